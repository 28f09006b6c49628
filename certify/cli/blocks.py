"""`certify key`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from certify.cli import common
from certify.cli.capture import CALIBRATION, READING
from certify.cli.parsing import argument, command, flag, option, output
from certify.cli.progress import progress_line
from certify.doors.proving import Result


@command(
    "key",
    "Certify the secret bits of one block, under a plan.",
    "certify key plan.json block.npy --leak 4382236 -o key.json",
    "certify key plan.json counts.csv --leak 4382236 --label monday -o key.json",
)
@argument("plan", "PLAN", "The plan, fixed before the block was sent.")
@argument("block", "BLOCK...", "One block: its files of samples, or a file of counts.")
@option("--leak", "BITS", "What error correction disclosed. The hash and counts are added.", required=True)
@output("KEY", "The block's certificate to write.")
@option("--label", "TEXT", "A name that tells this block from others.")
@flag("--sha256", "Show the samples' digest, which costs 256 bits.")
@CALIBRATION
@READING
@common.SIGNING
@common.STRICTLY
@common.JSON
def key(
    plan: Path,
    block: list[Path],
    leak: str,
    output: Path,
    label: str | None,
    sha256: bool,
    vacuum: list[Path] | None,
    dark: list[Path] | None,
    vacuum_variance: str | None,
    key: Path | None,
    unsigned: bool,
    strict: bool,
    as_json: bool,
    **reading: Any,
) -> int:
    """Certify how many secret bits one block holds under a plan. The certificate holds counts, and no key.

    Without --vacuum or --vacuum-variance, samples are in the units of the plan's pilot, or else have a vacuum variance
    of 0.5. Raw samples reveal the key: never publish them.
    """
    from certify.blocks import keying, plans
    from certify.files import check_writable
    from certify.lab.capture import Capture, Source

    with common.json_on_failure(output, as_json):
        capture = Capture.of(block, **reading)
        check_writable(
            output, plan, *capture.paths, *(Source.of(file).path for file in [*(vacuum or ()), *(dark or ())])
        )
        opened = plans.open_plan(plan, memo=True)
        private = common.signing_key(key, unsigned)
        with progress_line() as progress:
            certificate = keying.key(
                opened,
                capture,
                leak=leak,
                label=label or "",
                sha256=sha256,
                vacuum=vacuum,
                dark=dark,
                vacuum_variance=vacuum_variance,
                key=private,
                progress=progress,
            )
        common.deliver(certificate, output, as_json)
    return Result(str(output), certificate.verify()).status(strict)
