"""The protocols. Each reads its statement, encloses its operators and calls a reduction."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from proofs.errors import InputError
from proofs.protocols import bb84, dmcv, matrices
from proofs.protocols.common import Physics
from proofs.reading.fields import Range, Table, quote

_READERS: dict[str, Callable[[Table], Physics]] = {
    "dmcv": dmcv.read,
    "matrices": matrices.read,
    "unbalanced-bb84": bb84.read,
}


def read_statement(raw: Any, *, complete: bool = True) -> tuple[Physics, dict[str, Any]]:
    """The physics, and the statement with its defaults filled in. A certificate's must be `complete`."""
    table = Table(raw, "")
    physics = _READERS[table.choice("protocol", tuple(_READERS))](table)
    table.text("title")
    if "data" in table:
        _read_provenance(table.table("data", ("file", "sha256", "samples", "confidence", "vacuum_variance")))
    table.finish(complete)
    filled = table.filled
    return physics, {key: filled[key] for key in ("protocol", "title") if key in filled} | filled


def _read_provenance(table: Table) -> None:
    """Where the numbers came from. It is signed with the rest, and plays no part in the proof."""
    table.text("file")
    digest = table.value("sha256")
    if not isinstance(digest, str) or not re.fullmatch("[0-9a-f]{64}", digest):
        raise InputError(f"data.sha256 = {quote(digest)} must be 64 lower-case hexadecimal digits")
    if "samples" in table:
        table.integer("samples", 1, 10**18)
    if "confidence" in table:
        table.number("confidence", Range(0, 1, open_low=True, open_high=True))
    if "vacuum_variance" in table:
        table.number("vacuum_variance", Range(0, open_low=True))
