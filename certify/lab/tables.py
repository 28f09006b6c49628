"""Samples from delimited text, as programs and spreadsheets save it. One line is one row."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from certify.doors.reading import quote
from certify.files import detect_encoding
from certify.lab.columns import Run, Wanted
from certify.lab.headers import COMPLEX, NUMBER, Header, find_header, finish_line, is_comment, split
from proofs.errors import InputError

BLOCK_CHARACTERS = 2**19

_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_TRUTH = {"true": "1", "false": "0"}


class _Rows:
    """Parses blocks of lines. NumPy takes the plain ones; whatever it refuses is read cell by cell."""

    def __init__(self, header: Header, wanted: Wanted) -> None:
        self.header = header
        self.types = {role: complex if role in header.complex_roles else float for role in header.positions}
        used = {header.positions[role]: kind for role, kind in self.types.items()}
        self.dtype = np.dtype([(f"f{k}", used.get(k, "U1")) for k in range(len(header.cells))])
        # Only Bob's outcomes could be misread unnoticed: anything else must match a signal.
        self.mark = "" if wanted.bob else "."  # the decimal mark, once a number has shown one
        self.example = ""  # where that was
        self.settled = not wanted.bob  # whether a number has shown that the mark does not group thousands
        self.repeated_headers = 0

    def parse(self, block: str, first: int) -> Run:
        return self._parse_plain(block, first) or self._parse_cells(block, first)

    def _parse_plain(self, block: str, first: int) -> Run | None:
        if (self.mark and not self.settled) or (self.mark != "." and "." in block) or not block.strip():
            return None
        if self.mark == "," and self.header.delimiter != ",":
            block = block.replace(",", ".")
        if complex in self.types.values():
            block = block.replace("i", "j")
        if "test" in self.types:
            block = block.replace(",True\n", ",1\n").replace(",False\n", ",0\n")
        lines = block.split("\n")
        try:
            table = np.loadtxt(lines, self.dtype, None, self.header.delimiter, quotechar='"', ndmin=1)
        except ValueError:
            return None
        places: Any = range(first, first + len(lines))
        if len(table) != len(lines):
            places = [number for number, line in zip(places, lines, strict=True) if line]
        if len(table) != len(places) or lines[-1].count('"') % 2:  # an open quotation mark swallows lines
            return None
        return Run(
            {role: table[f"f{k}"] for role, k in self.header.positions.items()}, places, "line", self.header.unit
        )

    def _parse_cells(self, block: str, first: int) -> Run:
        header, values, places = self.header, [], []
        width = len(header.cells)
        needed = max(k for k, name in enumerate(header.cells) if name or k in header.positions.values()) + 1
        for number, line in enumerate(block.split("\n"), first):
            if is_comment(line, header):
                continue
            try:
                cells = split(line, header.delimiter)
            except csv.Error as error:
                raise InputError(f"line {number}: {error}") from None
            if not any(cells):
                continue
            if cells in header.repeats or (cells == header.cells and not all(map(str.isdecimal, cells))):
                self.repeated_headers += cells == header.cells
                continue
            if len(cells) < needed or any(cells[width:]):
                hint = "; with decimal commas, separate the cells by semicolons" * (
                    header.delimiter == "," and len(cells) > width
                )
                raise InputError(f"line {number} has {len(cells)} cell(s), the header {needed}: {quote(line)}{hint}")
            values.append([self._value(cells[k], role, number) for role, k in header.positions.items()])
            places.append(number)
        columns = {
            role: np.array([row[k] for row in values], kind) for k, (role, kind) in enumerate(self.types.items())
        }
        return Run(columns, places, "line", header.unit)

    def _value(self, cell: str, role: str, line: int) -> complex:
        if self.types[role] is complex and (match := COMPLEX.fullmatch(cell)):
            real, imaginary = (self._number(part, role, line) for part in (match[1] or "0", match[3]))
            return complex(real, -imaginary if "-" in match[2] else imaginary)
        return self._number(_TRUTH.get(cell.lower(), cell) if role == "test" else cell, role, line)

    def _number(self, cell: str, column: str, line: int) -> float:
        if not NUMBER.fullmatch(cell):
            problem = f"= {quote(cell)} is not a plain finite number" if cell else "is empty"
            raise InputError(f"line {line}: {column} {problem}")
        mark = "." if "." in cell else "," if "," in cell else ""
        if mark and column in ("x", "p", "outcome") and not (self.settled and mark == self.mark):
            if not self.mark:
                self.mark, self.example = mark, f"line {line}: {column} = {quote(cell)}"
            if mark != self.mark:
                raise InputError(
                    f"line {line}: {column} = {quote(cell)} has another decimal mark than {self.example};"
                    " use one mark, and no thousands separator"
                )
            self.settled = not _GROUPED.fullmatch(cell) or (mark == "." and self.header.delimiter == ",")
        return float(cell.replace(",", "."))


def read_table(stream: Any, wanted: Wanted, note: Callable[[str], None]) -> Iterator[Run]:
    """Bytes that are not text in the marked encoding can spoil only a title or another column: numbers are ASCII."""
    encoding = detect_encoding(stream.read(200))
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding, errors="replace")
    header, first = find_header(text, wanted, note)
    rows = _Rows(header, wanted)
    while block := text.read(BLOCK_CHARACTERS):
        block += finish_line(text, first + block.count("\n"))
        yield rows.parse(block.removesuffix("\n"), first)
        first += block.count("\n")
    text.detach()  # or else it would close the stream
    if rows.mark and not rows.settled:
        raise InputError(
            f"{rows.example} is ambiguous: no number in the file shows whether {quote(rows.mark)} marks decimals or"
            " thousands; save it with no thousands separator, or with another number of decimals"
        )
    if rows.repeated_headers:
        note(f"the header is repeated {rows.repeated_headers} time(s) among the rows")
