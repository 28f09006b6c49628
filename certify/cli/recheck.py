"""`certify recheck`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from certify.cli import common


def recheck(
    certificates: Annotated[
        list[Path], typer.Argument(metavar="CERT...", help="DM-CV-QKD certificates; blocks need their plan.")
    ],
    as_json: common.JsonOption = False,
    strict: common.StrictOption = False,
) -> None:
    """Prove each claim again with the second checker. Signatures are not checked."""
    from recheck import run

    raise typer.Exit(run([str(path) for path in certificates], as_json, strict))
