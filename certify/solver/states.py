"""States that meet a problem's constraints to rounding: one well inside them, or the one of least entropy."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from certify.arrayfiles.packing import pack
from certify.errors import Infeasible, SolverError
from certify.solver import barrier
from certify.solver.barrier import BREAKDOWNS, NEAR
from certify.solver.formulation import Formulation
from certify.solver.pace import Pace, decades
from certify.solver.path import Path
from certify.solver.problem import Array, Fit, Observable, Problem, Progress, dagger
from certify.solver.spectral import eigh

MOST_MISS = 5e-10  # half of what the verifier admits
ROUNDING = 1e-14
NEARLY_MET = 1e-11  # a residual that the solver removes in passing

Locate = Callable[[Problem], tuple[Formulation, Path]]


@dataclass(frozen=True)
class Shown:
    """The state ⊕ F F† of a problem with no tail and no weight outside."""

    problem: Problem
    factors: Sequence[Array]

    def value(self, observable: Observable) -> float:
        images = (
            (self.factors[b], part[:, None] * self.factors[b] if part.ndim == 1 else part @ self.factors[b])
            for b, part in observable.parts.items()
        )
        return float(sum(np.vdot(factor, image).real for factor, image in images))

    def alice(self) -> Array:
        parts = []
        for block, factor in zip(self.problem.blocks, self.factors, strict=True):
            entries = (factor @ dagger(factor)) * block.lift(np.ones((block.alice,) * 2)).conj()
            parts.append(entries.reshape((block.alice, block.bob) * 2).sum(axis=(1, 3)))
        return np.sum(parts, axis=0)

    def miss(self) -> float:
        """The most by which a constraint is missed, measured as the verifier does."""
        misses = [0.0]
        for observable in self.problem.observables:
            value = self.value(observable)
            misses.append(max(observable.low - value, value - observable.high) / observable.scale)
        if (marginal := self.problem.marginal) is not None:
            root = np.sqrt(len(marginal.state))
            misses.append(root * float(np.linalg.norm(self.alice() - marginal.state) - marginal.distance))
        return max(misses)

    def take_in(self, problem: Problem) -> Problem:
        """A like problem, with each constraint that this state misses moved onto it, so no dual feeds on the miss."""
        values = {observable.name: self.value(observable) for observable in self.problem.observables}

        def moved(observable: Observable) -> Observable:
            value, low, high = values.get(observable.name), observable.low, observable.high
            if value is not None and observable.pinned is not None:
                return replace(observable, low=min(low, value), high=max(high, value), pinned=value)
            if value is None or max(low - value, value - high) <= ROUNDING * observable.scale:
                return observable
            ends = (value, value) if low == high else (min(low, value), max(high, value))
            return replace(observable, low=ends[0], high=ends[1])

        marginal, own = problem.marginal, self.problem.marginal
        same = marginal is not None and own is not None and np.array_equal(marginal.state, own.state)
        if (
            marginal is not None
            and same
            and np.linalg.norm(self.alice() - marginal.state) > marginal.distance + ROUNDING
        ):
            marginal = replace(marginal, state=self.alice())
        return replace(problem, observables=list(map(moved, problem.observables)), marginal=marginal, consistent=True)

    def as_state(self) -> dict[str, Any]:
        return {"F": [pack(factor) for factor in self.factors]}

    def as_attack(self) -> dict[str, Any]:
        """With Lemma 5's bases: those in which Eve's states are diagonal."""
        bases = []
        for announcement in self.problem.announcements:
            factor = self.factors[announcement.block]
            effects = [np.sum(announcement.effects, axis=0), *announcement.effects]
            bases.append([pack(dagger(eigh(dagger(factor) @ effect @ factor)[1])) for effect in effects])
        return self.as_state() | {"bases": bases}


def exhibit(states: Sequence[Shown]) -> Fit:
    """A fit by these states, one for each of a witness's problems."""

    def take_in(problem: Problem) -> Problem:
        for state in states:
            problem = state.take_in(problem)
        return problem

    return Fit({"states": [state.as_state() for state in states]}, take_in)


def _close(path: Path, enough: Callable[[Path], bool] = lambda path: path.residual < 1e-17) -> None:
    """Remove the residual at a fixed barrier weight, as far as there are states to move to."""
    short = 0
    with suppress(*BREAKDOWNS):
        for _ in range(barrier.MOST_STAGES):
            if enough(path) or short == 3:
                break
            short = short + 1 if path.advance(0.0, 1.0) < 0.01 else 0
            path.centre(NEAR)
        path.centre(0.1, patience=3)


def _current(formulation: Formulation, path: Path) -> Shown:
    problem = formulation.problem
    factors = [formulation.state_factor(block, path.point.factors) for block in range(len(problem.blocks))]
    norm = np.sqrt(sum(np.vdot(factor, factor).real for factor in factors))
    return Shown(problem, [factor / norm for factor in factors])


def _shown(formulation: Formulation, path: Path) -> Shown:
    state = _current(formulation, path)
    if not (miss := state.miss()) <= MOST_MISS:
        evidence = f"the nearest state found misses by {miss:.1e}"
        raise Infeasible(barrier.conflict(formulation, path.point.multipliers, evidence))
    return state


def _start(problem: Problem) -> tuple[Formulation, Path]:
    """The start of a path with no objective."""
    formulation = Formulation(problem)
    path = Path(formulation.program)
    try:
        path.centre(NEAR, patience=100)
    except BREAKDOWNS:
        raise SolverError("the search for a fitting state could not start") from None
    return formulation, path


def _centre(problem: Problem) -> tuple[Formulation, Path]:
    formulation, path = _start(problem)
    _close(path)
    return formulation, path


def fit_and_start(problem: Problem, progress: Progress) -> Fit:
    """A fit that the solver also starts from, since a residual takes fewer steps to remove while μ is large.

    The search stops once it is within the pinned intervals. That leaves an interior where their midpoints have none.
    """
    formulation, path = _start(problem)
    leeway, pace = formulation.leeway.min(axis=1), Pace(progress)
    allowed = np.where(leeway > 0, np.maximum(leeway, ROUNDING), NEARLY_MET if leeway.any() else 10 * ROUNDING)

    def enough(path: Path) -> bool:
        message = f"looking for a state that fits the statistics: step {path.steps}, miss {path.residual:.0e}"
        pace.report(message, decades(path.residual, float(allowed.max())))
        return bool((np.abs(path.point.miss) <= allowed).all()) and _current(formulation, path).miss() <= NEARLY_MET

    _close(path, enough)
    fit = exhibit([_shown(formulation, path)])
    return replace(fit, take_in=lambda other: replace(fit.take_in(other), start=path.point))


def first_state(problems: Iterable[Problem], locate: Locate = _centre) -> Shown:
    """A state in the first of these ever larger spaces that holds a fitting one: by default its analytic centre.

    Raises `Infeasible`, naming the conflict in the last space, if none does.
    """
    for problem in problems:
        try:
            return _shown(*locate(problem))
        except Infeasible as error:
            failure = error
    raise failure


def require_feasible(problem: Problem) -> None:
    """Raise `Infeasible` if no state comes near the constraints, which may be those of a relaxation."""
    formulation, path = _centre(problem)
    if path.residual > barrier.FEASIBLE:
        evidence = f"the nearest state found misses by {path.residual:.1e}"
        raise Infeasible(barrier.conflict(formulation, path.point.multipliers, evidence))


def find_attack(problems: Iterable[Problem], progress: Progress) -> Shown:
    """As `first_state`, but the state of least entropy."""

    def least(problem: Problem) -> tuple[Formulation, Path]:
        formulation, path = barrier.optimum(replace(problem, consistent=False), progress)
        _close(path)
        return formulation, path

    try:
        return first_state(problems, least)
    except Infeasible as error:
        raise SolverError(
            f"no explicit attack was found, so there is no upper bound: in the space searched, {error}"
        ) from None
