"""A lower bound on I(X:Y) from moments (Lemma C3), and the integral that it needs (Lemma C4)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from flint import acb, arb, arb_mat, fmpq

from proofs import limits
from proofs.core.balls import total
from proofs.core.checks import Checks
from proofs.reading.fields import Range, Table

KEYS = ("order", "variance", "step", "steps", "strip")


@dataclass(frozen=True)
class Grid:
    """t, v, h, N and b."""

    order: fmpq
    variance: fmpq
    step: fmpq
    steps: int
    strip: fmpq


def read_grid(table: Table) -> Grid:
    return Grid(
        table.number("order", Range(0, 100, open_low=True)),
        table.number("variance", Range(1, 10**4)),
        table.number("step", Range(0, 10, open_low=True)),
        table.integer("steps", 1, limits.GRID_STEPS),
        table.number("strip", Range(0, 10, open_low=True)),
    )


def integral(checks: Checks, grid: Grid, centres: Sequence[acb], probabilities: Sequence[arb]) -> arb:
    """Lemma C4's G, for the centres γ_k."""
    t, v, h, steps, b = grid.order, grid.variance, grid.step, grid.steps, grid.strip
    power, indices = arb(1 + t), range(-steps, steps + 1)
    reach = reduce(arb.max, [abs(part) for centre in centres for part in (centre.real, centre.imag)])

    def factors(i: int, points: Sequence[arb]) -> list[arb]:
        s, lift = arb(i * h), arb(t * (i * h) ** 2 / ((1 + t) * v))
        return [(lift - (s - c) * (s - c)).exp() for c in points]

    def envelope(i: int) -> arb:
        return factors(abs(i), [reach.min(abs(i) * h)])[0] ** power

    error = 2 * arb((1 + t) * b * b).exp() / (2 * arb.pi() * b / h).expm1()
    ratio = envelope(steps + 2) / envelope(steps + 1)
    checks.at_most("strip", 4 * b * reach, 3, "4bϱ ≤ 3, so that the integrand is analytic in the strip")
    checks.at_most("step", 2 * error, 1, "the trapezoidal rule's relative error ε is at most 1/2")
    for small, large in ((reach, steps * h), (2 * ratio, 1)):
        checks.at_most(
            "reach", small, large, "the grid holds every centre, and the integrand halves at each step past it"
        )

    real, imaginary = [centre.real for centre in centres], [centre.imag for centre in centres]
    across = arb_mat([[p * x for p, x in zip(probabilities, factors(i, real), strict=True)] for i in indices])
    along = arb_mat([factors(j, imaginary) for j in indices])
    inner = total([x.upper() ** power for x in (across * along.transpose()).entries()])
    side, beyond = total([envelope(i) for i in indices]), 2 * envelope(steps + 1) / (1 - ratio)
    return arb(v) ** arb(t) * h * h * (inner + beyond * (2 * side + beyond)) / (arb.pi() * (1 - error) ** 2)


def information(grid: Grid, bound: arb, power: arb, distance: arb) -> arb:
    """I⁻, as an exact number. `bound` is G, `power` is μ(P + 2r⁻), and `distance` is δ."""
    nats = arb(grid.variance).log() - (1 + distance) + (power + 1 + distance) / grid.variance
    return ((nats - (distance + bound.log()) / grid.order) / arb.const_log2()).lower().max(0)
