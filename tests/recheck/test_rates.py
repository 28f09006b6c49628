"""The second checker: it agrees with the first, each of its checks stops a forgery, and a lone copy runs."""

import ast
import json
import os
import random
import shutil
import subprocess
import sys
from fractions import Fraction
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import mpmath
import pytest
from mpmath import iv, mp

import certify
from certify import recheck
from certify.recheck import Matrix, NotProved, Unusable
from recheck import bundle
from recheck.envelope import parse
from recheck.exhibits import State, entropy_at_least, entropy_at_most
from recheck.lemmas import require_whole_space
from recheck.link import Link
from recheck.moments import Ladder
from recheck.reductions import split_ladder
from recheck.scalars import lower, upper
from recheck.witness import Witness
from tests.recheck.altering import altered, array, plus, times
from tests.support import ROOT
from tools.reference.specs import measured_qpsk, psk, unbalanced_bb84

NOISY = {"efficiency": 0.7, "electronic_noise": 0.05}
CUSTOM = {"constellation": "custom", "points": [[0.5, 0.1], [-0.3, 0.4], [0, -0.7]], "probabilities": [0.5, 0.2, 0.3]}
QAM = {"constellation": "qam", "states": 16, "mean_photons": 0.6, "shaping": 0.1}
SECTORS = {"sectors": 3, "rotation_degrees": 17, "postselect_amplitude": 0.4, "postselect_phase": 0.1}
GRID = {"x_bands": [[0.1, "inf"], ["-inf", -0.2]], "p_bands": [[-3, 0.3]]}
HALVES = {"x_bands": [[0, "inf"], ["-inf", 0]]}
DIRECT = {"direction": "direct"}


def counted(reduction):
    moments = [([0.049, 0.055], [0.054, 0.062])] * 4
    spec = measured_qpsk(moments, 1, reduction, detector=NOISY, reconciliation={"efficiency": 0.9})
    for i, signal in enumerate(spec["measured"]):
        signal["counts"] = [50 if z == i else 7 * z for z in range(4)] + [20]
    return spec


def uneven(reduction, rows, **tables):
    """Three unequal signals, one of them the vacuum, with measured moments."""
    centres = [[0.36, 0.14], [-0.21, 0.29], [0.01, 0]]
    return {
        "protocol": "dmcv",
        "source": WITH_VACUUM,
        "detector": {"efficiency": 0.8, "electronic_noise": 0.02},
        "key_map": {"sectors": 2},
        "reconciliation": {"leak": 1},
        "proof": {"reduction": reduction, "cutoff": 2},
        "measured": [{"centre": centre, **row} for centre, row in zip(centres, rows, strict=True)],
        **tables,
    }


WITH_VACUUM = {**CUSTOM, "points": [[0.5, 0.2], [-0.3, 0.4], [0, 0]], "probabilities": [0.5, 0.3, 0.2]}
PAIRS = {"n": [0.022, 0.026], "pairs": [0.001, 0.0016]}
POOLED = {**PAIRS, "a": [-0.001, 0.002], "a2": [0.0001, 0.0004]}
OWN = {
    "n": [0.022, 0.026],
    "n2": [0.024, 0.027],
    "a": [[-0.004, 0.003], [0.001, 0.006]],
    "a2": [[0.001, 0.002], [-0.003, -0.001]],
}
RINGS = {
    "sectors": 2,
    "announce_rings": [0.1, 1],
    "announce_slices": 2,
    "postselect_amplitude": 0.2,
    "postselect_radius": 3,
}

SPECS = {
    "weight": psk(2, states=2, reconciliation={"leak": 0.5}),
    "tail": psk(2, "tail", states=2, reconciliation={"leak": 0.5}),
    "sectors": psk(2, states=3, detector=NOISY, key_map=SECTORS),
    "grid": psk(2, "tail", source=CUSTOM, detector=NOISY, key_map=GRID),
    "qam": psk(1, source=QAM, key_map={"sectors": 2}),
    "remote band": psk(2, states=2, key_map={"x_bands": [["-inf", 0], [0, 9], [12, 13]]}),
    "direct": psk(2, source=CUSTOM, key_map=HALVES, reconciliation=DIRECT),
    "direct tail": psk(2, "tail", source=CUSTOM, key_map=HALVES, reconciliation=DIRECT),
    "direct postselected": psk(2, "tail", source=CUSTOM, key_map=SECTORS, reconciliation=DIRECT),
    "measured": counted("weight"),
    "measured tail": counted("tail"),
    "conditional": measured_qpsk([(0.004, 0.0041)] * 4, 1),
    "quadratures": psk(
        source=WITH_VACUUM, key_map={"sectors": 2}, proof={"reduction": "tail", "cutoff": 2, "quadratures": True}
    ),
    "pooled": uneven("weight", [{}] * 3, pooled=POOLED),
    "pooled tail": uneven("tail", [{}] * 3, pooled=POOLED),
    "mixed moments": uneven("tail", [OWN, {**PAIRS, "a2": [[-0.001, 0.002], [-0.003, 0.001]]}, PAIRS]),
    "attack": psk(2, states=2, key_map=RINGS, channel={"loss_db": 3, "excess_noise_at_bob": 0.01}),
    "direct attack": psk(2, source=CUSTOM, key_map=RINGS, reconciliation=DIRECT),
    "bb84": unbalanced_bb84(cutoff=1),
}


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recheck")

    @cache
    def path(name):
        certify.rate(SPECS[name], two_sided="attack" in name).save(folder / f"{name}.json")
        return folder / f"{name}.json"

    return path


@pytest.fixture
def precise():
    saved, iv.prec = iv.prec, recheck.SCALAR_BITS
    with mp.workprec(400):
        yield
    iv.prec = saved


def channel(transmittance, phase="0", thermal_photons="0.003"):
    return {"transmittance": transmittance, "phase": phase, "thermal_photons": thermal_photons}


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


def spare(signal, n=("-1", "1"), n2=("-1", "1")):
    return {f"statement.measured.{signal}.n": n, f"statement.measured.{signal}.n2": n2}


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


FILE = {"sha256": "0" * 64, "samples": "100"}
UNUSABLE = [
    ("attack", {"format": "qkd-certificate/1"}, "in the first format"),
    ("quadratures", {"format": "qkd-certificate/1"}, "quadratures in the first format"),
    ("pooled", {"format": "qkd-certificate/1"}, "pooled in the first format"),
    ("weight", {"format": "qkd-certificate/1", "statement.data": {"sha256": "0" * 64, "notes": ["a"]}}, "'notes'"),
    ("weight", {"statement.data": {"sha256": "0" * 64, "dark": {"sha256": "0" * 64}}}, "key calibration"),
    ("weight", {"statement.proof.quadratures": False}, "quadratures only"),
    ("weight", {"statement.data": {**FILE, "captures": [FILE, FILE]}}, "sum of its captures"),
    ("attack", {"claim.key_rate_at_most": None}, "go together"),
    ("attack", {"witness.attacks.0.bases": lambda old: old[1:]}, "length 4"),
    ("attack", {"witness.attacks.0.F.0": array([1, 0, 0], 3, 1)}, "rows"),
    ("attack", {"statement.key_map.announce_rings": ["1", "0.5"]}, "rise"),
    ("attack", {"statement.key_map.postselect_radius": "0.2"}, "above its postselect_amplitude"),
    ("attack", {"statement.key_map.announce_slices": "129"}, "256 announcements"),
    ("pooled", {"statement.measured.0.n": "0.03"}, "have the key n2"),
    ("pooled", {"statement.measured.0.n2": "0.03"}, "have the key n$"),
    ("pooled", spare(1) | {"statement.measured.1.pairs": "0.001"}, "not have the key 'pairs'"),
    ("pooled", spare(1) | {"statement.measured.1.a": ["0", "0"]}, "not have the key 'a'"),
    ("pooled", spare(1, n="0.019"), "some state"),
    ("mixed moments", {"statement.measured.2.n2": "0.02"}, "some state"),
    ("pooled", {"statement.pooled.n2": "0.03"}, "exactly one"),
    ("pooled", {"statement.pooled.pairs": "0.0009"}, "some state"),
    ("weight", {"format": "qkd-certificate/3"}, "format must be"),
    ("weight", {"claim.key_rate": 0.1}, "JSON number"),
    ("weight", {"claim.key_rate": 0}, "number in a string"),
    ("weight", {"claim.key_rate": "0\n"}, "decimal or a fraction"),
    ("weight", {"claim.key_rate": "٣"}, "decimal or a fraction"),
    ("weight", {"claim.key_rate": "-1e401"}, "exponent"),
    ("weight", {"claim.key_rate": "-" + "1" * 61}, "60 digits"),
    ("weight", {"claim.unit": "nats per pulse"}, "bits per pulse"),
    ("weight", {"statement.title": "\ud800"}, "surrogate"),
    ("weight", {"statement.title": "α" * 200_000}, "not ASCII"),
    ("weight", {"statement.detector": None}, "key detector"),
    ("weight", {"statement.channel.loss_db": "1"}, "exactly one"),
    ("weight", {"statement.channel.distance_km": "1001"}, "200 dB"),
    ("weight", {"statement.proof.cutoff": "2.5"}, "whole"),
    ("weight", {"statement.key_map.postselect_phase": "1.5708"}, "below π/sectors"),
    ("weight", {"minorant.kappa": "1"}, "not have the key 'kappa'"),
    ("weight", {"witness.channel": channel("1")}, "not have the key 'channel'"),
    ("weight", {"minorant.t": times(float("nan"))}, "NaN"),
    ("weight", {"dual.y.shape": [3]}, "fill the shape"),
    ("weight", {"dual.y": array([1], True)}, "shape must"),
    ("weight", {"dual.y.base64": lambda old: old + "\n"}, "base64"),
    ("tail", {"dual.u": "0"}, "not have the key 'u'"),
    ("grid", {"statement.key_map.x_bands.0.0": "-0.3"}, "overlap"),
    ("grid", {"statement.source.probabilities.0": "0.51"}, "sum to exactly 1"),
    ("measured", {"statement.measured.0.counts": None}, "key counts"),
    ("measured", {"statement.measured.0.counts": ["0"] * 5}, "all be 0"),
    ("measured", {"statement.measured.0.n": ["0.06", "0.05"]}, "lower end first"),
    ("measured", {"statement.measured.0.n": "0.049"}, "some state"),
    ("measured", {"statement.measured.0.n": "0.05", "statement.measured.0.n2": "0.06"}, "some state"),
    ("measured", {"statement.measured.0.n2": "0.05"}, "some state"),
    ("measured", {"statement.detector.efficiency": "0.002"}, "amplitude"),
]


@pytest.mark.parametrize(("name", "changes", "complaint"), UNUSABLE)
def test_reading_is_strict(certificate, name, changes, complaint):
    with pytest.raises(Unusable, match=complaint):
        recheck.recheck(altered(certificate(name), changes))


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        pytest.param(b"", "not JSON", id="empty"),
        pytest.param(b"\xff\xfe{", "not JSON", id="half a character"),
        pytest.param(b"[]", "object", id="list"),
        pytest.param(b'{"signed": 1, "signed": 1}', "duplicate", id="duplicate"),
        pytest.param(b"[" * 100_000, "nested", id="deep"),
        pytest.param(b"[" * 200_001, "values", id="many"),
    ],
)
def test_other_files_are_unusable(data, complaint):
    with pytest.raises(Unusable, match=complaint):
        recheck.recheck(data)


def test_a_small_file_cannot_buy_a_long_run(certificate, monkeypatch):
    changes = {
        "statement.proof.cutoff": "100",
        "statement.source.amplitude": "10",
        "statement.key_map": {"x_bands": [["-inf", "0"], ["0", "inf"]], "p_bands": [["-1", "1"]]},
        "minorant.B": array([0] * 202, 1, 202),
        "minorant.t": array([1], 1),
        "minorant.V": [array([0.7], 1, 1)] * 2,
        "minorant.d": [array([1], 1)] * 2,
    }
    monkeypatch.delattr(Matrix, "__init__")  # the refusal comes before any matrix is built
    with pytest.raises(Unusable, match="the work"):
        recheck.recheck(altered(certificate("tail"), changes))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_resaved_file_keeps_its_verdict(certificate, encoding):
    data = certificate("weight").read_bytes()
    text = json.dumps(json.loads(data), indent="\t", sort_keys=True).replace("\n", "\r\n")
    assert recheck.recheck(text.encode(encoding)) == recheck.recheck(data)


def test_the_command(certificate, cli, tmp_path):
    (tmp_path / "forged.json").write_bytes(altered(certificate("weight"), {"claim.key_rate": "1"}))
    (tmp_path / "keyless.json").write_bytes(altered(certificate("weight"), {"claim.key_rate": "-1/3"}))
    proved = cli("recheck", "keyless.json")
    assert proved.returncode == 0
    assert "≥ -0.333333333334 bits per pulse, which certifies no key" in proved.stdout
    assert "signature       not checked" in proved.stdout
    other = cli("recheck", certificate("bb84"), "keyless.json")
    assert other.returncode == 2
    assert "only the protocol dmcv" in other.stderr
    mixed = cli("recheck", "keyless.json", "forged.json", "missing.json", "--json")
    lines = [json.loads(line) for line in mixed.stdout.splitlines()]
    assert [(line["proved"], line["check"]) for line in lines] == [(True, None), (False, "claim"), (False, None)]
    assert mixed.returncode == 1
    assert "check claim is false" in mixed.stderr
    assert recheck.run([], as_json=False) == 2


def test_a_conditional_verdict_says_so_and_fails_under_strict(certificate, cli):
    doubted, proved = certificate("weight"), certificate("sectors")
    result = cli("recheck", "--strict", doubted, proved)
    assert result.returncode == 4
    assert f"{doubted}: CONDITIONAL: " in result.stdout and f"{proved}: PROVED: " in result.stdout
    assert "below the Shannon limit" in result.stdout
    assert recheck.run([str(doubted), "missing.json"], as_json=True, strict=True) == 2
    assert recheck.run([str(proved)], as_json=True, strict=True) == 0


@pytest.mark.parametrize(
    ("arguments", "status", "complaint"),
    [
        ("recheck plan-dmcv-tested.json block-tested.json", 0, ""),
        ("recheck --json --strict unsigned.json covariance-doubted.json", 4, ""),
        ("recheck unsigned.json missing.json", 2, "missing.json: UNUSABLE: cannot read the file: No such file"),
        ("recheck missing.json unsigned.json", 2, None),
        ("recheck --help", 0, ""),
        ("recheck --unknown", 2, None),
        ("certify recheck unsigned.json", 0, ""),
    ],
)
def test_a_closed_pipe_leaves_the_status_and_no_traceback(arguments, status, complaint):
    """With no complaint to expect, the errors go into the closed pipe too."""
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed:
        result = subprocess.run(
            [sys.executable, "-m", *arguments.split()],
            cwd=ROOT / "certificates" / "conformance" / "accept",
            env=os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUNBUFFERED": ""},
            stdout=closed,
            stderr=closed if complaint is None else subprocess.PIPE,
            text=True,
            check=False,
        )
    assert result.returncode == status
    if complaint is not None:
        assert result.stderr.startswith(complaint) and result.stderr.count("\n") == bool(complaint)


def test_a_lone_copy_needs_only_mpmath(certificate, cli, tmp_path):
    assert cli("qkd_recheck.py", module="recheck.bundle").returncode == 0
    assert "File exists" in cli("qkd_recheck.py", module="recheck.bundle").stderr
    shutil.copytree(Path(mpmath.__file__).parent, tmp_path / "mpmath")

    def python(*arguments):  # -S hides every installed package, and -E the environment
        return subprocess.run([sys.executable, "-SE", *arguments], cwd=tmp_path, capture_output=True, check=False)

    assert all(python("-c", f"import {name}").returncode == 1 for name in ("proofs", "certify", "flint", "numpy"))
    result = python("qkd_recheck.py", certificate("tail"), "--json")
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout)["proved"] is True


def test_the_package_imports_only_the_standard_library_and_mpmath():
    for path in (ROOT / "recheck").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for name in [node.module] if isinstance(node, ast.ImportFrom) else [x.name for x in node.names]:
                    assert name.partition(".")[0] in {*sys.stdlib_module_names, "mpmath", "recheck"}, path.name


def test_the_bundle_holds_every_module_and_no_name_twice(tmp_path, monkeypatch):
    text = bundle.bundle()
    left_out = {path.stem for path in (ROOT / "recheck").glob("*.py") if f"- recheck/{path.name}\n" not in text}
    assert left_out == {"__init__", "bundle"}
    copy = shutil.copytree(ROOT / "recheck", tmp_path / "recheck")
    with open(copy / "work.py", "a", encoding="utf-8") as file:
        file.write("lower = None\n")
    monkeypatch.setattr(bundle, "__file__", str(copy / "bundle.py"))
    with pytest.raises(ValueError, match="two meanings: lower"):
        bundle.bundle()


def midpoint(matrix):
    rows = [list(map(mp.mpc, *parts)) for parts in zip(matrix.real, matrix.imag, strict=True)]
    return mp.matrix(rows) * mp.ldexp(1, matrix.exponent)


def assert_stands_for(matrix, exact):
    assert mp.mnorm(midpoint(matrix) - exact, "f") <= mp.ldexp(matrix.error, matrix.exponent)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("doubt", [Fraction(0), Fraction(1, 2**20)])
def test_matrix_errors_contain_the_truth(precise, seed, doubt):
    generator, n = random.Random(seed), 1 + seed % 4

    def sample():
        """A Matrix, and an exact matrix at the edge of what it stands for."""
        real, imag = ([[generator.gauss(0, 1) for _ in range(n)] for _ in range(n)] for _ in range(2))
        exact = mp.matrix(real) + 1j * mp.matrix(imag)
        return Matrix.exact(real, imag).widened(doubt), exact * (1 + float(doubt) / mp.mnorm(exact, "f"))

    (a, x), (b, y) = sample(), sample()
    weights = [generator.gauss(0, 1) * 10**k for k in range(n)]
    assert_stands_for(a.times(b) - a.adjoint().plus(Fraction(1, 3)), x * y - x.H - mp.eye(n) / 3)
    assert_stands_for(a.gram(weights).expectation(b), y.H * x.H * mp.diag(weights) * x * y)
    assert_stands_for(a.picked([0] * 3, [0] * 3), mp.ones(3) * x[0, 0])
    assert_stands_for(recheck.inverse(a, "T4"), x**-1)


@pytest.mark.parametrize(("gap", "undecided"), [(1, None), (0, True), (-1, False)])
def test_definiteness_near_a_singular_matrix(precise, gap, undecided):
    singular = Matrix.exact([[1, 2, 3, 4], [0.1, -1, 0, 7]], [[0, 1, -2, 0.3], [5, 0, 1, 1]]).gram()
    matrix = singular.plus(Fraction(gap, 10**30))
    if undecided is None:
        recheck.require_positive(matrix, "test", "")
        matrix, undecided = matrix.widened(Fraction(1, 10**30)), True
    with pytest.raises(NotProved) as refusal:
        recheck.require_positive(matrix, "test", "")
    assert refusal.value.undecided is undecided


@pytest.mark.parametrize("seed", range(8))
def test_the_entropy_bounds_hold_in_any_basis_and_meet_in_the_eigenbasis(precise, seed):
    generator = random.Random(seed)
    real, imag = ([[generator.gauss(0, 0.3) for _ in range(4)] for _ in range(1 + seed % 4)] for _ in range(2))
    omega = Matrix.exact(real, imag).gram()
    spectrum = [max(float(x), 0) for x in mp.eighe(midpoint(omega), eigvals_only=True)]
    exact = float(-sum(x * mp.log(x, 2) for x in spectrum if x))
    assert lower(entropy_at_least(omega)) - 1e-15 < exact < upper(entropy_at_most(omega))
    for bound in (
        lower(entropy_at_least(Matrix.diagonal(spectrum))),
        upper(entropy_at_most(Matrix.diagonal(spectrum))),
    ):
        assert float(bound) == pytest.approx(exact, abs=1e-15)


@pytest.mark.parametrize(("u", "v"), [(4, 0), (0, 2), (1.2 + 1.6j, -0.6 + 0.8j)])
def test_a_ladder_lies_above_its_split(precise, u, v):
    """These are at the edge of (T2)."""
    ladder = Ladder(Fraction(2001, 1000), Fraction(0), iv.mpc(u.real, u.imag), iv.mpc(v.real, v.imag))
    inside, tail = split_ladder(ladder, 2)
    split = Matrix.assembled(12, 12, [(0, 0, inside), (3, 3, Matrix.diagonal([tail] * 9))])
    recheck.require_positive((ladder.matrix(12) - split).plus(Fraction(1, 10**30)), "test", "")


def test_an_ill_conditioned_tail_does_not_magnify_the_error(precise):
    """With no overlaps and Y = 0, (T4) says that the operator on Π is positive."""
    optics, zero = SimpleNamespace(levels=1, lift=lambda y: y), Matrix.diagonal([0, 0])
    theta, inside = [1, 10**6], Matrix.diagonal([Fraction(1, 10**9)] * 2)
    require_whole_space(optics, inside.widened(Fraction(1, 10**10)), theta, zero)
    with pytest.raises(NotProved, match="T4 is undecided"):
        require_whole_space(optics, inside.widened(Fraction(2, 10**9)), theta, zero)


def test_a_noisy_half_plane_has_its_closed_form_both_as_a_sector_and_as_a_cell(precise):
    beta, variance, efficiency = iv.mpc(0.75, -0.5), Fraction(5, 4), Fraction(1, 2)
    zero, everything = Fraction(0), (-recheck.BEYOND, recheck.BEYOND)
    length = recheck.fock_length([beta], 0)
    state, lost = recheck.displaced_basis(beta, 0, length)
    exact = mp.erfc(mp.mpf(0.5) * mp.sqrt(mp.mpf(2) / 5)) / 2  # of Im ζ > 0
    assert lost < 1e-24
    for key_map in (recheck.Sectors(2, Fraction(90), zero, zero), recheck.Grid([everything], [(zero, recheck.BEYOND)])):
        operators = recheck.region_operators(key_map, recheck.enclose(variance), efficiency / variance, length, length)
        assert_stands_for(next(operators).expectation(state).widened(2 * lost), mp.matrix([[exact]]))
