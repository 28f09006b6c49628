"""Progress on standard error. A message's phase is the part before its colon; the rest changes as the phase goes on."""

from __future__ import annotations

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from certify.doors.reading import printable

FIRST_PAUSE, LONGEST_PAUSE = 10, 120  # seconds between the lines of a log; each pause is twice the last


class _Line:
    """One line of a terminal, which each message replaces."""

    shown = 0

    def __call__(self, message: str) -> None:
        text = printable(message)[: shutil.get_terminal_size().columns - 1]
        print(f"\r{text:<{self.shown}}\r", end="", file=sys.stderr, flush=True)
        self.shown = len(text)


class _Log:
    """Each phase once. A whole message only after a pause, or if it is the first of its phase to tell the time left."""

    def __init__(self) -> None:
        self.seen: set[str] = set()
        self.timed: set[str] = set()
        self.pause, self.last = FIRST_PAUSE, time.monotonic()

    def __call__(self, message: str) -> None:
        phase, now = message.partition(":")[0], time.monotonic()
        if message.endswith(" left") and phase not in self.timed:
            self.timed.add(phase)
        elif now - self.last >= self.pause:
            self.pause = min(2 * self.pause, LONGEST_PAUSE)
        elif phase not in self.seen:
            message = phase
        else:
            return
        self.seen.add(phase)
        self.last = now
        print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    if not sys.stderr.isatty():
        yield _Log()
        return
    line = _Line()
    try:
        yield line
    finally:
        line("")
