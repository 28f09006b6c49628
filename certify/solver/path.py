"""Following the central path from an infeasible start.

The rows' residual shrinks along with the barrier weight μ. So every problem on the way is a relaxation with an
interior, even when the stated one has none, and its multipliers are a valid dual point of the stated problem.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from certify.solver.folded_newton import FoldedLinearisation
from certify.solver.newton import Linearisation, Step, coupled_cones
from certify.solver.pace import decades
from certify.solver.problem import Array, Iterate, dagger
from certify.solver.program import Program

START = 0.1  # the eigenvalues of a cold start
CUT = 0.95  # the fraction of μ and of the residual that one stride tries to remove
REACH = 3.0  # the largest relative change, to first order, over which an arc is trusted
SLIGHT = 0.5  # a Newton step with no larger relative change leaves its linearisation fit to stride from
SHORT = 0.25  # a stride below this share of the cut is short
COSTLY = 0.1  # after a short stride, a residual that costs this share of the barrier goes first
ROUNDING = 1e-15  # of a row's value, relative to its terms
LEAST_RESIDUAL = 1e-28
MANY_SIGNALS = 25
EARLY_MU, EARLY_RESIDUAL = 1e-2, 1e-13  # where a residual that goes first is removed, and how far
EXACT_LIMIT = 2600  # the most coupled unknowns whose Hessian is worth factoring

Expansion = Callable[[Program, Sequence[Array], Array], Linearisation]


class Manner(NamedTuple):
    """The order of a stride's arc, and the least share of its expected size that an eigenvalue keeps on it."""

    order: int
    slack: float
    residual_first: bool = False


def _manner(program: Program) -> Manner:
    """A folded program costs more to linearise than to solve again, so longer arcs pay.

    With many signals, τ_A has eigenvalues of every size. Each bends the path as the residual passes it, but hardly at
    all while μ is large.
    """
    if program.fold is None:
        return Manner(2, 0.5)
    return Manner(4, 0.25, sum(map(len, program.fold.frames.values())) >= MANY_SIGNALS)


class Stalled(Exception):
    """Rounding, or a lack of feasible points, stops progress along the path."""


class Path:
    def __init__(self, program: Program, start: Iterate | None = None, expansion: Expansion | None = None) -> None:
        self.program = program
        self._expansion = expansion or (Linearisation if program.fold is None else FoldedLinearisation)
        self._manner = _manner(program)
        self.steps = 0
        lengths = [sum(program.cones[index].length for index in group) for group in coupled_cones(program)]
        self._may_factor, self._exact = max(lengths, default=0) <= EXACT_LIMIT, False
        self.point = start or cold_start(program)
        self._linearised: Linearisation | None = None
        self._stride = 1.0
        self._nearby: tuple[Iterate, Linearisation] | None = None
        self.point = replace(self.point, miss=self.local.values - program.rhs)

    @property
    def local(self) -> Linearisation:
        """Made when first needed, so that the objective may change between a step and the next at no cost."""
        if self._linearised is None:
            self._linearised = self._expansion(self.program, self.point.factors, self.point.scalars)
        return self._linearised

    @property
    def entropy(self) -> float:
        """The objective at the current point, without any reward."""
        return self.local.entropy

    @property
    def dual_value(self) -> float:
        return float(self.point.multipliers @ self.program.rhs)

    @property
    def residual(self) -> float:
        return float(np.abs(self.point.miss).max())

    @property
    def exhausted(self) -> bool:
        """Whether the residual is down to rounding.

        A row such as ⟨n⟩ = 0 sums only small terms, so it can be met far more closely than the others.
        """
        if self.residual >= ROUNDING:
            return False
        point = self.point
        noise = ROUNDING * np.abs(point.multipliers) @ self.program.magnitudes(point.factors, point.scalars)
        return self.residual < LEAST_RESIDUAL or self.gaps[1] < 10 * float(noise)

    @property
    def gaps(self) -> tuple[float, float]:
        """Estimates of how far the dual value is below the optimum: the barrier's share, and the residual's."""
        return self.point.mu * self.program.degree, abs(float(self.point.multipliers @ self.point.miss))

    def way_left(self, goal: float) -> float:
        """The powers of ten by which the gap and the residual have yet to fall, if the gap is to reach `goal`."""
        return decades(sum(self.gaps), goal) + decades(self.residual, EARLY_RESIDUAL)

    def move_to(self, point: Iterate) -> None:
        """Go back to an earlier point, or take note of a change in the program's objective."""
        self.point, self._linearised, self._nearby = point, None, None

    def _direction(self, target: float, miss: Array) -> Step:
        change = self.program.rhs + miss - self.local.values
        mu, guess = self.point.mu, self.point.multipliers
        impatient = self._may_factor and not self._exact
        step = self.local.step(mu, target, change, guess, self._exact, 30 if impatient else 400)
        if impatient and not step.converged:
            self._exact = True
            step = self.local.step(mu, target, change, guess, True, 400)
        self.steps += 1
        return _finite(step)

    def _split(self, direction: Array) -> list[Array]:
        """Each cone's D."""
        program = self.program
        return [cone.matrix(direction[part]) for cone, part in zip(program.cones, program.slices, strict=True)]

    def _changes(self, direction: Array) -> Array:
        """The relative change of every eigenvalue and scalar."""
        return np.concatenate([*map(np.linalg.eigvalsh, self._split(direction)), direction[self.program.scalar_slice]])

    def _keeps(self, direction: Array, share: float) -> bool:
        """Whether every eigenvalue and scalar keeps more than this share of its size."""
        if (1 + direction[self.program.scalar_slice] <= share).any():
            return False
        try:
            for move in self._split(direction):
                np.linalg.cholesky((1 - share) * np.eye(len(move)) + move)
        except np.linalg.LinAlgError:
            return False
        return True

    def _take(self, direction: Array, multipliers: Array, mu: float, miss: Array) -> None:
        # Any root of 1 + D serves. D's spectrum is clustered, so its eigenvectors are a poor way to one.
        roots = [np.linalg.cholesky(np.eye(len(move)) + move) for move in self._split(direction)]
        factors = self.local.moved(roots, mu / self.point.mu)
        scalars = self.point.scalars * (1 + direction[self.program.scalar_slice])
        self.move_to(Iterate(factors, scalars, multipliers, mu, miss))

    def centre(self, tolerance: float, patience: int = 40) -> None:
        """Newton steps at fixed μ, until one changes no eigenvalue by more than the fraction `tolerance`."""
        for _ in range(patience):
            point, local = self.point, self.local
            step = self._direction(point.mu, point.miss)
            changes = self._changes(step.direction)
            length, size = min(1.0, 0.8 / max(-changes.min(), 1e-9)), np.abs(changes).max()
            multipliers = point.multipliers + length * (step.multipliers - point.multipliers)
            self._take(length * step.direction, multipliers, point.mu, point.miss)
            if size <= SLIGHT:
                self._nearby = replace(point, multipliers=multipliers), local
            if size <= tolerance:
                return
        raise Stalled

    def settle(self) -> None:
        """Drop the residual, if the stated problem has an interior that one slight step reaches. Centre next."""
        none = np.zeros_like(self.point.miss)
        step = self._direction(self.point.mu, none)
        if np.abs(self._changes(step.direction)).max() <= SLIGHT:
            self._take(step.direction, step.multipliers, self.point.mu, none)

    def _arc(self, tangent: Step, mu_cut: float) -> list[Step]:
        """The path's Taylor terms. Each makes up for what those before leave out of XS = μ, with S the dual slack."""
        program, mu = self.program, self.point.mu
        terms, moves, slacks = [tangent], [], []
        pulls = [*(-mu_cut * np.eye(cone.size) for cone in program.cones), np.full(program.scalars.shape[1], -mu_cut)]
        while len(terms) < self._manner.order:
            moves.append([*self._split(terms[-1].direction), terms[-1].direction[program.scalar_slice]])
            slacks.append([pull - move for pull, move in zip(pulls, moves[-1], strict=True)])
            pairs = list(zip(moves, slacks[::-1], strict=True))
            products = [reduce(np.add, (x[k] @ s[k] for x, s in pairs)) for k in range(len(program.cones))]
            pulls = [*(-(p + dagger(p)) / 2 for p in products), -reduce(np.add, (x[-1] * s[-1] for x, s in pairs))]
            pull = np.concatenate([*(cone.vector(p) for cone, p in zip(program.cones, pulls, strict=False)), pulls[-1]])
            terms.append(_finite(self.local.minimise(mu, -mu * pull, np.zeros(len(program.rhs)), self._exact, 30)))
        return terms

    def advance(self, mu_cut: float, miss_cut: float) -> float:
        """Follow an arc along the path to cut μ and the residual by these fractions; return the share achieved."""
        if self._nearby is not None:
            (self.point, self._linearised), self._nearby = self._nearby, None
        point = self.point
        arc = self._arc(self._direction(point.mu * (1 - mu_cut), point.miss * (1 - miss_cut)), mu_cut)
        length = REACH / np.abs(self._changes(arc[0].direction)).max(initial=REACH)
        # On the path, an eigenvalue shrinks no faster than μ or the residual.
        while not self._keeps(
            direction := _along([term.direction for term in arc], length), (1 - length * CUT) * self._manner.slack
        ):
            length *= 0.85
        multipliers = point.multipliers + _along(
            [arc[0].multipliers - point.multipliers, *(t.multipliers for t in arc[1:])], length
        )
        self._take(direction, multipliers, point.mu * (1 - length * mu_cut), point.miss * (1 - length * miss_cut))
        return float(length)

    def stride(self) -> None:
        """Advance, by cuts that keep the barrier's and the residual's shares of the gap in balance. Centre next."""
        barrier, relaxation = self.gaps
        # A costly residual bends the path sharply, which short strides betray. Then it goes first.
        wait = not self.exhausted and relaxation > barrier * (1 if self._stride > SHORT else COSTLY)
        hold = self.exhausted
        if self._manner.residual_first and self.point.mu < EARLY_MU:
            wait = wait or self.residual > EARLY_RESIDUAL
            hold = hold or (not wait and relaxation < COSTLY * barrier)
        self._stride = self.advance(0.0 if wait else CUT, 0.0 if hold else CUT)


def _along(terms: Sequence[Array], length: float) -> Array:
    """Σ length^k · terms[k − 1]."""
    return length * (terms[0] + _along(terms[1:], length) if len(terms) > 1 else terms[0])


def _finite(step: Step) -> Step:
    if not (np.isfinite(step.direction).all() and np.isfinite(step.multipliers).all()):
        raise Stalled
    return step


def cold_start(program: Program) -> Iterate:
    """Diagonal blocks that are small where the rows are large."""
    factors = []
    for cone, batches in zip(program.cones, program.batches, strict=True):
        load = np.ones(cone.size)
        for batch in batches:
            np.maximum.at(load, batch.supports, np.abs(np.diagonal(batch.values, axis1=1, axis2=2)))
        factors.append(np.diag(np.sqrt(START / load)).astype(float if cone.real else complex))
    scalars = START / np.abs(program.scalars).max(axis=0, initial=1)
    return Iterate(factors, scalars, np.zeros(len(program.rhs)), 1.0, np.zeros(len(program.rhs)))
