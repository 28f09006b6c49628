"""From a round to a conic program: a row and a scalar for each pool's probability, and the tail's share in it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from certify.solver.finite import effects
from certify.solver.finite.effects import Parts
from certify.solver.finite.problem import Floor, Round
from certify.solver.finite.renyi import Branch
from certify.solver.formulation import Formulation, in_basis, square_root
from certify.solver.problem import Array, Problem, Symmetry
from certify.solver.program import Entropy


def _no_symmetry(problem: Round) -> Symmetry:
    arrays = [outcome.operator for outcome in problem.outcomes] + [problem.marginal.state]
    arrays += [block.overlaps for block in problem.blocks if block.overlaps is not None]
    alice = problem.blocks[0].alice
    orbits = [[(z, 1) for z in range(count)] for count in problem.symbols]
    return Symmetry(1, np.eye(alice), np.zeros(alice, int), not any(a.imag.any() for a in arrays), orbits, ())


class RoundFormulation(Formulation):
    def __init__(self, problem: Round) -> None:
        self.round = problem
        self.inside = problem.blocks[0].inside
        self.size = int(self.inside.sum())
        symmetry = replace(problem.symmetry or _no_symmetry(problem), observables=())
        tail = bool(problem.floors)
        super().__init__(
            Problem(problem.blocks, (), (), problem.marginal, math.inf, True, tail=tail, symmetry=symmetry)
        )
        self.pool_rows = np.cumsum(self._kept)[self._rows] - 1  # a row with a scalar is never dropped

    def _add_observables(self) -> list[int]:
        feeds: dict[int, dict[int, float]] = defaultdict(dict)
        for floor in self.round.floors:
            self._add_floor(floor, feeds)
        members = defaultdict(list)
        for outcome in self.round.outcomes:
            members[outcome.pool].append(outcome)
        ones = np.ones(len(self.round.frequencies))
        self.pools = np.array([self._builder.scalar() for _ in ones])
        self.idle = np.array([self._builder.scalar() for _ in ones if self.round.floors], int)  # for the coupling
        self._rows: list[int] = []
        for pool, scalar in enumerate(self.pools):
            matrices = self._on_cones(effects.inside(effects.combine(members[pool], ones)))
            self._rows.append(self._builder.row(matrices, feeds[pool] | {scalar: -1.0}, 0.0))
        return []

    def _add_floor(self, floor: Floor, feeds: Mapping[int, dict[int, float]]) -> None:
        """Each shell's mass feeds the pools that end there, or passes outwards. Its dual is the floor's steps."""
        builder, blocks = self._builder, self.round.blocks
        chosen = np.isin(np.arange(blocks[0].alice), floor.parts)
        weight = builder.scalar()
        outside = {b: 1.0 * (np.repeat(chosen, block.bob) & ~block.inside) for b, block in enumerate(blocks)}
        builder.row(self._split(outside), {weight: -1.0}, 0.0)
        arriving: dict[int, float] = {}
        for shell, mass in enumerate(floor.masses):
            ending = {pool: builder.scalar() for pool, last in floor.last.items() if last == shell}
            passing = [builder.scalar()] if shell + 1 < len(floor.masses) else []
            builder.row({}, arriving | {weight: mass} | dict.fromkeys([*ending.values(), *passing], -1.0), 0.0)
            arriving = dict.fromkeys(passing, 1.0)
            for pool, scalar in ending.items():
                feeds[pool][scalar] = 1.0

    def _on_cones(self, parts: Parts) -> dict[int, Array]:
        """An invariant operator on Π, as a matrix on each cone."""
        matrix, result = self.symmetric(effects.dense(parts, self.size)), {}
        for cone, group in self.sectors[0].items():
            kept = self.inside[group]
            places = (np.cumsum(self.inside) - 1)[group[kept]]
            result[cone] = np.zeros((len(group),) * 2, matrix.dtype)
            result[cone][np.ix_(kept, kept)] = matrix[np.ix_(places, places)]
        return result

    def symmetric(self, matrix: Array) -> Array:
        """An operator on Π in the symmetric basis."""
        rotated = in_basis(self.symmetry.basis, matrix)
        return rotated.real if np.abs(rotated.imag).max() < 1e-14 * np.abs(rotated).max() else rotated

    def on_parts(self, pieces: Mapping[int, Array]) -> Array:
        """Vectors given by their rows in each cone, as their part inside Π in the round's own basis."""
        block, columns = self.round.blocks[0], next(iter(pieces.values())).shape[1]
        whole = np.zeros((block.size, columns), np.result_type(self.symmetry.basis, *pieces.values()))
        for cone, piece in pieces.items():
            whole[self.sectors[0][cone]] = piece
        return (self.symmetry.basis @ whole[self.inside].reshape(block.alice, -1)).reshape(self.size, columns)

    def branches(self, factors: Array, kappas: Sequence[float]) -> list[Branch]:
        """The entropy terms of the effects Σ factors[pool] Γ, shrunk by each announcement's κ."""
        branches = []
        for a, orbits in enumerate(self.symmetry.effects):
            copies = sum(count for _, count in orbits) / self.round.symbols[a]
            symbols = {}
            for z, count in orbits:
                if parts := effects.combine(self.round.keyed[a, z], factors):
                    root = square_root(self.symmetric(effects.dense(effects.shrunk(parts, kappas[a]), self.size)))
                    padded = np.zeros((len(root), len(self.inside)), root.dtype)
                    padded[:, self.inside] = root
                    symbols[z] = Entropy(count, {cone: padded[:, group] for cone, group in self.sectors[0].items()})
            if symbols:
                totals = [
                    self._total(cone, [math.sqrt(t.weight / copies) * t.kraus[cone] for t in symbols.values()], copies)
                    for cone, group in self.sectors[0].items()
                    if self.inside[group].any()
                ]
                branches.append(Branch(a, copies, totals, symbols))
        return branches

    def _total(self, cone: int, pieces: Sequence[Array], copies: float) -> Entropy:
        stack, kept = np.vstack(pieces), self.inside[self.sectors[0][cone]]
        triangle = np.linalg.qr(stack[:, kept], mode="r")
        total = np.zeros((len(triangle), len(kept)), stack.dtype)
        total[:, kept] = triangle
        return Entropy(-copies, {cone: total})

    def outline(self, branches: Sequence[Branch]) -> list[Entropy]:
        """The terms that shape the preconditioner: one that ties the cones together, and all the totals in one."""
        terms = [next(iter(branches[0].symbols.values()))]
        for cone in self.sectors[0]:
            pieces = [math.sqrt(b.copies) * t.kraus[cone] for b in branches for t in b.totals if cone in t.kraus]
            if self.program.cones[cone].real:
                pieces = [part for piece in pieces for part in (piece.real, piece.imag)]
            if pieces:
                terms.append(self._total(cone, pieces, 1.0))
        return terms
