"""Linear semidefinite programs over a program's feasible set, through CVXPY."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from certify.solver.problem import Array, dagger
from certify.solver.program import Program

OPEN_SOLVERS = ("CLARABEL", "SCS")


def choose_backends() -> tuple[list[str], str]:
    """The solvers to try in turn, and a line that says why. Left to choose, CVXPY picks MOSEK even with no licence."""
    try:
        import mosek
    except ImportError:
        return list(OPEN_SOLVERS), f"using {OPEN_SOLVERS[0]}"
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        reason = f"MOSEK is installed but has no usable licence (error {int(error.errno)})"
        return list(OPEN_SOLVERS), f"{reason}; using {OPEN_SOLVERS[0]}"
    return ["MOSEK", *OPEN_SOLVERS], "using MOSEK"


class NoSolution(Exception):
    """No solver returned a point. `infeasible` says that one of them found the problem to have none."""

    def __init__(self, statuses: Sequence[str]) -> None:
        super().__init__(", ".join(statuses))
        self.infeasible = any("infeasible" in status for status in statuses)


class LinearSdp:
    """Minimise a linear cost over the blocks X = F X′ F† and scalars s = scale · s′, with rows of unit length."""

    def __init__(self, program: Program, factors: Sequence[Array], scale: Array, backends: Sequence[str]) -> None:
        self.program, self.factors, self.scale, self.backends = program, factors, scale, backends
        rows, _ = program.scaled_rows(factors, scale)
        self.norms = np.linalg.norm(rows, axis=1)
        rows, self.rhs = rows / self.norms[:, None], program.rhs / self.norms
        self.scalar_rows = rows[:, program.scalar_slice]
        self.block_rows = [
            np.array([cone.matrix(row).ravel() for row in rows[:, part]])
            for cone, part in zip(program.cones, program.slices, strict=True)
        ]

    def _solve(self, problem: Any) -> None:
        statuses = []
        for backend in self.backends:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")  # an inaccurate answer costs rate, never soundness
                    problem.solve(solver=backend)
            except cp.SolverError:
                statuses.append(f"{backend} failed")
                continue
            if problem.status in cp.settings.SOLUTION_PRESENT:
                return
            statuses.append(f"{backend} reports {problem.status}")
        raise NoSolution(statuses)

    def _scaled(self, costs: Sequence[Array]) -> list[Array]:
        return [dagger(factor) @ cost @ factor for factor, cost in zip(self.factors, costs, strict=True)]

    def minimise(self, costs: Sequence[Array], scalar_costs: Array) -> tuple[list[Array], Array]:
        """The blocks and scalars of a minimiser."""
        cones = self.program.cones
        blocks = [cp.Variable((c.size, c.size), symmetric=c.real, hermitian=not c.real) for c in cones]
        scalars = cp.Variable(max(len(self.scale), 1), nonneg=True)  # CVXPY has no empty variable
        values, objective = 0, 0
        if len(self.scale):
            values, objective = self.scalar_rows @ scalars, (scalar_costs * self.scale) @ scalars
        for cone, block, rows, cost in zip(cones, blocks, self.block_rows, self._scaled(costs), strict=True):
            both = np.vstack([rows, cost.ravel()]).conj() @ cp.vec(block, order="C")
            both = both if cone.real else cp.real(both)
            values, objective = values + both[:-1], objective + both[-1]
        self._solve(cp.Problem(cp.Minimize(objective), [values == self.rhs, *(block >> 0 for block in blocks)]))
        found = [f @ block.value @ dagger(f) for f, block in zip(self.factors, blocks, strict=True)]
        return found, self.scale * (scalars.value if len(self.scale) else 1)

    def dual(self, costs: Sequence[Array], scalar_costs: Array) -> Array:
        """The rows' multipliers that maximise the dual of `minimise`."""
        z = cp.Variable(len(self.rhs))
        constraints = [scalar_costs * self.scale >= z @ self.scalar_rows] if len(self.scale) else []
        for rows, cost in zip(self.block_rows, self._scaled(costs), strict=True):
            constraints.append(cost - cp.reshape(z @ rows, cost.shape, order="C") >> 0)
        self._solve(cp.Problem(cp.Maximize(self.rhs @ z), constraints))
        return z.value / self.norms
