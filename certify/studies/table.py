"""A sweep's CSV of certified rates: writing it, and comparing a saved one with the certificates."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from certify.doors.proving import Verdict
from certify.doors.reading import FIRST_FORMAT, printable, quote, read_file
from certify.files import decode_text
from certify.studies.plan import Plan, Point
from certify.studies.ranges import as_number, flatten
from proofs.errors import InputError, VerificationError

TABLE = "rates.csv"
NUMBERS = ("key_rate", "entropy", "leak", "correction", "weight")
WITHOUT_PROOF = ("failed", "pending")

Row = dict[str, str]


def columns(plan: Plan) -> list[str]:
    return [*plan.keys, *plan.optimise, *NUMBERS, "unit", "status", "certificate", "digest", "reason"]


def make_row(plan: Plan, point: Point, outcome: Verdict | VerificationError | None) -> Row:
    row = dict.fromkeys(columns(plan), "") | plan.values(point)
    if not isinstance(outcome, Verdict):
        return row | ({"status": "pending"} if outcome is None else {"status": "failed", "reason": str(outcome)})
    stated, record = flatten(outcome.statement), outcome.as_json()
    row |= {key: stated[key] for key in plan.optimise}
    row |= {name: record.get(name, "") for name in (*NUMBERS, "unit", "digest")}
    return row | {
        "status": outcome.status,
        "certificate": plan.file_name(point),
        "reason": " ".join(outcome.conditions),
    }


def _harmless(cell: str) -> str:
    """No spreadsheet takes the cell for a formula, even one that splits lines at semicolons."""
    if as_number(cell) is not None:
        return cell
    return re.sub(r"(^|[;,])(?=[\s\"]*[=+@-])", r"\1'", printable(cell))


def to_csv(header: Sequence[str], rows: Iterable[Mapping[str, str]]) -> str:
    text = io.StringIO()
    lines = [header, *([_harmless(row[name]) for name in header] for row in rows)]
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue()


def read_rows(path: Path, header: Sequence[str]) -> list[tuple[int, Row]]:
    """The rows and their lines, also after a spreadsheet or editor has saved the table in its own way."""
    text = decode_text(read_file(path), str(path))
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from None
        lines = [(line, cells) for line, cells in lines if any(cells) and not re.fullmatch("sep=.?", "".join(cells))]
        names = [cell.lower() for cell in lines[0][1]] if lines else []
        if sorted(filter(None, names)) == sorted(header):
            break
    else:
        raise InputError(f"{path} must start with the header {','.join(header)}")
    rows = []
    for line, cells in lines[1:]:
        named = list(zip(names, [*cells, *[""] * len(names)], strict=False))
        if any(cells[len(names) :]) or any(cell for name, cell in named if not name):
            raise InputError(f"{path}, line {line}: a cell has no column in the header")
        rows.append((line, {name: cell for name, cell in named if name}))
    return rows


def _meaning(cell: str) -> object:
    number = as_number(cell.replace(",", ".").replace("\u2212", "-"))
    return cell.lower() if number is None else number


def disagreements(plan: Plan, rows: Sequence[tuple[int, Row]], verdicts: Mapping[Point, Verdict]) -> Iterator[str]:
    """Every way in which the rows are not exactly one for each point, in order, saying what its certificate proves."""
    places = {tuple(map(_meaning, point)): k for k, point in enumerate(plan.points)}
    seen: set[int] = set()
    previous = -1
    for line, row in rows:
        place = places.get(tuple(_meaning(row[key]) for key in plan.keys))
        if place is None or place in seen:
            values = ", ".join(f"{key} = {quote(row[key])}" for key in plan.keys)
            yield f"line {line}: {'the sweep has no point' if place is None else 'a second row for'} {values}"
            continue
        point = plan.points[place]
        if place < previous:
            yield f"line {line}: the row for {plan.describe(point)} is out of order"
        seen.add(place)
        previous = place
        expected = make_row(plan, point, verdicts.get(point))
        if point not in verdicts:
            if row["status"].lower() not in WITHOUT_PROOF or any(row[name] for name in NUMBERS):
                yield f"line {line}: no verified certificate supports the row for {plan.describe(point)}"
            continue
        if verdicts[point].format == FIRST_FORMAT and not row["reason"]:
            # A table of that age gives no reasons, and doubts only a missing state.
            expected |= {"reason": "", "status": "proved" if verdicts[point].consistent else "conditional"}
        for name, cell in expected.items():
            if _meaning(row[name]) != _meaning(_harmless(cell)):
                yield f"line {line}: {name} is {quote(row[name])}, but {plan.file_name(point)} gives {quote(cell)}"
                break
    for place, point in enumerate(plan.points):
        if place not in seen:
            yield f"the row for {plan.describe(point)} is missing"
