"""What a point on the path says: the scores, and how the setting that it was centred for should change."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from certify.solver.finite import effects
from certify.solver.finite.coupling import Coupling
from certify.solver.finite.expansion import Expansion
from certify.solver.finite.formulation import RoundFormulation
from certify.solver.finite.problem import Round
from certify.solver.finite.tail import TailConstants, TailCosts
from certify.solver.finite.tuning import Choice, Slopes
from certify.solver.finite.witness import Candidate
from certify.solver.newton import entropy
from certify.solver.path import Path
from certify.solver.problem import Array, dagger

LEAST_WEIGHT = 1e-6  # below this, 1 − βφ has lost too many digits


@dataclass(frozen=True)
class Setting:
    """`weights` are the effects'. `targets` are the frequencies, tilted so that the best weights are targets/p."""

    choice: Choice
    targets: Array
    weights: Array
    tail: TailConstants


def least_kappas(problem: Round, factors: Array) -> Array:
    """For each announcement, a κ that leaves its effects Σ factors[pool] Γ positive when they are shrunk."""
    kappas = np.zeros(len(problem.symbols))
    for (a, _), outcomes in problem.keyed.items() if problem.floors else ():
        needs = np.bincount([o.part for o in outcomes], [factors[o.pool] * o.least_kappa for o in outcomes])
        kappas[a] = max(kappas[a], 1.1 * needs.max())
    return kappas


class Readings:
    def __init__(self, formulation: RoundFormulation, setting: Setting, path: Path) -> None:
        self.formulation, self.problem, self.setting, self.path = formulation, formulation.round, setting, path
        self.point, self.shares = path.point, self.problem.shares(setting.choice.gamma)
        self.probabilities = self.point.scalars[formulation.pools]
        self.costs = -self.point.multipliers[formulation.pool_rows]  # φ_c, times its share

    @property
    def _local(self) -> Expansion:
        assert isinstance(self.path.local, Expansion)
        return self.path.local

    def scores(self) -> Array:
        """In bits. The multipliers give them more exactly than the probabilities do, unless a weight is near 0."""
        beta = self.setting.choice.beta
        lost = beta * self.costs / self.shares
        small = (self.setting.targets + beta * self.point.mu / self.shares) / self.probabilities
        logs = np.where(lost < 1 - LEAST_WEIGHT, np.log1p(-np.minimum(lost, 1 - LEAST_WEIGHT)), np.log(small))
        return logs / (beta * math.log(2))

    def candidate(self) -> Candidate:
        multipliers = self.formulation.multipliers(self.point.multipliers)
        alice = (multipliers.Y + multipliers.u * np.eye(len(multipliers.Y))) * math.log(2)
        state = self.formulation.state_factor(0, self.point.factors)
        return Candidate(self.setting.choice, self.scores(), state, alice, self.setting.tail)

    def _density(self, factors: Sequence[Array]) -> Array:
        columns = np.hstack([self.formulation.on_parts({k: factors[k]}) for k in self.formulation.sectors[0]])
        return columns @ dagger(columns)

    def tilts(self) -> Array:
        """1 − (∂ΣΦ/∂w_c)/p_c for each pool: about β times the entropy of one of its rounds."""
        result, whole = np.zeros(len(self.shares)), self._density(self._local.seen)
        for tangent in self._local.tangents:
            common = whole - self._density(tangent.tilted)
            for z, symbol in tangent.symbols.items():
                v = self.formulation.on_parts({k: tangent.tilted[k] @ w for k, w in symbol.vectors.items()})
                change = symbol.weight * (common - (v * tangent.excess[z]) @ dagger(v))
                for o in self.problem.keyed[tangent.branch.announcement, z]:
                    result[o.pool] += effects.part_trace(o.part, o.inside, change)
        return result / self.probabilities

    def tail_costs(self, coupling: Coupling, least: Array) -> TailCosts:
        """An announcement is taken to lose log|Z| for each unit of weight that shrinking takes from its effects."""
        problem, factors = self.problem, self.shares * self.setting.weights
        density, losses = self._density(self.point.factors), np.zeros(len(problem.symbols))
        for (a, _), outcomes in problem.keyed.items():
            taken = sum(factors[o.pool] ** 2 * effects.part_trace(o.part, o.coupled, density) for o in outcomes)
            losses[a] += max(taken, 0) * math.log(problem.symbols[a])
        gram = coupling.gram(self.point.factors)
        coupled = np.maximum([(self.costs * kind) @ gram @ (self.costs * kind) for kind in problem.kinds], 0)
        weight = self.point.scalars[self.formulation.tail_scalar]
        return TailCosts(problem.symbols, self.setting.choice.beta, weight, losses, coupled, least)

    def slopes(self) -> Slopes:
        problem, (beta, gamma), targets, local = self.problem, self.setting.choice, self.setting.targets, self._local
        p = self.probabilities
        divergences = self.shares * (problem.frequencies * np.log1p((targets - p) / p) + p - targets) / beta
        entropies, shannon = np.zeros(len(p)), 0.0  # each announcement's entropy goes to one of its pools
        for tangent in local.tangents:
            branch = tangent.branch
            entropies[problem.keyed[branch.announcement, min(branch.symbols)][0].pool] += tangent.entropy
            shannon += entropy([*branch.totals, *branch.symbols.values()], local.seen)
        yields = divergences + entropies - self.shares * problem.leaks * math.log(2)
        tested = np.maximum(divergences, 1e-300) * (problem.tests > 0)
        return Slopes(
            tests=float(tested.sum()),
            keys=float(divergences[problem.tests == 0].sum()) + shannon - local.entropy,
            fraction=float(yields @ (problem.tests / gamma - problem.keys / (1 - gamma))) if gamma else 0.0,
            test_power=float(tested @ problem.tests / tested.sum()) if tested.any() else 1.0,
            key_power=float(np.clip(entropies @ problem.keys / max(local.entropy, 1e-300), 1, 4)),
        )
