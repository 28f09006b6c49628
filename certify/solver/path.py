"""Following the central path from an infeasible start.

The rows' residual shrinks along with the barrier weight μ. So every problem on the way is a relaxation with an
interior, even when the stated one has none, and its multipliers are a valid dual point of the stated problem.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from certify.solver.newton import Linearisation, Step, coupled_cones
from certify.solver.problem import Array
from certify.solver.program import Program

START = 0.1  # the eigenvalues of a cold start
STRIDE = 0.9  # a step along the path shrinks no eigenvalue by more than this fraction
CUT = 0.9  # the fraction of μ and of the residual that one stride tries to remove
SHORT = 0.25  # a stride below this share of the cut is short
COSTLY = 0.1  # after a short stride, a residual that costs this share of the barrier goes first
LEAST_RESIDUAL = 1e-15
EXACT_LIMIT = 2600  # the most coupled unknowns whose Hessian is worth factoring

Expansion = Callable[[Program, Sequence[Array], Array], Linearisation]


class Stalled(Exception):
    """Rounding, or a lack of feasible points, stops progress along the path."""


@dataclass(frozen=True)
class Iterate:
    """A point near the path: blocks F F†, scalars, multipliers, and by how much the rows may miss."""

    factors: list[Array]
    scalars: Array
    multipliers: Array
    mu: float
    miss: Array


class Path:
    def __init__(self, program: Program, start: Iterate | None = None, expansion: Expansion = Linearisation) -> None:
        self.program, self._expansion = program, expansion
        self.steps = 0
        lengths = [sum(program.cones[index].length for index in group) for group in coupled_cones(program)]
        self._may_factor, self._exact = max(lengths) <= EXACT_LIMIT, False
        self.point = start or _cold_start(program)
        self._linearised: Linearisation | None = None
        self._stride = 1.0
        self.point = replace(self.point, miss=self._local.values - program.rhs)

    @property
    def _local(self) -> Linearisation:
        """Made when first needed, so that the objective may change between a step and the next at no cost."""
        if self._linearised is None:
            self._linearised = self._expansion(self.program, self.point.factors, self.point.scalars)
        return self._linearised

    @property
    def entropy(self) -> float:
        """The objective at the current point, without any reward."""
        return self._local.entropy

    @property
    def dual_value(self) -> float:
        return float(self.point.multipliers @ self.program.rhs)

    @property
    def residual(self) -> float:
        return float(np.abs(self.point.miss).max())

    @property
    def exhausted(self) -> bool:
        """Whether the residual is down to rounding."""
        return self.residual < LEAST_RESIDUAL

    @property
    def gaps(self) -> tuple[float, float]:
        """Estimates of how far the dual value is below the optimum: the barrier's share, and the residual's."""
        return self.point.mu * self.program.degree, abs(float(self.point.multipliers @ self.point.miss))

    def move_to(self, point: Iterate) -> None:
        """Go back to an earlier point, or take note of a change in the program's objective."""
        self.point, self._linearised = point, None

    def _direction(self, target: float, miss: Array) -> Step:
        change = self.program.rhs + miss - self._local.values
        mu, guess = self.point.mu, self.point.multipliers
        impatient = self._may_factor and not self._exact
        step = self._local.step(mu, target, change, guess, self._exact, 30 if impatient else 400)
        if impatient and not step.converged:
            self._exact = True
            step = self._local.step(mu, target, change, guess, True, 400)
        if not (np.isfinite(step.direction).all() and np.isfinite(step.multipliers).all()):
            raise Stalled
        self.steps += 1
        return step

    def _decompose(self, step: Step) -> tuple[list[Array], Array]:
        """Each cone's D, and the relative change of every eigenvalue and scalar."""
        program = self.program
        moves = [cone.matrix(step.direction[part]) for cone, part in zip(program.cones, program.slices, strict=True)]
        return moves, np.concatenate([*map(np.linalg.eigvalsh, moves), step.direction[program.scalar_slice]])

    def _take(self, step: Step, moves: list[Array], length: float, mu: float, miss: Array) -> None:
        # Any root of 1 + D serves. D's spectrum is clustered, so its eigenvectors are a poor way to one.
        factors = [
            factor @ np.linalg.cholesky(np.eye(len(move)) + length * move)
            for factor, move in zip(self._local.factors, moves, strict=True)
        ]
        scalars = self.point.scalars * (1 + length * step.direction[self.program.scalar_slice])
        previous = self.point.multipliers
        self.move_to(Iterate(factors, scalars, previous + length * (step.multipliers - previous), mu, miss))

    def centre(self, tolerance: float, patience: int = 40) -> None:
        """Newton steps at fixed μ, until one changes no eigenvalue by more than the fraction `tolerance`."""
        for _ in range(patience):
            step = self._direction(self.point.mu, self.point.miss)
            moves, changes = self._decompose(step)
            self._take(step, moves, min(1.0, 0.8 / max(-changes.min(), 1e-9)), self.point.mu, self.point.miss)
            if np.abs(changes).max() <= tolerance:
                return
        raise Stalled

    def advance(self, mu_cut: float, miss_cut: float) -> float:
        """Follow the path's tangent to cut μ and the residual by these fractions; return the share of it achieved."""
        mu, miss = self.point.mu, self.point.miss
        step = self._direction(mu * (1 - mu_cut), miss * (1 - miss_cut))
        moves, changes = self._decompose(step)
        length = min(1.0, STRIDE / max(-changes.min(), 1e-9))
        self._take(step, moves, length, mu * (1 - length * mu_cut), miss * (1 - length * miss_cut))
        return length

    def stride(self) -> None:
        """Advance, by cuts that keep the barrier's and the residual's shares of the gap in balance. Centre next."""
        barrier, relaxation = self.gaps
        # A costly residual bends the path sharply, which short strides betray. Then it goes first.
        wait = not self.exhausted and relaxation > barrier * (1 if self._stride > SHORT else COSTLY)
        self._stride = self.advance(0.0 if wait else CUT, 0.0 if self.exhausted else CUT)


def _cold_start(program: Program) -> Iterate:
    """Diagonal blocks that are small where the rows are large."""
    factors = []
    for cone, batches in zip(program.cones, program.batches, strict=True):
        load = np.ones(cone.size)
        for batch in batches:
            np.maximum.at(load, batch.supports, np.abs(np.diagonal(batch.values, axis1=1, axis2=2)))
        factors.append(np.diag(np.sqrt(START / load)).astype(float if cone.real else complex))
    scalars = START / np.abs(program.scalars).max(axis=0, initial=1)
    return Iterate(factors, scalars, np.zeros(len(program.rhs)), 1.0, np.zeros(len(program.rhs)))
