"""Each protocol's physics in doubles. It shares the verifier's parsed parameters, and none of its formulas."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from certify.doors.proving import working_precision
from certify.doors.statements import Dmcv, read_statement
from certify.solver.problem import Model


def build_model(statement: Mapping[str, Any], may_fold: bool = True) -> Model:
    """Only the barrier method takes a problem whose tail is folded."""
    with working_precision():
        physics, _ = read_statement(dict(statement))
        if isinstance(physics, Dmcv):
            from certify.models import dmcv

            return dmcv.build(physics.link, "samples" in statement.get("data", {}), may_fold)
        from certify.doors.statements import Bb84, Matrices
        from certify.models import bb84, matrices

        if isinstance(physics, Bb84):
            return bb84.build(physics.setup)
        assert isinstance(physics, Matrices)
        return matrices.build(physics)
