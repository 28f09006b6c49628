"""Solving a large, nearly symmetric measured link through a symmetric one that stands in for it.

The stand-in has a copy of the constellation as its centres, and the mean of the intervals of like signals. Its dual
point almost suits the real link, and becomes one of it once the moments' multipliers are raised a little. The
verifier sees only the real link, so the stand-in can cost rate and nothing else.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from flint import arb, fmpq

from certify.doors.statements import Group, Link, Measured
from certify.errors import Infeasible
from certify.models.dmcv import fock, geometry, moments
from certify.models.dmcv.outcomes import direct_sum, displacements
from certify.models.dmcv.problem import problem_of, symmetry_of
from certify.models.dmcv.unfolding import solve_closely
from certify.solver.barrier import Solution
from certify.solver.problem import Array, Problem, Progress
from certify.solver.witness import Candidate, make_dual

FEWEST_SIGNALS = 12  # with fewer, the real problem is quick enough
FARTHEST = 0.05  # of a centre from the copy
RAISES = (0.003, 0.01, 0.03, 0.1, 0.3)


def solved_link(link: Link) -> Link:
    """The stand-in, or the link itself if it needs none or has none."""
    large = link.tail and link.source.states >= FEWEST_SIGNALS and symmetry_of(link) is None
    other = symmetric_link(link) if large else None
    return link if other is None or symmetry_of(other) is None else other


def solve_link(
    link: Link, solve: Callable[[Problem, Progress], Solution], real: Problem, progress: Progress
) -> Solution:
    """The solution of `real`, the link's problem: through a stand-in where that saves many minutes."""
    if (other := solved_link(link)) is link:
        return solve_closely(link, solve, real, progress)
    problem = problem_of(other, may_fold=real.kets is not None)
    try:
        found = solve_closely(other, solve, problem, progress)
    except Infeasible:
        return solve_closely(link, solve, real, progress)

    amplitudes, levels = geometry.signals(link.source)[0], link.cutoff + 1
    pairs = zip(displacements(link, amplitudes), displacements(other, amplitudes), strict=True)
    overlaps = direct_sum(np.array([fock.overlaps(pair, levels)[:levels, levels:] for pair in pairs]))

    def carried(candidate: Candidate, more: float) -> Candidate:
        y = np.zeros(len(real.observables))
        y[: len(problem.observables)] = candidate.multipliers.y
        first = slice(0, 2 * len(moments.boxes(link)), 2)
        y[first] += more * np.abs(y[first])
        y[first.start + 1 : first.stop : 2] *= 1 + more
        states = [overlaps @ candidate.states[0], *candidate.states[1:]]
        return replace(candidate, states=states, multipliers=replace(candidate.multipliers, y=y))

    duals = {more: make_dual(real, carried(found.candidate, more)) for more in RAISES}
    more = max(duals, key=lambda key: duals[key].value)
    gap = found.gap + max(found.dual.value - duals[more].value, 0)
    return Solution(lambda gap: carried(found.retreat(gap), more), carried(found.candidate, more), duals[more], gap)


def symmetric_link(link: Link) -> Link | None:
    data = link.statistics
    if not isinstance(data, Measured) or len({group.pairs for group in data.groups}) > 1:
        return None
    amplitudes, probabilities = geometry.signals(link.source)
    centres, energy = moments.centres(data), probabilities @ np.abs(amplitudes) ** 2
    gain = np.vdot(probabilities * amplitudes, centres) / (energy or 1)
    misfit, copy = np.abs(centres - gain * amplitudes).max(), gain * amplitudes
    if np.abs(gain.imag * amplitudes).max() < misfit:  # a real gain keeps the reflection too
        copy = gain.real * amplitudes
    if np.abs(centres - copy).max() > FARTHEST:
        return None
    signals = [
        replace(signal, centre=(arb(centre.real).fmpq(), arb(centre.imag).fmpq()))
        for signal, centre in zip(data.signals, copy, strict=True)
    ]
    pooled = data.groups[0].signal is None
    return replace(link, statistics=Measured(signals, data.groups if pooled else _averaged(data.groups, amplitudes)))


def _averaged(groups: list[Group], amplitudes: Array) -> list[Group]:
    """Each signal's photon-number intervals, averaged over the signals that are as bright."""

    def mean(signal: int, key: str) -> tuple[fmpq, fmpq]:
        alike = np.flatnonzero(np.isclose(np.abs(amplitudes), abs(amplitudes[signal])))
        low, high = (sum(getattr(groups[i], key)[end] for i in alike) / len(alike) for end in (0, 1))
        return low, high

    return [Group(i, mean(i, "n"), mean(i, "second"), group.pairs) for i, group in enumerate(groups)]
