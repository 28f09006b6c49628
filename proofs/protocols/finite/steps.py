"""Enclosures of the operator J of a step function k(ζ): ΠJΠ, CC† with C = ΠJΠ̄, and the floor of Π̄JΠ̄."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, reduce
from math import comb

from flint import acb, acb_mat, arb, ctx, fmpq

from proofs import limits
from proofs.core.balls import adjoint, hermitian_product, scalar, total, widen
from proofs.core.round import Part
from proofs.protocols.dmcv.key_map import KeyMap
from proofs.protocols.dmcv.operators import Detector, DisplacedBases, fock_operator
from proofs.protocols.finite.cells import Partition

CUT = fmpq(1, 2**84)  # the most, in norm, that a region's operator changes when it is cut to its useful levels


class Images:
    """The vectors R|n_β⟩, n ≤ cutoff, in their first Fock levels. They are linear in R, so a step function's add up."""

    def __init__(self, bases: DisplacedBases, detector: Detector) -> None:
        self.bases, self.detector = bases, detector
        self.error, spill = bases.error + limits.CELLS * CUT, bases.spill()
        self.square_error = self.error * (2 + self.error) + spill * spill
        self._kets = lru_cache(maxsize=2)(lambda rows: [with_rows(kets, rows) for kets in bases.kets])

    def of(self, regions: KeyMap, r: int, reach: fmpq | None) -> list[acb_mat]:
        """Those of a region that lies within `reach` of the origin, for each basis."""
        columns = useful_levels(reach, self.bases.levels, self.detector)
        rows = min(self.bases.rows, columns)
        tall = adjoint(acb_mat(fock_operator(regions, r, self.detector, rows, columns)))
        return [tall * kets for kets in self._kets(rows)]

    def compress(self, basis: int, image: acb_mat, size: arb) -> tuple[acb_mat, acb_mat]:
        """ΠJΠ and CC† = ΠJ²Π − (ΠJΠ)², from the image of a step function with |k| ≤ `size`."""
        rows = min(self.bases.rows, image.nrows())
        inside = widen(adjoint(self._kets(rows)[basis]) * with_rows(image, rows), 2 * self.error * size)
        square = widen(hermitian_product(image, image), self.square_error * size * size)
        return inside, square - hermitian_product(inside, inside)


def with_rows(matrix: acb_mat, rows: int) -> acb_mat:
    """The matrix cut, or continued with zeros, to this many rows."""
    if rows == matrix.nrows():
        return matrix
    count = rows * matrix.ncols()
    return acb_mat(rows, matrix.ncols(), (matrix.entries() + [0] * count)[:count])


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


def beyond(radius: arb, level: int, detector: Detector) -> arb:
    """p_n(r): the probability that the Fock state |n⟩ gives an outcome with |ζ| ≥ r."""
    loss, x = detector.efficiency / (1 + detector.noise), radius * radius / (1 + detector.noise)
    term, ideal, terms = (-x).exp(), arb(0), []
    for kept in range(level + 1):
        ideal += term  # Γ(kept + 1, x)/kept!
        terms.append(ideal * (comb(level, kept) * loss**kept * (1 - loss) ** (level - kept)))
        term *= x / (kept + 1)
    return total(terms)


@lru_cache(maxsize=256)
def useful_levels(reach: fmpq | None, most: int, detector: Detector) -> int:
    """A level L with 2√(1 − p_L(reach)) ≤ CUT, or else `most`."""
    with ctx.workprec(256):
        for level in range(8, most if reach is not None else 0, 4):
            if 4 * (1 - beyond(arb(reach), level, detector)) <= CUT * CUT:
                return level
    return most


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
