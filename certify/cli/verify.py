"""`certify verify`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from certify.cli import common
from proofs.command import check_file, exit_status
from proofs.files import read_signers


def verify(
    certificates: Annotated[list[Path], typer.Argument(metavar="CERT...", help="Certificates to check.")],
    signers: common.SignersOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Prove the claim of each certificate, trusting nothing in it."""
    allowed, codes = read_signers(signers), []
    for path in certificates:
        result = check_file(str(path), allowed)
        common.show(result, as_json)
        codes.append(result.exit_code)
    raise typer.Exit(exit_status(codes))
