"""Deciding whether a Hermitian matrix H is positive definite (Lemma 0).

If ‖Z†HZ − 1‖ < 1 for some square Z, then H ≻ 0. If a diagonal entry of Z†HZ is negative, H ⪰ 0 is false.
Both hold for any Z, so the search for a good Z needs no audit.
"""

from __future__ import annotations

from flint import acb_mat, arb

from proofs.core.balls import adjoint, from_blocks, hermitian_product, norm_bound, scalar, scale_columns, scale_rows


def is_positive_definite(matrix: acb_mat) -> bool | None:
    """True or False if proved, None if undecided. `matrix` must enclose a Hermitian matrix."""
    size = matrix.nrows()
    identity = scalar(1, size)
    scales = [_inverse_root(matrix[k, k].real) for k in range(size)]
    scaled = scale_rows(scales, scale_columns(scales, matrix))
    if norm_bound(scaled - identity) < 1:
        return True
    factor = _inverse_factor(scaled.mid())
    congruent = hermitian_product(factor, scaled * factor)
    if norm_bound(congruent - identity) < 1:
        return True
    return False if any(congruent[k, k].real < 0 for k in range(size)) else None


def _inverse_root(x: arb) -> arb:
    """An exact positive number near 1/√|x|."""
    size = abs(x.mid())
    return size.rsqrt().mid() if size.is_finite() and size > 0 else arb(1)


def _inverse_factor(matrix: acb_mat) -> acb_mat:
    """Roughly the inverse of the upper Cholesky factor, by halves so that FLINT does the work."""
    size = matrix.nrows()
    if size == 1:
        return acb_mat([[_inverse_root(matrix[0, 0].real)]])
    half, rows = size // 2, matrix.tolist()
    first = _inverse_factor(acb_mat([row[:half] for row in rows[:half]]))
    coupling = (adjoint(first) * acb_mat([row[half:] for row in rows[:half]])).mid()
    rest = acb_mat([row[half:] for row in rows[half:]]) - adjoint(coupling) * coupling
    second = _inverse_factor(rest.mid())
    corner = (-(first * coupling).mid() * second).mid()
    return from_blocks([[first, corner], [acb_mat(size - half, half), second]])
