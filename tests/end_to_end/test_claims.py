"""What a careless user types, and what the verdict then says: PROVED must never mislead."""

import json
from decimal import Decimal

import numpy as np
import pytest

import certify
import proofs
from certify.models import bb84
from certify.models.dmcv import geometry, outcomes
from certify.specs import load_spec
from proofs import InputError
from proofs.protocols import read_statement
from tests.support import ROOT
from tools.reference.attacks import beam_splitter_rate
from tools.reference.qubits import X_ERROR, binary_entropy, qubit_bb84
from tools.reference.specs import measured_qpsk, psk, unbalanced_bb84

SUITE = ROOT / "certificates" / "conformance" / "accept"


def counted(spec, rounds=10**7, spread=0.1):
    """A simulated link as a laboratory would state it: intervals around its moments, and its expected counts."""
    link = read_statement(load_spec(spec))[0].link
    betas = outcomes.displacements(link, geometry.signals(link.source)[0])
    n = float(link.statistics.thermal_photons())
    ends = {key: [value * (1 - spread), value * (1 + spread)] for key, value in (("n", n), ("n2", n + 2 * n * n))}
    measured = [
        {
            "centre": [f"{beta.real:.12f}", f"{beta.imag:.12f}"],
            **ends,
            "counts": [*row, (rounds - sum(row)) * any(spec.get("key_map", {}).values())],
        }
        for beta, row in zip(
            betas, np.round(rounds * outcomes.probabilities(link, betas)).astype(int).tolist(), strict=True
        )
    ]
    return {key: value for key, value in spec.items() if key != "channel"} | {"measured": measured}


LINK = psk(4, "tail", distance_km=5, excess_noise=0.002, key_map={"postselect_amplitude": 0.5})


def test_honest_counts_are_proved_by_a_channel_and_unequal_noise_by_a_state():
    gaussian = counted(LINK)
    unequal = counted(LINK)
    unequal["measured"][2] |= {"n": [0.002, 0.0021], "n2": [0.002, 0.0022]}
    for spec, key in ((gaussian, "channel"), (unequal, "states")):
        certificate = certify.rate(spec)
        verdict = certificate.verify()
        assert key in certificate["signed"]["witness"] and (verdict.status, verdict.warnings) == ("proved", ())
        assert 0 < verdict.key_rate < certify.rate(LINK).key_rate


@pytest.mark.parametrize(
    "key_map", [{}, {"postselect_amplitude": 0.4}, {"postselect_amplitude": 0.5, "rotation_degrees": 10}]
)
def test_counts_of_another_key_map_are_refused(key_map):
    with pytest.raises(InputError, match="key_map"):
        certify.rate(counted(LINK) | {"key_map": key_map})


def test_a_recorded_key_map_refuses_even_the_least_edit():
    spec = counted(LINK) | {"data": {"sha256": "0" * 64, "key_map": {"postselect_amplitude": "0.50"}}}
    load_spec(spec)
    with pytest.raises(InputError, match=r"postselect_amplitude is 0\.499, but it was 0\.50 when"):
        load_spec(spec | {"key_map": {"postselect_amplitude": 0.499}})
    moved = load_spec(spec, {"key_map.postselect_amplitude": 0, "reconciliation.leak": 1.9})
    assert "counts" not in moved["measured"][0] and "key_map" not in moved["data"]


def test_a_handful_of_flattering_counts_is_not_proved():
    spec = counted(LINK)
    for i, signal in enumerate(spec["measured"]):
        signal["counts"] = [3 * (z == i) for z in range(5)]
    verdict = certify.rate(spec).verify()
    assert verdict.status == "conditional" and verdict.leak < 0.2 < 1 < verdict.least_leak


def test_a_leak_below_the_shannon_limit_is_conditional_and_one_rounded_to_it_is_paid_for():
    verdict = certify.rate(LINK, settings={"reconciliation.leak": 0.05}).verify()
    limit = certify.rate(LINK, settings={"reconciliation.efficiency": 1}).verify()
    assert (verdict.status, verdict.least_leak) == ("conditional", limit.leak)
    assert f"would be {limit.key_rate:.5f}"[:-1] in verdict.conditions[0]
    rounded = certify.rate(LINK, settings={"reconciliation.leak": limit.leak - Decimal("5e-10")}).verify()
    assert rounded.status == "proved" and abs(rounded.key_rate - limit.key_rate) < 1e-11


def test_an_error_rate_that_contradicts_the_tables_is_refused():
    simulated = unbalanced_bb84(channel={"transmittance": 0.5, "phase_flip": 0.13}, source={"intensity": 0.1})
    setup = read_statement(load_spec(simulated))[0].setup
    tables = [{"probabilities": (bb84.statistics(setup, n) * [0.999999, 1.000001]).tolist()} for n in (0, 1)]
    spec = {key: value for key, value in simulated.items() if key != "channel"} | {"measured": tables}
    honest = certify.rate(spec | {"reconciliation": {"pass_probability": 0.008264, "error_rate": 0.1305}}).verify()
    assert honest.status == "proved" and honest.key_rate < 0
    with pytest.raises(InputError, match=r"reconciliation\.error_rate give"):
        certify.rate(spec | {"reconciliation": {"pass_probability": 0.008264, "error_rate": 0.001}})


@pytest.mark.parametrize("rounding", [0, 9e-14, -9e-14])
def test_a_rounded_singular_source_gains_nothing(rounding):
    """Prepare-and-measure BB84: Alice's four signals span two dimensions, so the rounding leaves no state at all."""
    signals = np.array([[1, 0], [0, 1], [0.5**0.5, 0.5**0.5], [0.5**0.5, -(0.5**0.5)]])
    source = signals @ signals.T / 4
    source[0, 2] = source[2, 0] = source[0, 2] + rounding
    wrong = [np.kron(np.diag(np.eye(4)[x]), np.outer(signals[x ^ 1], signals[x ^ 1])) for x in range(4)]
    spec = {
        "protocol": "matrices",
        "announcement": [{"effects": [np.kron(np.diag(np.eye(4)[x]), np.eye(2)) for x in (0, 1)]}],
        "observable": [{"matrix": 2 * (wrong[x] + wrong[x + 1]), "value": 0.11} for x in (0, 2)],
        "alice": {"state": source},
        "reconciliation": {"leak": 0},
    }
    verdict = certify.rate(spec).verify()
    assert verdict.status == "proved"
    assert float(verdict.entropy) == pytest.approx(
        (1 - binary_entropy(0.11)) / 2, abs=20 * (abs(rounding) + 1e-15) ** 0.5
    )


def test_equalities_that_conflict_by_a_rounding_error_give_the_true_rate():
    spec = qubit_bb84(0.15)
    spec["observable"].append({"matrix": np.eye(4) - X_ERROR, "value": "0.850000000001"})
    assert float(certify.rate(spec).key_rate) == pytest.approx(1 - binary_entropy(0.15), abs=1e-8)


def test_where_no_state_is_found_the_verdict_is_conditional_and_the_solver_says_why():
    spec = qubit_bb84(projection={"weight": 0.01})
    spec["observable"] += [{"matrix": np.eye(4), "value": 0.995, "norm": 1}]  # the rest must lie outside
    certificate = certify.rate(spec)
    assert certificate.verify().status == "conditional" and "observable[2]" in certificate.notes[0]
    with pytest.raises(certify.SolverError, match="no explicit attack"):
        certify.rate(spec, two_sided=True)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("0.11", "the sign of the rate"),
        ("0.05", "10% of the rate"),
        ("0.0500", None),
        ("1/20", None),
        (["0.04", "0.05"], None),
    ],
)
def test_the_last_typed_digit_draws_a_warning_if_it_matters(value, words):
    errors = 0.11 if value == "0.11" else 0.05
    spec = qubit_bb84(reconciliation={"leak": binary_entropy(errors)}, observable=[{"matrix": X_ERROR, "value": value}])
    verdict = certify.rate(spec).verify()
    assert verdict.status == "proved" and [words in text for text in verdict.warnings] == [True] * bool(words)
    (lean,) = verdict.sensitivities
    assert lean.input == "observable[0].value"
    assert float(lean.cost / lean.step) == pytest.approx(np.log2(1 / errors - 1), rel=0.1)


@pytest.mark.parametrize(
    ("spec", "key", "moved"),
    [
        (psk(6, "weight"), "channel.excess_noise", 0.011),
        (psk(6, "tail"), "channel.excess_noise", 0.011),
        (measured_qpsk([("0.00400", "0.00410")] * 4), "measured[0].n2", "0.00411"),
        (unbalanced_bb84(channel={"transmittance": 0.5, "phase_flip": 0.02}), "channel.phase_flip", 0.021),
    ],
)
def test_a_sensitivity_is_near_what_moving_the_input_costs(spec, key, moved):
    before, after = (certify.rate(spec, settings=settings).verify() for settings in ({}, {key: moved}))
    (lean,) = (item for item in before.sensitivities if item.input == key)
    assert 0.5 < (before.entropy - after.entropy) / lean.cost <= 1


@pytest.mark.parametrize("errors", [0, 0.05, 0.11])
def test_two_sided_qubit_bb84_brackets_the_closed_form(errors):
    spec = qubit_bb84(errors)
    verdict = certify.rate(spec, two_sided=True).verify()
    assert verdict.status == "proved" and verdict.key_rate_at_most - verdict.key_rate < 1e-8
    assert verdict.key_rate <= 1 - binary_entropy(errors) <= verdict.key_rate_at_most


@pytest.mark.parametrize("reduction", ["weight", "tail"])
def test_two_sided_pure_loss_brackets_the_beam_splitter_attack(reduction):
    verdict = certify.rate(psk(4, reduction, excess_noise=0), two_sided=True).verify()
    assert (
        verdict.key_rate <= beam_splitter_rate(20, 0.6) <= verdict.key_rate_at_most < verdict.key_rate + Decimal("1e-7")
    )


def test_two_sided_gaps_are_small_where_the_reduction_is_tight():
    for spec, gap in (
        (psk(14, "tail", states=2, distance_km=50), 1e-7),
        (unbalanced_bb84(reduction="cross-click"), 1e-7),
    ):
        verdict = certify.rate(spec, two_sided=True).verify()
        assert 0 <= verdict.key_rate_at_most - verdict.key_rate < gap


def test_announced_rings_raise_the_rate_and_stay_below_their_attack():
    spec = psk(5, "tail", states=2, distance_km=10)
    ringed = spec | {"key_map": {"announce_rings": [0.6, 1.2], "postselect_radius": 5}}
    verdict = certify.rate(ringed, two_sided=True).verify()
    assert certify.rate(spec).key_rate < verdict.key_rate < verdict.key_rate_at_most


def test_strict_fails_a_conditional_verdict_and_proving_afresh_mends_it(cli, tmp_path):
    released = SUITE / "matrices-alice.json"
    for command, module in ((["verify"], "certify"), ([], "proofs")):
        result = cli(*command, released, "--strict", module=module)
        assert result.returncode == 4 and ": CONDITIONAL: key rate" in result.stdout and "No state" in result.stdout
    assert cli("verify", released).returncode == 0
    made = json.loads(cli("rate", released, "-o", "new.json", "--unsigned", "--two-sided", "--json").stdout)
    assert (made["status"], made["conditions"]) == ("proved", [])
    old, new = proofs.verify(released), proofs.verify(tmp_path / "new.json")
    assert new.statement == old.statement and abs(new.key_rate - old.key_rate) < 1e-9 < new.key_rate_at_most
    assert (old.format, new.format) == ("qkd-certificate/1", "qkd-certificate/2")
    assert cli("verify", "new.json", "--strict").returncode == 0


def test_a_sweep_says_which_points_are_conditional_and_why(cli, tmp_path):
    certify.sweep(psk(2, states=2), ["reconciliation.leak=0.1,1"], tmp_path / "curve", jobs=1)
    _, low, high = (tmp_path / "curve" / "rates.csv").read_text().splitlines()
    assert ",conditional," in low and "Shannon limit" in low and ",proved," in high
    result = cli("verify", "curve", "--strict", "--jobs", 1)
    assert result.returncode == 4 and "proved: 1, conditional: 1; the table agrees" in result.stdout
