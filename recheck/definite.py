"""Definiteness, inverses and exact isometries."""

from __future__ import annotations

from fractions import Fraction
from math import isqrt

from mpmath import mp

from recheck.matrices import MATRIX_BITS, Matrix, Rows, dot
from recheck.refusals import NotProved, require
from recheck.scalars import upper


def require_positive(h: Matrix, check: str, meaning: str) -> None:
    """Prove that the Hermitian matrix which h stands for is positive definite.

    Let A be the integers of h, less `shift` on the diagonal, with one of each pair of mirrored entries read. A Cholesky
    factorisation in integers gives 2^MATRIX_BITS·A = LL† + D + E exactly. D ⪰ 0 holds the remainders of the square
    roots, and E those of the divisions, whose parts are below 2^MATRIX_BITS. So A ≻ −2n, and the exact matrix exceeds
    shift − 2n − 2·error = 0. A failure is called false only if a vector with a negative expectation shows it.
    """
    n, shift = h.rows, 2 * h.error + 2 * h.rows
    left = {i: (h.real[i][i] - shift) << MATRIX_BITS for i in range(n)}
    real: Rows = [[] for _ in range(n)]
    imag: Rows = [[] for _ in range(n)]
    pivots = []
    while left and min(left.values()) > 0:
        p = max(left, key=left.__getitem__)
        root = isqrt(left.pop(p))
        pivots.append((p, root))
        for i in left:
            a = ((h.real[i][p] << MATRIX_BITS) - dot(real[i], real[p]) - dot(imag[i], imag[p])) // root
            b = ((h.imag[i][p] << MATRIX_BITS) - dot(imag[i], real[p]) + dot(real[i], imag[p])) // root
            real[i].append(a)
            imag[i].append(b)
            left[i] -= a * a + b * b
    if not left:
        return
    x = {min(left, key=left.__getitem__): (1 << MATRIX_BITS, 0)}
    for c, (p, root) in reversed(list(enumerate(pivots))):  # solve L†x = 0
        a = sum(real[i][c] * u + imag[i][c] * v for i, (u, v) in x.items())
        b = sum(real[i][c] * v - imag[i][c] * u for i, (u, v) in x.items())
        x[p] = (-a // root, -b // root)
    u, v = ([[x.get(i, (0, 0))[part]] for i in range(n)] for part in range(2))
    raise NotProved(check, meaning, undecided=upper(h.expectation(Matrix(u, v, 0, 0)).real_entry(0, 0)) >= 0)


def inverse(a: Matrix, check: str) -> Matrix:
    """If ‖1 − AX‖ ≤ e ≤ 1/2 for a guess X, then A⁻¹ = X(AX)⁻¹ is within 2e‖X‖ of X."""
    with mp.workprec(2 * MATRIX_BITS):
        guess = mp.matrix([list(map(mp.mpc, *rows)) for rows in zip(a.real, a.imag, strict=True)]) ** -1
        real, imag = (
            [[int(mp.ldexp(part(z), 3 * MATRIX_BITS)) for z in row] for row in guess.tolist()]
            for part in (mp.re, mp.im)
        )
    x = Matrix(real, imag, -3 * MATRIX_BITS - a.exponent, 0).midpoint()
    e = a.times(x).plus(-1).norm()[1]
    if 2 * e > 1:
        raise NotProved(check, "T has an inverse that can be enclosed", undecided=True)
    return x.widened(2 * e * x.norm()[1])


def exact_isometry(v: Matrix) -> Matrix:
    """An exact isometry U near V. The lemmas hold for any.

    One Newton step takes V to a nearer X, and U is the polar factor of X. Their distance is that of X's singular values
    from 1, so at most ‖X†X − 1‖, which is computed.
    """
    defect = v.gram().plus(-1)
    if 2 * defect.norm()[1] > 1:
        raise NotProved("isometry", "‖V†V − 1‖ ≤ 1/2", undecided=2 * defect.norm()[0] <= 1)
    x = v.times(defect.multiple(Fraction(-1, 2)).plus(1)).midpoint()
    distance = x.gram().plus(-1).norm()[1]
    require(distance < 1, "isometry", "V has full rank")
    return x.widened(distance)
