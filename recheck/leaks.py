"""The leak of error correction, and whether the counts behind it agree with the other statistics."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from itertools import chain

from mpmath import iv

from recheck.gaussians import Outcomes, centred
from recheck.link import Link
from recheck.refusals import need
from recheck.scalars import Interval, enclose, lower, upper, x_log_x


def weighted_entropy(weights: Iterable[Interval]) -> Interval:
    """p·H = p log p − Σ q log q for weights q with the sum p, which needs no division."""
    weights = list(weights)
    return x_log_x(sum(weights)) - sum(map(x_log_x, weights))


def announced_joints(link: Link, outcomes: Outcomes) -> list[list[list[Interval]]]:
    """p_i p(a, z|i): by announcement, then by what the party who corrects knows, then by key symbol."""
    symbols, joints = link.key_map.symbols, []
    for start in range(0, link.key_map.regions, symbols):
        joint = [
            [p * x for x in row[start : start + symbols]] for p, row in zip(link.probabilities, outcomes, strict=True)
        ]
        joints.append(list(map(list, zip(*joint, strict=True))) if link.direct else joint)
    return joints


def leaks(link: Link, outcomes: Outcomes) -> tuple[Interval, Interval]:
    """The link's leak on these outcomes, and their Shannon limit H₁.

    With H₀ = H(key | a) and H₁ = H(key | a, partner), a leak that is not stated is H₀ − β_EC (H₀ − H₁).
    """
    joints = announced_joints(link, outcomes)
    limit = sum(map(weighted_entropy, chain(*joints)))
    if link.stated_leak is not None:
        return link.stated_leak, limit
    whole = sum(weighted_entropy(map(sum, zip(*joint, strict=True))) for joint in joints)
    return whole - enclose(link.code_efficiency) * (whole - limit), limit


def counted_outcomes(link: Link) -> Outcomes:
    return [[enclose(Fraction(x, total)) for x in row[:-1]] for row in link.counts.values() for total in [sum(row)]]


def compared(link: Link, signal: int, outcomes: Outcomes) -> list[tuple[Interval, Interval]]:
    """The signal's frequency and probability in each region, then those of its discards."""
    counts, row = link.counts[signal], outcomes[signal]
    total = sum(counts)
    return [(enclose(Fraction(x, total)), p) for x, p in zip(counts, [*row, 1 - sum(row)], strict=True)]


def stray_signal(link: Link, fit: Outcomes) -> int | None:
    """The first signal whose counts are not shown to be within six standard errors of the fit's probabilities."""
    for i, counts in link.counts.items():
        n = sum(counts)
        for q, p in compared(link, i, fit):
            variance = (max(lower(p * (1 - p)), Fraction(0)) + Fraction(1, n)) / n
            if upper(abs(q - p)) > lower(6 * iv.sqrt(enclose(variance))) + Fraction(1, 10**9):
                return i
    return None


def is_favoured(link: Link, leak: Interval, rate: Interval) -> bool:
    """Whether few counts give a leak that is below a thermal link's by over a tenth of the rate."""
    if link.stated_leak is not None or link.simulated or lower(rate) <= 0:
        return False
    if sum(map(sum, link.counts.values())) >= 10**4 * link.signals:
        return False
    photons = sum(group.share * enclose(sum(group.first.span) / 2) for group in link.groups)
    usual, _ = leaks(link, centred(link, enclose(max(lower(photons), Fraction(0)))).outcomes(link.key_map))
    return 10 * upper(usual - leak) > lower(rate)


def require_possible_discards(link: Link) -> None:
    discarded = any(counts[-1] for counts in link.counts.values())
    need(not discarded or not link.key_map.covers_plane(), "rounds are discarded by a key map that discards nothing")


def require_possible_counts(link: Link) -> None:
    """A state with x² photons about β_i moves no √probability by more than x from that of the coherent state."""
    coherent = centred(link, 0).outcomes(link.key_map)
    for group in link.groups:
        photons = iv.mpf(0)
        for i, p in group.probabilities.items():
            pairs = compared(link, i, coherent)
            roots = [(iv.sqrt(q), iv.sqrt(iv.mpf([max(x.a, 0), max(x.b, 0)]))) for q, x in pairs]
            slack = upper(6 / iv.sqrt(sum(link.counts[i]))) + Fraction(1, 1000)
            photons += p * enclose(max(Fraction(0), *(lower(abs(a - b)) - slack for a, b in roots)) ** 2)
        possible = lower(photons) <= upper(group.first.worst_case(Fraction(1)))
        need(possible, f"no state fits both the counts and {group.first.name}")
