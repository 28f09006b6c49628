"""Uncertified rates, for searches that certify only their best point."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from certify.models import build_model
from certify.solver import barrier
from certify.solver.barrier import Solution, numerics, silent
from certify.solver.path import Iterate
from certify.solver.problem import Problem


class Estimator:
    """Floating-point rates for a search. They are estimates, never bounds.

    Each solve starts from an early point of the last one, and a problem that has not changed is not solved again.
    """

    def __init__(self, tolerance: float = barrier.TOLERANCE) -> None:
        self.tolerance = tolerance
        self._last: dict[int, tuple[Problem, Solution]] = {}

    def __call__(self, statement: Mapping[str, Any]) -> float:
        with numerics():
            model = build_model(statement)
            values = [self._solve(k, problem).dual.value for k, problem in enumerate(model.problems)]
        return model.offset + float(np.dot(model.factors, values))

    def _solve(self, index: int, problem: Problem) -> Solution:
        start: Iterate | None = None
        if index in self._last:
            previous, solution = self._last[index]
            if _same(previous, problem):
                return solution
            start = solution.start
        solution = barrier.solve(problem, silent, self.tolerance, start)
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
