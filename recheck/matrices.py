"""Complex matrices of Python integers, with one exponent and a bound on the error."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from itertools import chain
from math import ceil, isqrt
from operator import add, mul, sub
from typing import Any

from mpmath import iv

from recheck.scalars import Interval, Span, enclose, endpoints, floor_scaled

Rows = list[list[int]]

MATRIX_BITS = 150


def dot(a: Iterable[int], b: Iterable[int]) -> int:
    return sum(map(mul, a, b))


def shifted(rows: Rows, by: int) -> Rows:
    """The entries times 2^by, rounded down."""
    if by == 0:
        return rows
    return [[x << by for x in row] for row in rows] if by > 0 else [[x >> -by for x in row] for row in rows]


def transposed(rows: Rows) -> Rows:
    return [list(column) for column in zip(*rows, strict=True)]


class Matrix:
    """Stands for a complex matrix within `error`·2^exponent of (real + i·imag)·2^exponent, in the Frobenius norm.

    Every operation returns a Matrix that stands for the exact result. The integers are cut to MATRIX_BITS bits, so the
    time depends on the shapes alone.
    """

    def __init__(self, real: Rows, imag: Rows, exponent: int, error: int) -> None:
        self.rows, self.columns = len(real), len(real[0])
        excess = max(error, *(max(map(abs, row)) for row in chain(real, imag))).bit_length() - MATRIX_BITS
        self.real, self.imag, self.exponent = shifted(real, -excess), shifted(imag, -excess), exponent + excess
        # Rounding moves each part of each entry by less than 1, and √(2·rows·columns) < rows + columns.
        self.error = (error >> excess) + 1 + self.rows + self.columns if excess > 0 else error << -excess

    @staticmethod
    def exact(real: Sequence[Sequence[Any]], imag: Sequence[Sequence[Any]] | None = None) -> Matrix:
        """From integers, fractions or doubles."""
        imag = imag or [[0] * len(real[0])] * len(real)
        top, bottom = max(max(map(abs, row)) for row in chain(real, imag)).as_integer_ratio()
        places = MATRIX_BITS + max(0, bottom.bit_length() - top.bit_length())

        def whole(rows: Sequence[Sequence[Any]]) -> Rows:
            return [[(a << places) // b for a, b in (x.as_integer_ratio() for x in row)] for row in rows]

        return Matrix(whole(real), whole(imag), -places, len(real) + len(real[0]))

    @staticmethod
    def enclosing(rows: Sequence[Sequence[Interval]]) -> Matrix:
        """From intervals or exact numbers: their lower ends, widened by the norm of their widths."""
        entries = [list(map(enclose, row)) for row in rows]
        parts = [[[endpoints(getattr(z, part)) for z in row] for row in entries] for part in ("real", "imag")]
        pairs = [pair for row in chain(*parts) for pair in row]
        places = MATRIX_BITS - max((e + bits for pair in pairs for _, whole, e, bits in pair if whole), default=0)
        real, imag = ([[floor_scaled(low, places) for low, _ in row] for row in part] for part in parts)
        widths = [floor_scaled(high, places) + 1 - floor_scaled(low, places) for low, high in pairs]
        return Matrix(real, imag, -places, isqrt(dot(widths, widths)) + 1)

    @staticmethod
    def diagonal(entries: Sequence[Interval]) -> Matrix:
        row = Matrix.enclosing([entries])
        size = range(len(entries))
        real, imag = ([[part[0][i] if i == j else 0 for j in size] for i in size] for part in (row.real, row.imag))
        return Matrix(real, imag, row.exponent, row.error)

    @staticmethod
    def assembled(rows: int, columns: int, blocks: Sequence[tuple[int, int, Matrix]]) -> Matrix:
        """Zero, but for disjoint blocks, each given with its first row and column."""
        exponent = min(block.exponent for _, _, block in blocks)
        real, imag = ([[0] * columns for _ in range(rows)] for _ in range(2))
        for top, left, block in blocks:
            for whole, part in ((real, block.real), (imag, block.imag)):
                for i, row in enumerate(shifted(part, block.exponent - exponent), top):
                    whole[i][left : left + block.columns] = row
        return Matrix(real, imag, exponent, sum(block.error << (block.exponent - exponent) for _, _, block in blocks))

    @staticmethod
    def block_diagonal(blocks: Sequence[Matrix]) -> Matrix:
        """Of square blocks of one size."""
        n = blocks[0].rows
        return Matrix.assembled(n * len(blocks), n * len(blocks), [(k * n, k * n, x) for k, x in enumerate(blocks)])

    def widened(self, by: Fraction) -> Matrix:
        return Matrix(self.real, self.imag, self.exponent, self.error + ceil(by / Fraction(2) ** self.exponent))

    def midpoint(self) -> Matrix:
        return Matrix(self.real, self.imag, self.exponent, 0)

    @cached_property
    def size(self) -> int:
        """At least the Frobenius norm of the integers."""
        return isqrt(sum(dot(row, row) for row in chain(self.real, self.imag))) + 1

    def norm(self) -> Span:
        """Bounds on the Frobenius norm."""
        unit = Fraction(2) ** self.exponent
        return (self.size - 1 - self.error) * unit, (self.size + self.error) * unit

    def adjoint(self) -> Matrix:
        return Matrix(transposed(self.real), transposed((-self).imag), self.exponent, self.error)

    def picked(self, rows: Sequence[int], columns: Sequence[int]) -> Matrix:
        """The entries at the given rows and columns, which may repeat."""
        real, imag = ([[part[i][j] for j in columns] for i in rows] for part in (self.real, self.imag))
        repeats = max(map(rows.count, set(rows))) * max(map(columns.count, set(columns)))
        return Matrix(real, imag, self.exponent, self.error * (isqrt(repeats - 1) + 1))

    def __neg__(self) -> Matrix:
        real, imag = ([[-x for x in row] for row in part] for part in (self.real, self.imag))
        return Matrix(real, imag, self.exponent, self.error)

    def __add__(self, other: Matrix) -> Matrix:
        assert (self.rows, self.columns) == (other.rows, other.columns)
        exponent = min(self.exponent, other.exponent)
        a, b = self.exponent - exponent, other.exponent - exponent
        real, imag = (
            [list(map(add, u, v)) for u, v in zip(shifted(x, a), shifted(y, b), strict=True)]
            for x, y in ((self.real, other.real), (self.imag, other.imag))
        )
        return Matrix(real, imag, exponent, (self.error << a) + (other.error << b))

    def __sub__(self, other: Matrix) -> Matrix:
        return self + -other

    def plus(self, scalar: Interval) -> Matrix:
        """self + scalar·1."""
        return self + Matrix.diagonal([scalar] * self.rows)

    def _product_error(self, other: Matrix) -> int:
        """The Frobenius norm is submultiplicative, for the matrix product and for the entrywise one."""
        return self.size * other.error + self.error * other.size + self.error * other.error

    def entrywise(self, other: Matrix) -> Matrix:
        assert (self.rows, self.columns) == (other.rows, other.columns)
        real, imag = [], []
        for a, b, c, d in zip(self.real, self.imag, other.real, other.imag, strict=True):
            real.append(list(map(sub, map(mul, a, c), map(mul, b, d))))
            imag.append(list(map(add, map(mul, a, d), map(mul, b, c))))
        return Matrix(real, imag, self.exponent + other.exponent, self._product_error(other))

    def scaled(self, factors: Sequence[Interval]) -> Matrix:
        """diag(factors)·self."""
        return self.entrywise(Matrix.enclosing([[x] for x in factors]).picked(range(len(factors)), [0] * self.columns))

    def multiple(self, factor: Interval) -> Matrix:
        return self.scaled([factor] * self.rows)

    def times(self, other: Matrix, hermitian: bool = False) -> Matrix:
        """The product. If the exact product is known to be Hermitian, half is computed, and the error counts twice."""
        assert self.columns == other.rows
        columns = [
            (c, d, list(map(add, c, d))) for c, d in zip(transposed(other.real), transposed(other.imag), strict=True)
        ]
        real: Rows = []
        imag: Rows = []
        for i, (a, b) in enumerate(zip(self.real, self.imag, strict=True)):
            both = list(map(add, a, b))
            sums = [(dot(a, c), dot(b, d), dot(both, e)) for c, d, e in (columns[: i + 1] if hermitian else columns)]
            real.append([ac - bd for ac, bd, _ in sums])
            imag.append([total - ac - bd for ac, bd, total in sums])
            if hermitian:
                for j in range(i):
                    real[j].append(real[i][j])
                    imag[j].append(-imag[i][j])
        return Matrix(real, imag, self.exponent + other.exponent, self._product_error(other) * (1 + hermitian))

    def gram(self, weights: Sequence[Interval] | None = None) -> Matrix:
        """self†·diag(weights)·self, for real weights."""
        return self.adjoint().times(self if weights is None else self.scaled(weights), hermitian=True)

    def expectation(self, vectors: Matrix) -> Matrix:
        """vectors†·self·vectors, for a Hermitian self."""
        return vectors.adjoint().times(self.times(vectors), hermitian=True)

    def _number(self, whole: int) -> Interval:
        return iv.ldexp(iv.mpf([whole - self.error, whole + self.error]), self.exponent)

    def real_entry(self, row: int, column: int) -> Interval:
        return self._number(self.real[row][column])

    def inner(self, other: Matrix) -> Interval:
        """Tr self†·other. By Cauchy-Schwarz its error is that of a product."""
        assert (self.rows, self.columns) == (other.rows, other.columns)
        a, b, c, d = (list(chain(*rows)) for rows in (self.real, self.imag, other.real, other.imag))
        real, imag = dot(a, c) + dot(b, d), dot(a, d) - dot(b, c)
        total = Matrix([[real]], [[imag]], self.exponent + other.exponent, self._product_error(other))
        return iv.mpc(total._number(total.real[0][0]), total._number(total.imag[0][0]))


def matrix_sum(terms: Iterable[Matrix]) -> Matrix:
    return reduce(add, terms)
