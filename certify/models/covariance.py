"""The witness of the covariance bound (proofs/covariance.md), and its rate in doubles."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from certify.arrayfiles.packing import pack
from certify.doors.proving import working_precision
from certify.doors.statements import PARTS, Covariance, Measured, Simulated, UnmappedLink, read_statement
from certify.models.common import double
from certify.models.dmcv import geometry, moments
from certify.models.dmcv.channels import Channel, gaussian_channels
from certify.models.dmcv.outcomes import displacements
from certify.models.mutual_information import choose_grid
from certify.solver.problem import Array, dagger
from certify.solver.spectral import svd
from proofs import limits

MARGIN = 1e-13  # by which JJ† stays below 1
NEGLECTED = 1e-15  # the weight of Alice's mode past its last level
NO_CHANNEL = (
    "no Gaussian channel was found that gives every stated n and a, and the covariance bound takes no other state."
    " Widen point values into intervals, or pool the moments"
)


@dataclass(frozen=True)
class Draft:
    """`rate` and `holevo` are estimates of what the witness proves."""

    witness: dict[str, Any]
    rate: float
    holevo: float


@dataclass(frozen=True)
class _Arrival:
    """Before the detector: β_k, n⁺, the ends of r, and the middle and the half-widths of each u_k's box, if any."""

    centres: Array
    photons: float
    ends: Array
    boxes: tuple[Array, Array] | None


def _least(factors: Array, probabilities: Array, boxes: tuple[Array, Array]) -> float:
    middles, halves = boxes
    slack = np.abs(factors.real) * halves.real + np.abs(factors.imag) * halves.imag
    return float(probabilities @ ((factors * middles).real - slack))


def _arrival(link: UnmappedLink, amplitudes: Array, probabilities: Array) -> _Arrival:
    data, centres, eta = link.statistics, displacements(link, amplitudes), double(link.detector.efficiency)
    if isinstance(data, Simulated):
        return _Arrival(centres, moments.thermal_photons(data), np.zeros(2), (0 * centres, 0 * centres))
    photons = np.array([double(group.n[1] - link.detector.noise) for group in data.groups]) / eta
    ends = np.array([[list(map(double, part)) for part in group.quadratures["a"]] for group in data.groups])
    if data.groups[0].signal is None:
        return _Arrival(centres, photons[0], ends[0, 0] / eta, None)
    low, high = np.array([1, 1j]) @ ends.transpose(2, 1, 0) / math.sqrt(eta)
    boxes = (high + low) / 2, (high - low) / 2
    r = [sign * _least(sign * centres.conj(), probabilities, boxes) for sign in (1, -1)]
    return _Arrival(centres, probabilities @ photons, np.array(r), boxes)


def _fock_columns(amplitudes: Array, probabilities: Array) -> Array:
    """S_nk = √p_k ⟨n|α_k⟩, on as many levels as hold the mode."""
    steps = amplitudes / np.sqrt(np.arange(1, limits.MODE_LEVELS))[:, None]
    columns = np.vstack([np.sqrt(probabilities) * np.exp(-(np.abs(amplitudes) ** 2) / 2), steps]).cumprod(axis=0)
    beyond = (np.abs(columns) ** 2).sum(axis=1)[::-1].cumsum()
    return columns[: np.count_nonzero(beyond > NEGLECTED) + 2]


def _entropy(x: Array | float, y: Array, square: Array) -> Array:
    root = np.sqrt((x + y + 1) ** 2 - 4 * square)
    photons = np.maximum([root - 1 + x - y, root - 1 - x + y], 1e-300) / 2
    return np.asarray(((photons + 1) * np.log1p(photons) - photons * np.log(photons)).sum(axis=0) / math.log(2))


def _holevo(x: float, y: Array, z: Array, loss: float) -> float:
    y = y.clip(0)
    square, k = np.minimum(z.clip(0) ** 2, x * y + np.minimum(x, y)), 1 + loss * y
    given = _entropy(x - loss * square / k, (1 - loss) * y / k, (1 - loss) * square / k**2)
    return float((_entropy(x, y, square) - given).max())


def _correlate(amplitudes: Array, probabilities: Array, arrival: _Arrival, loss: float) -> tuple[dict[str, Any], float]:
    """J is the polar factor of S, conjugated, and turned so that ⟨ab⟩ is real."""
    columns, betas = _fock_columns(amplitudes, probabilities), arrival.centres
    left, _, right = svd(columns, full=False)
    levels = np.arange(len(columns))
    phase = np.angle(np.vdot(probabilities * amplitudes, betas))
    mapping = np.exp(-1j * phase * levels)[:, None] * (left @ right).conj() * (1 - MARGIN)
    lowered = np.diag(np.sqrt(levels[1:]), 1) @ mapping
    rows = columns.conj() @ dagger(mapping) @ lowered  # τ_A = Sᵀ S̄, and these are the rows of S̄A
    x = float(np.linalg.norm(lowered @ columns.T) ** 2)
    e = (columns * rows).sum(axis=0)
    power, direct = float(probabilities @ np.abs(betas) ** 2), float((e @ betas).real)
    slope = float(np.clip(direct / max(power, 1e-300), 0, 1e6))
    r = np.linspace(arrival.ends[0], arrival.ends[1], PARTS + 1)

    def with_diagonal(diagonal: Array) -> float:
        spread = np.linalg.norm(rows - columns.conj() * (diagonal + slope * betas.conj())) ** 2
        z = direct - math.sqrt(spread * arrival.photons) + np.minimum(slope * r[:-1], slope * r[1:])
        z += _least(diagonal, probabilities, arrival.boxes) if arrival.boxes else 0
        return _holevo(x, power + 2 * r[1:] + arrival.photons, z, loss)

    witness = {"J": pack(mapping), "slope": repr(slope)}
    if arrival.boxes is None:
        return witness, with_diagonal(0 * betas)
    # The best D_k for w cost the widths of their boxes, so a part of them may do better.
    rest = np.where(probabilities > 1e-24, e / np.maximum(probabilities, 1e-24) - slope * betas.conj(), 0)
    best = min((share * rest for share in np.linspace(1, 0, 11)), key=with_diagonal)
    return witness | {"D": pack(best)}, with_diagonal(best)


def link_of(statement: Mapping[str, Any]) -> UnmappedLink | None:
    """The link of a statement that names this bound."""
    if statement.get("proof", {}).get("reduction") != "covariance":
        return None
    with working_precision():
        physics, _ = read_statement(dict(statement))
    assert isinstance(physics, Covariance)
    return physics.link


def draft(link: UnmappedLink) -> Draft:
    amplitudes, probabilities = geometry.signals(link.source)
    arrival = _arrival(link, amplitudes, probabilities)
    loss = double(link.detector.efficiency / (1 + link.detector.noise))
    witness, holevo = _correlate(amplitudes, probabilities, arrival, loss)
    scale, distance = loss, loss * arrival.photons
    if isinstance(link.statistics, Simulated):
        scale, distance = loss / (1 + distance), 0.0
    grid, information = choose_grid(
        arrival.centres * math.sqrt(scale), probabilities, 2 * scale * arrival.ends[0], distance
    )
    return Draft(witness | {"information": grid}, double(link.efficiency) * information - holevo, holevo)


def _pooled_channels(link: UnmappedLink, data: Measured) -> Iterator[Channel]:
    """Of the gains that give the pooled a, take the one nearest to the centres, which leaves most room for noise."""
    (amplitudes, probabilities), (group,) = geometry.signals(link.source), data.groups
    arrival = _arrival(link, amplitudes, probabilities)
    overlap = np.vdot(probabilities * amplitudes, arrival.centres)
    sent, power = (float(probabilities @ np.abs(points) ** 2) for points in (amplitudes, arrival.centres))
    margin = 1e-13 * (1 + power + np.abs(arrival.ends).max())
    low, high = arrival.ends + power + [margin, -margin]  # of the gain's size times |overlap|
    size = float(np.clip(np.clip(abs(overlap) ** 2 / max(sent, 1e-300), low, high) / max(abs(overlap), 1e-300), 0, 1))
    miss = size * size * sent - 2 * size * abs(overlap) + power
    least, most = (
        max(double((group.n[0] - link.detector.noise) / link.detector.efficiency) - miss, 0),
        arrival.photons - miss,
    )
    if low - margin / 2 < size * abs(overlap) < high + margin / 2 and most - least > margin * (1 + most):
        yield Channel(size * size, float(np.angle(overlap)), float(least + most) / 2)


def fits(link: UnmappedLink) -> Iterator[Mapping[str, Any]]:
    """What the witness may add to show that a state fits."""
    if isinstance(data := link.statistics, Simulated):
        yield {}
    elif data.groups[0].signal is None:
        yield from (channel.fit().witness for channel in _pooled_channels(link, data))
    else:
        yield from (channel.fit().witness for channel in gaussian_channels(link, geometry.signals(link.source)[0]))
