"""The covariance bound one function at a time: which end of each range it takes, and which inputs it refuses."""

import itertools

import numpy as np
import pytest
from flint import acb, arb, fmpq

from certify.arrayfiles.packing import pack
from proofs import InputError, NotProved
from proofs.core.checks import Checks
from proofs.protocols import read_statement
from proofs.protocols.covariance import information, proof
from proofs.protocols.covariance.arrival import Arrival, least, read_arrival
from proofs.protocols.covariance.holevo import Correlation, gaussian_holevo, holevo
from proofs.protocols.covariance.statement import is_meant
from proofs.reading.fields import Table
from tests.proofs.protocols.covariance.test_bound import generic, lemma_c4, physics
from tests.proofs.support import Recorder, between, q
from tools.suite.stored import stored

GRID = {"order": "0.2", "variance": "3", "step": "0.7", "steps": "3", "strip": "0.6"}
LOSS = fmpq(3, 4)


def grid_of(**changes):
    return information.read_grid(Table(GRID | changes, "information"))


def outcome_of(statement, witness):
    return read_statement(statement)[0].prove(Recorder(), witness)


@pytest.mark.parametrize("factor", [2 + 3j, 2 - 3j, -2 + 3j, -2 - 3j])
def test_the_least_value_is_at_the_worst_corner_of_the_box(factor):
    box = [[-0.25, 0.5], [-0.75, 0.125]]
    wanted = min((factor * complex(*corner)).real for corner in itertools.product(*box))
    assert least([acb(factor)], [arb(0.25)], [[list(map(arb, ends)) for ends in box]]) == wanted / 4


@pytest.mark.parametrize("name", ["covariance-pooled", "covariance-own"])
def test_the_moments_before_the_detector(name):
    statement, _ = generic(name, 1)
    link, (_, _, _, photons, ends, _) = read_statement(statement)[0].link, physics(statement)
    found = read_arrival(link, link.source.signals())
    assert list(map(float, (found.photons, found.low, found.high))) == pytest.approx([photons, *ends], rel=1e-10)


@pytest.mark.parametrize("slope", [fmpq(3, 2), fmpq(-3, 2)])
def test_eve_gets_the_worst_end_of_each_part_of_the_range(slope):
    arrival = Arrival([], arb(1), arb(0.25), arb(-0.125), arb(0.0625))
    found = holevo(Correlation(arb(2), arb(1.25), slope, arb(0.25)), arrival, LOSS)
    parts = itertools.pairwise(np.linspace(-0.125, 0.0625, 65))
    moments = [(1.25 + 2 * ends[1], 1 + min(float(slope) * r for r in ends)) for ends in parts]
    wanted = max(float(gaussian_holevo(arb(2), arb(y), arb(z), LOSS)) for y, z in moments)
    assert float(found) == pytest.approx(wanted, rel=1e-12)


def test_eve_gets_the_upper_end_of_a_wide_spread():
    arrival = Arrival([], arb(1), arb(0.25), arb(0), arb(0))
    found = holevo(Correlation(arb(2), arb(1.25), fmpq(0), between(0.2, 0.25)), arrival, LOSS)
    assert abs(found - gaussian_holevo(arb(2), arb(1.25), arb(1), LOSS)) < 1e-7


@pytest.mark.parametrize("farthest", [-1.1 + 0.2j, 0.2 - 1.1j])
def test_the_integral_on_a_grid_so_small_that_its_tails_count(farthest):
    centres, p, recorder = np.array([farthest, 0.5 + 0.3j]), np.array([0.25, 0.75]), Recorder()
    wanted, margins = lemma_c4(GRID, centres, p)
    found = information.integral(recorder, grid_of(), [acb(complex(c)) for c in centres], list(map(arb, p)))
    assert float(found) == pytest.approx(wanted, rel=1e-12)
    assert recorder.asked == {name: pytest.approx(values, rel=1e-12) for name, values in margins.items()}


def test_wide_balls_raise_the_integral_and_lower_the_information():
    wide, upper = (information.integral(Checks(), grid_of(), [acb(0.5)], [p]) for p in (between(0.5, 1), arb(1)))
    assert abs(wide - upper) < 1e-6
    wide, worst = (information.information(grid_of(), g, arb(3), arb(0)) for g in (between(1.01, 1.02), arb(1.02)))
    assert wide.is_exact() and 0 < wide <= worst.upper()


@pytest.mark.parametrize(
    ("key", "inside", "outside"),
    [
        ("order", ["1e-9", "100"], ["0", "101"]),
        ("variance", ["1", "10000"], ["0.999", "10001"]),
        ("step", ["1e-9", "10"], ["0", "11"]),
        ("strip", ["1e-9", "10"], ["0", "11"]),
    ],
)
def test_the_range_of_each_number_of_the_grid(key, inside, outside):
    for good, bad in zip(inside, outside, strict=True):
        assert getattr(grid_of(**{key: good}), key) == q(good)
        with pytest.raises(InputError, match="outside the allowed range"):
            grid_of(**{key: bad})


@pytest.mark.parametrize(
    ("name", "change", "error", "words"),
    [
        ("covariance-own", {"slope": "1000001"}, InputError, "outside the allowed range"),
        ("covariance-own", {"J": pack(np.zeros((257, 3)))}, NotProved, "J shape"),
        ("covariance-qam", {"channel": stored("covariance-own")["witness"]["channel"]}, InputError, "no meaning"),
    ],
)
def test_a_witness_that_is_refused_before_any_work(name, change, error, words):
    signed = stored(name)
    with pytest.raises(error, match=words):
        read_statement(signed["statement"])[0].prove(Checks(), signed["witness"] | change)


@pytest.mark.parametrize(
    ("name", "fits", "words"),
    [
        ("covariance-pooled", True, "the true outcomes"),
        ("covariance-doubted", False, "the true outcomes"),
        ("covariance-qam", True, "the simulated outcomes"),
    ],
)
def test_a_state_is_known_to_fit_only_if_a_channel_is_simulated_or_named(name, fits, words):
    signed = stored(name)
    if "pooled" in signed["statement"]:
        signed["statement"]["pooled"]["a"] = "0"
    outcome = outcome_of(signed["statement"], signed["witness"])
    assert outcome.consistent is fits and words in outcome.assumptions[-1]


def test_the_rate_after_a_move_is_that_of_the_moved_statement(monkeypatch):
    monkeypatch.setattr(proof, "leans", lambda *arguments: arguments[-1])
    signed, zero = stored("covariance-doubted"), arb(0)
    statement, witness = signed["statement"], signed["witness"]
    rate_after = outcome_of(statement, witness).leans
    moved = outcome_of(statement | {"pooled": {"n": "0.0514", "a": "-0.0004"}}, witness)
    assert moved.information[0] > 0
    assert abs(rate_after(arb(q("0.001")), arb(q("0.002")), zero) - (moved.bound.entropy - moved.leak)) < 1e-25
    assert rate_after(zero, zero, arb(-0.01)) < rate_after(zero, zero, zero)


@pytest.mark.parametrize(
    ("states", "more", "meant"),
    [
        (24, {}, False),
        (25, {}, True),
        (64, {"key_map": {}}, False),
        (65, {"key_map": {}}, True),
        (25, {"measured": [{}, {"n2": "1"}]}, False),
    ],
)
def test_a_spec_that_names_no_reduction(states, more, meant):
    assert is_meant(Table({"source": {"states": str(states), "amplitude": "1"}} | more, "")) is meant


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: s.update(sorce=s.pop("source")), "did you mean source"),
        (lambda s: s.update(sorce=s.pop("source"), proof={}), "did you mean source"),
        (lambda s: s["reconciliation"].update(efficiency="1.001"), "outside the allowed range"),
        (lambda s: s["measured"][0].update(centre=["9.5", "0"]), "as received, is past the limit"),
        (lambda s: s["pooled"].update(n="1000001"), "outside the allowed range"),
        (lambda s: s["pooled"].update(n="0.0499"), "no state fits"),
    ],
)
def test_a_statement_that_the_proof_does_not_cover(change, words):
    statement = stored("covariance-pooled")["statement"]
    change(statement)
    with pytest.raises(InputError, match=words):
        read_statement(statement)


def test_an_interval_may_end_at_the_detectors_own_noise():
    statement = stored("covariance-pooled")["statement"]
    statement["pooled"]["n"] = ["0", "0.05"]
    link = read_statement(statement)[0].link
    assert read_arrival(link, link.source.signals()).photons.is_zero()
