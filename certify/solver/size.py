"""What a program will cost, from its dimensions alone, so that one which is too large is refused before it is built."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from certify.errors import TooLarge
from certify.solver.problem import Block, Symmetry
from proofs.errors import InputError

MEMORY_VARIABLE = "QKD_CERTIFY_MEMORY_GB"
MEMORY_GB = 8.0
COPIES = 4  # of the rows: as they stand and factored, at this point and the last
SQUARES = 6  # matrices with a row and a column for each of the rows
QUICK = 3e10  # rows² × unknowns, at which a step takes a few seconds


def allowed_gigabytes() -> float:
    text = os.environ.get(MEMORY_VARIABLE, "")
    try:
        value = float(text or MEMORY_GB)
    except ValueError:
        value = math.nan
    if not value > 0:
        raise InputError(f"{MEMORY_VARIABLE} must be a positive number of gigabytes, such as {MEMORY_GB:g}")
    return value


@dataclass(frozen=True)
class Size:
    """Every step factors a dense matrix of `rows` × `unknowns`, and nothing else comes near it in a large program."""

    rows: int
    unknowns: int

    @property
    def gigabytes(self) -> float:
        return 8e-9 * self.rows * (COPIES * self.unknowns + SQUARES * self.rows)

    @property
    def fits(self) -> bool:
        return self.gigabytes <= allowed_gigabytes()

    @property
    def quick(self) -> bool:
        """Whether this is a size to recommend: one that is solved in minutes."""
        return self.fits and self.rows**2 * self.unknowns <= QUICK

    def refusal(self, remedy: str) -> TooLarge:
        return TooLarge(
            f"the solver would need about {self.gigabytes:.2g} GB for {self.rows:,} constraints on {self.unknowns:,}"
            f" unknowns, over its limit of {allowed_gigabytes():g} GB; {remedy}. {MEMORY_VARIABLE} sets another limit"
        )


def coordinates(block: Block, symmetry: Symmetry | None) -> int:
    """How many real numbers an invariant state of the block has."""
    if symmetry is None:
        return block.size**2
    sizes = np.bincount(symmetry.joint_charges(block.bob))
    return int((sizes * (sizes + 1) // 2 if symmetry.real else sizes**2).sum())


def size_of(blocks: Sequence[Block], symmetry: Symmetry | None, rows: int, marginal: bool = True) -> Size:
    """With `rows` constraints besides those on Alice's state, if there is a `marginal`."""
    alice = coordinates(Block(blocks[0].alice, 1, 1), symmetry) if marginal else 0
    return Size(rows + alice, sum(coordinates(block, symmetry) for block in blocks) + 2 * alice + rows)
