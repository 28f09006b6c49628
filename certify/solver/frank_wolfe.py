"""The paper's two-step method: Frank-Wolfe finds a state, and the dual of the problem linearised there bounds it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from certify.errors import Infeasible, SolverError
from certify.solver.barrier import Progress, Solution
from certify.solver.formulation import Formulation
from certify.solver.linear_sdp import LinearSdp, NoSolution, choose_backends
from certify.solver.newton import entropy
from certify.solver.pace import Pace
from certify.solver.problem import Array, Problem, dagger
from certify.solver.program import Program
from certify.solver.spectral import eigh, svd
from certify.solver.tail import TailTuner
from certify.solver.witness import Candidate, make_dual

ITERATIONS = 30  # as in the paper
TOLERANCE = 1e-7  # nats
FLOOR = 1e-12  # the least eigenvalue of a tangent point: at a singular state the gradient does not exist


def _factors(blocks: Sequence[Array]) -> list[Array]:
    return [vectors * np.sqrt(np.maximum(values, FLOOR)) for values, vectors in map(eigh, blocks)]


def _gradient(program: Program, factors: Sequence[Array]) -> list[Array]:
    """−Σ weight · K† ln(KXK†) K on each cone."""
    result = [np.zeros((cone.size, cone.size), complex) for cone in program.cones]
    for term in program.terms:
        image = np.hstack([kraus @ factors[cone] for cone, kraus in term.kraus.items()])
        vectors, roots, _ = svd(image, full=False)
        for cone, kraus in term.kraus.items():
            rotated = dagger(vectors) @ kraus
            result[cone] -= term.weight * (dagger(rotated) * 2 * np.log(np.maximum(roots, 1e-150))) @ rotated
    return [part.real if cone.real else part for part, cone in zip(result, program.cones, strict=True)]


class _Descent:
    """The current state, and the linear programs around it."""

    def __init__(self, problem: Problem, backends: Sequence[str]) -> None:
        self.formulation = Formulation(problem)
        self.program = program = self.formulation.program
        program.terms = self.formulation.terms()
        self.scalar_costs = np.zeros(program.scalars.shape[1])
        identities = [np.eye(cone.size) for cone in program.cones]
        unscaled = LinearSdp(program, identities, np.ones(len(self.scalar_costs)), backends)
        # With no cost, an interior-point solver returns a point in the middle of the feasible set.
        self.blocks, self.scalars = unscaled.minimise([0 * one for one in identities], self.scalar_costs)
        sizes = [np.diag(np.maximum(block.diagonal().real, 1e-8) ** 0.25) for block in self.blocks]
        self.sdp = LinearSdp(program, sizes, np.sqrt(np.maximum(self.scalars, 1e-8)), backends)

        self.kappa = math.inf
        if problem.tail:  # fix κ and the price of tail weight at the starting point
            tuner = TailTuner(self.formulation)
            tuner.measure(_factors(self.blocks))
            self.kappa, price = tuner.best(max(self.scalars[self.formulation.tail_scalar], FLOOR))
            tuner.use(self.kappa)
            self.scalar_costs[self.formulation.tail_scalar] = -price * math.log(2)

    def value(self, blocks: Sequence[Array], scalars: Array) -> float:
        return entropy(self.program.terms, _factors(blocks)) + float(self.scalar_costs @ scalars)

    def step(self) -> float:
        """Move towards the minimiser of the tangent plane, and return that plane's least value."""
        costs = _gradient(self.program, _factors(self.blocks))
        vertex, vertex_scalars = self.sdp.minimise(costs, self.scalar_costs)

        def between(share: float) -> tuple[list[Array], Array]:
            blocks = [old + share * (new - old) for old, new in zip(self.blocks, vertex, strict=True)]
            return blocks, self.scalars + share * (vertex_scalars - self.scalars)

        search = minimize_scalar(lambda share: self.value(*between(share)), bounds=(0, 1), method="bounded")
        self.blocks, self.scalars = between(search.x)
        return float(
            sum(np.vdot(c, x).real for c, x in zip(costs, vertex, strict=True)) + self.scalar_costs @ vertex_scalars
        )


def solve(problem: Problem, progress: Progress) -> Solution:
    backends, reason = choose_backends()
    progress(reason)
    try:
        descent = _Descent(problem, backends)
        best, tangent_point, pace = -math.inf, descent.blocks, Pace(progress)
        for iteration in range(1, ITERATIONS + 1):
            blocks, bound = descent.blocks, descent.step()
            if bound > best:
                best, tangent_point = bound, blocks
            value = descent.value(descent.blocks, descent.scalars)
            message = f"Frank-Wolfe: iteration {iteration}, estimated gap {(value - best) / math.log(2):.0e} bits"
            pace.report(message, ITERATIONS - iteration)
            if value - best < TOLERANCE:
                break
        progress("solving the linearised dual")
        factors = _factors(tangent_point)
        multipliers = descent.sdp.dual(_gradient(descent.program, factors), descent.scalar_costs)
    except NoSolution as error:
        if error.infeasible and not problem.consistent:
            raise Infeasible(f"no state fits the constraints, so no rate is certified ({error})") from None
        raise SolverError(
            f"Frank-Wolfe's linear program has no usable solution ({error}); try the default solver"
        ) from None
    formulation = descent.formulation
    states = [formulation.state_factor(block, factors) for block in range(len(problem.blocks))]
    candidate = Candidate(states, formulation.multipliers(multipliers), descent.kappa)
    dual = make_dual(problem, candidate)
    gap = max(value / math.log(2) - problem.correction - dual.value, 0.0)
    return Solution(lambda _: candidate, candidate, dual, gap)
