"""One Newton step of the barrier method.

A block is held as a factor, X = FF†, and moves to F(1 + D)F†, so that eigenvalues near 1e-15 keep their
relative accuracy. With KF = U√x W†, the term S(KXK†) has the gradient −W (x ln x) W† in D, up to a linear part
that cancels between terms, and the Hessian D ↦ −W (k(x) ∘ W†DW) W†, where
k(x)_ij = x_i x_j (ln x_i − ln x_j)/(x_i − x_j). The barrier −μ ln det X adds −μ and μD.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from certify.solver.cores import scipy_linalg, side_by_side
from certify.solver.problem import Array, dagger
from certify.solver.program import Cone, Entropy, Program
from certify.solver.row_space import RowSpace
from certify.solver.spectral import singular_values, svd

NEGLIGIBLE = 1e-60  # entries that should be 0 shrink at every step, and would end as subnormal numbers, which are slow

Map = Callable[[Array], Array]


def curvature(x: Array) -> Array:
    """k(x), written to stay accurate for equal, tiny and zero entries."""
    x = np.maximum(x, 1e-150)
    small, large = np.minimum.outer(x, x), np.maximum.outer(x, x)
    exponent = np.minimum(np.log(small / large), -1e-17)
    return small * exponent / np.expm1(exponent)


def _x_log_x(x: Array) -> Array:
    return x * np.log(np.maximum(x, 1e-300))


class Spectrum:
    """One entropy term at the current point. The factors may lack trailing columns that the term does not see."""

    def __init__(self, term: Entropy, factors: Sequence[Array]) -> None:
        self.weight = term.weight
        _, roots, right = svd(term.image(factors), full=False)
        self.x = x = roots * roots
        self.x_log_x = _x_log_x(x)
        self.curvature = curvature(x)
        ends = np.cumsum([factors[cone].shape[1] for cone in term.kraus])[:-1]
        self.vectors = dict(zip(term.kraus, np.split(dagger(right), ends), strict=True))

    def images(self, cones: Sequence[Cone]) -> Array:
        """T with Hessian = −weight · T†T on this term's cones."""
        p, q = np.triu_indices(len(self.x_log_x))
        pieces = []
        for index, w in self.vectors.items():
            cone = cones[index]
            padded = np.pad(w, ((0, cone.size - len(w)), (0, 0)))
            left, right = padded[:, p].conj(), padded[:, q]
            c = cone.c[:, None]
            pieces.append(c * left[cone.i] * right[cone.j] + c.conj() * left[cone.j] * right[cone.i])
        images = np.vstack(pieces) * np.sqrt(self.curvature[p, q] * np.where(p == q, 1, 2))
        return np.hstack([images.real, images.imag]) if np.iscomplexobj(images) else images


def entropy(terms: Sequence[Entropy], factors: Sequence[Array]) -> float:
    """The objective at the blocks F F†."""

    def value(term: Entropy) -> float:
        return -term.weight * float(_x_log_x(singular_values(term.image(factors)) ** 2).sum())

    return sum(side_by_side(value, terms, _order(terms)))


def _order(terms: Sequence[Entropy]) -> int:
    """The size of the largest term's matrix."""
    return max((len(kraus) for term in terms for kraus in term.kraus.values()), default=0)


@dataclass(frozen=True)
class Step:
    """A direction D, the rows' multipliers there, and the conjugate-gradient iterations it took."""

    direction: Array
    multipliers: Array
    iterations: int
    converged: bool


class Linearisation:
    """The objective and the rows to second order at one point."""

    def __init__(self, program: Program, factors: Sequence[Array], scalars: Array) -> None:
        self.program, self.scalars, self.factors = program, scalars, list(factors)
        self.diagonal = np.zeros(program.length)  # an upper bound on the Hessian, where one term acts on a cone
        self.seen = [self._align(index) for index in range(len(program.cones))]
        self._order = _order(program.terms)
        self._prepared: dict[tuple[float, bool], tuple[Map, Map, RowSpace]] = {}
        self._expand()
        if program.reward is not None:
            index, slope = program.reward
            s = scalars[index]
            self.gradient[program.scalar_slice][index] = -s * slope(s)
            self.diagonal[program.scalar_slice][index] = max(s * (slope(s * 0.999) - slope(s * 1.001)) / 0.002, 0)

        self.identity = np.concatenate([c.vector(np.eye(c.size)) for c in program.cones] + [np.ones(len(scalars))])
        self.rows, self.values = program.scaled_rows(self.factors, scalars)

    def _align(self, index: int) -> Array:
        """Rotate F, which leaves X alone, so that the largest term is diagonal. Return the columns that it sees."""
        program, factor = self.program, self.factors[index]
        totals = [term.kraus[index] for term in program.terms if term.weight < 0 and index in term.kraus]
        if not totals:
            return factor
        _, roots, right = svd(np.vstack(totals) @ factor, full=True)
        self.factors[index] = factor = factor @ dagger(right)
        factor[np.abs(factor) < NEGLIGIBLE] = 0
        x = np.zeros(len(factor))
        x[: len(roots)] = roots * roots
        self.diagonal[program.slices[index]] = program.cones[index].entries(curvature(x))
        return factor[:, : len(roots)]

    def _expand(self) -> None:
        """Set the objective's spectra, value and gradient."""
        self.spectra = side_by_side(lambda term: Spectrum(term, self.seen), self.program.terms, self._order)
        self.entropy = -sum(s.weight * float(s.x_log_x.sum()) for s in self.spectra)
        self.gradient = self._gather(
            (index, (w * (-s.weight * s.x_log_x)) @ dagger(w)) for s in self.spectra for index, w in s.vectors.items()
        )

    def _gather(self, corners: Iterable[tuple[int, Array]]) -> Array:
        """The vector of a sum of matrices, each the top left corner of a cone."""
        program, result = self.program, np.zeros(self.program.length)
        sums: dict[int, Array] = {}
        for index, corner in corners:
            if index not in sums:
                sums[index] = np.zeros((program.cones[index].size,) * 2, program.cones[index].c.dtype)
            sums[index][: len(corner), : len(corner)] += corner.real if program.cones[index].real else corner
        for index, matrix in sums.items():
            result[program.slices[index]] = program.cones[index].vector(matrix)
        return result

    def moved(self, roots: Sequence[Array], shrink: float) -> list[Array]:
        """The factors after a step, given a root of each 1 + D and the factor by which μ shrinks."""
        return [factor @ root for factor, root in zip(self.factors, roots, strict=True)]

    def hessian(self, direction: Array, mu: float) -> Array:
        program = self.program
        result = mu * direction
        result[program.scalar_slice] += (self.diagonal * direction)[program.scalar_slice]
        active = {index for spectrum in self.spectra for index in spectrum.vectors}
        moves = {index: program.cones[index].matrix(direction[program.slices[index]]) for index in active}

        def corners(spectrum: Spectrum) -> list[tuple[int, Array]]:
            vectors = spectrum.vectors.items()
            inner = sum(dagger(w) @ moves[index][: len(w), : len(w)] @ w for index, w in vectors)
            inner = inner * (-spectrum.weight * spectrum.curvature)
            return [(index, w @ inner @ dagger(w)) for index, w in vectors]

        order = self._order // 2  # these products are quicker than a factorisation
        return result + self._gather(chain.from_iterable(side_by_side(corners, self.spectra, order)))

    def _whitening(self, mu: float, exact: bool) -> tuple[Map, Map]:
        """v ↦ C⁻¹v and v ↦ C⁻ᵀv, along the last axis, for a preconditioner C Cᵀ."""
        scale = 1 / np.sqrt(self.diagonal + mu)
        if not exact:
            return (lambda v: v * scale), (lambda v: v * scale)

        solve_triangular, triangles = scipy_linalg().solve_triangular, []
        for group in coupled_cones(self.program):
            span = slice(self.program.slices[group[0]].start, self.program.slices[group[-1]].stop)
            triangles.append((span, self._cholesky(group, span, mu)))
            scale[span] = 1

        def solve(v: Array, transpose: int) -> Array:
            result = v * scale
            for span, triangle in triangles:
                piece = result[..., span].T
                result[..., span] = solve_triangular(triangle, piece, transpose, lower=True, check_finite=False).T
            return result

        return (lambda v: solve(v, 0)), (lambda v: solve(v, 1))

    def _cholesky(self, group: Sequence[int], span: slice, mu: float) -> Array:
        program = self.program
        hessian = np.diag(np.full(span.stop - span.start, mu))
        for spectrum in self.spectra:
            cones = list(spectrum.vectors)
            if cones[0] in group:
                part = slice(program.slices[cones[0]].start - span.start, program.slices[cones[-1]].stop - span.start)
                images = spectrum.images(program.cones)
                hessian[part, part] -= spectrum.weight * (images @ images.T)
        for jitter in (1e-15, 1e-13, 1e-10):  # the terms cancel, so rounding can leave the sum indefinite
            try:
                return np.linalg.cholesky(hessian + np.diag(jitter * self.diagonal[span]))
            except np.linalg.LinAlgError:
                continue
        return np.diag(np.sqrt(self.diagonal[span] + mu))

    def step(self, mu: float, target: float, change: Array, guess: Array, exact: bool, budget: int) -> Step:
        """Minimise the model of the barrier problem at `target`, with the curvature at `mu`, by conjugate gradients.

        The rows' values are to move by `change`. `guess` holds earlier multipliers, which cancel most of the gradient.
        """
        gradient = self.gradient - target * self.identity - guess @ self.rows
        step = self.minimise(mu, gradient, change, exact, budget)
        return replace(step, multipliers=guess + step.multipliers)

    def minimise(self, mu: float, gradient: Array, change: Array, exact: bool, budget: int) -> Step:
        """The same for any gradient. A second call with the same curvature costs far less than the first."""
        if (mu, exact) not in self._prepared:
            whiten, unwhiten = self._whitening(mu, exact)
            self._prepared = {(mu, exact): (whiten, unwhiten, RowSpace(whiten(self.rows)))}
        whiten, unwhiten, space = self._prepared[mu, exact]
        gradient = whiten(gradient)

        def apply(v: Array) -> Array:
            return whiten(self.hessian(unwhiten(v), mu))

        point = space.least_move(change)
        if change.any():
            gradient = gradient + apply(point)
        residual = space.project_out(space.project_out(gradient))
        search, size = -residual, float(residual @ residual)
        enough, iterations = max(min(1e-3 * size, 1e-3 * mu), 1e-7 * mu, 1e-30), 0
        while size > enough and iterations < budget:
            image = apply(search)
            bend = float(search @ image)
            if not bend > 0:
                break
            point += size / bend * search
            gradient += size / bend * image
            residual = space.project_out(residual + size / bend * image)
            previous, size = size, float(residual @ residual)
            search = size / previous * search - residual
            iterations += 1
        return Step(unwhiten(point), space.weights(gradient), iterations, size <= enough)


def coupled_cones(program: Program) -> list[list[int]]:
    """The runs of cones that the objective ties together."""
    groups = {tuple(term.kraus) for term in program.terms if term.weight > 0}
    return [list(group) for group in sorted(groups)]
