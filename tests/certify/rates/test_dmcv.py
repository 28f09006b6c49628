"""Certified DM-CV-QKD rates against values found by other means."""

import numpy as np
import pytest
from scipy.optimize import linprog

import certify
from certify.errors import Infeasible
from certify.models.dmcv.moments import Box, weight_dual
from certify.specs import load_spec
from certify.studies.trial_rates import Estimator
from tools.reference.attacks import beam_splitter_rate, honest_entropy
from tools.reference.specs import measured_qpsk, psk

LINKS = {
    "60 km": psk(20, distance_km=60, key_map={"postselect_amplitude": 0.6}),
    "noisy": psk(10, amplitude=0.8, distance_km=15, excess_noise=0.04),
    "150 km": psk(20, amplitude=0.65, distance_km=150, excess_noise=0.02, key_map={"postselect_amplitude": 0.7}),
    "trusted": psk(
        20,
        amplitude=0.7,
        distance_km=50,
        key_map={"postselect_amplitude": 0.5, "postselect_phase": 0.05},
        detector={"efficiency": 0.6, "electronic_noise": 0.05},
    ),
    "0 km": psk(20, amplitude=1.5, distance_km=0, key_map={"postselect_amplitude": 0.4}),
}
# From a separate double-precision solver: the weight reduction's optimum, a tail rate that it reached, and the
# rate when the cutoff is simply assumed, which no sound bound exceeds.
SEPARATE_SOLVER = {
    "60 km": (0.0057616450334, 0.0063438112342, 0.0063438117223),
    "noisy": (0.007581821054, 0.036617358815, 0.036619136164),
    "150 km": (5.7304575038e-06, 2.8806762017e-05, 2.8807295285e-05),
    "trusted": (0.0050258948762, 0.0059043754769, 0.0059043756289),
    "0 km": (0.40850872522, 0.60292052507, 0.60292126935),
}


def rate(spec, **settings):
    return float(certify.rate(spec, settings={key.replace("__", "."): v for key, v in settings.items()}).key_rate)


@pytest.mark.parametrize("name", LINKS)
def test_both_reductions_meet_the_separate_solver(name):
    weight, tail, assumed = SEPARATE_SOLVER[name]
    assert rate(LINKS[name]) == pytest.approx(weight, abs=1e-8)
    assert tail - 1e-8 <= rate(LINKS[name], proof__reduction="tail") <= assumed + 1e-8


def test_the_budget_of_the_weight_reduction():
    verdict = certify.rate(LINKS["noisy"]).verify()
    assert float(verdict.weight) == pytest.approx(1.8268264956e-06, rel=1e-9)
    assert float(verdict.correction) == pytest.approx(0.023845726235, rel=1e-9)
    assert float(verdict.leak) == pytest.approx(1.7419830646, rel=1e-9)
    assert verdict.consistent


@pytest.mark.parametrize("reduction", ["weight", "tail"])
@pytest.mark.parametrize(
    ("distance", "amplitude", "radius"), [(20, 0.8, 0), (100, 0.6944, 0.5314), (200, 0.6914, 0.5316)]
)
def test_zero_noise_meets_the_beam_splitter_attack(distance, amplitude, radius, reduction):
    attack = beam_splitter_rate(distance, amplitude, radius)
    spec = psk(8, reduction, amplitude=amplitude, distance_km=distance, excess_noise=0)
    assert attack - max(1e-5 * attack, 1e-8) <= rate(spec, key_map__postselect_amplitude=radius) <= attack


@pytest.mark.parametrize("reduction", ["weight", "tail"])
@pytest.mark.parametrize("amplitude", [0.3, 2])
@pytest.mark.parametrize("distance", [0, 250])
@pytest.mark.parametrize("noise", [0.001, 0.1])
def test_the_corners_of_the_working_range_converge(noise, distance, amplitude, reduction):
    certificate = certify.rate(psk(6, reduction, amplitude=amplitude, distance_km=distance, excess_noise=noise))
    assert certificate.solver_gap < 5e-9
    assert certificate.verify().entropy <= honest_entropy(certificate.statement)


@pytest.mark.parametrize(("reduction", "entropy"), [("weight", 1.5842848866), ("tail", 1.5923992651)])
def test_unequal_statistics_meet_the_separate_solver(reduction, entropy):
    moments = [(0.0040, 0.00404), (0.0044, 0.00445), (0.0037, 0.00374), (0.0052, 0.00527)]
    verdict = certify.rate(measured_qpsk(moments, 20, reduction)).verify()
    assert float(verdict.entropy) == pytest.approx(entropy, abs=1e-8)
    assert verdict.consistent and verdict.widening < 1e-13


def test_shaped_16_qam_meets_the_separate_solver():
    source = {"constellation": "qam", "states": 16, "shaping": 0.2, "mean_photons": 1}
    spec = psk(7, distance_km=25, excess_noise=0.02, source=source, key_map={"sectors": 8})
    assert rate(spec) == pytest.approx(0.0502523, abs=1e-7)


QUADRANTS = [["-inf", 0], [0, "inf"]]
FAMILY = {
    "three skew points": {
        "source": {
            "constellation": "custom",
            "points": [[0.7, 0.1], [-0.3, 0.6], [-0.2, -0.8]],
            "probabilities": [0.5, "1/3", "1/6"],
        },
        "key_map": {"sectors": 3, "rotation_degrees": 10, "postselect_amplitude": 0.3},
    },
    "a point at the origin": {
        "source": {"constellation": "custom", "points": [[0, 0], [0.8, 0], [-0.8, 0]]},
        "key_map": {"x_bands": [["-inf", -0.3], [-0.3, 0.3], [0.3, "inf"]]},
    },
    "a lopsided grid with a noisy detector": {
        "key_map": {"x_bands": [["-inf", -0.2], [0.1, 3]], "p_bands": QUADRANTS},
        "detector": {"efficiency": 0.7, "electronic_noise": 0.1},
    },
    "more sectors than states": {"source": {"states": 2, "amplitude": 0.5}, "key_map": {"sectors": 6}},
    "a singular τ_A": {"source": {"states": 12, "amplitude": 0.3}, "key_map": {"sectors": 4}},
    "direct": {"reconciliation": {"direction": "direct"}},
    "direct with postselection": {"reconciliation": {"direction": "direct"}, "key_map": {"postselect_amplitude": 0.5}},
}


@pytest.mark.parametrize("name", FAMILY)
def test_the_protocol_family_lies_just_below_the_honest_channel(name):
    bounds = []
    for reduction in ("weight", "tail"):
        certificate = certify.rate(psk(4, reduction, distance_km=10, excess_noise=0.001, **FAMILY[name]))
        assert certificate.solver_gap < 1e-7
        bounds.append(float(certificate.verify().entropy))
    honest = honest_entropy(certificate.statement)
    assert honest - 0.1 < bounds[0] <= bounds[1] + 1e-8 <= honest + 1e-8


@pytest.mark.parametrize(("radius", "free"), [(0, True), (0.3, False)])
def test_direct_reconciliation_pays_no_correction_without_postselection(radius, free):
    spec = psk(3, reconciliation={"direction": "direct"}, key_map={"postselect_amplitude": radius})
    assert (certify.rate(spec).verify().correction == 0) == free


def test_one_link_described_in_three_ways_has_one_rate():
    """Four-point QAM with quadrants is QPSK turned by 45°. The custom form is a hair off its symmetry."""
    square = {"constellation": "qam", "states": 4, "amplitude": 0.6}
    nearly = {"constellation": "custom", "points": [[0.6, 0], [0, 0.6], [-0.6, 0], ["1e-11", -0.6]]}
    expected = rate(psk())
    assert rate(psk(source=square, key_map={"x_bands": QUADRANTS, "p_bands": QUADRANTS})) == pytest.approx(
        expected, abs=1e-9
    )
    assert rate(psk(source=nearly, key_map={"sectors": 4})) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("reduction", ["weight", "tail"])
def test_intervals_around_a_noisy_detector_are_consistent_and_cost_a_little(reduction):
    detector = {"efficiency": 0.64, "electronic_noise": 0.05}
    seen = 0.64 * 0.390625 * 0.02 / 2 + 0.05
    moments = [([seen - 1e-9, seen + 1e-9], [seen + 2 * seen**2 - 1e-9, seen + 2 * seen**2 + 1e-9])] * 4
    measured = measured_qpsk(moments, 4, reduction, centre=0.4, detector=detector)
    simulated = {key: value for key, value in measured.items() if key != "measured"}
    verdict = certify.rate(measured).verify()
    reference = rate(simulated | {"channel": {"transmittance": 0.390625, "excess_noise": 0.02}})
    assert verdict.consistent
    assert reference - 1e-5 < verdict.key_rate < reference


@pytest.mark.parametrize("reduction", ["weight", "tail"])
@pytest.mark.parametrize(("centre", "moments"), [(0.88, (1e-4, 1.1e-4)), (0.81, (0, 0)), (0.8005, (1e-9, 1e-9))])
def test_noiseless_amplification_is_refused(centre, moments, reduction):
    """A dual point would 'prove' nearly 2 bits here, because no channel amplifies without noise."""
    with pytest.raises(Infeasible, match="no state fits"):
        certify.rate(measured_qpsk([moments] * 4, 6, reduction, centre=centre))


@pytest.mark.parametrize("moments", [(0.002, 0.06), (0.003, 0.009)])
def test_statistics_that_only_the_weight_reductions_slack_can_fit_are_refused(moments):
    with pytest.raises(Infeasible, match="no state fits"):
        certify.rate(measured_qpsk([moments] * 4, 4, centre=0.88))


def test_the_screen_names_the_signals_in_conflict_in_a_large_constellation():
    points = [[k / 2, 0] for k in range(8)]
    measured = [{"centre": [0.5 * x, 0], "n": 0.002, "n2": 0.06} for x, _ in points]
    measured[7]["centre"] = [2.6, 0]  # further from its neighbour than it was sent
    spec = measured_qpsk([(0, 0)] * 4, 1, source={"constellation": "custom", "points": points}, measured=measured)
    with pytest.raises(Infeasible, match=r"measured\[7\]"):
        certify.rate(spec)


def test_the_weight_dual_solves_its_linear_program():
    from fractions import Fraction

    rng, levels = np.random.default_rng(1), np.arange(200.0)
    for _ in range(40):
        cutoff, low = int(rng.integers(1, 8)), rng.uniform(0, 3)
        high, second = low + rng.uniform(0, 0.5), low * low + low + rng.uniform(0, 4)
        shift = float(rng.choice([0, -1, -0.7, 2]))
        second += shift * low
        box = Box((Fraction(low), Fraction(high)), (Fraction(0), Fraction(second)), Fraction(shift))
        rows = [levels, -levels, levels * (levels + shift)]
        primal = linprog(-1.0 * (levels > cutoff), rows, [high, -low, second], [levels**0], [1])
        assert float(weight_dual(box, cutoff)[1]) == pytest.approx(-primal.fun, abs=1e-8)


def test_a_warm_started_estimate_agrees_with_the_certificate():
    estimate = Estimator()
    for amplitude in (0.6, 0.62, 1.4):
        statement = load_spec(psk(6, "tail", amplitude=amplitude))
        assert estimate(statement) == pytest.approx(rate(statement), abs=1e-8)
