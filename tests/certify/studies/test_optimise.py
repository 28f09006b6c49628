import json
import math
from decimal import Decimal

import pytest

import certify
from certify.errors import SolverError
from certify.solver import barrier
from certify.specs import load_spec, read_spec
from certify.specs.syntax import dump_spec
from certify.studies import search
from certify.studies.ranges import flatten
from certify.studies.trial_rates import Estimate, Estimator
from proofs.errors import InputError
from tools.reference.specs import psk, unbalanced_bb84

AMPLITUDE, RADIUS = "source.amplitude", "key_map.postselect_amplitude"


def found(certificate, key):
    return Decimal(flatten(certificate.statement)[key])


@pytest.fixture
def landscape(monkeypatch):
    """Replace the estimates by a formula of the flattened statement, and collect the points asked for."""

    def install(formula):
        asked = []

        def estimate(self, statement):
            asked.append(flatten(statement))
            return Estimate(formula(asked[-1]), 1.0)

        monkeypatch.setattr(Estimator, "estimate", estimate)
        return asked

    return install


def test_noiseless_optimum_is_the_beam_splitter_attacks():
    """The closed form of that attack peaks at 0.0015678830452, at α = 0.6944 and Δ_a = 0.5314."""
    certificate = certify.optimise(psk(2, distance_km=100, excess_noise=0), [AMPLITUDE, RADIUS])
    assert Decimal("0.0015678") < certificate.key_rate < Decimal("0.00156788305")
    for key, best in ((AMPLITUDE, "0.6944"), (RADIUS, "0.5314")):
        assert abs(found(certificate, key) - Decimal(best)) < Decimal("0.01")
        assert found(certificate, key).as_tuple().exponent >= -4


def test_a_start_that_discards_nearly_everything_still_finds_key():
    spec = psk(3, "tail", distance_km=150, excess_noise=0.02, amplitude=0.66, key_map={"postselect_amplitude": 3})
    assert abs(Estimator()(load_spec(spec))) < 1e-6
    certificate = certify.optimise(spec, {RADIUS: (0, 5)})
    assert certificate.key_rate > Decimal("2.4e-5")
    assert Decimal("0.6") < found(certificate, RADIUS) < Decimal("0.8")


def test_without_key_the_search_does_not_chase_an_empty_pulse():
    spec = unbalanced_bb84(cutoff=1, channel={"transmittance": 0.5, "phase_flip": 0.3})
    certificate = certify.optimise(spec, "source.intensity=0.5:2")
    assert certify.rate(spec).key_rate <= certificate.key_rate < 0


def test_bb84_intensity_needs_one_solve_and_peaks_at_one_photon(monkeypatch):
    """With single photons and no errors, the rate is proportional to μ exp(−μ)."""
    solves, solve = [], barrier.solve
    monkeypatch.setattr(barrier, "solve", lambda *arguments: solves.append(1) or solve(*arguments))
    certificate = certify.optimise(unbalanced_bb84(cutoff=1), "source.intensity", settings={"source.intensity": 0.2})
    assert abs(found(certificate, "source.intensity") - 1) < Decimal("0.01")
    assert float(certificate.key_rate) == pytest.approx(1 / 12 / math.e, rel=1e-4)
    assert len(solves) == 2  # the search's, and the proof's


def test_an_entry_of_a_matrices_spec_can_be_searched():
    from certify.specs import template

    certificate = certify.optimise(template("matrices"), "observable[1].value=0.02:0.1")
    assert found(certificate, "observable[1].value") == Decimal("0.02")


def test_the_search_starts_at_the_spec_and_goes_round_failing_points(landscape):
    def formula(values):
        amplitude = float(values[AMPLITUDE])
        if 0.7 < amplitude < 0.85 or amplitude > 1.4:
            raise SolverError("no proof here")
        return 2 - (amplitude - 1.234) ** 2

    asked = landscape(formula)
    for start in ("0.9", "2.5"):
        asked.clear()
        certificate = certify.optimise(psk(1, states=2, amplitude=start), AMPLITUDE)
        assert asked[0][AMPLITUDE] == start
        assert abs(found(certificate, AMPLITUDE) - Decimal("1.234")) < Decimal("0.01")


def test_a_failure_everywhere_is_raised(landscape):
    def formula(values):
        raise SolverError("no proof anywhere")

    landscape(formula)
    with pytest.raises(SolverError, match="anywhere"):
        certify.optimise(psk(1, states=2), AMPLITUDE)


def test_whole_numbers_and_ranges_over_decades(landscape):
    noise = "detector.electronic_noise"
    landscape(lambda v: 99 - (int(v["key_map.sectors"]) - 3) ** 2 - math.log10(float(v[noise]) / 2e-6) ** 2)
    certificate = certify.optimise(psk(1, states=2), ["key_map.sectors=2:5", f"{noise}=1e-9:0.1"])
    assert found(certificate, "key_map.sectors") == 3
    assert float(found(certificate, noise)) == pytest.approx(2e-6, rel=0.02)


def test_default_ranges_fit_the_spec():
    spans, start = search.prepare(read_spec(psk(states=16, amplitude=4)), ["key_map.postselect_phase", AMPLITUDE])
    assert 0.18 < spans[0].high < math.pi / 16
    assert spans[1].high == 4
    assert start == {"key_map.postselect_phase": "0", AMPLITUDE: "4"}


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ([], "at least one key"),
        ("source.amplitud", "did you mean source.amplitude"),
        ("source.amplitud=0.1:1", "unknown key source.amplitud"),
        ("channel.excess_noise", "no default range"),
        ("source.amplitude=2:1", "lower end comes first"),
        ("source.amplitude=1", "low:high"),
        ("source.amplitude=0,5:2", "decimal number"),
        ("source.amplitude=nan:2", "decimal number"),
        ("source.amplitude=20:30", "outside the allowed range"),
        ("proof.cutoff=1.5:4", "whole numbers"),
        ("proof.reduction=0:1", "must be one of"),
        ("source.shaping", "no meaning"),
        ([AMPLITUDE, "Source.Amplitude=1:2"], "given twice"),
    ],
)
def test_bad_searches_are_refused(over, message):
    with pytest.raises(InputError, match=message):
        certify.optimise(psk(), over)


def test_command(cli, tmp_path):
    (tmp_path / "spec.toml").write_text(dump_spec(read_spec(psk(2, states=2, excess_noise=0.001))))
    arguments = "optimise", "spec.toml", "--over", f"{AMPLITUDE}=0.2:0.4", "--set", "channel.distance_km=5"
    result = cli(*arguments, "-o", "best.json", "--json")
    record = json.loads(result.stdout)
    assert (result.returncode, record["signature"], record["optimised"]) == (0, "valid", {AMPLITUDE: "0.4"})
    assert "at an end of its range" in result.stderr
    certificate = certify.Certificate.load(tmp_path / "best.json")
    assert certificate.key_rate == Decimal(record["key_rate"])
    assert found(certificate, "channel.distance_km") == 5
    assert "also an input" in cli(*arguments, "-o", "spec.toml").stderr
