"""The `certify` command. It parses, calls the library and prints; heavy imports wait inside the commands."""

from __future__ import annotations

import os
import sys
from typing import Annotated

import typer

from certify.cli import blocks, importing, lab, rate, recheck, report, signing, studies, verify
from certify.doors.proving import tolerate_any_terminal
from certify.doors.reading import printable
from proofs.errors import VerificationError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command()(rate.init)
app.command()(rate.rate)
app.command()(blocks.key)
app.command()(verify.verify)
app.command()(recheck.recheck)
app.command()(signing.keygen)
app.command()(signing.sign)
app.command()(lab.estimate)
app.command()(lab.simulate)
app.command()(report.report)
app.command("import")(importing.import_problem)
app.command()(studies.optimise)
app.command()(studies.sweep)
app.command()(studies.plot)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"qkd-certify {version('qkd-certify')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Prove lower bounds on quantum key distribution key rates, and check such proofs.

    Exit status: 0 proved, 1 not proved, 2 unusable input, 3 proved but not validly signed by a listed key,
    4 conditional (with --strict).
    """


def main() -> None:
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # before NumPy loads: its threads cost more than they save here
    tolerate_any_terminal()
    try:
        app(prog_name="certify")
    except VerificationError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(error.exit_code)
    except MemoryError:
        print("error: out of memory; lower the cutoff or the size of the input", file=sys.stderr)
        sys.exit(2)
