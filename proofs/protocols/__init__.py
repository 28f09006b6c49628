"""The protocols. Each reads its statement, encloses its operators and calls a reduction."""

from __future__ import annotations

from typing import Any

from proofs import limits
from proofs.errors import InputError
from proofs.protocols import covariance, dmcv, finite
from proofs.protocols.common import Physics
from proofs.protocols.covariance.statement import is_meant
from proofs.protocols.provenance import read_provenance
from proofs.reading.fields import Table
from proofs.reading.hermitian import count_positions

PROTOCOLS = ("dmcv", "matrices", "unbalanced-bb84")


def _read_physics(table: Table, protocol: str) -> Physics:
    """A proof's code is loaded only when a statement needs it, since loading is much of a small run."""
    if protocol == "dmcv" and is_meant(table):
        return covariance.read(table)
    if "finite" in table:
        return finite.read(table, protocol)
    if protocol == "dmcv":
        return dmcv.read(table)
    if protocol == "matrices":
        from proofs.protocols.matrices import statement

        return statement.read(table)
    from proofs.protocols import bb84

    return bb84.read(table)


def read_statement(raw: Any, *, complete: bool = True) -> tuple[Physics, dict[str, Any]]:
    """The physics, and the statement with its defaults filled in. A certificate's must be `complete`."""
    table = Table(raw, "")
    if "plan" in table:
        raise InputError("this is the certificate of a block, which has a meaning only together with its plan")
    if count_positions(raw) > limits.POSITIONS:
        raise InputError(f"the sparse arrays list more positions than the limit of {limits.POSITIONS:,} in all")
    physics = _read_physics(table, table.choice("protocol", PROTOCOLS))
    table.text("title")
    if "data" in table:
        read_provenance(table)
    table.finish(complete)
    filled = table.filled
    return physics, {key: filled[key] for key in ("protocol", "title") if key in filled} | filled
