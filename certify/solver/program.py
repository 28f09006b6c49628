"""A conic program: minimise entropy terms over positive blocks X_b and scalars, subject to equalities."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from certify.solver.fold import Fold
from certify.solver.problem import Array, dagger


class Cone:
    """Hermitian (or real symmetric) matrices of one size, as real vectors with the same inner product.

    Coordinate e stands for the matrix c_e |i_e⟩⟨j_e| plus its adjoint.
    """

    def __init__(self, size: int, real: bool) -> None:
        self.size, self.real = size, real
        self.c: Array
        if real:
            self.i, self.j = np.triu_indices(size)
            self.c = np.where(self.i == self.j, 0.5, np.sqrt(0.5))
        else:
            self.i, self.j = np.divmod(np.arange(size * size), size)
            self.c = np.full(size * size, 0.5 + 0.5j)
        self.length = len(self.c)
        self._flat = self.i * size + self.j
        self.diagonal = np.flatnonzero(self.i == self.j)

    def vector(self, matrices: Array) -> Array:
        flat = matrices.reshape(*matrices.shape[:-2], -1)
        return flat.real[..., self._flat] * (2 * self.c) if self.real else flat.real + flat.imag

    def matrix(self, vector: Array) -> Array:
        if not self.real:
            square = vector.reshape(self.size, self.size)
            return (square + square.T) / 2 + 0.5j * (square - square.T)
        half = np.zeros(self.size * self.size, self.c.dtype)
        half[self._flat] = self.c * vector
        square = half.reshape(self.size, self.size)
        return square + square.T

    def entries(self, symmetric: Array) -> Array:
        """The factors by which an entry-wise product with a real symmetric matrix scales the coordinates."""
        return symmetric.reshape(-1)[self._flat]


@dataclass(frozen=True)
class Batch:
    """Constraint matrices on one cone, each kept as its nonzero rows and columns."""

    rows: Array
    supports: Array
    values: Array

    def congruent(self, cone: Cone, factor: Array) -> Array:
        """The vector of F† A F for each matrix A."""
        pieces = factor[self.supports]
        images = self.values @ pieces
        if cone.real:
            return cone.vector(dagger(pieces) @ images)
        # Only the sum of the real and imaginary parts is wanted, which takes half the work of the complex product.
        left = np.concatenate([pieces.real, pieces.imag], axis=1)
        right = np.concatenate([images.real + images.imag, images.imag - images.real], axis=1)
        return (left.swapaxes(1, 2) @ right).reshape(len(pieces), -1)


@dataclass(frozen=True)
class Entropy:
    """The term weight · S(Σ_b K_b X_b K_b†) of the objective, with K_b = kraus[b] and S(X) = −Tr X ln X."""

    weight: float
    kraus: Mapping[int, Array]

    def image(self, factors: Sequence[Array]) -> Array:
        """A factor of the entropy's argument, where X_b = F_b F_b†."""
        return np.hstack([kraus @ factors[cone] for cone, kraus in self.kraus.items()])


@dataclass
class Program:
    """Row r reads Σ_b Tr A_rb X_b + scalars[r] · s = rhs[r].

    `reward` names a scalar s and the slope c(s) > 0 of a concave function that the objective subtracts.
    With a `fold`, the rows also see what the blocks imply past Π.
    """

    cones: list[Cone]
    batches: list[list[Batch]]
    scalars: Array
    rhs: Array
    terms: list[Entropy] = field(default_factory=list)
    reward: tuple[int, Callable[[float], float]] | None = None
    fold: Fold | None = None

    def __post_init__(self) -> None:
        ends = np.cumsum([0, *(cone.length for cone in self.cones), self.scalars.shape[1]])
        *self.slices, self.scalar_slice = map(slice, ends[:-1], ends[1:])
        self.length = int(ends[-1])
        self.degree = sum(cone.size for cone in self.cones) + self.scalars.shape[1]

    def scaled_rows(self, factors: Sequence[Array], scalars: Array) -> tuple[Array, Array]:
        """The rows in the coordinates D of X = F(1 + D)F†, and their values at D = 0."""
        rows = np.zeros((len(self.rhs), self.length))
        rows[:, self.scalar_slice] = self.scalars * scalars
        values = self.scalars @ scalars
        for cone, batches, factor, part in zip(self.cones, self.batches, factors, self.slices, strict=True):
            for batch in batches:
                rows[batch.rows, part] = vectors = batch.congruent(cone, factor)
                values[batch.rows] += vectors[:, cone.diagonal].sum(axis=1)
        return rows, values

    def magnitudes(self, factors: Sequence[Array], scalars: Array) -> Array:
        """A bound on the terms that each row sums, to which its rounding error is proportional."""
        result = np.abs(self.rhs) + np.abs(self.scalars) @ scalars
        for batches, factor in zip(self.batches, factors, strict=True):
            roots = np.linalg.norm(factor, axis=1)
            for batch in batches:
                sizes = roots[batch.supports]
                result[batch.rows] += np.einsum("ri,rij,rj->r", sizes, np.abs(batch.values), sizes)
        return result

    def select(self, kept: Array) -> Program:
        """The program with only the rows in the mask."""
        position = np.cumsum(kept) - 1
        batches = [
            [Batch(position[b.rows[k]], b.supports[k], b.values[k]) for b in row if (k := kept[b.rows]).any()]
            for row in self.batches
        ]
        return Program(self.cones, batches, self.scalars[kept], self.rhs[kept])


class Builder:
    """Collects variables and rows."""

    _BATCH_ENTRIES = 2**16  # keeps the work of one `Batch.congruent` in the cache

    def __init__(self) -> None:
        self.cones: list[Cone] = []
        self.scalar_count = 0
        self.rhs: list[float] = []
        self._matrices: dict[tuple[int, int], list[tuple[int, Array, Array]]] = defaultdict(list)
        self._scalars: list[tuple[int, int, float]] = []

    def cone(self, size: int, real: bool) -> int:
        self.cones.append(Cone(size, real or size == 1))
        return len(self.cones) - 1

    def scalar(self) -> int:
        self.scalar_count += 1
        return self.scalar_count - 1

    def row(self, matrices: Mapping[int, Array], scalars: Mapping[int, float], rhs: float) -> int:
        row = len(self.rhs)
        self.rhs.append(rhs)
        self._scalars += [(row, index, value) for index, value in scalars.items()]
        for index, matrix in matrices.items():
            matrix = matrix.real if self.cones[index].real else matrix
            support = np.flatnonzero(matrix.any(axis=0))
            if len(support):
                self._matrices[index, len(support)].append((row, support, matrix[np.ix_(support, support)]))
        return row

    def build(self) -> Program:
        batches: list[list[Batch]] = [[] for _ in self.cones]
        for (index, _), found in self._matrices.items():
            step = max(1, self._BATCH_ENTRIES // self.cones[index].size ** 2)
            for start in range(0, len(found), step):
                batches[index].append(Batch(*map(np.array, zip(*found[start : start + step], strict=True))))
        scalars = np.zeros((len(self.rhs), self.scalar_count))
        for row, index, value in self._scalars:
            scalars[row, index] += value
        return Program(self.cones, batches, scalars, np.array(self.rhs))
