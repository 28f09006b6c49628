"""The link as its owner thinks of it, fitted to the signals' centres and scatter. These are estimates, not bounds."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from certify.doors.statements import FIGURES, Optics
from certify.lab.diagnosis.findings import OVERSTATES, Finding, chi_squared, folds, sigmas
from certify.lab.diagnosis.noise import Scatter
from certify.models.common import double
from certify.models.dmcv import geometry
from certify.solver.problem import Array

ROUGH_BELOW = 10_000
LEAST_OFFSET = 0.02  # that is worth a note


@dataclass(frozen=True)
class _Line:
    """centres ≈ gain · α + offset, by least squares over the samples. `energy` is Σ |α − mean α|²."""

    gain: complex
    offset: complex
    energy: float
    misses: Array

    @classmethod
    def through(cls, amplitudes: Array, centres: Array, sizes: Array) -> _Line:
        sent, received = (sizes @ points / sizes.sum() for points in (amplitudes, centres))
        energy = float(sizes @ np.abs(amplitudes - sent) ** 2)
        gain = np.vdot(sizes * (amplitudes - sent), centres - received) / energy if energy > 1e-20 else 0
        return cls(gain, received - gain * sent, energy, np.abs(centres - received - gain * (amplitudes - sent)))


class Fit:
    """`error` is the calibration's relative standard error."""

    def __init__(self, link: Optics, scatter: Scatter, error: float) -> None:
        self.scatter, self.error = scatter, error
        self.amplitudes, self.probabilities = geometry.signals(link.source)
        self.efficiency = double(link.detector.efficiency)
        self.line = _Line.through(self.amplitudes, scatter.centres, scatter.sizes)
        self.noise = scatter.power
        self.gain_variance = self.noise / self.line.energy if self.line.energy > 1e-20 else math.inf
        square = abs(self.line.gain) ** 2
        self.is_seen = square > folds() * self.gain_variance
        self.transmittance = square / self.efficiency
        self.transmittance_error = math.hypot(
            math.sqrt(self.gain_variance * (2 * square + self.gain_variance)) / self.efficiency,
            self.transmittance * error,
        )
        self.at_bob = 2 * (self.noise - 1 - double(link.detector.noise)) / self.efficiency
        self.at_bob_error = 2 * math.hypot(scatter.power_error, self.noise * error) / self.efficiency

    def table(self) -> dict[str, Any]:
        """Each figure with its standard error. Those that divide by the signal are left out if none is seen."""
        figures = {"excess_noise_at_bob": (self.at_bob, self.at_bob_error)}
        if math.isfinite(self.gain_variance) and self.noise > 0:
            eta, spread = self.transmittance, self.transmittance_error
            scale = self.efficiency * self.line.energy / self.scatter.samples / self.noise
            figures["transmittance"] = eta, spread
            figures["snr"] = scale * eta, scale * math.hypot(spread, eta * self.scatter.power_error / self.noise)
            if self.is_seen:
                gain = self.line.gain
                figures["excess_noise"] = (
                    self.at_bob / eta,
                    math.hypot(self.at_bob_error, self.at_bob * spread / eta) / eta,
                )
                angles = cmath.phase(gain), math.sqrt(self.gain_variance / 2) / abs(gain)
                figures["phase_degrees"] = math.degrees(angles[0]), math.degrees(angles[1])
        return {key: _with_error(*figures[key]) for key in FIGURES if key in figures}

    def scarcity(self, pooled: bool) -> Iterator[Finding]:
        sizes = self.scatter.sizes
        who, fewest = ("the run", sizes.sum()) if pooled else (f"signal {sizes.argmin()}", sizes.min())
        if fewest < ROUGH_BELOW:
            yield Finding(
                f"{who} has only {fewest:.0f} samples; below {ROUGH_BELOW} the intervals are wide, and miss more often"
                " than the confidence says"
            )

    def frequencies(self) -> Iterator[Finding]:
        sizes, total = self.scatter.sizes, self.scatter.samples
        surprise = np.abs(sizes - total * self.probabilities) / np.sqrt(total * self.probabilities + 1)
        if surprise.max() > 6:
            worst = surprise.argmax()
            yield Finding(
                f"signal {worst} makes up {sizes[worst] / total:.6g} of the samples, but the spec sends it with"
                f" probability {self.probabilities[worst]:.6g}; the proof uses the spec's"
            )

    def amplification(self) -> Iterator[Finding]:
        """An amplifier of gain η adds an excess noise of at least 2(η − 1) at its output."""
        over = self.transmittance - 1
        if not over > sigmas() * self.transmittance_error:
            return
        found = f"the transmittance comes out at {self.transmittance:.4g}, over 1"
        if 2 * over - self.at_bob > sigmas() * math.hypot(2 * self.transmittance_error, self.at_bob_error):
            yield Finding(
                f"{found}, with less noise than any amplifier adds. Alice's amplitude or detector.efficiency is likely"
                f" higher than the spec says, which {OVERSTATES}",
                refuses=True,
            )
        else:
            yield Finding(f"{found}; check Alice's amplitude, detector.efficiency and the vacuum variance")

    @property
    def signal_to_noise(self) -> float:
        """The centres' own spread over the noise, whatever their shape."""
        sizes, centres = self.scatter.sizes, self.scatter.centres
        spread = sizes @ np.abs(centres - sizes @ centres / sizes.sum()) ** 2 / sizes.sum()
        return float(spread) / max(self.noise, 1e-300)

    @property
    def shows_no_signal(self) -> bool:
        """Whether the centres differ no more than chance makes them."""
        freedom = max(2 * int(np.count_nonzero(self.scatter.sizes)) - 2, 1)
        return not self.is_seen and 2 * self.signal_to_noise * self.scatter.samples <= chi_squared(freedom)

    def _fits(self, line: _Line) -> bool:
        sizes, reach = self.scatter.sizes, np.abs(self.scatter.centres - self.line.offset)
        return bool((line.misses <= 0.1 * reach[sizes > 0].max() + 6 * np.sqrt(self.noise / (sizes + 1e-30))).all())

    @property
    def is_a_copy(self) -> bool:
        return self._fits(self.line)

    def shape(self) -> Iterator[Finding]:
        sizes, line = self.scatter.sizes, self.line
        if not self.is_a_copy:
            mirrored = self._fits(_Line.through(self.amplitudes.conj(), self.scatter.centres, sizes))
            cause = "they are its mirror image, so x and p are swapped, or one has the wrong sign"
            other = "check the order of the signals, the gains of x and p, and Alice's modulator"
            yield Finding(
                f"the centres are not a scaled, rotated copy of the constellation; {cause if mirrored else other}"
            )
            return
        centroid = abs(sizes @ self.amplitudes / sizes.sum())
        variance = self.noise / sizes.sum() + (centroid**2 * self.gain_variance if centroid else 0) + self.error**2
        if abs(line.offset) > max(LEAST_OFFSET, math.sqrt(folds() * variance)):
            yield Finding(
                f"the outcomes are offset by ζ = {line.offset.real:.3f} {line.offset.imag:+.3f}i, which costs rate;"
                " --vacuum removes a digitiser's offset"
            )


def _with_error(value: float, error: float) -> list[str]:
    """Both to the error's second digit."""
    places = min(max(1 - math.floor(math.log10(error)), 0), 20) if error > 0 else 6
    return [f"{round(number, places) + 0.0:.{places}f}" for number in (float(value), float(error))]
