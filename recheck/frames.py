"""The displaced number states |n_β⟩ cut to finitely many Fock levels, and operators between them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import count, islice
from math import ceil

from mpmath import iv

from recheck.link import Link
from recheck.matrices import Matrix
from recheck.regions import KeyMap, region_operators, regions_work
from recheck.scalars import Interval, conjugate, enclose, square_modulus, upper

CUT_BITS = 84  # Fock space is cut where about 2^-84 of a vector's norm is left


def fock_length(displacements: Sequence[Interval], cutoff: int) -> int:
    """A guess at the Fock levels needed, from |⟨N+j|D(β)|N⟩|² ≤ C(N+j, j) |β|^(2j)/j!. Nothing rests on it."""
    x = Fraction(ceil(64 * max(upper(square_modulus(beta)) for beta in displacements)), 64)
    term, j = Fraction(1), 0
    while term * 4**CUT_BITS > 1:
        j += 1
        term *= x * (cutoff + j) / j**2
    return cutoff + j + 1


def displaced_basis(beta: Interval, cutoff: int, length: int) -> tuple[Matrix, Fraction]:
    """The first levels of the columns |n_β⟩ = (a† − β̄)^n |β⟩/√n!, and a bound on the Frobenius norm of the rest."""
    roots = [iv.sqrt(k) for k in range(length)]
    column = [iv.mpc(iv.exp(-square_modulus(beta) / 2))]
    for k in range(1, length):
        column.append(column[-1] * beta / roots[k])
    columns, bar = [column], conjugate(beta)
    for n in range(1, cutoff + 1):
        below, factor = [iv.mpc(0), *column], 1 / roots[n]
        column = [(below[k] * roots[k] - column[k] * bar) * factor for k in range(length)]
        columns.append(column)
    lost = cutoff + 1 - sum(square_modulus(z) for column in columns for z in column)
    return Matrix.enclosing(list(zip(*columns, strict=True))), upper(iv.sqrt(enclose(upper(lost))))


def reach(length: int) -> tuple[int, Fraction]:
    """A level L, and a bound on ‖R_(≥L, <K)‖² for K = length and any region operator R, or step function within ±1.

    R = ∫ w(ζ)|ζ⟩⟨ζ| d²ζ/π with |w| ≤ 1. Split the plane at |ζ|² = x. By Cauchy-Schwarz, the outer part has norm at
    most √Pr(J < K) on the levels below K, and the inner part at most √Pr(J > L) on those from L, for a Poisson J of
    mean x. Chernoff's bound on the tail from j outwards is e^(j−x) (x/j)^j.
    """

    def tail(x: int, j: int) -> Fraction:
        return upper(iv.exp(j - x) * (iv.mpf(x) / j) ** j)

    small = Fraction(1, 2**CUT_BITS)
    x = next(x for x in count(length + 8, 8) if tail(x, length) < small)
    return next(j for j in count(x + 8, 8) if tail(x, j) < small), 4 * small


@dataclass(frozen=True)
class Frame:
    """One signal's cut basis V, the Frobenius norm that the cut lost, and the bound of `reach`.

    The methods take the image JV under the operator J of a step function that is within ±bound. As ‖J‖ ≤ bound, the cut
    changes ΠJΠ by at most 2·lost·bound, and ΠJ²Π by 2·lost·bound².
    """

    basis: Matrix
    lost: Fraction
    escape: Fraction

    def block(self, image: Matrix, bound: Fraction | int = 1) -> Matrix:
        """ΠJΠ."""
        inside = image.picked(range(self.basis.rows), range(self.basis.columns))
        return self.basis.adjoint().times(inside, hermitian=True).widened(2 * self.lost * bound)

    def decoupled(self, image: Matrix, kappa: Fraction, bound: Fraction | int = 1) -> Matrix:
        """ΠJΠ − CC†/κ, where CC† = ΠJ²Π − (ΠJΠ)²."""
        block = self.block(image, bound)
        square = image.gram().widened((2 * self.lost + self.basis.columns * self.escape) * bound**2)
        return block - (square - block.gram()).multiple(1 / kappa)


def detected(link: Link, regions: KeyMap, rows: int, columns: int) -> Iterator[Matrix]:
    """The regions' operators for the link's detector."""
    return region_operators(regions, enclose(1 + link.noise), link.efficiency / (1 + link.noise), rows, columns)


def detection_work(link: Link, regions: KeyMap, rows: int, columns: int, vectors: int) -> int:
    return regions_work(regions, rows, columns, vectors, link.efficiency < 1 or link.noise > 0)


class Optics:
    """A link in the basis |i⟩|n_βi⟩ for n ≤ cutoff. Making one only chooses where to cut Fock space.

    Only a coupled one has images that are tall enough for `Frame.decoupled`.
    """

    def __init__(self, link: Link, cutoff: int, coupled: bool = False) -> None:
        self.link, self.levels, self.coupled = link, cutoff + 1, coupled
        self.length = fock_length(link.received, cutoff)
        self.reach, self.escape = reach(self.length) if coupled else (self.length, Fraction(1))

    @cached_property
    def frames(self) -> list[Frame]:
        return [Frame(*displaced_basis(beta, self.levels - 1, self.length), self.escape) for beta in self.link.received]

    @cached_property
    def overlaps(self) -> Matrix:
        """⟨m_βi|n_βj⟩: the inner products of the cut vectors, plus those of the rest."""
        placed = [(0, i * self.levels, frame.basis) for i, frame in enumerate(self.frames)]
        cut = Matrix.assembled(self.length, len(placed) * self.levels, placed)
        return cut.gram().widened(sum((frame.lost**2 for frame in self.frames), Fraction(0)))

    def lift(self, y: Matrix) -> Matrix:
        """Π(Y ⊗ 1)Π."""
        signal = [k // self.levels for k in range(self.overlaps.rows)]
        return y.picked(signal, signal).entrywise(self.overlaps)

    def on_signal(self, signal: int, block: Matrix) -> Matrix:
        """|i⟩⟨i| ⊗ block."""
        size = self.link.signals * self.levels
        return Matrix.assembled(size, size, [(signal * self.levels, signal * self.levels, block)])

    def images(self, regions: KeyMap) -> Iterator[list[Matrix]]:
        """For each region, its operator times each signal's basis."""
        for operator in detected(self.link, regions, self.reach, self.length):
            yield [operator.times(frame.basis) for frame in self.frames]

    def announced_images(self) -> Iterator[list[list[Matrix]]]:
        """For each announcement, the images of its regions: by Bob's symbol, then by signal."""
        images = self.images(self.link.key_map)
        return (list(islice(images, self.link.key_map.symbols)) for _ in range(self.link.announcements))

    def frames_work(self) -> int:
        size = self.link.signals * self.levels
        return size * self.length * (5000 + 2 * size)

    def images_work(self, regions: KeyMap) -> int:
        vectors = self.link.signals * self.levels
        blocks = regions.regions * (vectors * self.levels * 3 * self.reach + self.link.signals * 6000)
        return detection_work(self.link, regions, self.reach, self.length, vectors) + blocks
