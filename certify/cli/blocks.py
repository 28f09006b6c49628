"""`certify key`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from certify.cli import capture as reading
from certify.cli import common
from certify.doors.proving import Result


def key(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The plan, fixed before the block was sent.")],
    block: Annotated[
        list[Path], typer.Argument(metavar="BLOCK...", help="One block: its files of samples, or a file of counts.")
    ],
    leak: Annotated[
        str, typer.Option(metavar="BITS", help="What error correction disclosed. The hash and counts are added.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="KEY", help="The block's certificate to write.")],
    label: Annotated[str, typer.Option(metavar="TEXT", help="A name that tells this block from others.")] = "",
    sha256: Annotated[bool, typer.Option("--sha256", help="Show the samples' digest, which costs 256 bits.")] = False,
    vacuum: reading.VacuumOption = None,
    dark: reading.DarkOption = None,
    vacuum_variance: reading.VarianceOption = None,
    alice: reading.AliceOption = None,
    columns: reading.ColumnOption = None,
    groups: reading.GroupOption = None,
    rotate: reading.RotateOption = None,
    drift: reading.DriftOption = None,
    delay: reading.DelayOption = None,
    first_signal: reading.FirstSignalOption = 0,
    key: common.KeyOption = None,
    unsigned: common.UnsignedOption = False,
    strict: common.StrictOption = False,
    as_json: common.JsonOption = False,
) -> None:
    """Certify how many secret bits one block holds under a plan. The certificate holds counts, and no key.

    Without --vacuum or --vacuum-variance, samples are in the units of the plan's pilot, or else have a vacuum variance
    of 0.5. Raw samples reveal the key: never publish them.
    """
    from certify.blocks import keying, plans
    from certify.files import check_writable
    from certify.lab.capture import Capture, Source

    with common.json_on_failure(output, as_json):
        capture = Capture.of(
            block,
            alice=alice,
            columns=columns,
            groups=groups,
            rotate=rotate,
            drift=drift,
            delay=delay,
            first_signal=first_signal,
        )
        check_writable(
            output, plan, *capture.paths, *(Source.of(file).path for file in [*(vacuum or ()), *(dark or ())])
        )
        opened = plans.open_plan(plan, memo=True)
        private = common.signing_key(key, unsigned)
        with common.progress_line() as progress:
            certificate = keying.key(
                opened,
                capture,
                leak=leak,
                label=label,
                sha256=sha256,
                vacuum=vacuum,
                dark=dark,
                vacuum_variance=vacuum_variance,
                key=private,
                progress=progress,
            )
        common.deliver(certificate, output, as_json)
    raise typer.Exit(Result(str(output), certificate.verify()).status(strict))
