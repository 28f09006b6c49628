"""The default solver: follow the central path, and keep the point that proves the most."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from certify.errors import Infeasible, SolverError
from certify.solver.cores import one_blas_thread
from certify.solver.formulation import Formulation
from certify.solver.pace import Pace
from certify.solver.path import Path, Stalled
from certify.solver.problem import Array, Iterate, Problem, Progress
from certify.solver.tail import TailTuner
from certify.solver.witness import Candidate, Dual, make_dual

TOLERANCE = 1e-10  # bits
LEAST_MU = 2e-16
NEAR = 0.8  # how closely a stage is centred
MOST_STAGES = 300
ROUGH = 1e-7  # bits; a path that gets this near an optimum has found the constraints feasible
WARM_MU = 1e-4  # a point further along the path is too near the boundary to start another problem from
Y_ROUNDING = 2e-15  # what a witness allows, relative to Y, which is large if τ_A is nearly singular
FEASIBLE = 1e-9  # the largest residual at which unconfirmed constraints count as met

BREAKDOWNS = (Stalled, np.linalg.LinAlgError, FloatingPointError)


def silent(message: str) -> None:
    """A `Progress` that shows nothing."""


@contextmanager
def numerics() -> Iterator[None]:
    """One BLAS thread, and a `SolverError` if arithmetic fails."""
    try:
        with one_blas_thread(), np.errstate(all="ignore"):  # the solver tests for overflow itself
            yield
    except (np.linalg.LinAlgError, ArithmeticError) as error:
        raise SolverError(f"the solver's arithmetic broke down ({error}); a number may be too extreme") from None


@dataclass(frozen=True)
class Solution:
    """`gap` estimates how far the dual's value is below the optimum, in bits. `start` can warm-start a like problem.

    `candidate` gave `dual`. `retreat(gap)` gives one with about that gap, whose tamer numbers round better.
    """

    retreat: Callable[[float], Candidate]
    candidate: Candidate
    dual: Dual
    gap: float
    start: Iterate | None = None


@dataclass(frozen=True)
class _Stage:
    """`toll` is what a witness loses to pinned intervals and to the rounding of Y. It is taken off `value`."""

    point: Iterate
    value: float
    gap: float
    residual: float
    toll: float


class _Run:
    def __init__(self, problem: Problem, start: Iterate | None) -> None:
        self.problem = problem
        self.formulation = Formulation(problem)
        program = self.formulation.program
        program.terms = self.formulation.terms()
        self.tuner = TailTuner(self.formulation) if problem.tail else None
        start = start or problem.start
        self.path = Path(program, start if start is not None and _fits(start, self.formulation) else None)
        self.stages: list[_Stage] = []

    def follow(self, tolerance: float, progress: Progress) -> None:
        path, pace = self.path, Pace(progress)
        with suppress(*BREAKDOWNS):
            path.centre(NEAR, patience=100)
            for _ in range(MOST_STAGES):
                self._record()
                message = f"solving: step {path.steps}, estimated gap {self.stages[-1].gap:.0e} bits"
                pace.report(message, path.way_left(tolerance))
                barrier, relaxation = path.gaps
                if self._overshot():
                    self.stages.pop()
                    break
                if self.stages[-1].gap < tolerance or path.point.mu < LEAST_MU or self._slowing():
                    break
                if self.stages[-1].gap < 0.1 * self.stages[-1].toll:
                    break
                if path.exhausted and barrier < 0.1 * relaxation:
                    break
                path.stride()
                if self.tuner is not None and path.point.mu < 1e-3:
                    self.tuner.measure(path.point.factors)
                    self.tuner.follow(path.point)
                path.centre(NEAR)
        self._require_feasible()

    def _record(self) -> None:
        path, bits = self.path, math.log(2)
        value = path.dual_value / bits - (0.0 if self.tuner is None else self.tuner.offset(path.point))
        cost = self.formulation.pinning_cost(path.point.multipliers) / bits
        if self.problem.kets is not None:
            cost += Y_ROUNDING * float(np.linalg.norm(self.formulation.multipliers(path.point.multipliers).Y, 2))
        self.stages.append(_Stage(path.point, value - cost, sum(path.gaps) / bits, path.residual, cost))
        if not self.problem.consistent and self.stages[-1].value > self.problem.ceiling + 1:
            raise Infeasible(conflict(self.formulation, path.point.multipliers, "the dual is unbounded"))

    def _overshot(self) -> bool:
        """Whether Y has grown so large that its rounding costs more than the last stride gained."""
        if self.problem.kets is None or len(self.stages) < 2:
            return False
        before, now = self.stages[-2:]
        return now.gap < now.toll and before.gap + before.toll < now.gap + now.toll

    def _slowing(self) -> bool:
        if len(self.stages) < 12:
            return False
        now, before = self.stages[-1], self.stages[-12]
        return now.point.mu > 0.8 * before.point.mu and now.residual >= 0.8 * before.residual

    def _require_feasible(self) -> None:
        if not self.stages:
            raise SolverError("the solver could not reach the central path; try another cutoff or reduction")
        if not self.problem.consistent and self.stages[-1].residual > FEASIBLE and self.stages[-1].gap > ROUGH:
            evidence = f"the nearest state found misses by {self.stages[-1].residual:.1e}"
            raise Infeasible(conflict(self.formulation, self.path.point.multipliers, evidence))

    def polish(self, stage: _Stage) -> tuple[Candidate, Dual]:
        path, tuner = self.path, self.tuner
        path.move_to(stage.point)
        with suppress(*BREAKDOWNS):
            path.settle()
            for _ in range(4):
                moved = tuner is not None and tuner.follow(path.point)
                if moved:
                    path.move_to(path.point)
                path.centre(0.02, patience=6 if self.problem.kets is None else 25)
                if not moved:
                    break
            if self.problem.kets is not None:  # the witness loses what the last step leaves of T's error, squared
                path.centre(1e-4, patience=12)
        states = [self.formulation.state_factor(b, path.point.factors) for b in range(len(self.problem.blocks))]
        multipliers = self.formulation.multipliers(path.point.multipliers)
        candidate = Candidate(states, multipliers, math.inf if tuner is None else tuner.kappa)
        return candidate, make_dual(self.problem, candidate)

    def best(self, tolerance: float) -> Solution:
        """The last stage is the best one unless rounding has spoilt it, so work backwards while that could pay."""
        best = None
        for stage in reversed(self.stages):
            if best is not None and stage.value - self.problem.correction < best[1].value + 5 * tolerance:
                break
            found = self.polish(stage)
            if best is None or found[1].value > best[1].value:
                best = found
            elif self.tuner is not None:
                break
        assert best is not None
        last = self.stages[-1]
        start = next((stage.point for stage in self.stages if stage.point.mu <= WARM_MU), None)
        lost = last.value - self.problem.correction - best[1].value
        candidate, dual = best

        def retreat(gap: float) -> Candidate:
            earlier = [stage for stage in self.stages[:-1] if stage.gap > gap] if gap > last.gap else []
            return self.polish(earlier[-1])[0] if earlier else candidate

        return Solution(retreat, candidate, dual, float(last.gap + last.toll + max(lost, 0)), start)


def _fits(start: Iterate, formulation: Formulation) -> bool:
    program = formulation.program
    kinds = [(len(factor), not np.iscomplexobj(factor)) for factor in start.factors]
    same_cones = kinds == [(cone.size, cone.real) for cone in program.cones]
    return same_cones and (len(start.multipliers), len(start.scalars)) == program.scalars.shape


def solve(problem: Problem, progress: Progress, tolerance: float = TOLERANCE, start: Iterate | None = None) -> Solution:
    run = _Run(problem, start)
    run.follow(tolerance, progress)
    return run.best(tolerance)


def optimum(problem: Problem, progress: Progress) -> tuple[Formulation, Path]:
    """The path at the last point that it centred."""
    run = _Run(problem, None)
    run.follow(TOLERANCE, progress)
    run.path.move_to(run.stages[-1].point)
    return run.formulation, run.path


def conflict(formulation: Formulation, row_multipliers: Array, evidence: str) -> str:
    """Name the constraints that carry the certificate of infeasibility."""
    multipliers = formulation.multipliers(row_multipliers)
    weights = {"Alice's state": float(np.abs(multipliers.Y).max()), "the trace": abs(multipliers.u)}
    for observable, y in zip(formulation.problem.observables, multipliers.y, strict=True):
        weights[observable.name] = max(abs(y), weights.get(observable.name, 0.0))
    names = sorted(weights, key=weights.__getitem__, reverse=True)
    involved = [name for name in names if weights[name] > 0.02 * weights[names[0]]]
    listed = ", ".join(involved[:8]) + (" and others" if len(involved) > 8 else "")
    return f"no state fits the constraints ({evidence}); the conflict involves {listed}"
