"""The two ways in which a file is refused."""

from __future__ import annotations


class Unusable(Exception):
    """The file is not a certificate that this checker reads, or it is past a limit."""


class PlanMissing(Unusable):
    """The file is a block, and its plan has not been proved in this run."""


class NotProved(Exception):
    """A check of the proof is false, or too close to call."""

    def __init__(self, check: str, meaning: str, undecided: bool = False) -> None:
        super().__init__(f"check {check} is {'undecided' if undecided else 'false'}: {meaning}")
        self.check, self.undecided = check, undecided


def need(condition: object, complaint: str) -> None:
    if not condition:
        raise Unusable(complaint)


def require(condition: bool, check: str, meaning: str) -> None:
    if not condition:
        raise NotProved(check, meaning)
