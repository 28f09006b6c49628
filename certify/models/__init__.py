"""Each protocol's physics in doubles. It shares the verifier's parsed parameters, and none of its formulas."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from certify.doors.proving import working_precision
from certify.doors.statements import Bb84, Dmcv, Matrices, read_statement
from certify.models import bb84, dmcv, matrices
from certify.solver.problem import Model


def build_model(statement: Mapping[str, Any]) -> Model:
    with working_precision():
        physics, _ = read_statement(dict(statement))
        if isinstance(physics, Dmcv):
            return dmcv.build(physics.link, centred="samples" in statement.get("data", {}))
        if isinstance(physics, Bb84):
            return bb84.build(physics.setup)
        assert isinstance(physics, Matrices)
        return matrices.build(physics)
