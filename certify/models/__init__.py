"""Each protocol's physics in doubles. It shares the verifier's parsed parameters, and none of its formulas."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from certify.models import bb84, dmcv, matrices
from certify.solver.problem import Model
from proofs.protocols import read_statement
from proofs.protocols.bb84 import Bb84
from proofs.protocols.dmcv import Dmcv
from proofs.protocols.matrices import Matrices
from proofs.verifier import working_precision


def build_model(statement: Mapping[str, Any]) -> Model:
    with working_precision():
        physics, _ = read_statement(dict(statement))
        if isinstance(physics, Dmcv):
            return dmcv.build(physics.link, centred="samples" in statement.get("data", {}))
        if isinstance(physics, Bb84):
            return bb84.build(physics.setup)
        assert isinstance(physics, Matrices)
        return matrices.build(physics)
