"""The second checker reads strictly, and refuses before the heavy work."""

import json

import pytest

from certify import recheck
from certify.recheck import Matrix, Unusable
from tests.recheck.altering import altered, array, times
from tests.recheck.links import channel, spare

FILE = {"sha256": "0" * 64, "samples": "100"}
UNUSABLE = [
    ("attack", {"format": "qkd-certificate/1"}, "in the first format"),
    ("qpsk", {"format": "qkd-certificate/1"}, "symmetry in the first format"),
    ("qpsk", {"witness.symmetry": "1"}, "at least 2"),
    ("qpsk", {"witness.symmetry": "65"}, "at most 64"),
    ("qpsk", {"witness.symmetry": "5/2"}, "whole"),
    ("qpsk", {"witness.symmetry": 4}, "number in a string"),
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


SMALL_SYMMETRIC = {
    "witness.symmetry": "2",
    "dual.Y": array([0] * 4, 2, 2),
    "minorant.B": array([0] * 202, 2, 101),
    "minorant.t": array([1, 1], 2),
    "minorant.V": [array([1, 1], 1, 2)],
    "minorant.d": [array([1], 1)],
}


@pytest.mark.parametrize("form", [{}, SMALL_SYMMETRIC], ids=["plain", "symmetric"])
def test_a_small_file_cannot_buy_a_long_run(certificate, monkeypatch, form):
    changes = {
        "statement.proof.cutoff": "100",
        "statement.source.points": [["10", "0"], ["-10", "0"]],
        "statement.key_map": {"x_bands": [["-inf", "0"], ["0", "inf"]], "p_bands": [["-1", "1"]]},
        "minorant.B": array([0] * 202, 1, 202),
        "minorant.t": array([1], 1),
        "minorant.V": [array([0.7], 1, 1)] * 2,
        "minorant.d": [array([1], 1)] * 2,
    }
    monkeypatch.delattr(Matrix, "__init__")  # the refusal comes before any matrix is built
    with pytest.raises(Unusable, match="the work"):
        recheck.recheck(altered(certificate("tail"), changes | form))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_resaved_file_keeps_its_verdict(certificate, encoding):
    data = certificate("weight").read_bytes()
    text = json.dumps(json.loads(data), indent="\t", sort_keys=True).replace("\n", "\r\n")
    assert recheck.recheck(text.encode(encoding)) == recheck.recheck(data)
