"""A plan's settings, and the cells and classes of its rounds."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from recheck.gaussians import Gaussian
from recheck.link import Link
from recheck.refusals import need, require
from recheck.regions import BEYOND, Sectors
from recheck.scalars import Interval, conjugate, enclose, heading
from recheck.values import Node

MAX_CELLS = 8192


class Settings:
    """The table `finite`. `tests` holds the test cells about the origin, if there are test rounds."""

    def __init__(self, finite: Node) -> None:
        finite.table("rounds secrecy correctness tally renyi test_fraction", "test_rings test_sectors")
        self.rounds, self.tally = finite["rounds"].whole(1, 10**18), finite["tally"].flag()
        self.secrecy, self.correctness = (finite[key].below(1).positive() for key in ("secrecy", "correctness"))
        self.beta, self.gamma = (
            finite["renyi"].below(Fraction(1, 2)).number(),
            finite["test_fraction"].below(1).number(0),
        )
        finite["renyi"].need(self.beta >= Fraction(1, 10**15), "be at least 1e-15")
        finite.need(self.gamma or self.tally, "have test rounds or the tally")
        rings = finite["test_rings"].edges(1, 63) if self.gamma or "test_rings" in finite else []
        sectors = finite["test_sectors"].whole(1, 64) if self.gamma or "test_sectors" in finite else 1
        self.tests = Sectors(sectors, cuts=tuple(rings)) if self.gamma else None


class Cells:
    """Each signal's cells: the key map's regions, a dropped and an outer one if there are such, and the test cells.

    `reaches` holds the radius past which a cell has no point. The first `keyed` of them are those of key rounds.
    """

    def __init__(self, link: Link, settings: Settings) -> None:
        self.link, self.gamma, self.tests, key_map = link, settings.gamma, settings.tests, link.key_map
        self.outer: Sectors | None = None
        if isinstance(key_map, Sectors):
            self.reaches = self._ring_reaches(key_map)
            self.drops = key_map.radius > 0 or key_map.margin > 0
            self.reaches += [key_map.outer if key_map.margin else key_map.radius] * self.drops
            if key_map.outer < BEYOND:
                self.outer = Sectors(1, radius=key_map.outer)
                self.reaches.append(BEYOND)
        else:
            self.drops = not key_map.covers_plane()
            self.reaches = [BEYOND] * (key_map.regions + self.drops)
        self.keyed = len(self.reaches)
        self.reaches += self._ring_reaches(self.tests) if self.tests else []
        self.each = len(self.reaches)
        need(link.signals * self.each <= MAX_CELLS, f"a round has more cells than the limit of {MAX_CELLS:,}")

    @staticmethod
    def _ring_reaches(sectors: Sectors) -> list[Fraction]:
        return [edge for _, edge in sectors.rings for _ in range(sectors.slices * sectors.symbols)]

    def _about_centres(self, model: Gaussian) -> Gaussian:
        """Each signal's outcome, moved and turned as its test cells are."""
        pairs = zip(model.means, self.link.centres, strict=True)
        return Gaussian([(mean - centre) * conjugate(heading(centre)) for mean, centre in pairs], model.variances)

    def outcomes(self, model: Gaussian) -> list[list[Interval]]:
        """Each cell's probability, given its signal and whether the round is a test."""
        rows = model.outcomes(self.link.key_map)
        outer = model.outcomes(self.outer) if self.outer else [[] for _ in rows]
        tests = self._about_centres(model).outcomes(self.tests) if self.tests else [[] for _ in rows]
        return [a + [1 - sum(a + b)] * self.drops + b + c for a, b, c in zip(rows, outer, tests, strict=True)]

    def frequencies(self, outcomes: list[list[Interval]]) -> list[Interval]:
        """q_o, in the order of all cells."""
        shares = [enclose(1 - self.gamma)] * self.keyed + [enclose(self.gamma)] * (self.each - self.keyed)
        signals = zip(self.link.probabilities, outcomes, strict=True)
        return [p * share * x for p, row in signals for share, x in zip(shares, row, strict=True)]

    def work(self, model: Gaussian) -> int:
        work = model.work(self.link.key_map) + (model.work(self.outer) if self.outer else 0)
        return work + (self._about_centres(model).work(self.tests) if self.tests else 0)


@dataclass(frozen=True)
class Classes:
    """Each class's score, and each cell's class."""

    scores: list[Fraction]
    of_cell: list[int]
    private: int
    with_key: frozenset[int]

    @property
    def cell_scores(self) -> list[Fraction]:
        return [self.scores[c] for c in self.of_cell]


def sort_cells(cells: Cells, scores: list[Fraction], labels: list[Fraction], tally: bool) -> Classes:
    """A class is private if it shares an announcement with another. A cell without key is its own announcement."""
    link, symbols = cells.link, cells.link.key_map.symbols
    matched = len(labels) == link.signals * cells.each and set(labels) == set(range(len(scores)))
    require(matched, "classes", "each cell has a class, and each class a cell")
    of_cell = list(map(int, labels))
    announced = [
        {of_cell[i * cells.each + a * symbols + z] for i in range(link.signals) for z in range(symbols)}
        for a in range(link.announcements)
    ]
    private = {c for classes in announced if len(classes) > 1 for c in classes}
    require(tally or not private, "public classes", "without the tally, each class is a union of whole announcements")
    return Classes(scores, of_cell, len(private), frozenset().union(*announced))
