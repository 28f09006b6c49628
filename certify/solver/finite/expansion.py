"""One Newton step towards a plan: the Rényi entropies, the pools' divergences, and the scores' coupling to the tail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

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

    def step(self, mu: float, target: float, change: Array, guess: Array, exact: bool, budget: int) -> Step:
        """Linearise the coupling's cost at the multipliers `guess`, so that the step is Newton's in those too.

        Its curvature in them enters through free variables, which borrow the places of some idle scalars.
        """
        coupling = self.objective.coupling
        if coupling is None:
            return super().step(mu, target, change, guess, exact, budget)
        free, own = self.program.scalar_slice.start + coupling.idle, coupling.rows
        extra, root = coupling.linearise(self.factors, -guess[own], self.objective.kappas)
        self.identity[free], self.diagonal[free] = 0.0, 1.0
        rows, gradient, change = self.rows[own], self.gradient, change.copy()
        change[own] -= extra @ self.identity
        self.gradient = gradient + guess[own] @ extra / 2
        self.gradient[free] = guess[own] @ root
        extra[:, free] = root
        self.rows[own] += extra
        try:
            step = super().step(mu, target, change, guess, exact, budget)
        finally:
            self.rows[own], self.gradient = rows, gradient
        step.direction[free] = 0
        return step
