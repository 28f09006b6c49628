"""The parties' own random choices. No channel changes how often they fall, so a block's counts can belie them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb


def usual_counts(mean: arb) -> tuple[int, int]:
    """A sum of independent bits with this mean leaves the range, at either end, with a probability under 2⁻⁴⁰."""
    low, high = (end.max(arb(0)) for end in (mean.lower(), mean.upper()))
    fewest, most = (low - 8 * low.sqrt() - 20).lower(), (high + 8 * high.sqrt() + 20).upper()
    return max(int(fewest.fmpq().ceil()), 0), int(most.fmpq().floor())


@dataclass(frozen=True)
class Quota:
    """A block has from `fewest` to `most` rounds of one kind. Classes `within` hold no others; `across` hold all."""

    name: str
    fewest: int
    most: int
    within: tuple[int, ...]
    across: tuple[int, ...]

    def doubt(self, counts: Sequence[int]) -> str | None:
        lower, upper = (sum(counts[c] for c in classes) for classes in (self.within, self.across))
        if self.fewest <= upper and lower <= self.most:
            return None
        found = f"at most {upper:,}" if upper < self.fewest else f"at least {lower:,}"
        return (
            f"The block has {found} {self.name}, and the plan's test_fraction gives {self.fewest:,} to {self.most:,}"
            " whatever the channel does. The proof does not cover a device that tests at another rate."
        )


@dataclass(frozen=True)
class Choice:
    """Under any attack, the probability that a round falls in one of `cells` lies in the ball `chance`."""

    name: str
    cells: frozenset[int]
    chance: arb

    def quota(self, rounds: int, classes: Sequence[int]) -> Quota:
        across = {classes[o] for o in self.cells}
        within = across - {c for o, c in enumerate(classes) if o not in self.cells}
        return Quota(self.name, *usual_counts(rounds * self.chance), tuple(sorted(within)), tuple(sorted(across)))
