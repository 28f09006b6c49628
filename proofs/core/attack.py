"""An upper bound on the entropy of an exhibited state (Lemma 5), which is an explicit collective attack."""

from __future__ import annotations

from collections.abc import Sequence

from flint import acb_mat, arb, fmpq

from proofs.core.balls import adjoint, entropy_term, hermitian_product, log2, matrix_sum, total
from proofs.core.checks import Checks
from proofs.core.lemmas import exact_isometry
from proofs.core.problem import Announcement
from proofs.core.states import State
from proofs.reading.arrays import Array

FLOOR = fmpq(1, 2**56)  # added to t, which may be any positive diagonal


def entropy_above(matrix: acb_mat) -> arb:
    """S(ω) ≤ the entropy of ω's diagonal, for ω ⪰ 0."""
    return total([entropy_term(matrix[k, k].real) for k in range(matrix.nrows())])


def entropy_below(matrix: acb_mat) -> arb:
    """S(ω) ≥ −Tr ω log t − (Tr ω²t⁻¹ − Tr ω)/ln 2, for ω ⪰ 0 and a t near its diagonal."""
    result = arb(0)
    for k, row in enumerate(matrix.tolist()):
        t = (abs(row[k].real) + FLOOR).upper()
        square = total([x.real * x.real + x.imag * x.imag for x in row])
        result -= row[k].real * log2(t) + (square / t - row[k].real) / arb.const_log2()
    return result


def attack_entropy(
    checks: Checks, state: State, announcements: Sequence[Announcement], bases: Sequence[Sequence[Array]]
) -> arb:
    """An upper bound on f(σ) = Σ S(F†P_zF) − S(F†PF). Each announcement has a basis for P, then one for each P_z."""
    result = arb(0)
    for announcement, (whole, *parts) in zip(announcements, bases, strict=True):

        def eve(effect: acb_mat, basis: Array, root: acb_mat = state.roots[announcement.block]) -> acb_mat:
            (unitary,) = exact_isometry(checks, [basis.matrix()])
            rotated = root * adjoint(unitary)
            return hermitian_product(rotated, effect * rotated)

        result += total([entropy_above(eve(*pair)) for pair in zip(announcement.effects, parts, strict=True)])
        result -= entropy_below(eve(matrix_sum(announcement.effects), whole))
    return result.upper()
