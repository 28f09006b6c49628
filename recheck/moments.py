"""The observables of a link, and the intervals that its statistics give them before the detector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from math import floor

from mpmath import iv

from recheck.matrices import Matrix
from recheck.scalars import Interval, Span, conjugate, enclose, ends, heading, lower, upper
from recheck.values import Node


@dataclass(frozen=True)
class Ladder:
    """The operator q₁n + q₂n² + Re(ua) + Re(va²) on one signal's levels."""

    q1: Fraction = Fraction(0)
    q2: Fraction = Fraction(0)
    u: Interval = 0
    v: Interval = 0

    def plus(self, y: Fraction, other: Ladder) -> Ladder:
        """self + y·other."""
        u, v = self.u + enclose(y) * other.u, self.v + enclose(y) * other.v
        return Ladder(self.q1 + y * other.q1, self.q2 + y * other.q2, u, v)

    def q(self, n: int) -> Fraction:
        return self.q1 * n + self.q2 * n * n

    def matrix(self, levels: int) -> Matrix:
        rows: list[list[Interval]] = [[self.q(n) if m == n else 0 for m in range(levels)] for n in range(levels)]
        for n in range(levels):
            for m, factor, square in ((n + 1, self.u, n + 1), (n + 2, self.v, (n + 1) * (n + 2))):
                if m < levels:
                    rows[n][m] = factor * iv.sqrt(square) / 2
                    rows[m][n] = conjugate(rows[n][m])
        return Matrix.enclosing(rows)


@dataclass(frozen=True)
class Observable:
    """Γ = Σ |i⟩⟨i| ⊗ terms[i], with Tr ρΓ/share in `span`."""

    name: str
    terms: dict[int, Ladder]
    share: Interval
    span: Span

    def holding(self, value: Interval) -> Observable:
        """With the least interval that also holds the value."""
        return replace(self, span=(min(self.span[0], lower(value)), max(self.span[1], upper(value))))

    def worst_case(self, y: Fraction) -> Interval:
        """An upper bound on y Tr ρΓ."""
        return self.share * enclose(y * self.span[y >= 0])


@dataclass(frozen=True)
class Moments:
    """A group: one signal, or all of them pooled. `stated` holds the file's intervals, which are after the detector."""

    probabilities: dict[int, Interval]
    first: Observable  # n
    second: Observable  # n² + μn
    mu: Fraction
    quadratures: list[Observable]
    pooled: bool = False
    stated: dict[str, list[Span]] = field(default_factory=dict)
    uninverted: Observable | None = None  # the stated n2 itself, as (n² + sn)/(1 + s); only exhibits are held to it

    @property
    def share(self) -> Interval:
        return self.first.share


def quadrature(name: str, power: int, factors: dict[int, Interval], share: Interval, span: Span) -> Observable:
    """Of Re(factor_i·a^power)."""
    return Observable(name, {i: Ladder(u=x) if power == 1 else Ladder(v=x) for i, x in factors.items()}, share, span)


def simulated_moments(
    sent: Sequence[Interval], probabilities: Sequence[Interval], thermal: Interval, quadratures: bool
) -> list[Moments]:
    groups, one, zero = [], Fraction(1), Fraction(0)
    for i, (alpha, p) in enumerate(zip(sent, probabilities, strict=True)):
        name, e = f"signal {i}'s", conjugate(heading(alpha))
        first = Observable(f"{name} n", {i: Ladder(q1=one)}, p, ends(thermal))
        second = Observable(f"{name} n²", {i: Ladder(q2=one)}, p, ends(thermal + 2 * thermal**2))
        others = [
            quadrature(f"{name} {key}", power, {i: part * factor}, p, (zero, zero))
            for key, power, factor in (("a", 1, e), ("a²", 2, e * e))
            for part in (iv.mpc(1), iv.mpc(0, -1))
        ]
        groups.append(Moments({i: p}, first, second, zero, others if quadratures else []))
    return groups


def stated_moments(
    table: Node, probabilities: dict[int, Interval], eta: Fraction, nu: Fraction, centres: Sequence[Interval] = ()
) -> Moments:
    """Invert a detector of efficiency η and noise ν. A pooled group, and no other, is given the centres."""
    key, share = table.one_of("n2 pairs"), sum(probabilities.values())
    stated = {"n": [table["n"].span()], key: [table[key].span()]}
    n = [(m - nu) / eta for m in stated["n"][0]]
    uninverted = None
    if key == "pairs":
        mu, corners = 4 * nu / eta - 1, [(m - 2 * nu**2) / eta**2 for m in stated[key][0]]
    else:
        mu, s = Fraction(0), (4 * nu + 1 - eta) / eta
        mixed = [(m - 2 * nu**2 - nu) / eta**2 for m in stated[key][0]]  # ⟨n² + sn⟩
        corners = [m - s * x for m in mixed for x in n]
        terms = dict.fromkeys(probabilities, Ladder(s / (1 + s), 1 / (1 + s)))
        uninverted = Observable(table[key].place, terms, share, (mixed[0] / (1 + s), mixed[1] / (1 + s)))
    least = max(n[0], Fraction(0))
    k = floor(least)
    possible = n[1] >= 0 and (n[1] > 0 or min(corners) <= 0) and max(corners) >= (2 * k + 1 + mu) * least - k * (k + 1)
    table.need(possible, "have moments that some state can give")
    first = Observable(table["n"].place, dict.fromkeys(probabilities, Ladder(Fraction(1))), share, (n[0], n[1]))
    terms = dict.fromkeys(probabilities, Ladder(mu, Fraction(1)))
    second = Observable(table[key].place, terms, share, (min(corners), max(corners)))

    others = []
    for key, power, gain in (("a", 1, iv.sqrt(enclose(eta))), ("a2", 2, enclose(eta))):
        if key not in table:
            continue
        if centres:
            parts = [(table[key], {i: conjugate(c if power == 1 else c * c) for i, c in enumerate(centres)})]
        else:
            factors = (dict.fromkeys(probabilities, x) for x in (iv.mpc(1), iv.mpc(0, -1)))
            parts = list(zip(table[key].items(2), factors, strict=True))
        stated[key] = [part.span() for part, _ in parts]
        for (part, factor), (low, high) in zip(parts, stated[key], strict=True):
            span = lower(enclose(low) / gain), upper(enclose(high) / gain)
            others.append(quadrature(part.place, power, factor, share, span))
    return Moments(probabilities, first, second, mu, others, bool(centres), stated, uninverted)


def multiplied(groups: Sequence[Moments], quadratures: bool) -> list[Observable]:
    """The observables that have multipliers, in the witness's order."""
    numbers = [observable for group in groups for observable in (group.first, group.second)]
    return numbers + [observable for group in groups for observable in group.quadratures if quadratures]


def ladder_sums(observables: Sequence[Observable], y: Sequence[Fraction], signals: int) -> list[Ladder]:
    """The H_i of Σ y_j Γ_j = Σ |i⟩⟨i| ⊗ H_i."""
    sums = [Ladder()] * signals
    for observable, multiplier in zip(observables, y, strict=True):
        for i, term in observable.terms.items():
            sums[i] = sums[i].plus(multiplier, term)
    return sums
