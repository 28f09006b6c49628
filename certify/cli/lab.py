"""`certify estimate` and `certify simulate`."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Any

from certify.cli import capture, common
from certify.cli.parsing import argument, command, flag, option, output
from certify.cli.progress import progress_line
from certify.doors.reading import printable
from certify.doors.statements import recorded_files


@command(
    "estimate",
    "Turn heterodyne samples into a spec.",
    "certify estimate run.npy --spec link.toml --vacuum-variance 0.5 -o measured.toml",
    "certify estimate run.h5 --spec link.toml --vacuum vacuum.h5 --dark dark.h5 -o measured.toml",
    "certify estimate iq.csv --spec link.toml --vacuum-variance 1 --column x=I --column p=Q -o measured.toml",
)
@argument("samples", "SAMPLES...", "CSV, .npy, .npz, .mat or HDF5 files, each one capture.")
@option("--spec", "SPEC", "The link's source, detector and key map.", type=Path, required=True)
@output("MEASURED_SPEC", "The TOML spec to write.")
@capture.CALIBRATION
@option("--confidence", "NUMBER", "That all the intervals hold together.", default="0.999")
@flag("--per-signal", "Give each signal its own intervals.")
@common.SETTINGS
@capture.READING
def estimate(
    samples: list[Path],
    spec: Path,
    output: Path,
    vacuum: list[Path] | None,
    dark: list[Path] | None,
    vacuum_variance: str | None,
    confidence: str,
    per_signal: bool,
    settings: list[str] | None,
    **reading: Any,
) -> None:
    """Diagnose heterodyne samples, and turn them into a spec with measured statistics.

    The intervals use a normal approximation. They are no finite-size security proof.
    """
    from certify.lab import measuring
    from certify.lab.capture import Capture
    from certify.specs.settings import parse_settings

    run = Capture.of(samples, **reading)
    measuring.check_output(output, spec, *run.paths, *(vacuum or ()), *(dark or ()))
    with progress_line() as progress:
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


@command(
    "simulate",
    "Write samples or counts of a simulated channel.",
    "certify simulate link.toml --samples 1e6 --seed 1 -o run.npy",
    "certify simulate plan.json -o counts.json",
)
@argument("spec", "SPEC", "A TOML or JSON spec, or a plan.")
@output("SAMPLES", "A .npy, .csv, .npz or .mat file; or a .json file, for a plan's counts.")
@option("--samples", "N", "How many pulses. The default is finite.rounds, or 1e6.")
@option("--seed", "S", "The same seed gives the same samples.", default=0)
@option("--vacuum-variance", "NUMBER", capture.VARIANCE, default="0.5")
@common.SETTINGS
def simulate(
    spec: Path, output: Path, samples: str | None, seed: int, vacuum_variance: str, settings: list[str] | None
) -> None:
    """Write heterodyne samples of a spec's simulated channel, to try `certify estimate` or `certify key` on.

    Given a plan, an output that ends in .json gets the counts of a whole block, however long. A plan that was made
    from measured statistics has no channel to draw samples from, and gives only counts.
    """
    from certify.lab import simulation
    from certify.specs.settings import parse_settings

    with progress_line() as progress:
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
