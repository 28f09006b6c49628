"""What a DM-CV-QKD spec may leave open and no search is needed for: the cutoff, the test cells and a tally's guard."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from certify.doors.statements import DmcvPlan, Sectors
from certify.models.common import double
from certify.models.dmcv import geometry
from certify.models.finite.arrival import expected_arrival
from certify.models.finite.link import tail_beyond
from certify.specs import load_spec
from proofs.errors import InputError

FINE_RINGS = (*(0.25 * k for k in range(1, 13)), 3.5, 4.0)  # in units of the outcomes' spread about their centre
COARSE_RINGS = (0.5, 0.9, 1.3, 1.7, 2.1, 2.6, 3.2, 4.0)
FEW_STATES = 8  # more signals than this get the coarse rings
SECTORS = 4
CUTOFF, LEAST_CUTOFF, DIMENSION = 20, 7, 144  # the usual cutoff, unless the signals times the levels pass the dimension
GUARD = 3.3  # spreads past the farthest centre, for 10⁶ rounds. An honest outcome falls there once in 10⁵
GUARDED = 0.3  # the share of the tail that a guard should catch
LEAST_GUARDED = 0.05
GUARDED_DIMENSION = 200
TALLY_RINGS = 3  # with fewer announced ring edges, a tally says too little to do without test rounds
SOFT_INFORMATION = (
    "a tally learns little from whole sectors; add key_map.announce_rings = [0.5, 0.9, 1.3, 1.7, 2.2, 2.8] and"
    " key_map.announce_slices = 2"
)


class _Chooser:
    def __init__(self, statement: Mapping[str, Any], plan: DmcvPlan) -> None:
        self.statement, self.link, self.given = statement, plan.link, "cutoff" in statement["proof"]
        self.guard = GUARD + float(np.clip(0.1 * math.log10(plan.settings.rounds / 1e6), -0.2, 0.4))
        arrival = expected_arrival(plan.link, geometry.signals(plan.link.source)[0])
        self.spread, self.shift = math.sqrt(arrival.variances.max()), float(np.abs(arrival.centres).max())

    def caught(self, cutoff: int, radius: float) -> float:
        return tail_beyond(replace(self.link, cutoff=cutoff), radius + self.shift)

    def usual_cutoff(self) -> int:
        """Noise lifts the honest state's photon number, and the cutoff with it."""
        if self.given:
            return self.link.cutoff
        photons = (self.spread**2 - 1 - double(self.link.detector.noise)) / double(self.link.detector.efficiency)
        return max(min(CUTOFF + round(40 * photons), DIMENSION // self.link.source.states - 1), LEAST_CUTOFF)

    def within_limits(self, statement: Mapping[str, Any], cutoff: int, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The statement with these settings, and the cutoff lowered until the verifier's limits admit it."""
        if self.given:
            return load_spec(statement, settings)
        for trial in range(cutoff, 1, -1):
            with suppress(InputError):  # test cells count only once there is a test fraction
                load_spec(statement, {"finite.test_fraction": 0.5, **settings, "proof.cutoff": trial})
                return load_spec(statement, {**settings, "proof.cutoff": trial})
        return load_spec(statement, {**settings, "proof.cutoff": 1})

    def with_tests(self) -> dict[str, Any]:
        edges = FINE_RINGS if self.link.source.states <= FEW_STATES else COARSE_RINGS
        cells = {"test_rings": [f"{edge * self.spread:.3g}" for edge in edges], "test_sectors": SECTORS}
        settings = {f"finite.{key}": value for key, value in cells.items() if key not in self.statement["finite"]}
        return self.within_limits(self.statement, self.usual_cutoff(), settings)

    def with_guard(self, key_map: Sectors) -> tuple[dict[str, Any], float]:
        """The statement without test rounds, and the share of the tail that its outer radius catches."""
        inner = double(max((key_map.radius, *key_map.edges)))
        radius = max(round(self.shift + self.guard * self.spread, 1), round(inner + 0.3, 1))
        radius = radius if key_map.outer is None else double(key_map.outer)
        cutoff, most = self.usual_cutoff(), GUARDED_DIMENSION // self.link.source.states - 1
        while not self.given and cutoff < min(most, 60) and self.caught(cutoff, radius) < GUARDED:
            cutoff += 1
        cutoff = int(self._guarded(cutoff, radius)["proof"]["cutoff"])
        if key_map.outer is None:  # a low cutoff is better served by a nearer guard
            nearest = max(inner + 0.1, self.shift + (GUARD - 0.8) * self.spread)
            while radius - 0.1 > nearest and self.caught(cutoff, radius) < LEAST_GUARDED:
                radius = round(radius - 0.1, 1)
        return self._guarded(cutoff, radius), self.caught(cutoff, radius)

    def _guarded(self, cutoff: int, radius: float) -> dict[str, Any]:
        """The radius goes in directly, since a setting of the key map would drop a pilot's counts."""
        key_map = {"postselect_radius": repr(radius), **self.statement["key_map"]}
        return self.within_limits({**self.statement, "key_map": key_map}, cutoff, {"finite.test_fraction": 0})


def choose_cells(statement: Mapping[str, Any], plan: DmcvPlan) -> tuple[dict[str, Any], list[str]]:
    """The statement with everything chosen but β and a nonzero test fraction, and notes for the user."""
    chooser, key_map, finite = _Chooser(statement, plan), plan.link.key_map, statement["finite"]
    if not plan.settings.tally or plan.settings.test_fraction > 0:
        return chooser.with_tests(), []
    required = "test_fraction" in finite
    if not isinstance(key_map, Sectors):
        if required:
            raise InputError(
                "a tally without test rounds needs an outer radius, which a key map of bands cannot have; remove"
                " finite.test_fraction = 0, or use sectors with key_map.announce_rings"
            )
        return chooser.with_tests(), []
    notes = [] if len(key_map.edges) >= TALLY_RINGS else [SOFT_INFORMATION]
    if not required and (notes or "test_rings" in finite or "test_sectors" in finite):
        return chooser.with_tests(), notes
    guarded, caught = chooser.with_guard(key_map)
    if caught < LEAST_GUARDED:
        weak = "the outer radius lies beyond the reach of the cutoff"
        remedy = "raise proof.cutoff or lower key_map.postselect_radius"
        if not required:
            return chooser.with_tests(), [f"{weak}, so the plan has test rounds; to do without them, {remedy}"]
        notes.append(f"{weak}, which costs key; {remedy}, or allow test rounds")
    if key_map.outer is None:
        radius = guarded["key_map"]["postselect_radius"]
        notes.append(f"a tally needs a guard, so the plan discards outcomes past key_map.postselect_radius = {radius}")
    return guarded, notes
