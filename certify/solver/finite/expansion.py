"""One Newton step towards a plan: the Rényi entropies, the pools' divergences, and the scores' coupling to the tail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from certify.solver.finite.coupling import Coupling
from certify.solver.finite.renyi import Branch, Tangent
from certify.solver.newton import Linearisation, Step
from certify.solver.problem import Array
from certify.solver.program import Program


@dataclass(frozen=True)
class Objective:
    """What stands still during a centring.

    The scalar `pools[c]` is pool c's probability p, with the term stiffness · (p − target · ln p). `kappas` holds κ′
    for each kind of round, if `coupling` is given.
    """

    beta: float
    branches: Sequence[Branch]
    pools: Array
    stiffness: Array
    targets: Array
    coupling: Coupling | None
    kappas: Array


class Expansion(Linearisation):
    def __init__(self, objective: Objective, program: Program, factors: Sequence[Array], scalars: Array) -> None:
        self.objective = objective
        self._free = program.scalar_slice.start + (objective.coupling.idle if objective.coupling else np.zeros(0, int))
        self._added: Array | None = None
        super().__init__(program, factors, scalars)

    def _expand(self) -> None:
        objective = self.objective
        self.tangents = [Tangent(branch, self.seen, objective.beta) for branch in objective.branches]
        self.spectra = [spectrum for tangent in self.tangents for spectrum in tangent.spectra]
        self.entropy = float(sum(tangent.entropy for tangent in self.tangents))
        self.gradient = self._gather(part for tangent in self.tangents for part in tangent.gradient.items())
        where = self.program.scalar_slice.start + objective.pools
        self.gradient[where] = objective.stiffness * (self.scalars[objective.pools] - objective.targets)
        self.diagonal[where] = objective.stiffness * objective.targets

    def _couple(self, coupling: Coupling, multipliers: Array) -> Array:
        """Linearise the coupling's cost at these multipliers, so that a step is Newton's in those too.

        Its curvature in them enters through free variables, which borrow the places of some idle scalars. Returns what
        the coupling adds to the rows' values.
        """
        own, added = coupling.rows, np.zeros(len(multipliers))
        extra, root = coupling.linearise(self.factors, -multipliers[own], self.objective.kappas)
        added[own] = extra @ self.identity
        self.gradient += multipliers[own] @ extra / 2
        self.identity[self._free], self.diagonal[self._free] = 0.0, 1.0
        self.gradient[self._free], extra[:, self._free] = multipliers[own] @ root, root
        self.rows[own] += extra
        return added

    def step(self, mu: float, target: float, change: Array, guess: Array, exact: bool, budget: int) -> Step:
        if self._added is None:
            coupling = self.objective.coupling
            self._added = np.zeros(len(guess)) if coupling is None else self._couple(coupling, guess)
        return super().step(mu, target, change - self._added, guess, exact, budget)

    def minimise(self, mu: float, gradient: Array, change: Array, exact: bool, budget: int) -> Step:
        step = super().minimise(mu, gradient, change, exact, budget)
        step.direction[self._free] = 0
        return step
