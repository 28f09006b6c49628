"""The steps that the theorems share: Lemmas 1 and R1, Alice's state, and the end of the tail argument."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import accumulate, chain, pairwise

from mpmath import iv

from recheck.definite import exact_isometry, inverse, require_positive
from recheck.frames import Optics
from recheck.link import Link
from recheck.matrices import Matrix, matrix_sum
from recheck.refusals import NotProved, require
from recheck.scalars import Interval, conjugate, enclose, log2, square_modulus, turn
from recheck.witness import Minorant


def alice_state(link: Link) -> Matrix:
    """τ_A, whose entry (i, j) is √(p_i p_j) ⟨α_j|α_i⟩."""
    signals = list(zip(link.sent, map(iv.sqrt, link.probabilities), strict=True))
    return Matrix.enclosing(
        [
            [p * q * iv.exp(-square_modulus(a - b) / 2) * turn((conjugate(b) * a).imag) for b, q in signals]
            for a, p in signals
        ]
    )


def fitted_blocks(data: Minorant, effects: Iterable[Matrix], check: str) -> list[tuple[Matrix, Matrix]]:
    """Each U_z and U_z·B, after proving (E1) and Q_z ⪯ effect + ε."""
    require(data.epsilon >= 0, "epsilon", "ε ≥ 0")
    require(all(x > 0 for x in chain(data.t, *data.d)), "spectra", "t and every d_z are positive")
    b, starts = data.B.matrix(), list(accumulate((block.rows for block in data.V), initial=0))
    placed = [(k, 0, block.matrix()) for k, block in zip(starts, data.V, strict=False)]
    u = exact_isometry(Matrix.assembled(starts[-1], b.rows, placed))
    blocks = [u.picked(range(start, stop), range(b.rows)) for start, stop in pairwise(starts)]
    for z, (block, d) in enumerate(zip(blocks, data.d, strict=True)):
        require_positive(Matrix.diagonal(d) - block.adjoint().gram(data.t), "E1", f"U_z t U_z† ⪯ d_z for z = {z}")
    pairs = [(block, block.times(b)) for block in blocks]
    for z, ((_, a), effect) in enumerate(zip(pairs, effects, strict=True)):
        require_positive(effect.plus(data.epsilon) - a.gram(), check, f"Q_z fits under the effect for z = {z}")
    return pairs


def minorant(data: Minorant, effects: Iterable[Matrix], check: str) -> Matrix:
    """M of Lemma 1."""
    pairs = zip(fitted_blocks(data, effects, check), data.d, strict=True)
    return data.B.matrix().gram(list(map(log2, data.t))) - matrix_sum(a.gram(list(map(log2, d))) for (_, a), d in pairs)


def renyi_minorant(data: Minorant, effects: Iterable[Matrix], beta: Fraction) -> Matrix:
    """M of Lemma R1, in a form whose matrices cancel nothing as β → 0.

    Write (d_z/ν)^(α−1) = 1 + βe_z. As Σ U_z†U_z = 1 exactly, M = B†((1 − diag L)/β − ν − (Σ U_z†e_zU_z) ∘ L)B.
    """
    require(data.nu > 0, "nu", "ν > 0")
    pairs = zip(fitted_blocks(data, effects, "T1"), data.d, strict=True)
    excess, small = enclose(beta / (1 - beta)), enclose(beta)  # α − 1 and β

    def power(x: Fraction) -> Interval:
        return iv.exp(excess * iv.log(enclose(x)))

    spread = matrix_sum(u.gram([(power(x / data.nu) - 1) / small for x in d]) for (u, _), d in pairs)
    points = [(t, enclose(t), power(t)) for t in data.t]
    slopes = [[(1 - small) / p if s == t else (x - y) / (x * p - y * q) for t, y, q in points] for s, x, p in points]
    diagonal = [(1 - row[i]) / small - enclose(data.nu) for i, row in enumerate(slopes)]
    return (Matrix.diagonal(diagonal) - spread.entrywise(Matrix.enclosing(slopes))).expectation(data.B.matrix())


def require_whole_space(optics: Optics, inside: Matrix, theta: Sequence[Interval], y: Matrix) -> None:
    """(T3) and (T4): an operator that is at least `inside` on Π, and θ_i on signal i's tail, is at least Y ⊗ 1.

    With K = inside − θ and G = lift(T⁻¹) ≻ 0, (T4) says K + G⁻¹ ⪰ 0, and is proved as the congruent GKG + G ≻ 0. That
    magnifies K's error by the square of T's condition number, so an undecided check is tried again with an exact matrix
    below K: its Hermitian midpoint, less its error.
    """
    t = Matrix.diagonal(theta) - y
    require_positive(t, "T3", "T ≻ 0")
    k = inside - Matrix.diagonal([x for x in theta for _ in range(optics.levels)])
    g, meaning = optics.lift(inverse(t, "T4")), "the operator on Π, plus lift(T⁻¹)⁻¹, is positive"
    try:
        require_positive(k.expectation(g) + g, "T4", meaning)
    except NotProved as refusal:
        if not refusal.undecided:
            raise
        middle = (k.midpoint() + k.midpoint().adjoint()).multiple(Fraction(1, 2))
        below = middle.plus(-k.error * Fraction(2) ** k.exponent)
        try:
            require_positive(below.expectation(g) + g, "T4", meaning)
        except NotProved:
            raise refusal from None
