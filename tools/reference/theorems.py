"""Theorems W and T of proofs/README.md once more, in doubles. Nothing here comes from `proofs`."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from certify.arrayfiles.packing import unpack
from tools.aliases import Array, Json

Asked = dict[str, list[Any]]  # for each check, what it must find positive


@dataclass
class Problem:
    sizes: list  # of the blocks
    announcements: list  # (block, effects)
    observables: list  # ({block: matrix}, low or None, high)
    ceiling: float
    alice: np.ndarray | None = None
    lift: Callable | None = None
    weight: float = 0.0
    product: bool = False
    commuting: bool = False
    tolerance: float = 0.0
    effect_sum: float = 1.0
    couplings: list = field(default_factory=list)
    ladders: np.ndarray | None = None  # (q₁, q₂, u, v) at [observable, signal]


def number(text: str) -> float:
    return float(Fraction(text))


def g(s: float, symbols: int) -> float:
    return s * math.log2(symbols) + (1 + s) * math.log1p(s) / math.log(2) - (s * math.log2(s) if s else 0)


def ladder(coefficients: Array, levels: int) -> Array:
    """q₁n + q₂n² + Re(ua) + Re(va²) on the first levels."""
    (q1, q2, u, v), n = coefficients, np.arange(levels)
    upper = np.diag(u * np.sqrt(n[1:]), 1) + np.diag(v * np.sqrt(n[1:-1] * n[2:]), 2)
    return np.diag(q1 * n + q2 * n * n) + (upper + upper.conj().T) / 2


def hermitian(packed: Json) -> Array:
    x = unpack(packed)
    lower = np.tril(x, -1) - 1j * np.triu(x, 1).T
    return np.diag(x.diagonal()) + lower + lower.conj().T


def minorant(data: Json, asked: Asked) -> tuple[Array, list[Array]]:
    factor, t, blocks = unpack(data["B"]), unpack(data["t"]), [unpack(v) for v in data["V"]]
    stacked = np.vstack(blocks)
    asked["isometry"].append(1 - 2 * np.linalg.norm(stacked.conj().T @ stacked - np.eye(len(t))))
    left, _, right = np.linalg.svd(stacked, full_matrices=False)
    plane, effects = factor.conj().T @ np.diag(np.log2(t)) @ factor, []
    for u, d in zip(np.split(left @ right, np.cumsum([len(v) for v in blocks])[:-1]), data["d"], strict=True):
        asked["E1"].append(np.diag(unpack(d)) - u @ np.diag(t) @ u.conj().T)
        effects.append((u @ factor).conj().T @ u @ factor)
        plane = plane - (u @ factor).conj().T @ np.diag(np.log2(unpack(d))) @ u @ factor
    return plane, effects


def _worse_end(problem: Problem, y: Array) -> float:
    return sum(v * (high if v >= 0 else low) for v, (_, low, high) in zip(y, problem.observables, strict=True))


def theorem_w(problem: Problem, dual: Json, asked: Asked) -> dict[str, float]:
    """The terms of the bound. `asked` collects what each check must find positive."""
    y, u, weight = unpack(dual["y"]), number(dual["u"]), min(problem.weight, 1)
    r = math.sqrt(2 * weight - weight**2)
    terms = defaultdict(float, {"trace": min(u, u * (1 - weight)), "statistics": -_worse_end(problem, y)})
    slacks = [-u * np.eye(size, dtype=complex) for size in problem.sizes]
    for value, (parts, _, _) in zip(y, problem.observables, strict=True):
        for block, part in parts.items():
            slacks[block] += value * part
    if problem.alice is not None:
        alice, norm = hermitian(dual["Y"]), number(dual["y_s"])
        asked["W2"] += [norm * np.eye(len(alice)) - alice, norm * np.eye(len(alice)) + alice]
        if problem.product:
            asked["W2 sign"].append(-alice)
        terms["alice"] = np.trace(problem.alice @ alice).real
        terms["distance"] = 0 if problem.product else -2 * r * norm
        terms["tolerance"] = -problem.tolerance * norm
        slacks = [slack - lifted for slack, lifted in zip(slacks, problem.lift(alice), strict=True)]
    for (block, stated), data in zip(problem.announcements, dual["minorants"], strict=True):
        (plane, used), epsilon = minorant(data, asked), number(data["epsilon"])
        asked["W1"] += [p + epsilon * np.eye(len(p)) - x for p, x in zip(stated, used, strict=True)]
        terms["epsilon"] -= problem.effect_sum * g(len(stated) * epsilon, len(stated))
        slacks[block] += plane
    asked["W3"] += slacks
    symbols = max(len(stated) for _, stated in problem.announcements)
    terms["correction"] = 0 if problem.commuting else -problem.effect_sum * g(r, symbols)
    return terms


def theorem_t(problem: Problem, dual: Json, asked: Asked) -> dict[str, float]:
    y, alice, terms = unpack(dual["y"]), hermitian(dual["Y"]), defaultdict(float)
    levels, plane, price = problem.sizes[0] // len(alice), 0, 0
    for (_, stated), couplings, data in zip(problem.announcements, problem.couplings, dual["minorants"], strict=True):
        epsilon, kappa, s0 = (number(data[key]) for key in ("epsilon", "kappa", "s0"))
        own, used = minorant(data, asked)
        triples = zip(stated, couplings, used, strict=True)
        asked["T1"] += [p - c / kappa + epsilon * np.eye(len(p)) - x for p, c, x in triples]
        slope = len(stated) * (math.log2(len(stated)) + math.log2(1 + 1 / s0))
        plane, price = plane + own, price + slope * kappa
        terms["tangent"] -= math.log2(1 + s0)
        terms["epsilon"] -= slope * epsilon
    sums, top = np.tensordot(y, problem.ladders, 1), np.arange(levels - 2, levels)
    (q1, q2), (u, v) = sums.T[:2].real, abs(sums.T[2:])
    q = [q1 * n + q2 * n * n - (u / 2 + v) * (n + 2) for n in (levels, levels + 1)]
    asked["T2"] += list(np.column_stack([q2, q[1] - q[0]]).ravel())
    theta, lowered = q[0] - price, np.zeros((len(alice), levels))
    lowered[:, top] = (np.outer(u, [0, 1]) / 4 + v[:, None] / 2) * (top + 2)
    inside = block_diag(*(ladder(row, levels) for row in sums)) - np.diag((lowered + theta[:, None]).ravel())
    asked["T3"].append(np.diag(theta) - alice)
    schur = np.linalg.inv(problem.lift(np.linalg.inv(np.diag(theta) - alice))[0])
    asked["T4"].append(plane + inside + schur)
    return terms | {"alice": np.trace(problem.alice @ alice).real, "statistics": -_worse_end(problem, y)}
