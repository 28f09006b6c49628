"""The top of a text file of samples: a title, the header, a row of units, and from them each role's column."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TextIO

from certify.doors.reading import quote
from certify.lab.columns import MAPPING, Wanted, listing, readings, settle, unnamed_roles, with_test
from proofs.errors import InputError

LINE_CHARACTERS = 2**16
TITLE_LINES = 1000
DELIMITERS = (",", ";", "\t", "|", None)  # None is any run of white space
COMMENT_MARKS = ("#", "%", "//")
PADDING = " \t\xa0\u202f\u200b\ufeff\x1a"

_UNSIGNED = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?"
NUMBER = re.compile(rf"[+-]?{_UNSIGNED}")
COMPLEX = re.compile(rf"\(?\s*(?:([+-]?{_UNSIGNED})\s*(?=[+-]))?(\+-|[+-]|)\s*({_UNSIGNED})[ij]\s*\)?")
_HEADING = re.compile(r"[#%\s]*(.*?)\s*(?:[(\[](.*)[)\]])?", re.DOTALL)
_UNIT = re.compile(r"[(\[]?((?:[^\W\d]|[°√%]|-(?=[-)\]]))[^#!]{0,23}?|)[)\]]?")
_ELECTRICAL = re.compile(r"[mµμun]?[VAW]")
_MISSING = ("nan", "inf", "-inf", "null", "none", "na", "n/a")
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]|#{3,}\s*[,;|\t]")


@dataclass(frozen=True)
class Header:
    """`cells` are the headings, or the columns' numbers in a file that has none."""

    line: int
    delimiter: str | None
    cells: list[str]
    positions: dict[str, int]  # of each role
    complex_roles: frozenset[str] = frozenset()
    unit: str = ""
    repeats: tuple[list[str], ...] = ()  # the rows that may come again, where files were joined


def split(line: str, delimiter: str | None) -> list[str]:
    line = line.replace("\u2212", "-")
    if '"' not in line:
        cells = line.split(delimiter)
    else:
        line = line if delimiter else " ".join(line.split())
        reader = csv.reader([line, ""], delimiter=delimiter or " ", skipinitialspace=True)
        cells = next(reader)
        if reader.line_num > 1:
            raise csv.Error("a quotation mark is not closed on its line")
    return [cell.strip(PADDING) for cell in cells]


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or COMPLEX.fullmatch(cell))


def is_comment(line: str, header: Header) -> bool:
    """A row with a mark in front, or with #N/A for its first cell, is a sample, and must not be dropped unseen."""
    if not line.lstrip(PADDING + '"').startswith(COMMENT_MARKS):
        return False
    cells = _split_leniently(line.lstrip(PADDING).lstrip("#%/"), header.delimiter) or [""]
    starts_a_row = is_number(cells[0]) or _SPREADSHEET_ERROR.match(line.lstrip(PADDING + '"'))
    goes_on = any(map(is_number, cells[1:])) or len(header.cells) == 1
    return not (starts_a_row and goes_on and len(cells) >= sum(map(bool, header.cells)))


def finish_line(text: TextIO, number: int) -> str:
    line = text.readline(LINE_CHARACTERS)
    if len(line) == LINE_CHARACTERS:
        raise InputError(f"line {number} is over {LINE_CHARACTERS} characters long; put one sample on each line")
    return line


def _split_leniently(line: str, delimiter: str | None) -> list[str]:
    try:
        return split(line, delimiter)
    except csv.Error:
        return split(line.replace('"', ""), delimiter)


def _headings(cells: list[str]) -> tuple[list[str], list[str]]:
    """The names, and the units in brackets."""
    matches = [_HEADING.fullmatch(cell[:200]) for cell in cells]
    return [match[1] if match else "" for match in matches], [(match and match[2]) or "" for match in matches]


def _plain_names(cells: list[str], wanted: Wanted) -> tuple[list[str], list[str]]:
    """A heading keeps its brackets if the user named it so."""
    names, units = _headings(cells)
    given = [name.casefold() for name in wanted.given.values()]
    return [cell if cell.casefold() in given else name for cell, name in zip(cells, names, strict=True)], units


def _as_header(line: str, number: int, wanted: Wanted) -> Header | None:
    for delimiter in DELIMITERS:
        try:
            cells = split(line.lstrip("#%/\ufeff"), delimiter)
        except csv.Error:
            continue
        names, _ = _plain_names(cells, wanted)
        if (delimiter is None and re.search("[,;]", line)) or len(names) > 1000:
            continue
        if readings(names, (), wanted) or any(readings(names, [name], wanted) for name in names[:32]):
            return Header(number, delimiter, cells, {})
    return None


def _as_row(line: str, number: int, wanted: Wanted) -> Header | None:
    """A line of numbers, as the first row of a file with no header."""
    for delimiter in (";", "\t", "|", ",", None):
        cells = _split_leniently(line.strip(), delimiter)
        while cells and not cells[-1]:
            cells.pop()
        enough = len(cells) >= 2 + all(map(NUMBER.fullmatch, cells)) if wanted.alice and wanted.bob else cells
        if enough and all(map(is_number, cells[:3])) and (delimiter in (",", None) or delimiter in line.strip()):
            return Header(number, delimiter, [str(k + 1) for k in range(len(cells))], {})
    return None


def _assign(header: Header, row: list[str], wanted: Wanted, note: Callable[[str], None]) -> Header:
    """The first row shows which columns are complex."""
    names, units = _plain_names(header.cells, wanted)
    complex_names = [name for name, cell in zip(names, row, strict=False) if COMPLEX.fullmatch(cell)]
    contents = f"the columns {listing([quote(name) for name in names if name])}"
    choices = readings(names, complex_names, wanted)
    for name in (name for choice in choices for name in choice.values()):
        if [other.lower() for other in names].count(name.lower()) > 1:
            raise InputError(f"line {header.line}: two columns are named {name}; keep one")
    if not choices:
        raise InputError(f"line {header.line}: {contents} do not give {wanted.described}; {MAPPING}")
    choice, remark = settle(choices, contents)
    if remark:
        note(remark)
    positions = {role: names.index(name) for role, name in with_test(choice, names, wanted).items()}
    return _with_units(_with_positions(header, positions, row), units, header.line)


def _with_positions(header: Header, positions: dict[str, int], row: list[str]) -> Header:
    roles = {role for role, k in positions.items() if role == "signal" and k < len(row) and COMPLEX.fullmatch(row[k])}
    if "outcome" in positions and all(map(NUMBER.fullmatch, row[positions["outcome"] :][:1] or [""])):
        raise InputError(
            f"line {header.line}: an outcome is complex, as in 0.5-1.2j, or else a pair of columns x and p"
        )
    return replace(header, positions=positions, complex_roles=frozenset(roles | {"outcome"}))


def _with_units(header: Header, units: list[str], line: int) -> Header:
    found = [header.unit] + [units[k] for role, k in header.positions.items() if role in ("x", "p", "outcome")]
    found = list(dict.fromkeys(unit for unit in found if unit))
    if len(found) > 1:
        raise InputError(f"line {line}: x is in {quote(found[0])} and p in {quote(found[1])}; give both in one unit")
    return replace(header, unit="".join(found))


def _units(line: str, header: Header) -> list[str] | None:
    """The cells of a row of units. A count has the unit 1."""
    cells = _split_leniently(line.lstrip("#%/"), header.delimiter)
    matches = [_UNIT.fullmatch("" if cell in ("1", "[1]", "(1)", "-") else cell) for cell in cells]
    units = [match[1] for match in matches if match]
    named = [unit for unit in units if unit and unit.lower() not in _MISSING]
    if len(units) < len(cells) or (len(named) < (2 if "1" in cells else 1) and set(cells) != {"-"}):
        return None
    is_marked = line.lstrip(PADDING).startswith(COMMENT_MARKS)
    if is_marked and not (len(cells) == len(header.cells) and any(map(_ELECTRICAL.fullmatch, units))):
        return None
    return units + [""] * len(header.cells)


def _headerless(header: Header, line: str, wanted: Wanted, nearest: str) -> Header:
    row = _split_leniently(line.strip(), header.delimiter)
    if choices := readings(header.cells, (), wanted):
        positions = {role: int(name) - 1 for role, name in with_test(choices[0], header.cells, wanted).items()}
    elif (wanted.alice and wanted.bob) or (wanted.given and wanted.insist) or len(header.cells) > 2 or nearest:
        positions = {}
    else:
        positions = unnamed_roles([bool(COMPLEX.fullmatch(cell)) for cell in row if cell], wanted)
    if not positions:
        raise InputError(
            f"line {header.line} holds numbers, but no header is above it; a header line must name the columns"
            f" {wanted.described}{nearest}. Or else {MAPPING}, where a name may be a column's number, from 1"
        )
    return _with_positions(header, positions, row)


def find_header(text: TextIO, wanted: Wanted, note: Callable[[str], None]) -> tuple[Header, int]:
    """The header, and the number of the first row's line, where `text` is left.

    A title may hold the columns' names too, so the header is the last such line above the first row.
    """
    header, nearest, titles = None, "", 0
    units: tuple[list[str], int] | None = None
    numbered = bool(wanted.given) and all(name.isdecimal() for name in wanted.given.values())
    for number in range(1, TITLE_LINES + 1):
        position = text.tell()
        whole = finish_line(text, number)
        line = whole.rstrip("\n")
        if "\0" in line:
            raise InputError(f"line {number} is not text; samples are read from CSV, .npy, .npz, .mat and HDF5 files")
        if whole and line.strip(PADDING + ',;|"').lower() in ("", "sep="):
            continue
        if _SPREADSHEET_ERROR.match(line.lstrip(PADDING + '"')) and not header and not line.startswith("###"):
            raise InputError(f"line {number} holds a spreadsheet's error in place of a number: {quote(line)}")
        marked = line.lstrip(PADDING + '"').startswith(COMMENT_MARKS)
        bare = _as_row(line, number, wanted)
        is_sample = bare or (numbered and any(map(is_number, re.split(r"[,;|\s]+", line))))
        candidate = (
            None
            if is_sample or (marked and (numbered or (header and header.repeats)))
            else _as_header(line, number, wanted)
        )
        if candidate:
            titles += bool(header and header.repeats)
            header, units = replace(candidate, repeats=(candidate.cells,) * (not marked)), None
        elif header and not units and not bare and (found := _units(line, header)):
            units = found, number
            header = replace(header, repeats=(*header.repeats, _split_leniently(line, header.delimiter)))
        elif header and is_comment(line, header):
            continue
        elif header or bare:
            text.seek(position)
            if header:
                header = _assign(header, _split_leniently(line, header.delimiter), wanted, note)
                header = _with_units(header, *units) if units else header
            elif bare:
                header = _headerless(bare, line, wanted, nearest if titles else "")
            assert header
            if titles:
                note(f"{titles} line(s) of text above the header on line {header.line} were taken as a title")
            return header, number
        elif not whole:
            break
        else:
            titles += not marked
            if not NUMBER.match(line.lstrip(PADDING + '"')):
                nearest = f", which line {number} does not: {_shown(line)}"
    raise InputError(
        f"a header line must name the columns {wanted.described}{nearest or ', and there is none'}. Or else {MAPPING}"
    )


def _shown(line: str) -> str:
    """A line in full enough to list a header's names."""
    line = line.strip()
    return quote(line) if len(line) <= 40 else listing([quote(cell) for cell in re.split(r"\s*[,;|\t]\s*", line)])
