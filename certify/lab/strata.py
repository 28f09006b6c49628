"""The groups of signals whose means are pooled. A shaped constellation's outer signals may never be sent in a run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from certify.lab.sums import Sums
from certify.solver.problem import Array

RARE = 200  # the fewest samples that a signal must expect, to stand alone


@dataclass(frozen=True)
class Strata:
    """Each group's signals, its probability under the spec, and its number of samples."""

    members: list[Array]
    probabilities: Array
    sizes: Array

    @classmethod
    def of(cls, probabilities: Array, sums: Sums) -> Strata:
        """With a key map each signal stands alone, as each needs counts. Without one, the rare signals come last.

        They form one group, with as many of the next rarest as it takes to expect `RARE` samples. Its plain mean
        is unbiased, as Alice draws them with the spec's probabilities.
        """
        expected, rare = probabilities * sums.sizes.sum(), np.zeros(0, int)
        if sums.key_map is None and expected.min() < RARE:
            order = np.argsort(np.log(expected.clip(1e-300)).round(9), kind="stable")  # equals stay in order
            rare = order[
                : max(np.count_nonzero(expected < RARE), np.count_nonzero(expected[order].cumsum() < RARE) + 1)
            ]
        members = [*np.setdiff1d(np.arange(sums.states), rare)[:, None], *[rare] * bool(rare.size)]
        return cls(members, *(np.array([row[group].sum() for group in members]) for row in (probabilities, sums.sizes)))

    @property
    def rare(self) -> Array:
        return self.members[-1] if len(self.members[-1]) > 1 else np.zeros(0, int)

    def weights(self, sums: Sums) -> Array:
        """Each signal's part in a pooled mean."""
        result, sizes = np.zeros(sums.states), sums.sizes
        for group, probability, size in zip(self.members, self.probabilities, self.sizes, strict=True):
            result[group] = probability * (sizes[group] / size)
        return result
