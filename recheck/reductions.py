"""Theorems W and T. Each returns its bound on the entropy, without the term Tr τ_A Y."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import repeat

from mpmath import iv

from recheck.definite import require_positive
from recheck.exhibits import State
from recheck.frames import Optics
from recheck.lemmas import minorant, require_whole_space
from recheck.matrices import Matrix, matrix_sum
from recheck.moments import Ladder, Moments, ladder_sums, multiplied
from recheck.refusals import require
from recheck.scalars import Interval, enclose, log2, require_ordered, square_modulus, upper, x_log_x
from recheck.witness import Witness


def continuity(s: Interval, symbols: int) -> Interval:
    """g(s) of Lemma 2."""
    s = enclose(s)
    return s * log2(symbols) + x_log_x(1 + s) - x_log_x(s)


def announced_effects(optics: Optics, images: list[list[Matrix]] | None, kappa: Fraction) -> Iterator[Matrix]:
    """For each key symbol, the right side of (W1) or (T1) without ε. Effects that commute with Π have no images."""
    link = optics.link

    def block(i: int, image: Matrix) -> Matrix:
        return optics.frames[i].decoupled(image, kappa) if optics.coupled else optics.frames[i].block(image)

    if images is None:
        return (optics.on_signal(i, Matrix.diagonal([1] * link.levels)) for i in range(link.signals))
    if link.direct:
        return (optics.on_signal(i, block(i, matrix_sum(row[i] for row in images))) for i in range(link.signals))
    return (Matrix.block_diagonal([block(i, image) for i, image in enumerate(row)]) for row in images)


def summed_minorants(optics: Optics, witness: Witness, check: str) -> Matrix:
    images = repeat(None, 1) if optics.link.commutes else optics.announced_images()
    pairs = zip(witness.minorants, images, strict=True)
    return matrix_sum(minorant(data, announced_effects(optics, rows, data.kappa), check) for data, rows in pairs)


def outside_weight(cutoff: int, witness: Witness, groups: Sequence[Moments], states: Sequence[State]) -> Fraction:
    """W of Lemma 3, for the exhibited states too. Raising it to 0 is safe, and no state has more than 1."""
    total = iv.mpf(0)
    for group, (w0, w1, w2) in zip(groups, witness.weight_duals, strict=True):
        above = all(w0 + w1 * n + w2 * n * n >= (n > cutoff) for n in range(cutoff + 2))
        require(above, "W dual", "w₀ + w₁n + w₂n² is at least 0 up to the cutoff, and at least 1 just past it")
        require(w2 >= 0 and w1 + (2 * cutoff + 3) * w2 >= 0, "W dual slope", "w₁n + w₂n² does not fall past the cutoff")
        total += enclose(w0) * (group.share + sum(abs(state.surplus(group)) for state in states))
        total += group.first.worst_case(w1 - group.mu * w2) + group.second.worst_case(w2)
    return min(max(upper(total), Fraction(0)), Fraction(1))


def weight_reduction(
    optics: Optics, witness: Witness, groups: Sequence[Moments], states: Sequence[State]
) -> dict[str, Interval]:
    link, observables = optics.link, multiplied(groups, quadratures=False)
    weight = outside_weight(link.cutoff, witness, groups, states)
    require(all(y >= 0 for y in witness.y), "signs", "no multiplier of an unbounded observable is negative")
    y = witness.Y.hermitian()
    for signed in (y, -y):
        require_positive(signed.plus(witness.y_s), "W2", "−y_s ⪯ Y ⪯ y_s")
    m = summed_minorants(optics, witness, "W1")
    ladders = ladder_sums(observables, witness.y, link.signals)
    diagonal = [ladder.q(n) - witness.u for ladder in ladders for n in range(link.levels)]
    require_positive(m - optics.lift(y) + Matrix.diagonal(diagonal), "W3", "M − lift(Y) − u + Σ y_j Γ_j ⪰ 0")

    r = iv.sqrt(enclose(2 * weight - weight**2))
    correction = iv.mpf(0) if link.commutes else continuity(r, link.alphabet)
    entropy = enclose(min(witness.u, witness.u * (1 - weight))) - 2 * r * enclose(witness.y_s) - correction
    entropy -= sum(observable.worst_case(x) for observable, x in zip(observables, witness.y, strict=True))
    entropy -= sum(continuity(link.alphabet * data.epsilon, link.alphabet) for data in witness.minorants)
    return {"entropy": entropy, "weight": weight, "correction": correction}


def split_ladder(ladder: Ladder, cutoff: int) -> tuple[Matrix, Interval]:
    """K and φ of Lemma 6."""
    u, v = (iv.sqrt(square_modulus(enclose(z))) for z in (ladder.u, ladder.v))
    s, meaning = u / 2 + v, "H_i does not fall past the cutoff"
    require(ladder.q2 >= 0, "T2", meaning)
    require_ordered(s, ladder.q(cutoff + 2) - ladder.q(cutoff + 1), "T2", meaning)
    lent = Matrix.diagonal([0] * (cutoff - 1) + [v * (cutoff + 1) / 2, s * (cutoff + 2) / 2])
    return ladder.matrix(cutoff + 1) - lent, enclose(ladder.q(cutoff + 1)) - s * (cutoff + 3)


def tail_reduction(optics: Optics, witness: Witness, groups: Sequence[Moments]) -> dict[str, Interval]:
    link, observables = optics.link, multiplied(groups, quadratures=True)
    require(all(data.kappa > 0 and data.s0 > 0 for data in witness.minorants), "tail constants", "κ > 0 and s₀ > 0")
    splits = [split_ladder(ladder, link.cutoff) for ladder in ladder_sums(observables, witness.y, link.signals)]
    inside = summed_minorants(optics, witness, "T1") + Matrix.block_diagonal([k for k, _ in splits])
    entropy = -sum(observable.worst_case(x) for observable, x in zip(observables, witness.y, strict=True))
    toll = iv.mpf(0)
    for data in witness.minorants:
        slope = link.alphabet * log2(link.alphabet * (1 + 1 / data.s0))  # b|Z|
        toll += slope * enclose(data.kappa)
        entropy -= log2(1 + data.s0) + slope * enclose(data.epsilon)
    require_whole_space(optics, inside, [phi - toll for _, phi in splits], witness.Y.hermitian())
    return {"entropy": entropy}
