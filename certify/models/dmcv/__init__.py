"""Discrete-modulated CV-QKD in doubles."""

from __future__ import annotations

from functools import partial
from typing import Any

from certify.doors.statements import Link
from certify.models.dmcv import exhibits, geometry, moments, outcomes, room, stand_in, stored
from certify.models.dmcv.outcomes import displacements
from certify.models.dmcv.problem import problem_of, program_size
from certify.solver.problem import Model


def build(link: Link, centred: bool = False, may_fold: bool = True) -> Model:
    """`centred` says that each measured centre is the mean of its signal's samples."""
    room.require_room(stand_in.solved_link(link), partial(program_size, may_fold=may_fold), room.other_reduction(link))
    amplitudes, probabilities = geometry.signals(link.source)
    problem = problem_of(link, may_fold=may_fold)
    witness: dict[str, Any] = {**stored.witness_keys(problem.symmetry)}
    if not link.tail:
        duals = [moments.weight_dual(box, link.cutoff)[0] for box in moments.boxes(link)]
        witness["weight_duals"] = [[str(w) for w in dual] for dual in duals]
    return Model(
        problems=[problem],
        factors=[1.0],
        offset=-outcomes.leak(link, displacements(link, amplitudes), probabilities),
        witness=witness,
        fit=partial(exhibits.find_fit, link, centred),
        attacks=lambda: [exhibits.attack_problems(link)],
        solve_with=partial(stand_in.solve_link, link),
    )
