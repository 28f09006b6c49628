"""Choosing β and the test fraction γ while solving.

At a solved point, the envelope theorem gives the rate's slopes in both. They fix the constants of the model

    rate = k(R − eβ) − aβk²/τ − ln(1/ε)/(nβ),

where k, a power of 1 − γ, is the share of key rounds, and τ, a power of γ, that of test rounds.
Its best point is the next choice. Where the choice stands still, the true slopes vanish too.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from certify.solver.finite.problem import Terms
from certify.solver.problem import Array

RENYI = (1e-11, 0.25)
TEST_FRACTION = (1e-5, 0.9)
LEAP = math.log(5)  # the most that one move changes a logarithm


class Choice(NamedTuple):
    beta: float
    gamma: float


class Slopes(NamedTuple):
    """In nats a round: −β ∂/∂β of the test rounds' part and of the rest, and ∂/∂γ. Then the powers in τ and k."""

    tests: float
    keys: float
    fraction: float
    test_power: float
    key_power: float


def first_choice(terms: Terms) -> Choice:
    gamma = terms.test_fraction
    if gamma is None:
        gamma = float(np.clip(3 * terms.rounds ** (-1 / 6), 0.02, 0.5))
    beta = terms.renyi or float(np.clip(0.2 * math.sqrt(terms.security * (gamma or 1.0) / terms.rounds), *RENYI))
    return _rounded(terms, Choice(beta, gamma))


def penalty(terms: Terms, beta: float) -> float:
    """ln(1/ε)/(nβ)."""
    return terms.security / (terms.rounds * beta)


def _short(value: float) -> float:
    return float(f"{value:.3g}")


def _rounded(terms: Terms, choice: Choice) -> Choice:
    """Three digits, for a plan that people read."""
    gamma = _short(choice.gamma) if terms.test_fraction is None else choice.gamma
    return Choice(terms.renyi or _short(choice.beta), gamma)


def _best_within(terms: Terms, now: Choice, slopes: Slopes, leap: float) -> tuple[Choice, float]:
    """The model's best point with neither logarithm moved by more than `leap`, and what it should gain."""
    beta, gamma = now
    gammas, kept, tested, ideal = np.array([gamma]), np.ones(1), np.ones(1), 0.0
    if terms.test_fraction is None:
        gammas = np.clip(gamma * np.exp(np.linspace(-leap, leap, 401)), *TEST_FRACTION)
        kept, tested = ((1 - gammas) / (1 - gamma)) ** slopes.key_power, (gammas / gamma) ** slopes.test_power
        unexplained = slopes.tests * slopes.test_power / gamma - slopes.fraction
        ideal = slopes.keys + 2 * slopes.tests + unexplained * (1 - gamma) / slopes.key_power  # kR
    cost = np.maximum(slopes.keys * kept + slopes.tests * kept**2 / tested, 1e-30)  # at the present β
    steps = np.ones(len(gammas))
    if terms.renyi is None:
        steps = (
            np.clip(beta * np.clip(np.sqrt(penalty(terms, beta) / cost), math.exp(-leap), math.exp(leap)), *RENYI)
            / beta
        )
    rates = ideal * kept - cost * steps - penalty(terms, beta) / steps
    best = np.argmax(rates)
    gain = rates[best] - (ideal - max(slopes.keys + slopes.tests, 0) - penalty(terms, beta))
    return _rounded(terms, Choice(float(beta * steps[best]), float(gammas[best]))), float(gain)


class Tuner:
    """The model has the true slopes but not the true curvature, so a move that turns back shortens those after it."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.free = terms, terms.renyi is None or terms.test_fraction is None
        self._last, self._reach = np.zeros(2), LEAP

    def gain(self, now: Choice, slopes: Slopes) -> float:
        return _best_within(self.terms, now, slopes, self._reach)[1]

    def move(self, now: Choice, slopes: Slopes, leap: float) -> Choice:
        def towards(choice: Choice) -> Array:
            return np.array([math.log(new / old) if old else 0.0 for new, old in zip(choice, now, strict=True)])

        if towards(_best_within(self.terms, now, slopes, self._reach)[0]) @ self._last < 0:
            self._reach = max(float(np.abs(self._last).max()) / 2, 0.005)
        else:
            self._reach = min(1.3 * self._reach, LEAP)
        choice = _best_within(self.terms, now, slopes, min(leap, self._reach))[0]
        self._last = towards(choice)
        return choice
