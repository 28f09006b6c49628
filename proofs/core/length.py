"""Theorem F of ../finite.md: from a block's counts to its key length, in whole numbers and exact fractions."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from proofs.errors import InputError


def fixed_bits(rounds: int, correctness: Fraction, private_classes: int) -> int:
    """λ₀: a hash of ⌈log(1/ε_correctness)⌉ bits, its one-bit answer, and ⌈log(n + 1)⌉ bits for each private count."""
    return (math.ceil(1 / correctness) - 1).bit_length() + 1 + private_classes * rounds.bit_length()


def require_rounds(found: int, planned: int) -> None:
    if found != planned:
        raise InputError(
            f"the block has {found:,} rounds, but the plan is for a length of exactly {planned:,} (finite.rounds);"
            " every pulse counts, discarded ones too"
        )


@dataclass(frozen=True)
class Tariff:
    """What a proved plan credits and charges. Class c scores `numerators[c] / denominator` bits.

    `toll` is at least (n log μ + log(1/ε_secrecy))/β, and `symbol_bits[c]` is the raw key in a round of class c.
    """

    rounds: int
    numerators: tuple[int, ...]
    denominator: int
    toll: Fraction
    fixed_bits: int
    symbol_bits: tuple[int, ...]

    def require_fit(self, counts: Sequence[int]) -> None:
        if len(counts) != len(self.numerators):
            raise InputError(
                f"the block has {len(counts):,} counts, but the plan has {len(self.numerators):,} classes; was it"
                " counted for another plan?"
            )
        if min(counts) < 0:
            raise InputError(f"the count of class {counts.index(min(counts))} is negative")
        require_rounds(sum(counts), self.rounds)

    def score(self, counts: Sequence[int]) -> Fraction:
        """Σ n_c f_c."""
        return Fraction(sum(map(operator.mul, counts, self.numerators)), self.denominator)

    def length(self, counts: Sequence[int], disclosed: int) -> int:
        """ℓ, when `disclosed` bits were published besides the fixed ones."""
        self.require_fit(counts)
        return max(0, math.floor(self.score(counts) - self.toll) - self.fixed_bits - disclosed)

    def raw_bits(self, counts: Sequence[int]) -> int:
        return sum(map(operator.mul, counts, self.symbol_bits))
