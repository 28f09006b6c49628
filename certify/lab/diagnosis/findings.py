"""What a detector reports, and how sure it must be."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist

RISK = 5e-5  # that one test speaks up about a clean run; there are some twenty
OVERSTATES = "would overstate the rate"


@dataclass(frozen=True)
class Finding:
    """A sentence with no full stop. It `refuses` samples that would overstate the rate, and is else a note."""

    text: str
    refuses: bool = False


def sigmas(tests: float = 1) -> float:
    """The level that the largest of so many standard normal variables passes with probability RISK."""
    return -NormalDist().inv_cdf(RISK / tests)


def folds(tests: float = 1) -> float:
    """The same for exponential variables of mean 1, such as a complex normal variable's squared size."""
    return math.log(tests / RISK)


def chi_squared(freedom: float, tests: float = 1) -> float:
    """The same for χ² variables, by Wilson and Hilferty's cube root."""
    spread = 2 / (9 * freedom)
    return float(freedom * (1 - spread + sigmas(tests) * math.sqrt(spread)) ** 3)


def percent(fraction: float) -> str:
    return f"{float(f'{100 * fraction:.2g}'):g}%"
