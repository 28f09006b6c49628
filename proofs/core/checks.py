"""The one place where a hypothesis is accepted or refused."""

from __future__ import annotations

from flint import acb_mat, arb

from proofs.core.balls import Exact
from proofs.core.definite import is_positive_definite
from proofs.errors import NotProved


class Checks:
    """Raises `NotProved` unless a hypothesis is proved, and lists the ones that were."""

    def __init__(self) -> None:
        self.passed: dict[str, str] = {}

    def holds(self, name: str, proved: bool | None, requirement: str) -> None:
        """`proved` is True, False, or None for undecided."""
        if proved is not True:
            raise NotProved(name, requirement, undecided=proved is None)
        self.passed.setdefault(name, requirement)

    def at_most(self, name: str, small: arb | Exact, large: arb | Exact, requirement: str) -> None:
        small, large = arb(small), arb(large)
        finite = small.is_finite() and large.is_finite()
        self.holds(name, True if finite and small <= large else False if small > large else None, requirement)

    def positive(self, name: str, matrix: acb_mat, requirement: str) -> None:
        self.holds(name, is_positive_definite(matrix), requirement)
