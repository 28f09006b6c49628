"""A Gaussian channel that fits a link's measured moments."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace

import numpy as np

from certify.doors.statements import Measured, Optics
from certify.models.common import double
from certify.models.dmcv import geometry, moments
from certify.solver.problem import Array, Fit


@dataclass(frozen=True)
class Channel:
    transmittance: float
    phase: float
    thermal_photons: float

    @property
    def gain(self) -> complex:
        return cmath.rect(math.sqrt(self.transmittance), self.phase)

    def fit(self) -> Fit:
        fields = {key: repr(value) for key, value in asdict(self).items()}
        return Fit({"channel": fields}, lambda problem: replace(problem, consistent=True))


def gaussian_channels(
    link: Optics, amplitudes: Array, other_misfit: Callable[[Channel], float] = lambda _: 0.0
) -> Iterator[Channel]:
    """Channels whose moments lie well inside all the measured intervals: first one with the centres' own gain.

    The search also tries to keep `other_misfit` under 1.
    """
    from scipy.optimize import minimize

    data = link.statistics
    assert isinstance(data, Measured)
    efficiency, noise = double(link.detector.efficiency), double(link.detector.noise)
    targets, probabilities = moments.centres(data), geometry.signals(link.source)[1]
    groups, own = [*data.groups, *data.spare], np.eye(len(targets))
    averages = np.array([probabilities if group.signal is None else own[group.signal] for group in groups])
    pairs = np.array([group.pairs for group in groups])
    quadratures = moments.quadratures(link, amplitudes)
    factors = [q.factors * (probabilities if q.signal is None else 1) for q in quadratures]
    radial = [[double(end) for end in getattr(group, key)] for key in ("n", "second") for group in groups]
    ends = np.array(radial + [[q.low, q.high] for q in quadratures])
    middle, half = ends.mean(axis=1), (ends[:, 1] - ends[:, 0]) / 2
    if not (half > 1e-13).all() or not amplitudes.any():
        return
    gain = np.vdot(amplitudes, targets) / np.vdot(amplitudes, amplitudes) / np.sqrt(efficiency)
    start = np.array([abs(gain), np.angle(gain), (middle[: len(data.groups)].mean() - noise) / efficiency])
    turn = half.min() if quadratures else np.sqrt(half.min())
    steps = np.array([turn, turn, half.min()])

    def channel(x: Array) -> Channel:
        size, phase, photons = start + steps * x
        return Channel(float(min(size * size, 1.0)), float(phase), float(max(photons, 0.0)))

    def misfit(tried: Channel) -> float:
        misses = tried.gain * amplitudes - targets / math.sqrt(efficiency)  # before the detector
        offset, seen = efficiency * np.abs(misses) ** 2, efficiency * tried.thermal_photons + noise
        n, n2 = averages @ (seen + offset), averages @ (2 * seen**2 + seen + offset * (4 * seen + 1) + offset**2)
        turned = [(row @ misses**q.power).real for row, q in zip(factors, quadratures, strict=True)]
        return float((np.abs(np.concatenate([n, n2 - pairs * n, turned]) - middle) / half).max())

    def worst(x: Array, at: Array, axes: Array) -> float:
        tried = channel(at + x @ axes)
        return max(misfit(tried), other_misfit(tried))

    point, most = np.zeros(3), 1 - 1e-6 - 1e-14 * (1 + np.abs(ends).max()) / half.min()
    for free in (np.eye(3)[2:], np.eye(3)):  # the noise alone, then the gain too
        for spread in (1.0, 0.1):
            simplex = {"initial_simplex": spread * np.eye(len(free) + 1, len(free), -1)}
            point = point + minimize(worst, 0 * free[:, 0], (point, free), "Nelder-Mead", options=simplex).x @ free
        if misfit(channel(point)) <= most:
            yield channel(point)
