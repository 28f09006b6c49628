"""Lemma 1, a linear minorant of the entropy; Lemma 2, the cost of changing effects; and the worse end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from flint import acb_mat, arb

from proofs.core.balls import (
    adjoint,
    diagonal,
    entropy_term,
    from_blocks,
    hermitian_product,
    is_real,
    log2,
    matrix_sum,
    norm_bound,
    scalar,
    scale_rows,
    total,
    widen,
)
from proofs.core.checks import Checks
from proofs.core.problem import Announcement, Bound, Interval
from proofs.reading.arrays import Array
from proofs.reading.witness import Dual, Minorant


def require_shapes(checks: Checks, announcements: Sequence[Announcement], observables: int, dual: Dual) -> None:
    """A further V block would escape the comparison with the effects, so the counts must be exact."""
    fits = len(dual.minorants) == len(announcements) and dual.y.shape == (observables,)
    checks.holds("counts", fits, "one minorant for each announcement, one multiplier for each observable")
    for announcement, data in zip(announcements, dual.minorants, strict=True):
        fits = len(data.V) == len(data.d) == len(announcement.effects)
        checks.holds("blocks", fits, "exactly one V_z and one d_z for each effect")
        rank, size = data.B.shape[0], announcement.order * data.B.shape[1]
        fits = rank <= size == announcement.effects[0].nrows() and data.t.shape == (rank,)
        fits = fits and rank % announcement.order == 0
        for block, weights in zip(data.V, data.d, strict=True):
            fits = fits and block.shape == (*weights.shape, rank) and block.shape[0] <= size
        checks.holds("shapes", fits, "B, t, V_z and d_z fit each other and the effects")


def alice_multiplier(checks: Checks, size: int, data: Array | None) -> acb_mat:
    assert data is not None
    checks.holds("Y shape", data.shape == (size, size), "Y has the size of τ_A")
    return data.hermitian()


def exact_isometry(checks: Checks, blocks: Sequence[acb_mat]) -> list[acb_mat]:
    """Enclose U = V(V†V)^(−1/2). With E = V†V − 1 and ‖E‖ ≤ e ≤ 1/2, ‖U − V(1 − E/2)‖ ≤ e²."""
    defect = matrix_sum([hermitian_product(block, block) for block in blocks]) - scalar(1, blocks[0].ncols())
    e = norm_bound(defect)
    checks.at_most("isometry", 2 * e, 1, "‖V†V − 1‖ ≤ 1/2")
    half = defect / 2
    exact = [widen(block - block * half, e * e) for block in blocks]
    return [acb_mat(block.real) for block in exact] if all(map(is_real, blocks)) else exact


class Charge(NamedTuple):
    """One charge's B and t, and for each effect its columns of U_z and of A_z = U_z B, times √order."""

    factor: acb_mat
    t: list[arb]
    isometry: list[acb_mat]
    roots: list[acb_mat]


def tangent_point(checks: Checks, data: Minorant, order: int) -> tuple[list[Charge], list[list[arb]], list[acb_mat]]:
    """Each charge's part of an exact isometry, the d_z for which (E1) is proved of it, and the effects Q_z."""
    t, spectra = data.t.vector(), [d.vector() for d in data.d]
    checks.holds("spectra", all(x > 0 for row in (t, *spectra) for x in row), "t > 0 and d_z > 0")
    checks.holds("epsilon", data.epsilon >= 0, "ε ≥ 0")
    charges, rank = [], len(t) // order
    for c, (factor, *blocks) in enumerate(
        zip(data.B.split(order, 1), *(v.split(1, order) for v in data.V), strict=True)
    ):
        isometry = exact_isometry(checks, blocks)
        charges.append(Charge(factor, t[c * rank : (c + 1) * rank], isometry, [u * factor for u in isometry]))
    effects = []
    for z, d in enumerate(spectra):
        columns = adjoint(from_blocks([[charge.isometry[z] for charge in charges]]))
        image = hermitian_product(columns, scale_rows([x / order for x in t], columns))
        checks.positive("E1", diagonal(d) - image, "V_z t V_z† ⪯ d_z")
        root = from_blocks([[charge.roots[z] for charge in charges]])
        effects.append(hermitian_product(root, root) / order)
    return charges, spectra, effects


def minorant(checks: Checks, data: Minorant, order: int) -> tuple[list[acb_mat], list[acb_mat]]:
    """Lemma 1: each charge's block of M, and the effects Q_z, for which f_Q(ρ) ≥ Tr ρM for every ρ ⪰ 0."""
    charges, spectra, effects = tangent_point(checks, data, order)
    logarithms, planes = [[log2(x) for x in d] for d in spectra], []
    for factor, t, _, roots in charges:
        plane = hermitian_product(factor, scale_rows([log2(x) for x in t], factor))
        for root, logarithm in zip(roots, logarithms, strict=True):
            plane -= hermitian_product(root, scale_rows(logarithm, root))
        planes.append(plane)
    return planes, effects


def continuity(s: arb, symbols: int) -> arb:
    """Lemma 2's g(s) = s log|Z| + (1+s) log(1+s) − s log s. It increases, so take s at its upper end."""
    s = s.upper()
    return s * log2(symbols) - entropy_term(1 + s) + entropy_term(s)


def worst_case(checks: Checks, multipliers: Sequence[arb], intervals: Sequence[Interval]) -> arb:
    """An upper bound on Σ y_j γ_j over γ_j in the intervals. The multipliers are exact numbers."""
    terms = []
    for y, interval in zip(multipliers, intervals, strict=True):
        end = interval.high if y >= 0 else interval.low
        checks.holds("signs", end is not None, "y_j ≥ 0 where an expectation has no lower bound")
        terms.append(y * end)
    return total(terms)


def require_plausible(checks: Checks, bound: Bound, ceiling: arb) -> None:
    """No state has more entropy than `ceiling`, so a larger bound proves that none fits the statistics."""
    requirement = "the bound is at most the key's largest possible entropy (else no state fits the statistics)"
    checks.at_most("ceiling", bound.entropy, ceiling, requirement)
