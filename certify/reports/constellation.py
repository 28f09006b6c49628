"""The received constellation as SVG, from the record in [data.received]."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from certify.reports.blocks import Picture
from certify.reports.phase_space import MOST_LABELS, PANEL, SIDE, TOP, Plane


def _density(rows: list[str]) -> list[str]:
    cell = SIDE / len(rows)
    return [
        f'<rect class="density" x="{column * cell:.2f}" y="{row * cell:.2f}" width="{cell:.2f}" height="{cell:.2f}"'
        f' fill-opacity="{0.9 * (ord(letter) - ord("a")) / 25:.2f}"/>'
        for row, letters in enumerate(rows)
        for column, letter in enumerate(letters)
        if letter != "a"
    ]


def _ellipse(plane: Plane, signal: Mapping[str, float]) -> str:
    """One standard deviation in every direction."""
    middle, radius = (signal["xx"] + signal["pp"]) / 2, math.hypot((signal["xx"] - signal["pp"]) / 2, signal["xp"])
    long, short = (plane.length(math.sqrt(max(middle + side, 0))) for side in (radius, -radius))
    angle = math.degrees(math.atan2(2 * signal["xp"], signal["xx"] - signal["pp"])) / 2
    x, y = plane.at(complex(signal["x"], signal["p"]))
    place = f"translate({x} {y}) rotate({-angle:.1f})"
    return f'<ellipse class="spread" rx="{long:.2f}" ry="{short:.2f}" transform="{place}"/>'


def draw_received(statement: Mapping[str, Any]) -> Picture:
    received = statement["data"]["received"]
    signals = [{key: float(Fraction(value)) for key, value in signal.items()} for signal in received["signals"]]
    centres = [complex(signal["x"], signal["p"]) for signal in signals]
    own = math.sqrt((1 + Fraction(statement["detector"]["electronic_noise"])) / 2)

    whole = Plane(max(float(Fraction(received["reach"])), 0.01))
    left = whole.panel(
        0, "All outcomes", "ζ", _density(received["density"]), [whole.circle(c, 2, "centre") for c in centres]
    )
    near = Plane(max(max(abs(c.real), abs(c.imag)) for c in centres) + 1.5 * own)
    marks = [_ellipse(near, signal) for signal in signals[:: math.ceil(len(signals) / MOST_LABELS)]]
    marks += [near.circle(centres[0], near.length(own), "own"), *(near.circle(c, 2.5, "centre") for c in centres)]
    if len(signals) <= MOST_LABELS:
        marks += [near.text(centre, i, "label", lift=10) for i, centre in enumerate(centres)]
    svg = (
        f'<svg class="phase-space" viewBox="0 0 {2 * PANEL} {TOP + SIDE + 40}" role="img"'
        f' aria-label="The received constellation">\n{left}\n{near.panel(1, "Each signal", "ζ", [], marks)}\n</svg>'
    )
    return Picture(
        svg,
        "The received constellation, after any calibration and rotation. Left: the density of the outcomes, with each"
        " signal's mean. Right: the signals' scatter, at one standard deviation; the dashed circle, about signal 0, is"
        " the stated detector's own noise. The picture is as the certificate records it, and no part of the proof.",
    )
