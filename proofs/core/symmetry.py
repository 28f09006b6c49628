"""Lemma S: a cyclic symmetry U|i, n⟩ = ωⁿ|πi, n⟩ with ω = e^(2πi/g), and operators in its eigenbasis.

That basis is |c, o, n⟩ = Σ_k ω^(−kc) U^k |i_o, n⟩/√g, where i_o is the first signal of orbit o. The charge c changes
slowest. For g = 1 it is the basis |i, n⟩ itself, so that a witness without symmetry needs no code of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from flint import acb, acb_mat, fmpq

from proofs.core.balls import (
    direct_sum,
    from_blocks,
    matrix_sum,
    norm_bound,
    scalar,
    scale_columns,
    scale_rows,
    total,
)

Orbits = Sequence[Sequence[int]]  # each is x, πx, … π^(g−1)x
Item = TypeVar("Item")


@dataclass(frozen=True)
class Symmetry:
    """U permutes the signals, and each announcement's effects, in orbits that all have the size g."""

    signals: Orbits
    symbols: Orbits

    @classmethod
    def none(cls, signals: int, symbols: int) -> Symmetry:
        return cls([[i] for i in range(signals)], [[z] for z in range(symbols)])

    @property
    def order(self) -> int:
        return len(self.signals[0])

    def firsts(self, items: Sequence[Item]) -> list[Item]:
        """Of one item for each signal, that of each orbit's first."""
        return [items[orbit[0]] for orbit in self.signals]

    def copies(self, items: Sequence[Item]) -> list[Item]:
        """From one item for each orbit, one for each signal."""
        found = {i: item for orbit, item in zip(self.signals, items, strict=True) for i in orbit}
        return [found[i] for i in range(len(found))]

    def _powers(self, k: int, count: int) -> list[acb]:
        """ω^(kn) for n < count."""
        return [acb(fmpq(2 * k * n, self.order)).exp_pi_i() for n in range(count)]

    def _waves(self, terms: Sequence[acb_mat]) -> list[acb_mat]:
        """Σ_k ω^(−kc) terms[k], for each c."""
        phases = (self._powers(-c, self.order) for c in range(self.order))
        return [matrix_sum([term * phase for term, phase in zip(terms, row, strict=True)]) for row in phases]

    def effects(self, blocks: Sequence[Sequence[acb_mat]]) -> list[acb_mat]:
        """The first effect of each orbit. Effect z is diagonal in the signals, and is `blocks[z][o]` for signal i_o."""
        g, result = self.order, []
        for orbit in self.symbols:
            waves = [wave / g for wave in self._waves([direct_sum(blocks[orbit[-k]]) for k in range(g)])]
            result.append(from_blocks([[waves[column - row] for column in range(g)] for row in range(g)]))
        return result

    def charges(self, blocks: Sequence[Sequence[acb_mat]]) -> list[acb_mat]:
        """Each charge's block of an operator that commutes with U, and has `blocks[o][j]` between signals i_o and j."""
        shifted = []
        for k in range(self.order):
            phases = self._powers(k, blocks[0][0].ncols()) * len(self.signals)
            shifted.append(scale_columns(phases, from_blocks([[row[o[k]] for o in self.signals] for row in blocks])))
        return self._waves(shifted)

    def below(self, blocks: Sequence[acb_mat]) -> acb_mat:
        """What every charge holds of an operator that commutes with U, and lies below the sum of |i⟩⟨i| ⊗ blocks[i]."""
        size, result = blocks[0].nrows(), []
        for first, *others in self.signals:
            back = (
                scale_rows(self._powers(-k, size), scale_columns(self._powers(k, size), blocks[i]))
                for k, i in enumerate(others, 1)
            )
            result.append(blocks[first] - scalar(total([norm_bound(x - blocks[first]) for x in back]), size))
        return direct_sum(result)
