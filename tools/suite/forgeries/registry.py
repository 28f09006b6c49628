"""What a forgery is, and the table in which each one enters itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from tools.suite.draft import Draft


@dataclass(frozen=True)
class Forgery:
    base: str
    check: str
    reason: str
    alter: Callable[[Draft], None]
    alone: bool
    reclaim: bool


FORGERIES: dict[str, Forgery] = {}


def forgery(check: str, *bases: str, alone: bool = True) -> Callable[[Callable[[Draft], None]], None]:
    """Register a forgery of each base. Its docstring is the manifest's reason."""

    def register(alter: Callable[[Draft], None]) -> None:
        for base in bases:
            name = f"{alter.__name__.replace('_', '-')}.{base}"
            FORGERIES[name] = Forgery(base, check, str(alter.__doc__), alter, alone, alone and check != "claim")

    return register


WEIGHT, TAIL = "dmcv-bpsk-weight", "dmcv-bpsk-tail"
POOLED = "dmcv-pooled-tail"
