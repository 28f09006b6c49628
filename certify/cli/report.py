"""`certify report`."""

from __future__ import annotations

from pathlib import Path

from certify.cli import common
from certify.cli.parsing import argument, command, output
from certify.doors.proving import Result
from certify.doors.reading import printable
from proofs.errors import NotProved, SignatureError


@command(
    "report",
    "Write a report for an audit or a paper.",
    "certify report link.json --signers allowed_signers -o report.html",
    "certify report link.json -o methods.tex",
    "certify report link.json -o methods.bib",
    "certify report key-1.json --plan plan.json -o block.md",
)
@argument("certificate", "CERT", "The certificate to report on.")
@output("REPORT", "A .html, .md or .tex file; or a .bib file, for the references alone.")
@common.PLAN
@common.SIGNERS
def report(certificate: Path, output: Path, plan: Path | None, signers: Path | None) -> int:
    """Verify a certificate, then write a report for an audit or a paper."""
    from certify.reports import write_report

    try:
        verdict = write_report(certificate, output, signers=signers, plan=plan)
    except (NotProved, SignatureError) as error:
        common.note(f"{Result(str(certificate), None, error).complaint()}; no report was written")
        return error.exit_code
    print(printable(f"{certificate}: {verdict.headline()}"))
    common.note(f"wrote {output}")
    return 0
