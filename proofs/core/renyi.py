"""Lemma R1, a linear majorant of the Rényi measure Φ, and Lemma R2, the cost of changing effects (../finite.md)."""

from __future__ import annotations

from collections.abc import Sequence

from flint import acb, acb_mat, arb, ctx, fmpq

from proofs.core.balls import hermitian_product, matrix_sum, scalar, scale_rows
from proofs.core.checks import Checks
from proofs.core.lemmas import tangent_point
from proofs.reading.witness import Minorant


def divided_differences(t: Sequence[arb], alpha: fmpq) -> list[arb]:
    """L_ij = (t_i − t_j)/(t_i^α − t_j^α), row by row, for exact t_i > 0."""
    with ctx.workprec(ctx.prec + 64):  # neighbouring doubles cancel in all their 53 bits
        pairs = [(x, x ** arb(alpha)) for x in t]
        return [
            x / (power * alpha) if x == y else (x - y) / (power - other) for x, power in pairs for y, other in pairs
        ]


def majorant(checks: Checks, data: Minorant, beta: fmpq, order: int) -> tuple[list[acb_mat], list[acb_mat]]:
    """Lemma R1: each charge's block of M, and the effects Q_z, for which Φ_Q(ρ) ≤ Tr ρ(ΣQ_z − βM) for every ρ ⪰ 0."""
    assert data.nu is not None
    checks.holds("nu", data.nu > 0, "ν > 0")
    charges, spectra, effects = tangent_point(checks, data, order)
    alpha, planes = 1 / (1 - beta), []
    raised = [[(x / data.nu) ** arb(alpha - 1) for x in d] for d in spectra]
    for factor, t, isometry, _ in charges:
        powers = matrix_sum([hermitian_product(u, scale_rows(d, u)) for u, d in zip(isometry, raised, strict=True)])
        entries, rank = zip(powers.entries(), divided_differences(t, alpha), strict=True), len(t)
        middle = scalar(1 - beta * data.nu, rank) - acb_mat(rank, rank, [x * y for x, y in entries])
        planes.append(hermitian_product(factor, middle / acb(beta) * factor))
    return planes, effects


def excess_price(s: fmpq, symbols: int, beta: fmpq) -> arb:
    """Lemma R2's b = (1 − (s/|Z|)^β)/β: what each unit of Tr ρS costs, in nats."""
    return -(arb(s / symbols).log() * beta).expm1() / beta
