"""How often the intervals of `certify estimate` hold the truth, and how often a clean capture draws a complaint.

    python benchmarks/interval_coverage.py [--captures 1000] [--samples 100000] [--confidence 0.9]

Each seed draws a signal capture, a vacuum capture and a dark one through a receiver with unequal gains, offsets,
skew and unequal electronic noise. A seed is covered if every interval holds its true value and the trusted noise
is at most the true noise in every direction.
"""

from __future__ import annotations

import argparse
import math
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import certify
from certify.lab.links import read_dmcv
from certify.models.dmcv import geometry
from certify.solver.problem import Array
from certify.specs import read_spec
from proofs.errors import InputError

QPSK = {"states": 4, "amplitude": 0.75}
QAM = {"constellation": "qam", "states": 16, "mean_photons": 2, "shaping": 0.047}


@dataclass(frozen=True)
class Bench:
    """A Gaussian link whose outcomes ζ reach the file as offset + diag(gains)·skewing·ζ."""

    source: Mapping[str, Any]
    transmittance: float = 0.8
    excess_noise: float = 0.02
    efficiency: float = 0.8
    electronic_noise: tuple[float, float] = (0.05, 0.07)
    gains: tuple[float, float] = (310.0, 285.0)
    offset: tuple[float, float] = (41.0, -17.0)
    skew_degrees: float = 3.0

    @property
    def spec(self) -> dict[str, Any]:
        detector = {"efficiency": self.efficiency, "electronic_noise": min(self.electronic_noise)}
        channel = {"transmittance": self.transmittance, "excess_noise": self.excess_noise}
        return {"protocol": "dmcv", "source": self.source, "detector": detector, "channel": channel}

    @property
    def signals(self) -> tuple[Array, Array]:
        """Each signal's mean outcome, and its probability."""
        amplitudes, probabilities = geometry.signals(read_dmcv(read_spec(self.spec)).source)
        return amplitudes * math.sqrt(self.transmittance * self.efficiency), probabilities

    def deviations(self, kind: str) -> Array:
        light = {"signal": 1 + self.efficiency * self.transmittance * self.excess_noise / 2, "vacuum": 1, "dark": 0}
        return np.sqrt((light[kind] + np.array(self.electronic_noise)) / 2)

    def write(self, folder: Path, kind: str, samples: int, generator: np.random.Generator) -> Path:
        outcomes = generator.standard_normal((samples, 2)) * self.deviations(kind)
        columns = {}
        if kind == "signal":
            means, probabilities = self.signals
            columns["signal"] = generator.choice(len(means), samples, p=probabilities)
            outcomes += np.column_stack([means.real, means.imag])[columns["signal"]]
        cos, sin = math.cos(math.radians(self.skew_degrees) / 2), math.sin(math.radians(self.skew_degrees) / 2)
        columns["x"], columns["p"] = (outcomes @ np.array([[cos, sin], [sin, cos]]) * self.gains + self.offset).T
        np.save(folder / f"{kind}.npy", np.rec.fromarrays(list(columns.values()), names=",".join(columns)))
        return folder / f"{kind}.npy"

    def truths(self, statement: Mapping[str, Any]) -> Iterator[tuple[list[str], float]]:
        """Each interval of the statement with its true value, by a quadrature rule that is exact for them."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(3)
        x, p = self.deviations("signal")
        noise, weights = np.add.outer(x * nodes, 1j * p * nodes).ravel(), np.outer(weights, weights).ravel()
        means, probabilities = self.signals
        centres = np.array([complex(*map(float, row["centre"])) for row in statement["measured"]])
        w = np.add.outer(means - centres, noise)
        s = np.abs(w) ** 2
        values = {"n": s - 1, "n2": s * s - 3 * s + 1, "pairs": s * s - 4 * s + 2, "a": w, "a2": w * w}
        for key, power in (("n", 0), ("n2", 0), ("pairs", 0), ("a", 1), ("a2", 2)):
            truth = values[key] @ weights / weights.sum()
            if key in statement.get("pooled", {}):
                yield statement["pooled"][key], float((probabilities @ (centres.conj() ** power * truth)).real)
            for row, value in zip(statement["measured"], truth, strict=True):
                if key in row:
                    yield from zip(row[key], (value.real, value.imag), strict=True) if power else [(row[key], value)]

    def covers(self, statement: Mapping[str, Any]) -> bool:
        inside = all(float(low) <= truth <= float(high) for (low, high), truth in self.truths(statement))
        return inside and float(statement["detector"]["electronic_noise"]) <= min(self.electronic_noise)

    def estimate(self, folder: Path, seed: int, samples: int, calibration: int, **options: Any) -> certify.MeasuredSpec:
        """With no calibration samples, the receiver must have equal gains, no offset and no skew."""
        generator = np.random.default_rng(seed)
        signal = self.write(folder, "signal", samples, generator)
        if calibration:
            options |= {kind: self.write(folder, kind, calibration, generator) for kind in ("vacuum", "dark")}
        else:
            options["vacuum_variance"] = self.gains[0] ** 2 / 2
        return certify.estimate(signal, self.spec, **options)


# For each case: the bench, the calibration's samples for each of the signal's, and whether to give each signal's own.
CASES = {
    "QPSK, exact calibration": (Bench(QPSK, 0.8, 0.02, 0.8, (0.05, 0.05), (300, 300), (0, 0), 0), 0, False),
    "QPSK, calibrated": (Bench(QPSK), 1, False),
    "QPSK, a fifth as many calibration samples": (Bench(QPSK), 0.2, False),
    "QPSK, calibrated, for each signal": (Bench(QPSK), 1, True),
    "16-QAM, calibrated": (Bench(QAM), 1, False),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--captures", type=int, default=1000)
    parser.add_argument("--samples", type=int, default=100_000)
    parser.add_argument("--confidence", default="0.9")
    parser.add_argument("--case", choices=CASES, action="append")
    options = parser.parse_args()
    print("| case | covered | refused | with a note |\n|---|---|---|---|")
    for name in options.case or CASES:
        bench, share, per_signal = CASES[name]
        covered = refused = noted = 0
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(options.captures):
                sizes = options.samples, int(share * options.samples)
                try:
                    result = bench.estimate(
                        Path(folder), seed, *sizes, confidence=options.confidence, per_signal=per_signal
                    )
                except InputError:
                    refused += 1
                    continue
                covered += bench.covers(result.statement)
                noted += bool(result.notes)
        print(f"| {name} | {covered} of {options.captures} | {refused} | {noted} |", flush=True)


if __name__ == "__main__":
    main()
