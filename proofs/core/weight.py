"""The weight reduction (Theorem W): the paper's dimension reduction, with its dual checked in balls."""

from __future__ import annotations

from collections.abc import Sequence

from flint import arb, fmpq

from proofs.core.balls import Exact, scalar
from proofs.core.checks import Checks
from proofs.core.lemmas import alice_multiplier, continuity, minorant, require_shapes, worst_case
from proofs.core.problem import Bound, FiniteProblem, Interval
from proofs.reading.witness import Dual


def ladder_weight(checks: Checks, w: Sequence[fmpq], cutoff: int, moments: Sequence[Interval], shift: Exact = 0) -> arb:
    """Lemma 3: w₀ + w₁⟨n⟩ + w₂⟨n²⟩ bounds the weight above the cutoff. The intervals hold ⟨n⟩ and ⟨n² + shift·n⟩."""
    w0, w1, w2 = w
    above = all(w0 + w1 * n + w2 * n * n >= (1 if n > cutoff else 0) for n in range(cutoff + 2))
    checks.holds("W dual", above, "w₀ + w₁n + w₂n² ≥ [n > N] for n = 0 … N+1")
    rising = w2 >= 0 and w1 + (2 * cutoff + 3) * w2 >= 0
    checks.holds("W dual slope", rising, "w₀ + w₁n + w₂n² does not fall past n = N+1")
    return arb(w0) + worst_case(checks, [arb(w1 - shift * w2), arb(w2)], moments)


def projected(low: arb | fmpq, high: arb | fmpq, weight: fmpq, norm: fmpq | None) -> Interval:
    """The range of Tr ΠρΠΓ for a Γ ⪰ 0 that commutes with Π, has the given norm, and Tr ρΓ in [low, high]."""
    if weight == 0:
        return Interval(arb(low), arb(high))
    return Interval(None if norm is None else arb(low - weight * norm), arb(high))


def projection_cost(problem: FiniteProblem, dual: Dual, weight: arb) -> tuple[arb, arb]:
    """What a weight W outside Π costs through the trace and Alice's state, and what it costs as Δ."""
    assert dual.u is not None
    weight = weight.upper().min(arb(1))  # past W = 1 the distance below would fall again
    distance = (weight * (2 - weight)).sqrt()
    cost = weight * max(dual.u, 0)
    if problem.marginal is not None and not problem.marginal.product:
        cost += 2 * distance * dual.y_s
    symbols = max(announcement.symbols for announcement in problem.announcements)
    return cost, arb(0) if problem.commuting else continuity(distance, symbols) * problem.effect_sum


def weight_reduction(checks: Checks, problem: FiniteProblem, dual: Dual) -> Bound:
    require_shapes(checks, problem.announcements, len(problem.intervals), dual)
    assert dual.u is not None
    cost, correction = projection_cost(problem, dual, problem.weight)
    y, u = dual.y.vector(), arb(dual.u)

    entropy = u - cost - worst_case(checks, y, problem.intervals)
    blocks = zip(problem.observe(y), problem.dimensions, strict=True)
    slacks = [observed - scalar(u, size) for observed, size in blocks]

    if problem.marginal is not None:
        assert dual.y_s is not None
        marginal = problem.marginal
        multiplier = alice_multiplier(checks, marginal.state.nrows(), dual.Y)
        norm = scalar(dual.y_s, multiplier.nrows())
        checks.positive("W2", norm - multiplier, "−y_s ⪯ Y ⪯ y_s")
        checks.positive("W2", norm + multiplier, "−y_s ⪯ Y ⪯ y_s")
        entropy += (marginal.state * multiplier).trace().real - arb(dual.y_s * marginal.tolerance)
        if marginal.product:
            checks.positive("W2 sign", -multiplier, "Y ⪯ 0 where Π acts on Bob's system alone")
        slacks = [slack - lifted for slack, lifted in zip(slacks, marginal.lift(multiplier), strict=True)]

    for announcement, data in zip(problem.announcements, dual.minorants, strict=True):
        planes, effects = minorant(checks, data, announcement.order)
        room, symbols = scalar(data.epsilon, effects[0].nrows()), announcement.symbols
        for stated, used in zip(announcement.effects, effects, strict=True):
            checks.positive("W1", stated + room - used, "Q_z ⪯ ΠP_zΠ + ε")
        entropy -= continuity(arb(symbols * data.epsilon), symbols) * problem.effect_sum
        for block, plane in enumerate(planes, announcement.block):
            slacks[block] += plane

    for slack in slacks:
        checks.positive("W3", slack, "M − lift(Y) − u + Σ y_j Γ_j ⪰ 0")

    return Bound(entropy - correction, problem.weight.upper().min(arb(1)), correction)
