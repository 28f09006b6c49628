"""From a problem to a conic program in the blocks of its symmetry, and from multipliers back to its dual."""

from __future__ import annotations

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from certify.errors import Infeasible
from certify.solver.cores import side_by_side
from certify.solver.fold import Fold
from certify.solver.problem import Array, Block, Marginal, Observable, Problem, Symmetry, dagger
from certify.solver.program import Builder, Cone, Entropy, Program
from certify.solver.size import Size, size_of
from certify.solver.spectral import eigh


@dataclass(frozen=True)
class Multipliers:
    """In bits: M + Σ y_j Γ_j − lift(Y) − u − price · Π̄ ⪰ 0, up to rounding."""

    y: Array
    Y: Array
    u: float
    price: float


def square_root(effect: Array) -> Array:
    """A with A†A = the effect's positive part, and no more rows than that needs."""
    values, vectors = eigh(effect)
    kept = values > 1e-16 * max(values[-1], 0)
    kept[-1] = True
    return np.sqrt(np.maximum(values[kept], 0))[:, None] * dagger(vectors[:, kept])


def in_basis(basis: Array, operator: Array) -> Array:
    """(basis ⊗ 1)† operator (basis ⊗ 1), for a Hermitian operator."""

    def turned(matrix: Array) -> Array:
        return (basis.T @ matrix.reshape(len(matrix), len(basis), -1)).reshape(len(matrix), -1)

    return turned(dagger(turned(operator)))


def _no_symmetry(problem: Problem) -> Symmetry:
    arrays = [effect for announcement in problem.announcements for effect in announcement.effects]
    arrays += [part for observable in problem.observables for part in observable.parts.values()]
    arrays += [block.overlaps for block in problem.blocks if block.overlaps is not None]
    arrays += [] if problem.marginal is None else [problem.marginal.state]
    arrays += [] if problem.kets is None else [problem.kets]
    alice = problem.blocks[0].alice
    return Symmetry(
        order=1,
        basis=np.eye(alice),
        charges=np.zeros(alice, int),
        real=not any(array.imag.any() for array in arrays),
        effects=[[(z, 1) for z in range(len(a.effects))] for a in problem.announcements],
        observables=[[j] for j in range(len(problem.observables))],
    )


class Formulation:
    """Each block of the state splits into one cone for each charge; inequalities get slack variables."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.symmetry = symmetry = problem.symmetry or _no_symmetry(problem)
        self._require_room()
        self._builder = Builder()
        self._names: dict[int, str] = {}
        self._pinned: dict[int, tuple[float, float]] = {}  # a row, and its distances to the ends of its interval
        self.sectors: list[dict[int, Array]] = []  # for each block: cone → its indices in the symmetric basis
        for block in problem.blocks:
            charges = symmetry.joint_charges(block.bob)
            groups = [np.flatnonzero(charges == charge) for charge in sorted(set(charges))]
            self.sectors.append({self._builder.cone(len(group), symmetry.real): group for group in groups})

        self._marginal_rows: list[tuple[int, Array]] = []
        self._frames: dict[int, Array] = {}
        if problem.kets is not None:
            self._add_folded_marginal()
        elif problem.marginal is not None:
            self._add_marginal(problem.marginal)
        self.tail_scalar, self._tail_row, self._trace_row = 0, None, None
        if problem.tail:
            self.tail_scalar = self._builder.scalar()
            outside = {b: 1.0 * ~block.inside for b, block in enumerate(problem.blocks)}
            self._tail_row = self._builder.row(self._split(outside), {self.tail_scalar: -1.0}, 0.0)
        else:
            identity = {b: np.ones(block.size) for b, block in enumerate(problem.blocks)}
            self._trace_row = self._add_interval(Observable("the trace", identity, 1 - problem.weight, 1.0), {})
        self._observable_rows = self._add_observables()

        program = self._builder.build()
        ends = np.array([self._pinned.get(row, (0.0, 0.0)) for row in range(len(program.rhs))])
        self._kept = _independent_rows(program, self._names, ends.max(axis=1))
        self.program, self.leeway = program.select(self._kept), ends[self._kept]
        if problem.kets is not None:
            self.program.fold = self._fold(problem.kets)

    def _require_room(self) -> None:
        problem, symmetry = self.problem, self.symmetry
        firsts = [problem.observables[orbit[0]] for orbit in symmetry.observables]
        rows = sum(1 + (o.pinned is None and -math.inf < o.low < o.high) for o in firsts)

        def size(rows: int) -> Size:
            return size_of(problem.blocks, symmetry, rows, problem.marginal is not None)

        if not size(rows).fits:
            most = bisect(range(1, rows), False, key=lambda count: not size(count).quick)
            fewer = f"these blocks take {most:,} observables, or half as many with a tolerance"
            raise size(rows).refusal(fewer if most else "the blocks must be smaller, or Alice's part of them")

    def pinning_cost(self, row_multipliers: Array) -> float:
        """What these multipliers lose, in nats, as each pinned row moves to the worse end of its interval."""
        return float(np.maximum(row_multipliers * self.leeway[:, 0], -row_multipliers * self.leeway[:, 1]).sum())

    def _split(self, parts: Mapping[int, Array]) -> dict[int, Array]:
        """An invariant operator's matrix on each cone."""
        result: dict[int, Array] = {}
        for block, part in parts.items():
            matrix = np.diag(part) if part.ndim == 1 else part
            if self.problem.symmetry is not None:
                matrix = in_basis(self.symmetry.basis, matrix)
                if part.ndim == 1:  # it stays diagonal, and small entries must not drown in rounding
                    matrix = np.diag(matrix.diagonal().real)
            result |= {cone: matrix[np.ix_(group, group)] for cone, group in self.sectors[block].items()}
        return result

    def _lifted(self, element: Array) -> dict[int, Array]:
        """The split of element ⊗ 1. It works on the few states of Alice's that the element touches."""
        used, result = np.flatnonzero(element.any(axis=0)), {}
        columns = np.flatnonzero(self.symmetry.basis[used].any(axis=0))
        basis = self.symmetry.basis[np.ix_(used, columns)]
        for block, sectors in zip(self.problem.blocks, self.sectors, strict=True):
            sources, targets = (np.add.outer(x * block.bob, np.arange(block.bob)).ravel() for x in (used, columns))
            overlaps = None if block.overlaps is None else block.overlaps[np.ix_(sources, sources)]
            matrix = Block(len(used), block.bob, block.kept, overlaps).lift(element[np.ix_(used, used)])
            if self.problem.symmetry is not None:
                matrix = in_basis(basis, matrix)
            places = np.full(block.size, -1)
            places[targets] = np.arange(len(targets))
            for cone, group in sectors.items():
                held = np.flatnonzero(places[group] >= 0)
                result[cone] = np.zeros((len(group),) * 2, matrix.dtype)
                result[cone][np.ix_(held, held)] = matrix[np.ix_(places[group[held]], places[group[held]])]
        return result

    def _add_observables(self) -> list[int]:
        """Add a row for each orbit of the observables, and return those rows."""
        problem, rows = self.problem, []
        rays = [self._builder.scalar() for _ in problem.rays]
        for orbit in self.symmetry.observables:
            extra = {s: sum(ray.get(j, 0.0) for j in orbit) for s, ray in zip(rays, problem.rays, strict=True)}
            total = _sum([problem.observables[j] for j in orbit])
            rows.append(self._add_interval(total, extra, {rays[k]: value for k, value in total.spill_rays.items()}))
        return rows

    def _add_interval(
        self, observable: Observable, extra: Mapping[int, float], spilt: Mapping[int, float] | None = None
    ) -> int:
        """Γ − D + below = high and below + above − 2D = high − low, where `spilt` is the scalars' part of D."""
        builder, spilt = self._builder, spilt or {}
        scalars = {s: extra.get(s, 0.0) - spilt.get(s, 0.0) for s in {*extra, *spilt}}
        matrices, spill = self._split(observable.parts), self._split(observable.spill)
        matrices |= {cone: matrices.get(cone, 0) - matrix for cone, matrix in spill.items()}
        if observable.pinned is not None:
            row = builder.row(matrices, scalars, observable.pinned)
            self._names[row] = observable.name
            self._pinned[row] = observable.pinned - observable.low, observable.high - observable.pinned
            return row
        if observable.low < observable.high or spill:
            below = builder.scalar()
            scalars[below] = 1.0
            if observable.low > -math.inf:
                slacks = {below: 1.0, builder.scalar(): 1.0} | {s: -2 * value for s, value in spilt.items()}
                builder.row({cone: -2 * d for cone, d in spill.items()}, slacks, observable.high - observable.low)
        row = builder.row(matrices, scalars, observable.high)
        self._names[row] = observable.name
        return row

    def _add_marginal(self, marginal: Marginal) -> None:
        """Tr_B ρ − R + S + G = τ_A, where Tr R + Tr S ≤ distance, and G is present if τ_A only dominates."""
        builder, symmetry = self._builder, self.symmetry
        budget: dict[int, Array] = {}
        for charge in sorted(set(symmetry.charges)):
            columns = symmetry.basis[:, symmetry.charges == charge]
            space = Cone(columns.shape[1], symmetry.real or columns.shape[1] == 1)
            slacks = {builder.cone(space.size, space.real): 1.0} if marginal.dominated else {}
            for sign in (-1.0, 1.0) if marginal.distance > 0 else ():
                cone = builder.cone(space.size, space.real)
                slacks[cone], budget[cone] = sign, np.eye(space.size)
            for unit in np.eye(space.length):
                element = space.matrix(unit)
                full = columns @ element @ dagger(columns)
                matrices = self._lifted(full)
                matrices |= {cone: sign * element for cone, sign in slacks.items()}
                row = builder.row(matrices, {}, float(np.vdot(full, marginal.state).real))
                self._names[row] = "Alice's state"
                self._marginal_rows.append((row, full))
        if budget:
            builder.row(budget, {builder.scalar(): 1.0}, marginal.distance)

    def _add_folded_marginal(self) -> None:
        """Tr_B ρ = τ_A in τ_A's eigenbasis, where each row keeps its own scale. The fold supplies the part inside Π."""
        assert self.problem.marginal is not None
        for cone, group in self.sectors[1].items():
            space, columns = self._builder.cones[cone], self.symmetry.basis[:, group]
            state = dagger(columns) @ self.problem.marginal.state @ columns
            values, frame = eigh(state.real if space.real else state)
            self._frames[cone] = frame
            for unit, value in zip(np.eye(space.length), space.vector(np.diag(values.clip(0))), strict=True):
                element = frame @ space.matrix(unit) @ dagger(frame)
                row = self._builder.row({cone: element}, {}, float(value))
                self._names[row] = "Alice's state"
                self._marginal_rows.append((row, columns @ element @ dagger(columns)))

    def _fold(self, kets: Array) -> Fold:
        symmetry, (_, levels, kept) = self.symmetry, kets.shape
        pieces: dict[int, dict[int, Array]] = defaultdict(dict)
        for cone, group in self.sectors[0].items():
            alice, level = np.divmod(group, kept)
            columns = symmetry.basis[:, None, alice] * kets[:, :, level]
            for far, states in self.sectors[1].items():
                first = (symmetry.charges[alice[0]] + level[0] - symmetry.charges[states[0]]) % symmetry.order
                if first < levels:
                    piece = np.tensordot(dagger(symmetry.basis[:, states]), columns[:, first :: symmetry.order], 1)
                    pieces[cone][far] = np.ascontiguousarray(piece.real if symmetry.real else piece)
        program = self.program
        rows, _ = program.scaled_rows([np.eye(cone.size) for cone in program.cones], np.ones(program.scalars.shape[1]))
        later = rows[len(self._marginal_rows) :]
        outside = {far: later[:, program.slices[far]][:, program.cones[far].diagonal] for far in self._frames}
        return Fold(pieces, self._frames, outside)

    @cached_property
    def _effects(self) -> list[tuple[Array, Array]]:
        """One effect of each orbit, with its coupling."""
        return [
            self._realised(a.block, [a.effects[z], a.couplings[z] if a.couplings else np.zeros_like(a.effects[z])])
            for a, orbits in zip(self.problem.announcements, self.symmetry.effects, strict=True)
            for z, _ in orbits
        ]

    def _realised(self, index: int, pair: Sequence[Array]) -> tuple[Array, Array]:
        """Operators on Π in the symmetric basis.

        If any of the symmetry's reflections fixes them, a phase for each cone, which no entropy sees, makes them real.
        """
        symmetry, block = self.symmetry, self.problem.blocks[index]
        both = np.array([in_basis(symmetry.basis, matrix) for matrix in pair])
        charges = symmetry.joint_charges(block.kept)
        for turns in range(symmetry.order):
            phases = np.exp(1j * np.pi * turns / symmetry.order * charges)
            turned = phases.conj()[:, None] * both * phases
            if np.abs(turned.imag).max() < 1e-14:
                return turned[0].real, turned[1].real
        return both[0], both[1]

    def terms(self, kappa: float = math.inf) -> list[Entropy]:
        """Σ_z S(A_z ρ A_z†) − S(BρB†), where A_z†A_z is effect z and B†B is their sum."""
        order = max((len(effect) for effect, _ in self._effects), default=0)
        shrunk = (effect - coupling / kappa for effect, coupling in self._effects)
        terms, roots = [], iter(side_by_side(square_root, shrunk, order))
        for announcement, orbits in zip(self.problem.announcements, self.symmetry.effects, strict=True):
            index = announcement.block
            inside = self.problem.blocks[index].inside
            stacks: dict[int, list[Array]] = defaultdict(list)
            for _, count in orbits:
                root = next(roots)
                padded = np.zeros((len(root), len(inside)), root.dtype)
                padded[:, inside] = root
                kraus = {cone: padded[:, group] for cone, group in self.sectors[index].items()}
                terms.append(Entropy(count, kraus))
                for cone, piece in kraus.items():
                    split = self.program.cones[cone].real and np.iscomplexobj(piece)
                    stacks[cone] += [
                        math.sqrt(count) * part for part in ((piece.real, piece.imag) if split else (piece,))
                    ]
            for cone, pieces in stacks.items():
                stack, kept = np.vstack(pieces), inside[self.sectors[index][cone]]
                if kept.any():
                    triangle = np.linalg.qr(stack[:, kept], mode="r")
                    total = np.zeros((len(triangle), len(kept)), stack.dtype)
                    total[:, kept] = triangle
                    terms.append(Entropy(-1.0, {cone: total}))
        return terms

    def state_factor(self, index: int, factors: Sequence[Array]) -> Array:
        """F with F F† = the part of one block inside Π, in the problem's own basis."""
        block = self.problem.blocks[index]
        whole = np.zeros((block.size, block.size), np.result_type(self.symmetry.basis, *factors))
        for cone, group in self.sectors[index].items():
            whole[np.ix_(group, group)] = factors[cone]
        return (self.symmetry.basis @ whole.reshape(block.alice, -1)).reshape(block.size, -1)[block.inside]

    def multipliers(self, row_multipliers: Array) -> Multipliers:
        z = np.zeros(len(self._kept))
        z[self._kept] = row_multipliers / math.log(2)
        y = np.zeros(len(self.problem.observables))
        for orbit, row in zip(self.symmetry.observables, self._observable_rows, strict=True):
            y[list(orbit)] = -z[row]
        alice = np.zeros(self.symmetry.basis.shape, complex)
        for row, element in self._marginal_rows:
            alice += z[row] * element
        u, price = (0.0 if row is None else float(z[row]) for row in (self._trace_row, self._tail_row))
        return Multipliers(y, (alice + dagger(alice)) / 2, u, price)


def _sum(orbit: Sequence[Observable]) -> Observable:
    if len(orbit) == 1:
        return orbit[0]

    def total(terms: Sequence[Mapping[int, Any]]) -> dict[int, Any]:
        return {key: sum(term[key] for term in terms if key in term) for key in set().union(*terms)}

    parts, spill, rays = (total([getattr(o, key) for o in orbit]) for key in ("parts", "spill", "spill_rays"))
    low, high = sum(o.low for o in orbit), sum(o.high for o in orbit)
    return Observable(orbit[0].name, parts, low, high, spill=spill, spill_rays=rays)


def _independent_rows(program: Program, names: Mapping[int, str], widths: Array) -> Array:
    """A mask of rows that span all rows. A dropped row that contradicts them by more than the widths is an error."""
    rows, _ = program.scaled_rows([np.eye(cone.size) for cone in program.cones], np.ones(program.scalars.shape[1]))
    gram, rhs = rows @ rows.T, program.rhs.copy()
    norms, room = gram.diagonal().copy(), 1e-12 * np.abs(program.rhs) + widths
    owned = np.count_nonzero(program.scalars, axis=1) > 0  # a row with a slack variable is never redundant
    kept = np.ones(len(rhs), bool)
    for row in np.flatnonzero(~owned):
        if gram[row, row] > 1e-11 * norms[row]:
            near = row + 1 + np.flatnonzero(gram[row + 1 :, row])  # sparse rows overlap few others
            ratios = gram[near, row] / gram[row, row]
            rhs[near] -= ratios * rhs[row]
            room[near] += np.abs(ratios) * room[row]
            gram[np.ix_(near, near)] -= np.outer(ratios, gram[row, near])
            continue
        kept[row] = False
        # What is left of the row, 3e-6 of it at most, may account for a small difference.
        if abs(rhs[row]) > room[row] + 10 * math.sqrt(max(gram[row, row] - 1e-14 * norms[row], 0)):
            raise Infeasible(
                f"no state fits the constraints: {names.get(int(row), 'one')} is off by {abs(rhs[row]):.3g} from"
                " the value that the others fix"
            )
    return kept
