"""A long run shows how far it is: in place on a terminal, and sparingly in a log."""

import sys
import time

import pytest

from certify.cli.progress import progress_line


def test_a_log_gets_each_phase_and_then_ever_rarer_details(capsys, monkeypatch):
    now = 0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    with progress_line() as progress:
        progress("building")
        for now in range(1, 400):
            progress(f"solving: step {now}")
        for part in (1, 2):
            progress(f"verifying: part {part}, about 40 s left")
    steps = [f"solving: step {step}" for step in (11, 31, 71, 151, 271, 391)]
    assert capsys.readouterr() == (
        "",
        "\n".join(["building", "solving", *steps, "verifying: part 1, about 40 s left", ""]),
    )


def test_a_terminal_gets_every_message_on_one_line_which_is_cleared(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "21")
    with pytest.raises(KeyboardInterrupt), progress_line() as progress:
        progress("solving: about 40 s left")
        progress("a\nb")
        raise KeyboardInterrupt
    assert capsys.readouterr().err.split("\r")[1::2] == ["solving: about 40 s ", "a\\nb".ljust(20), " " * 4]
