"""`certify recheck`."""

from __future__ import annotations

from pathlib import Path

from certify.cli import common
from certify.cli.parsing import argument, command


@command(
    "recheck",
    "Prove each claim again with the second checker.",
    "certify recheck link.json --strict",
    "certify recheck plan.json key-1.json key-2.json",
)
@argument("certificates", "CERT...", "DM-CV-QKD certificates; blocks need their plan.")
@common.JSON
@common.STRICTLY
def recheck(certificates: list[Path], as_json: bool, strict: bool) -> int:
    """Prove each claim again with the second checker. Signatures are not checked."""
    from recheck import run

    return run([str(path) for path in certificates], as_json, strict)
