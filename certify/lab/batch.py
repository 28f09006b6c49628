"""A batch of checked samples, as the reader hands it on, and the map from a file's units to outcomes."""

from __future__ import annotations

from dataclasses import dataclass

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
