"""`certify verify`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from certify.cli import common
from certify.cli.parsing import argument, command, option
from certify.doors.proving import Ledger, Result, check_file, exit_status
from certify.doors.reading import printable, read_signers
from proofs.errors import InputError

_SHARED_DETAILS = ("condition", "warning", "assumes", "", "rests on", "signer")


@command(
    "verify",
    "Prove the claim of each certificate.",
    "certify verify link.json --signers allowed_signers --strict",
    "certify verify measured.json --samples run.npy",
    "certify verify plan.json key-1.json key-2.json",
    "certify verify curve/ --json",
)
@argument("certificates", "CERT...", "Certificates, or folders of them.")
@common.SIGNERS
@common.STRICTLY
@option(
    "--samples --alice --vacuum --dark samples",
    "FILE",
    "Also recompute the statistics from this file; repeat it for each. Their hashes tell which is which.",
    type=Path,
    multiple=True,
)
@common.JOBS
@common.JSON
def verify(
    certificates: list[Path],
    signers: Path | None,
    strict: bool,
    samples: list[Path] | None,
    jobs: int | None,
    as_json: bool,
) -> int:
    """Prove the claim of each certificate, trusting nothing in it. In a sweep's folder, check the CSV too.

    Give blocks together with their plan: it is proved once, and their bits and epsilons are totalled.
    """
    ledger, codes = Ledger(read_signers(signers)), []
    if samples:
        from certify.cli.auditing import verify_with_samples

        return verify_with_samples(certificates, samples, ledger, as_json, strict)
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
    return exit_status(codes)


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
    for label in filter(None, _SHARED_DETAILS):
        counted = [(text, count) for (kind, text), count in details.items() if kind == label]
        texts = [text + f" [{count} of them]" * (count < len(verdicts)) for text, count in counted]
        common.show_rows(("" if k and label == "assumes" else label, text) for k, text in enumerate(texts))
