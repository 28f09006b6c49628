"""One Newton step of a program whose tail is folded.

Let Z = UU†, (U† ⊗ 1)V = QR and P = QR⁻†F, where ρ = FF†. Then WF = (U ⊗ 1)P, and a move of T to μU⁻†(1 + Δ)U⁻¹ bends
Tr ρG(T) by −μ‖(1 − QQ†)(Δ ⊗ 1)P‖². With the barrier's own curvature, the Hessian in Δ is −μK². Scaling the rows on the
far cones by K turns the step for this saddle point into the step of an ordinary program.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from certify.solver.cores import side_by_side
from certify.solver.fold import on_alice
from certify.solver.newton import Linearisation, Step
from certify.solver.problem import Array, dagger
from certify.solver.program import Cone, Program
from certify.solver.spectral import eigh


def _pairs(alice: Cone, inner: Cone, kets: Array) -> Array:
    """The vector of kets†(E ⊗ 1)kets for each coordinate E of Alice's cone."""
    result = np.empty((alice.length, inner.length))
    step = max(1, 2**17 // inner.size**2)
    for start in range(0, alice.length, step):
        part = slice(start, start + step)
        left, right = kets[alice.i[part]], alice.c[part, None, None] * kets[alice.j[part]]
        both = np.concatenate([left, right], axis=1), np.concatenate([right, left], axis=1)
        result[part] = inner.vector(dagger(both[0]) @ both[1])
    return result


def _coordinates(cone: Cone, table: Array) -> Array:
    """Σ_ab E_ab table[a, b] for each coordinate E of the cone."""
    c = cone.c.reshape(-1, *[1] * (table.ndim - 2))
    return c * table[cone.i, cone.j] + c.conj() * table[cone.j, cone.i]


class FoldedLinearisation(Linearisation):
    """On a far cone, a step's direction holds Δ."""

    def __init__(self, program: Program, factors: Sequence[Array], scalars: Array) -> None:
        super().__init__(program, factors, scalars)
        assert program.fold is not None
        self.fold = fold = program.fold
        self._far = slice(program.slices[min(fold.frames)].start, program.slices[max(fold.frames)].stop)
        self._own = {}  # a far cone's place among their coordinates, and so among the rows of Alice's state
        for f, frame in fold.frames.items():
            cone, part = program.cones[f], program.slices[f]
            self._own[f] = slice(part.start - self._far.start, part.stop - self._far.start)
            self.rows[self._own[f], part] = _pairs(cone, cone, (dagger(frame) @ self.factors[f])[:, None])
        bend = sum(side_by_side(self._take_in, fold.kets, sum(program.cones[index].size for index in fold.kets)))
        self.values = self.rows @ self.identity

        unit = self.identity[self._far] / np.linalg.norm(self.identity[self._far])
        across = np.eye(len(unit)) - np.outer(unit, unit)  # G is homogeneous, so only rounding bends it along T
        values, vectors = eigh(across @ bend @ across)
        roots = np.sqrt(1 + np.maximum(values, 0))
        self._soften = (vectors / roots) @ vectors.T  # K⁻¹
        self.rows[:, self._far] = self.rows[:, self._far] @ (vectors * roots) @ vectors.T

    def _take_in(self, index: int) -> Array:
        """Complete the rows on one inner cone, and return its share of K² − 1."""
        basis, state = self._extend(index, self.fold.kets[index])
        self._add_rows(index, state)
        return self._bend(basis, state)

    def _extend(self, index: int, kets: Mapping[int, Array]) -> tuple[dict[int, Array], dict[int, Array]]:
        """Q and P for one inner cone, in pieces like V's."""
        size = len(self.factors[index])
        stack = [on_alice(dagger(self.factors[f]), piece).reshape(-1, size) for f, piece in kets.items()]
        basis, triangle = np.linalg.qr(np.vstack(stack))
        state = basis @ np.linalg.solve(dagger(triangle)[::-1, ::-1], self.factors[index][::-1])[::-1]
        ends = np.cumsum([len(piece) for piece in stack])[:-1]

        def pieces(whole: Array) -> dict[int, Array]:
            return {f: piece.reshape(kets[f].shape) for f, piece in zip(kets, np.split(whole, ends), strict=True)}

        return pieces(basis), pieces(state)

    def _add_rows(self, index: int, state: Mapping[int, Array]) -> None:
        fold, cone, part = self.fold, self.program.cones[index], self.program.slices[index]
        for f, piece in state.items():
            whole = on_alice(self.factors[f], piece)
            self.rows[self._own[f], part] = _pairs(self.program.cones[f], cone, on_alice(dagger(fold.frames[f]), whole))
            tail = whole - fold.kets[index][f] @ self.factors[index]
            self.rows[-len(fold.outside[f]) :, part] += fold.outside[f] @ cone.vector(dagger(tail) @ tail)

    def _bend(self, basis: Mapping[int, Array], state: Mapping[int, Array]) -> Array:
        """2 Re Tr (E ⊗ 1)(1 − QQ†)(E′ ⊗ 1)PP†, for all coordinates E and E′ of the far cones."""

        def outer(kets: Mapping[int, Array], f: int, g: int) -> Array:
            left, right = kets[f], kets[g]
            product = left.reshape(-1, left.shape[2]) @ dagger(right.reshape(-1, right.shape[2]))
            if kets is basis and f == g:
                product -= np.eye(len(product))
            return product.reshape(*left.shape[:2], *right.shape[:2]).swapaxes(1, 2).reshape(len(left) * len(right), -1)

        bend = np.zeros((self._far.stop - self._far.start,) * 2)
        for f, g in combinations_with_replacement(basis, 2):
            shape = len(basis[f]), len(basis[g])
            table = (outer(state, f, g).conj() @ outer(basis, f, g).T).reshape(shape * 2)  # at [a, d, b, c]
            half = _coordinates(self.program.cones[f], table.transpose(0, 2, 3, 1))
            block = -2 * _coordinates(self.program.cones[g], half.transpose(1, 2, 0)).real
            bend[self._own[g], self._own[f]] = block
            bend[self._own[f], self._own[g]] = block.T
        return bend

    def step(self, mu: float, target: float, change: Array, guess: Array, exact: bool, budget: int) -> Step:
        gradient = self.gradient - target * self.identity - guess @ self.rows
        step = super().minimise(mu, gradient, change, exact, budget)
        far = step.direction[self._far]
        far[:] = (target / mu - 1) * self.identity[self._far] - self._soften @ far
        return replace(step, multipliers=guess + step.multipliers)

    def minimise(self, mu: float, gradient: Array, change: Array, exact: bool, budget: int) -> Step:
        gradient = gradient.copy()
        gradient[self._far] = self._soften @ gradient[self._far]
        step = super().minimise(mu, gradient, change, exact, budget)
        step.direction[self._far] = -self._soften @ (step.direction[self._far] + gradient[self._far] / mu)
        return step

    def moved(self, roots: Sequence[Array], shrink: float) -> list[Array]:
        factors = super().moved(roots, shrink)
        for f in self.fold.frames:
            factors[f] = np.sqrt(shrink) * dagger(np.linalg.solve(roots[f], dagger(self.factors[f])))
        return factors
