"""Displacement and region operators in the Fock basis, to a few units of rounding."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from certify.solver.problem import Array, dagger
from certify.solver.spectral import svd


def displacement(beta: complex, rows: int, columns: int) -> Array:
    """⟨k|D(β)|n⟩, by the Laguerre recurrence along each diagonal, which is stable."""
    size, x = max(rows, columns), np.longdouble(abs(beta)) ** 2
    offset = np.arange(size, dtype=np.longdouble)
    current = np.exp(-x / 2) * np.cumprod(np.concatenate([[1], np.sqrt(x / offset[1:])]))
    previous, lower = np.zeros_like(current), np.zeros((size, size))
    for n in range(min(rows, columns)):
        lower[n:, n] = current[: size - n]
        following = (2 * n + 1 + offset - x) * current - np.sqrt(n * (n + offset)) * previous
        previous, current = current, following / np.sqrt((n + 1) * (n + 1 + offset))
    signs = (-1.0) ** np.arange(size)
    real = (lower + np.triu(lower.T, 1) * np.outer(signs, signs))[:rows, :columns]
    phases = _phases(np.arctan2(np.longdouble(beta.imag), np.longdouble(beta.real)), size)
    return phases[:rows, None] * real * phases[:columns].conj()


def _phases(angle: np.longdouble, count: int) -> Array:
    angles = angle * np.arange(count)
    return np.cos(angles).astype(float) + 1j * np.sin(angles).astype(float)


def support(beta: float, level: int, norm: float) -> int:
    """How many Fock levels hold D(β)|level⟩, up to the given norm."""
    column = displacement(complex(beta), int((math.sqrt(level) + beta + 8) ** 2), level + 1)[:, level]
    missing = np.sqrt(np.cumsum(np.abs(column[::-1]) ** 2))[::-1]
    return max(int(np.count_nonzero(missing > norm)), level + 1)


def overlaps(displacements: Sequence[complex], levels: int) -> Array:
    """⟨m_βi|n_βj⟩ at row i·levels + m and column j·levels + n."""
    count = len(displacements)
    result = np.zeros((count, levels, count, levels), complex)
    for i, left in enumerate(displacements):
        result[i, :, i] = np.eye(levels)
        for j, right in enumerate(displacements[:i]):
            block = np.exp(1j * (left.conjugate() * right).imag) * displacement(right - left, levels, levels)
            result[i, :, j], result[j, :, i] = block, dagger(block)
    return result.reshape(count * levels, -1)


def extended_overlaps(displacements: Sequence[complex], kept: int, levels: int) -> Array:
    """As `overlaps`, where each signal's states past the first `kept` complete them to the first `levels` Fock states.

    That common space needs far fewer states than each signal's own ladder would, to reach all the others.
    A rotation of phase space turns state n by the phase that it gives to level n.
    """
    reach = max(map(abs, displacements))
    ladder = support(reach, levels - 1, 1e-12) + 1
    rows = support(reach, ladder - 1, 1e-18)
    completions = {0.0: np.eye(ladder, levels)}  # by radius, so that equivalent signals get equivalent states
    kets = []
    for beta in displacements:
        radius = next((known for known in completions if abs(known - abs(beta)) < 1e-12), abs(beta))
        if radius not in completions:
            beyond = displacement(complex(-radius), ladder, levels).real[kept:]
            completions[radius] = np.eye(ladder, levels)
            completions[radius][kept:, kept:] = svd(beyond, full=False)[0][:, : levels - kept]
        phases = _phases(np.arctan2(np.longdouble(beta.imag), np.longdouble(beta.real)), ladder)
        kets.append(displacement(beta, rows, ladder) @ (phases[:, None] * completions[radius] * phases[:levels].conj()))
    stacked = np.hstack(kets)
    result = dagger(stacked) @ stacked
    for start in range(0, len(result), levels):
        result[start : start + levels, start : start + levels] = np.eye(levels)
    return result


def _split_products(ratios: Sequence[float], first: float) -> tuple[Array, Array]:
    """The running products of `ratios`, as mantissas and exponents, since they overflow."""
    mantissas, exponents, value, exponent = [], [], np.longdouble(first), 0
    for ratio in (1.0, *ratios):
        value, shift = np.frexp(value * ratio)
        exponent += int(shift)
        mantissas.append(float(value))
        exponents.append(exponent)
    return np.array(mantissas), np.array(exponents)


def sector(turns: float, half_width: float, radius: float, rows: int, columns: int) -> Array:
    """The ideal operator of the sector about the angle 2π·turns, outside the given radius."""
    degrees = rows + columns
    gamma, gamma_exponent, beyond = np.zeros(degrees), np.zeros(degrees, int), np.zeros(degrees)
    for parity, first in enumerate((1.0, math.sqrt(math.pi) / 2)):  # Γ(s/2 + 1) and its share past the radius
        orders = np.arange(parity, degrees, 2) / 2 + 1
        gamma[parity::2], gamma_exponent[parity::2] = _split_products(list(orders[:-1]), first)
        term = math.exp(-(radius**2)) * radius**parity / first
        terms = term * np.cumprod(np.concatenate([[1], np.longdouble(radius) ** 2 / orders[:-1]]))
        beyond[parity::2] = np.cumsum(terms) + parity * math.erfc(radius)
    root, root_exponent = _split_products(list(np.sqrt(np.arange(1, columns, dtype=np.longdouble))), 1.0)
    k, n = np.arange(rows)[:, None], np.arange(columns)
    exponent = gamma_exponent[k + n] - root_exponent[k] - root_exponent[n]
    radial = np.ldexp(gamma[k + n] * beyond[k + n] / (root[k] * root[n]), exponent)
    phases = _phases(8 * np.arctan(np.longdouble(1)) * turns, columns)
    return phases[k] * radial * np.sinc((k - n) * half_width / np.pi) * (half_width / np.pi) * phases[n].conj()


def rectangle(x_band: tuple[float, float], p_band: tuple[float, float], rows: int, columns: int) -> Array:
    """The ideal operator of a rectangle, by Gauss-Legendre quadrature of its coherent projectors."""
    nodes, weights = np.polynomial.legendre.leggauss(24)

    def rule(band: tuple[float, float]) -> tuple[Array, Array]:
        low, high = np.clip(band, -math.sqrt(rows) - 7, math.sqrt(rows) + 7)
        edges = np.linspace(low, high, 2 + int((high - low) / 1.5))
        half = (edges[1] - edges[0]) / 2
        return np.add.outer(edges[:-1] + half, half * nodes).ravel(), np.tile(half * weights, len(edges) - 1)

    (xs, x_weights), (ps, p_weights) = rule(x_band), rule(p_band)
    result = np.zeros((rows, columns), complex)
    for x, x_weight in zip(xs, x_weights, strict=True):
        points = x + 1j * ps
        steps = np.vstack([np.exp(-(np.abs(points) ** 2) / 2), points / np.sqrt(np.arange(1, columns))[:, None]])
        amplitudes = np.cumprod(steps, axis=0)
        result += (amplitudes[:rows] * (x_weight * p_weights / np.pi)) @ dagger(amplitudes)
    return result


def after_loss(operator: Array, transmittance: float) -> Array:
    """The operator as seen through a pure loss: Σ_j E_j† R E_j, where E_j loses j photons."""
    if transmittance == 1:
        return operator
    rows, columns = operator.shape
    binomial = np.zeros((columns, rows), np.longdouble)  # the probability of losing j photons out of n
    binomial[0, 0] = 1
    for n in range(1, columns):
        binomial[n] = transmittance * binomial[n - 1]
        binomial[n, 1:] += (1 - np.longdouble(transmittance)) * binomial[n - 1, :-1]
    amplitudes, result = np.sqrt(binomial).astype(float), np.zeros_like(operator)
    for j in range(rows):
        result[j:, j:] += np.outer(amplitudes[j:rows, j], amplitudes[j:, j]) * operator[: rows - j, : columns - j]
    return result
