"""The photon-number moments of each signal, the best W dual for them, and a Gaussian channel that fits them."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from fractions import Fraction

import numpy as np

from certify.models.common import double, exact, transmittance
from certify.solver.problem import Array, Fit
from proofs.protocols.dmcv.statement import Link
from proofs.protocols.dmcv.statistics import Measured, Simulated

Ends = tuple[Fraction, Fraction]
Box = tuple[Ends, Ends]  # ⟨n⟩ and ⟨n²⟩


def thermal_photons(channel: Simulated) -> float:
    return transmittance(channel.line) * double(channel.excess_noise) / 2


def centres(data: Measured) -> Array:
    return np.array([complex(double(signal.centre[0]), double(signal.centre[1])) for signal in data.signals])


def boxes(link: Link) -> list[Box]:
    """The moments before the detector. They are fractions, since ⟨n²⟩ − ⟨n⟩ can be 1e-9 of either."""
    if isinstance(link.statistics, Simulated):
        n = Fraction(thermal_photons(link.statistics))
        return [((n, n), (n + 2 * n * n,) * 2)] * link.source.states
    efficiency, noise = exact(link.detector.efficiency), exact(link.detector.noise)
    result = []
    for signal in link.statistics.signals:
        low, high = ((exact(n) - noise) / efficiency for n in signal.n)
        second = [
            (exact(n2) - noise * (2 * noise + 1) - efficiency * (4 * noise + 1 - efficiency) * n) / efficiency**2
            for n2, n in zip(signal.n2, (high, low), strict=True)
        ]
        result.append(((low, high), (second[0], second[1])))
    return result


def weight_dual(box: Box, cutoff: int) -> tuple[tuple[Fraction, ...], Fraction]:
    """The (w₀, w₁, w₂) that gives the least bound on the weight past the cutoff, and that bound.

    This linear program has few vertices, so it is solved exactly by listing them: the parabolas that vanish at
    two neighbouring levels (the paper's is the first), n²/(N+1)², n/(N+1), and 1.
    """
    top = cutoff + 1
    vertices = [
        tuple(Fraction(w, (top - k) * (top - k - 1)) for w in (k * (k + 1), -2 * k - 1, 1)) for k in range(cutoff)
    ]
    zero = Fraction(0)
    vertices += [(zero, zero, Fraction(1, top * top)), (zero, Fraction(1, top), zero), (Fraction(1), zero, zero)]

    def bound(w: tuple[Fraction, ...]) -> Fraction:
        return w[0] + max(w[1] * n for n in box[0]) + w[2] * box[1][1]

    best = min(vertices, key=bound)
    return best, bound(best)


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


def gaussian_channels(link: Link, amplitudes: Array) -> Iterator[Channel]:
    """Channels whose moments lie well inside all the measured intervals: first one with the centres' own gain."""
    from scipy.optimize import minimize

    data = link.statistics
    assert isinstance(data, Measured)
    efficiency, noise = double(link.detector.efficiency), double(link.detector.noise)
    ends = np.array([[[double(end) for end in pair] for pair in (s.n, s.n2)] for s in data.signals])
    middle, half = ends.mean(axis=2), (ends[..., 1] - ends[..., 0]) / 2
    if not (half > 1e-13).all() or not amplitudes.any():
        return
    targets = centres(data)
    gain = np.vdot(amplitudes, targets) / np.vdot(amplitudes, amplitudes) / np.sqrt(efficiency)
    start = np.array([abs(gain), np.angle(gain), (middle[:, 0].mean() - noise) / efficiency])
    steps = np.array([np.sqrt(half.min()), np.sqrt(half.min()), half.min()])

    def channel(x: Array) -> tuple[float, float, float]:
        size, phase, photons = start + steps * x
        return float(min(size * size, 1.0)), float(phase), float(max(photons, 0.0))

    def misfit(x: Array) -> float:
        eta, phase, photons = channel(x)
        offset = np.abs(np.sqrt(eta * efficiency) * np.exp(1j * phase) * amplitudes - targets) ** 2
        seen = efficiency * photons + noise
        moments = np.stack([seen + offset, 2 * seen**2 + seen + offset * (4 * seen + 1) + offset**2], axis=1)
        return float((np.abs(moments - middle) / half).max())

    point, most = np.zeros(3), 1 - 1e-6 - 1e-14 * (1 + np.abs(ends).max()) / half.min()
    for free in (np.eye(3)[2:], np.eye(3)):  # the noise alone, then the gain too
        for spread in (1.0, 0.1):
            simplex = {"initial_simplex": spread * np.eye(len(free) + 1, len(free), -1)}
            moved = minimize(
                lambda x, at, axes: misfit(at + x @ axes), 0 * free[:, 0], (point, free), "Nelder-Mead", options=simplex
            )
            point = point + moved.x @ free
        if misfit(point) <= most:
            yield Channel(*channel(point))
