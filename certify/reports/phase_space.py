"""A DM-CV-QKD link as SVG: Alice's constellation, and Bob's key regions with the signals as they arrive."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from certify.doors.proving import working_precision
from certify.lab.links import key_map_of, read_dmcv
from certify.models.common import double
from certify.models.dmcv import geometry
from certify.reports.blocks import Picture

SIDE, LEFT, TOP, PANEL = 270, 52, 26, 340  # pixels
MOST_LABELS = 16


@dataclass(frozen=True)
class Plane:
    """The square |Re| ≤ reach, |Im| ≤ reach, drawn with Im upwards."""

    reach: float

    def length(self, distance: float) -> float:
        return distance / self.reach * SIDE / 2

    def at(self, point: complex) -> tuple[float, float]:
        return round(SIDE / 2 + self.length(point.real), 2), round(SIDE / 2 - self.length(point.imag), 2)

    def text(self, point: complex, label: int, kind: str, lift: float = 0) -> str:
        x, y = self.at(point)
        return f'<text class="{kind}" x="{x}" y="{y + 4 - lift:.2f}">{label}</text>'

    def circle(self, centre: complex, radius: float, kind: str) -> str:
        x, y = self.at(centre)
        return f'<circle class="{kind}" cx="{x}" cy="{y}" r="{radius:.2f}"/>'

    def outline(self, region: geometry.Region) -> tuple[list[complex], complex]:
        """A polygon that matches the region inside the square, and a place for its label."""
        if isinstance(region, geometry.Cell):
            (x0, x1), (p0, p1) = (
                [max(-self.reach, min(self.reach, end)) for end in band] for band in (region.x_band, region.p_band)
            )
            corners = [complex(x0, p0), complex(x1, p0), complex(x1, p1), complex(x0, p1)]
            return corners, complex(_outward(x0, x1), _outward(p0, p1))
        rays = [cmath.rect(1, 2 * math.pi * region.turns + region.half_width * k / 12) for k in range(-12, 13)]
        outer = min(region.outer, 2 * self.reach)
        corners = [region.radius * ray for ray in rays] + [outer * ray for ray in rays[::-1]]
        return corners, min(0.9 * self.reach, (region.radius + outer) / 2) * rays[12]

    def panel(self, index: int, title: str, symbol: str, under: Sequence[str], over: Sequence[str]) -> str:
        decade = 10 ** math.floor(math.log10(self.reach))
        step = next(decade * k for k in (0.5, 1, 2, 5) if self.reach / (decade * k) < 3)
        ticks, last = [], int(self.reach / step)
        for k in range(-last, last + 1):
            x, y = self.at(complex(k * step, k * step))
            label = f"{k * step:g}".replace("-", "−")
            ticks.append(
                f'<path class="frame" d="M{x} {SIDE}v4M0 {y}h-4"/><text x="{x}" y="{SIDE + 16}">{label}</text>'
            )
            ticks.append(f'<text class="end" x="-7" y="{y + 4:.2f}">{label}</text>')
        middle, square = SIDE // 2, f'width="{SIDE}" height="{SIDE}"'
        return "\n".join(
            [
                f'<g transform="translate({LEFT + index * PANEL} {TOP})">',
                f'<text class="name" x="{middle}" y="-10">{title}</text>',
                f"<svg {square}>",
                *under,
                f'<path class="axis" d="M0 {middle}H{SIDE}M{middle} 0V{SIDE}"/>',
                *over,
                f'</svg><rect class="frame" {square}/>',
                *ticks,
                f'<text x="{middle}" y="{SIDE + 33}">Re {symbol}</text>',
                f'<text transform="translate(-38 {middle}) rotate(-90)">Im {symbol}</text></g>',
            ]
        )


def _outward(low: float, high: float) -> float:
    """A place in a band, towards the end that is further from the signals."""
    return (low + high) / 2 + math.copysign(0.3, low + high) * (high - low)


def _extent(points: Sequence[complex]) -> float:
    return max(max(abs(point.real), abs(point.imag)) for point in points)


def _sent(amplitudes: list[complex], probabilities: list[float]) -> str:
    plane, marks = Plane(max(1.35 * _extent(amplitudes), 0.01)), []
    for i, (alpha, probability) in enumerate(zip(amplitudes, probabilities, strict=True)):
        radius = max(min(6, 96 / math.sqrt(len(amplitudes))) * math.sqrt(probability / max(probabilities)), 1)
        marks.append(plane.circle(alpha, radius, "signal"))
        if len(amplitudes) <= MOST_LABELS:
            marks.append(plane.text(alpha, i, "label", lift=radius + 8))
    return plane.panel(0, "Alice sends", "α", [], marks)


def _received(centres: list[complex], regions: list[geometry.Region], symbols: int) -> str:
    edges = [
        abs(edge)
        for region in regions
        for edge in (
            (region.radius, region.outer) if isinstance(region, geometry.Sector) else (*region.x_band, *region.p_band)
        )
    ]
    plane = Plane(max([_extent(centres) + 1.4, *(1.3 * edge for edge in edges if edge < math.inf)]))
    under, over = [f'<rect class="discarded" width="{SIDE}" height="{SIDE}"/>'] * bool(regions), []
    for z, region in enumerate(regions):
        corners, place = plane.outline(region)
        points = " ".join("{},{}".format(*plane.at(corner)) for corner in corners)
        under.append(f'<polygon class="region" points="{points}"/>')
        if len(regions) <= MOST_LABELS:
            over.append(plane.text(place, z % symbols, "symbol"))
    over.append(plane.circle(centres[0], plane.length(1), "noise"))
    over += [plane.circle(centre, min(3, 24 / math.sqrt(len(centres))), "centre") for centre in centres]
    return plane.panel(1, "Bob measures", "ζ", under, over)


def draw(statement: dict[str, Any]) -> Picture:
    link = read_dmcv(statement)
    with working_precision():
        displacements = link.statistics.displacements(link.source.signals()[0], link.detector)
        centres = [complex(beta) * math.sqrt(double(link.detector.efficiency)) for beta in displacements]
    amplitudes, probabilities = geometry.signals(link.source)
    regions, symbols, key = [], 0, "the centre of each received signal. The key is Bob's whole outcome."
    if key_map := key_map_of(link):
        discarded = "No outcome is discarded." if key_map.keeps_everything() else "Grey outcomes are discarded."
        regions, symbols = geometry.regions(key_map), key_map.symbols
        key = f"Bob's key regions (blue) and the centre of each received signal. {discarded}"
    svg = (
        f'<svg class="phase-space" viewBox="0 0 {2 * PANEL} {TOP + SIDE + 40}" role="img"'
        ' aria-label="The constellation and the key regions in phase space">\n'
        f"{_sent(amplitudes.tolist(), probabilities.tolist())}\n"
        f"{_received(centres, regions, symbols)}\n</svg>"
    )
    return Picture(
        svg,
        f"Left: the signal amplitudes; a larger dot is a likelier signal. Right: {key} The dashed circle, about signal"
        " 0, is the vacuum's root-mean-square noise. The picture is an illustration, and no part of the proof.",
    )
