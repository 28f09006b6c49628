"""`certify verify`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from certify.cli import common
from certify.cli.studies import JobsOption
from certify.doors.proving import Ledger, Result, check_file, exit_status
from certify.doors.reading import printable, read_signers
from proofs.errors import InputError

_SHARED_DETAILS = ("condition", "warning", "rests on", "assumes", "", "signer")


def verify(
    certificates: Annotated[list[Path], typer.Argument(metavar="CERT...", help="Certificates, or folders of them.")],
    signers: common.SignersOption = None,
    strict: common.StrictOption = False,
    samples: Annotated[
        list[Path] | None,
        typer.Option(
            "--samples",
            "--alice",
            "--vacuum",
            "--dark",
            metavar="FILE",
            help="Also recompute the statistics from these files. Their hashes tell which is which.",
        ),
    ] = None,
    jobs: JobsOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Prove the claim of each certificate, trusting nothing in it. In a sweep's folder, check the CSV too.

    Give blocks together with their plan: it is proved once, and their bits and ε are totalled.
    """
    ledger, codes = Ledger(read_signers(signers)), []
    if samples:
        from certify.cli.auditing import verify_with_samples

        raise typer.Exit(verify_with_samples(certificates, samples, ledger, as_json, strict))
    for path in certificates:
        if path.is_dir():
            codes.append(_verify_folders(path, ledger, jobs, as_json, strict))
            continue
        for result in ledger.sift([check_file(str(path), ledger.allowed)]):
            common.show(result, as_json)
            codes.append(result.status(strict))
    for result in ledger.settle():
        common.show(result, as_json)
        codes.append(result.status(strict))
    for line in ledger.summary(as_json):
        print(line)
    raise typer.Exit(exit_status(codes))


def _verify_folders(top: Path, ledger: Ledger, jobs: int | None, as_json: bool, strict: bool) -> int:
    from certify.studies import folders, pools

    try:
        listed = folders.list_folders(top)
    except InputError as error:
        common.show(Result(str(top), None, error), as_json)
        return error.exit_code
    codes = []
    with pools.processes(jobs) as pool:
        for folder in listed:
            results = []
            for result in ledger.sift(folders.check_folder(folder, ledger.allowed, pool)):
                results.append(result)
                _show_briefly(result, as_json)
            codes += [result.status(strict) for result in results]
            if results and not as_json:
                _summarise(folder.path, results, folder.is_sweep)
    return exit_status([0, *codes])


def _show_briefly(result: Result, as_json: bool) -> None:
    if as_json or result.verdict is None or result.error is not None:
        common.show(result, as_json)
    else:
        print(
            printable(f"{result.file}: {result.verdict.headline()} (signature {result.verdict.signature})"), flush=True
        )


def _summarise(folder: Path, results: Sequence[Result], is_sweep: bool) -> None:
    """The count, then each assumption and signer once."""
    verdicts = [result.verdict for result in results if result.verdict is not None]
    faults = sum(result.error is not None for result in results)
    ending = f"; FAILED, faults: {faults}" if faults else "; the table agrees with them" * is_sweep
    doubted = sum(verdict.status != "proved" for verdict in verdicts)
    counts = f"{len(verdicts) - doubted}{f', conditional: {doubted}' * bool(doubted)}"
    print(printable(f"{folder}: certificates proved: {counts}{ending}"))
    details = Counter(
        (label or "assumes", text)
        for verdict in verdicts
        for label, text in verdict.details()
        if label in _SHARED_DETAILS
    )
    for (label, text), count in sorted(details.items(), key=lambda item: _SHARED_DETAILS.index(item[0][0])):
        print(f"  {label:<16}{text}{f' [{count} of them]' * (count < len(verdicts))}", flush=True)
