"""The models of a DM-CV-QKD plan: each signal reaches the detector as a displaced thermal state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import acb, arb, ctx, fmpq

from proofs.core.balls import total
from proofs.errors import InputError
from proofs.protocols.dmcv.operators import Detector
from proofs.protocols.dmcv.statement import Link
from proofs.protocols.dmcv.statistics import Measured, gaussian_outcomes
from proofs.protocols.finite.cells import Partition, key_partition, probe_partition
from proofs.protocols.finite.settings import Settings


def direction(displacement: acb) -> acb:
    return acb(1) if displacement.is_zero() else displacement / abs(displacement)


def pilot_noise(pilot: Measured, detector: Detector) -> tuple[list[fmpq], list[fmpq]]:
    """For each signal, the fewest and the most thermal photons that its interval allows."""
    groups = map(pilot.group, range(len(pilot.signals)))
    ends = [[max((n - detector.noise) / detector.efficiency, fmpq(0)) for n in group.n] for group in groups]
    return [low for low, _ in ends], [high for _, high in ends]


@dataclass(frozen=True)
class Gaussians:
    """Signal i arrives about `means[i]`, before the detector, with `photons[i]` thermal photons."""

    means: Sequence[acb]
    photons: Sequence[fmpq] | Sequence[arb]

    def frequencies(
        self, link: Link, settings: Settings, probabilities: Sequence[arb], displacements: Sequence[acb]
    ) -> list[arb]:
        """q_o for each cell. The test cells lie about `displacements`."""
        offsets = [(mean - beta) / direction(beta) for mean, beta in zip(self.means, displacements, strict=True)]
        if not all(abs(offset) <= 1 for offset in offsets):
            raise InputError("witness.channel puts a signal more than 1 from its measured centre; it is no model")
        with ctx.workprec(2 * ctx.prec):  # the norm that a cut state loses is the root of a difference
            kept = self._chances(key_partition(link.key_map), self.means, link.detector)
            tested = self._chances(probe_partition(settings), offsets, link.detector)
        gamma = settings.test_fraction
        return [
            p * q
            for p, first, second in zip(probabilities, kept, tested, strict=True)
            for q in (*(x * (1 - gamma) for x in first), *(x * gamma for x in second))
        ]

    def _chances(self, partition: Partition, means: Sequence[acb], detector: Detector) -> list[list[arb]]:
        """For each signal, the probability of each piece. Signals with equal noise share their operators."""
        rows: list[list[arb]] = [[] for _ in means]
        waiting = dict(enumerate(self.photons))
        while waiting:
            noise = next(iter(waiting.values()))
            signals = [i for i, own in waiting.items() if own is noise or own == noise]  # a ball is unequal to itself
            waiting = {i: own for i, own in waiting.items() if i not in signals}
            for regions in partition.maps:
                found = gaussian_outcomes([means[i] for i in signals], arb(noise), regions, detector)
                for i, row in zip(signals, found, strict=True):
                    rows[i] += row
        if partition.rest is not None:
            for row in rows:
                row.insert(partition.rest, 1 - total(row))
        return rows
