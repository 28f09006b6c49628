"""Verdicts that would mislead: proved by the letter alone, or in doubt though the link is honest."""

import mpmath
import pytest

import certify
import proofs
from certify.models import build_model
from certify.specs import load_spec
from tools.forging.targets import measured_bb84, measured_bpsk, target
from tools.fuzzing import hostile


def test_a_state_must_give_the_measured_n2_and_not_only_its_relaxation():
    """Coherent states have n = n2 = 0. With n up to 0.1, the inverted interval of n2 = 0.05 holds 0 as well."""

    def verify(n2):
        spec = hostile.measured(efficiency="0.25", states=2)
        spec["measured"] = [{"centre": [x, "0"], "n": ["0", "0.1"], "n2": n2} for x in ("0.3", "-0.3")]
        return proofs.verify(hostile.exhibiting(spec, 2, ["states"]))

    assert verify(["0", "0.05"]).consistent
    with pytest.raises(proofs.NotProved) as refusal:
        verify("0.05")
    assert refusal.value.check == "state"


def test_a_named_channel_may_have_a_phase_of_any_size():
    def limit(phase):
        spec = hostile.measured(states=2)
        spec["measured"] = [row | {"n": ["-99", "99"], "n2": ["-9999", "9999"]} for row in spec["measured"]]
        certificate = hostile.blank(spec)
        certificate["signed"]["witness"]["channel"] = {"transmittance": "1", "phase": phase, "thermal_photons": "0"}
        return proofs.verify(certificate).least_leak

    with mpmath.workdps(460):
        reduced = mpmath.nstr(mpmath.mpf(10) ** 400 % (2 * mpmath.pi), 40)
    assert limit("1e400") == limit(reduced) != limit("0")


def test_a_leak_that_no_gaussian_link_has_is_pointed_out():
    """Of 100 rounds, one error too few is counted by chance. Some state does that, but it is no proof."""
    spec = measured_bpsk(width=8e-3)
    assert "Gaussian" not in str(certify.rate(spec).verify().warnings)
    for row in spec["measured"]:
        wrong, right = sorted(round(count / 10**6) for count in row["counts"][:2])
        kept = [right, wrong - 1] if row["centre"][0] > 0 else [wrong - 1, right]
        row["counts"] = [*kept, 100 - sum(kept)]
    verdict = certify.rate(spec).verify()
    assert verdict.status == "conditional" and "below that of Gaussian outcomes" in verdict.conditions[0]


def test_the_rate_is_said_to_lean_on_the_trusted_noise():
    """The estimate is no less than what the rate loses when the detector is quieter than stated."""
    verdict = proofs.verify({"signed": target("named-channel").signed, "signatures": []})
    (lean,) = (item for item in verdict.sensitivities if item.input == "detector.electronic_noise")
    quieter = certify.rate(measured_bpsk() | {"detector": {"efficiency": 0.8, "electronic_noise": 0.019}})
    assert 0.2 < (verdict.key_rate - quieter.key_rate) / lean.cost <= 1


@pytest.mark.parametrize("errors", ["0.020000", "0.000000"])
def test_wide_tables_do_not_put_an_honest_error_rate_in_doubt(errors):
    """Half way up each interval there are far more errors than the stated leak could correct."""
    spec = measured_bb84()
    for table in spec["measured"]:
        table["probabilities"] = [[[max(a - 0.003, 0), b + 0.003] for a, b in row] for row in table["probabilities"]]
    spec["reconciliation"]["error_rate"] = errors
    assert certify.rate(spec).verify().status == "proved"


def test_a_link_that_is_not_gaussian_may_state_its_own_leak_without_counts():
    """The state in the middle of all that fit has lost more light than the link, and so would leak more."""
    spec = measured_bpsk(jitter=0.2, width=0) | {"reconciliation": {"efficiency": 0.99}}
    spec["reconciliation"] = {"leak": -build_model(load_spec(spec)).offset}
    for row in spec["measured"]:
        del row["counts"]
    assert certify.rate(spec).verify().status == "proved"


@pytest.mark.parametrize(("sign", "fault"), [(-1, "not positive semidefinite"), (1, "exceeds its stated norm")])
def test_scaling_an_observable_down_does_not_take_it_past_the_checks(sign, fault):
    def verify(entry, norm):
        observable = {"matrix": hostile.array((2, 2), entry), "value": ["-1", "1"], "norm": norm}
        return proofs.verify(hostile.blank(hostile.matrices(observable=[observable], projection={"weight": "0.1"})))

    assert verify(1e-20, "1e-20").proved
    with pytest.raises(proofs.InputError, match=fault):
        verify(sign * 1e-20, "1e-21")
