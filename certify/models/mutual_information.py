"""The order, the variance and the grid for Lemmas C3 and C4 of proofs/covariance.md."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from certify.solver.problem import Array
from proofs import limits

ORDERS = (1e-6, 16.0)  # a larger one needs a far wider grid, and wins back under 1% of what the noise costs
EXPONENTS = range(28, 3, -2)  # the errors tried, as −ln ε, until a grid is small enough


@dataclass(frozen=True)
class _Grid:
    order: float
    variance: float
    step: float
    steps: int
    strip: float
    error: float  # of ln G, from the step and from the rest of the plane


def _grid(order: float, variance: float, reach: float) -> _Grid | None:
    """The most accurate grid within the limit, if there is one."""
    indices = np.arange(limits.GRID_STEPS + 3)
    for exponent in EXPONENTS:
        strip = min(0.7499 / max(reach, 1e-9), math.sqrt(exponent / (1 + order)))
        step = 2 * math.pi * strip / (exponent + (1 + order) * strip**2)
        points = step * indices
        logs = order * points**2 / variance - (1 + order) * (points - reach).clip(0) ** 2  # ln ψ
        rest = logs[1:-1] + np.logaddexp.reduce(logs) + order * math.log(variance) + math.log(16 * step**2 / math.pi)
        enough = (points[:-2] > reach + 1e-9) & (np.diff(logs)[1:] < -0.7) & (rest < -exponent)
        if enough.any():
            return _Grid(order, variance, step, int(enough.argmax()), strip, 6 * math.exp(-exponent))
    return None


def _lattice(grid: _Grid, centres: Array, probabilities: Array) -> tuple[Array, Array]:
    """At each point, the weight h²q and ln(q/q°)."""
    points = grid.step * np.arange(-grid.steps, grid.steps + 1)
    across, along = (
        np.exp(-(np.subtract.outer(points, part) ** 2).clip(max=300)) for part in (centres.real, centres.imag)
    )
    density = (across * probabilities) @ along.T
    ratios = np.log(density * grid.variance) + np.add.outer(points**2, points**2) / grid.variance
    return density * grid.step**2 / math.pi, ratios


def choose_grid(centres: Array, probabilities: Array, shift: float, distance: float) -> tuple[dict[str, str], float]:
    """The witness's table, and about the I⁻ that it proves. `shift` is 2μr⁻, and `distance` is δ."""
    power = float(probabilities @ np.abs(centres) ** 2)
    variance, reach = 1 + power, float(np.abs([centres.real, centres.imag]).max())
    first = _grid(ORDERS[0], variance, reach)
    assert first is not None  # the limit on amplitudes sees to that
    weights, ratios = _lattice(first, centres, probabilities)
    weights, ratios = weights[weights > 1e-30], ratios[weights > 1e-30]

    def cost(grid: _Grid) -> float:
        """(δ + ln G)/t"""
        top = float(ratios.max()) if grid.order > 1e-2 else 0.0
        mean = weights @ np.exp(grid.order * (ratios - top)) / weights.sum()
        return top + (distance + grid.error + math.log(mean)) / grid.order

    grids = (_grid(float(order), variance, reach) for order in np.geomspace(*ORDERS, 49))
    costs = {grid: cost(grid) for grid in grids if grid}
    best = next(grid for grid, value in costs.items() if value < min(costs.values()) + 1e-10)
    nats = math.log(variance) - (1 + distance) + (power + shift + 1 + distance) / variance - costs[best]
    table = {key: repr(getattr(best, key)) for key in ("order", "variance", "step", "steps", "strip")}
    return table, max(nats, 0) / math.log(2)
