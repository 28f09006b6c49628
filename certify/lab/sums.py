"""The running sums from which each signal's centre, moments, their errors and key counts follow."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from certify.lab.batch import Batch
from certify.models.common import double
from certify.solver.problem import Array
from proofs import limits
from proofs.errors import InputError
from proofs.protocols.dmcv.key_map import Band, KeyMap, Sectors

PIECE_ROWS = 2**15  # small enough for the processor's cache
LARGEST_OUTCOME = 1e30  # its eighth power is still a double


def key_symbols(key_map: KeyMap, x: Array, p: Array) -> Array:
    """The key symbol of each outcome ζ = x + ip, or the number of symbols for a discarded one.

    An outcome on an edge between two regions goes to the anticlockwise sector, or to the upper band.
    """
    count = key_map.symbols
    if not isinstance(key_map, Sectors):
        row, column = _band_index(key_map.x_bands, x), _band_index(key_map.p_bands, p)
        return np.where((row < 0) | (column < 0), count, row * len(key_map.p_bands) + column)
    # In sector widths from an edge of sector 0, two turns back so that it is positive.
    position = np.arctan2(p, x)
    position /= 2 * math.pi
    position *= count
    position += 0.5 + count * (2 - double(key_map.rotation_degrees) / 360)
    whole = position.astype(np.intp)
    kept = x * x + p * p >= double(key_map.radius) ** 2
    if key_map.guard:
        kept &= np.abs(position - whole - 0.5) <= 0.5 - double(key_map.guard) * count / (2 * math.pi)
    whole *= kept
    return np.append(count, np.arange(1, 4 * count) % count).take(whole)


def _band_index(bands: list[Band], values: Array) -> Array:
    """The band that holds each value, or −1."""
    index = np.full(len(values), -1, np.int8)
    for k, (low, high) in enumerate(bands):
        inside = values >= (-math.inf if low is None else double(low))
        inside &= values < (math.inf if high is None else double(high))
        index += inside * np.int8(k + 1)
    return index


@dataclass(frozen=True)
class Mean:
    value: float
    standard_error: float


class Sums:
    """For each signal, the Gram matrix of (1, u, v, s, uv, u² − v², su, sv, s²), and the key counts.

    Here u + iv = ζ − origin and s = u² + v². About any centre, |ζ − centre|² and its square are linear in those
    nine terms, so one pass gives their means and variances about a centre that is chosen afterwards. Each
    signal's origin is the median of its first samples, so that an offset does not cancel digits.
    """

    def __init__(self, states: int, key_map: KeyMap, vacuum_variance: float) -> None:
        self.states, self.key_map = states, key_map
        self.unit = math.sqrt(2 * vacuum_variance)
        self.origins = np.zeros((states, 2))
        self.grams = np.zeros((states, 9, 9))
        self.counts = np.zeros((states, key_map.symbols + 1), np.int64)
        self._terms = np.ones((9, PIECE_ROWS))

    @property
    def sizes(self) -> Array:
        return self.counts.sum(axis=1)

    def add(self, batch: Batch) -> None:
        with np.errstate(all="ignore"):  # NaN and overflow are looked for, and named
            labels = self._labels(batch)
            for start in range(0, len(labels), PIECE_ROWS):
                piece = slice(start, start + PIECE_ROWS)
                x, p = (self._outcomes(batch, column, piece) for column in ("x", "p"))
                self._add_piece(labels[piece], x, p)

    def _labels(self, batch: Batch) -> Array:
        labels = batch.signal.astype(np.uint8)
        wrong = (labels != batch.signal) | (labels >= self.states)
        if wrong.any():
            row = int(wrong.argmax())
            value = float(batch.signal[row])
            from_one = bool(value == self.states and not self.sizes[0] and batch.signal.all())
            raise InputError(
                f"{batch.place(row)}: signal = {value:.10g} is not a whole number from 0 to {self.states - 1}, an"
                " index in the constellation's order"
                + "; no signal is 0 so far, so the labels seem to start at 1: subtract 1 from each"
                * from_one
            )
        return labels

    def _outcomes(self, batch: Batch, column: str, piece: slice) -> Array:
        given = getattr(batch, column)[piece]
        values = given.astype(float)
        values /= self.unit
        if not -LARGEST_OUTCOME < values.min() <= values.max() < LARGEST_OUTCOME:
            row = int((np.abs(values) < LARGEST_OUTCOME).argmin())
            problem = (
                "is far too large for the vacuum variance" if np.isfinite(given[row]) else "is not a finite number"
            )
            raise InputError(f"{batch.place(piece.start + row)}: {column} = {given[row]} {problem}")
        return values

    def _add_piece(self, labels: Array, x: Array, p: Array) -> None:
        cells = key_symbols(self.key_map, x, p) + labels.astype(np.intp) * self.counts.shape[1]
        counts = np.bincount(cells, minlength=self.counts.size).reshape(self.counts.shape)
        sizes = counts.sum(axis=1)
        runs = [slice(stop - size, stop) for size, stop in zip(sizes, sizes.cumsum(), strict=True)]

        terms = self._terms[:, : len(labels)]
        _, u, v, s, uv, difference, su, sv, ss = terms
        order = labels.argsort(kind="stable")
        x.take(order, out=u, mode="clip")
        p.take(order, out=v, mode="clip")
        for i in np.flatnonzero((sizes > 0) & (self.sizes == 0)):
            self.origins[i] = np.median(terms[1:3, runs[i]], axis=1).clip(-limits.AMPLITUDE, limits.AMPLITUDE)
        terms[1:3] -= self.origins.T.repeat(sizes, axis=1)
        np.multiply(u, u, out=su)
        np.multiply(v, v, out=sv)
        np.add(su, sv, out=s)
        np.subtract(su, sv, out=difference)
        for left, right, product in ((u, v, uv), (s, u, su), (s, v, sv), (s, s, ss)):
            np.multiply(left, right, out=product)
        for gram, run in zip(self.grams, runs, strict=True):
            gram[:, 1:] += terms[:, run] @ terms[1:, run].T  # BLAS's symmetric product is slower at this shape
        self.counts += counts
        self.grams[:, 1:, 0], self.grams[:, 0, 0] = self.grams[:, 0, 1:], self.sizes

    def mean(self, signal: int) -> Array:
        """The mean of (Re ζ, Im ζ)."""
        return self.origins[signal] + self.grams[signal, 0, 1:3] / self.grams[signal, 0, 0]

    def moments(self, signal: int, centre: tuple[float, float]) -> tuple[Mean, Mean]:
        """The means of r² − 1 and of r⁴ − 3r² + 1, for r = |ζ − centre|."""
        a, b = centre - self.origins[signal]
        c = a * a + b * b
        one = np.eye(9)[0]
        square = np.array([c, -2 * a, -2 * b, 1, 0, 0, 0, 0, 0])
        fourth = np.array([c * c, -4 * a * c, -4 * b * c, 4 * c, 8 * a * b, 2 * (a * a - b * b), -4 * a, -4 * b, 1])
        size = self.grams[signal, 0, 0]
        gram = self.grams[signal] / size

        def mean(weights: Array) -> Mean:
            value = float(weights @ gram[0])
            deviation = weights - value * one
            return Mean(value, math.sqrt(max(deviation @ gram @ deviation, 0) / (size - 1)))

        return mean(square - one), mean(fourth - 3 * square + one)
