"""Unbalanced BB84 against closed forms, and against a separate floating-point solver with facial reduction."""

import math

import pytest

import certify
from certify.models import bb84
from certify.specs import load_spec
from proofs import InputError
from proofs.protocols import read_statement
from tools.reference.qubits import binary_entropy
from tools.reference.specs import unbalanced_bb84


def test_three_reductions_meet_the_separate_solver_and_keep_their_order():
    rates = {
        reduction: float(certify.rate(unbalanced_bb84(0.3, 0.5, reduction, cutoff=4, source_cutoff=2)).key_rate)
        for reduction in ("weight", "flag-state", "cross-click")
    }
    assert list(rates.values()) == pytest.approx([0.0231378, 0.0233476, 0.0269333], abs=1e-6)


@pytest.mark.parametrize(("kappa", "transmittance", "expected"), [(1, 1, 0.058787), (0.3, 0.1, 0.002648)])
def test_dark_counts_and_errors_meet_the_separate_solver(kappa, transmittance, expected):
    settings = {"source.intensity": 0.5, "detector.dark_count": 8.5e-7, "channel.phase_flip": 0.01}
    weight, flags = (
        certify.rate(unbalanced_bb84(kappa, transmittance, reduction), settings=settings).key_rate
        for reduction in ("weight", "flag-state")
    )
    assert float(weight) == pytest.approx(expected, abs=2e-6)
    assert flags - weight > -1e-10  # the solver's tolerance, as the two can have the same optimum


@pytest.mark.parametrize("reduction", ["weight", "flag-state", "cross-click"])
@pytest.mark.parametrize("flip", [0, 0.03])
def test_single_photons_meet_the_closed_form(flip, reduction):
    """Without dark counts, H₁ = τξζ(1 − h(e))."""
    certificate = certify.rate(unbalanced_bb84(0.5, 0.4, reduction), settings={"channel.phase_flip": flip})
    exact = math.exp(-1) * 0.3 * 2 / 9 * (1 - binary_entropy(flip))
    assert exact - 1e-6 < certificate.verify().entropy <= exact


def measured(simulated, width):
    setup = read_statement(load_spec(simulated))[0].setup
    rows = [bb84.statistics(setup, n)[..., 0].tolist() for n in range(setup.photons + 1)]
    tables = [{"probabilities": [[[max(p - width, 0), p + width] for p in row] for row in n]} for n in rows]
    rest = {key: value for key, value in simulated.items() if key != "channel"}
    return rest | {"measured": tables, "reconciliation": {"leak": 0}}


@pytest.mark.parametrize("reduction", ["weight", "flag-state", "cross-click"])
def test_measured_intervals_cost_a_little_and_get_a_state(reduction):
    simulated = unbalanced_bb84(
        reduction=reduction, channel={"transmittance": 0.5, "phase_flip": 0.02}, detector={"dark_count": 1e-4}
    )
    reference, verdict = (certify.rate(spec).verify() for spec in (simulated, measured(simulated, 1e-8)))
    assert float(reference.entropy) - 1e-4 < verdict.entropy < reference.entropy
    assert reference.consistent and verdict.consistent


def test_data_that_only_the_weight_reductions_slack_can_fit_are_refused():
    """Bob's outcome reveals x with certainty, which no measurement of four one-photon states can. W is 1 here."""
    data = measured(unbalanced_bb84(), 0)
    data["measured"][1]["probabilities"] = [[0.25 * (k == 5 + x + x // 3) for k in range(28)] for x in range(4)]
    with pytest.raises(InputError, match="no state fits the constraints"):
        certify.rate(data)


@pytest.mark.parametrize("reduction", ["weight", "flag-state"])
def test_dark_counts_in_the_data_but_not_in_the_model_are_refused(reduction):
    data = measured(unbalanced_bb84(0.5, 0.05, reduction, detector={"dark_count": 1e-3}), 1e-12)
    with pytest.raises(InputError, match="no state fits"):
        certify.rate(data, settings={"detector.dark_count": 0})


def test_an_arm_too_lossy_for_doubles_gives_a_rate_of_nearly_zero():
    spec = unbalanced_bb84("1e-400", detector={"dark_count": 0})
    assert -1e-9 < certify.rate(spec).key_rate <= 0
