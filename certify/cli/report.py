"""`certify report`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from certify.cli import common
from certify.doors.proving import Result
from certify.doors.reading import printable
from proofs.errors import NotProved, SignatureError


def report(
    certificate: Annotated[Path, typer.Argument(metavar="CERT", help="The certificate to report on.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="REPORT", help="A .html, .md or .tex file.")],
    signers: common.SignersOption = None,
) -> None:
    """Verify a certificate, then write a report for an audit or a paper."""
    from certify.reports import write_report

    try:
        verdict = write_report(certificate, output, signers=signers)
    except (NotProved, SignatureError) as error:
        common.note(f"{Result(str(certificate), None, error).complaint()}; no report was written")
        raise typer.Exit(error.exit_code) from None
    print(printable(f"{certificate}: {verdict.headline()}"))
    common.note(f"wrote {output}")
