"""Samples from delimited text, as programs and spreadsheets save it. One line is one row."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TextIO

import numpy as np

from certify.files import detect_encoding
from certify.lab.batch import COLUMNS, Batch
from proofs.errors import InputError
from proofs.reading.fields import quote

BLOCK_CHARACTERS = 2**19
LINE_CHARACTERS = 2**16
TITLE_LINES = 1000
DELIMITERS = (",", ";", "\t", "|", None)  # None is any run of white space
HEADER = "a header line must name the columns signal, x and p"

_PADDING = " \t\xa0\u202f\u200b\ufeff\x1a"
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:([.,])[0-9]*)?|([.,])[0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_HEADING = re.compile(r"[#%\s]*(.*?)\s*(?:[(\[](.*)[)\]])?", re.DOTALL)


def _cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        cells = line.split(delimiter)
    else:
        line = line if delimiter else " ".join(line.split())
        reader = csv.reader([line, ""], delimiter=delimiter or " ", skipinitialspace=True)
        cells = next(reader)
        if reader.line_num > 1:
            raise csv.Error("a quotation mark is not closed on its line")
    return [cell.strip(_PADDING) for cell in cells]


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str | None
    cells: list[str]
    positions: list[int]  # of signal, x and p


def _as_header(line: str, number: int) -> Header | None:
    for delimiter in DELIMITERS:
        try:
            cells = _cells(line.lstrip("#%\ufeff"), delimiter)
        except csv.Error:
            continue
        headings = [match.groups("") for cell in cells if (match := _HEADING.fullmatch(cell[:200]))]
        names = [name.lower() for name, _ in headings]
        if not set(COLUMNS) <= set(names) or (delimiter is None and re.search("[,;]", line)):
            continue
        for column in COLUMNS:
            if names.count(column) > 1:
                raise InputError(f"line {number}: two columns are named {column}; keep one")
        positions = [names.index(column) for column in COLUMNS]
        x_unit, p_unit = (headings[position][1] for position in positions[1:])
        if x_unit and p_unit and x_unit != p_unit:
            raise InputError(f"line {number}: x is in {quote(x_unit)} and p in {quote(p_unit)}; give both in one unit")
        return Header(number, delimiter, cells, positions)
    return None


def _looks_like_a_row(line: str) -> bool:
    cells = [cell for cell in re.split(r'[,;|\s"]+', line) if cell]
    return len(cells) >= 3 and all(_NUMBER.fullmatch(cell) for cell in cells[:3])


def _finish_line(text: TextIO, number: int) -> str:
    line = text.readline(LINE_CHARACTERS)
    if len(line) == LINE_CHARACTERS:
        raise InputError(f"line {number} is over {LINE_CHARACTERS} characters long; put one sample on each line")
    return line


def _find_header(text: TextIO, note: Callable[[str], None]) -> tuple[Header, int]:
    """The header, and the number of the first row's line, where `text` is left.

    A title may hold the columns' names too, so the header is the last such line above the first row.
    """
    header, nearest = None, ""
    filled: list[int] = []
    for number in range(1, TITLE_LINES + 1):
        position = text.tell()
        line = _finish_line(text, number)
        if "\0" in line:
            raise InputError(f"line {number} is not text; samples are read from CSV, .npy, .npz and .mat files")
        if line and not line.strip(_PADDING + '\n,;|"'):
            continue
        if candidate := _as_header(line.rstrip("\n"), number):
            header = candidate
        elif header:
            text.seek(position)
            if len(filled) > 1:
                note(f"{len(filled) - 1} line(s) of text above the header on line {header.line} were taken as a title")
            return header, number
        elif not line:
            break
        elif _looks_like_a_row(line):
            raise InputError(f"line {number} holds numbers, but no header is above it; {HEADER}{nearest}")
        elif not _NUMBER.match(line.lstrip(_PADDING + '"')):
            nearest = f", which line {number} does not: {quote(line.strip())}"
        filled.append(number)
    raise InputError(f"{HEADER}{nearest or ', and there is none'}")


class _Rows:
    """Parses blocks of lines. NumPy takes the plain ones; whatever it refuses is read cell by cell."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.dtype = np.dtype([(f"f{k}", float if k in header.positions else "U1") for k in range(len(header.cells))])
        self.mark = ""  # the decimal mark, once a number has shown one
        self.example = ""  # where that was
        self.settled = False  # whether a number has shown that the mark does not group thousands
        self.repeated_headers = 0

    def parse(self, block: str, first: int) -> Batch:
        return self._parse_plain(block, first) or self._parse_cells(block, first)

    def _parse_plain(self, block: str, first: int) -> Batch | None:
        if (self.mark and not self.settled) or (self.mark != "." and "." in block) or not block.strip():
            return None
        if self.mark == "," and self.header.delimiter != ",":
            block = block.replace(",", ".")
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
        signal, x, p = (table[f"f{position}"] for position in self.header.positions)
        return Batch(signal, x, p, places, "line")

    def _parse_cells(self, block: str, first: int) -> Batch:
        header, values, places = self.header, [], []
        width = len(header.cells)
        needed = max(k for k, name in enumerate(header.cells) if name) + 1
        for number, line in enumerate(block.replace("\u2212", "-").split("\n"), first):
            try:
                cells = _cells(line, header.delimiter)
            except csv.Error as error:
                raise InputError(f"line {number}: {error}") from None
            if not any(cells):
                continue
            if cells == header.cells:
                self.repeated_headers += 1
                continue
            if len(cells) < needed or any(cells[width:]):
                hint = "; with decimal commas, separate the cells by semicolons" * (
                    header.delimiter == "," and len(cells) > width
                )
                raise InputError(f"line {number} has {len(cells)} cell(s), the header {needed}: {quote(line)}{hint}")
            values.append(
                [self._number(cells[k], name, number) for name, k in zip(COLUMNS, header.positions, strict=True)]
            )
            places.append(number)
        signal, x, p = np.array(values, float).reshape(-1, 3).T
        return Batch(signal, x, p, places, "line")

    def _number(self, cell: str, column: str, line: int) -> float:
        match = _NUMBER.fullmatch(cell)
        if not match:
            problem = f"= {quote(cell)} is not a plain finite number" if cell else "is empty"
            raise InputError(f"line {line}: {column} {problem}")
        mark = match[1] or match[2]
        if mark and column != "signal" and not (self.settled and mark == self.mark):
            if not self.mark:
                self.mark, self.example = mark, f"line {line}: {column} = {quote(cell)}"
            if mark != self.mark:
                raise InputError(
                    f"line {line}: {column} = {quote(cell)} has another decimal mark than {self.example};"
                    " use one mark, and no thousands separator"
                )
            self.settled = not _GROUPED.fullmatch(cell) or (mark == "." and self.header.delimiter == ",")
        return float(cell.replace(",", "."))


def read_table(stream: Any, note: Callable[[str], None]) -> Iterator[Batch]:
    """Bytes that are not text in the marked encoding can spoil only a title or another column: numbers are ASCII."""
    encoding = detect_encoding(stream.read(200))
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding, errors="replace")
    header, first = _find_header(text, note)
    rows = _Rows(header)
    while block := text.read(BLOCK_CHARACTERS):
        block += _finish_line(text, first + block.count("\n"))
        yield rows.parse(block.removesuffix("\n"), first)
        first += block.count("\n")
    if rows.mark and not rows.settled:
        raise InputError(
            f"{rows.example} is ambiguous: no number in the file shows whether {quote(rows.mark)} marks decimals or"
            " thousands; save it with no thousands separator, or with another number of decimals"
        )
    if rows.repeated_headers:
        note(f"the header is repeated {rows.repeated_headers} time(s) among the rows")
