"""The parts of `[data]` that say which files were read, and what they showed. No bound depends on them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from proofs import limits
from proofs.errors import InputError
from proofs.reading.fields import NONNEGATIVE, Range, Table, number, numbers, quote, sequence

FILE_KEYS = ("file", "sha256", "samples", "captures", "columns", "first_signal")
DIAGNOSIS_KEYS = ("link", "received", "notes")
ROLES = ("signal", "alice_x", "alice_p", "outcome", "x", "p", "test")
FIGURES = {  # each key of [data.link], with its label and unit
    "transmittance": ("transmittance", ""),
    "excess_noise": ("excess noise", " shot-noise units, at the input"),
    "excess_noise_at_bob": ("excess noise at Bob", " shot-noise units, before the detector"),
    "phase_degrees": ("phase", " degrees"),
    "snr": ("signal-to-noise ratio", ""),
}
CAPTURES, NOTES, PICTURE_SIDE = 1000, 20, 64


def read_files(table: Table) -> None:
    _read_file(table)
    total = table.integer("samples", 1, 10**18) if "samples" in table else None
    if "captures" in table:
        keys = ("file", "sha256", "group", "samples", "alice", "rotate", "drift", "delay")
        captures = table.tables("captures", keys, 1, CAPTURES)
        if sum(map(_read_capture, captures)) != total or captures[0].raw["sha256"] != table.raw["sha256"]:
            raise InputError(f"{table.path} must hold its first capture's sha256, and the sum of its captures' samples")
    if "columns" in table:
        for column in table.tables("columns", ("role", "name"), 1, len(ROLES)):
            column.choice("role", ROLES)
            column.value("name")
            column.text("name")
    if "first_signal" in table:
        table.integer("first_signal", 0, 1)


def read_digest(table: Table, key: str) -> str:
    value = table.value(key)
    if not isinstance(value, str) or not re.fullmatch("[0-9a-f]{64}", value):
        raise InputError(f"{table.name(key)} = {quote(value)} must be a digest: 64 lower-case hexadecimal digits")
    return value


def _read_file(table: Table) -> None:
    table.text("file")
    table.text("group")
    read_digest(table, "sha256")


def _read_capture(table: Table) -> int:
    _read_file(table)
    if "alice" in table:
        _read_file(table.table("alice", ("file", "sha256", "group")))
    for key, most in (("rotate", 360), ("drift", 10**6)):
        if key in table:
            table.number(key, Range(-most, most))
    if "delay" in table:
        table.integer("delay", -(10**12), 10**12)
    return table.integer("samples", 1, 10**18)


def read_diagnosis(table: Table) -> None:
    if "link" in table:
        link = table.table("link", tuple(FIGURES))
        for key in link.raw:
            numbers(link.value(key), link.name(key), 2)
            number(link.raw[key][1], f"{link.name(key)}[1]", NONNEGATIVE)
    if "received" in table:
        _read_received(table.table("received", ("reach", "density", "signals")))
    if "notes" in table:
        for k, note in enumerate(sequence(table.value("notes"), table.name("notes"), 1, NOTES)):
            Table({f"notes[{k}]": note}, table.path).text(f"notes[{k}]")


def _read_received(table: Table) -> None:
    table.number("reach", Range(0, 100, open_low=True))
    rows = sequence(table.value("density"), table.name("density"), 1, PICTURE_SIDE)
    if not all(isinstance(row, str) and re.fullmatch(f"[a-z]{{{len(rows)}}}", row) for row in rows):
        raise InputError(f"{table.name('density')} must be a square of the letters a to z, one text for each row")
    keys = ("x", "p", "xx", "pp", "xp")
    for signal in table.tables("signals", keys, 1, limits.SIGNALS):
        for key in keys:
            signal.number(key, Range(-(10**6), 10**6))


def recorded_files(data: Mapping[str, Any]) -> dict[str, str]:
    """The name of each file that a table records, by its SHA-256. Bob's first file comes first."""
    found = {data["sha256"]: data.get("file", "")}
    for entry in (*data.get("captures", ()), *(data[key] for key in ("alice", "vacuum", "dark") if key in data)):
        found |= recorded_files(entry)
    return found


def notes(statement: Mapping[str, Any]) -> list[str]:
    """The certificate's own words, so each is marked as such."""
    return [f"A note in the record of the data: {text}." for text in statement.get("data", {}).get("notes", ())]


def link_figures(data: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The labels and texts of [data.link]. They are estimates, each with its standard error."""
    link = data.get("link", {})
    return [(label, "{} ± {}".format(*link[key]) + unit) for key, (label, unit) in FIGURES.items() if key in link]
