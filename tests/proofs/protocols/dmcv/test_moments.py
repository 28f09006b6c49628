"""Pooled moments, photon pairs and quadratures, against heterodyne outcomes that are integrated directly."""

import copy
import math
from functools import partial

import numpy as np
import pytest
from flint import arb, fmpq

from certify.arrayfiles.packing import pack
from proofs.core.checks import Checks
from proofs.core.states import Widening
from proofs.errors import InputError, NotProved
from proofs.protocols import read_statement
from proofs.protocols.dmcv import leak
from proofs.protocols.dmcv.exhibits import Shown, require_unmixed
from proofs.protocols.dmcv.leans import leans
from proofs.protocols.dmcv.model import Model
from proofs.protocols.dmcv.statistics import require_gaussian_fit
from proofs.reading.exhibits import read_exhibits
from proofs.reading.fields import Table
from tests.proofs.support import Recorder, midpoints, q
from tools.suite.stored import stored

ETA, NU, LEVELS = 0.7, 0.15, 4
ALPHAS, CENTRES, CHANCES = np.array([0.7 + 0.2j, -0.3 - 0.6j]), np.array([0.5 + 0.25j, -0.125 - 0.5j]), [0.7, 0.3]
LAYOUTS = [(pooled, second) for pooled in (False, True) for second in ("n2", "pairs")]
NODES, WEIGHTS = np.polynomial.hermite.hermgauss(10)
POINTS, MASSES = np.add.outer(NODES, 1j * NODES).ravel(), np.outer(WEIGHTS, WEIGHTS).ravel() / math.pi


def pair(z):
    return [repr(float(z.real)), repr(float(z.imag))]


def tables(outcomes, pooled, second, half=0.0):
    """A statement with the moments of each signal's w = ζ − centre, which is given as points and their masses."""

    def mean(f):
        return np.array([np.sum(mass * f(w)) for w, mass in outcomes])

    def ends(value):
        return [repr(float(value.real - half)), repr(float(value.real + half))]

    radial = {"n": [1, -1], second: [1, -3, 1] if second == "n2" else [1, -4, 2]}
    values = {key: mean(lambda w, c=c: np.polyval(c, abs(w) ** 2)) for key, c in radial.items()}
    turning = {"a": (1, mean(lambda w: w)), "a2": (2, mean(lambda w: w * w))}
    statement = {
        "protocol": "dmcv",
        "source": {"constellation": "custom", "points": list(map(pair, ALPHAS)), "probabilities": ["0.7", "0.3"]},
        "detector": {"efficiency": str(ETA), "electronic_noise": str(NU)},
        "measured": [{"centre": pair(centre)} for centre in CENTRES],
        "key_map": {"sectors": "2"},
        "reconciliation": {"leak": "1"},
        "proof": {"reduction": "tail", "cutoff": str(LEVELS - 1)},
    }
    if pooled:
        values |= {key: CENTRES.conj() ** power * value for key, (power, value) in turning.items()}
        return statement | {"pooled": {key: ends(value @ CHANCES) for key, value in values.items()}}
    for i, row in enumerate(statement["measured"]):
        row |= {key: ends(value[i]) for key, value in values.items()}
        row |= {key: [ends(value[i].real), ends(value[i].imag)] for key, (_, value) in turning.items()}
    return statement


def link(statement):
    return read_statement(statement, complete=False)[0].link


def detected(ket):
    """The outcomes of a state: its Husimi function, shrunk by the loss, plus the noise that the detector adds."""
    husimi = abs(np.polyval((ket / np.sqrt([math.factorial(n) for n in range(LEVELS)]))[::-1], POINTS.conj())) ** 2
    return np.add.outer(math.sqrt(ETA) * POINTS, math.sqrt(1 - ETA + NU) * POINTS), np.outer(MASSES * husimi, MASSES)


KETS = np.random.default_rng(3).normal(size=(2, LEVELS, 2)) @ [1, 1j]
KETS /= np.linalg.norm(KETS, axis=1, keepdims=True)


def expected(observable):
    return sum(
        CHANCES[i] * np.vdot(KETS[i], midpoints(term.projected(LEVELS - 1)) @ KETS[i]).real
        for i, term in observable.items()
    )


@pytest.mark.parametrize(("pooled", "second"), LAYOUTS)
def test_a_state_meets_the_constraints_that_its_own_outcomes_give(pooled, second):
    given = link(tables(list(map(detected, KETS)), pooled, second))
    model = Model(given)
    assert len(model.observables()) == (4 if pooled else 12)
    for observable, interval in zip(model.observables(), model.intervals(), strict=True):
        assert [float(interval.low), float(interval.high)] == pytest.approx([expected(observable)] * 2, abs=1e-12)

    factor = (np.sqrt(CHANCES)[:, None] * KETS).reshape(-1, 1)
    ((exhibit,),) = read_exhibits(Table({"states": [{"F": [pack(factor)]}]}, "witness"), 1, states=True)
    shown = Shown(Checks(), given, exhibit)
    for constraint in model.constraints:
        assert float(shown.value(constraint)) == pytest.approx(float(constraint.low), abs=1e-12)


def test_the_observables_are_in_the_formats_order():
    statement = tables(list(map(detected, KETS)), False, "pairs", 0.01)
    del statement["measured"][0]["a"]
    paths = [constraint.path[1:] for constraint in Model(link(statement)).constraints]
    turning = [(0, "a2", 0), (0, "a2", 1), (1, "a", 0), (1, "a", 1), (1, "a2", 0), (1, "a2", 1)]
    assert paths == [(0, "n"), (0, "pairs"), (1, "n"), (1, "pairs"), *turning]
    assert all(c.low < c.high for c in Model(link(statement)).constraints)
    statement["proof"]["reduction"] = "weight"
    assert len(Model(link(statement)).intervals()) == 4


def test_a_simulated_channels_quadratures_lie_along_and_across_each_signal():
    source = {"constellation": "custom", "points": [["0.3", "0.4"], ["0", "0"]]}
    statement = {"protocol": "dmcv", "source": source, "channel": {"loss_db": "1", "excess_noise": "0.1"}}
    plain, off, on = (
        Model(link(statement | {"proof": {"reduction": "tail", "cutoff": "2", **flag}}))
        for flag in ({}, {"quadratures": False}, {"quadratures": True})
    )
    assert len(plain.constraints) == len(off.constraints) == 4
    found = [(i, complex(t.u), complex(t.v)) for c in on.constraints[4:] for i, t in c.observable.items()]
    wanted = [
        row
        for i, e in enumerate((0.6 - 0.8j, 1))
        for row in ((i, e, 0), (i, -1j * e, 0), (i, 0, e * e), (i, 0, -1j * e * e))
    ]
    assert np.array(found) == pytest.approx(np.array(wanted))
    assert all(interval.low == interval.high == 0 for interval in on.intervals()[4:])
    with pytest.raises(InputError, match=r'needs proof\.reduction = "tail"'):
        link(statement | {"proof": {"quadratures": True}})


def with_spare(outcomes, pooled, half):
    """Pairs and the rest within ±0.01, and beside them each signal's spare intervals, which are listed too."""
    statement, own = tables(outcomes, pooled, "pairs", 0.01), tables(outcomes, False, "n2", half)["measured"]
    keys = ("n", "n2") if pooled else ("n2",)
    for row, given in zip(statement["measured"], own, strict=True):
        row |= {key: given[key] for key in keys}
    return statement, [row[key] for row in statement["measured"] for key in keys]


def require_each_binds(statement, spare, fit, step, check):
    fit(link(statement))
    for ends in spare:
        honest = list(ends)
        for shift in (-step, step):
            ends[:] = [repr(float(end) + shift) for end in honest]
            with pytest.raises(NotProved, match=f"{check} is false"):
                fit(link(statement))
        ends[:] = honest


@pytest.mark.parametrize("pooled", [False, True])
def test_spare_intervals_add_no_constraint_and_bind_a_state(pooled):
    outcomes = list(map(detected, KETS))
    statement, spare = with_spare(outcomes, pooled, 1e-11)
    found, plain = (Model(link(given)).constraints for given in (statement, tables(outcomes, pooled, "pairs", 0.01)))
    assert [(c.path, float(c.low), float(c.high)) for c in found] == [
        (c.path, float(c.low), float(c.high)) for c in plain
    ]
    factor = (np.sqrt(CHANCES)[:, None] * KETS).reshape(-1, 1)
    ((exhibit,),) = read_exhibits(Table({"states": [{"F": [pack(factor)]}]}, "witness"), 1, states=True)

    def fit(given):
        require_unmixed(given, [Shown(Checks(), given, exhibit)], Widening(Checks()))

    require_each_binds(statement, spare, fit, 2e-9, "state")


@pytest.mark.parametrize("pooled", [False, True])
def test_spare_intervals_bind_a_named_channel(pooled):
    misses = math.sqrt(0.6 * ETA) * ALPHAS - CENTRES
    outcomes = [(miss + math.sqrt(1 + NU + ETA * 0.05) * POINTS, MASSES) for miss in misses]

    def fit(given):
        channel = [q("0.6"), q("0"), q("0.05")]
        require_gaussian_fit(Checks(), channel, given.statistics, given.source.signals(), given.detector)

    require_each_binds(*with_spare(outcomes, pooled, 1e-11), fit, 2e-11, "consistency")


def _intervals(statement):
    for table in (*statement["measured"], statement.get("pooled", {})):
        for key in {"n", "n2", "pairs", "a", "a2"} & set(table):
            yield from table[key] if isinstance(table[key][0], list) else [table[key]]


@pytest.mark.parametrize(("pooled", "second"), LAYOUTS)
def test_a_named_channel_must_give_every_moment(pooled, second):
    misses = math.sqrt(0.6 * ETA) * np.exp(0.4j) * ALPHAS - CENTRES
    outcomes = [(miss + math.sqrt(1 + NU + ETA * 0.05) * POINTS, MASSES) for miss in misses]

    def fit(statement):
        given = link(statement)
        channel = [q("0.6"), q("0.4"), q("0.05")]
        require_gaussian_fit(Checks(), channel, given.statistics, given.source.signals(), given.detector)

    honest = tables(outcomes, pooled, second, 1e-11)
    fit(honest)
    for index in range(4 if pooled else 12):
        for shift in (-2e-11, 2e-11):
            moved = copy.deepcopy(honest)
            ends = list(_intervals(moved))[index]
            ends[:] = [repr(float(end) + shift) for end in ends]
            with pytest.raises(NotProved, match="consistency is false"):
                fit(moved)


def pooled_statement(**moments):
    statement = tables(list(map(detected, KETS)), True, "pairs")
    return statement | {"pooled": moments}


@pytest.mark.parametrize(
    ("n", "pairs", "fits"),
    [
        ("0.15", "0.045", True),  # the vacuum
        ("0.15", "0.046", False),
        ("0.5", "0.255", True),  # half a photon, and never two
        ("0.5", "0.2549", False),
        (["1.9", "9"], ["0", "3.055"], True),  # two photons or three
        (["1.9", "9"], ["0", "3.0549"], False),
    ],
)
def test_pairs_that_no_photon_number_has_are_refused(n, pairs, fits):
    if fits:
        assert link(pooled_statement(n=n, pairs=pairs)).statistics.group(1).pairs
    else:
        with pytest.raises(InputError, match=r"no state fits pooled: .* check n, pairs"):
            link(pooled_statement(n=n, pairs=pairs))


@pytest.mark.parametrize(
    ("pooled", "change", "message"),
    [
        (True, lambda s: s["pooled"].update(n2="1"), r"exactly one of pooled\.n2, pooled\.pairs"),
        (True, lambda s: s["pooled"].pop("pairs"), r"pooled\.n2 is missing"),
        (True, lambda s: s["pooled"].update(a=["0", "1000001"]), r"pooled\.a\[1\] = 1000001 is outside"),
        (True, lambda s: s["pooled"].update(a2=[["0", "1"], ["0", "1"]]), r"pooled\.a2\[0\] = a list"),
        (True, lambda s: s["pooled"].update(centre=["0", "0"]), r"unknown key pooled\.centre"),
        (True, lambda s: s["measured"][1].update(n="1"), r"measured\[1\]\.n2 is missing"),
        (True, lambda s: s["measured"][1].update(n2="1"), r"measured\[1\]\.n is missing"),
        (True, lambda s: s["measured"][1].update(n="1", n2="9", pairs="8"), r"measured\[1\]\.pairs has no meaning"),
        (True, lambda s: s["measured"][1].update(n="1", n2="0.9"), r"no state fits measured\[1\]: .* check n, n2 "),
        (True, lambda s: s["measured"][1].update(n="1", n2="1000001"), r"measured\[1\]\.n2 = 1000001 is outside"),
        (False, lambda s: s["measured"][0].update(n2="0"), r"no state fits measured\[0\]: .* check n, n2 "),
        (True, lambda s: s["proof"].update(quadratures=True), r"proof\.quadratures has no meaning"),
        (False, lambda s: s["measured"][1].update(a=["0"]), r"measured\[1\]\.a is a list of 1; .* 2 entries"),
        (False, lambda s: s["measured"][1].update(a=["0"] * 3), r"measured\[1\]\.a is a list of 3"),
        (False, lambda s: s["measured"][0].update(a2=["0", "-1000001"]), r"measured\[0\]\.a2\[1\] = -1000001 is out"),
    ],
)
def test_moments_outside_the_format_are_refused(pooled, change, message):
    statement = tables(list(map(detected, KETS)), pooled, "pairs")
    change(statement)
    with pytest.raises(InputError, match=message):
        link(statement)


def test_pooled_moments_have_no_meaning_on_a_simulated_channel():
    statement = stored("dmcv-bpsk-tail")["statement"] | {"pooled": {"n": "0", "n2": "0"}}
    with pytest.raises(InputError, match="pooled has no meaning"):
        read_statement(statement)


@pytest.mark.parametrize(("photons", "refused"), [("0.0347", True), ("0.0348", False)])
def test_pooled_photons_must_pay_for_every_signals_counts(photons, refused):
    """The roots of the counts miss by 0.2 and 0.15 beyond their errors, which needs 0.7·0.2² + 0.3·0.15² photons."""
    given = link(pooled_statement(n=["0", str(q(photons) * q("0.7") + q("0.15"))], pairs="1"))
    counts = [[10**16 * 601**2 // 10**6, 0, 0], [0, 10**16 * 551**2 // 10**6, 0]]
    for row, large in zip(counts, (1, 0), strict=True):
        row[large] = 10**16 - sum(row)
    coherent = [[arb(q("0.16")), arb(q("0.84"))], [arb(q("0.84")), arb(q("0.16"))]]
    model = Model(given)
    fault = leak.contradiction(given, counts, coherent, model.constraints[:1], model.probabilities)
    assert (fault is not None) == refused
    assert not refused or "measured[0].counts has 0.361201 of its rounds in region 0" in fault


@pytest.mark.parametrize(("pooled", "second"), LAYOUTS)
def test_a_sensitivity_is_the_cost_of_widening_that_interval(pooled, second):
    statement = tables(list(map(detected, KETS)), pooled, second, 0.01)
    model, generator = Model(link(statement)), np.random.default_rng(0)
    y = generator.normal(size=len(model.constraints))
    duals = [[fmpq(int(w), 7) for w in row] for row in generator.integers(-9, 9, (len(model.ladder_pairs()), 3))]
    shift = 4 * NU / ETA - 1 if second == "pairs" else 0
    slopes = [slope for w in duals for slope in (float(w[1]) - shift * float(w[2]), float(w[2]))]

    def costs(moves, with_weight):
        return abs(y) @ moves + with_weight * 3 * (np.abs(slopes) @ moves[: len(slopes)])

    def highs(changed):
        return np.array([float(interval.high) for interval in Model(link(changed)).intervals()])

    for with_weight in (False, True):
        found = leans(model, list(map(arb, y)), duals * with_weight, partial(arb.__mul__, arb(3)))
        found = [lean for lean in found if lean.path[0] != "detector"]
        assert len(found) == len(y) + 2
        for lean in found[: len(y)]:
            wider = ends = copy.deepcopy(statement)
            for key in lean.path:
                ends = ends[key]
            ends[:] = repr(float(ends[0]) - 0.125), repr(float(ends[1]) + 0.125)
            moves = highs(wider) - highs(statement)
            assert float(lean.cost(fmpq(1, 8))) == pytest.approx(costs(moves, with_weight), rel=1e-9)

        for i, lean in enumerate(found[len(y) :]):
            j, offset, moves = 0 if pooled else 2 * i, 1 / 64 / ETA, np.zeros(len(y))
            photons = float(model.constraints[j].high)
            moves[j : j + 2] = CHANCES[i] * offset * np.array([1, 4 * photons + 1 + offset + shift])
            assert (lean.path, lean.kind) == (("measured", i, "centre"), "digits")
            assert float(lean.cost(fmpq(1, 8))) == pytest.approx(costs(moves, with_weight), rel=1e-9)


def test_the_pooled_weight_takes_the_worse_end_of_each_interval():
    signed = stored("dmcv-pooled-weight")
    signed["statement"]["detector"] = {"efficiency": "0.5", "electronic_noise": "0.25"}  # μ = 1
    signed["statement"]["pooled"] = {"n": ["0.3", "0.35"], "pairs": ["0.2", "0.3"]}
    for dual, weight in ((["0.25", "0.125", "0.5"], "0.5625"), (["0", "1", "0.5"], "0.45")):
        signed["witness"]["weight_duals"] = [dual]
        outcome = read_statement(signed["statement"])[0].prove(Recorder(), signed["witness"])
        assert float(outcome.bound.weight) == pytest.approx(float(weight), abs=1e-15)
