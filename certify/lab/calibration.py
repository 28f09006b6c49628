"""The receiver's offset, gains, skew and electronic noise, from captures with the signal blocked.

A vacuum capture has the covariance S + E of shot noise and electronic noise, and a dark one has E alone.
Outcomes are scaled so that S becomes half the identity.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from statistics import NormalDist
from typing import Any

import numpy as np

from certify.lab.batch import Batch, Scale
from certify.solver.problem import Array
from proofs.errors import InputError

FEWEST_SAMPLES = 1000
LARGEST_ERROR = 0.05  # the intervals take the error to first order
LARGEST_SKEW = 45  # degrees
NOISE_RISK = 0.1  # the share of the risk that goes to the bound on the electronic noise
BLOCK = 256  # samples whose joint variance shows whether they are independent
_PRODUCTS = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])  # where each product of two of (1, u, v) is kept


class Noise:
    """The moments of a capture up to the fourth order, in the file's units, about its first samples' mean."""

    def __init__(self) -> None:
        self._origin = np.zeros(2)
        self._gram = np.zeros((6, 6))
        self._blocks = np.zeros((3, 2))  # for each quadrature, the sums of 1, m and m² over the blocks' mean squares m

    @property
    def samples(self) -> int:
        return int(self._gram[0, 0])

    def add(self, batch: Batch) -> None:
        if not self.samples:
            self._origin = np.array([batch.x.mean(), batch.p.mean()])
        u, v = batch.x - self._origin[0], batch.p - self._origin[1]
        terms = np.array([np.ones(len(u)), u, v, u * u, u * v, v * v])
        self._gram += terms @ terms.T
        means = terms[3::2, : len(u) // BLOCK * BLOCK].reshape(2, -1, BLOCK).mean(axis=2)
        self._blocks += [(means**power).sum(axis=1) for power in range(3)]

    @property
    def mean(self) -> Array:
        return self._origin + self._gram[0, 1:3] / self.samples

    @property
    def covariance(self) -> Array:
        shift = self.mean - self._origin
        return (self._gram[1:3, 1:3] - self.samples * np.outer(shift, shift)) / (self.samples - 1)

    @property
    def redundancy(self) -> float:
        """How many samples are worth one independent sample: 1, unless the blocks' variances scatter too widely."""
        count = self._blocks[0, 0]
        second, fourth = self._gram[0, 3::2] / self.samples, self._gram.diagonal()[3::2] / self.samples
        if count < 2 or not (fourth > second**2).all():
            return 1.0
        scatter = (self._blocks[2] - self._blocks[1] ** 2 / count) / (count - 1)
        ratio = float((BLOCK * scatter / (fourth - second**2)).max())
        return ratio if ratio > (1 + 5 / math.sqrt(2 * (count - 1))) ** 2 else 1.0

    def errors(self, whitening: Array) -> Array:
        """The covariance of the sample means of u², v², √2·uv, √2·u and √2·v, for (u, v) = whitening·(raw − mean).

        Independent Gaussian samples of unit variance make it 2/samples times the identity.
        """
        forms = np.eye(3)
        forms[1:] = whitening @ np.column_stack([self._origin - self.mean, np.eye(2)])
        one, u, v = forms
        root = math.sqrt(2)
        pairs = ((u, u), (v, v), (root * u, v), (root * u, one), (root * v, one))
        weights = np.array([np.bincount(_PRODUCTS.ravel(), np.outer(*pair).ravel()) for pair in pairs])
        gram = self._gram / self.samples
        return weights @ (gram - np.outer(gram[0], gram[0])) @ weights.T * self.redundancy / self.samples


@dataclass(frozen=True)
class Calibration:
    """What `[data.calibration]` records. Pairs are for x and p; `offset` and `shot_noise` are in the file's units.

    `error` bounds the standard error of the shot noise in any direction, relative to it, and likewise those of
    the skew and the offset. `electronic_noise` is in shot-noise units, and is known only from a dark capture.
    """

    offset: tuple[Decimal, ...]
    shot_noise: tuple[Decimal, ...]
    skew_degrees: Decimal = Decimal(0)
    error: Decimal = Decimal(0)
    electronic_noise: tuple[Decimal, ...] | None = None

    @classmethod
    def exact(cls, vacuum_variance: Decimal) -> Calibration:
        return cls((Decimal(0),) * 2, (vacuum_variance,) * 2)

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> Calibration:
        def read(value: Any) -> Any:
            if isinstance(value, list):
                return tuple(map(read, value))
            numerator, _, denominator = str(value).partition("/")
            return Decimal(numerator) / Decimal(denominator) if denominator else Decimal(numerator)

        return cls(**{key: read(value) for key, value in table.items()})

    def table(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value is not None}

    @property
    def whitening(self) -> Array:
        """The matrix that gives shot noise the variance 1 in every direction. It shares the skew between x and p."""
        sine = math.sin(math.radians(self.skew_degrees))
        along, across = (1 + sine) ** -0.5, (1 - sine) ** -0.5
        mixing = np.array([[along + across, along - across], [along - across, along + across]]) / 2
        return mixing / np.sqrt(np.array(self.shot_noise, float))

    @property
    def scale(self) -> Scale:
        (a, b), (c, d) = (self.whitening / math.sqrt(2)).tolist()
        return Scale((float(self.offset[0]), float(self.offset[1])), ((a, b), (c, d)))

    def interval_risk(self, confidence: Decimal) -> float:
        """The probability, of missing, that is left for the moments' intervals."""
        return float(1 - confidence) * (1 if self.electronic_noise is None else 1 - NOISE_RISK)


def calibrate(vacuum: Noise, dark: Noise | None, stated_noise: float) -> Calibration:
    """Without a dark capture, the electronic noise is taken to be `stated_noise` shot-noise units in each direction."""
    for name, capture in (("vacuum", vacuum), ("dark", dark)):
        if capture is not None and capture.samples < FEWEST_SAMPLES:
            raise InputError(
                f"the {name} capture has only {capture.samples} samples; it needs at least {FEWEST_SAMPLES}, and a"
                " useful calibration needs about as many as the signal's capture"
            )
    share = 1 / (1 + stated_noise) if dark is None else 1.0
    shot = share * vacuum.covariance - (0 if dark is None else dark.covariance)
    for name, variance in zip("xp", shot.diagonal(), strict=True):
        if not variance > 0:
            cause = (
                "does not vary in the vacuum capture"
                if dark is None
                else "is no noisier in the vacuum capture than in the dark one; they may be swapped"
            )
            raise InputError(f"there is no shot noise to calibrate by: {name} {cause}")
    deviations = np.sqrt(shot.diagonal())
    skew = math.degrees(math.asin(np.clip(shot[0, 1] / deviations.prod(), -1, 1)))
    if abs(skew) > LARGEST_SKEW:
        raise InputError(
            f"the shot noise in x and p is correlated as by a skew of {skew:.3g}°, past the limit of {LARGEST_SKEW}°;"
            " check that they are two different channels of the receiver"
        )
    offset = tuple(
        Decimal(f"{mean:.{max(0, 8 - math.floor(math.log10(deviation)))}f}") + 0
        for mean, deviation in zip(vacuum.mean, deviations, strict=True)
    )
    found = Calibration(offset, tuple(_digits(v, 9) for v in shot.diagonal()), Decimal(f"{skew:.6f}") + 0)

    errors = vacuum.errors(found.whitening)
    errors[:3] *= share
    errors[:, :3] *= share
    if dark is not None:
        errors[:3, :3] += dark.errors(found.whitening)[:3, :3]
    error = math.sqrt(np.linalg.eigvalsh(errors)[-1])
    if not error <= LARGEST_ERROR:
        raise InputError(
            f"the calibration is too rough to use: the shot noise has a standard error of {error:.1%}, past the limit"
            f" of {LARGEST_ERROR:.0%}. Take longer captures, or raise the shot noise above the electronic noise"
        )
    noise = None if dark is None else tuple(_digits(v, 6) for v in dark.covariance.diagonal() / shot.diagonal())
    return Calibration(found.offset, found.shot_noise, found.skew_degrees, _digits(error, 3, ROUND_CEILING), noise)


def trusted_noise(calibration: Calibration, dark: Noise, confidence: Decimal) -> Decimal:
    """A lower confidence bound on the electronic noise in its quietest direction, in shot-noise units.

    The proof's detector adds equal noise in all directions. What the real one adds beyond that is the same as a
    random displacement before it, which Eve may be credited with. So too little is sound, and too much is not.
    """
    whitening = calibration.whitening
    noises, directions = np.linalg.eigh(whitening @ dark.covariance @ whitening.T)
    if not noises[0] > 1e-8:
        return Decimal(0)
    own = math.sqrt(dark.errors(directions.T @ whitening)[0, 0]) / noises[0]
    quantile = -NormalDist().inv_cdf(float(1 - confidence) * NOISE_RISK)
    return _digits(noises[0] * math.exp(-quantile * (own + float(calibration.error))), 6, ROUND_FLOOR)


def _digits(value: float, count: int, rounding: str = ROUND_HALF_EVEN) -> Decimal:
    return Context(prec=count, rounding=rounding).create_decimal_from_float(float(value))
