"""The options of every command that reads samples. Each goes to `Capture.of` or `read_receiver` as it is."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Reading the samples")


AliceOption = Annotated[
    list[Path] | None, _option("--alice", "FILE", "Alice's symbols, if they are apart: one file for each capture.")
]
ColumnOption = Annotated[
    list[str] | None,
    _option("--column", "ROLE=NAME", "The column that holds signal, alice_x, alice_p, x, p, outcome or test."),
]
GroupOption = Annotated[
    list[str] | None, _option("--group", "NAME", "The HDF5 group or MATLAB struct to read. Each is one capture.")
]
RotateOption = Annotated[
    list[str] | None, _option("--rotate", "DEGREES", "Remove this phase: once for all captures, or once for each.")
]
DriftOption = Annotated[
    list[str] | None, _option("--drift", "DEGREES", "Remove a phase that grows by this in a million samples.")
]
DelayOption = Annotated[
    list[str] | None, _option("--delay", "SAMPLES", "Bob's sample n + SAMPLES belongs to Alice's symbol n.")
]
FirstSignalOption = Annotated[int, _option("--first-signal", "0|1", "The index that the first signal has.")]

VARIANCE = typer.Option(
    metavar="NUMBER", help="The shot noise's variance in one quadrature, in the file's units, without electronic noise."
)
VarianceOption = Annotated[str | None, VARIANCE]
VacuumOption = Annotated[
    list[Path] | None, typer.Option("--vacuum", metavar="FILE", help="Calibrate by a capture with the signal blocked.")
]
DarkOption = Annotated[
    list[Path] | None, typer.Option("--dark", metavar="FILE", help="A capture with the local oscillator off as well.")
]
