"""The second checker on asymptotic rates: it agrees with the first, and each of its checks stops a forgery."""

import json
from fractions import Fraction

import pytest

from certify import recheck
from certify.recheck import NotProved
from recheck.envelope import parse
from recheck.exhibits import State
from recheck.link import Link
from recheck.scalars import lower
from recheck.witness import Witness
from tests.recheck.altering import altered, array, plus, times
from tests.recheck.links import SPECS, channel, spare


def test_agrees_with_the_first_checker(certificate, cli):
    paths = [certificate(name) for name in SPECS if name != "bb84"]
    verdicts = [json.loads(line) for line in cli("verify", *paths, "--json").stdout.splitlines()]
    assert {verdict["status"] for verdict in verdicts} == {"proved", "conditional"}
    for path, first in zip(paths, verdicts, strict=True):
        second = recheck.recheck(path.read_bytes())
        assert (second["status"], second["consistent"]) == (first["status"], first["consistent"]), path.name
        for key in ("key_rate", "entropy", "leak", "weight", "correction", "key_rate_at_most"):
            assert float(second.get(key, 0)) == pytest.approx(float(first.get(key, 0)), rel=2e-11, abs=1e-20), path.name


FORGERIES = [
    ("weight", "counts", {"dual.minorants": lambda old: old * 2}),
    ("weight", "counts", {"dual.y": array([1] * 5, 5)}),
    ("weight", "blocks", {"minorant.V": lambda old: old * 2, "minorant.d": lambda old: old * 2}),
    ("weight", "shapes", {"minorant.t": array([1] * 7, 7)}),
    ("weight", "shapes", {"minorant.d.1": array([1] * 7, 7)}),
    ("weight", "Y shape", {"dual.Y": array([0] * 9, 3, 3)}),
    ("weight", "epsilon", {"minorant.epsilon": "-1e-30"}),
    ("weight", "spectra", {"minorant.t": times(0)}),
    ("weight", "spectra", {"minorant.d.1": times(-1)}),
    ("weight", "isometry", {"minorant.V.0": times(2)}),
    ("weight", "E1", {"minorant.d.1": times(1 - 1e-6)}),
    ("weight", "E1", {"minorant.t": times(1e300)}),
    ("weight", "W1", {"minorant.B": times(1 + 1e-9)}),
    ("weight", "W1", {"minorant.B": times(1e300)}),
    ("weight", "W1", {"statement.key_map.postselect_amplitude": "0.001"}),
    ("weight", "W2", {"dual.y_s": "0", "dual.Y": array([1, 0, 0, 2], 2, 2)}),
    ("weight", "W2", {"dual.y_s": "0", "dual.Y": array([-1, 0, 0, -2], 2, 2)}),
    ("weight", "W3", {"dual.u": plus("1e-7")}),
    ("weight", "signs", {"dual.y": times(-1)}),
    ("weight", "W dual", {"witness.weight_duals.1": ["0", "-1/7", "1/7"]}),
    ("weight", "W dual", {"witness.weight_duals.1": ["0", "-2", "1"]}),
    ("weight", "W dual slope", {"witness.weight_duals.1": ["0", "9", "-1/100"]}),
    ("weight", "W dual slope", {"witness.weight_duals.1": ["9", "-2", "0"]}),
    ("weight", "claim", {"claim.key_rate": plus("1e-10")}),
    ("weight", "claim", {"minorant.epsilon": "1e-9"}),
    ("weight", "claim", {"dual.y_s": plus("1e-6")}),
    ("weight", "claim", {"statement.channel.excess_noise": "0.0100001"}),
    ("sectors", "claim", {"statement.reconciliation.efficiency": "0.9499999"}),
    ("tail", "tail constants", {"minorant.kappa": "-1"}),
    ("tail", "tail constants", {"minorant.s0": "0"}),
    ("tail", "T1", {"minorant.kappa": lambda old: str(Fraction(old) * Fraction(999, 1000))}),
    ("tail", "T2", {"dual.y": array([100, -1, 1, 1], 4)}),
    ("tail", "T2", {"dual.y": array([1, 1, -7.5, 1], 4)}),
    ("tail", "T3", {"minorant.kappa": "1e9"}),
    ("tail", "T4", {"minorant.d.0": times(1 + 1e-6)}),
    ("tail", "claim", {"claim.key_rate": plus("1e-10")}),
    ("tail", "claim", {"minorant.epsilon": "1e-9"}),
    ("attack", "counts", {"dual.minorants": lambda old: old[1:]}),
    ("attack", "W1", {"dual.minorants": lambda old: [*old[:2], old[3], old[2]]}),
    ("attack", "W1", {"statement.key_map.postselect_radius": "2.999"}),
    ("attack", "claim", {"dual.minorants.3.epsilon": "1e-9"}),
    ("attack", "state trace", {"witness.attacks.0.F.0": times(0)}),
    ("attack", "state", {"statement.channel.excess_noise_at_bob": "0.01000001"}),
    ("attack", "state", {"statement.source.probabilities": ["0.50000001", "0.49999999"]} | {
        "statement.source.constellation": "custom",
        "statement.source.points": [["0.6", "0"], ["-0.6", "0"]],
        "statement.source.amplitude": None,
    }),
    ("attack", "isometry", {"witness.attacks.0.bases.3.0": times(2)}),
    ("attack", "upper claim", {"claim.key_rate_at_most": plus("-1e-9")}),
    ("direct attack", "upper claim", {"claim.key_rate_at_most": plus("-1e-9")}),
    ("quadratures", "T2", {"dual.y": array([1, 0] * 3 + [0, 0, 0, 1.001] + [0] * 8, 18)}),
    ("pooled", "state", {"statement.pooled.a2": ["-0.001", "0"]}),
    ("pooled", "consistency", {"witness.channel": channel("0.64", thermal_photons="0.005")}),
    ("mixed moments", "state", {"statement.measured.0.a.1": ["-0.006", "-0.001"]}),
    ("measured", "channel", {"witness.channel": channel("1.01")}),
    ("measured", "channel", {"witness.channel": channel("0.5", thermal_photons="-1e-9")}),
    ("measured", "consistency", {"witness.channel": channel("0.558", phase="0.2")}),
    ("measured", "consistency", {"witness.channel": channel("0.558", thermal_photons="0")} | {
        "statement.measured.3.n2": ["0.06", "0.062"]
    }),
]  # fmt: skip


@pytest.mark.parametrize(("name", "check", "changes"), FORGERIES)
def test_each_check_stops_a_forgery(certificate, name, check, changes):
    with pytest.raises(NotProved) as refusal:
        recheck.recheck(altered(certificate(name), changes))
    assert (refusal.value.check, refusal.value.undecided) == (check, False)


def test_the_ceiling_stops_a_bound_that_only_an_empty_claim_has(certificate):
    """Orthogonal outputs cannot come from overlapping inputs, so a witness can push the bound as high as it likes."""
    still = [{"centre": [x, "0"], "n": "0", "n2": "0"} for x in ("4", "-4")]
    changes = {
        "statement.channel": None,
        "statement.measured": still,
        "minorant.B": times(0),
        "dual.Y": array([0, 0, 100, 0], 2, 2),
        "dual.y": array([9] * 4, 4),
        "dual.y_s": "101",
        "dual.u": "-1",
    }
    with pytest.raises(NotProved, match="check ceiling is false"):
        recheck.recheck(altered(certificate("weight"), changes))


def test_a_witness_with_no_margin_is_undecided(certificate):
    with pytest.raises(NotProved, match="check W2 is undecided"):
        recheck.recheck(altered(certificate("weight"), {"dual.Y": array([1, 0, 0, 0], 2, 2), "dual.y_s": "1"}))


def test_consistency_needs_a_channel(certificate):
    for named, consistent in ((channel("0.558"), True), (None, False)):
        assert recheck.recheck(altered(certificate("measured"), {"witness.channel": named}))["consistent"] is consistent


def test_a_named_channel_fits_pooled_moments(certificate):
    changes = {"witness.channel": channel("0.64", thermal_photons="0.005"), "claim.key_rate": "-1"}
    assert recheck.recheck(altered(certificate("pooled"), changes | {"statement.pooled.a2": ["-1", "1"]}))["consistent"]


@pytest.mark.parametrize(("name", "signal"), [("pooled", 1), ("pooled tail", 2), ("mixed moments", 2)])
def test_spare_intervals_move_no_figure(certificate, name, signal):
    changes = spare(signal) if "pooled" in name else {f"statement.measured.{signal}.n2": ["-1", "1"]}
    verdict = recheck.recheck(certificate(name).read_bytes())
    assert verdict["consistent"] and recheck.recheck(altered(certificate(name), changes)) == verdict


def test_a_named_channel_must_fit_the_spare_intervals_of_the_right_signal(certificate):
    """It gives signal 2 an n of 0.0241 and an n2 of 0.0252616, and signal 0 an n of 0.024015."""
    named = {"witness.channel": channel("0.64", thermal_photons="0.005"), "statement.pooled.a2": ["-1", "1"]}
    named["claim.key_rate"] = "-1"
    fitting = {"n": ["0.02409", "0.02411"], "n2": ["0.02526", "0.02527"]}
    assert recheck.recheck(altered(certificate("pooled"), named | spare(2, **fitting)))["consistent"]
    for changes, place in ((spare(0, **fitting), r"0\].n$"), (spare(2, n2=["0.02527", "1"]), r"2\].n2$")):
        with pytest.raises(NotProved, match=f"check consistency is false.*{place}"):
            recheck.recheck(altered(certificate("pooled"), named | changes))


@pytest.mark.parametrize("key", ["n", "n2"])
def test_a_state_must_fit_spare_intervals(certificate, key):
    assert "states" in json.loads(certificate("pooled").read_bytes())["signed"]["witness"]
    with pytest.raises(NotProved, match=rf"check state is false.*measured\[1\].{key}$"):
        recheck.recheck(altered(certificate("pooled"), spare(1, **{key: ["0.5", "1"]})))


@pytest.mark.parametrize("key", ["n", "n2"])
def test_a_near_miss_of_a_spare_interval_counts_as_widening(certificate, precise, cli, tmp_path, key):
    """The interval starts 4.5e-10 above the state's value, in the units of check state."""
    signed = parse(altered(certificate("pooled"), spare(1)))
    link = Link(signed["statement"])
    group, state = link.spares[0], State(link, Witness(signed["witness"], link).exhibits[0])
    observable = group.first if key == "n" else group.uninverted
    low, high = observable.span  # of the stated -1 and 1
    start = 2 * (lower(state.value(observable)) + Fraction("4.5e-10") - low) / (high - low) - 1
    data = altered(certificate("pooled"), spare(1, **{key: [f"{float(start):.16f}", "1"]}))
    (tmp_path / "near.json").write_bytes(data)
    for verdict in (recheck.recheck(data), json.loads(cli("verify", "near.json", "--json").stdout)):
        assert 4.4e-10 < float(verdict["widening"]) < 4.7e-10


def test_a_conflict_within_the_tolerance_gains_nothing(certificate):
    """The attack misses the lowered noise by 4e-10, so the intervals are widened to hold the old ones."""
    honest = recheck.recheck(certificate("attack").read_bytes())
    lowered = recheck.recheck(
        altered(
            certificate("attack"),
            {
                "statement.channel.excess_noise_at_bob": "0.0099999992",
                "claim.key_rate_at_most": "1",
                "claim.key_rate": "-9",
            },
        )
    )
    assert 4e-10 <= float(lowered["widening"]) < 5e-10
    assert 0 <= Fraction(honest["entropy"]) - Fraction(lowered["entropy"]) < 1e-5
