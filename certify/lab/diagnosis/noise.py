"""The outcomes' scatter about their signals' centres, against the least that the stated detector can show."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from certify.lab.batch import Batch, run_sums
from certify.lab.calibration import Calibration
from certify.lab.diagnosis.findings import OVERSTATES, Finding, chi_squared, folds, percent, sigmas
from certify.solver.problem import Array

CALIBRATION = "the vacuum variance is that of the shot noise alone, for one quadrature, in the file's units"
NOISY = 0.25  # shot-noise units beyond the detector's
UNEVEN = 0.002  # the least relative difference between two directions that is worth a note


class Scatter:
    """Each signal's mean and covariance, by Welford's update; each capture's covariance; and fourth moments."""

    def __init__(self, states: int) -> None:
        self.sizes = np.zeros(states)
        self.means = np.zeros((2, states))
        self.products = np.zeros((3, states))  # the sums of u², v² and uv
        self.captures: dict[int, Array] = {}  # the same sums, and the degrees of freedom
        self.fourth = np.zeros(3)  # the sums of u⁴, v⁴ and (u² + v²)²

    def add(self, batch: Batch, added: Array, totals: Array) -> tuple[Array, float]:
        """`added` counts each signal's samples in the batch, and `totals` holds their sums of x and of p.

        With u + iv an outcome less its signal's mean so far, returns u² + v² in the order of `Batch.by_signal`, and
        the degrees of freedom that fitting those means spent.
        """
        sizes = np.maximum(self.sizes + added, 1)
        moves = (totals - added * self.means) / sizes
        self.means += moves
        u, v = (part - mean.repeat(added) for part, mean in zip(batch.by_signal, self.means, strict=True))
        uu, vv = u * u, v * v
        products = np.array([run_sums(product, added) for product in (uu, vv, u * v)])
        self.products += products + self.sizes * moves[[0, 1, 0]] * moves[[0, 1, 1]]
        self.sizes += added
        spent = float((added / sizes).sum())
        more = np.append(products.sum(axis=1), len(u) - spent)
        self.captures[batch.capture] = self.captures.get(batch.capture, 0) + more
        squares = uu + vv
        self.fourth += [uu @ uu, vv @ vv, squares @ squares]
        return squares, spent

    @property
    def samples(self) -> int:
        return int(self.sizes.sum())

    @property
    def centres(self) -> Array:
        return self.means[0] + 1j * self.means[1]

    @property
    def freedom(self) -> float:
        return max(float(np.maximum(self.sizes - 1, 0).sum()), 1)

    @property
    def covariance(self) -> Array:
        """Of u, of v, and between them."""
        return self.products.sum(axis=1) / self.freedom

    @property
    def power(self) -> float:
        """The mean of u² + v², which is 1 for the vacuum."""
        return float(self.covariance[:2].sum())

    @property
    def power_error(self) -> float:
        return math.sqrt(max(self.fourth[2] / self.samples - self.power**2, 0) / self.freedom)


def axes(covariance: Array) -> tuple[float, float, float]:
    """The least and the greatest variance in any direction, and the least one's angle from x, in [0°, 180°)."""
    xx, pp, xp = covariance
    middle, radius = (xx + pp) / 2, math.hypot((xx - pp) / 2, xp)
    return middle - radius, middle + radius, (math.degrees(math.atan2(2 * xp, xx - pp)) / 2 + 90) % 180


def shortfall(ratio: Array | float, freedom: Array | float, error: float) -> Array:
    """By how many standard errors a variance is under its floor, which is itself known to the relative `error`."""
    return np.asarray((1 - 2 / (9 * freedom) - np.cbrt(ratio)) * 3 / np.sqrt(2 / freedom + error**2))


def _direction(angle: float, turn: float) -> str:
    """A direction's name in the file, whose outcomes were then turned clockwise by `turn` degrees."""
    angle = (angle + turn) % 180
    if abs(angle - 90) < 20:
        return "the quadrature p"
    return "the quadrature x" if abs(angle - 90) > 70 else f"the quadrature at {angle:.0f}° from x towards p"


def below_vacuum(
    scatter: Scatter, floor: float, calibration: Calibration, names: list[str], turns: list[float]
) -> Iterator[Finding]:
    """A passive link cannot make a quadrature quieter than `floor`, the detector's own variance.

    Were it just at the floor, the quietest direction's shortfall would be at most a χ variable with three degrees
    of freedom.
    """
    error, turn = float(calibration.error), turns[0] * (len(set(turns)) == 1)
    groups = [("", scatter.covariance, scatter.freedom, 1, turn)]
    for k, sums in scatter.captures.items() if len(scatter.captures) > 1 else ():
        groups.append((f" in {names[k]}", sums[:3] / max(sums[3], 1), sums[3], len(scatter.captures), turns[k]))
    for i, size in enumerate(scatter.sizes):
        covariance = scatter.products[:, i] / max(size - 1, 1)
        groups.append((f" for signal {i}", covariance, size - 1, len(scatter.sizes), turn))
    for where, covariance, freedom, tests, turn in groups:
        least, most, angle = axes(covariance)
        if freedom < 20 or shortfall(least / floor, freedom, error) <= math.sqrt(chi_squared(3, tests)):
            continue
        unit = 2 * math.sqrt(math.prod(map(float, calibration.shot_noise)))
        uneven = freedom * ((most - least) / max(most + least, 1e-300)) ** 2 > 2 * folds(1e-2)
        if not uneven or (shortfall(most / floor, freedom, error) > 3 and most - least < (floor - most) / 2):
            what = f"both x and p are below the vacuum's noise{where}, so no state fits them: they have the variance"
            least, each = (least + most) / 2, " per quadrature"
            cause = "The vacuum variance or detector.electronic_noise is likely too high, or the samples were filtered"
            cause += f" or rescaled; {CALIBRATION}"
        else:
            name = _direction(angle, turn)
            what, each = f"{name} is below the vacuum's noise{where}: it has the variance", ""
            cause = "x and p are likely skewed (not 90° apart)" if "°" in name else "x and p likely differ in gain"
            cause += ", or have changed since the calibration" if error else "; calibrate with --vacuum and --dark"
        yield Finding(
            f"{what} {least * unit:.6g}{each}, {percent(1 - least / floor)} less than the stated detector's own"
            f" {floor * unit:.6g}. That hides noise, and {OVERSTATES}. {cause}",
            refuses=True,
        )
        return


def light_tails(scatter: Scatter, floor: float) -> Iterator[Finding]:
    """An outcome is the detector's Gaussian noise plus the link's. If that has the variance e, its fourth cumulant
    is at least −2e². Tails that are lighter still were cut off or compressed afterwards."""
    count = scatter.samples
    if count < 100 * np.count_nonzero(scatter.sizes):
        return
    xx, pp, xp = sum(scatter.captures.values(), np.zeros(4))[:3] / count
    x4, p4, r4 = scatter.fourth / count
    shapes = [  # what, the fourth cumulant, the variance, its floor, and the cumulant's variance for Gaussian noise
        ("x", x4 - 3 * xx * xx, xx, floor, 24),
        ("p", p4 - 3 * pp * pp, pp, floor, 24),
        ("x and p", r4 - 2 * (xx + pp) ** 2 - (xx - pp) ** 2 - 4 * xp * xp, xx + pp, 2 * floor, 4),
    ]
    lacking = []
    for name, cumulant, variance, least, spread in shapes:
        widest = 2 * axes(np.array([xx, pp, xp]))[1] if name == "x and p" else variance
        if cumulant + 2 * max(variance - least, 0) ** 2 < -sigmas(3) * math.sqrt(spread / count) * widest**2:
            lacking.append(name)
    if lacking:
        yield Finding(
            f"the tails of {'x and p' if lacking[:2] == ['x', 'p'] else lacking[0]} are"
            " lighter than shot noise allows. The receiver likely saturates, or large outcomes were clipped or removed."
            f" That hides noise, and {OVERSTATES}; lower the gain, and keep every sample",
            refuses=True,
        )


def doubtful_noise(scatter: Scatter, floor: float, calibration: Calibration, turn: float) -> Iterator[Finding]:
    excess = scatter.power - 2 * floor
    if excess > NOISY + 6 / math.sqrt(scatter.freedom):
        yield Finding(
            f"the outcomes are noisier than the detector by {excess:.3g} shot-noise units; check that {CALIBRATION}"
        )
    least, most, angle = axes(scatter.covariance)
    if not least > 0:
        return
    # A calibration evens out the shot noise, and leaves the electronic noise as uneven as it is.
    electronic = [float(noise) for noise in calibration.electronic_noise or (0, 0)]
    own = abs(electronic[0] - electronic[1]) + 2 * max(electronic) * abs(math.radians(calibration.skew_degrees))
    variance = max(scatter.fourth[2] / scatter.samples / scatter.power**2, 2) / scatter.freedom
    chance = math.sqrt(4 * folds() * (variance + float(calibration.error) ** 2))
    if 2 * (most - least) / (most + least) > max(chance + own, UNEVEN):
        yield Finding(
            f"{_direction(angle, turn)} has {percent(1 - least / most)} less noise than the one across it. Unequal"
            " gains or a skew would do that, and could hide noise; "
            + ("repeat the calibration" if calibration.error else "calibrate with --vacuum and --dark")
        )
