"""Named operations on balls and ball matrices. Logarithms are base 2."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

from flint import acb, acb_mat, arb, arb_mat, fmpq

Exact: TypeAlias = fmpq | int


def log2(x: arb | Exact) -> arb:
    return arb(x).log() / arb.const_log2()


def total(terms: Sequence[arb]) -> arb:
    return sum(terms, arb(0))


def entropy_term(x: arb) -> arb:
    """−x log x for an x known to be nonnegative, whose ball may reach 0. NaN if the ball is wide."""
    if x > 0:
        return -x * log2(x)
    end = x.upper()
    if end.is_zero():
        return arb(0)
    # The function rises from 0 up to x = 1/e.
    return (-end * log2(end)).union(arb(0)) if end < fmpq(1, 4) else arb.nan()


def around_zero(radius: arb) -> acb:
    """Every complex number whose real and imaginary parts are at most `radius` in size."""
    part = radius.union(-radius)
    return acb(part, part)


def widen(matrix: acb_mat, radius: arb) -> acb_mat:
    rows, columns = matrix.nrows(), matrix.ncols()
    return matrix + acb_mat(rows, columns, [around_zero(radius)] * (rows * columns))


def adjoint(matrix: acb_mat) -> acb_mat:
    return matrix.transpose().conjugate()


def is_real(matrix: acb_mat) -> bool:
    """Whether the imaginary part is exactly 0. Products of such matrices cost a third as much."""
    return bool(matrix.imag == arb_mat(matrix.nrows(), matrix.ncols()))


def hermitian_product(left: acb_mat, right: acb_mat) -> acb_mat:
    """left†·right, for a product known to be Hermitian, in two real products instead of four.

    Its real part is symmetric and its imaginary part antisymmetric, so their sum determines both.
    """
    if is_real(left) and is_real(right):
        return acb_mat(left.real.transpose() * right.real)
    both = left.real.transpose() * (right.real + right.imag) + left.imag.transpose() * (right.imag - right.real)
    other = both.transpose()
    return acb_mat((both + other) / 2) + acb_mat(both - other) * acb(0, fmpq(1, 2))


def diagonal(entries: Sequence[arb | Exact]) -> acb_mat:
    result = acb_mat(len(entries), len(entries))
    for k, entry in enumerate(entries):
        result[k, k] = entry
    return result


def scalar(value: arb | Exact, size: int) -> acb_mat:
    """`value` times the identity."""
    return diagonal([value] * size)


def scale_rows(factors: Sequence[arb | acb], matrix: acb_mat) -> acb_mat:
    """diag(factors) · matrix."""
    rows = zip(map(acb, factors), matrix.tolist(), strict=True)
    return acb_mat([[factor * x for x in row] for factor, row in rows])


def scale_columns(factors: Sequence[arb | acb], matrix: acb_mat) -> acb_mat:
    """matrix · diag(factors)."""
    return scale_rows(factors, matrix.transpose()).transpose()


def norm_bound(matrix: acb_mat) -> arb:
    """An exact upper bound on the Frobenius norm, and so on the operator norm."""
    return total([size * size for size in map(acb.abs_upper, matrix.entries())]).sqrt().upper()


def from_blocks(blocks: Sequence[Sequence[acb_mat]]) -> acb_mat:
    bands = (zip(*(block.tolist() for block in band), strict=True) for band in blocks)
    return acb_mat([[x for piece in row for x in piece] for band in bands for row in band])


def direct_sum(blocks: Sequence[acb_mat]) -> acb_mat:
    size = sum(block.nrows() for block in blocks)
    result, start = acb_mat(size, size), 0
    for block in blocks:
        for i, row in enumerate(block.tolist(), start):
            for j, entry in enumerate(row, start):
                result[i, j] = entry
        start += block.nrows()
    return result


def kronecker(left: acb_mat, right: acb_mat) -> acb_mat:
    return from_blocks([[right * x for x in row] for row in left.tolist()])


def matrix_sum(terms: Sequence[acb_mat]) -> acb_mat:
    return sum(terms[1:], terms[0])
