"""Plans for finite blocks: ../../finite.md is their proof, and docs/reference/finite-format.md their format."""

from __future__ import annotations

from proofs.errors import InputError
from proofs.protocols.common import Physics
from proofs.reading.fields import Table


def read(table: Table, protocol: str) -> Physics:
    from proofs.protocols.finite.link import read_planned_link
    from proofs.protocols.finite.matrices import MatricesPlan
    from proofs.protocols.finite.outcomes import read_outcomes

    if protocol not in ("dmcv", "matrices"):
        raise InputError(f"[finite] covers the protocols dmcv and matrices, not {protocol}")
    return read_planned_link(table) if protocol == "dmcv" else MatricesPlan(read_outcomes(table))
