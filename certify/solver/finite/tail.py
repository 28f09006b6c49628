"""Choosing the tail's constants while solving: each announcement's κ, each coupling's κ′, and Lemma R2's s.

Each κ costs about loss/κ inside Π, and a multiple of κ for each unit of weight in the tail. The multiples add up to the
price that the floor must pay.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from certify.solver.problem import Array

LEAST_S = 1e-13
LEAST_KAPPA = 1e-3


def slopes(symbols: Sequence[int], s: float, beta: float) -> Array:
    """b|Z| for each announcement, in nats."""
    counts = np.array(symbols, float)
    return -counts * np.expm1(beta * np.log(s / counts)) / beta


@dataclass(frozen=True)
class TailConstants:
    kappas: Array
    couplings: Array
    s: float

    def price(self, symbols: Sequence[int], beta: float) -> float:
        """Σ κ′ + Σ b|Z|κ."""
        return float(self.couplings.sum() + slopes(symbols, self.s, beta) @ self.kappas)

    def towards(self, best: TailConstants, leap: float) -> TailConstants:
        """Move each constant's logarithm most of the way to the best, and by at most `leap`."""

        def step(now: Array, wanted: Array, most: float) -> Array:
            return np.asarray(now * np.exp(np.clip(np.log(wanted / now) * 0.7, -most, most)))

        s = float(step(np.array(self.s), np.array(best.s), 3 * leap))
        return TailConstants(step(self.kappas, best.kappas, leap), step(self.couplings, best.couplings, leap), s)


@dataclass(frozen=True)
class TailCosts:
    """At one point: the weight in the tail, the loss that goes with each κ and each κ′, and the least κ allowed."""

    symbols: Sequence[int]
    beta: float
    weight: float
    losses: Array
    coupling_losses: Array
    least: Array

    def total(self, constants: TailConstants) -> float:
        inside = self.losses @ (1 / constants.kappas) + self.coupling_losses @ (1 / constants.couplings)
        return float(inside + self.weight * constants.price(self.symbols, self.beta) + constants.s)

    def best(self, s: float) -> TailConstants:
        """The constants that cost least here, starting from a guess at s."""
        for _ in range(2):
            units = self.weight * slopes(self.symbols, s, self.beta)
            kappas = np.maximum(np.sqrt(self.losses / units), np.maximum(self.least, LEAST_KAPPA))
            s = min(max(self.weight * float(kappas @ self.symbols), LEAST_S), 1e-2)
        return TailConstants(kappas, np.maximum(np.sqrt(self.coupling_losses / self.weight), LEAST_KAPPA), s)
