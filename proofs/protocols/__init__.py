"""The protocols. Each reads its statement, encloses its operators and calls a reduction."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from proofs import limits
from proofs.errors import InputError
from proofs.protocols import bb84, covariance, dmcv, finite, matrices
from proofs.protocols.common import Physics
from proofs.protocols.covariance.statement import is_meant
from proofs.protocols.provenance import read_provenance
from proofs.reading.fields import Table
from proofs.reading.hermitian import count_positions

_READERS: dict[str, Callable[[Table], Physics]] = {
    "dmcv": dmcv.read,
    "matrices": matrices.read,
    "unbalanced-bb84": bb84.read,
}


def read_statement(raw: Any, *, complete: bool = True) -> tuple[Physics, dict[str, Any]]:
    """The physics, and the statement with its defaults filled in. A certificate's must be `complete`."""
    table = Table(raw, "")
    if "plan" in table:
        raise InputError("this is the certificate of a block, which has a meaning only together with its plan")
    if count_positions(raw) > limits.POSITIONS:
        raise InputError(f"the sparse arrays list more positions than the limit of {limits.POSITIONS:,} in all")
    protocol = table.choice("protocol", tuple(_READERS))
    physics: Physics
    if protocol == "dmcv" and is_meant(table):
        physics = covariance.read(table)
    else:
        physics = finite.read(table, protocol) if "finite" in table else _READERS[protocol](table)
    table.text("title")
    if "data" in table:
        read_provenance(table)
    table.finish(complete)
    filled = table.filled
    return physics, {key: filled[key] for key in ("protocol", "title") if key in filled} | filled
