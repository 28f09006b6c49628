"""`[data]`: where the numbers came from. It is signed with the rest, and can only ever refuse a statement."""

from __future__ import annotations

from typing import Any

from proofs.errors import InputError
from proofs.protocols.dmcv import key_map
from proofs.protocols.records import DIAGNOSIS_KEYS, FILE_KEYS, read_diagnosis, read_files
from proofs.reading.fields import ANY, NONNEGATIVE, UNIT_INTERVAL, Range, Table, numbers, quote

KEYS = (*FILE_KEYS, *DIAGNOSIS_KEYS, "confidence", "vacuum_variance", "key_map", "calibration", "vacuum", "dark")
CALIBRATION_KEYS = ("offset", "shot_noise", "skew_degrees", "electronic_noise", "error")
POSITIVE = Range(0, open_low=True)


def read_provenance(statement: Table) -> None:
    table = statement.table("data", KEYS)
    read_files(table)
    read_diagnosis(table)
    if "confidence" in table:
        table.number("confidence", Range(0, 1, open_low=True, open_high=True))
    if "calibration" in table:
        _read_calibration(table)
    elif "vacuum_variance" in table:
        table.number("vacuum_variance", POSITIVE)
    if "key_map" in table and "finite" in statement:  # a plan uses no measured counts
        key_map.read_key_map(table.table("key_map", key_map.KEYS), 2)
    elif "key_map" in table and "key_map" in statement.filled:
        _require_same_key_map(table.table("key_map", key_map.KEYS), statement.filled["key_map"])


def _read_calibration(data: Table) -> None:
    table = data.table("calibration", CALIBRATION_KEYS)
    pairs = {"offset": ANY, "shot_noise": POSITIVE}
    read_files(data.table("vacuum", FILE_KEYS))
    if "dark" in data:
        read_files(data.table("dark", FILE_KEYS))
        pairs["electronic_noise"] = NONNEGATIVE
    for key, allowed in pairs.items():
        numbers(table.value(key), table.name(key), 2, allowed)
    table.number("skew_degrees", Range(-45, 45))
    table.number("error", UNIT_INTERVAL)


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
