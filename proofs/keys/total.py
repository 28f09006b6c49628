"""The sum of several blocks, none of which may count twice."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any

from flint import fmpq

from proofs.errors import InputError
from proofs.keys.block import BlockVerdict
from proofs.keys.concluding import short
from proofs.verdict import security

SEVERAL_PLANS = (
    "The blocks are of several plans. Nothing shows that the same pulses were not counted under two of them."
)


@dataclass
class Total:
    """`blocks` together hold `key_bits` secret bits, except with probability `epsilon`. `refused` files hold none."""

    blocks: list[BlockVerdict] = field(default_factory=list)
    refused: int = 0
    _seen: dict[Hashable, str] = field(default_factory=dict, repr=False)

    def add(self, block: BlockVerdict, name: str) -> BlockVerdict:
        """Count a block, and return its verdict as one of several. Honest blocks of few classes can share counts."""
        same_counts, unlabelled = ("counts", block.counts), ("unlabelled", block.counts)
        marks: list[tuple[Any, ...]] = [("label", block.plan, block.label) if block.label else unlabelled]
        marks += [("sha256", block.statement["sha256"])] if "sha256" in block.statement else []
        for mark in (*marks, unlabelled if block.label else same_counts):
            if mark in self._seen:
                what = "counts" if mark[0] == "unlabelled" else mark[0]
                raise InputError(f"this block is given twice: {self._seen[mark]} has the same {what}")
        if same_counts in self._seen and block.key_bits:
            doubt = f"The counts are those of {self._seen[same_counts]}, so this may be that block under another label."
            block = replace(block, conditions=(*block.conditions, doubt))
        self._seen |= dict.fromkeys((*marks, same_counts), name)
        self.blocks.append(block)
        return block

    @property
    def key_bits(self) -> int:
        return sum(block.key_bits for block in self.blocks)

    @property
    def epsilon(self) -> Decimal:
        whole = sum(Fraction(block.epsilon) for block in self.blocks)
        return short(fmpq(whole.numerator, whole.denominator))

    @property
    def status(self) -> str:
        doubted = any(block.status != "proved" for block in self.blocks)
        return "incomplete" if self.refused else "conditional" if doubted else "proved"

    @property
    def warnings(self) -> tuple[str, ...]:
        found = [SEVERAL_PLANS] * (len({block.plan for block in self.blocks}) > 1)
        return (*found, *["With an ε of 1 or more, the total guarantees nothing."] * (self.epsilon >= 1))

    def as_json(self) -> dict[str, Any]:
        return {
            "kind": "total",
            "proved": not self.refused,
            "status": self.status,
            "blocks": len(self.blocks),
            "refused": self.refused,
            "key_bits": self.key_bits,
            "epsilon": f"{self.epsilon:g}",
            "warnings": list(self.warnings),
        }

    def headline(self) -> str:
        count = f"{len(self.blocks):,} block{'s' * (len(self.blocks) != 1)}"
        line = f"{self.status.upper()}: {self.key_bits:,} secret bits in {count}, with {security(self.epsilon)}"
        return line + f"; files refused: {self.refused:,}" * bool(self.refused)
