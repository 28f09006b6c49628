"""What the reductions charge for a weight or an exhibited state, and the ends of balls that they take."""

import math
from array import array
from dataclasses import replace

import pytest
from flint import arb, fmpq

from proofs.core import attack
from proofs.core.balls import scalar
from proofs.core.checks import Checks
from proofs.core.problem import Announcement, FiniteProblem, Marginal
from proofs.core.states import State, Widening
from proofs.core.weight import projection_cost
from proofs.errors import NotProved
from proofs.reading.arrays import Array
from proofs.reading.witness import Dual
from tests.proofs.support import between

ONE = Array((1, 1), False, array("d", [1]))
DUAL = Dual([], Array((0,), False, array("d")), ONE, fmpq(7), fmpq(3))
MARGINAL = Marginal(scalar(1, 1), lambda multiplier: [multiplier])
HALVES = Announcement([scalar(fmpq(1, 2), 1)] * 2)


@pytest.mark.parametrize(("product", "wanted"), [(True, 0.2 * 3), (False, 0.2 * 3 + 2 * 0.6 * 7)])
def test_a_weight_costs_more_as_the_effects_sum_to_more(product, wanted):
    """W = 0.2 gives a distance of 0.6."""
    problem = FiniteProblem([1], [HALVES], [], list, replace(MARGINAL, product=product), arb(fmpq(1, 5)), False, 5)
    cost, correction = projection_cost(problem, DUAL, problem.weight)
    assert float(cost) == pytest.approx(wanted)
    assert float(correction) == pytest.approx(5 * (0.6 + 1.6 * math.log2(1.6) - 0.6 * math.log2(0.6)))


def test_a_missed_marginal_costs_only_through_its_multiplier():
    shown = [scalar(1 - fmpq(1, 2**40), 1)]
    costs = [Widening(Checks()).marginal(MARGINAL, shown, dual) for dual in (DUAL, replace(DUAL, Y=None), None)]
    assert list(map(float, costs)) == [2**-40, 0, 0]


def test_an_attack_takes_the_upper_end_of_its_entropy(monkeypatch):
    monkeypatch.setattr(attack, "entropy_above", lambda matrix: between(1, 2))
    monkeypatch.setattr(attack, "entropy_below", lambda matrix: between(1, 2))
    assert attack.attack_entropy(Checks(), State(Checks(), [ONE]), [HALVES], [[ONE] * 3]) >= 2 + 2 - 1


@pytest.mark.parametrize(("small", "large"), [(arb.neg_inf(), arb(0)), (arb(0), arb.pos_inf())])
def test_an_infinite_side_proves_no_inequality(small, large):
    assert small <= large
    with pytest.raises(NotProved):
        Checks().at_most("claim", small, large, "an inequality")
