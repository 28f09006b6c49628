"""The `certify` command. It parses, calls the library and prints; a command's modules load only when it runs."""

from __future__ import annotations

import atexit
import gc
import os
import sys
from importlib import import_module

import click

from certify.cli.parsing import write_examples
from certify.doors.proving import tolerate_any_terminal
from certify.doors.reading import near_miss, printable
from proofs.errors import VerificationError

_HOMES = {  # each command's module, in the order of the help
    "init": "rate",
    "rate": "rate",
    "key": "blocks",
    "verify": "verify",
    "recheck": "recheck",
    "keygen": "signing",
    "sign": "signing",
    "estimate": "lab",
    "simulate": "lab",
    "report": "report",
    "import": "importing",
    "optimise": "studies",
    "sweep": "studies",
    "plot": "studies",
}
_EXAMPLES = (
    "certify init > link.toml",
    "certify rate link.toml -o link.json",
    "certify verify link.json --strict",
    "certify report link.json -o report.html",
    "certify rate --help",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_HOMES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _HOMES:
            ctx.fail(f"No such command {cmd_name!r}{near_miss(cmd_name, list(_HOMES)) or '.'}")
        found = vars(import_module(f"certify.cli.{_HOMES[cmd_name]}")).values()
        return next(command for command in found if isinstance(command, click.Command) and command.name == cmd_name)

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        write_examples(formatter, _EXAMPLES)


@click.group(cls=_Commands, context_settings={"max_content_width": 110})
@click.version_option(package_name="qkd-certify", message="qkd-certify %(version)s")
def app() -> None:
    """Prove lower bounds on quantum key distribution key rates, and check such proofs.

    Exit status: 0 proved, 1 not proved, 2 unusable input, 3 proved but not validly signed by a listed key,
    4 conditional (with --strict).
    """


def run(arguments: list[str]) -> int:
    """The exit status of a command line."""
    try:
        return int(app.main(arguments, prog_name="certify", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show(sys.stderr)
        return error.exit_code
    except click.Abort:
        return 130
    except VerificationError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return error.exit_code
    except MemoryError:
        print("error: out of memory; lower the cutoff or the size of the input", file=sys.stderr)
        return 2


def main() -> None:
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # before NumPy loads: its threads cost more than they save here
    gc.set_threshold(10_000)  # searching the modules for cycles, as they load and at exit, is a twelfth of a small run
    atexit.register(gc.freeze)
    tolerate_any_terminal()
    sys.exit(run(sys.argv[1:]))
