"""A link's rotation, and the plain arrays that a symmetric witness stands for.

No bound rests on this module, or on Lemma S. Lemmas 1 and R1 hold for any B and any isometry, and the expanded witness
meets every plain check, on each effect and on the whole space. The checks here only refuse what the format refuses.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import product

from mpmath import iv

from recheck.link import Link
from recheck.matrices import Matrix
from recheck.refusals import require
from recheck.regions import KeyMap, Sectors
from recheck.scalars import Span, turn
from recheck.values import Array


def cyclic_images(size: int, order: int, what: str) -> list[int]:
    require(size % order == 0, "symmetry", f"the order divides the number of {what}")
    return [(k + size // order) % size for k in range(size)]


def listed_images(items: Sequence[Hashable], turned: Sequence[Hashable], order: int, what: str) -> list[int]:
    """`turned` holds each item after a half turn if the order is 2, and else after a quarter turn."""
    require(order in (2, 4), "symmetry", f"a rotation of {what} has the order 2 or 4")
    require(len(set(items)) == len(items), "symmetry", f"the {what} are distinct")
    moved = set(turned) == set(items) and all(a != b for a, b in zip(items, turned, strict=True))
    require(moved, "symmetry", f"the rotation permutes the {what}, and leaves none in place")
    return [items.index(item) for item in turned]


def signal_images(link: Link, order: int) -> list[int]:
    if link.points is None:
        return cyclic_images(link.signals, order, "signals")
    return listed_images(link.points, [(-x, -y) if order == 2 else (-y, x) for x, y in link.points], order, "points")


def symbol_images(key_map: KeyMap, order: int) -> list[int]:
    """Of Bob's symbols. The turn keeps a region's ring and slice."""
    if isinstance(key_map, Sectors):
        return cyclic_images(key_map.symbols, order, "sectors")

    def mirrored(band: Span) -> Span:
        return -band[1], -band[0]

    boxes = list(product(key_map.x_bands, key_map.p_bands))
    turned = [(mirrored(x), mirrored(p)) if order == 2 else (mirrored(p), x) for x, p in boxes]
    return listed_images(boxes, turned, order, "rectangles")


def orbit_places(images: Sequence[int]) -> list[tuple[int, int]]:
    """For each index, its orbit's number, and how many turns it lies past that orbit's least index."""
    places: dict[int, tuple[int, int]] = {}
    orbit = -1
    for first in range(len(images)):
        orbit += first not in places
        index, turns = first, 0
        while index not in places:
            places[index] = orbit, turns
            index, turns = images[index], turns + 1
    return [places[index] for index in range(len(images))]


@dataclass(frozen=True)
class Phased:
    """An array that is built only when asked for, from a stored one.

    Its rows come in equal bands. In band b, its column j is ω^powers[b][j]/√g times the stored column picks[j].
    """

    stored: Array
    order: int
    picks: Sequence[int]
    powers: Sequence[Sequence[int]]

    @property
    def rows(self) -> int:
        return self.stored.rows

    @property
    def columns(self) -> int:
        return len(self.picks)

    @property
    def doubles(self) -> int:
        return 2 * self.rows * self.columns

    def matrix(self) -> Matrix:
        g, rows = self.order, range(self.rows)
        roots = {k: turn(2 * iv.pi * k / g) / iv.sqrt(g) for k in {k % g for band in self.powers for k in band}}
        factors = Matrix.enclosing([[roots[k % g] for k in band] for band in self.powers])
        bands = [row * len(self.powers) // self.rows for row in rows]
        return self.stored.matrix().picked(rows, self.picks).entrywise(factors.picked(bands, range(self.columns)))


class Rotation:
    """The turn by 2π/order. Making one checks (symmetry). `signals` is π, and `effects` holds σ's orbit places."""

    def __init__(self, link: Link, order: int) -> None:
        self.link, self.order = link, order
        self.signals, self.symbols = signal_images(link, order), symbol_images(link.key_map, order)
        self.effects = orbit_places(self.signals if link.direct else self.symbols)

    def plain_b(self, b: Array) -> Phased:
        """⊕ B_c in the basis |i, n⟩, where ⟨c, o, n|π^k i_o, n⟩ = ω^(k(c − n))/√g."""
        levels = self.link.levels
        basis = [(o, k, n) for o, k in orbit_places(self.signals) for n in range(levels)]
        powers = [[k * (c - n) for _, k, n in basis] for c in range(self.order)]
        return Phased(b, self.order, [o * levels + n for o, _, n in basis], powers)

    def plain_v(self, v: Array, turns: int) -> Phased:
        """The row of blocks ω^(−kc) V_zc/√g, for k turns."""
        columns = range(v.columns)
        return Phased(v, self.order, columns, [[-turns * (j * self.order // v.columns) for j in columns]])

    def require_invariant(self, y: Array) -> None:
        pairs = list(product(enumerate(self.signals), repeat=2))
        same = all(part[i][j] == part[a][b] for part in y.hermitian_parts() for (i, a), (j, b) in pairs)
        require(same, "Y symmetry", "the rotation leaves Y as it is")

    def require_invariant_classes(self, classes: Sequence[int]) -> None:
        each, symbols = len(classes) // self.link.signals, len(self.symbols)
        cells = [a * symbols + z for a in range(self.link.announcements) for z in self.symbols]
        cells += range(len(cells), each)
        turned = [classes[i * each + cell] for i in self.signals for cell in cells]
        require(turned == list(classes), "class symmetry", "each cell has the class of its image")
