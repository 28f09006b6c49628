"""`certify import`."""

from __future__ import annotations

from pathlib import Path

from certify.cli import common
from certify.cli.parsing import argument, command, option, output
from certify.doors.reading import printable


@command(
    "import",
    "Turn a problem's matrices into a spec.",
    "certify import problem.mat --leak 0.25 -o problem.toml",
    "certify import rounded.npz --tolerance 1e-6 -o rounded.toml",
)
@argument("problem", "PROBLEM", "A .mat or .npz file.")
@output("SPEC", "The TOML spec to write.")
@option("--tolerance", "T", "Widen every constraint by T on each side. The default suits full doubles.")
@option("--leak", "BITS", "The cost of error correction per pulse. The default is 0.")
@option("--title", "TEXT", "The default is the file's name.")
def import_problem(problem: Path, output: Path, tolerance: str | None, leak: str | None, title: str | None) -> None:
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
