"""The cells of a DM-CV-QKD round, in the format's order, and the pools of them that share a score."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from certify.doors.statements import DmcvPlan, Sectors
from certify.models.common import double
from certify.models.dmcv import geometry
from certify.models.dmcv.geometry import Region, Sector
from certify.models.dmcv.symmetry import Move, region_images, signal_images
from certify.solver.problem import Array, Symmetry

MOST_TEST_POOLS = 256


@dataclass(frozen=True)
class Cell:
    """One of a signal's cells. `index` counts those of its kind, and `reach` is how far out it goes.

    A test cell's `region` and `reach` are about the signal's centre, with the signal's direction turned to 0. A
    dropped cell has no region: it is what the key rounds' other cells leave.
    """

    kind: Literal["region", "dropped", "outer", "test"]
    index: int
    region: Region | None
    reach: float


def list_cells(plan: DmcvPlan) -> list[Cell]:
    key_map, settings = plan.link.key_map, plan.settings
    cells = [
        Cell("region", r, region, region.outer if isinstance(region, Sector) else math.inf)
        for r, region in enumerate(geometry.regions(key_map))
    ]
    if isinstance(key_map, Sectors):
        outer = math.inf if key_map.outer is None else double(key_map.outer)
        if key_map.radius > 0 or key_map.guard > 0:
            cells.append(Cell("dropped", 0, None, outer if key_map.guard > 0 else double(key_map.radius)))
        if key_map.outer is not None:
            cells.append(Cell("outer", 0, Sector(0.0, math.pi, outer), math.inf))
    elif not key_map.keeps_everything():
        cells.append(Cell("dropped", 0, None, math.inf))
    if settings.test_fraction > 0 or "finite.test_fraction" in settings.unchosen:
        count = settings.test_sectors
        for j, ring in enumerate(pairwise([0.0, *map(double, settings.test_rings), math.inf])):
            cells += [
                Cell("test", j * count + k, Sector(k / count, math.pi / count, *ring), ring[1]) for k in range(count)
            ]
    return cells


def announcements(plan: DmcvPlan, cells: list[Cell]) -> Array:
    """A number for each signal and cell, which is the same where the announcement is."""
    key_map, states = plan.link.key_map, plan.link.source.states
    numbers = key_map.announcements + np.arange(states * len(cells)).reshape(states, -1)
    numbers[:, : key_map.regions] = np.arange(key_map.regions) // key_map.symbols
    return numbers


def _images(plan: DmcvPlan, cells: list[Cell], move: Move, mirror: bool) -> Array:
    """Where a symmetry takes each of a signal's cells."""
    images, count = np.arange(len(cells)), plan.settings.test_sectors
    regions = geometry.regions(plan.link.key_map)
    images[: len(regions)] = region_images(move, regions) or range(len(regions))
    for position, cell in enumerate(cells):
        if mirror and cell.kind == "test":
            images[position] += -cell.index % count - cell.index % count
    return images


def pool_cells(plan: DmcvPlan, cells: list[Cell], points: Array, data: Array, symmetry: Symmetry | None) -> Array:
    """Each signal's and cell's pool: its orbit under the symmetry, and without the tally whole announcements.

    `points` and `data` are as for `find_symmetry`, with each signal's centre in the second column. Where that would
    leave too many pools to solve for, all signals share their test cells' scores.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    numbers = np.arange(len(points) * len(cells)).reshape(len(points), -1)
    partners = [numbers]
    if not plan.settings.tally:
        _, first, inverse = np.unique(announcements(plan, cells), return_index=True, return_inverse=True)
        partners.append(first[inverse].reshape(numbers.shape))
    if symmetry is not None:
        moves = [(np.exp(2j * np.pi / symmetry.order).__mul__, False), *[(np.conj, True)] * symmetry.real]
        for move, mirror in moves:
            signals = signal_images(move, points, data) if mirror or symmetry.order > 1 else range(len(points))
            partners.append(numbers[np.ix_(np.array(signals), _images(plan, cells, move, mirror))])
        # A signal at the origin has no direction, so a rotation leaves only its whole rings in place.
        sectors = np.array([cell.index % plan.settings.test_sectors * (cell.kind == "test") for cell in cells])
        partners.append(numbers - np.outer(points[:, 1] == 0, sectors))
    tested = np.array([cell.kind == "test" for cell in cells])
    if len(points) * tested.sum() > MOST_TEST_POOLS * (1 if symmetry is None else symmetry.order * (1 + symmetry.real)):
        partners.append(np.where(tested, numbers[0], numbers))
    ends = np.tile(numbers.ravel(), len(partners)), np.ravel(partners)
    graph = coo_array((np.ones(len(ends[0])), ends), shape=(numbers.size,) * 2)
    return np.asarray(connected_components(graph, directed=False)[1]).reshape(numbers.shape)
