"""How an outcome's noise depends on other pulses: on their noise, or on the symbols that Alice sent in them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from certify.lab.batch import PIECE_ROWS, Batch
from certify.lab.diagnosis.findings import OVERSTATES, Finding, folds
from certify.solver.problem import Array

SPARSEST = 32  # a capture's first batches are all transformed, then ever fewer, down to one in so many
FEWEST_PAIRS = 400
NEAR = 32  # the lags that count towards the intervals' width
FAINT = 0.005  # the least correlation that is worth a note
HARMLESS = 0.05  # the share by which correlation may raise the variance of ⟨n⟩ and draw only a note


@dataclass(frozen=True)
class Echo:
    """Bob's sample n + `lag` holds Alice's amplitude n, times `gain`."""

    lag: int
    gain: float


class Echoes:
    """One capture's correlations at every lag within half a batch, from the sums of its batches' spectra."""

    def __init__(self) -> None:
        self.spectra = np.zeros((3, PIECE_ROWS), complex)  # of noise r with r̄, with r, and with Alice's amplitudes
        self.lengths: dict[int, int] = {}
        self.power = 0.0  # of Alice's amplitudes
        self.batches = 0

    def add(self, batch: Batch, amplitudes: Array, centres: Array) -> None:
        """`centres` holds each signal's mean outcome so far."""
        self.batches += 1
        if len(batch.x) <= FEWEST_PAIRS or self.batches % min(2 ** (self.batches // 9).bit_length(), SPARSEST):
            return
        sent, means = amplitudes.take(batch.signal), centres.take(batch.signal)
        u, v = batch.x - means.real, batch.p - means.imag
        limit = 6 * np.sqrt(np.median(u[:512] ** 2 + v[:512] ** 2))  # or else two spikes would pass for a correlation
        sent -= sent.mean()
        noise, symbols = np.fft.fft([u.clip(-limit, limit) + 1j * v.clip(-limit, limit), sent], PIECE_ROWS)
        self.spectra[0] += noise.real**2 + noise.imag**2
        self.spectra[1] += noise * np.roll(noise[::-1], 1)
        self.spectra[2] += noise * symbols.conj()
        self.lengths[len(sent)] = self.lengths.get(len(sent), 0) + 1
        self.power += np.vdot(sent, sent).real

    def findings(self, tests: int) -> tuple[list[Finding], Echo | None]:
        sums, lags = np.fft.ifft(self.spectra), np.arange(PIECE_ROWS)
        pairs = sum(
            (
                count * ((size - lags).clip(0) + (size - PIECE_ROWS + lags).clip(0))
                for size, count in self.lengths.items()
            ),
            np.zeros(PIECE_ROWS),
        )
        usable = (pairs >= FEWEST_PAIRS) & (lags > 0)
        noise = sums[0, 0].real / pairs[0]
        if not (usable.any() and noise > 0):
            return [], None
        # Noise that is wider in one direction gives chance correlations a longer tail.
        bar = folds(10 * tests * usable.sum()) * (1 + abs(sums[1, 0]) / sums[0, 0].real) ** 2
        squares = np.abs(sums / np.maximum(pairs, 1)) ** 2 * usable
        return list(_correlated(squares[:2] / noise**2, pairs, bar)), self._echo(squares[2], pairs, noise, bar)

    def _echo(self, squares: Array, pairs: Array, noise: float, bar: float) -> Echo | None:
        """A pattern that Alice repeats gives many peaks of one height; the nearest is taken."""
        power = self.power / pairs[0]
        if not power > 0:
            return None
        scores = squares * pairs / (noise * power)
        if scores.max() <= bar * max(1, np.median(scores[scores > 0]) / np.log(2) if scores.any() else 1):
            return None
        peaks = np.flatnonzero((scores > bar) & (squares > 0.5 * squares[scores.argmax()]))
        place = min(peaks, key=lambda lag: (min(lag, PIECE_ROWS - lag), lag))
        return Echo(int(place if place <= PIECE_ROWS // 2 else place - PIECE_ROWS), np.sqrt(squares[place]) / power)


def _correlated(squares: Array, pairs: Array, bar: float) -> Iterator[Finding]:
    """Gaussian noise with the correlations ρ_k raises the variance of a mean square by the share 2 Σ |ρ_k|²."""
    real = (squares * (squares * pairs > bar)).sum(axis=0)[: PIECE_ROWS // 2 + 1]
    lag = int(np.argmax(real >= 0.8 * real.max()))
    if real[lag] < FAINT**2:
        return
    found = f"the noise is correlated between samples {lag:,} apart (coefficient {np.sqrt(real[lag]):.2g})"
    cause = (
        "Oversampling, a filter or a slow detector is likely: keep one matched-filter sample for each pulse"
        if lag <= NEAR
        else "An echo, a tone or a wandering offset is likely"
    )
    if 2 * (real[: NEAR + 1].sum() + real[lag] * (lag > NEAR)) > HARMLESS:
        yield Finding(f"{found}. The intervals take samples as independent, and {OVERSTATES}. {cause}", refuses=True)
    else:
        yield Finding(f"{found}, though too weakly to change the intervals much. {cause}")
