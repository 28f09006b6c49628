"""Alice's constellation: the amplitudes α_i, their probabilities p_i, and the state τ_A that they fix."""

from __future__ import annotations

import math
from dataclasses import dataclass

from flint import acb, acb_mat, arb, fmpq

from proofs import limits
from proofs.core.balls import total
from proofs.errors import InputError
from proofs.reading.fields import POSITIVE_UP_TO_ONE, Range, Table, numbers, sequence

Point = tuple[fmpq, fmpq]
Signals = tuple[list[acb], list[arb]]

KEYS = ("constellation", "states", "amplitude", "mean_photons", "shaping", "points", "probabilities")
AMPLITUDE = Range(0, limits.AMPLITUDE, open_low=True)


@dataclass(frozen=True)
class Psk:
    states: int
    amplitude: fmpq

    def signals(self) -> Signals:
        phases = [acb(fmpq(2 * k, self.states)).exp_pi_i() for k in range(self.states)]
        return [phase * self.amplitude for phase in phases], [arb(fmpq(1, self.states))] * self.states


@dataclass(frozen=True)
class Qam:
    """The points x + iy for odd x and y, x changing slowest, weighted by exp(−shaping·(x² + y²))."""

    states: int
    mean_photons: fmpq
    shaping: fmpq

    @property
    def points(self) -> list[Point]:
        """The amplitudes, up to one positive factor."""
        side = math.isqrt(self.states)
        return [(fmpq(x), fmpq(y)) for x in range(1 - side, side, 2) for y in range(1 - side, side, 2)]

    def signals(self) -> Signals:
        grid = self.points
        weights = [arb(-self.shaping * (x * x + y * y)).exp() for x, y in grid]
        whole = total(weights)
        probabilities = [weight / whole for weight in weights]
        energy = total([p * (x * x + y * y) for p, (x, y) in zip(probabilities, grid, strict=True)])
        return [acb(x, y) * (self.mean_photons / energy).sqrt() for x, y in grid], probabilities


@dataclass(frozen=True)
class Custom:
    states: int
    points: list[Point]
    probabilities: list[fmpq]

    def signals(self) -> Signals:
        return [acb(x, y) for x, y in self.points], [arb(p) for p in self.probabilities]


Source = Psk | Qam | Custom


def alice_state(amplitudes: list[acb], probabilities: list[arb]) -> acb_mat:
    """(τ_A)_ij = √(p_i p_j) ⟨α_j|α_i⟩."""
    norms = [p.sqrt() * (-(a * a.conjugate()).real / 2).exp() for a, p in zip(amplitudes, probabilities, strict=True)]
    signals = list(zip(amplitudes, norms, strict=True))
    return acb_mat([[(b.conjugate() * a).exp() * m * n for b, n in signals] for a, m in signals])


def read_point(value: object, name: str) -> Point:
    x, y = numbers(value, name, 2, Range(-limits.AMPLITUDE, limits.AMPLITUDE))
    return x, y


def read_source(table: Table) -> Source:
    kind = table.choice("constellation", ("psk", "qam", "custom"), "psk")
    if kind == "psk":
        return Psk(table.integer("states", 2, limits.SIGNALS), table.number("amplitude", AMPLITUDE))
    return _read_qam(table) if kind == "qam" else _read_custom(table)


def _read_qam(table: Table) -> Qam:
    states = table.integer("states", 4, limits.SIGNALS)
    if states % 2 or math.isqrt(states) ** 2 != states:
        raise InputError(f"source.states = {states} must be 4, 16, 36, 64 or a larger even square for square QAM")
    if table.one_of("amplitude", "mean_photons") == "amplitude":
        photons = table.number("amplitude", AMPLITUDE) ** 2
    else:
        photons = table.number("mean_photons", Range(0, limits.AMPLITUDE**2, open_low=True))
    return Qam(states, photons, table.number("shaping", Range(0, 2), "0"))


def _read_custom(table: Table) -> Custom:
    rows = sequence(table.value("points"), table.name("points"), 2, limits.SIGNALS)
    points = [read_point(row, f"source.points[{k}]") for k, row in enumerate(rows)]
    states = len(points)
    if "states" in table and table.integer("states", 2, limits.SIGNALS) != states:
        raise InputError(f"source.states = {table.raw['states']}, but source.points lists {states} points")
    given = table.value("probabilities", [f"1/{states}"] * states)
    probabilities = numbers(given, table.name("probabilities"), states, POSITIVE_UP_TO_ONE)
    if excess := sum(probabilities) - 1:
        raise InputError(
            f"source.probabilities sum to {arb(1 + excess).str(15, radius=False)}, which is off by"
            f" {arb(abs(excess)).str(2, radius=False)}; they must sum to exactly 1"
            ' (fractions such as "1/3" are allowed)'
        )
    return Custom(states, points, probabilities)
