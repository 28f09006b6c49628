"""The Rényi measure Φ of proofs/finite.md from its definition, in doubles, and the tangent point of Lemma R1."""

from collections.abc import Sequence

import numpy as np

from tools.aliases import Array, Json


def power(matrix: Array, exponent: float) -> Array:
    """On the support."""
    values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    kept = values > 1e-15 * max(values[-1], 0)
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].conj().T


def measure(effects: Sequence[Array], state: Array, beta: float, steps: int = 60) -> float:
    """Φ_P(ρ), from above. Each step improves Eve's σ, and with none it is her own state, as in Lemma R1."""
    values, vectors = np.linalg.eigh(state)
    factor = vectors[:, values > 1e-15] * np.sqrt(values[values > 1e-15])
    parts, alpha = [factor.conj().T @ effect @ factor for effect in effects], 1 / (1 - beta)
    sigma, found = sum(parts), []
    for _ in range(steps + 1):
        sigma = sigma / sigma.trace().real
        side = power(sigma, -beta / 2)
        powers = sum(power(side @ part @ side, alpha) for part in parts)
        found.append(powers.trace().real ** (1 / alpha))
        side = power(sigma, (alpha - 1) / 2)
        sigma = power(side @ powers @ side, 1 / alpha)
    return min(found)


def tangent(effects: Sequence[Array], state: Array, beta: float) -> Json:
    """B, t, V, d and ν at a state of full rank."""
    isometry, factor = np.linalg.qr(np.vstack([power(effect, 0.5) for effect in effects]))
    x, turn = np.linalg.eigh(factor @ state @ factor.conj().T)
    t, blocks, spectra = x ** (1 - beta), [], []
    for block in np.split(isometry @ turn, len(effects)):
        d, own = np.linalg.eigh(block * t @ block.conj().T)
        blocks.append(own.conj().T @ block)
        spectra.append(d * (1 + 1e-12) + 1e-14)
    nu = (sum((d ** (1 / (1 - beta))).sum() for d in spectra) / x.sum()) ** (1 - beta)
    return {"B": turn.conj().T @ factor, "t": t, "V": blocks, "d": spectra, "nu": float(nu)}
