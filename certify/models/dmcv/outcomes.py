"""What Bob's regions see, in doubles: their operators, their probabilities and the leak."""

from __future__ import annotations

import math

import numpy as np

from certify.doors.statements import Link, Measured, Optics, Simulated
from certify.models.common import double, transmittance
from certify.models.dmcv import fock, geometry, moments
from certify.solver.problem import Array, dagger, entropy_sum


def displacements(link: Optics, amplitudes: Array) -> Array:
    """β_i: where each signal arrives, before the detector."""
    if isinstance(link.statistics, Simulated):
        return amplitudes * math.sqrt(transmittance(link.statistics.line))
    return moments.centres(link.statistics) / math.sqrt(double(link.detector.efficiency))


def displaced_kets(betas: Array, cutoff: int) -> Array:
    """⟨k|n_βi⟩ at [i, k, n]."""
    rows = fock.support(float(np.abs(betas).max()), cutoff, 1e-18)
    return np.array([fock.displacement(complex(beta), rows, cutoff + 1) for beta in betas])


def direct_sum(blocks: Array) -> Array:
    count, size, _ = blocks.shape
    return (np.eye(count)[:, None, :, None] * blocks[:, :, None, :]).reshape(count * size, -1)


def region_blocks(link: Link, betas: Array, cutoff: int) -> Array:
    """⟨m_βi|R_r|n_βi⟩ at [r, i, m, n]."""
    kets, detector = displaced_kets(betas, cutoff), (double(link.detector.efficiency), double(link.detector.noise))
    rows = kets.shape[1]
    operators = (geometry.region_operator(region, *detector, rows, rows) for region in geometry.regions(link.key_map))
    return np.array([dagger(kets) @ operator @ kets for operator in operators])


def gaussian(link: Link, betas: Array, thermal_photons: float) -> Array:
    """p(r|i) at [i, r], for thermal states about these centres."""
    efficiency = double(link.detector.efficiency)
    variance = 1 + double(link.detector.noise) + efficiency * thermal_photons
    kets = displaced_kets(betas * math.sqrt(efficiency / variance), 0)
    operators = [region.operator(variance, kets.shape[1], kets.shape[1]) for region in geometry.regions(link.key_map)]
    return np.array([(dagger(kets) @ operator @ kets).real.ravel() for operator in operators]).T


def probabilities(link: Link, betas: Array) -> Array:
    """p(r|i) at [i, r]: the frequencies of the counts, or the simulated channel's."""
    if isinstance(link.statistics, Measured):
        counts = np.array([signal.counts for signal in link.statistics.signals], float)
        return counts[:, :-1] / counts.sum(axis=1, keepdims=True)
    return gaussian(link, betas, moments.thermal_photons(link.statistics))


def leak_at(efficiency: float, link: Link, outcomes: Array) -> float:
    """The leak for the joint probabilities `outcomes` of signal and region. At efficiency 1 it is the Shannon limit."""
    result = 0.0
    for joint in np.split(outcomes, link.key_map.announcements, axis=1):
        if (passed := joint.sum()) > 0:
            alice, bob, both = (entropy_sum(p / passed) for p in (joint.sum(axis=1), joint.sum(axis=0), joint))
            result += passed * ((alice if link.direct else bob) - efficiency * (alice + bob - both))
    return float(result)


def leak(link: Link, betas: Array, sent: Array) -> float:
    if link.efficiency is None:
        return double(link.leak)
    return leak_at(double(link.efficiency), link, sent[:, None] * probabilities(link, betas))


def surprise(link: Link, sent: Array, counts: Array) -> Array:
    """−log q(key | the other party's data) at [i, r]. Its mean under any outcomes is above their Shannon limit."""
    smoothed = (counts[:, :-1] + 1e-9) / counts.sum(axis=1, keepdims=True)
    joint = (sent[:, None] * smoothed).reshape(len(sent), -1, link.key_map.symbols)
    return -np.log2(joint / joint.sum(axis=0 if link.direct else 2, keepdims=True)).reshape(len(sent), -1)
