"""`[data]`: where the numbers came from. It is signed with the rest, and can only ever refuse a statement."""

from __future__ import annotations

import re
from typing import Any

from proofs.errors import InputError
from proofs.protocols.dmcv import key_map
from proofs.reading.fields import Range, Table, quote

KEYS = ("file", "sha256", "samples", "confidence", "vacuum_variance", "key_map")


def read_provenance(statement: Table) -> None:
    table = statement.table("data", KEYS)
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
    if "key_map" in table and "key_map" in statement.filled:
        _require_same_key_map(table.table("key_map", key_map.KEYS), statement.filled["key_map"])


def _require_same_key_map(recorded: Table, stated: dict[str, Any]) -> None:
    """Counts belong to the regions that they were taken with. Under others, they could understate the leak."""
    regions = key_map.read_key_map(Table(stated, "key_map"), 2)
    if key_map.read_key_map(recorded, regions.symbols) != regions:
        key = next(key for key in key_map.KEYS if stated.get(key) != recorded.filled.get(key))
        now, then = (quote(table[key]) if key in table else "left out" for table in (stated, recorded.filled))
        raise InputError(
            f"key_map.{key} is {now}, but it was {then} when the counts were taken (data.key_map); run"
            " `certify estimate` again with the new key map"
        )
