"""An announcement's Rényi entropy (Tr ρP − Φ)/β, to second order.

With X = BρB† of trace 1, Lemma R1's tangent needs t = X^(1−β) and the spectra d_z of U_z t U_z†. These are the von
Neumann terms' spectra at the state whose factor is tilted by X^(−β/2). That state's von Neumann Hessian stands in for
the true one: it is positive, and it has the right power of each small eigenvalue.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from certify.solver.newton import Spectrum, curvature
from certify.solver.problem import Array, dagger
from certify.solver.program import Entropy

LEAST_EIGENVALUE = 1e-30  # of X; below it a singular value is rounding


def power_slope(x: Array, beta: float) -> Array:
    """(x_i x_j)^(β/2) times the divided differences of x^(1−β), without cancellation."""
    logs = np.log(x)
    spread = np.minimum(-np.abs(np.subtract.outer(logs, logs)), -1e-17)
    return np.exp(beta * spread / 2) * np.expm1((1 - beta) * spread) / np.expm1(spread)


def excess(d: Array, beta: float) -> Array:
    """d^(α−1) − 1."""
    return np.expm1(beta / (1 - beta) * np.log(np.maximum(d, 1e-300)))


def log_norm(spectra: Sequence[Array], counts: Sequence[float], x: Array, beta: float) -> float:
    """ln ν, where ν^α = Σ Tr d_z^α. The d_z have the trace of x^(1−β), and x has trace 1."""
    gain = x @ np.expm1(-beta * np.log(x))
    loss = sum(count * d @ excess(d, beta) for count, d in zip(counts, spectra, strict=True))
    return float((1 - beta) * np.log1p(gain + loss))


def own_slope(x: Array, log_nu: float, beta: float) -> Array:
    """(1 − βν − L_ii)/β: what Lemma R1's M holds on its diagonal apart from the d_z."""
    return -np.expm1(log_nu) - (1 - beta) * np.expm1(-beta * np.log(x)) / beta


@dataclass(frozen=True)
class Branch:
    """An announcement, which stands for `copies` of itself: its total on each cone, and a symbol of each orbit."""

    announcement: int
    copies: float
    totals: Sequence[Entropy]
    symbols: Mapping[int, Entropy]


class Tangent:
    """One branch at the current point. Its `entropy` is (Tr ρP − Φ)/β, and `gradient` has a matrix for each cone."""

    def __init__(self, branch: Branch, factors: Sequence[Array], beta: float) -> None:
        self.branch, self.beta = branch, beta
        totals = [Spectrum(term, factors) for term in branch.totals]
        self.trace = max(sum(float(total.x.sum()) for total in totals), 1e-250)
        self.tilted = list(factors)
        frames = {}
        for total in totals:
            ((cone, w),) = total.vectors.items()
            x = np.maximum(total.x / self.trace, LEAST_EIGENVALUE)
            self.tilted[cone] = factors[cone] + (factors[cone] @ w * np.expm1(-beta / 2 * np.log(x))) @ dagger(w)
            total.curvature = curvature(total.x * x**-beta)
            frames[cone] = w, x
        self.symbols = {z: Spectrum(term, self.tilted) for z, term in branch.symbols.items()}
        self.spectra = [*totals, *self.symbols.values()]

        spectra = [symbol.x / self.trace for symbol in self.symbols.values()]
        counts = [symbol.weight / branch.copies for symbol in self.symbols.values()]
        log_nu = log_norm(spectra, counts, np.concatenate([x for _, x in frames.values()]), beta)
        self.entropy = -branch.copies * self.trace * np.expm1(log_nu) / beta
        self.excess = {z: excess(d / np.exp(log_nu), beta) for z, d in zip(self.symbols, spectra, strict=True)}
        self.gradient = {}
        for cone, (w, x) in frames.items():
            inner = np.diag(branch.copies * self.trace * x * own_slope(x, log_nu, beta))
            slopes = power_slope(x, beta) / beta
            for z, symbol in self.symbols.items():
                v = dagger(w) @ symbol.vectors[cone]
                inner = inner - symbol.weight * ((v * (symbol.x * self.excess[z])) @ dagger(v)) * slopes
            self.gradient[cone] = w @ inner @ dagger(w)
