"""The running sums from which each signal's centre, moments, their errors and key counts follow."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from certify.doors.statements import Band, KeyMap, Sectors
from certify.lab.batch import Batch
from certify.models.common import double
from certify.solver.problem import Array
from proofs import limits

TERMS = ("one", "u", "v", "s", "uv", "d", "su", "sv", "ss")  # d is u² − v², and the other names are products


def terms(**weights: float) -> Array:
    """A weighted sum of `TERMS`, as its vector of weights."""
    return np.array([weights.get(name, 0.0) for name in TERMS])


Weights = dict[str, int]
_BY_U: Sequence[Weights] = ({}, {"one": 1}, {}, {"u": 2}, {"v": 1}, {"u": 2}, {"s": 2, "d": 1}, {"uv": 2}, {"su": 4})
_BY_V: Sequence[Weights] = ({}, {}, {"one": 1}, {"v": 2}, {"u": 1}, {"v": -2}, {"uv": 2}, {"s": 2, "d": -1}, {"sv": 4})
_DERIVATIVES = np.array([[terms(**derivative) for derivative in table] for table in (_BY_U, _BY_V)])


def key_symbols(key_map: KeyMap, x: Array, p: Array) -> Array:
    """The region r = announcement·symbols + z of each outcome ζ = x + ip, or the number of regions for a discarded one.

    An outcome on an edge goes to the anticlockwise sector or slice, to the outer ring, or to the upper band.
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
    square, guard = x * x + p * p, double(key_map.guard) * count / (2 * math.pi)
    kept = square >= double(key_map.radius) ** 2
    if key_map.outer is not None:
        kept &= square < double(key_map.outer) ** 2
    if key_map.guard:
        kept &= np.abs(position - whole - 0.5) <= 0.5 - guard
    regions = np.concatenate([[key_map.regions], np.arange(1, 4 * count) % count])[whole * kept]
    if key_map.announcements > 1:
        ring = np.searchsorted([double(edge) ** 2 for edge in key_map.edges], square, side="right")
        piece = ((position - whole - guard) * (key_map.slices / (1 - 2 * guard))).clip(0, key_map.slices - 1)
        regions += kept * count * (ring * key_map.slices + piece.astype(np.intp))
    return regions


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
    """A sample mean and its variance. `response` is its gradient along the errors that `Calibration.error` bounds."""

    value: float
    variance: float
    response: Array

    def standard_error(self, calibration_error: float) -> float:
        return math.sqrt(self.variance + calibration_error**2 * (self.response @ self.response))


class Sums:
    """For each signal, the Gram matrix of `TERMS`, and the key counts: with no key map, one for all outcomes.

    Here u + iv = ζ − origin and s = u² + v². The terms about any other point are linear in these, so one pass gives
    means and variances about centres that are chosen afterwards. Each signal's origin is the median of its first
    samples, so that an offset does not cancel digits.
    """

    def __init__(self, states: int, key_map: KeyMap | None) -> None:
        self.states, self.key_map = states, key_map
        self.origins = np.zeros((states, 2))
        self.grams = np.zeros((states, 9, 9))
        self.counts = np.zeros((states, key_map.regions + 1 if key_map else 1), np.int64)
        self._terms = np.ones((9, 0))

    @property
    def sizes(self) -> Array:
        return self.counts.sum(axis=1)

    @property
    def means(self) -> Array:
        """Each signal's mean outcome, or 0 if it has none."""
        return (self.origins + self.grams[:, 0, 1:3] / self.grams[:, 0, :1].clip(1)) @ [1, 1j]

    def add(self, batch: Batch) -> None:
        labels, x, p = batch.signal, batch.x, batch.p
        if len(labels) > self._terms.shape[1]:
            self._terms = np.ones((9, len(labels) + 40))  # rows a power of two apart would share the cache's lines
        cells = labels.astype(np.intp) * self.counts.shape[1]
        if self.key_map:
            cells += key_symbols(self.key_map, x, p)
        counts = np.bincount(cells, minlength=self.counts.size).reshape(self.counts.shape)
        sizes = counts.sum(axis=1)
        runs = [slice(stop - size, stop) for size, stop in zip(sizes, sizes.cumsum(), strict=True)]

        rows = self._terms[:, : len(labels)]
        _, u, v, s, uv, difference, su, sv, ss = rows
        for i in np.flatnonzero((sizes > 0) & (self.sizes == 0)):
            medians = np.median([part[runs[i]] for part in batch.by_signal], axis=1)
            self.origins[i] = medians.clip(-limits.AMPLITUDE, limits.AMPLITUDE)
        for part, origins, row in zip(batch.by_signal, self.origins.T, (u, v), strict=True):
            np.subtract(part, origins.repeat(sizes), out=row)
        np.multiply(u, u, out=su)
        np.multiply(v, v, out=sv)
        np.add(su, sv, out=s)
        np.subtract(su, sv, out=difference)
        for left, right, product in ((u, v, uv), (s, u, su), (s, v, sv), (s, s, ss)):
            np.multiply(left, right, out=product)
        for gram, run in zip(self.grams, runs, strict=True):
            gram[:, 1:] += rows[:, run] @ rows[1:, run].T  # BLAS's symmetric product is slower at this shape
        self.counts += counts
        self.grams[:, 1:, 0], self.grams[:, 0, 0] = self.grams[:, 0, 1:], self.sizes

    def average(self, signal: int, centre: complex, weights: Array) -> Mean:
        """The mean of a weighted sum of `TERMS`, taken about the centre."""
        return self.joint_average([(signal, centre, weights)])

    def joint_average(self, parts: Sequence[tuple[int, complex, Array]]) -> Mean:
        """The same over the samples of several signals together, each with its own centre and weights."""
        size = sum(self.grams[signal, 0, 0] for signal, _, _ in parts)
        about = [(self._about(signal, centre) / size, centre, weights) for signal, centre, weights in parts]
        value, variance, response = sum(float(weights @ gram[0]) for gram, _, weights in about), 0.0, np.zeros(5)
        for gram, centre, weights in about:
            deviation = weights - value * terms(one=1)
            variance += float(deviation @ gram @ deviation)
            outcome = np.array([terms(one=centre.real, u=1), terms(one=centre.imag, v=1), terms(one=1)])
            (xx, xp, x), (px, pp, p) = weights @ _DERIVATIVES @ gram @ outcome.T  # means of ∂f/∂x·x, ∂f/∂x·p, ∂f/∂x, …
            response += np.array([xx, pp, (xp + px) / math.sqrt(2), x, p]) / 2
        return Mean(value, max(variance, 0) / (size - 1), response)

    def _about(self, signal: int, centre: complex) -> Array:
        a, b = np.array([centre.real, centre.imag]) - self.origins[signal]
        step = -(a * _DERIVATIVES[0] + b * _DERIVATIVES[1])
        shift = sum(np.linalg.matrix_power(step, k) / math.factorial(k) for k in range(5))  # Taylor's series ends
        return np.asarray(shift @ self.grams[signal] @ np.transpose(shift))
