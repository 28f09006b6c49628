"""The cells of a DM-CV-QKD round, in the order of docs/reference/finite-format.md."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq

from proofs.core.checks import Checks
from proofs.core.symmetry import Symmetry
from proofs.protocols.dmcv.key_map import KeyMap, Sectors
from proofs.protocols.dmcv.statement import Link
from proofs.protocols.dmcv.symmetry import region_orbits, steps
from proofs.protocols.finite.scoring import Cell
from proofs.protocols.finite.settings import Settings

ZERO = fmpq(0)


@dataclass(frozen=True)
class Partition:
    """Pieces that tile the plane: the regions of each of `maps` in turn, with what they leave inserted at `rest`.

    No point of piece k lies at `reaches[k]` or more from the origin. None is an infinite reach.
    """

    maps: list[KeyMap]
    rest: int | None
    names: list[str]
    reaches: list[fmpq | None]

    def regions(self) -> list[tuple[int, KeyMap, int]]:
        """Each piece but the rest, with its map and its index there."""
        pieces = (k for k in range(len(self.names)) if k != self.rest)
        listed = ((regions, r) for regions in self.maps for r in range(regions.regions))
        return [(k, *region) for k, region in zip(pieces, listed, strict=True)]


def _reaches(rings: Sectors) -> list[fmpq | None]:
    return list(map(rings.reach, range(rings.regions)))


def key_partition(regions: KeyMap) -> Partition:
    """A key round's outcomes: the regions, then the dropped ones and the outer ones, if there are such."""
    several = regions.announcements > 1
    places = (divmod(r, regions.symbols) for r in range(regions.regions))
    names = [f"announcement {a}, " * several + f"symbol {z}" for a, z in places]
    if not isinstance(regions, Sectors):
        names += ["dropped"] * (not regions.keeps_everything())
        return Partition([regions], None if regions.keeps_everything() else regions.regions, names, [None] * len(names))
    maps: list[KeyMap] = [regions]
    reaches, rest = _reaches(regions), None
    if regions.radius > 0 or regions.guard > 0:
        rest = len(names)
        names.append("dropped")
        reaches.append(regions.outer if regions.guard > 0 else regions.radius)
    if regions.outer is not None:
        maps.append(Sectors(1, regions.outer, ZERO, ZERO))
        names.append("past the outer radius")
        reaches.append(None)
    return Partition(maps, rest, names, reaches)


def probe_partition(settings: Settings) -> Partition:
    """A test round's outcomes, for a signal centred on the origin. It has no pieces if no round is a test."""
    if settings.test_fraction == 0:
        return Partition([], None, [], [])
    rings = Sectors(settings.test_sectors, ZERO, ZERO, ZERO, tuple(settings.test_rings))
    places = (divmod(r, rings.symbols) for r in range(rings.regions))
    return Partition([rings], None, [f"test ring {j}, sector {k}" for j, k in places], _reaches(rings))


def list_cells(link: Link, settings: Settings) -> list[Cell]:
    """A region announces its ring and slice. Any other cell is announced whole, with the signal."""
    regions, cells = link.key_map, list[Cell]()
    names = [*key_partition(regions).names, *probe_partition(settings).names]
    for i in range(link.source.states):
        for k, piece in enumerate(names):
            name, (a, z) = f"signal {i}, {piece}", divmod(k, regions.symbols)
            if k >= regions.regions:
                cells.append(Cell(name, regions.announcements + len(cells)))
            else:
                cells.append(Cell(name, a, i, z) if link.direct else Cell(name, a, z, i))
    return cells


def require_invariant(checks: Checks, link: Link, symmetry: Symmetry, classes: Sequence[int]) -> None:
    """A rotation takes signal i's cell to that of signal πi. It moves a region, and keeps any other cell's place."""
    if symmetry.order == 1:
        return
    regions, width = link.key_map, len(classes) // link.source.states
    turned = dict(steps(region_orbits(regions, symmetry.order) or ()))
    places = [r - r % regions.symbols + turned[r % regions.symbols] for r in range(regions.regions)]
    places += range(regions.regions, width)
    moves = ((i * width + k, j * width + place) for i, j in steps(symmetry.signals) for k, place in enumerate(places))
    invariant = all(classes[cell] == classes[image] for cell, image in moves)
    checks.holds("class symmetry", invariant, "the rotation takes each cell to one of the same class")
