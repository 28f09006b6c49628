"""The second checker on the covariance bound, against the same bound in doubles. The witness is made here."""

import base64
import json

import numpy as np
import pytest
from scipy.special import gammaln

from recheck import NotProved, Unusable, recheck
from tests.recheck.altering import altered, array, times

GRID = np.array([x + 1j * y for x in (-3, -1, 1, 3) for y in (-3, -1, 1, 3)])
P = np.exp(-0.1 * abs(GRID) ** 2) / np.exp(-0.1 * abs(GRID) ** 2).sum()
SENT = GRID * np.sqrt(0.5 / (P @ abs(GRID) ** 2))
RECEIVED, THERMAL, EFFICIENCY, NOISE = np.sqrt(0.5) * SENT, 0.0025, 0.8, 0.05
LEVELS = np.arange(40)
PHI = np.sqrt(P)[:, None] * np.exp(-(abs(SENT[:, None]) ** 2) / 2 - gammaln(LEVELS + 1) / 2) * SENT[:, None] ** LEVELS
LEFT, _, RIGHT = np.linalg.svd(PHI[:, :8], full_matrices=False)
J = (LEFT @ RIGHT).conj().T * (1 - 1e-12)
LOWERING, TAU = np.diag(np.sqrt(LEVELS[1:8]), 1), PHI @ PHI.conj().T
A = J.conj().T @ LOWERING @ J
D = np.diag(TAU @ A) / P


def eve():
    def entropy(x, y, square):
        root = np.sqrt((x + y + 1) ** 2 - 4 * square)
        return sum((m + 1) * np.log2(m + 1) - m * np.log2(m) for m in ((root - 1 + x - y) / 2, (root - 1 - x + y) / 2))

    x, y = np.trace(TAU @ J.conj().T @ LOWERING.T @ LOWERING @ J).real, P @ abs(RECEIVED) ** 2 + THERMAL
    w = np.trace(TAU @ A @ A.conj().T).real - P @ abs(D) ** 2
    square, kept = ((P @ (D * RECEIVED)).real - np.sqrt(w * THERMAL)) ** 2, EFFICIENCY / (1 + NOISE)
    k = 1 + kept * y
    return entropy(x, y, square) - entropy(x - kept * square / k, (1 - kept) * y / k, (1 - kept) * square / k**2)


def bob():
    centres, axis = np.sqrt(EFFICIENCY / (1 + NOISE + EFFICIENCY * THERMAL)) * RECEIVED, np.arange(-9, 9, 0.2)
    q = np.exp(-(abs(axis[:, None, None] + 1j * axis[:, None] - centres) ** 2)) @ P / np.pi
    return -(q * np.log2(q)).sum() * 0.04 - np.log2(np.pi * np.e)


@pytest.fixture
def path(tmp_path):
    def packed(z):
        return {"shape": list(z.shape), "dtype": "complex128", "base64": base64.b64encode(z.tobytes()).decode()}

    statement = {
        "protocol": "dmcv",
        "source": {"constellation": "qam", "states": "16", "shaping": "0.1", "mean_photons": "0.5"},
        "detector": {"efficiency": "0.8", "electronic_noise": "0.05"},
        "channel": {"transmittance": "0.5", "excess_noise": "0.01"},
        "reconciliation": {"direction": "reverse", "efficiency": "0.95"},
        "proof": {"reduction": "covariance"},
    }
    rule = {"order": "1e-5", "variance": "1.19", "step": "0.2", "strip": "1.1", "steps": "33"}
    signed = {
        "format": "qkd-certificate/2",
        "statement": statement,
        "claim": {"key_rate": "-1", "unit": "bits per pulse"},
        "witness": {"J": packed(J), "slope": "0", "D": packed(D), "information": rule},
    }
    (tmp_path / "covariance.json").write_text(json.dumps({"signed": signed, "signatures": []}))
    return tmp_path / "covariance.json"


def test_the_bound_is_just_below_that_in_doubles(path):
    verdict = recheck(path.read_bytes())
    assert verdict["status"] == "proved"
    assert 0 < bob() - eve() - float(verdict["entropy"]) < 1e-6
    assert float(verdict["leak"]) == pytest.approx(0.05 * bob(), abs=1e-7)


@pytest.mark.parametrize(
    ("check", "changes"),
    [
        ("J shape", {"witness.J": array([0], 1, 1)}),
        ("D shape", {"witness.D": array([0], 1)}),
        ("contraction", {"witness.J": times(1 + 1e-9)}),
        ("strip", {"witness.information.strip": "2"}),
        ("step", {"witness.information.step": "9"}),
        ("reach", {"witness.information.steps": "2"}),
        ("reach", {"witness.information.steps": "4"}),
        ("claim", {"claim.key_rate": f"{0.95 * bob() - eve() + 1e-9:.12f}"}),
    ],
)
def test_each_check_stops_a_forged_bound(path, check, changes):
    with pytest.raises(NotProved, match=f"check {check} is false"):
        recheck(altered(path, changes))


def test_measured_moments_need_a_channel_that_fits(path):
    centres = [[f"{x:.12f}" for x in (c.real, c.imag)] for c in np.sqrt(EFFICIENCY) * RECEIVED]
    small = ["-1e-6", "1e-6"]
    own = {"statement.measured": [{"centre": c, "n": ["0.05", "0.0521"], "a": [small, small]} for c in centres]}
    pooled = {
        "statement.measured": [{"centre": c} for c in centres],
        "statement.pooled": {"n": ["0.05", "0.0521"], "a": small},
        "witness.D": None,
    }
    named = {"transmittance": "0.5", "phase": "0", "thermal_photons": "0.0025"}
    for changes in (own | {"statement.channel": None}, pooled | {"statement.channel": None}):
        assert recheck(altered(path, changes))["status"] == "conditional"
        verdict = recheck(altered(path, changes | {"witness.channel": named}))
        assert verdict["status"] == "proved" and float(verdict["entropy"]) < bob() - eve()
        with pytest.raises(NotProved, match="check consistency is false"):
            recheck(altered(path, changes | {"witness.channel": named | {"thermal_photons": "0.003"}}))
    rows = [{"centre": c, "n": ["0", "1"], "n2": ["0", "1"]} for c in centres]
    with pytest.raises(Unusable, match="not have the key 'n'"):  # this bound takes no spare intervals
        recheck(altered(path, pooled | {"statement.channel": None, "statement.measured": rows}))


@pytest.mark.parametrize(
    "changes",
    [
        {"format": "qkd-certificate/1"},
        {"statement.proof.cutoff": "3"},
        {"statement.reconciliation.direction": "direct"},
    ],
)
def test_reading_the_bound_is_strict(path, changes):
    with pytest.raises(Unusable):
        recheck(altered(path, changes))
