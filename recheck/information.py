"""Lemmas C2 and C4 of proofs/covariance.md: Eve's information in a Gaussian state, and the integral behind Bob's."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache

from mpmath import iv

from recheck.matrices import Matrix
from recheck.scalars import Interval, enclose, lower, require_ordered, upper, x_log_x
from recheck.values import Node


def two_mode_entropy(x: Interval, y: Interval, square: Interval) -> Interval:
    """S(x, y, z²), of a state that exists."""
    root = iv.sqrt((x + y + 1) ** 2 - 4 * square)
    return sum(x_log_x(m + 1) - x_log_x(m) for m in ((root - 1 + x - y) / 2, (root - 1 - x + y) / 2))


def gaussian_holevo(x: Interval, most: Fraction, least: Fraction, kept: Interval) -> Interval:
    """χ_G for ⟨b†b⟩ ≤ most and |⟨ab⟩| ≥ least. A smaller correlation is always safe, and makes the state exist."""
    low = max(lower(x), Fraction(0))
    y, square = enclose(most), enclose(min(least**2, low * most + min(low, most)))
    k = 1 + kept * y
    given = two_mode_entropy(x - kept * square / k, (1 - kept) * y / k, (1 - kept) * square / k**2)
    return two_mode_entropy(x, y, square) - given


class Trapezoid:
    """The witness's `information`: t and v of Lemma C3, and h, N and b of Lemma C4."""

    def __init__(self, table: Node) -> None:
        table.table("order variance step strip steps")
        self.order, self.variance = table["order"].positive(100), table["variance"].number(1, 10**4)
        self.step, self.strip = table["step"].positive(10), table["strip"].positive(10)
        self.steps = table["steps"].whole(1, 400)

    def work(self, centres: Sequence[Interval]) -> int:
        nodes, distinct = 2 * self.steps + 1, len({x for z in centres for x in (z.real, z.imag)})
        return nodes * (nodes * (3 * len(centres) + 1500) + 1000 * distinct + 300 * len(centres))

    def log_integral(self, centres: Sequence[Interval], probabilities: Sequence[Interval]) -> Interval:
        """At least ln G, at its upper end."""
        t, h, n = self.order, self.step, self.steps
        power, tilt = enclose(1 + t), enclose(t / ((1 + t) * self.variance))
        parts = [abs(x) for z in centres for x in (z.real, z.imag)]
        rho = iv.mpf([enclose(max(map(lower, parts))), enclose(max(map(upper, parts)))])

        def log_phi(i: int, c: Interval) -> Interval:
            s = enclose(i * h)
            return tilt * s**2 - (s - c) ** 2

        def log_psi(i: int) -> Interval:
            return power * log_phi(i, enclose(min(i * h, upper(rho))))

        require_ordered(4 * enclose(self.strip) * rho, 3, "strip", "4bϱ ≤ 3")
        ratio = enclose(min(self.strip / h, Fraction(4096)))  # a smaller one only raises ε
        error = 2 * iv.exp(power * enclose(self.strip**2)) / (iv.exp(2 * iv.pi * ratio) - 1)
        require_ordered(error, Fraction(1, 2), "step", "ε ≤ 1/2")
        require_ordered(rho, n * h, "reach", "ϱ ≤ Nh")
        fall = log_psi(n + 2) - log_psi(n + 1)
        require_ordered(fall, -iv.ln2, "reach", "2ψ_(N+2) ≤ ψ_(N+1)")

        @cache
        def profile(c: Interval) -> list[Interval]:
            return [iv.exp(log_phi(i, c)) for i in range(-n, n + 1)]

        across, up = (Matrix.enclosing([profile(getattr(z, part)) for z in centres]) for part in ("real", "imag"))
        mixed, nodes = across.adjoint().times(up.scaled(probabilities)), range(2 * n + 1)
        inner = sum(iv.exp(power * iv.log(mixed.real_entry(i, j).b)) for i in nodes for j in nodes)
        middle = sum(iv.exp(log_psi(abs(i))) for i in range(-n, n + 1))
        tails = 2 * iv.exp(log_psi(n + 1)) / (1 - iv.exp(fall))
        total = enclose(h * h) * (inner + tails * (2 * middle + tails)) / (iv.pi * (1 - error) ** 2)
        return enclose(t) * iv.log(enclose(self.variance)) + iv.log(total)
