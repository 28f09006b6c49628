"""Signs that a block's signals and test rounds were not drawn at random, as its plan says."""

from __future__ import annotations

import numpy as np
from flint import arb

from certify.doors.statements import DmcvPlan, usual_counts
from certify.lab.batch import Batch
from certify.lab.diagnosis import RefusedSamples
from certify.models.common import double
from certify.models.dmcv import geometry
from certify.solver.problem import Array

PREDICTABLE = (
    "An eavesdropper who can foresee them may learn the key, so draw each one at random, and keep the pulses in the"
    " order in which they were sent"
)


def _require_usual(name: str, found: int, mean: float, what: str, advice: str) -> None:
    fewest, most = usual_counts(arb(mean))
    if not fewest <= found <= most:
        raise RefusedSamples(
            f"{name} is refused: {found:,} {what}, and the plan's random choices give {fewest:,} to {most:,}. {advice}"
        )


def require_planned_signals(plan: DmcvPlan, cell_counts: list[int], name: str) -> None:
    """Classes often pool the signals, so only the counts of the cells can show this."""
    probabilities, width = geometry.signals(plan.link.source)[1], len(cell_counts) // plan.link.source.states
    for i, p in enumerate(probabilities):
        found, advice = sum(cell_counts[i * width : (i + 1) * width]), "The proof does not cover another source"
        _require_usual(name, found, sum(cell_counts) * float(p), f"pulses have signal {i}", advice)


class Neighbours:
    """Counts the disjoint pairs of successive pulses with one signal, and those of two tests. Fixed patterns fail."""

    def __init__(self, plan: DmcvPlan) -> None:
        self.plan, self.pairs, self.same_signal, self.both_tests = plan, 0, 0, 0

    def add(self, batch: Batch) -> None:
        def halves(column: Array) -> tuple[Array, Array]:
            return column[:-1:2], column[1::2]

        self.pairs += len(batch.signal) // 2
        self.same_signal += int(np.count_nonzero(np.equal(*halves(batch.signal))))
        if batch.test is not None:
            self.both_tests += int(np.count_nonzero(np.logical_and(*halves(batch.test))))

    def require_random(self, name: str) -> None:
        probabilities = geometry.signals(self.plan.link.source)[1]
        gamma = double(self.plan.settings.test_fraction)
        for found, chance, what in (
            (self.same_signal, float(probabilities @ probabilities), "have the same signal"),
            (self.both_tests, gamma * gamma, "are both tests"),
        ):
            _require_usual(name, found, self.pairs * chance, f"pairs of successive pulses {what}", PREDICTABLE)
