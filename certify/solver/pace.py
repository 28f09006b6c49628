"""Progress with an estimate of the time that a phase still needs."""

from __future__ import annotations

import math
import time

from certify.solver.problem import Progress

PATIENCE = 3.0  # seconds, before which no one wants an estimate and none would be good


def duration(seconds: float) -> str:
    """Rounded up, and no finer than an estimate deserves."""
    if seconds <= 55:
        return f"{5 * max(math.ceil(seconds / 5), 1)} s"
    return f"{math.ceil(seconds / 60)} min" if seconds <= 5400 else f"{math.ceil(seconds / 360) / 10:g} h"


class Pace:
    """Takes the way that is left, in any unit, to go at the mean speed of the way so far."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._first: tuple[float, float] | None = None

    def report(self, message: str, left: float) -> None:
        now = time.monotonic()
        if self._first is None or left > self._first[1]:
            self._first = now, left
        elapsed, done = now - self._first[0], self._first[1] - left
        if elapsed >= PATIENCE and done > 0 and left > 0 and math.isfinite(done):
            message += f", an estimated {duration(elapsed * left / done)} left"
        self._progress(message)


def decades(value: float, goal: float) -> float:
    """How many powers of ten a value has yet to fall."""
    return math.log10(value / goal) if value > goal > 0 else 0.0
