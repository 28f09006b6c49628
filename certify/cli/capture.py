"""The options of every command that reads samples."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from certify.cli.parsing import Decorator, option, together

VARIANCE = "The shot noise's variance in one quadrature, in the file's units, without electronic noise."


def _repeated(names: str, metavar: str, text: str, **settings: Any) -> Decorator:
    return option(names, metavar, text, multiple=True, section="Reading the samples", **settings)


CALIBRATION = together(
    option("--vacuum", "FILE", "Calibrate by a capture with the signal blocked.", type=Path, multiple=True),
    option("--dark", "FILE", "A capture with the local oscillator off as well.", type=Path, multiple=True),
    option("--vacuum-variance", "NUMBER", VARIANCE),
)
# These are the keywords of `Capture.of`.
READING = together(
    _repeated("--alice", "FILE", "Alice's symbols, if they are apart: one file for each capture.", type=Path),
    _repeated(
        "--column columns", "ROLE=NAME", "The column that holds signal, alice_x, alice_p, x, p, outcome or test."
    ),
    _repeated("--group groups", "NAME", "The HDF5 group or MATLAB struct to read. Each is one capture."),
    _repeated("--rotate", "DEGREES", "Remove this phase: once for all captures, or once for each."),
    _repeated("--drift", "DEGREES", "Remove a phase that grows by this in a million samples."),
    _repeated("--delay", "SAMPLES", "Bob's sample n + SAMPLES belongs to Alice's symbol n."),
    option("--first-signal", "0|1", "The index that the first signal has.", default=0, section="Reading the samples"),
)
