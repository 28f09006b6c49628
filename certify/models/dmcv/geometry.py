"""A link's constellation and key regions in phase space, in doubles."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from certify.doors.statements import key_map, source
from certify.models.common import double
from certify.models.dmcv import fock
from certify.solver.problem import Array

Band = tuple[float, float]


def signals(constellation: source.Source) -> tuple[Array, Array]:
    """The amplitudes α_i and their probabilities."""
    count = constellation.states
    if isinstance(constellation, source.Psk):
        return double(constellation.amplitude) * np.exp(2j * np.pi * np.arange(count) / count), np.full(
            count, 1 / count
        )
    if isinstance(constellation, source.Custom):
        points = np.array([complex(double(x), double(y)) for x, y in constellation.points])
        return points, np.array([double(p) for p in constellation.probabilities])
    axis = np.arange(1 - math.isqrt(count), math.isqrt(count), 2)
    points, energies = np.add.outer(axis, 1j * axis).ravel(), np.add.outer(axis**2, axis**2).ravel()
    weights = np.exp(-double(constellation.shaping) * energies)
    weights /= weights.sum()
    return points * math.sqrt(double(constellation.mean_photons) / (weights @ energies)), weights


@dataclass(frozen=True)
class Sector:
    """radius ≤ |ζ| < outer, with arg ζ within `half_width` of 2π·turns."""

    turns: float
    half_width: float
    radius: float
    outer: float = math.inf

    def operator(self, variance: float, rows: int, columns: int) -> Array:
        def beyond(radius: float) -> Array:
            return fock.sector(self.turns, self.half_width, radius / math.sqrt(variance), rows, columns)

        return beyond(self.radius) - beyond(self.outer) if self.outer < math.inf else beyond(self.radius)

    def marks(self) -> Array:
        """Points that tell this region from the others of its map, and move with it."""
        return (1 + self.radius) * np.exp([2j * np.pi * self.turns])


@dataclass(frozen=True)
class Cell:
    """Re ζ in `x_band` and Im ζ in `p_band`. An end may be infinite."""

    x_band: Band
    p_band: Band

    def operator(self, variance: float, rows: int, columns: int) -> Array:
        x, p = ((low / math.sqrt(variance), high / math.sqrt(variance)) for low, high in (self.x_band, self.p_band))
        return fock.rectangle(x, p, rows, columns)

    def marks(self) -> Array:
        return np.add.outer(np.clip(self.x_band, -99, 99), 1j * np.clip(self.p_band, -99, 99)).ravel()


Region = Sector | Cell


def regions(regions_map: key_map.KeyMap) -> list[Region]:
    """The regions, with announcement a and key symbol z at a·symbols + z."""
    if isinstance(regions_map, key_map.Sectors):
        count, offset = regions_map.symbols, double(regions_map.rotation_degrees) / 360
        slices, outer = regions_map.slices, math.inf if regions_map.outer is None else double(regions_map.outer)
        half_width = (math.pi / count - double(regions_map.guard)) / slices
        return [
            Sector(z / count + offset + (2 * piece + 1 - slices) * half_width / (2 * math.pi), half_width, *ring)
            for ring in pairwise([double(regions_map.radius), *map(double, regions_map.edges), outer])
            for piece in range(slices)
            for z in range(count)
        ]

    def ends(band: key_map.Band) -> Band:
        return -math.inf if band[0] is None else double(band[0]), math.inf if band[1] is None else double(band[1])

    return [Cell(ends(x), ends(p)) for x in regions_map.x_bands for p in regions_map.p_bands]


def announced(regions_map: key_map.KeyMap) -> list[list[Region]]:
    """The regions of each announcement."""
    listed, symbols = regions(regions_map), regions_map.symbols
    return [listed[start : start + symbols] for start in range(0, len(listed), symbols)]


def region_operator(region: Region, efficiency: float, noise: float, rows: int, columns: int) -> Array:
    """⟨k|R|l⟩ for a detector with the given efficiency and electronic noise."""
    return fock.after_loss(region.operator(1 + noise, rows, columns), efficiency / (1 + noise))
