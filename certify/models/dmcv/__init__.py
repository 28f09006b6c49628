"""Discrete-modulated CV-QKD in doubles: effects, moments, τ_A and the leak."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from flint import arb, fmpq

from certify.models.common import double, transmittance
from certify.models.dmcv import fock, geometry, moments
from certify.models.dmcv.symmetry import find_symmetry
from certify.solver.problem import (
    Announcement,
    Array,
    Block,
    Marginal,
    Model,
    Observable,
    Problem,
    continuity,
    dagger,
    entropy_sum,
    projection_distance,
)
from proofs.protocols.dmcv.key_map import Sectors
from proofs.protocols.dmcv.source import Custom
from proofs.protocols.dmcv.statement import Link
from proofs.protocols.dmcv.statistics import Measured, Simulated

SCREEN_CUTOFF = 4  # the tail reduction's constraints are nearly exact at any cutoff
SCREEN_SIGNALS = 6


def displacements(link: Link, amplitudes: Array) -> Array:
    """β_i: where each signal arrives, before the detector."""
    if isinstance(link.statistics, Simulated):
        return amplitudes * math.sqrt(transmittance(link.statistics.line))
    return moments.centres(link.statistics) / math.sqrt(double(link.detector.efficiency))


def alice_state(amplitudes: Array, probabilities: Array) -> Array:
    difference = np.subtract.outer(amplitudes, amplitudes)
    phase = np.outer(amplitudes, amplitudes.conj()).imag
    return np.sqrt(np.outer(probabilities, probabilities)) * np.exp(1j * phase - np.abs(difference) ** 2 / 2)


def _kets(betas: Array, cutoff: int) -> Array:
    """⟨k|n_βi⟩ at [i, k, n]."""
    rows = fock.support(float(np.abs(betas).max()), cutoff, 1e-18)
    return np.array([fock.displacement(complex(beta), rows, cutoff + 1) for beta in betas])


def outcome_probabilities(link: Link, betas: Array) -> Array:
    """p(z|i) at [i, z]."""
    if isinstance(link.statistics, Measured):
        counts = np.array([signal.counts for signal in link.statistics.signals], float)
        return counts[:, :-1] / counts.sum(axis=1, keepdims=True)
    efficiency = double(link.detector.efficiency)
    variance = 1 + double(link.detector.noise) + efficiency * moments.thermal_photons(link.statistics)
    kets = _kets(betas * math.sqrt(efficiency / variance), 0)
    operators = [region.operator(variance, kets.shape[1], kets.shape[1]) for region in geometry.regions(link.key_map)]
    return np.array([(dagger(kets) @ operator @ kets).real.ravel() for operator in operators]).T


def leak(link: Link, betas: Array, probabilities: Array) -> float:
    if link.efficiency is None:
        return double(link.leak)
    outcomes, result = probabilities[:, None] * outcome_probabilities(link, betas), 0.0
    for joint in np.split(outcomes, link.key_map.announcements, axis=1):
        if (passed := joint.sum()) > 0:
            alice, bob, both = (entropy_sum(p / passed) for p in (joint.sum(axis=1), joint.sum(axis=0), joint))
            result += passed * ((alice if link.direct else bob) - double(link.efficiency) * (alice + bob - both))
    return float(result)


def _direct_sum(blocks: Array) -> Array:
    count, size, _ = blocks.shape
    return (np.eye(count)[:, None, :, None] * blocks[:, :, None, :]).reshape(count * size, -1)


def announcement(link: Link, betas: Array, a: int = 0) -> Announcement:
    kets = _kets(betas, link.cutoff)
    rows = kets.shape[1]
    columns = max(rows, int((math.sqrt(link.cutoff) + np.abs(betas).max() + 7.5) ** 2)) if link.tail else rows
    detector = double(link.detector.efficiency), double(link.detector.noise)
    operators = [geometry.region_operator(r, *detector, rows, columns) for r in geometry.announced(link.key_map)[a]]
    if link.direct:
        operators = [np.eye(rows, columns) if link.commuting else np.sum(operators, axis=0)]
    images = [dagger(kets) @ operator for operator in operators]
    effects = [image[..., :rows] @ kets for image in images]
    pairs = zip(images, effects, strict=True) if link.tail else ()
    couplings = [(image @ dagger(image) - effect @ effect) * (not link.commuting) for image, effect in pairs]

    def assemble(blocks: Sequence[Array]) -> list[Array]:
        masks = np.eye(len(betas)) if link.direct else np.ones((1, len(betas)))
        return [_direct_sum(mask[:, None, None] * (b + dagger(b)) / 2) for b in blocks for mask in masks]

    return Announcement(assemble(effects), 0, assemble(couplings))


def _blocks(link: Link, betas: Array, state: Array) -> list[Block]:
    """For the tail, enough further states to hold every signal's subspace, and one that stands for all the rest."""
    kept = link.cutoff + 1
    if not link.tail:
        return [Block(len(betas), kept, kept, fock.overlaps(list(betas), kept))]
    # What is left out couples through Y, which grows as the inverse root of τ_A's least eigenvalue.
    neglected = float(np.clip(1e-2 * math.sqrt(max(np.linalg.eigvalsh(state)[0], 0)), 1e-11, 1e-7))
    levels = max(fock.support(float(np.abs(betas).max()), link.cutoff, neglected), kept + 1)
    overlaps = fock.extended_overlaps(list(betas), kept, levels)
    return [Block(len(betas), levels, kept, overlaps), Block(len(betas), 1, 0)]


def _observables(link: Link, blocks: Sequence[Block], probabilities: Array, ends: Array) -> list[Observable]:
    """Every state past the cutoff counts as level N + 1, as in the tail reduction's proof."""
    levels = [np.where(np.arange(b.bob) < b.kept, np.arange(b.bob), link.cutoff + 1.0) for b in blocks]
    table = "measured" if isinstance(link.statistics, Measured) else "signal"
    observables = []
    for i, signal in enumerate(np.eye(len(probabilities))):
        for power, name in enumerate(("n", "n2")):
            low, high = probabilities[i] * ends[i, power]
            parts = {b: np.kron(signal, n ** (power + 1)) for b, n in enumerate(levels)}
            observables.append(Observable(f"{table}[{i}].{name}", parts, low if link.tail else -math.inf, high))
    return observables


def _screens(link: Link, amplitudes: Array) -> list[Problem]:
    """Tail problems for groups of neighbouring signals. A channel that fits all the signals fits every group."""
    assert isinstance(link.statistics, Measured)
    problems: list[Problem] = []
    waiting = set(range(len(amplitudes)))
    while waiting:
        group = sorted(np.argsort(np.abs(amplitudes - amplitudes[min(waiting)]))[:SCREEN_SIGNALS])
        waiting -= {min(waiting), *group}
        points = [(arb(alpha.real).fmpq(), arb(alpha.imag).fmpq()) for alpha in amplitudes[group]]
        part = replace(
            link,
            source=Custom(len(group), points, [fmpq(1, len(group))] * len(group)),
            statistics=Measured([link.statistics.signals[i] for i in group]),
            key_map=Sectors(2, fmpq(0), fmpq(0), fmpq(0)),  # feasibility depends on no key map and no leak
            direct=False,
            efficiency=None,
            leak=fmpq(0),
            tail=True,
            cutoff=SCREEN_CUTOFF,
        )
        (problem,) = build(part).problems
        names = (f"measured[{i}].{moment}" for i in group for moment in ("n", "n2"))
        observables = [replace(o, name=name) for o, name in zip(problem.observables, names, strict=True)]
        problems.append(replace(problem, observables=observables))
    return [problem for problem in problems if not problem.consistent]


def build(link: Link) -> Model:
    amplitudes, probabilities = geometry.signals(link.source)
    betas, boxes = displacements(link, amplitudes), moments.boxes(link)
    ends, state = np.array(boxes, float), alice_state(amplitudes, probabilities)
    blocks = _blocks(link, betas, state)

    witness: dict[str, Any] = {}
    weight = 0.0
    if not link.tail:
        duals = [moments.weight_dual(box, link.cutoff) for box in boxes]
        witness["weight_duals"] = [[str(w) for w in dual] for dual, _ in duals]
        weight = min(float(probabilities @ [float(bound) for _, bound in duals]), 1.0)
    if isinstance(link.statistics, Measured) and (channel := moments.fit_gaussian_channel(link, amplitudes)):
        witness["channel"] = channel

    distance = projection_distance(weight)
    rays = [
        ray
        for i in range(len(betas) if link.tail else 0)
        for ray in ({2 * i + 1: 1.0}, {2 * i: 1.0, 2 * i + 1: 2.0 * link.cutoff + 3})  # the two halves of (T2)
    ]
    data = np.column_stack([probabilities, ends.reshape(len(betas), -1)])
    problem = Problem(
        blocks=blocks,
        announcements=[announcement(link, betas, a) for a in range(link.key_map.announcements)],
        observables=_observables(link, blocks, probabilities, ends),
        marginal=Marginal(state, 2 * distance),
        ceiling=math.log2(link.symbols),
        consistent=isinstance(link.statistics, Simulated) or "channel" in witness,
        weight=weight,
        correction=0.0 if link.commuting else continuity(distance, link.symbols),
        tail=link.tail,
        rays=rays,
        symmetry=find_symmetry(
            np.column_stack([amplitudes, betas]), data, geometry.announced(link.key_map), link.direct
        ),
    )
    screens = () if problem.consistent or link.tail else _screens(link, amplitudes)
    return Model([problem], [1.0], -leak(link, betas, probabilities), witness, screens)
