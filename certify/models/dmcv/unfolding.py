"""A second solve, with the tail's levels spelt out, where folding them has cost rate."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from certify.doors.statements import Link
from certify.errors import Infeasible, SolverError
from certify.models.dmcv.problem import problem_of, program_size
from certify.solver.barrier import Y_ROUNDING, Solution
from certify.solver.problem import Problem, Progress

CLOSE = 8e-10  # bits


def solve_closely(
    link: Link, solve: Callable[[Problem, Progress], Solution], problem: Problem, progress: Progress
) -> Solution:
    """A solution of the link's problem. Both forms of the tail have the same duals.

    The folded form loses digits when the tail is all but empty, as on a link with no excess noise. It also leaves the
    other form to confirm that no state fits.
    """
    if problem.kets is None or not program_size(link, may_fold=False).quick:
        return solve(problem, progress)
    found = []
    with suppress(SolverError, Infeasible):
        found.append(solve(problem, progress))
        if found[0].gap < CLOSE + 3 * Y_ROUNDING * np.linalg.norm(found[0].candidate.multipliers.Y, 2):
            return found[0]
    progress("solving again, with the tail's levels")
    found.append(solve(_spelt_out(link, problem), progress))
    return max(found, key=lambda solution: solution.dual.value)


def _spelt_out(link: Link, folded: Problem) -> Problem:
    """With all that a fit has changed in the folded problem."""
    spelt = problem_of(link, may_fold=False)
    pairs = zip(folded.observables, spelt.observables, strict=True)
    observables = [replace(old, parts=new.parts, spill=new.spill) for old, new in pairs]
    return replace(folded, blocks=spelt.blocks, observables=observables, kets=None)
