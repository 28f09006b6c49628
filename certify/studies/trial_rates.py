"""Uncertified rates, for searches that certify only their best point."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from certify.errors import Infeasible, SolverError
from certify.models import build_model, covariance
from certify.rates.planning import draft_plan
from certify.solver import barrier
from certify.solver.barrier import Solution, numerics, silent
from certify.solver.problem import Problem

PLAN_ACCURACY = 1e-4  # of the finite-size penalty


class Estimate(NamedTuple):
    """A rate, and what the solved entropies had to make up for: the leak, less any entropy known outright."""

    rate: float
    cost: float


class Estimator:
    """Floating-point rates for a search. They are estimates, never bounds.

    Each solve starts from an early point of the last one, and a problem that has not changed is not solved again.
    A plan is always solved afresh.
    """

    def __init__(self, tolerance: float = barrier.TOLERANCE) -> None:
        self.tolerance = tolerance
        self._last: dict[int, tuple[Problem, Solution]] = {}

    def __call__(self, statement: Mapping[str, Any]) -> float:
        return self.estimate(statement).rate

    def estimate(self, statement: Mapping[str, Any]) -> Estimate:
        if link := covariance.link_of(statement):
            with numerics():
                found = covariance.draft(link)
            return Estimate(found.rate, found.holevo)
        if "finite" in statement:
            with numerics():
                draft = draft_plan(statement, silent, PLAN_ACCURACY)
            return Estimate(draft.rate(), draft.leak(draft.plan.witness))
        with numerics():
            model = build_model(statement)
            values = [self._solve(k, problem).dual.value for k, problem in enumerate(model.problems)]
        rate = float(model.offset + np.dot(model.factors, values))
        if not math.isfinite(rate):
            raise SolverError("the solver found no finite rate")
        return Estimate(rate, -float(model.offset))

    def _solve(self, index: int, problem: Problem) -> Solution:
        solution = None
        if index in self._last:
            previous, known = self._last[index]
            if _same(previous, problem):
                return known
            with suppress(SolverError, Infeasible, np.linalg.LinAlgError, ArithmeticError):
                solution = barrier.solve(problem, silent, self.tolerance, known.start)
            if solution is not None and solution.gap > 100 * max(self.tolerance, known.gap):
                solution = None  # a stalled warm start would pass for a poor point
        solution = solution or barrier.solve(problem, silent, self.tolerance)
        self._last[index] = problem, solution
        return solution


def _same(left: Any, right: Any) -> bool:
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        return bool(np.array_equal(left, right))
    if hasattr(left, "__dataclass_fields__") and type(left) is type(right):
        return _same(vars(left), vars(right))
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(_same(left[key], right[key]) for key in left)
    if isinstance(left, list | tuple) and isinstance(right, list | tuple):
        return len(left) == len(right) and all(map(_same, left, right))
    return bool(left == right)
