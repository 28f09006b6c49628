"""What a picture of the received constellation needs: the outcomes' density, and each signal's centre and spread."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from certify.lab.diagnosis.noise import Scatter
from certify.solver.problem import Array

SIDE = 40
SHADES = 26  # the letters a to z
PLACES = 4


class Density:
    """Counts on a square grid. The first batch fixes its reach, and outcomes beyond that fall into a border."""

    def __init__(self) -> None:
        self.reach = 0.0
        self.counts = np.zeros((SIDE + 2) ** 2, np.int64)

    def add(self, x: Array, p: Array) -> None:
        if not self.reach:
            self.reach = min(math.ceil(2 * np.quantile(np.maximum(np.abs(x), np.abs(p)), 0.999)) / 2 + 0.5, 20)
        thinning = 4 if len(x) >= 2**14 else 1  # a picture does not need every sample
        column, row = (
            (part[: len(x) // thinning] * (SIDE / 2 / self.reach) + (SIDE / 2 + 1 + 1e-9))
            .clip(0, SIDE + 1)
            .astype(np.int32)
            for part in (x, p)
        )
        self.counts += thinning * np.bincount(row * (SIDE + 2) + column, minlength=len(self.counts))

    def table(self, scatter: Scatter) -> dict[str, Any]:
        """Rows run from the top down. A letter's place in the alphabet grows as the square root of the count."""
        counts = self.counts.reshape(SIDE + 2, SIDE + 2)[-2:0:-1, 1:-1]
        shades = np.rint((SHADES - 1) * np.sqrt(counts / max(counts.max(), 1))).astype(np.uint8)
        figures = np.vstack([scatter.means, scatter.products / np.maximum(scatter.sizes - 1, 1)])
        keys = ("x", "p", "xx", "pp", "xp")
        return {
            "reach": f"{self.reach:g}",
            "density": [(row + ord("a")).tobytes().decode() for row in shades],
            "signals": [
                {key: f"{round(value, PLACES) + 0.0:.{PLACES}f}" for key, value in zip(keys, signal, strict=True)}
                for signal in figures.T.tolist()
            ],
        }
