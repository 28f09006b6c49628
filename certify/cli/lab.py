"""`certify estimate` and `certify simulate`."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from certify.cli import common
from proofs.reading.fields import printable

VarianceOption = Annotated[
    str,
    typer.Option(
        metavar="NUMBER",
        help="The shot noise's variance in one quadrature, in the file's units, without electronic noise.",
    ),
]


def estimate(
    samples: Annotated[
        Path, typer.Argument(metavar="SAMPLES", help="A CSV, .npy, .npz or .mat file of signal (from 0), x and p.")
    ],
    spec: Annotated[Path, typer.Option("--spec", metavar="SPEC", help="The link's source, detector and key map.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MEASURED_SPEC", help="The TOML spec to write.")],
    vacuum_variance: VarianceOption = "0.5",
    confidence: Annotated[str, typer.Option(metavar="NUMBER", help="That all the intervals hold together.")] = "0.999",
    settings: common.SetOption = None,
) -> None:
    """Turn heterodyne samples into a spec with measured statistics.

    The intervals use a normal approximation. They are no finite-size security proof.
    """
    from certify.lab import estimation
    from certify.specs.settings import parse_settings

    estimation.check_output(output, samples, spec)
    with common.progress_line() as progress:
        result = estimation.estimate(
            samples,
            spec,
            vacuum_variance=vacuum_variance,
            confidence=confidence,
            settings=parse_settings(settings or []),
            progress=progress,
        )
    result.save(output)
    data = result.statement["data"]
    print(printable(f"{output}: {int(data['samples']):,} samples from {data['file']}"))
    print(f"  SHA-256 {data['sha256']}")
    rows = [["signal", "samples", "centre", "n", "n2"]]
    for signal, table in enumerate(result.statement["measured"]):
        pairs = ["[{:>{w}}, {:>{w}}]".format(*table[key], w=9) for key in ("centre", "n", "n2")]
        rows.append([str(signal), f"{sum(map(int, table['counts'])):,}", *pairs])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("".join(cell.rjust(width + 2) for cell, width in zip(row, widths, strict=True)))
    print(textwrap.fill(result.caveat, 100))
    for note in result.notes:
        common.note(f"note: {note}")


def simulate(
    spec: common.SpecArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="SAMPLES", help="A .npy, .csv, .npz or .mat file.")],
    samples: Annotated[str, typer.Option(metavar="N", help="How many pulses, such as 1e8.")] = "1e6",
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same samples.")] = 0,
    vacuum_variance: VarianceOption = "0.5",
    settings: common.SetOption = None,
) -> None:
    """Write heterodyne samples of a spec's simulated channel, to try `certify estimate` on."""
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
    print(printable(f"{output}: {count:,} simulated samples, seed {seed}, vacuum variance {vacuum_variance}"))
