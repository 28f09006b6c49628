"""From a state and multipliers to a dual point whose every inequality holds strictly."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from certify.arrayfiles.packing import pack
from certify.solver.fold import least_folded
from certify.solver.formulation import Multipliers, square_root
from certify.solver.frames import Frame, exactly_invariant
from certify.solver.problem import Array, Problem, continuity
from certify.solver.spectral import least_eigenvalue
from certify.solver.tail import choose_s0, slope


@dataclass(frozen=True)
class Candidate:
    """A tangent point (a factor of each block inside Π), multipliers that go with it, and the tail's κ."""

    states: Sequence[Array]
    multipliers: Multipliers
    kappa: float = math.inf


@dataclass(frozen=True)
class Dual:
    """A dual point as the certificate stores it. `value` estimates, in doubles, the entropy that it proves."""

    fields: dict[str, Any]
    value: float


def tangent(frame: Frame, effects: Sequence[Array], state: Array, caution: float) -> tuple[dict[str, Any], Array]:
    """Lemma 1's B, t, V and d for the tangent plane M at the state F F†, and M itself in bits."""
    isometry, factor, values = frame.align([square_root(effect) for effect in effects], state)
    floor = 4e-18 * caution * max(values.max() ** 2, 1e-30)
    t = np.maximum(values * values, floor * 1e-14)
    blocks, spectra = frame.diagonalise(isometry, t, floor, caution)
    middle = np.diag(np.log2(t)) - frame.orbit_sum(blocks, [np.log2(d) for d in spectra])
    return frame.fields(factor, t, blocks, spectra), frame.plane(factor, middle)


def _admissible(problem: Problem, multipliers: Multipliers) -> tuple[Array, Array]:
    """y and Y with the signs that the verifier requires."""
    y = np.where([o.low == -math.inf for o in problem.observables], np.maximum(multipliers.y, 0), multipliers.y)
    for k, ray in enumerate(problem.rays):
        terms = [y[j] * value for j, value in ray.items()]
        terms += [-abs(y[j]) * o.spill_rays[k] for j, o in enumerate(problem.observables) if k in o.spill_rays]
        shortfall = 1e-15 * sum(map(abs, terms)) - sum(terms)
        if shortfall > 0:
            y[max(ray)] += shortfall / ray[max(ray)]
    for orbit in map(list, problem.symmetry.observables if problem.symmetry else ()):
        y[orbit] = y[orbit].max()  # the verifier charges for any difference
    alice = exactly_invariant(problem.symmetry, multipliers.Y)
    if problem.marginal is not None and problem.marginal.dominated:
        values = np.linalg.eigvalsh(alice)
        alice = alice - max(values[-1] + 1e-14 * (1 - values[0]), 0) * np.eye(len(alice))
    return y, alice


def make_dual(problem: Problem, candidate: Candidate, caution: float = 1.0) -> Dual:
    """Lower u (or Y) until the dual slack is positive. `caution` scales every allowance for rounding."""
    y, alice = _admissible(problem, candidate.multipliers)
    u, value, price = candidate.multipliers.u, -problem.correction, 0.0
    slacks = [-block.lift(alice) - u * np.eye(block.size) for block in problem.blocks]
    sizes = [np.full(block.size, 100 + abs(u) + 4 * np.linalg.norm(alice, 2)) for block in problem.blocks]

    minorants = []
    share = candidate.multipliers.price / sum(len(a.effects) for a in problem.announcements)
    for announcement in problem.announcements:
        symbols, inside = len(announcement.effects), problem.blocks[announcement.block].inside
        frame = Frame(problem.symmetry, int(inside.sum()), symbols)
        effects = [announcement.shrunk(z, candidate.kappa) for z in frame.firsts]
        fields, plane = tangent(frame, effects, candidate.states[announcement.block], caution)
        slacks[announcement.block][np.ix_(inside, inside)] += plane
        negativity = max(0.0, *(-np.linalg.eigvalsh(effect)[0] for effect in effects))
        epsilon = float(f"{caution * (1e-14 + 1e-15 * len(plane)) + 1.1 * negativity:.2g}")
        fields["epsilon"] = repr(epsilon)
        if problem.tail:
            s0 = choose_s0(symbols, candidate.kappa, share * symbols)
            fields |= {"kappa": repr(float(candidate.kappa)), "s0": repr(s0)}
            price += slope(symbols, s0) * candidate.kappa
            value -= math.log2(1 + s0) + slope(symbols, s0) * epsilon
        else:
            value -= continuity(symbols * epsilon, symbols)
        minorants.append(fields)

    for multiplier, observable in zip(y, problem.observables, strict=True):
        value -= multiplier * (observable.high if multiplier >= 0 else observable.low)
        for index, part in observable.parts.items():
            slacks[index] += multiplier * (np.diag(part) if part.ndim == 1 else part)
            sizes[index] += abs(multiplier) * (np.abs(part) if part.ndim == 1 else np.abs(part).sum(axis=1))
        for index, spill in observable.spill.items():
            slacks[index] -= np.diag(abs(multiplier) * spill)
            sizes[index] += abs(multiplier) * spill
    for slack, size, block in zip(slacks, sizes, problem.blocks, strict=True):
        slack -= np.diag((price * (1 + 1e-15)) * ~block.inside + 5e-16 * caution * size)
    shift = min(map(least_eigenvalue, slacks)) if problem.kets is None else least_folded(problem.kets, *slacks)
    shift -= 1e-12 * caution**2 + 1e-6 * abs(shift)

    dual: dict[str, Any] = {"minorants": minorants, "y": pack(y)}
    if problem.tail:
        alice = alice + shift * np.eye(len(alice))
    else:
        u += shift
        dual["u"] = repr(float(u))
        value += min(u, u * (1 - problem.weight))
    if problem.marginal is not None:
        dual["Y"] = pack(np.tril(alice.real) + np.triu(alice.imag, 1))
        value += float(np.vdot(alice, problem.marginal.state).real)
        if not problem.tail:
            norm = float(np.linalg.norm(alice, 2)) * (1 + 1e-13) + 1e-13
            dual["y_s"] = repr(norm)
            value -= norm * problem.marginal.distance
    return Dual(dual, float(value))
