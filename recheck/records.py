"""The optional `data` table. It proves nothing, so only its structure and ranges are checked."""

from __future__ import annotations

import re

from recheck.values import Node

FILE_KEYS = "file samples captures columns first_signal"
ROLES = "signal", "alice_x", "alice_p", "outcome", "x", "p", "test"


def read_numbers(table: Node, singles: str, pairs: str = "") -> None:
    """Those of the keys that are present."""
    for key in singles.split():
        if key in table:
            table[key].number()
    for key in pairs.split():
        for part in table[key].items(2) if key in table else []:
            part.number()


def read_file_record(record: Node) -> None:
    record["sha256"].digest()
    for key in ("file", "group"):
        if key in record:
            record[key].text()
    if "samples" in record:
        record["samples"].whole(1, 10**18)
    read_numbers(record, "first_signal rotate drift delay")
    if "captures" in record:
        captures = record["captures"].items(1, 1000)
        for capture in captures:
            read_file_record(capture.table("sha256 samples", "file group alice rotate drift delay"))
        summed = record["samples"].number() == sum(capture["samples"].number() for capture in captures)
        first = record["sha256"].value == captures[0]["sha256"].value
        record.need(first and summed, "have its first capture's sha256, and the sum of its captures' samples")
    if "alice" in record:
        read_file_record(record["alice"].table("sha256", "file group"))
    for column in record["columns"].items(1, len(ROLES)) if "columns" in record else []:
        column.table("role name")["role"].word(*ROLES)
        column["name"].text()


def read_diagnosis(data: Node) -> None:
    if "link" in data:
        keys = "transmittance excess_noise excess_noise_at_bob phase_degrees snr"
        read_numbers(data["link"].table("", keys), "", keys)
    if "received" in data:
        received = data["received"].table("reach density signals")
        received["reach"].positive(100)
        lines = received["density"].items(1, 64)
        for line in lines:
            line.need(re.fullmatch("[a-z]" * len(lines), line.text()), "be a row of a square of letters")
        for signal in received["signals"].items(1, 4096):
            for key in signal.table("x p xx pp xp").value:
                signal[key].number(-(10**6), 10**6)
    for note in data["notes"].items(1, 20) if "notes" in data else []:
        note.text()


def read_record(data: Node) -> None:
    """All but `key_map`, which the link compares with its own."""
    data.table("sha256", f"{FILE_KEYS} confidence vacuum_variance key_map calibration vacuum dark link received notes")
    read_file_record(data)
    read_diagnosis(data)
    if "confidence" in data:
        data["confidence"].below(1).positive()
    if "vacuum_variance" in data:
        data["vacuum_variance"].positive()
    if "calibration" in data or "vacuum" in data or "dark" in data:
        calibration = data["calibration"].table(
            "offset shot_noise skew_degrees error" + " electronic_noise" * ("dark" in data)
        )
        read_numbers(calibration, "", "offset")
        calibration["skew_degrees"].number(-45, 45)
        calibration["error"].number(0, 1)
        for variance in calibration["shot_noise"].items(2):
            variance.positive()
        for variance in calibration["electronic_noise"].items(2) if "dark" in data else []:
            variance.number(0)
        for files in [data["vacuum"], *([data["dark"]] if "dark" in data else [])]:
            read_file_record(files.table("sha256", FILE_KEYS))
