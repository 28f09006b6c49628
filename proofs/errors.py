"""The three ways in which verification fails, each with its exit status."""

from __future__ import annotations

from typing import Any


class VerificationError(Exception):
    """Base of every error that this project raises on purpose."""

    exit_code = 1


class NotProved(VerificationError):
    """A check of the proof failed. `undecided` tells balls that were too wide from a false inequality."""

    exit_code = 1

    def __init__(self, check: str, requirement: str, undecided: bool = False) -> None:
        super().__init__(f"check {check} is {'undecided' if undecided else 'false'}; it requires: {requirement}")
        self.check = check
        self.requirement = requirement
        self.undecided = undecided

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.check, self.requirement, self.undecided)


class InputError(VerificationError, ValueError):
    """The input is unusable, or exceeds a limit."""

    exit_code = 2


class PlanNeeded(InputError):
    """`certificate` is a block, which only its plan can prove."""

    def __init__(self, certificate: dict[str, Any]) -> None:
        super().__init__("this is the certificate of a block, which is proved only together with its plan")
        self.certificate = certificate

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.certificate,)


class SignatureError(VerificationError):
    """The bound in `verdict`, a `Verdict`, is proved, but a signature is invalid or no listed key signed it."""

    exit_code = 3

    def __init__(self, message: str, verdict: Any) -> None:
        super().__init__(message)
        self.verdict = verdict

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.verdict)
