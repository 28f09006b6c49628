"""From scores, a state and Y to a witness of the single-round inequality that holds strictly."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from certify.solver.finite import effects, renyi
from certify.solver.finite.problem import Floor, Round
from certify.solver.finite.tail import TailConstants, slopes
from certify.solver.finite.tuning import Choice
from certify.solver.frames import Frame, exactly_invariant
from certify.solver.problem import Array, dagger
from certify.solver.spectral import eigh, least_eigenvalue

FAINT = 2e-14  # an effect's least eigenvalue worth keeping
ENCLOSURE = 1e-17  # how closely the verifier knows C C†, for costs of size 1


@dataclass(frozen=True)
class Candidate:
    """Each pool's score in bits, a factor of the tangent point inside Π, and Y in nats."""

    choice: Choice
    scores: Array
    state: Array
    alice: Array
    tail: TailConstants


@dataclass(frozen=True)
class Witness:
    """`minorants` are as the certificate stores them. `value` estimates Σ q f − (log μ)/β, in bits.

    `given_up` is by how much Y had to be lowered.
    """

    candidate: Candidate
    minorants: list[dict[str, Any]]
    alice: Array
    value: float
    given_up: float


def _root(parts: effects.Parts, size: int) -> Array:
    """A with A†A just below a block-diagonal effect. Its faintest directions are left out, to keep the plan small."""
    rows = []
    for part, square in parts.items():
        values, vectors = eigh(square)
        kept = values > FAINT
        padding = (0, 0), (part * len(square), size - (part + 1) * len(square))
        rows.append(np.pad(np.sqrt(values[kept])[:, None] * dagger(vectors[:, kept]), padding))
    return np.vstack(rows) if sum(map(len, rows)) else np.zeros((1, size))


def tangent(
    frame: Frame, roots: Sequence[Array], state: Array, beta: float, caution: float
) -> tuple[dict[str, Any], Array]:
    """Lemma R1's B, t, V, d and ν for the tangent plane M at the state F F†, and M itself in nats."""
    isometry, factor, values = frame.align(roots, state)
    x = np.maximum(values * values / max(values @ values, 1e-250), renyi.LEAST_EIGENVALUE * caution)
    x /= x.sum()
    t = x ** (1 - beta)
    blocks, spectra = frame.diagonalise(isometry, t, 4e-18 * caution * t.max(), caution)
    nu = math.exp(renyi.log_norm(spectra, [frame.order] * len(spectra), x, beta))
    mixed = frame.orbit_sum(blocks, [renyi.excess(d / nu, beta) for d in spectra])
    inner = renyi.power_slope(x, beta) * np.outer(x, x) ** (-beta / 2) * mixed / beta
    plane = frame.plane(factor, np.diag(renyi.own_slope(x, math.log(nu), beta)) - inner)
    return frame.fields(factor, t, blocks, spectra) | {"nu": repr(nu)}, plane


def floor_value(floor: Floor, costs: Array) -> float:
    """The least that the tail's weight must cost: in each shell, the cheapest pool found there or further out."""
    cheapest = (min(costs[c] for c, last in floor.last.items() if last >= k) for k in range(len(floor.masses)))
    return float(floor.masses @ list(cheapest))


def make_witness(problem: Round, candidate: Candidate, caution: float = 1.0) -> Witness:
    """Lower Y until the inequality holds. `caution` scales every allowance for rounding."""
    (beta, gamma), tail, size = candidate.choice, candidate.tail, len(candidate.state)
    shares, exponents = problem.shares(gamma), beta * math.log(2) * candidate.scores
    costs, factors = -shares * np.expm1(exponents) / beta, shares * np.exp(exponents)
    core = effects.dense(effects.inside(effects.combine(problem.outcomes, costs)), size).astype(complex)
    for kind, kappa in zip(problem.kinds, tail.couplings, strict=True) if problem.floors else ():
        core -= effects.dense(effects.coupled(effects.combine(problem.outcomes, costs * kind)), size) / kappa
        core -= ENCLOSURE * caution * np.abs(costs[kind]).max() ** 2 / kappa * np.eye(size)

    minorants = []
    for a, slope in enumerate(slopes(problem.symbols, tail.s, beta)):
        frame = Frame(problem.symmetry, size, problem.symbols[a])
        weighted = (effects.combine(problem.keyed[a, z], factors) for z in frame.firsts)
        shrunk = [effects.shrunk(parts, tail.kappas[a]) for parts in weighted]
        roots = [_root(parts, size) for parts in shrunk]
        fields, plane = tangent(frame, roots, candidate.state, beta, caution)
        # An ε above the whole difference's Frobenius norm spares the verifier a factorisation.
        pairs = zip(shrunk, roots, strict=True)
        left = max(np.linalg.norm(effects.dense(parts, size) - dagger(root) @ root) for parts, root in pairs)
        fields["epsilon"] = f"{caution * (1e-14 + 1e-15 * size) * max(1.0, factors.max()) + 1.2 * left:.2g}"
        if problem.floors:
            fields["kappa"] = repr(float(tail.kappas[a]))
        core += plane - slope * float(fields["epsilon"]) * np.eye(size)
        minorants.append(fields)

    floors = np.zeros(problem.blocks[0].alice)
    for floor in problem.floors:
        floors[list(floor.parts)] += floor_value(floor, costs)
    if problem.floors:
        floors -= tail.price(problem.symbols, beta)
    allowance = 5e-16 * caution * (100 + 4 * np.linalg.norm(candidate.alice, 2) + 10 * np.abs(costs).max())
    alice, shifts = exactly_invariant(problem.symmetry, candidate.alice), []
    for block in problem.blocks:
        slack = np.diag(np.repeat(floors, block.bob) * ~block.inside) - block.lift(alice).astype(complex)
        if block.kept:
            slack[np.ix_(block.inside, block.inside)] += core
        shifts.append(least_eigenvalue(slack) - allowance)
    shift = min(shifts) - 1e-12 * caution**2 - 1e-6 * abs(min(shifts))
    alice = alice + shift * np.eye(len(alice))

    bound = float(np.vdot(alice, problem.marginal.state).real) - problem.marginal.distance * np.linalg.norm(alice, 2)
    saved = -math.log1p(-min(beta * bound, 1 - 1e-16)) / beta + math.log1p(-tail.s)
    value = float(shares * problem.frequencies @ candidate.scores) + saved / math.log(2)
    return Witness(candidate, minorants, alice, value, max(-shift, 0.0))
