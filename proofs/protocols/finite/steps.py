"""Enclosures of the operator J of a step function k(ζ): ΠJΠ, CC† with C = ΠJΠ̄, and the floor of Π̄JΠ̄."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from flint import acb, acb_mat, arb, fmpq

from proofs.core.balls import scalar
from proofs.core.round import Part
from proofs.protocols.dmcv.images import Images, beyond, with_rows
from proofs.protocols.dmcv.operators import Detector
from proofs.protocols.finite.cells import Partition


class Step:
    """A step function with `values` on the pieces of a partition, whose image is gathered one region at a time.

    The value on the partition's rest is taken out as a constant, so that the rest needs no operator.
    """

    def __init__(self, images: Images, basis: int, partition: Partition, values: Sequence[arb]) -> None:
        self.images, self.basis, self.partition, self.values = images, basis, partition, values
        self.constant = arb(0) if partition.rest is None else values[partition.rest]
        self.image = acb_mat(images.bases.levels, images.bases.kets[basis].ncols())

    def add(self, piece: int, image: acb_mat) -> None:
        self.image += with_rows(image * (self.values[piece] - self.constant), self.image.nrows())

    def part(self, shift: arb) -> Part:
        """`shift` is the distance from the partition's origin to the signal's centre."""
        size = largest([value - self.constant for value in self.values])
        inside, coupling = self.images.compress(self.basis, self.image, size)
        level = inside.nrows()
        lowest = floor(self.partition.reaches, self.values, shift, level, self.images.detector)
        return Part(inside + scalar(self.constant, level), coupling, lowest)


def largest(values: Sequence[arb]) -> arb:
    """An upper bound on every |value|."""
    return reduce(arb.max, [value.abs_upper() for value in values])


def floor(reaches: Sequence[fmpq | None], values: Sequence[arb], shift: arb, level: int, detector: Detector) -> arb:
    """F: the entry at `level` of the operator of a function below k that rises with the distance from the centre."""
    least = result = reduce(arb.min, values)
    for x in sorted({reach for reach in reaches if reach is not None}):
        further = reduce(arb.min, [k for k, reach in zip(values, reaches, strict=True) if reach is None or reach > x])
        result += (further - least) * beyond(shift + x, level, detector)
        least = further
    return result


def turned(part: Part, direction: acb) -> Part:
    """The same step function, turned about the centre by the angle of the unit number `direction`."""
    size = part.inside.nrows()
    phases = {j: direction**j for j in range(1 - size, size)}

    def turn(matrix: acb_mat) -> acb_mat:
        return acb_mat([[x * phases[k - n] for n, x in enumerate(row)] for k, row in enumerate(matrix.tolist())])

    return Part(turn(part.inside), turn(part.coupling), part.floor)
