"""The paper's integrals, by Gauss-Legendre quadrature over the plane. Nothing here comes from `proofs`.

Each function works in mpmath, to about 10⁻²⁴, or in doubles, to about 10⁻¹⁴. A key map is a statement's table.
"""

import math
from fractions import Fraction
from functools import cache
from typing import Any

import mpmath
import numpy as np
from mpmath.calculus.quadrature import GaussLegendre

from tools.aliases import Array, Json

Number = Any  # of mpmath, or a double
Nodes = tuple[Array, Array]  # points and their weights


class Precise:
    pi = mpmath.pi
    exp = staticmethod(np.frompyfunc(mpmath.exp, 1, 1))
    sqrt = staticmethod(mpmath.sqrt)
    reach = 9

    @staticmethod
    def number(text: str) -> Number:
        return mpmath.mpf(text) if "inf" in text else mpmath.mpf(Fraction(text).numerator) / Fraction(text).denominator

    @staticmethod
    @cache
    def rule(short: bool) -> Any:
        return np.array(GaussLegendre(mpmath.mp).calc_nodes(4 if short else 5, 120), object).T


class Doubles:
    pi, exp, sqrt, reach = math.pi, np.exp, math.sqrt, 12

    @staticmethod
    def number(text: str) -> Number:
        return float(text if "inf" in text else Fraction(text))

    @staticmethod
    @cache
    def rule(short: bool) -> Any:
        return np.polynomial.legendre.leggauss(96)


Kind = type[Precise] | type[Doubles]


def _nodes(kind: Kind, low: Number, high: Number) -> Nodes:
    points, weights = kind.rule(bool(high - low < 2))
    return points * ((high - low) / 2) + (high + low) / 2, weights * ((high - low) / 2)


def symbols(key_map: Json) -> int:
    return int(key_map["sectors"]) if "sectors" in key_map else len(key_map["x_bands"]) * len(key_map["p_bands"])


def announcements(key_map: Json) -> int:
    return (len(key_map.get("announce_rings", ())) + 1) * int(key_map.get("announce_slices", 1))


def region(kind: Kind, key_map: Json, z: int) -> Nodes:
    """Points ζ of region z, counted through the announcements, and their weights d²ζ."""
    if "sectors" in key_map:
        count, guard = int(key_map["sectors"]), kind.number(key_map["postselect_phase"])
        turn = kind.number(key_map["rotation_degrees"]) * kind.pi / 180
        slices, outer = int(key_map.get("announce_slices", 1)), key_map.get("postselect_radius", str(kind.reach))
        edges = [kind.number(x) for x in (key_map["postselect_amplitude"], *key_map.get("announce_rings", ()), outer)]
        r, dr = _nodes(kind, *edges[z // (count * slices) :][:2])
        first, width = (2 * (z % count) - 1) * kind.pi / count + guard + turn, 2 * (kind.pi / count - guard) / slices
        angle, d_angle = _nodes(kind, *(first + width * (z // count % slices + k) for k in (0, 1)))
        return np.outer(r, kind.exp(angle * 1j)).ravel(), np.outer(r * dr, d_angle).ravel()
    a, b = divmod(z, len(key_map["p_bands"]))
    (x, dx), (p, dp) = (
        _nodes(kind, max(kind.number(low), -kind.reach), min(kind.number(high), kind.reach))
        for low, high in (key_map["x_bands"][a], key_map["p_bands"][b])
    )
    return np.add.outer(x, p * 1j).ravel(), np.outer(dx, dp).ravel()


def region_operator(
    kind: Kind, key_map: Json, z: int, beta: Number, efficiency: Number, noise: Number, rows: int, columns: int
) -> Array:
    """⟨m_β|R_z|n_β⟩ = ∫_A ⟨m|D(γ) ρ_th D(γ)†|n⟩ d²ζ/(η_d π), with γ = ζ/√η_d − β and n̄ = (1 − η_d + ν)/η_d.

    For n̄ = 0 the integrand is the paper's e^(−|γ|²) γ^m γ̄^n/√(m! n!).
    """
    zeta, weights = region(kind, key_map, z)
    photons = (1 - efficiency + noise) / efficiency
    a = (zeta / kind.sqrt(efficiency) - beta) / (1 + photons)
    left = [weights * kind.exp(-a * a.conj() * (1 + photons)) / (kind.pi * efficiency * (1 + photons))]
    right = [np.ones_like(a)]
    for powers, factor, count in ((left, a, rows), (right, a.conj(), columns)):
        for k in range(1, count):
            powers.append(powers[-1] * factor / kind.sqrt(k))
    moments, ratio = np.array(left) @ np.array(right).T, photons / (1 + photons)

    def entry(m: int, n: int) -> Number:
        terms = range(min(m, n) + 1)
        return sum(kind.sqrt(math.comb(m, j) * math.comb(n, j)) * ratio**j * moments[m - j, n - j] for j in terms)

    return np.array([[entry(m, n) for n in range(columns)] for m in range(rows)])


def outcome_probability(kind: Kind, key_map: Json, z: int, mean: Number, variance: Number) -> Number:
    zeta, weights = region(kind, key_map, z)
    return (weights * kind.exp(-(zeta - mean) * (zeta - mean).conj() / variance)).sum().real / (kind.pi * variance)


def overlap(left: Number, right: Number, size: int) -> Array:
    """⟨m_β|n_β′⟩ = ∫ ⟨m_β|ζ⟩⟨ζ|n_β′⟩ d²ζ/π, in mpmath. Gauss-Hermite nodes integrate what is left exactly enough."""
    points, weights = _hermite()
    zeta, middle = np.add.outer(points, points * 1j).ravel(), (left + right) / 2
    area = np.outer(weights, weights).ravel() * Precise.exp(zeta * zeta.conj()) / mpmath.pi

    def amplitudes(beta: Number) -> Array:
        """⟨n_β|ζ⟩ = ⟨n|D(−β)|ζ⟩ = e^(i Im β̄ζ) ⟨n|ζ − β⟩."""
        at = zeta + middle
        phase = (at * mpmath.conj(beta) - at.conj() * beta) / 2
        rows = [Precise.exp(phase - (at - beta) * (at - beta).conj() / 2)]
        for n in range(1, size):
            rows.append(rows[-1] * (at - beta) / mpmath.sqrt(n))
        return np.array(rows)

    return (amplitudes(left) * area) @ amplitudes(right).conj().T


@cache
def _hermite() -> tuple[Array, ...]:
    return tuple(np.array(list(column), object) for column in mpmath.gauss_quadrature(20, "hermite"))
