"""A link as the solver's problem: effects, moments and τ_A in doubles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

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
    Symmetry,
    continuity,
    dagger,
    projection_distance,
)
from certify.solver.size import Size, size_of

MOST_UNFOLDED = 250  # states of Alice and Bob together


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


def tail_levels(link: Link, betas: Array, state: Array) -> int:
    """How many of Bob's states hold every signal's subspace, and at least one more."""
    # What is left out couples through Y, which grows as the inverse root of τ_A's least eigenvalue.
    neglected = float(np.clip(1e-2 * math.sqrt(max(np.linalg.eigvalsh(state)[0], 0)), 1e-11, 1e-7))
    return max(fock.support(float(np.abs(betas).max()), link.cutoff, neglected), link.cutoff + 2)


def _worth_folding(link: Link, betas: Array, state: Array) -> bool:
    """Explicit levels keep more digits of a tiny tail, and are about as quick while there are few of them."""
    levels = tail_levels(link, betas, state) if link.tail else 0
    return len(betas) * levels > MOST_UNFOLDED and levels > 1.5 * (link.cutoff + 1)


def block_shapes(link: Link, betas: Array, state: Array, folded: bool = False) -> list[Block]:
    """The tail has a state that stands for all that is far from Π and, unless it is folded, the levels up to there."""
    kept = link.cutoff + 1
    levels = tail_levels(link, betas, state) if link.tail and not folded else kept
    return [Block(len(betas), levels, kept), *[Block(len(betas), 1, 0)] * link.tail]


def state_blocks(link: Link, betas: Array, state: Array, folded: bool = False) -> list[Block]:
    first, *far = block_shapes(link, betas, state, folded)
    if first.bob == first.kept:
        return [replace(first, overlaps=fock.overlaps(list(betas), first.kept)), *far]
    return [replace(first, overlaps=fock.extended_overlaps(list(betas), first.kept, first.bob)), *far]


def _observable_count(link: Link, amplitudes: Array, weighted: bool) -> int:
    return 2 * len(moments.boxes(link)) + (0 if weighted else len(moments.quadratures(link, amplitudes)))


def symmetry_of(link: Link, projected: bool = True) -> Symmetry | None:
    amplitudes, probabilities = geometry.signals(link.source)
    points = np.column_stack([amplitudes, displacements(link, amplitudes)])
    found = find_symmetry(
        points, constraints.invariants(link, probabilities), geometry.announced(link.key_map), link.direct
    )
    count = _observable_count(link, amplitudes, projected and not link.tail)
    return constraints.with_orbits(found, link, amplitudes, count)


def program_size(link: Link, may_fold: bool = True) -> Size:
    """The size of `problem_of`'s program, at a small part of the cost."""
    amplitudes, probabilities = geometry.signals(link.source)
    betas, state, symmetry = displacements(link, amplitudes), alice_state(amplitudes, probabilities), symmetry_of(link)
    blocks = block_shapes(link, betas, state, may_fold and _worth_folding(link, betas, state))
    orbits = _observable_count(link, amplitudes, not link.tail) if symmetry is None else len(symmetry.observables)
    return size_of(blocks, symmetry, 2 * orbits + 2)


def problem_of(link: Link, projected: bool = True, may_fold: bool = True) -> Problem:
    """The problem of the link's reduction. Unless `projected`, no weight lies outside Π."""
    amplitudes, probabilities = geometry.signals(link.source)
    betas, state = displacements(link, amplitudes), alice_state(amplitudes, probabilities)
    folded = may_fold and _worth_folding(link, betas, state)
    blocks, weighted = state_blocks(link, betas, state, folded), projected and not link.tail
    weight = moments.weight(link, probabilities, moments.boxes(link)) if weighted else 0.0
    distance = projection_distance(weight)
    observables = constraints.photon_numbers(link, blocks, probabilities, not weighted)
    if not weighted:
        observables += constraints.quadratures(link, blocks, amplitudes, probabilities)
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
        symmetry=with_stored(symmetry_of(link, projected), link),
        kets=displaced_kets(betas, link.cutoff) if folded else None,
    )
