"""The numbers behind each figure. Every rate is a verdict's, unless its column's name says otherwise."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import certify
from certify.files import write_atomic
from certify.studies.gaussian import gaussian_rate
from certify.studies.ranges import flatten
from proofs import Verdict

SPECS = Path(__file__).parent / "specs"
QPSK, BB84, FINITE = SPECS / "qpsk.toml", SPECS / "unbalanced-bb84.toml", SPECS / "finite.toml"

DISTANCE, NOISE = "channel.distance_km", "channel.excess_noise"
AMPLITUDE, RADIUS = "source.amplitude", "key_map.postselect_amplitude"
EFFICIENCY, ELECTRONIC = "detector.efficiency", "detector.electronic_noise"
REDUCTION, CUTOFF = "proof.reduction", "proof.cutoff"
KAPPA, ETA, INTENSITY = "interferometer.kappa", "channel.transmittance", "source.intensity"

FAR = (0, 15, 30, 50, 75, 100, 125, 150, 175, 200)
DISTANCES = {"0": FAR, "0.01": FAR, "0.02": FAR, "0.05": (0, 7, 15, 22, 30, 40, 50)}
DETECTORS = (("1", "0"), ("0.6", "0.05"), ("0.3", "0.2"))
SHARE_DISTANCE = "15"

ROUNDS = "finite.rounds"
KEY_MAPS: dict[str, dict[str, Any]] = {
    "test rounds": {RADIUS: "0.5"},
    "tally": {"key_map.announce_rings": ["0.8", "1.5", "2.3"], "key_map.announce_slices": 2},
}
BLOCK_DISTANCES = {  # for each block length, up to near where its key ends
    "test rounds": {
        "1e6": (5, 12, 18),
        "1e7": (5, 22, 34),
        "1e8": (15, 38, 52),
        "1e9": (30, 58, 72),
        "1e10": (50, 78, 92),
        "1e11": (70, 100, 114),
    },
    "tally": {
        "1e6": (5, 14, 21),
        "1e7": (10, 28, 38),
        "1e8": (25, 46, 57),
        "1e9": (45, 66, 77),
        "1e10": (65, 86, 97),
        "1e11": (85, 107, 118),
    },
}

Row = dict[str, str]


def row(verdict: Verdict, *keys: str) -> Row:
    stated = flatten(verdict.statement)
    correction = "" if verdict.correction is None else f"{verdict.correction:f}"
    return {key: stated[key] for key in keys} | {"key_rate": f"{verdict.key_rate:f}", "correction": correction}


class Tables:
    """One method for each figure. Sweeps go to folders in `out`, and figures share them."""

    def __init__(self, out: Path, jobs: int | None) -> None:
        self.out, self.jobs = out, jobs
        self._swept: dict[str, list[Verdict]] = {}

    def sweep(self, name: str, over: Any, spec: Path = QPSK, **options: Any) -> list[Verdict]:
        def progress(message: str) -> None:
            print(f"{name}: {message}", file=sys.stderr, flush=True)

        if name not in self._swept:
            points = certify.sweep(spec, over, self.out / name, jobs=self.jobs, progress=progress, **options)
            for point in points:
                if point.error is not None:
                    raise certify.SolverError(f"{point.path} was not certified: {point.error}")
            self._swept[name] = [point.verdict for point in points if point.verdict is not None]
        return self._swept[name]

    def parameters(self, *noises: str) -> list[Row]:
        """The best amplitude and postselection radius at each distance, found at a small cutoff."""
        found = []
        for noise in noises:
            # Without noise the weight reduction has no correction, and is the quicker one.
            settings = {NOISE: noise, CUTOFF: 6, REDUCTION: "weight" if noise == "0" else "tail", AMPLITUDE: "0.7"}
            search = {AMPLITUDE: "0.5:2", RADIUS: "0:1"}
            found += self.sweep(f"search-{noise}", {DISTANCE: DISTANCES[noise]}, settings=settings, optimise=search)
        return [{key: flatten(v.statement)[key] for key in (NOISE, DISTANCE, AMPLITUDE, RADIUS)} for v in found]

    def at_best(self, name: str, noise: str, settings: Mapping[str, Any]) -> list[Verdict]:
        """A curve at the optimised parameters. Without noise, the tail reduction has nothing to gain."""
        reduction = settings[REDUCTION]
        if noise == "0" and reduction == "tail":
            return []
        return self.sweep(f"{name}-{noise}-{reduction}", self.parameters(noise), settings=settings)

    def with_detector(self, noise: str, efficiency: str, electronic: str) -> list[Verdict]:
        name, detector = f"detector-{efficiency}-{electronic}", {EFFICIENCY: efficiency, ELECTRONIC: electronic}
        curves = (self.at_best(name, noise, detector | {REDUCTION: r, CUTOFF: 10}) for r in ("weight", "tail"))
        return [verdict for curve in curves for verdict in curve]

    def best_rates(self, noise: str) -> list[Verdict]:
        weight = self.at_best("optimised", noise, {REDUCTION: "weight", CUTOFF: 10 if noise == "0" else 40})
        return weight + self.at_best("optimised", noise, {REDUCTION: "tail", CUTOFF: 20})

    def distance(self) -> list[Row]:
        grid = self.sweep("distance-weight", {DISTANCE: "0:204:6", RADIUS: "0.5:0.65:0.05"})
        best = [max(grid[k : k + 4], key=lambda verdict: verdict.key_rate) for k in range(0, len(grid), 4)]
        points = [{key: flatten(verdict.statement)[key] for key in (DISTANCE, RADIUS)} for verdict in best[::2]]
        tail = self.sweep("distance-tail", points, settings={REDUCTION: "tail"})
        return [row(verdict, REDUCTION, DISTANCE, RADIUS) for verdict in best + tail]

    def optimised(self) -> list[Row]:
        verdicts = [verdict for noise in DISTANCES for verdict in self.best_rates(noise)]
        return [row(verdict, NOISE, REDUCTION, CUTOFF, DISTANCE, AMPLITUDE, RADIUS) for verdict in verdicts]

    def correction(self) -> list[Row]:
        rows = []
        for noise in ("0.01", "0.02", "0.05"):
            (settings,) = (point for point in self.parameters(noise) if point[DISTANCE] == SHARE_DISTANCE)
            found = [v for v in self.best_rates(noise) if v.statement["channel"]["distance_km"] == SHARE_DISTANCE]
            for reduction, cutoffs in (("weight", "2,3,4,6,10,15,20,30"), ("tail", "2,3,4,6,10,15")):
                name = f"cutoff-{noise}-{reduction}"
                found += self.sweep(name, {CUTOFF: cutoffs}, settings=settings | {REDUCTION: reduction})
            chosen = [row(verdict, NOISE, REDUCTION, CUTOFF) for verdict in found]
            rows += sorted(chosen, key=lambda entry: (entry[REDUCTION], int(entry[CUTOFF])))
        return rows

    def amplitude(self) -> list[Row]:
        points = [{NOISE: noise, DISTANCE: km} for noise, far in DISTANCES.items() for km in sorted({*far, 7})]
        settings = {RADIUS: 0, CUTOFF: 10, AMPLITUDE: "0.7"}
        verdicts = self.sweep("amplitude", points, settings=settings, optimise={AMPLITUDE: "0.5:2"})
        return [row(verdict, NOISE, DISTANCE, AMPLITUDE) for verdict in verdicts]

    def detectors(self) -> list[Row]:
        verdicts = [verdict for detector in DETECTORS for verdict in self.with_detector("0.01", *detector)]
        return [row(verdict, EFFICIENCY, ELECTRONIC, REDUCTION, DISTANCE, AMPLITUDE, RADIUS) for verdict in verdicts]

    def gaussian(self) -> list[Row]:
        return [
            row(verdict, NOISE, REDUCTION, DISTANCE, AMPLITUDE, RADIUS)
            | {"uncertified_gaussian_rate": f"{gaussian_rate(verdict.statement):.5e}"}
            for noise in ("0", "0.01", "0.02")
            for verdict in self.with_detector(noise, "0.6", "0.05")
        ]

    def bb84(self) -> list[Row]:
        grid = {KAPPA: "1,0.5,0.3", REDUCTION: "weight,flag-state", ETA: "0.05,0.25,0.5,0.75,1"}
        verdicts = self.sweep("bb84", grid, BB84, optimise=INTENSITY)
        rows = [row(verdict, KAPPA, REDUCTION, ETA, INTENSITY) for verdict in verdicts]
        return [
            entry | {"cpu_seconds": self.cpu_seconds(verdict) if entry[ETA] == "0.5" else ""}
            for entry, verdict in zip(rows, verdicts, strict=True)
        ]

    def finite(self) -> list[Row]:
        """A row without `finite.rounds` is an asymptotic rate, and any other is the key that a plan expects."""

        def link(km: int) -> dict[str, Any]:
            return {DISTANCE: km, AMPLITUDE: f"{0.65 + 0.3 * math.exp(-km / 27):.2f}"}

        rows = []
        for method, key_map in KEY_MAPS.items():
            name, tally = method.replace(" ", "-"), method == "tally"
            links = [link(km) for km in (5, 15, 30, 55, 90, 125)]
            moments = key_map | {CUTOFF: 8, "proof.quadratures": True}
            bounds = self.sweep(f"finite-{name}-limit", links, FINITE, settings=moments)
            points = [{ROUNDS: n, **link(km)} for n, reach in BLOCK_DISTANCES[method].items() for km in reach]
            settings = key_map | {"finite.tally": tally, CUTOFF: 15 if tally else 12}
            for verdict in bounds + self.sweep(f"finite-{name}", points, FINITE, settings=settings):
                stated = flatten(verdict.statement)
                shown = {
                    k: stated.get(k, "") for k in (ROUNDS, DISTANCE, AMPLITUDE, "finite.test_fraction", "finite.renyi")
                }
                rows.append(
                    {"method": method, **shown, "key_rate": f"{verdict.key_rate:f}", "unit": verdict.as_json()["unit"]}
                )
        return rows

    def cpu_seconds(self, verdict: Verdict) -> str:
        """The processor time that solving and verifying a statement takes here, measured once."""
        path = self.out / "times" / f"{verdict.digest}.txt"
        if not path.exists():
            solve, start = certify.rate, time.process_time()  # the import is not timed
            solve(verdict.statement)
            path.parent.mkdir(exist_ok=True)
            write_atomic(path, f"{time.process_time() - start:.2f}")
        return path.read_text()
