"""A link's moments as the solver's observables, in the order of the witness's multipliers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from certify.doors.statements import Group, Link, Measured
from certify.models.common import double, exact
from certify.models.dmcv import geometry, moments
from certify.solver.problem import Array, Block, Observable, Problem, Symmetry, dagger


def photon_numbers(link: Link, blocks: Sequence[Block], probabilities: Array, both_ends: bool) -> list[Observable]:
    """Every state past the cutoff counts as level N + 1, as in the tail reduction's proof."""
    levels = [np.where(np.arange(b.bob) < b.kept, np.arange(b.bob), link.cutoff + 1.0) for b in blocks]
    observables = []
    for box in moments.boxes(link):
        members, share = box.members(len(probabilities)), box.share(probabilities)
        values = (levels, [n * (n + float(box.shift)) for n in levels])
        for name, diagonals, (low, high) in zip(box.names, values, (box.first, box.second), strict=True):
            parts = {b: np.kron(members, diagonal) for b, diagonal in enumerate(diagonals)}
            observables.append(
                Observable(name, parts, share * float(low) if both_ends else -math.inf, share * float(high), share)
            )
    return observables


def with_unmixed(problem: Problem, link: Link) -> Problem:
    """The problem with each measured n2 as it was stated, where the detector's inversion has only relaxed it."""
    if not isinstance(link.statistics, Measured):
        return problem
    observables, added = list(problem.observables), {}
    for k, (group, box) in enumerate(zip(link.statistics.groups, moments.boxes(link), strict=True)):
        slope = exact(group.mixing(link.detector) / link.detector.efficiency)
        if slope and box.first[0] < box.first[1]:
            first, second = observables[2 * k : 2 * k + 2]
            low, high = (second.scale * float(v + slope * n) for v, n in zip(box.second, box.first[::-1], strict=True))
            parts = {0: second.parts[0] + float(slope) * first.parts[0]}
            added[2 * k + 1] = len(observables)
            scale = second.scale * float(1 + slope)
            observables.append(Observable(f"{second.name} after the detector", parts, low, high, scale))
    if (symmetry := problem.symmetry) is not None:
        orbits = [[added[j] for j in orbit] for orbit in symmetry.observables if all(j in added for j in orbit)]
        symmetry = replace(symmetry, observables=[*symmetry.observables, *orbits])
    return replace(problem, observables=observables, symmetry=symmetry)


def with_spare(problem: Problem, link: Link) -> Problem:
    """The problem with the spare intervals too. A symmetric state is sought only if like signals look alike."""
    data = link.statistics
    if not isinstance(data, Measured) or not data.spare:
        return problem
    (amplitudes, probabilities), levels = geometry.signals(link.source), np.arange(problem.blocks[0].bob, dtype=float)
    observables = list(problem.observables)
    for group in data.spare:
        members = np.eye(len(amplitudes))[group.signal]
        share, slope = float(members @ probabilities), group.mixing(link.detector) / link.detector.efficiency
        first, second = group.before_detector(link.detector)
        unmixed = [value + slope * n for value, n in zip(second, first[::-1], strict=True)]
        stated = {"n": (levels, first, 1.0), "n2": (levels * (levels + double(slope)), unmixed, 1 + double(slope))}
        for key, (diagonal, (low, high), scale) in stated.items():
            if key == "n2" or data.groups[0].signal is None:  # a signal's own group has the same n
                name, parts = f"measured[{group.signal}].{key}", {0: np.diag(np.kron(members, diagonal))}
                observables.append(Observable(name, parts, share * double(low), share * double(high), share * scale))
    symmetry = problem.symmetry if _alike(data.spare, amplitudes) else None
    if symmetry is not None:
        added = ([j] for j in range(len(problem.observables), len(observables)))
        symmetry = replace(symmetry, observables=[*symmetry.observables, *added])
    return replace(problem, observables=observables, symmetry=symmetry)


def _alike(groups: Sequence[Group], amplitudes: Array) -> bool:
    """Whether every signal has its group, and each interval holds the mean middle of the signals that are as bright."""
    if len(groups) < len(amplitudes):
        return False
    ends = np.array([[list(map(double, pair)) for pair in (group.n, group.second)] for group in groups])
    peers = np.isclose(np.abs(amplitudes)[:, None], np.abs(amplitudes))
    means = peers @ ends.mean(axis=2) / peers.sum(axis=1, keepdims=True)
    return bool(((ends[..., 0] <= means) & (means <= ends[..., 1])).all())


def rays(link: Link) -> list[dict[int, float]]:
    """For each signal, the two halves of (T2): far levels add to ⟨n²⟩ alone, and the step past N + 1 adds to both."""
    boxes, found = moments.boxes(link), []
    for signal in range(link.source.states):
        j = 2 * (signal % len(boxes))
        found += [{j + 1: 1.0}, {j: 1.0, j + 1: 2 * link.cutoff + 3 + float(boxes[j // 2].shift)}]
    return found


def quadratures(link: Link, blocks: Sequence[Block], amplitudes: Array, probabilities: Array) -> list[Observable]:
    """Each Re(f·a^k) within Π. Under the tail reduction, the rest of it is bounded as in Lemma 6."""
    cutoff, levels, found = link.cutoff, np.arange(blocks[0].bob), []
    lowering = np.diag(np.sqrt(levels[1:]) * (levels[1:] <= cutoff), 1)
    for moment in moments.quadratures(link, amplitudes):
        share = 1.0 if moment.signal is None else probabilities[moment.signal]
        upper = np.kron(np.diag(moment.factors), np.linalg.matrix_power(lowering, moment.power))
        observable = Observable(
            moment.name, {0: (upper + dagger(upper)) / 2}, share * moment.low, share * moment.high, share
        )
        if link.tail:
            slopes = np.abs(moment.factors) * moment.power / 2
            touched = np.where(levels > cutoff, cutoff + 3, (levels > cutoff - moment.power) * (levels + 2) / 2)
            spill = {0: np.kron(slopes, touched), 1: slopes * (cutoff + 3)}
            observable = replace(observable, spill=spill, spill_rays={2 * i + 1: s for i, s in enumerate(slopes) if s})
        found.append(observable)
    return found


def invariants(link: Link, probabilities: Array) -> Array:
    """For each signal, the numbers that a symmetry must preserve."""
    boxes = moments.boxes(link)
    rows = [(*box.first, *box.second, box.shift) for box in boxes] * (len(probabilities) // len(boxes))
    return np.column_stack([probabilities, np.array(rows, float)])


def with_orbits(symmetry: Symmetry | None, link: Link, amplitudes: Array, count: int) -> Symmetry | None:
    """The symmetry of the signals and regions, given the orbits of the first `count` observables.

    Observables that the symmetry makes vanish are in no orbit. A signal's own measured quadratures have no symmetry.
    """
    boxes, states = moments.boxes(link), len(amplitudes)
    if symmetry is None:
        return None
    if boxes[0].signal is None:
        return replace(symmetry, observables=[[j] for j in range(count)])
    if count == 2 * states:
        return symmetry
    if not getattr(link.statistics, "quadratures", False):
        return None
    orbits = list(symmetry.observables)
    for members in ([j // 2 for j in orbit] for orbit in symmetry.observables[::2]):
        # The reflection negates the part across a signal. That part vanishes on an axis, and has two orbits off it.
        sides = np.sign(np.round(np.sin(symmetry.order * np.angle(amplitudes)), 9))
        across = [[i for i in members if sides[i] == side] for side in (-1, 1)] if symmetry.real else [members]
        for power in (1, 2):
            if amplitudes[members[0]] or not power % symmetry.order:  # a signal at the origin has no direction
                first = 2 * states + 2 * (power - 1)
                orbits.append([first + 4 * i for i in members])
                orbits += [[first + 4 * i + 1 for i in half] for half in across if half]
    return replace(symmetry, observables=orbits)
