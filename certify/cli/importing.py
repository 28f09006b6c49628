"""`certify import`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from certify.cli import common
from certify.doors.reading import printable


def import_problem(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM", help="A .mat or .npz file.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="SPEC", help="The TOML spec to write.")],
    tolerance: Annotated[
        str | None, typer.Option(metavar="T", help="Widen every constraint by ±T. The default suits full doubles.")
    ] = None,
    leak: Annotated[
        str | None, typer.Option(metavar="BITS", help="The cost of error correction per pulse. The default is 0.")
    ] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The default is the file's name.")] = None,
) -> None:
    """Turn a file of Klist, Zlist, Gamma and gamma into a spec."""
    from certify.files import check_writable, write_atomic
    from certify.importing import convert

    check_writable(output, problem)
    imported = convert(problem, tolerance, leak, title)
    write_atomic(output, imported.to_toml())
    announcements, observables = imported.spec["announcement"], imported.spec["observable"]
    effects = announcements[0]["effects"]
    print(
        f"{printable(str(output))}: dimension {effects[0]['shape'][0]}{_blocks(imported.blocks)},"
        f" key values {len(effects)}, announcements {len(announcements)}, constraints {len(observables)},"
        f" each widened by ±{imported.spec['constraints']['tolerance']}"
    )
    for caution in imported.cautions:
        common.note(caution)


def _blocks(sizes: list[int]) -> str:
    return f" in {len(sizes)} blocks of at most {max(sizes)}" if len(sizes) > 1 else ""
