"""The leak of error correction, its Shannon limit, and the checks on the counts that they come from."""

from __future__ import annotations

from collections.abc import Sequence

from flint import arb, fmpq

from proofs.core.balls import entropy_term, total
from proofs.core.states import MOST_MISS
from proofs.protocols.dmcv.moments import Constraint
from proofs.protocols.dmcv.statement import Link
from proofs.protocols.dmcv.statistics import Measured

Outcomes = Sequence[Sequence[arb]]  # p(r|i) for each signal i and region r

STANDARD_ERRORS = 6
FEW = 10**4  # rounds for each signal, on average
GROSS = fmpq(1, 1000)  # counts that miss by this much more than any state allows are wrong, not rounded


def leak_at(efficiency: fmpq | int, link: Link, probabilities: Sequence[arb], outcomes: Outcomes) -> arb:
    """Σ p_a (H(key|a) − β_EC I(X:Z|a)), written without dividing by p_a. At β_EC = 1 it is the Shannon limit."""

    def entropy(weights: Sequence[arb]) -> arb:
        return total([entropy_term(x) for x in weights]) - entropy_term(total(weights))

    leak, symbols = arb(0), link.key_map.symbols
    for start in range(0, link.key_map.regions, symbols):
        joint = [[p * x for x in row[start : start + symbols]] for p, row in zip(probabilities, outcomes, strict=True)]
        alice = entropy([total(row) for row in joint])
        bob = entropy([total(column) for column in zip(*joint, strict=True)])
        information = alice + bob - entropy([x for row in joint for x in row])
        leak += (alice if link.direct else bob) - information * efficiency
    return leak


def few_counts(link: Link) -> bool:
    """Whether the leak comes from so few rounds that chance, or a choice among runs, could have lowered it."""
    if link.efficiency is None or not isinstance(link.statistics, Measured):
        return False
    return sum(sum(signal.counts or ()) for signal in link.statistics.signals) < FEW * link.source.states


def _cells(counts: Sequence[Sequence[int] | None], outcomes: Outcomes) -> list[tuple[int, int, fmpq, int, arb]]:
    """Each count's signal, index, frequency and total, and its probability. The last of a row is the discards'."""
    return [
        (i, r, fmpq(count, size), size, p)
        for i, (row, kept) in enumerate(zip(counts, outcomes, strict=True))
        if row is not None and (size := sum(row))
        for r, (count, p) in enumerate(zip(row, [*kept, 1 - total(kept)], strict=True))
    ]


def _describe(link: Link, i: int, r: int, frequency: fmpq, p: arb) -> str:
    kind = "discarded" if r == link.key_map.regions else f"in region {r}"
    share, expected = (x.mid().str(6, radius=False) for x in (arb(frequency), p))
    return f"measured[{i}].counts has {share} of its rounds {kind}, where {{}} gives {expected}"


def disagreement(link: Link, counts: Sequence[Sequence[int] | None], outcomes: Outcomes, source: str) -> str | None:
    """A count that is not proved to lie within six standard errors of its probability, in words."""
    for i, r, frequency, size, p in _cells(counts, outcomes):
        error = ((abs(p * (1 - p)).upper() + fmpq(1, size)) / size).sqrt()
        if not abs(p - frequency) <= STANDARD_ERRORS * error + MOST_MISS:
            return _describe(link, i, r, frequency, p).format(source)
    return None


def contradiction(
    link: Link,
    counts: Sequence[Sequence[int] | None],
    coherent: Outcomes,
    photons: Sequence[Constraint],
    probabilities: Sequence[arb],
) -> str | None:
    """A count that no state can explain, in words. `photons` are the constraints on ⟨n⟩.

    A state with ⟨n⟩ photons about its centre has a fidelity of at least 1 − ⟨n⟩ with the coherent state there, so the
    root of any probability is within √⟨n⟩ of that state's. Each count therefore needs some number of photons.
    """
    needs: dict[int, tuple[arb, str]] = {}
    for i, r, frequency, size, p in _cells(counts, coherent):
        excess = (
            abs(arb(frequency).sqrt() - p.abs_upper().sqrt()) - STANDARD_ERRORS / arb(size).sqrt() - GROSS
        ).lower()
        if excess > 0 and (i not in needs or excess * excess > needs[i][0]):
            needs[i] = excess * excess, _describe(link, i, r, frequency, p)
    for limit in photons:
        terms = [(probabilities[i] * needs[i][0], needs[i][1]) for i in limit.observable if i in needs]
        if total([term for term, _ in terms]) > limit.share(probabilities) * limit.high.abs_upper():
            return max(terms, key=lambda term: term[0].mid())[1].format("this key_map, at that signal's centre,")
    return None
