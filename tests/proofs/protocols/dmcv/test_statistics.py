"""Moments, outcome probabilities, the leak and the consistency check, against the paper's integrals."""

from functools import cache

import mpmath
import numpy as np
import pytest
from flint import acb, arb, ctx, fmpq

from proofs.core.checks import Checks
from proofs.errors import InputError, NotProved
from proofs.protocols import read_statement
from proofs.protocols.dmcv.moments import Group, thermal_moments
from proofs.protocols.dmcv.operators import Detector
from proofs.protocols.dmcv.proof import Model
from proofs.protocols.dmcv.statistics import Measured, Signal, require_gaussian_fit
from tests.proofs.support import Recorder, assert_encloses, assert_encloses_all, between, exact, q
from tools.reference import quadrature
from tools.reference.quadrature import Precise
from tools.suite.stored import stored

KEY_MAP = {"sectors": "4", "postselect_amplitude": "0.4", "postselect_phase": "0.1", "rotation_degrees": "25"}
LINK = {
    "protocol": "dmcv",
    "source": {
        "constellation": "custom",
        "points": [["0.7", "0.2"], ["-0.3", "-0.6"]],
        "probabilities": ["0.7", "0.3"],
    },
    "channel": {"distance_km": "12", "attenuation_db_per_km": "0.25", "excess_noise": "0.1"},
    "detector": {"efficiency": "0.7", "electronic_noise": "0.15"},
    "key_map": KEY_MAP,
    "proof": {"cutoff": "1"},
}
DETECTOR = Detector(q("0.7"), q("0.15"))
number = Precise.number


def link(**tables):
    return read_statement(LINK | tables, complete=False)[0].link


@cache
def outcomes():
    eta = mpmath.mpf(10) ** -number("0.3")
    variance = 1 + number("0.7") * eta * number("0.1") / 2 + number("0.15")
    means = [mpmath.sqrt(number("0.7") * eta) * mpmath.mpc(*map(number, p)) for p in LINK["source"]["points"]]
    return np.array(
        [[quadrature.outcome_probability(Precise, KEY_MAP, z, m, variance) for z in range(4)] for m in means]
    )


def paper_leak(conditional, direct):
    joint = conditional * np.array([[number("0.7")], [number("0.3")]])
    kept = joint / joint.sum()
    alice, bob, both = (-sum(x * mpmath.log(x, 2) for x in p if x) for p in (kept.sum(1), kept.sum(0), kept.ravel()))
    return joint.sum() * ((alice if direct else bob) - number("0.9") * (alice + bob - both))


def test_outcome_probabilities():
    given = link()
    found = given.statistics.outcomes(Model(given).displacements, given.key_map, given.detector)
    assert_encloses_all(found, outcomes(), radius=1e-18, slack=1e-22)


def test_the_outcomes_allow_for_the_rounding_of_the_noise(monkeypatch):
    given = link()
    displacements, photons = Model(given).displacements, given.statistics.thermal_photons()
    monkeypatch.setattr(type(given.statistics), "thermal_photons", lambda self: photons + between(0, 0.01))
    found = given.statistics.outcomes(displacements, given.key_map, given.detector)
    assert_encloses_all(found, outcomes(), radius=0.004, slack=1e-22)


@pytest.mark.parametrize("direction", ["reverse", "direct"])
def test_the_leak(direction):
    correction = {"direction": direction, "efficiency": "0.9"}
    leak = Model(link(reconciliation=correction)).leak
    assert_encloses(leak, paper_leak(outcomes(), direction == "direct"), radius=1e-16, slack=1e-21)

    counts = [[50, 0, 7, 20, 23], [1, 9, 40, 0, 150]]
    measured = [{"centre": ["0", "0"], "n": "1", "n2": "9", "counts": list(map(str, row))} for row in counts]
    statement = {key: value for key, value in LINK.items() if key != "channel"}
    statement |= {"measured": measured, "reconciliation": correction}
    leak = Model(read_statement(statement, complete=False)[0].link).leak
    frequencies = np.array([[mpmath.mpf(c) / sum(row) for c in row[:-1]] for row in counts])
    assert_encloses(leak, paper_leak(frequencies, direction == "direct"))


@pytest.mark.parametrize(
    "line", [{"distance_km": "15"}, {"distance_km": "6", "attenuation_db_per_km": "0.5"}, {"loss_db": "3"}]
)
def test_the_simulated_moments_are_those_of_a_thermal_state(line):
    photons = mpmath.mpf(10) ** -number("0.3") * number("0.1") / 2
    weights = [photons**n / (1 + photons) ** (n + 1) for n in range(40)]
    constraints = Model(link(channel={**line, "excess_noise": "0.1"})).constraints
    for power, constraint in zip((1, 2, 1, 2), constraints, strict=True):
        for end in (constraint.low, constraint.high):
            assert_encloses(end, mpmath.fdot(weights, [n**power for n in range(40)]))


@cache
def heterodyne_moments(offset, variance):
    """The means of |ζ − c|² − 1 and |ζ − c|⁴ − 3|ζ − c|² + 1 for a Gaussian whose mean is √offset away from c."""

    def mean(f):
        def density(s):
            return mpmath.exp(-(s + offset) / variance) * mpmath.besseli(0, 2 * mpmath.sqrt(s * offset) / variance)

        return mpmath.quad(lambda s: f(s) * density(s) / variance, [0, 8, 30, 120], method="gauss-legendre")

    with mpmath.workdps(28):
        return mean(lambda s: s - 1), mean(lambda s: s * s - 3 * s + 1)


def rational(value):
    return q(mpmath.nstr(value, 26, min_fixed=-100))


def test_the_detector_is_inverted():
    """A displaced thermal state's moments after the noisy detector give back those that an ideal one would see."""
    photons, offset = number("0.2"), number("0.3")
    ideal = heterodyne_moments(offset, 1 + photons)
    seen = heterodyne_moments(number("0.7") * offset, 1 + number("0.7") * photons + number("0.15"))
    pair = Group(0, *((rational(m),) * 2 for m in seen)).constraints([acb(0)], DETECTOR)
    for interval, formula, wanted in zip(pair, thermal_moments(arb("0.2"), arb("0.3")), ideal, strict=True):
        for ball in (interval.low, interval.high, formula):
            assert_encloses(ball, wanted, slack=1e-23)


def test_the_inverted_intervals_are_the_range_over_the_box():
    def box(n, n2):
        return Group(0, n, n2).before_detector(DETECTOR)

    n, n2 = (q("0.3"), q("0.4")), (q("0.9"), q("1"))
    corners = [box((a, a), (b, b)) for a in n for b in n2]
    assert box(n, n2) == tuple((min(c[k][0] for c in corners), max(c[k][0] for c in corners)) for k in (0, 1))


def fitted(change=(0, 0, 0)):
    """Two signals' moments within 10⁻¹² of a Gaussian channel's, with one of them then moved."""
    alphas, centres, groups = [0.75 + 0.25j, -0.5j], [0.5 + 0.5j, 0.125 - 0.25j], []
    gain = mpmath.sqrt(number("0.6") * number("0.7")) * mpmath.expj(number("0.4"))
    for i, (alpha, centre) in enumerate(zip(alphas, centres, strict=True)):
        moments = heterodyne_moments(abs(gain * alpha - centre) ** 2, 1 + number("0.7") / 20 + number("0.15"))
        middles = [rational(m) + q("2e-12") * change[2] * (change[:2] == (i, k)) for k, m in enumerate(moments)]
        ends = [(m - q("1e-12"), m + q("1e-12")) for m in middles]
        groups.append(Group(i, *ends))
    signals = [Signal((q(centre.real), q(centre.imag)), None) for centre in centres]
    return Measured(signals, groups), ([acb(alpha) for alpha in alphas], [arb(0.25), arb(0.75)]), DETECTOR


def test_a_named_channel_must_give_every_moment_of_every_signal():
    channel = [q("0.6"), q("0.4"), q("0.05")]
    require_gaussian_fit(Checks(), channel, *fitted())
    for change in [(i, k, sign) for i in (0, 1) for k in (0, 1) for sign in (-1, 1)]:
        with pytest.raises(NotProved, match="consistency is false"):
            require_gaussian_fit(Checks(), channel, *fitted(change))


@pytest.mark.parametrize(
    ("n", "n2", "fits"),
    [
        ("0", "0", True),
        ("-0.001", "0", False),
        ("0", "0.001", False),
        (["-1", "0"], ["0.001", "1"], False),
        (["-1", "0"], ["-1", "1"], True),
        (["-1", "0.5"], ["0.001", "1"], True),
        (["-1", "0.5"], ["-1", "-0.001"], False),
        ("0.5", "0.5", True),
        ("0.5", "0.499", False),
        (["2.5", "9"], ["0", "6.5"], True),
        (["2.5", "9"], ["0", "6.499"], False),
    ],
)
def test_moments_that_no_photon_number_has_are_refused(n, n2, fits):
    statement = stored("dmcv-conditional-tail")["statement"]
    statement["measured"][1] |= {"n": n, "n2": n2}
    if fits:
        assert read_statement(statement)[1] == statement
    else:
        with pytest.raises(InputError, match=r"no state fits measured\[1\]"):
            read_statement(statement)


def test_a_model_is_enclosed_well_enough_for_the_formats_promise():
    """Far from the origin and at a higher cutoff, the sums in ⟨k|D(β)|n⟩ cancel."""
    far = {"source": {"states": "2", "amplitude": "3"}, "key_map": {}, "detector": {}, "proof": {"cutoff": "8"}}
    model = Model(link(**far))
    assert ctx.prec == 128 and exact(model.leak.rad()) < 1e-16
    assert all(x.rad() < 1e-17 for effect in model.announcement().effects for x in effect.entries())


def test_direct_reconciliation_has_one_symbol_for_each_signal():
    assert (link().symbols, link(reconciliation={"direction": "direct"}).symbols) == (4, 2)
    assert not link(reconciliation={"direction": "direct"}).commuting
    assert not link(key_map={}).commuting and link(key_map={}, reconciliation={"direction": "direct"}).commuting


def test_the_weight_uses_each_signals_own_probability_and_moments():
    signed = stored("dmcv-measured-weight")
    signed["witness"]["weight_duals"] = [["1", "0", "0"], ["0", "1", "0"]]
    outcome = read_statement(signed["statement"])[0].prove(Recorder(), signed["witness"])
    assert outcome.bound.weight.overlaps(arb(q("0.6") + q("0.4") * fmpq(7, 9000)) + between(0, 1e-35))
