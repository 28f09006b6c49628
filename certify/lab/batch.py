"""A run of samples, as every reader gives it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from certify.solver.problem import Array

COLUMNS = ("signal", "x", "p")
BATCH_ROWS = 2**17


@dataclass(frozen=True)
class Batch:
    """Columns in the file's own units and number types. `places` holds each row's line or index in the file."""

    signal: Array
    x: Array
    p: Array
    places: Sequence[int]
    place_name: str = "index"

    def place(self, row: int) -> str:
        return f"{self.place_name} {self.places[row]}"
