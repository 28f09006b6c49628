"""`certify verify --samples`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from certify.cli import common
from certify.lab import auditing
from proofs.command import Ledger, Result, check_file, exit_status
from proofs.errors import InputError, VerificationError
from proofs.keys.block import BlockVerdict
from proofs.reading.fields import printable


@dataclass(frozen=True)
class _Audited(Result):
    summary: str = ""

    def as_json(self) -> dict[str, Any]:
        return super().as_json() | {"samples": self.summary}


def verify_with_samples(
    certificates: list[Path], samples: list[Path], ledger: Ledger, as_json: bool, strict: bool
) -> int:
    """Nothing is shown as proved before its samples have been checked."""
    if folders := [path for path in certificates if path.is_dir()]:
        raise InputError(printable(f"{folders[0]} is a folder; with --samples, name the certificates themselves"))
    given = auditing.hash_files(samples)
    results = [*ledger.sift(check_file(str(path), ledger.allowed) for path in certificates), *ledger.settle()]
    verdicts = [result.verdict for result in results if result.verdict is not None]
    codes, planned = [], {verdict.plan for verdict in verdicts if isinstance(verdict, BlockVerdict)}
    for result in results:
        if isinstance(result.verdict, BlockVerdict):
            result = _audit_block(result, result.verdict, ledger, samples)
        elif result.verdict is not None and result.verdict.digest not in planned:
            try:
                if len(verdicts) == len(results):
                    auditing.require_recorded(given, verdicts)
                with common.progress_line() as progress:
                    audit = auditing.recompute(result.verdict.statement, given, progress)
                result = _Audited(result.file, audit.added_to(result.verdict), result.error, audit.summary)
            except VerificationError as error:
                result = Result(result.file, None, error)
        common.show(result, as_json)
        if isinstance(result, _Audited) and not as_json:
            print(printable(f"  {'samples':<16}{result.summary}"), flush=True)
        codes.append(result.status(strict))
    for line in ledger.summary(as_json):
        print(line)
    return exit_status(codes)


def _audit_block(result: Result, block: BlockVerdict, ledger: Ledger, samples: list[Path]) -> Result:
    from certify.blocks.samples import audit_block

    try:
        return _Audited(result.file, block, result.error, audit_block(ledger.plans[block.plan], block, samples))
    except VerificationError as error:
        if result.error is None:
            ledger.total.blocks.remove(block)
            ledger.total.refused += 1
        return Result(result.file, None, error)
