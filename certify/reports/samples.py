"""What a certificate records about its samples: the link, the calibration and the files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from certify.doors.statements import link_figures
from certify.reports.blocks import Block, Paragraph, Rows
from certify.reports.parameters import spelled

_CALIBRATION = {
    "offset": "Offset of x and p, in the files' units",
    "shot_noise": "Variance of the shot noise in x and p, in the files' units",
    "skew_degrees": "Skew (degrees)",
    "electronic_noise": "Electronic noise in x and p (shot-noise units)",
    "error": "Relative standard error of the shot noise",
}
_OPTIONS = ("group", "rotate", "drift", "delay")


def sample_blocks(statement: Mapping[str, Any]) -> list[Block]:
    data, blocks = statement.get("data", {}), list[Block]()
    if figures := link_figures(data):
        blocks.append(Rows(("The link", "Estimate ± one standard error"), figures))
    if "calibration" in data:
        rows = [
            (meaning, spelled(data["calibration"][k]))
            for k, meaning in _CALIBRATION.items()
            if k in data["calibration"]
        ]
        blocks.append(Rows(("Calibration", "Value"), rows, exact=(1,)))
    if any(key in data for key in ("captures", "columns", "first_signal", "vacuum")):
        tables = {"signal": data} | {key: data[key] for key in ("vacuum", "dark") if key in data}
        files = [row for kind, table in tables.items() for row in _files(kind, table)]
        blocks.append(Rows(("Capture", "File", "Samples", "Read with", "SHA-256"), files, exact=(3, 4)))
    caveat = "This is what the certificate records. It is signed, but no bound rests on it and none of it is proved."
    return [Paragraph(caveat), *blocks] if blocks else []


def _files(kind: str, table: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    shared = [f"--column {column['role']}={column['name']}" for column in table.get("columns", ())]
    shared += [f"--first-signal {table['first_signal']}"] if "first_signal" in table else []
    for capture in table.get("captures", [table]):
        for label, entry in ((kind, capture), ("its symbols", capture.get("alice"))):
            if entry:
                options = [f"--{key} {entry[key]}" for key in _OPTIONS if key in entry] + shared
                yield label, entry.get("file", ""), entry.get("samples", ""), " ".join(options), entry["sha256"]
