"""One capture over time: the link's phase and its drift, the signal's strength, and the noise."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from certify.lab.batch import Batch, run_sums
from certify.lab.diagnosis.findings import OVERSTATES, Finding, chi_squared, folds, percent, sigmas
from certify.lab.diagnosis.noise import Scatter, shortfall
from certify.solver.problem import Array

BLOCKS = 512
STRETCHES = 16
LEAST_SWEEP = math.radians(1)  # of a drift that is worth a note
STEADY = 0.02  # the relative scatter of the received amplitude that is not


@dataclass(frozen=True)
class Course:
    """The outcomes follow gain · exp(i · drift · n) · α, with n the sample's index. `error` is that of `gain`.

    `lost` is the stretch of samples where they do not. Otherwise `wander` and `fading` are the root-mean-square
    changes, in phase and in relative amplitude, that are left and that chance does not explain.
    """

    samples: int
    gain: complex
    error: float
    drift: float = 0.0
    drift_error: float = 0.0
    lost: tuple[int, int] | None = None
    wander: float = 0.0
    fading: float = 0.0

    @property
    def is_seen(self) -> bool:
        return abs(self.gain) ** 2 > folds() * self.error**2


class Timeline:
    """For each block of samples the sums of ζᾱ, ᾱ, |α|², the squared noise and 1. Blocks merge as they grow many."""

    def __init__(self, amplitudes: Array) -> None:
        self.amplitudes = amplitudes
        self.sums = np.zeros((5, BLOCKS), complex)
        self.width, self.samples = 32, 0

    def add(self, batch: Batch, scatter: Scatter) -> None:
        """The batch goes on to `scatter`, which needs the same sums."""
        count, states = len(batch.x), len(self.amplitudes)
        while self.samples + count > self.width * BLOCKS:
            self.sums = np.hstack([self.sums[:, ::2] + self.sums[:, 1::2], np.zeros((5, BLOCKS // 2))])
            self.width *= 2
        first = self.samples // self.width
        starts = range(first * self.width - self.samples, count, self.width)
        sizes = np.array([min(start + self.width, count) - max(start, 0) for start in starts])
        cells = batch.signal.astype(np.intp)
        if len(starts) > 1:
            cells = cells * len(starts) + np.arange(len(starts)).repeat(sizes)
        counts = np.bincount(cells, minlength=states * len(starts)).reshape(states, -1)
        xs, ps = sums = np.array([run_sums(part, counts) for part in batch.by_signal])
        squares, spent = scatter.add(batch, counts.sum(axis=1), sums.sum(axis=2))
        conjugates = self.amplitudes.conj()
        self.sums[:, first : first + len(starts)] += [
            conjugates @ (xs + 1j * ps),
            conjugates @ counts,
            np.abs(conjugates) ** 2 @ counts,
            run_sums(squares, counts).sum(axis=0) * count / max(count - spent, 1e-9),
            sizes,
        ]
        self.samples += count

    @property
    def _blocks(self) -> Array:
        return self.sums[:, : -(-self.samples // self.width)]

    def _stretches(self) -> Array:
        return np.unique(np.arange(STRETCHES) * self._blocks.shape[1] // STRETCHES)

    def quiet(self, floor: float, error: float, tests: int) -> Iterator[Finding]:
        """A stretch with less noise than the detector's own, which noise elsewhere could hide."""
        for starts in (self._stretches(), np.arange(self._blocks.shape[1])):
            squares, sizes = np.add.reduceat(self._blocks[3:].real, starts, axis=1)
            ratios = squares / sizes / (2 * floor)
            low = (shortfall(ratios, 2 * sizes, error) > sigmas(2 * tests * len(starts))) & (sizes >= 32)
            if low.any() and self.samples >= 1000:
                k = int(np.where(low, ratios, np.inf).argmin())
                start = int(starts[k]) * self.width
                yield Finding(
                    f"samples {start:,} to {start + int(sizes[k]):,} are {percent(1 - ratios[k])} below the vacuum's"
                    f" noise. That hides noise, and {OVERSTATES}. The local oscillator's power or the gain likely"
                    " changed during the capture",
                    refuses=True,
                )
                return

    def course(self, offset: complex, noise: float, tests: int) -> Course:
        """`offset` is the outcomes' own, and `noise` their mean squared scatter."""
        products, conjugates, energies, _, sizes = self._blocks
        products, energies, sizes = products - offset * conjugates, energies.real, sizes.real
        energy = float(energies.sum())
        if not (energy > 0 and noise > 0):
            return Course(self.samples, 0, math.inf)
        times = sizes.cumsum() - (sizes + 1) / 2
        drift = _strongest_turn(products, times, self.width)
        steady, turning = (abs(products @ np.exp(-1j * rate * times)) ** 2 / (noise * energy) for rate in (0, drift))
        sweep = abs(drift) * self.samples
        if turning - steady < folds(tests * (BLOCKS if sweep > 2 else 1)) or sweep < LEAST_SWEEP:
            drift = 0.0
        products = products * np.exp(-1j * drift * times)
        gain, error = complex(products.sum() / energy), math.sqrt(noise / energy)
        if not Course(self.samples, gain, error).is_seen:
            return Course(self.samples, gain, error)

        aligned = products * cmath.exp(-1j * cmath.phase(gain))
        if lost := self._lost(aligned, energies, noise, tests):
            return Course(self.samples, gain, error, lost=lost)
        parts, weights = (np.add.reduceat(row, self._stretches()) for row in (aligned, energies))
        misses = (parts - abs(gain) * weights) / np.sqrt(np.maximum(weights, 1e-300) * noise / 2)
        freedom = max(len(parts) - 1, 1)

        def change(deviations: Array) -> float:
            score = float(deviations @ deviations)
            size = math.sqrt(max(score - freedom, 0) / 2) * error / abs(gain)
            return size * (score > chi_squared(freedom, tests) and size > STEADY)

        drift_error = math.sqrt(6) * error / abs(gain) / self.samples
        return Course(self.samples, gain, error, drift, drift_error, None, change(misses.imag), change(misses.real))

    def _lost(self, aligned: Array, energies: Array, noise: float, tests: int) -> tuple[int, int] | None:
        """The best split into an earlier and a later part, if the signal is all but missing from one of them."""
        early, weight = aligned.cumsum()[:-1], energies.cumsum()[:-1]
        late, rest = aligned.sum() - early, energies.sum() - weight
        if not len(early):
            return None
        weight, rest = np.maximum(weight, 1e-9), np.maximum(rest, 1e-9)
        before, after = np.abs(early) / weight, np.abs(late) / rest
        scores = 2 * (before - after) ** 2 * weight * rest / (weight + rest) / noise
        k = int(scores.argmax())
        weak, error = (
            (after[k], math.sqrt(noise / rest[k]))
            if after[k] < before[k]
            else (before[k], math.sqrt(noise / weight[k]))
        )
        if scores[k] < sigmas(2 * tests * len(early)) ** 2 or weak > 0.05 * max(before[k], after[k]) + 3 * error:
            return None
        split = (k + 1) * self.width
        return (split, self.samples) if after[k] < before[k] else (0, split)


def _strongest_turn(products: Array, times: Array, width: int) -> float:
    """The rate ω that maximises |Σ products · exp(−iωt)|: the spectrum's peak, then finer grids about it."""
    size = 4 * len(products)
    step = 2 * math.pi / (size * width)
    best = step * ((int(np.abs(np.fft.fft(products, size)).argmax()) + size // 2) % size - size // 2)
    for _ in range(5):
        step /= 8
        rates = best + step * np.arange(-8, 9)
        best = float(rates[np.abs(np.exp(-1j * np.outer(rates, times)) @ products).argmax()])
    return best
