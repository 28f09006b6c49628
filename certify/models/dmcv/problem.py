"""A link as the solver's problem: effects, moments and τ_A in doubles."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from certify.doors.statements import Link, Simulated
from certify.models.common import double
from certify.models.dmcv import constraints, fock, geometry, moments
from certify.models.dmcv.outcomes import direct_sum, displaced_kets, displacements
from certify.models.dmcv.stored import with_stored
from certify.models.dmcv.symmetry import find_symmetry
from certify.solver.problem import (
    Announcement,
    Array,
    Block,
    Marginal,
    Problem,
    continuity,
    dagger,
    projection_distance,
)


def alice_state(amplitudes: Array, probabilities: Array) -> Array:
    difference = np.subtract.outer(amplitudes, amplitudes)
    phase = np.outer(amplitudes, amplitudes.conj()).imag
    return np.sqrt(np.outer(probabilities, probabilities)) * np.exp(1j * phase - np.abs(difference) ** 2 / 2)


def announcement(link: Link, betas: Array, a: int = 0) -> Announcement:
    kets = displaced_kets(betas, link.cutoff)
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
        return [direct_sum(mask[:, None, None] * (b + dagger(b)) / 2) for b in blocks for mask in masks]

    return Announcement(assemble(effects), 0, assemble(couplings))


def state_blocks(link: Link, betas: Array, state: Array) -> list[Block]:
    """For the tail, enough further states to hold every signal's subspace, and one that stands for all the rest."""
    kept = link.cutoff + 1
    if not link.tail:
        return [Block(len(betas), kept, kept, fock.overlaps(list(betas), kept))]
    # What is left out couples through Y, which grows as the inverse root of τ_A's least eigenvalue.
    neglected = float(np.clip(1e-2 * math.sqrt(max(np.linalg.eigvalsh(state)[0], 0)), 1e-11, 1e-7))
    levels = max(fock.support(float(np.abs(betas).max()), link.cutoff, neglected), kept + 1)
    overlaps = fock.extended_overlaps(list(betas), kept, levels)
    return [Block(len(betas), levels, kept, overlaps), Block(len(betas), 1, 0)]


def problem_of(link: Link, projected: bool = True) -> Problem:
    """The problem of the link's reduction. Unless `projected`, no weight lies outside Π."""
    amplitudes, probabilities = geometry.signals(link.source)
    betas, state = displacements(link, amplitudes), alice_state(amplitudes, probabilities)
    blocks, weighted = state_blocks(link, betas, state), projected and not link.tail
    weight = moments.weight(link, probabilities, moments.boxes(link)) if weighted else 0.0
    distance = projection_distance(weight)
    observables = constraints.photon_numbers(link, blocks, probabilities, not weighted)
    if not weighted:
        observables += constraints.quadratures(link, blocks, amplitudes, probabilities)
    points, data = np.column_stack([amplitudes, betas]), constraints.invariants(link, probabilities)
    symmetry = find_symmetry(points, data, geometry.announced(link.key_map), link.direct)
    return Problem(
        blocks=blocks,
        announcements=[announcement(link, betas, a) for a in range(link.key_map.announcements)],
        observables=observables,
        marginal=Marginal(state, 2 * distance),
        ceiling=math.log2(link.symbols),
        consistent=isinstance(link.statistics, Simulated),
        weight=weight,
        correction=0.0 if link.commuting else continuity(distance, link.symbols),
        tail=link.tail,
        rays=constraints.rays(link) if link.tail else (),
        symmetry=with_stored(constraints.with_orbits(symmetry, link, amplitudes, len(observables)), link),
    )
