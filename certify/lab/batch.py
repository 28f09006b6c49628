"""A batch of checked samples, as the reader hands it on, and the map from a file's units to outcomes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from certify.solver.problem import Array

COLUMNS = ("signal", "x", "p")
BATCH_ROWS = 2**17  # read or written at a time
PIECE_ROWS = 2**15  # handed on at a time: small enough for the processor's cache

Pair = tuple[float, float]


@dataclass(frozen=True)
class Batch:
    """Each pulse's signal, and its outcome ζ = x + ip in doubles. Where only Bob's data are read, every signal is 0.

    `raw` is x and p as the file has them, and `capture` counts the captures from 0.
    """

    signal: Array
    x: Array
    p: Array
    test: Array | None = None
    raw: tuple[Array, Array] | None = None
    capture: int = 0

    @cached_property
    def by_signal(self) -> tuple[Array, Array]:
        """x and p, ordered by signal and then by time: sums over runs are much quicker than scattered ones."""
        order = self.signal.argsort(kind="stable")
        return self.x.take(order, mode="clip"), self.p.take(order, mode="clip")


def run_sums(values: Array, sizes: Array) -> Array:
    """The sums of consecutive runs of `values`, whose lengths are the entries of `sizes`, in that array's shape."""
    sums, filled = np.zeros(sizes.shape), sizes > 0
    lengths = sizes[filled]
    sums[filled] = np.add.reduceat(values, lengths.cumsum() - lengths)
    return sums


@dataclass(frozen=True)
class Scale:
    """(Re ζ, Im ζ) = matrix · ((x, p) − offset)."""

    offset: Pair = (0.0, 0.0)
    matrix: tuple[Pair, Pair] = ((1.0, 0.0), (0.0, 1.0))

    def apply(self, x: Array, p: Array) -> tuple[Array, Array]:
        x, p = x.astype(float), p.astype(float)
        if any(self.offset):
            x -= self.offset[0]
            p -= self.offset[1]
        (a, b), (c, d) = self.matrix
        if b or c:
            return a * x + b * p, c * x + d * p
        x *= a
        p *= d
        return x, p


FILE_UNITS = Scale()
