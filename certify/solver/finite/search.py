"""Following the central path to a plan.

The weights in the effects, the tail's constants, β and the test fraction all follow the point along the path, and stand
still during each centring.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from certify.errors import SolverError
from certify.solver.barrier import BREAKDOWNS, LEAST_MU, MOST_STAGES, NEAR
from certify.solver.finite import tuning
from certify.solver.finite.coupling import Coupling
from certify.solver.finite.expansion import Expansion, Objective
from certify.solver.finite.formulation import RoundFormulation
from certify.solver.finite.problem import Round, Terms
from certify.solver.finite.readings import Readings, Setting, least_kappas
from certify.solver.finite.tail import TailConstants
from certify.solver.finite.tuning import LEAP, Choice
from certify.solver.finite.witness import Candidate, Witness, make_witness
from certify.solver.pace import Pace, decades
from certify.solver.path import Path, cold_start
from certify.solver.problem import Iterate, Progress

ACCURACY = 1e-5  # the gap to reach, as a share of the penalty ln(1/ε)/(nβ)
TAIL_ACCURACY = 1e-4  # likewise, a gain that is not worth moving the tail's constants for
LEAST_GAP = 1e-10  # nats
MOST_HOLDS = 40  # stages that move β, γ or the tail's constants, and leave μ alone
MOST_SETBACKS = 5
MARGIN = 1.02  # the coupling is overcharged, so that a last small change of the scores leaves the inequality true


@dataclass(frozen=True)
class Plan:
    """`gap` estimates in bits how far the value is below the best for these pools. `retreat` is as in a `Solution`."""

    witness: Witness
    gap: float
    retreat: Callable[[float], Candidate]


@dataclass(frozen=True)
class _Stage:
    point: Iterate
    setting: Setting
    gap: float


class _Search:
    def __init__(self, problem: Round, terms: Terms, accuracy: float) -> None:
        # A class that is never expected still gets a finite score, which one stray round can afford.
        rarest = max(1e-3 / terms.rounds / len(problem.frequencies), 1e-14)
        self.stated, self.terms, self.accuracy, self.leap = problem, terms, accuracy, LEAP
        self.problem = problem = replace(problem, frequencies=np.maximum(problem.frequencies, rarest))
        self.formulation = RoundFormulation(problem)
        self.coupling = Coupling(self.formulation) if problem.floors else None
        self.stages: list[_Stage] = []
        self.tuner = tuning.Tuner(terms)

        choice, weights = tuning.first_choice(terms), np.ones(len(problem.frequencies))
        shares = problem.shares(choice.gamma)
        couplings = np.array([min(10.0, 0.01 * shares[kind].max() / choice.beta) for kind in problem.kinds])
        tail = TailConstants(np.maximum(least_kappas(problem, shares), 0.1), couplings, 1e-6)
        self.use(Setting(choice, problem.frequencies, weights, tail))
        start = cold_start(self.formulation.program)
        expected = self.stated.frequencies >= rarest
        start.scalars[self.formulation.pools[expected]] = problem.frequencies[expected]
        self.path = Path(self.formulation.program, start, lambda *point: Expansion(self.objective, *point))

    def use(self, setting: Setting) -> None:
        formulation, (beta, gamma), tail = self.formulation, setting.choice, setting.tail
        shares = self.problem.shares(gamma)
        branches = formulation.branches(shares * setting.weights, list(tail.kappas))
        self.setting = setting
        self.objective = Objective(
            beta, branches, formulation.pools, shares / beta, setting.targets, self.coupling, tail.couplings / MARGIN
        )
        formulation.program.terms = formulation.outline(branches)
        if self.coupling is not None:
            price = tail.price(self.problem.symbols, beta)
            formulation.program.reward = formulation.tail_scalar, lambda _: price

    @property
    def readings(self) -> Readings:
        return Readings(self.formulation, self.setting, self.path)

    @property
    def penalty(self) -> float:
        return tuning.penalty(self.terms, self.setting.choice.beta)

    @property
    def goal(self) -> float:
        """Without a tail, the last digits come cheaply."""
        return max(self.accuracy * min(self.penalty, 0.1) * (1.0 if self.problem.floors else 0.01), LEAST_GAP)

    def _tuned(self, readings: Readings, worth: float) -> tuple[Choice, float]:
        """The next β and γ, and what they should gain. A gain that the barrier may have caused does not count."""
        now, gap = self.setting.choice, sum(self.path.gaps)
        if gap > max(self.penalty, 0.1) or not self.tuner.free or worth == math.inf:
            return now, 0.0
        slopes = readings.slopes()
        gain = self.tuner.gain(now, slopes)
        if gain < (worth if gap < self.penalty else gap):
            return now, 0.0
        choice = self.tuner.move(now, slopes, self.leap)
        return choice, gain * (choice != now)

    def refresh(self, worth: float = math.inf) -> float:
        """Bring the setting up to the current point, and return what moving β, γ and the tail's constants should gain.

        Those stay put unless they gain more than `worth`.
        """
        readings, tail = self.readings, self.setting.tail
        choice, gain = self._tuned(readings, worth)
        tilts = readings.tilts() * choice.beta / self.setting.choice.beta
        weights = np.minimum(np.exp2(choice.beta * readings.scores()), 100.0)
        if self.coupling is not None:
            least = least_kappas(self.problem, self.problem.shares(choice.gamma) * weights)
            costs = readings.tail_costs(self.coupling, least * 1.1)
            best = costs.best(tail.s)
            expected = costs.total(tail) - costs.total(best)
            if expected > max(worth, TAIL_ACCURACY * self.penalty):
                # Once the tail costs far more than μ, a move upsets the centring, and only a large gain repays that.
                urgent = expected > max(sum(self.path.gaps), 0.02 * self.penalty)
                leap = self.leap if urgent else min(self.leap, 20 * self.path.point.mu / costs.total(tail))
                tail, gain = tail.towards(best, leap), gain + expected * (urgent or leap > 0.1)
            tail = replace(tail, kappas=np.maximum(tail.kappas, least))
        # A class that is never expected may be impossible, and then its score must not rise without end.
        frequencies = np.clip(readings.probabilities / 100, self.stated.frequencies, self.problem.frequencies)
        self.use(Setting(choice, frequencies / (1 - np.clip(tilts, -0.9, 0.9)), weights, tail))
        self.path.move_to(self.path.point)
        return gain

    def go_back(self, stage: _Stage) -> None:
        self.use(stage.setting)
        self.path.move_to(stage.point)

    def follow(self, progress: Progress) -> None:
        path, pace, holds, setbacks = self.path, Pace(progress), 0, 0
        try:
            path.centre(NEAR, patience=100)
        except BREAKDOWNS:
            raise SolverError("the solver could not reach the central path; try another cutoff") from None
        for _ in range(MOST_STAGES):
            barrier, relaxation = path.gaps
            gap = barrier + relaxation
            self.stages.append(_Stage(path.point, self.setting, gap))
            message = f"solving: step {path.steps}, estimated gap {gap / math.log(2):.0e} bits"
            pace.report(message, decades(gap, self.goal))
            if gap < self.goal or path.point.mu < LEAST_MU or (path.exhausted and barrier < 0.1 * relaxation):
                break
            try:
                worth = max(self.goal, path.point.mu) if setbacks < 3 else math.inf
                gain = self.refresh(worth) if gap < 100 else 0.0
                if gain > 0.1 * gap and holds < MOST_HOLDS:
                    holds += 1
                elif setbacks:  # one thing at a time
                    path.centre(NEAR)
                    path.stride()
                else:
                    path.stride()
                before = path.steps
                path.centre(NEAR, patience=20 * (1 + setbacks))
            except BREAKDOWNS:
                setbacks, self.leap = setbacks + 1, self.leap / 5
                if setbacks == MOST_SETBACKS:
                    break
                self.go_back(self.stages.pop())
            else:
                taken = path.steps - before
                self.leap = min(self.leap * (0.4 if taken > 5 else 1.0 if taken > 3 else 1.5), LEAP)

    def polish(self, stage: _Stage) -> Candidate:
        """Centre closely, until the weights in the effects are those of the scores."""
        self.go_back(stage)
        with suppress(*BREAKDOWNS):
            for _ in range(8):
                self.refresh()
                self.path.centre(0.02, patience=10)
                weights = np.exp2(self.setting.choice.beta * self.readings.scores())
                if self.problem.frequencies @ np.abs(weights - self.setting.weights) < stage.gap / 10:
                    break
        return self.readings.candidate()

    def best(self) -> Plan:
        """The last stage is the best one unless its witness had to give way, so work backwards while that could pay."""
        best, gap = None, math.inf
        for stage in self.stages[:-8:-2]:
            witness = make_witness(self.stated, self.polish(stage))
            fixed = tuning.penalty(self.terms, stage.setting.choice.beta) / math.log(2)
            rate = witness.value - fixed - self.stated.shares(stage.setting.choice.gamma) @ self.stated.leaks
            if best is None or rate > best[0]:
                best, gap = (rate, witness), (stage.gap + witness.given_up) / math.log(2)
            if witness.given_up < 10 * stage.gap + 1e-3 * self.penalty:
                break
        if best is None or not math.isfinite(best[0]):
            raise SolverError("the solver found no finite rate")
        found = best[1]

        def retreat(gap: float) -> Candidate:
            earlier = [stage for stage in self.stages[:-1] if stage.gap > gap] if gap > self.stages[-1].gap else []
            return self.polish(earlier[-1]) if earlier else found.candidate

        return Plan(found, gap, retreat)


def find_plan(problem: Round, terms: Terms, progress: Progress, accuracy: float = ACCURACY) -> Plan:
    search = _Search(problem, terms, accuracy)
    search.follow(progress)
    return search.best()
