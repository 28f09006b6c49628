"""Advice names what would give key, and following it gives about what it says."""

import json
import re

import pytest

import certify
from certify.rates.advice import advise
from certify.specs.settings import parse_settings
from tests.support import ROOT
from tools.reference.specs import psk


def lab(samples, **proof):
    """BPSK over a short line, with the pooled intervals that so many samples would give."""
    half = 3.66 / samples**0.5
    return {
        "protocol": "dmcv",
        "source": {"states": 2, "amplitude": 0.5},
        "measured": [{"centre": [x, 0]} for x in (0.49, -0.49)],
        "pooled": {"n": [0.002 - half, 0.002 + half], "pairs": [-2 * half, 2 * half], "a": [-half / 3, half / 3]},
        "reconciliation": {"leak": 0.82},
        "proof": proof,
    }


def proposals(spec):
    heading, *lines = advise(certify.rate(spec))
    assert "estimates, not bounds" in heading
    found = (re.fullmatch(r"  about (\S+) bits per pulse with (.*)", line) for line in lines)
    return {match[2].partition(" (")[0]: float(match[1]) for match in found}


def rate(spec, *settings):
    return float(certify.rate(spec, settings=parse_settings(settings)).verify().key_rate)


def test_following_each_proposal_gives_about_what_it_says():
    spec = lab(1e6, cutoff=8)
    assert rate(spec) < 0
    found = proposals(spec)
    assert "--set proof.reduction=tail" in found and len(found) == 4
    for change, estimate in found.items():
        if change.startswith("--set"):
            proved = rate(spec, change.removeprefix("--set "))
        else:
            reduction = "tail" if "tail" in change else "weight"
            proved = rate(lab(1e6 * int(change.split()[0].replace(",", "")), cutoff=8, reduction=reduction))
        assert 0.6 * estimate < proved < 2 * estimate, change


def test_a_low_cutoff_under_the_tail_reduction_is_named():
    spec = lab(1e6, cutoff=1, reduction="tail")
    assert 0.5 < proposals(spec)["--set proof.cutoff=10"] / rate(spec, "proof.cutoff=10") < 1.5


def test_quadratures_are_proposed_where_they_give_key():
    spec = psk(6, "tail", amplitude=0.7, distance_km=100, excess_noise=0.028, key_map={})
    assert rate(spec) < 0
    estimate = proposals(spec)["--set proof.quadratures=true"]
    assert estimate == pytest.approx(rate(spec, "proof.quadratures=true"), rel=0.06)


def test_a_hopeless_link_is_told_so():
    (line,) = advise(certify.rate(psk(4, states=2, excess_noise=0.5)))
    assert "less noise" in line


def test_a_link_with_too_few_samples_is_not_called_hopeless():
    lines = advise(certify.rate(lab(300, cutoff=2)))
    assert "less noise" not in lines[0] and "samples" in lines[-1]


def test_key_that_the_multipliers_cannot_foresee_is_found_by_solving():
    spec = psk(1, amplitude=0.7, distance_km=100, excess_noise=0.028, key_map={})
    ((change, estimate),) = proposals(spec).items()
    assert estimate == pytest.approx(rate(spec, *change.split()[1::2]), rel=0.06)


def test_the_command_advises_on_standard_error_only(cli, tmp_path):
    (tmp_path / "lab.json").write_text(json.dumps(lab(1e6, cutoff=2)))
    result = cli("rate", "lab.json", "-o", "c.json", "--json", "--unsigned")
    assert result.returncode == 0 and float(json.loads(result.stdout)["key_rate"]) < 0
    assert "advice: no key is proved" in result.stderr and "proof.reduction=tail" in result.stderr


def test_a_good_rate_and_other_protocols_draw_no_advice():
    for name in ("qpsk-60km", "qubit-bb84", "unbalanced-bb84"):
        assert advise(certify.Certificate.load(ROOT / "certificates" / "examples" / f"{name}.json")) == []
