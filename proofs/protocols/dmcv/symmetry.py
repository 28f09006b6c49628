"""The rotations of phase space that a link has, found from the statement's exact numbers alone."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise, product
from typing import TypeVar

from proofs import limits
from proofs.core.checks import Checks
from proofs.core.lemmas import alice_multiplier
from proofs.core.symmetry import Orbits, Symmetry
from proofs.protocols.dmcv.key_map import Band, KeyMap, Sectors
from proofs.protocols.dmcv.source import Psk
from proofs.protocols.dmcv.statement import Link
from proofs.protocols.dmcv.statistics import Measured
from proofs.reading.fields import Table
from proofs.reading.witness import Dual

Item = TypeVar("Item", bound=Hashable)


def _evenly_spaced(count: int, order: int) -> Orbits | None:
    """The orbits of things at the angles 2πk/count."""
    return None if count % order else [range(first, count, count // order) for first in range(count // order)]


def _listed(items: Sequence[Item], quarter_turn: Callable[[Item], Item], order: int) -> Orbits | None:
    """The orbits of things with rational coordinates, which only a half or a quarter turn can permute."""
    if order not in (2, 4):
        return None
    places = {item: k for k, item in enumerate(items)}
    orbits = []
    for item in items:
        turned = [item]
        for _ in range(3):
            turned.append(quarter_turn(turned[-1]))
        orbit = [places.get(image, -1) for image in turned[:: 4 // order]]
        if orbit[0] == min(orbit):
            orbits.append(orbit)
    return orbits if sorted(k for orbit in orbits for k in orbit) == list(range(len(items))) else None


def _negated(band: Band) -> Band:
    low, high = (None if end is None else -end for end in band)
    return high, low


def region_orbits(key_map: KeyMap, order: int) -> Orbits | None:
    """How the rotation by 2π/order permutes each announcement's regions, if it does and leaves none in place."""
    if isinstance(key_map, Sectors):
        return _evenly_spaced(key_map.symbols, order)
    return _listed(list(product(key_map.x_bands, key_map.p_bands)), lambda cell: (_negated(cell[1]), cell[0]), order)


def _signal_orbits(link: Link, order: int) -> Orbits | None:
    """The same for the β_i, which are a multiple of the measured centres, or else of the amplitudes."""
    if isinstance(link.statistics, Measured):
        points = [signal.centre for signal in link.statistics.signals]
    elif isinstance(link.source, Psk):
        return _evenly_spaced(link.source.states, order)
    else:
        points = link.source.points
    return _listed(points, lambda point: (-point[1], point[0]), order)


def rotation(link: Link, order: int) -> Symmetry | None:
    """The rotation by 2π/order, if the link has it."""
    signals, regions = _signal_orbits(link, order), region_orbits(link.key_map, order)
    if signals is None or regions is None:
        return None
    return Symmetry(signals, signals if link.direct else regions)


def steps(orbits: Orbits) -> list[tuple[int, int]]:
    """Each member, with its image."""
    return [step for orbit in orbits for step in pairwise([*orbit, orbit[0]])]


def read_symmetry(checks: Checks, witness: Table, link: Link, dual: Dual) -> Symmetry:
    """The witness only chooses among the link's rotations, and its Y must share the one chosen."""
    if "symmetry" not in witness:
        return Symmetry.none(link.source.states, link.symbols)
    symmetry = rotation(link, witness.integer("symmetry", 2, limits.STATES))
    requirement = "the witness's rotation permutes the signals' centres and the key regions, and leaves none in place"
    checks.holds("symmetry", symmetry is not None, requirement)
    assert symmetry is not None
    multiplier = alice_multiplier(checks, link.source.states, dual.Y)
    moves = steps(symmetry.signals)
    invariant = all(multiplier[i, j] == multiplier[k, n] for i, k in moves for j, n in moves)
    checks.holds("Y symmetry", invariant, "the rotation leaves Y exactly as it is")
    return symmetry
