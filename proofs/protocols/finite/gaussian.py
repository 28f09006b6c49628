"""The models of a DM-CV-QKD plan: each signal reaches the detector as a displaced thermal state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import acb, arb, ctx, fmpq

from proofs.core.balls import total
from proofs.errors import InputError
from proofs.protocols.common import Line
from proofs.protocols.dmcv.operators import Detector
from proofs.protocols.dmcv.statement import Link
from proofs.protocols.dmcv.statistics import Measured, Simulated
from proofs.protocols.finite.cells import Partition, key_partition, probe_partition
from proofs.protocols.finite.settings import Settings


def direction(displacement: acb) -> acb:
    return acb(1) if displacement.is_zero() else displacement / abs(displacement)


def thermal(photons: fmpq) -> Simulated:
    """A lossless line that adds this many thermal photons, or none if the number is negative."""
    return Simulated(Line(fmpq(1), fmpq(0)), 2 * max(photons, fmpq(0)))


def pilot_noise(pilot: Measured, detector: Detector) -> tuple[list[Simulated], list[Simulated]]:
    """For each signal, the least and the most noise that its interval allows."""
    groups = map(pilot.group, range(len(pilot.signals)))
    ends = [[thermal((n - detector.noise) / detector.efficiency) for n in group.n] for group in groups]
    return [low for low, _ in ends], [high for _, high in ends]


@dataclass(frozen=True)
class Gaussians:
    """Signal i arrives about `means[i]`, before the detector, with the noise of `noises[i]`."""

    means: Sequence[acb]
    noises: Sequence[Simulated]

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
        for noise in dict.fromkeys(self.noises):
            signals = [i for i, own in enumerate(self.noises) if own == noise]
            for regions in partition.maps:
                for i, row in zip(signals, noise.outcomes([means[i] for i in signals], regions, detector), strict=True):
                    rows[i] += row
        if partition.rest is not None:
            for row in rows:
                row.insert(partition.rest, 1 - total(row))
        return rows
