"""`certify estimate` and `certify simulate`."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from certify.cli import capture, common
from certify.doors.reading import printable
from certify.doors.statements import recorded_files


def estimate(
    samples: Annotated[
        list[Path], typer.Argument(metavar="SAMPLES...", help="CSV, .npy, .npz, .mat or HDF5 files, each one capture.")
    ],
    spec: Annotated[Path, typer.Option("--spec", metavar="SPEC", help="The link's source, detector and key map.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MEASURED_SPEC", help="The TOML spec to write.")],
    vacuum: capture.VacuumOption = None,
    dark: capture.DarkOption = None,
    vacuum_variance: capture.VarianceOption = None,
    confidence: Annotated[str, typer.Option(metavar="NUMBER", help="That all the intervals hold together.")] = "0.999",
    per_signal: Annotated[bool, typer.Option("--per-signal", help="Give each signal its own intervals.")] = False,
    settings: common.SetOption = None,
    alice: capture.AliceOption = None,
    columns: capture.ColumnOption = None,
    groups: capture.GroupOption = None,
    rotate: capture.RotateOption = None,
    drift: capture.DriftOption = None,
    delay: capture.DelayOption = None,
    first_signal: capture.FirstSignalOption = 0,
) -> None:
    """Diagnose heterodyne samples, and turn them into a spec with measured statistics.

    The intervals use a normal approximation. They are no finite-size security proof.
    """
    from certify.lab import measuring
    from certify.lab.capture import Capture
    from certify.specs.settings import parse_settings

    run = Capture.of(
        samples,
        alice=alice,
        columns=columns,
        groups=groups,
        rotate=rotate,
        drift=drift,
        delay=delay,
        first_signal=first_signal,
    )
    measuring.check_output(output, spec, *run.paths, *(vacuum or ()), *(dark or ()))
    with common.progress_line() as progress:
        result = measuring.estimate(
            run,
            spec,
            vacuum_variance=vacuum_variance,
            vacuum=vacuum,
            dark=dark,
            confidence=confidence,
            per_signal=per_signal,
            settings=parse_settings(settings or []),
            progress=progress,
        )
    result.save(output)
    data = result.statement["data"]
    print(printable(f"{output}: {int(data['samples']):,} samples from {run.name}"))
    files = recorded_files(data)
    for digest, name in files.items():
        print(printable(f"  SHA-256 {digest}" + f"  {name}" * (len(files) > 1)))
    print(*result.lines(), textwrap.fill(result.caveat, 100), sep="\n")
    for note in result.notes:
        common.note(f"note: {note}")


def simulate(
    spec: common.SpecArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="SAMPLES", help="A .npy, .csv, .npz or .mat file.")],
    samples: Annotated[
        str | None, typer.Option(metavar="N", help="How many pulses. Default: finite.rounds, or 1e6.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same samples.")] = 0,
    vacuum_variance: Annotated[str, capture.VARIANCE] = "0.5",
    settings: common.SetOption = None,
) -> None:
    """Write heterodyne samples of a spec's simulated channel, to try `certify estimate` or `certify key` on.

    SPEC may be a plan. Then an output that ends in .json gets the counts of a whole block, however long.
    """
    from certify.lab import simulation
    from certify.specs.settings import parse_settings

    with common.progress_line() as progress:
        count = simulation.simulate(
            spec,
            output,
            samples=samples,
            seed=seed,
            vacuum_variance=vacuum_variance,
            settings=parse_settings(settings or []),
            progress=progress,
        )
    if output.suffix.lower() == ".json":
        print(printable(f"{output}: the counts of {count:,} simulated rounds, seed {seed}"))
    else:
        print(printable(f"{output}: {count:,} simulated samples, seed {seed}, vacuum variance {vacuum_variance}"))
