"""A link's moments before the detector, and the best W dual for them."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from certify.doors.statements import Link, Measured, Optics, Simulated
from certify.models.common import double, exact, transmittance
from certify.solver.problem import Array

Ends = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class Box:
    """⟨n⟩ and ⟨n² + shift·n⟩, of one signal or pooled. They are fractions, since they can differ by 1e-9 of either."""

    first: Ends
    second: Ends
    shift: Fraction = Fraction(0)
    signal: int | None = None
    names: tuple[str, str] = ("n", "n2")

    def members(self, states: int) -> Array:
        return np.ones(states) if self.signal is None else np.eye(states)[self.signal]

    def share(self, probabilities: Array) -> float:
        return 1.0 if self.signal is None else float(probabilities[self.signal])


@dataclass(frozen=True)
class Quadrature:
    """low ≤ Re(factors[i]·⟨a^power⟩_i) ≤ high, for one signal i or on average."""

    name: str
    signal: int | None
    power: int
    factors: Array
    low: float
    high: float


def thermal_photons(channel: Simulated) -> float:
    return (1 if channel.at_bob else transmittance(channel.line)) * double(channel.excess_noise) / 2


def centres(data: Measured) -> Array:
    return np.array([complex(double(signal.centre[0]), double(signal.centre[1])) for signal in data.signals])


def _table(signal: int | None) -> str:
    return "pooled" if signal is None else f"measured[{signal}]"


def boxes(link: Link) -> list[Box]:
    if isinstance(link.statistics, Simulated):
        n = Fraction(thermal_photons(link.statistics))
        return [
            Box((n, n), (n + 2 * n * n,) * 2, signal=i, names=(f"signal[{i}].n", f"signal[{i}].n2"))
            for i in range(link.source.states)
        ]
    efficiency, noise = exact(link.detector.efficiency), exact(link.detector.noise)
    result = []
    for group in link.statistics.groups:
        low, high = ((exact(n) - noise) / efficiency for n in group.n)
        if group.pairs:  # after the detector, ⟨n(n − 1)⟩ is η²⟨n(n − 1)⟩ + 4ην⟨n⟩ + 2ν²
            second = [(exact(pairs) - 2 * noise * noise) / efficiency**2 for pairs in group.second]
        else:
            second = [
                (exact(n2) - noise * (2 * noise + 1) - efficiency * (4 * noise + 1 - efficiency) * n) / efficiency**2
                for n2, n in zip(group.second, (high, low), strict=True)
            ]
        shift, table = (4 * noise / efficiency - 1) * group.pairs, _table(group.signal)
        names = f"{table}.n", f"{table}.{'pairs' if group.pairs else 'n2'}"
        result.append(Box((low, high), (second[0], second[1]), shift, group.signal, names))
    return result


def quadratures(link: Optics, amplitudes: Array) -> list[Quadrature]:
    data, own, found = link.statistics, np.eye(len(amplitudes)), []
    powers, parts = {"a": 1, "a2": 2}, (1, -1j)
    if isinstance(data, Simulated):
        return [
            Quadrature(f"signal[{i}].{key}[{k}]", i, power, own[i] * part * np.exp(-1j * power * np.angle(alpha)), 0, 0)
            for i, alpha in enumerate(amplitudes if data.quadratures else ())
            for key, power in powers.items()
            for k, part in enumerate(parts)
        ]
    for group in data.groups:
        for key, intervals in group.quadratures.items():
            name, power = f"{_table(group.signal)}.{key}", powers[key]
            for k, ends in enumerate(intervals):
                low, high = (double(end) / double(link.detector.efficiency) ** (power / 2) for end in ends)
                if group.signal is None:
                    found.append(Quadrature(name, None, power, centres(data).conj() ** power, low, high))
                else:
                    found.append(
                        Quadrature(f"{name}[{k}]", group.signal, power, own[group.signal] * parts[k], low, high)
                    )
    return found


@lru_cache(maxsize=256)
def weight_dual(box: Box, cutoff: int) -> tuple[tuple[Fraction, ...], Fraction]:
    """The (w₀, w₁, w₂) that gives the least bound on the weight past the cutoff, and that bound.

    This linear program has few vertices, so it is solved exactly by listing them: the parabolas that vanish at
    two neighbouring levels (the paper's is the first), the box's two observables over their values at N + 1, and 1.
    """
    top = cutoff + 1
    vertices = [
        tuple(Fraction(w, (top - k) * (top - k - 1)) for w in (k * (k + 1), -2 * k - 1, 1)) for k in range(cutoff)
    ]
    zero, scale = Fraction(0), 1 / (top * (top + box.shift))
    vertices += [(zero, box.shift * scale, scale), (zero, Fraction(1, top), zero), (Fraction(1), zero, zero)]

    def bound(w: tuple[Fraction, ...]) -> Fraction:
        return w[0] + max((w[1] - box.shift * w[2]) * n for n in box.first) + w[2] * box.second[1]

    best = min(vertices, key=bound)
    return best, bound(best)


def weight(link: Link, probabilities: Array, boxes: list[Box]) -> float:
    """W, at the link's cutoff."""
    return min(sum(box.share(probabilities) * float(weight_dual(box, link.cutoff)[1]) for box in boxes), 1.0)
