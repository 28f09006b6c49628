"""From a capture's sums to a statement's `measured` and `pooled` tables: centres, intervals and counts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction
from statistics import NormalDist
from typing import Any

import numpy as np

from certify.doors.statements import Psk, Source
from certify.lab.calibration import Calibration
from certify.lab.capture import Capture
from certify.lab.strata import Strata
from certify.lab.sums import Mean, Sums, terms
from certify.models.dmcv import geometry
from certify.solver.problem import Array
from proofs import limits
from proofs.errors import InputError

CENTRE_PLACES, MOMENT_PLACES = 6, 8
SYMMETRIC_PLACES = 16  # for rotations that take no short decimal to another
NEGLIGIBLE = 0.4  # the standard errors of ⟨n⟩ that symmetric centres may add to it
WRITTEN: tuple[str, ...] = ("n", "pairs", "a", "a2")
WITHOUT_KEY_MAP: tuple[str, ...] = ("n", "a")
SPARE: tuple[str, ...] = ("n", "n2")  # every signal with counts states these, whether the bound uses them or not
SPARE_RISK = 0.02  # of the whole, for the intervals that it does not use
_RADIAL = {"n": terms(s=1, one=-1), "n2": terms(ss=1, s=-3, one=1), "pairs": terms(ss=1, s=-4, one=2)}
_POWERS = {"a": 1, "a2": 2}


def tables(
    source: Source,
    sums: Sums,
    confidence: Decimal,
    calibration: Calibration,
    *,
    per_signal: bool = False,
    like: Mapping[str, Any] | None = None,
    capture: Capture | None = None,
) -> dict[str, Any]:
    """The statistics' tables. With a statement as `like`, they have its centres and its choice of moments.

    The rotations and drifts of the `capture` are paid for as if they had been fitted to these samples.
    """
    strata = Strata.of(geometry.signals(source)[1], sums)
    if like is None:
        centres, written = (
            _choose_centres(source, sums, strata, not per_signal),
            WRITTEN if sums.key_map else WITHOUT_KEY_MAP,
        )
        each = tuple(dict.fromkeys((*(SPARE if sums.key_map else ()), *(written if per_signal else ()))))
        keys = [each] * sums.states + [() if per_signal else written]
    else:
        centres = [row["centre"] for row in like["measured"]]
        given = (*like["measured"], like.get("pooled", {}))
        keys = [tuple(key for key in (*_RADIAL, *_POWERS) if key in table) for table in given]
    *own_keys, pooled_keys = keys
    points = [complex(*(float(Fraction(part)) for part in centre)) for centre in centres]

    # Bonferroni: the spare intervals share a little of the risk equally, and the others the rest.
    spare = [row if pooled_keys else ("n2",) * ({"n2", "pairs"} <= set(row)) for row in own_keys]
    spares, risk = sum(map(len, spare)), calibration.interval_risk(confidence)
    count = len(pooled_keys) + sum(2 if key in _POWERS else 1 for row in own_keys for key in row) - spares
    quantile = -NormalDist().inv_cdf(risk * (1 - SPARE_RISK * bool(spares)) / (2 * count))
    spare_quantile = -NormalDist().inv_cdf(risk * SPARE_RISK / (2 * max(spares, 1)))

    # Each fitted angle hides, on average, one sample's share of the noise: from ⟨n⟩, and half as much in the pooled a.
    # The first capture's are no more than the centres may do.
    angles = sum(bool(part.rotate) + bool(part.drift) for part in (capture.parts[1:] if capture else ()))
    power = 1 + _pooled(sums, strata, points, "n").value
    hidden = power * angles / float(sums.sizes.sum())

    def interval(mean: Mean, below: float = 0.0, above: float = 0.0, z: float = quantile) -> list[str]:
        half = z * mean.standard_error(float(calibration.error))
        return [
            _rounded(mean.value - half - below, MOMENT_PLACES, ROUND_FLOOR),
            _rounded(mean.value + half + above, MOMENT_PLACES, ROUND_CEILING),
        ]

    def own(signal: int, key: str) -> list[Any]:
        means = [sums.average(signal, points[signal], _weights(key, turn)) for turn in (1, -1j)]
        z = spare_quantile if key in spare[signal] else quantile
        if key in spare[signal]:  # few samples often understate so skewed a variance
            least = _gaussian_variance(key, power) / float(sums.sizes[signal])
            means = [Mean(mean.value, max(mean.variance, least), mean.response) for mean in means]
        parts = [interval(mean, above=hidden * (key == "n"), z=z) for mean in means]
        return parts if key in _POWERS else parts[0]

    rows = [
        {"centre": centre, **{key: own(i, key) for key in own_keys[i]}}
        | ({"counts": sums.counts[i].tolist()} if sums.key_map else {})
        for i, centre in enumerate(centres)
    ]
    if not pooled_keys:
        return {"measured": rows}
    # Centres that were fitted to these samples lie nearer to them than to fresh ones, by at most about this much.
    fitted = 2 * power * float(np.sum(strata.probabilities / strata.sizes))
    # They also lower the true a by half of that, which counts where the signals may be many.
    biases = {"n": (0.0, fitted + hidden), "a": ((hidden + fitted * (sums.key_map is None)) / 2, 0.0)}
    pooled = {key: interval(_pooled(sums, strata, points, key), *biases.get(key, ())) for key in pooled_keys}
    return {"measured": rows, "pooled": pooled}


def _gaussian_variance(key: str, power: float) -> float:
    """Of one sample's n or n2, if w is Gaussian with ⟨|w|²⟩ = power."""
    return power**2 * (1 if key == "n" else 20 * power**2 - 24 * power + 9)


def _weights(key: str, factor: complex) -> Array:
    """The moment in `TERMS`. For a and a2 it is the real part of factor·w or of factor·w², with w = ζ − centre."""
    if key == "a":
        return terms(u=factor.real, v=-factor.imag)
    return terms(d=factor.real, uv=-2 * factor.imag) if key == "a2" else _RADIAL[key]


def _pooled(sums: Sums, strata: Strata, centres: Sequence[complex], key: str) -> Mean:
    """Each group's mean is weighted by the spec's probability, whatever its share of the samples."""
    parts = [(i, c, _weights(key, c.conjugate() ** _POWERS.get(key, 0))) for i, c in enumerate(centres)]
    means, probabilities = (
        [sums.joint_average([parts[i] for i in group]) for group in strata.members],
        strata.probabilities,
    )
    return Mean(
        float(probabilities @ [mean.value for mean in means]),
        float(probabilities**2 @ [mean.variance for mean in means]),
        probabilities @ [mean.response for mean in means],
    )


def _choose_centres(source: Source, sums: Sums, strata: Strata, symmetric: bool) -> list[list[str]]:
    """A scaled copy of the constellation, else a scaled and turned one, else the means: the first that fits.

    Any centres are sound. A copy lets the solver use the link's symmetry, and adds its squared misfit to ⟨n⟩.
    Rare signals always take the copy's.
    """
    means = sums.means
    if np.abs(means.view(float)).max() > limits.AMPLITUDE:
        raise InputError(
            f"signal {np.abs(means).argmax()} is centred at |ζ| = {np.abs(means).max():.4g}, past the limit of"
            f" {limits.AMPLITUDE}; subtract any offset of the digitiser"
        )
    amplitudes, probabilities = geometry.signals(source)[0], strata.weights(sums)
    centres, places = means.copy(), CENTRE_PLACES
    if symmetric and amplitudes.any():
        gain = np.vdot(probabilities * amplitudes, means) / (probabilities @ np.abs(amplitudes) ** 2)
        centres[strata.rare] = gain * amplitudes[strata.rare]
        noise = _pooled(sums, strata, list(centres), "n")
        by_chance = (1 + noise.value) * np.sum(probabilities / sums.sizes.clip(1))
        allowed = 4 * by_chance + NEGLIGIBLE * noise.standard_error(0)
        for copy in (np.round(factor, CENTRE_PLACES) * amplitudes for factor in (gain.real, gain)):
            if probabilities @ np.abs(means - copy) ** 2 <= allowed:
                centres = copy
                places = SYMMETRIC_PLACES if isinstance(source, Psk) and 4 % source.states else CENTRE_PLACES
                break
    return [[_rounded(part, places, ROUND_HALF_EVEN) for part in (centre.real, centre.imag)] for centre in centres]


def _rounded(value: float, places: int, rounding: str) -> str:
    exact = Context(prec=400)
    return f"{exact.plus(Decimal(value).quantize(Decimal(f'1e-{places}'), rounding, exact)):f}"
