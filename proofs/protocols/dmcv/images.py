"""Enclosures of ΠJΠ and of CC† with C = ΠJΠ̄, for a sum J of region operators, from the vectors J|n_β⟩."""

from __future__ import annotations

from functools import lru_cache
from math import comb

from flint import acb_mat, arb, ctx, fmpq

from proofs import limits
from proofs.core.balls import adjoint, hermitian_product, total, widen
from proofs.protocols.dmcv.key_map import KeyMap
from proofs.protocols.dmcv.operators import Detector, DisplacedBases, fock_operator

Compressed = tuple[acb_mat, acb_mat]  # ΠJΠ and CC†, for one signal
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

    def compress(self, basis: int, image: acb_mat, size: arb) -> Compressed:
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


def beyond(radius: arb, level: int, detector: Detector) -> arb:
    """p_n(r): the probability that the Fock state |n⟩ gives an outcome with |ζ| ≥ r."""
    loss, x = detector.efficiency / (1 + detector.noise), radius * radius / (1 + detector.noise)
    passed, lost = arb(loss), arb(1 - loss)  # the powers of long fractions would be huge
    term, ideal, terms = (-x).exp(), arb(0), []
    for kept in range(level + 1):
        ideal += term  # Γ(kept + 1, x)/kept!
        terms.append(ideal * comb(level, kept) * passed**kept * lost ** (level - kept))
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
