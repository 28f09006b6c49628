"""Plans for finite blocks: ../../finite.md is their proof, and docs/finite-format.md their format."""

from __future__ import annotations

from proofs.errors import InputError
from proofs.protocols.finite.link import PlannedLink, read_planned_link
from proofs.protocols.finite.outcomes import Outcomes, read_outcomes
from proofs.reading.fields import Table


def read(table: Table, protocol: str) -> PlannedLink | Outcomes:
    if protocol not in ("dmcv", "matrices"):
        raise InputError(f"[finite] covers the protocols dmcv and matrices, not {protocol}")
    return read_planned_link(table) if protocol == "dmcv" else read_outcomes(table)
