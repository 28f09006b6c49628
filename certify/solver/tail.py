"""Choosing the tail reduction's κ and s₀ while solving.

Shrinking the effects by C C†/κ costs about a/κ, and a weight w in the tail costs b|Z|κw + log(1 + s₀). The least
total is a concave function of w, so subtracting it keeps the program convex, and its slope is the price b|Z|κ.
The program's own multiplier for w then fixes κ, with no outer search.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from certify.solver.formulation import Formulation
from certify.solver.newton import entropy
from certify.solver.problem import Array, Iterate

LEAST_S0 = 1e-14


def slope(symbols: int, s0: float) -> float:
    """b|Z| in bits."""
    return symbols * (math.log2(symbols) + math.log2(1 + 1 / s0))


def choose_s0(symbols: int, kappa: float, price: float) -> float:
    """The s₀ at which b|Z|κ is the given price in bits, or the nearest sensible one."""
    exponent = price / (symbols * kappa) - math.log2(symbols)
    return max(1 / math.expm1(math.log(2) * min(max(exponent, 1e-3), 100)), LEAST_S0 / 100)


class TailTuner:
    """Keeps a program's effects and its reward for tail weight in step with the current point."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        announcements = formulation.problem.announcements
        self.symbols = [len(announcement.effects) for announcement in announcements]
        coupled = any(c.any() for announcement in announcements for c in announcement.couplings)
        self.least = 1.0 if coupled else 1e-6  # κ ≥ 1 keeps the shrunk effects positive
        self.probes = formulation.terms(math.inf), formulation.terms(2.0)
        self.kappa, self.loss = math.inf, 1e-9
        self.use(2.0)
        formulation.program.reward = formulation.tail_scalar, lambda w: self.best(w)[1] * math.log(2)

    def best(self, weight: float) -> tuple[float, float]:
        """The κ that costs least at a tail weight, and its price in bits."""
        kappa = 1.0
        for _ in range(5):
            unit = sum(slope(count, max(count * kappa * weight, LEAST_S0)) for count in self.symbols)
            kappa = max(self.least, math.sqrt(self.loss / (unit * weight)))
        return kappa, kappa * unit

    def offset(self, point: Iterate) -> float:
        """The part of the cost at the present κ that the price leaves out, in bits: chiefly log(1 + s₀)."""
        weight = point.scalars[self.formulation.tail_scalar]
        unit = sum(slope(count, max(count * self.kappa * weight, LEAST_S0)) for count in self.symbols)
        unpriced = (self.kappa * unit - self.best(weight)[1]) * weight
        return unpriced + sum(math.log2(1 + count * self.kappa * weight) for count in self.symbols)

    def use(self, kappa: float) -> None:
        self.kappa = kappa
        self.formulation.program.terms = self.formulation.terms(kappa)

    def measure(self, factors: Sequence[Array]) -> None:
        """Estimate a from the entropy of the current state under two values of κ."""
        whole, shrunk = (entropy(terms, factors) for terms in self.probes)
        self.loss = max(2 * (whole - shrunk) / math.log(2), 1e-13 * self.least**3)

    def follow(self, point: Iterate) -> bool:
        """Move κ to suit the current point, and say whether it moved."""
        weight = point.scalars[self.formulation.tail_scalar]
        kappa = self.best(weight)[0]
        # A relative error δ in κ costs about (δ ln s₀)² s₀ bits, as the witness takes s₀ from the price.
        if abs(kappa / self.kappa - 1) < min(1e-3, 2e-7 / math.sqrt(sum(self.symbols) * kappa * weight)):
            return False
        self.use(kappa)
        return True
