"""The operators that a choice of weights gives: K, the weighted effects, and their couplings to the tail."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from certify.solver.finite.problem import Outcome
from certify.solver.problem import Array, dagger

Parts = dict[int, Array]  # a block-diagonal operator, as the rows of each of its nonzero parts


def combine(outcomes: Iterable[Outcome], factors: Array) -> Parts:
    """Σ_o factors[pool of o] Γ_o, with its columns in the tail."""
    parts: Parts = {}
    for outcome in outcomes:
        parts[outcome.part] = parts.get(outcome.part, 0) + factors[outcome.pool] * outcome.operator
    return parts


def inside(parts: Parts) -> Parts:
    return {k: (rows[:, : len(rows)] + dagger(rows[:, : len(rows)])) / 2 for k, rows in parts.items()}


def coupled(parts: Parts) -> Parts:
    """C C†, where C joins Π to the tail."""
    return {k: rows[:, len(rows) :] @ dagger(rows[:, len(rows) :]) for k, rows in parts.items()}


def shrunk(parts: Parts, kappa: float) -> Parts:
    couplings = coupled(parts)
    return {k: square - couplings[k] / kappa for k, square in inside(parts).items()}


def dense(parts: Mapping[int, Array], size: int) -> Array:
    """The matrix on Π of square parts."""
    matrix = np.zeros((size, size), np.result_type(float, *parts.values()))
    for k, square in parts.items():
        span = slice(k * len(square), (k + 1) * len(square))
        matrix[span, span] = square
    return matrix


def part_trace(part: int, square: Array, matrix: Array) -> float:
    """Tr of an operator on one part times a matrix on Π."""
    span = slice(part * len(square), (part + 1) * len(square))
    return float(np.vdot(square, matrix[span, span]).real)
