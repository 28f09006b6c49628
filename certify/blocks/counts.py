"""Files of counts: JSON or TOML with `counts` or `cells`, a block's certificate, or a table headed class,count."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from certify.doors.proving import PlanVerdict
from certify.doors.reading import Table, integer, quote, read_file, sequence
from certify.doors.statements import read_digest
from certify.files import decode_text, detect_encoding
from certify.specs.syntax import read_spec_text, tidy
from proofs import limits
from proofs.errors import InputError

MOST_TITLE_LINES = 20
_SEPARATORS = (",", ";", "\t", "|", None)


@dataclass(frozen=True)
class Counts:
    """The count of each class, or of each cell. `plan` is the digest of the plan that they were taken for, if known."""

    values: list[int]
    of_cells: bool = False
    plan: str | None = None

    def by_class(self, plan: PlanVerdict) -> list[int]:
        if self.plan not in (None, plan.digest):
            raise InputError(f"the counts were taken for another plan: they name {self.plan}, not {plan.digest}")
        if not self.of_cells and len(plan.scores) != len(self.values) == len(plan.cells):
            raise InputError(
                f"there are {len(self.values):,} counts, but the plan has {len(plan.scores):,} classes. That is the"
                " number of its cells: if they count those, name them cells"
            )
        return plan.pool(self.values) if self.of_cells else self.values


def read_counts(tables: Mapping[str, Any]) -> Counts:
    if "signed" in tables:
        statement = Table(Table(tables["signed"], "signed").value("statement"), "statement")
        if "sha256" in statement:
            raise InputError("this certificate shows its samples' digest, which a new one would not be charged for")
        tables = {key: statement.value(key) for key in ("plan", "counts")}
    table = Table(tidy(tables), "", ("counts", "cells", "plan"))
    key = table.one_of("counts", "cells")
    values = sequence(table.value(key), key, 1, limits.CELLS)
    named = None if table.raw.get("plan") is None else read_digest(table, "plan")
    numbers = [integer(value, f"{key}[{k}]", 0, limits.ROUNDS) for k, value in enumerate(values)]
    return Counts(numbers, key == "cells", named)


def _fields(line: str, separator: str | None) -> list[str]:
    fields = line.split() if separator is None else next(csv.reader([line], delimiter=separator), [])
    return [field.strip().strip('"').lower() for field in fields]


def _heading(lines: Sequence[str]) -> tuple[int, str | None, str] | None:
    """The index of the line that names the columns, their separator, and whether they count a class or a cell."""
    for k, line in enumerate(lines[:MOST_TITLE_LINES]):
        for separator in () if line.lstrip().startswith("#") or len(line) > limits.TEXT_CHARACTERS else _SEPARATORS:
            names = _fields(line, separator)
            prose = separator is None and len(names) > 2
            if {"count", "counts"} & set(names) and {"class", "cell"} & set(names) and not prose:
                return k, separator, "cell" if "cell" in names else "class"
    return None


def holds_counts(path: Path) -> bool:
    if path.suffix.lower() in (".json", ".toml"):
        return True
    with suppress(OSError, csv.Error):
        if os.path.isfile(path):  # a pipe can be read only once
            with open(path, "rb") as stream:
                head = stream.read(4096)
            return _heading(re.split("\r\n?|\n", head.decode(detect_encoding(head), "replace"))) is not None
    return False


def load_counts(path: Path) -> Counts:
    data = read_file(path)
    text = decode_text(data, str(path))
    if re.match(r'\s*\[\s*["\d-]', text):
        data = f'{{"counts": {text}}}'.encode()
    elif path.suffix.lower() not in (".json", ".toml") and (heading := _heading(lines := text.split("\n"))):
        return _read_rows(lines, *heading)
    tables = read_spec_text(data, str(path), "a block's samples or counts")
    if "protocol" in tables:
        raise InputError(f"{path} is a spec; give a block's samples or counts")
    return read_counts(tables)


def _read_rows(lines: Sequence[str], start: int, separator: str | None, kind: str) -> Counts:
    """Rows in any order. Each class or cell needs one, so that a lost row is noticed."""
    names, found = _fields(lines[start], separator), dict[int, int]()
    columns = names.index(kind), names.index("count" if "count" in names else "counts")
    for number, line in enumerate(lines[start + 1 :], start + 2):
        if not line.strip(' \t,;|"`\xa0\x1a') or line.lstrip().startswith("# "):
            continue
        fields = _fields(line, separator) if len(line) <= limits.TEXT_CHARACTERS else []
        if len(fields) <= max(columns) or any(fields[len(names) :]):
            raise InputError(
                f"line {number}, {quote(line)}, must hold a {kind} and its count, without digit separators"
            )
        index = integer(tidy(fields[columns[0]]), f"line {number}: the {kind}", 0, limits.CELLS - 1)
        if index in found:
            raise InputError(f"line {number}: {kind} {index} has two rows")
        found[index] = integer(tidy(fields[columns[1]]), f"line {number}: the count", 0, limits.ROUNDS)
    if missing := set(range(max(len(found), 1))) - found.keys():
        raise InputError(f"{kind} {min(missing)} has no row; number them from 0, and list those with a count of 0 too")
    return Counts([found[index] for index in sorted(found)], kind == "cell")
