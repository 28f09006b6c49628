"""The cost −Tr ρ C C†/κ′ of the scores' coupling to the tail, where C = Σ_c φ_c C_c for each kind of round.

It is quadratic in the pools' multipliers φ. Holding it still between centrings would make them oscillate as soon as the
tail matters, so each Newton step linearises it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from certify.solver.finite.formulation import RoundFormulation
from certify.solver.problem import Array, dagger
from certify.solver.program import Batch
from certify.solver.spectral import eigh


@dataclass(frozen=True)
class _Stack:
    """The C_c of the pools that one kind of round has on one part."""

    kind: int
    part: int
    pools: Array
    couplings: Array


class Coupling:
    def __init__(self, formulation: RoundFormulation) -> None:
        self.formulation, self.rows, self.idle = formulation, formulation.pool_rows, formulation.idle
        problem = formulation.round
        kinds = np.argmax(problem.kinds, axis=0)
        found: dict[tuple[int, int], dict[int, Array]] = defaultdict(dict)
        for o in problem.outcomes:
            own = found[kinds[o.pool], o.part]
            own[o.pool] = own.get(o.pool, 0) + o.operator[:, len(o.operator) :]
        self.stacks = [_Stack(*key, np.array(list(own)), np.array(list(own.values()))) for key, own in found.items()]

    def gram(self, factors: Sequence[Array]) -> Array:
        """Re Tr ρ C_c C_d† for the pools of each kind of round."""
        state, gram = self.formulation.state_factor(0, factors), np.zeros((len(self.rows),) * 2)
        for stack in self.stacks:
            rows = state[stack.part * stack.couplings.shape[1] :][: stack.couplings.shape[1]]
            images = (np.linalg.qr(dagger(rows), mode="r") @ stack.couplings).reshape(len(stack.pools), -1)
            gram[np.ix_(stack.pools, stack.pools)] += (images @ dagger(images)).real
        return gram

    def linearise(self, factors: Sequence[Array], costs: Array, kappas: Array) -> tuple[Array, Array]:
        """The cost's derivative in each φ_c, as a row of the program; and R, with −R Rᵀ its second derivative."""
        formulation, program = self.formulation, self.formulation.program
        crosses = []
        for stack in self.stacks:
            half = stack.couplings @ dagger(np.tensordot(costs[stack.pools], stack.couplings, 1)) / kappas[stack.kind]
            crosses.append(-half - dagger(half))
        rows = np.zeros((len(self.rows), program.length))
        for index, group in formulation.sectors[0].items():
            cone, support = program.cones[index], np.flatnonzero(formulation.inside[group])
            columns, levels = np.divmod(group[support], formulation.round.blocks[0].bob)
            values = np.zeros((len(rows), len(support), len(support)), float if cone.real else complex)
            for stack, cross in zip(self.stacks, crosses, strict=True):
                weights = formulation.symmetry.basis[stack.part, columns]
                used = np.flatnonzero(weights)
                piece = cross[:, levels[used, None], levels[used]] * np.outer(weights[used].conj(), weights[used])
                values[np.ix_(stack.pools, used, used)] += piece.real if cone.real else piece
            for chunk in np.array_split(np.arange(len(rows)), min(1 + rows.size // 2**22, len(rows))):
                batch = Batch(chunk, np.tile(support, (len(chunk), 1)), values[chunk])
                rows[batch.rows, program.slices[index]] = batch.congruent(cone, factors[index])

        gram = 2 * self.gram(factors) / (kappas @ np.array(formulation.round.kinds))
        scale = np.sqrt(gram.diagonal()) + 1e-150
        values, vectors = eigh(gram / np.outer(scale, scale))
        return rows, scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
