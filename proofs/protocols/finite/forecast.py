"""What a plan's model expects of a block. No key length depends on anything here."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

from flint import arb

from proofs.core.balls import entropy_term, log2, total
from proofs.protocols.finite.scoring import Cell, Scoring

SURPRISE = 40  # a block is implausible if the model gives the like of it a probability of 2^−SURPRISE at most
HALVINGS = 40


@dataclass(frozen=True)
class Forecast:
    """The frequency of each cell under a model."""

    scoring: Scoring
    frequencies: Sequence[arb]

    def by_class(self) -> list[arb]:
        found = [arb(0)] * len(self.scoring.scores)
        for c, q in zip(self.scoring.classes, self.frequencies, strict=True):
            found[c] += q
        return found

    def mean_score(self) -> arb:
        return total([q * f for q, f in zip(self.by_class(), self.scoring.scores, strict=True)])

    def raw_key(self) -> arb:
        return total([q * log2(size) for q, size in zip(self.frequencies, self.scoring.alphabets(), strict=True)])

    def _groups(self, known: Callable[[Cell], Hashable]) -> list[list[arb]]:
        """For each value of what is known, the frequency of each key symbol."""
        found: dict[Hashable, dict[int, arb]] = defaultdict(lambda: defaultdict(arb))
        for cell, q in zip(self.scoring.cells, self.frequencies, strict=True):
            if cell.key is not None:
                found[known(cell)][cell.key] += q
        return [list(group.values()) for group in found.values()]

    def _entropy(self, known: Callable[[Cell], Hashable]) -> arb:
        return total([total([*map(entropy_term, row)]) - entropy_term(total(row)) for row in self._groups(known)])

    def key_entropy(self) -> arb:
        """H(key | announcement), in bits per pulse."""
        return self._entropy(lambda cell: cell.announcement)

    def shannon_limit(self) -> arb:
        """H(key | announcement, partner), in bits per pulse."""
        return self._entropy(_known_to_partner)

    def best_score(self, rounds: int) -> arb:
        """A total score that a block all but never exceeds."""
        powers = [(score * arb.const_log2()).exp() for score in self.scoring.scores]
        return _chernoff(rounds, [q.upper() for q in self.by_class()], powers)

    def least_leak(self, rounds: int) -> arb:
        """A number of bits with which error correction all but never succeeds."""
        rows = [[q.upper() for q in row] for row in self._groups(_known_to_partner)]
        pairs = [(q, q / total(row)) for row in rows for q in row if q > 0]
        pairs += [
            (q.upper(), arb(1))
            for cell, q in zip(self.scoring.cells, self.frequencies, strict=True)
            if cell.key is None
        ]
        return -_chernoff(rounds, [q for q, _ in pairs], [chance for _, chance in pairs]) - SURPRISE


def _known_to_partner(cell: Cell) -> Hashable:
    return cell.announcement, cell.partner


def _chernoff(rounds: int, frequencies: Sequence[arb], powers: Sequence[arb]) -> arb:
    """T(x) of the proof, from the powers 2^x."""
    best = None
    for j in range(HALVINGS + 1):
        mean = total([q * power for q, power in zip(frequencies, powers, strict=True)])
        bound = (rounds * log2(mean) + SURPRISE) * 2**j
        best = bound if best is None else best.min(bound)
        powers = [power.sqrt() for power in powers]
    return best
