"""Solve a spec's finite problem with QICS, and print its value, status and solving time as JSON."""

from __future__ import annotations

import json
import math
import sys
import time
from dataclasses import replace
from typing import Any

import numpy as np
import qics
from qics.vectorize import mat_to_vec

from certify.models import build_model
from certify.solver.formulation import Formulation, square_root
from certify.solver.problem import Problem
from certify.specs import load_spec


def qics_model(problem: Problem) -> Any:
    """The weight reduction's problem, with the state in a `QuantKeyDist` cone. QICS has no use for symmetry."""
    program = Formulation(replace(problem, symmetry=None)).program
    rows, _ = program.scaled_rows([np.eye(cone.size) for cone in program.cones], np.ones(program.scalars.shape[1]))
    columns = [np.zeros((len(rows), 1))]  # the cone's epigraph variable
    for cone, part in zip(program.cones, program.slices, strict=True):
        columns.append(np.hstack([mat_to_vec(cone.matrix(row).astype(complex)) for row in rows[:, part]]).T)
    columns.append(rows[:, program.scalar_slice])

    effects = problem.announcements[0].effects
    roots = [np.vstack([root, np.zeros((len(root.T) - len(root), len(root.T)))]) for root in map(square_root, effects)]
    cones = [qics.cones.QuantKeyDist([np.vstack(roots)], len(effects), iscomplex=True)]
    cones += [qics.cones.PosSemidefinite(cone.size, iscomplex=True) for cone in program.cones[1:]]
    cones.append(qics.cones.NonNegOrthant(program.scalars.shape[1]))
    matrix = np.hstack(columns)
    return qics.Model(c=np.eye(matrix.shape[1], 1), A=matrix, b=program.rhs[:, None], cones=cones)


def solve(spec: str, cutoff: int) -> dict[str, Any]:
    model = build_model(load_spec(spec, {"proof.cutoff": cutoff}))
    (problem,) = model.problems
    solver = qics.Solver(qics_model(problem), verbose=0)
    start = time.perf_counter()
    result = solver.solve()
    seconds = time.perf_counter() - start
    rate = result["d_obj"] / math.log(2) - problem.correction + model.offset
    return {"key_rate": float(rate), "status": result["sol_status"], "seconds": seconds}


if __name__ == "__main__":
    solve(sys.argv[1], 1)  # so that just-in-time compiling is not counted
    print(json.dumps(solve(sys.argv[1], int(sys.argv[2]))))
