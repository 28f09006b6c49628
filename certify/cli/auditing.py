"""`certify verify --samples`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from certify.blocks.auditing import recount
from certify.cli import common
from certify.cli.progress import progress_line
from certify.doors.proving import BlockVerdict, Ledger, PlanVerdict, Result, Verdict, check_file, exit_status
from certify.doors.reading import printable
from certify.lab import auditing
from proofs.errors import InputError, VerificationError


@dataclass(frozen=True)
class _Audited(Result):
    summary: str = ""

    def as_json(self) -> dict[str, Any]:
        return super().as_json() | {"samples": self.summary}


def _audit(
    verdict: Verdict,
    verdicts: list[Verdict],
    given: Mapping[str, Path],
    ledger: Ledger,
    progress: Callable[[str], None],
) -> auditing.Audit | None:
    """A block records no files, so it takes those that no other certificate does. None if there is nothing to check."""
    spare = auditing.unrecorded(given, verdicts)
    blocks = sum(isinstance(each, BlockVerdict) for each in verdicts)
    if isinstance(verdict, BlockVerdict):
        if spare and blocks > 1:
            raise InputError("a block does not record its files; check one block at a time")
        return recount(ledger.plans[verdict.statement["plan"]], verdict, spare, progress) if spare else None
    if not blocks:
        auditing.require_recorded(given, verdicts)
    elif isinstance(verdict, PlanVerdict) and auditing.unrecorded(given, [verdict]) == given:
        return None
    return auditing.recompute(verdict.statement, given, progress)


def verify_with_samples(
    certificates: list[Path], samples: list[Path], ledger: Ledger, as_json: bool, strict: bool
) -> int:
    """Nothing is shown as proved before its samples have been checked."""
    if folders := [path for path in certificates if path.is_dir()]:
        raise InputError(printable(f"{folders[0]} is a folder; with --samples, name the certificates themselves"))
    given = auditing.hash_files(samples)
    results = [*ledger.sift(check_file(str(path), ledger.allowed) for path in certificates), *ledger.settle()]
    verdicts = [result.verdict for result in results if result.verdict is not None]
    codes = []
    for result in results:
        try:
            with progress_line() as progress:
                audit = result.verdict and _audit(result.verdict, verdicts, given, ledger, progress)
            if result.verdict and audit:
                result = _Audited(result.file, audit.added_to(result.verdict), result.error, audit.summary)
        except VerificationError as error:
            if isinstance(result.verdict, BlockVerdict) and result.error is None:
                ledger.total.blocks.remove(result.verdict)
                ledger.total.refused += 1
            result = Result(result.file, None, error)
        common.show(result, as_json)
        if result.verdict and not as_json:
            summary = result.summary if isinstance(result, _Audited) else "not checked: none of the files is its own"
            common.show_rows([("samples", printable(summary))])
        codes.append(result.status(strict))
    for line in ledger.summary(as_json):
        print(line)
    return exit_status(codes)
