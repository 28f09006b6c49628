"""The tail reduction (Theorem T): a dual inequality proved on the whole infinite-dimensional space."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from flint import acb, acb_mat, arb

from proofs.core.balls import diagonal, log2, scalar
from proofs.core.checks import Checks
from proofs.core.ladders import combine, split
from proofs.core.lemmas import alice_multiplier, minorant, require_shapes, worst_case
from proofs.core.problem import Announcement, Bound, LadderProblem, Marginal
from proofs.core.symmetry import Symmetry
from proofs.errors import NotProved
from proofs.reading.witness import Dual, Minorant


def _inverse(matrix: acb_mat) -> acb_mat:
    try:
        return matrix.inv()
    except ZeroDivisionError:
        raise NotProved("T4", "T and lift(T⁻¹) can be inverted", undecided=True) from None


def require_covered(checks: Checks, announcement: Announcement, used: Sequence[acb_mat], data: Minorant) -> None:
    """(T1), which gives Q_z ⪯ P_z + εΠ + κΠ̄ on the whole space, for a κ that is known to be positive."""
    room = scalar(data.epsilon, used[0].nrows())
    for stated, coupling, effect in zip(announcement.effects, announcement.couplings, used, strict=True):
        shrunk = stated - coupling * (1 / acb(data.kappa))
        checks.positive("T1", shrunk + room - effect, "Q_z ⪯ ΠP_zΠ − C_z C_z†/κ + ε")


def require_dominant(
    checks: Checks,
    insides: Sequence[acb_mat],
    floors: Sequence[arb],
    multiplier: acb_mat,
    marginal: Marginal,
    symmetry: Symmetry,
) -> None:
    """(T3) and (T4): the operator with the blocks `insides` in Π, and each orbit's θ past it, is ⪰ Y ⊗ 1."""
    tail = diagonal(symmetry.copies(floors)) - multiplier
    checks.positive("T3", tail, "T = diag(θ) − Y ≻ 0")
    for inside, lifted in zip(insides, marginal.lift(_inverse(tail)), strict=True):
        levels = diagonal([floor for floor in floors for _ in range(inside.nrows() // len(floors))])
        checks.positive("T4", inside - levels + _inverse(lifted), "the dual slack − θ + lift(T⁻¹)⁻¹ ⪰ 0")


def tail_reduction(checks: Checks, problem: LadderProblem, dual: Dual) -> Bound:
    require_shapes(checks, problem.announcements, len(problem.intervals), dual)
    cutoff, marginal, symmetry, y = problem.cutoff, problem.marginal, problem.symmetry, dual.y.vector()
    multiplier = alice_multiplier(checks, marginal.state.nrows(), dual.Y)
    entropy = (marginal.state * multiplier).trace().real - worst_case(checks, y, problem.intervals)

    size = len(symmetry.signals) * (cutoff + 1)
    slacks = [acb_mat(size, size)] * symmetry.order
    price = arb(0)  # Σ b|Z|κ, paid for each unit of weight in the tail
    for announcement, data in zip(problem.announcements, dual.minorants, strict=True):
        assert data.kappa is not None and data.s0 is not None
        checks.holds("tail constants", data.kappa > 0 and data.s0 > 0, "κ > 0 and s₀ > 0")
        planes, effects = minorant(checks, data, announcement.order)
        require_covered(checks, announcement, effects, data)
        slope = (log2(announcement.symbols) + log2(1 + 1 / data.s0)) * announcement.symbols
        entropy -= log2(1 + data.s0) + slope * data.epsilon
        price += slope * data.kappa
        slacks = [slack + plane for slack, plane in zip(slacks, planes, strict=True)]

    parts = [split(checks, ladder, cutoff) for ladder in combine(y, problem.observables, multiplier.nrows())]
    ladders = symmetry.below([inside for inside, _ in parts])
    floors = [reduce(arb.min, [parts[i][1] for i in orbit]) - price for orbit in symmetry.signals]
    require_dominant(checks, [slack + ladders for slack in slacks], floors, multiplier, marginal, symmetry)
    return Bound(entropy)
