"""Two uncertified yardsticks for a simulated channel: the repeaterless bound, and Gaussian modulation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import mpmath
from scipy.optimize import minimize_scalar

from certify.studies.ranges import as_number
from proofs.errors import InputError

_MP = mpmath.mp.clone()
_MP.dps = 60  # at long distances the rate is a small difference, of roots of nearly vanishing discriminants


def _numbers(statement: Mapping[str, Any], table: str) -> dict[str, float]:
    values = {key: as_number(value) for key, value in statement.get(table, {}).items()}
    return {key: float(value) for key, value in values.items() if value is not None}


def _transmittance(statement: Mapping[str, Any]) -> float:
    channel = _numbers(statement, "channel")
    if not channel:
        raise InputError("a comparison curve needs a simulated [channel], and these certificates have none")
    loss = channel.get("loss_db", channel.get("distance_km", 0) * channel.get("attenuation_db_per_km", 0))
    return channel.get("transmittance", 1) * 10 ** (-loss / 10)


def repeaterless_bound(statement: Mapping[str, Any]) -> float:
    """−log₂(1 − η), the secret-key capacity of a pure-loss channel (Pirandola, Laurenza, Ottaviani and Banchi)."""
    eta = _transmittance(statement)
    return -math.log1p(-eta) / math.log(2) if eta < 1 else math.inf


def _pair_entropy(total: Any, product: Any) -> Any:
    """The entropy of two modes, from the sum and the product of their squared symplectic eigenvalues."""
    root = _MP.sqrt(abs(total**2 - 4 * product))
    photons = ((_MP.sqrt((total + sign * root) / 2) - 1) / 2 for sign in (1, -1))
    return sum((n + 1) * _MP.log(n + 1, 2) - n * _MP.log(n, 2) for n in photons if n > 0)


def heterodyne_rate(modulation: float, eta: float, xi: float, eta_d: float, nu_el: float, beta: float) -> float:
    """β I(A:B) − χ(B:E) for coherent states of variance `modulation` in shot-noise units, and a trusted detector."""
    v, t = 1 + _MP.mpf(modulation), _MP.mpf(eta)
    line, detector = 1 / t - 1 + xi, (2 - _MP.mpf(eta_d) + 2 * _MP.mpf(nu_el)) / eta_d  # added noises
    bob, determinant = t * (v + line), t * (v * line + 1)
    invariant = v**2 + bob**2 - 2 * t * (v**2 - 1)
    seen = bob + detector
    mixed = 2 * detector * (v * determinant + bob) + 2 * t * (v**2 - 1)
    conditional = (invariant * detector**2 + determinant**2 + 1 + mixed) / seen**2
    holevo = _pair_entropy(invariant, determinant**2)
    holevo -= _pair_entropy(conditional, ((v + determinant * detector) / seen) ** 2)
    return float(beta * _MP.log(seen / (seen - t * (v - 1)), 2) - holevo)


def gaussian_rate(statement: Mapping[str, Any]) -> float:
    """The rate of Gaussian modulation on a statement's channel and detector, at the best variance from 0.01 to 1000."""
    eta, reconciliation = _transmittance(statement), statement.get("reconciliation", {})
    if statement["protocol"] != "dmcv" or reconciliation["direction"] != "reverse" or "leak" in reconciliation:
        raise InputError("the Gaussian-modulation curve needs a dmcv spec with reverse reconciliation at an efficiency")
    detector, beta = _numbers(statement, "detector"), _numbers(statement, "reconciliation")["efficiency"]
    channel = _numbers(statement, "channel")
    noise = channel["excess_noise"] if "excess_noise" in channel else channel["excess_noise_at_bob"] / eta
    link = eta, noise, detector["efficiency"], detector["electronic_noise"]

    def loss(exponent: float) -> float:
        return -heterodyne_rate(10**exponent, *link, beta)

    coarse = min((k / 2 for k in range(-4, 7)), key=loss)
    bounds = max(coarse - 0.5, -2), min(coarse + 0.5, 3)
    return -min(
        float(minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-3}).fun), loss(coarse)
    )
