"""Rates under explicit attacks. No sound bound may exceed them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import integrate, special

from certify.models.dmcv import geometry
from proofs.protocols import read_statement
from tools.aliases import Array, Json


def _entropy(weights: Array) -> float:
    return float(special.entr(np.maximum(weights, 0)).sum() / math.log(2))


def _coherent_overlaps(points: Array) -> Array:
    """⟨b|a⟩ at [a, b]."""
    return np.exp(np.outer(points, points.conj()) - np.add.outer(abs(points) ** 2, abs(points) ** 2) / 2)


def beam_splitter_rate(
    distance_km: float, amplitude: float, postselect_amplitude: float = 0.0, states: int = 4, efficiency: float = 0.95
) -> float:
    """PSK with reverse reconciliation and an ideal detector, when Eve keeps the light that a pure loss removes."""
    transmittance = 10 ** (-0.02 * distance_km)
    signals = amplitude * np.exp(2j * np.pi * np.arange(states) / states)

    def in_first_sector(mean: complex) -> float:
        def along_ray(angle: float) -> float:
            x = (mean * np.exp(-1j * angle)).real
            radial = math.exp(-((postselect_amplitude - x) ** 2)) / 2
            radial += x * math.sqrt(math.pi) / 2 * math.erfc(postselect_amplitude - x)
            return radial * math.exp(x * x - abs(mean) ** 2) / math.pi

        return integrate.quad(along_ray, -math.pi / states, math.pi / states, epsabs=1e-14, epsrel=1e-13)[0]

    first = np.array([in_first_sector(math.sqrt(transmittance) * signal) for signal in signals]) / states
    joint = np.array([np.roll(first, z) for z in range(states)])
    gram = _coherent_overlaps(math.sqrt(1 - transmittance) * signals)

    def eve(weights: Array) -> float:
        return _entropy(np.linalg.eigvalsh(gram * np.sqrt(np.outer(weights, weights))))

    passed = joint.sum()
    information = 2 * math.log2(states) - _entropy(joint / passed)
    return sum(map(eve, joint)) - eve(joint.sum(axis=0)) - passed * (math.log2(states) - efficiency * information)


def conditional_entropy(effects: Sequence[Array], state: Array) -> float:
    """f_P(ρ) = Σ_z S(√ρ P_z √ρ) − S(√ρ P √ρ), in bits."""
    values, vectors = np.linalg.eigh(state)
    root = vectors * np.sqrt(np.maximum(values, 0))
    parts = [root.conj().T @ effect @ root for effect in effects]
    return sum(_entropy(np.linalg.eigvalsh(part)) for part in parts) - _entropy(np.linalg.eigvalsh(sum(parts)))


def honest_entropy(statement: Json, levels: int = 30) -> float:
    """H(Z|E) when Eve purifies the simulated Gaussian channel of a `dmcv` statement, to about 1e-11."""
    link = read_statement(statement)[0].link
    amplitudes, probabilities = geometry.signals(link.source)
    transmittance = float(link.statistics.line.transmittance())
    photons = transmittance * float(link.statistics.excess_noise) / 2
    lost = _coherent_overlaps(math.sqrt(1 - transmittance) * amplitudes)

    state, n = 0, np.arange(levels)
    nodes, weights = np.polynomial.hermite.hermgauss(24)
    kicks = math.sqrt(photons) * np.add.outer(nodes, 1j * nodes).ravel()
    for kick, weight in zip(kicks, np.outer(weights, weights).ravel() / np.pi, strict=True):
        arrived = math.sqrt(transmittance) * amplitudes
        factors = np.sqrt(probabilities) * np.exp(1j * (kick * arrived.conj()).imag - abs(arrived + kick) ** 2 / 2)
        ket = (factors[:, None] * (arrived + kick)[:, None] ** n / np.sqrt(special.factorial(n))).ravel()
        state = state + weight * np.outer(ket, ket.conj())
    state = state * np.kron(lost, np.ones((levels, levels)))

    detector = float(link.detector.efficiency), float(link.detector.noise)
    regions = [geometry.region_operator(r, *detector, levels, levels) for r in geometry.regions(link.key_map)]
    signals = np.eye(len(amplitudes))
    if link.direct:
        return conditional_entropy([np.kron(np.diag(row), sum(regions)) for row in signals], state)
    return conditional_entropy([np.kron(signals, region) for region in regions], state)
