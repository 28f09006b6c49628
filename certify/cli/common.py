"""Options and output that several commands share. Results go to standard output, all else to standard error."""

from __future__ import annotations

import getpass
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from certify.doors.proving import STRICT, PlanVerdict, Result
from certify.doors.reading import printable
from proofs.errors import InputError, VerificationError

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    from certify.certificate import Certificate
    from certify.doors.proving import Verdict

PASSPHRASE_VARIABLE = "QKD_CERTIFY_PASSPHRASE"
NOTABLE_GAP = 1e-8  # bits
NOTABLE_SHARE = 1e-3  # of a plan's expected key, which is only a forecast

SpecArgument = Annotated[Path, typer.Argument(metavar="SPEC", help="A TOML or JSON spec.")]
SetOption = Annotated[list[str] | None, typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Override one key.")]
KeyOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Sign with this OpenSSH Ed25519 key.")]
UnsignedOption = Annotated[bool, typer.Option("--unsigned", help="Do not sign.")]
SolverOption = Annotated[str, typer.Option(metavar="NAME", help="barrier, or frank-wolfe (the paper's method).")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object for each certificate.")]
StrictOption = Annotated[bool, typer.Option("--strict", help=STRICT)]
SignersOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Require a signature by a key in this allowed_signers file.")
]


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """A live status on a terminal. Elsewhere, one line for each phase: the part of a message before its colon."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("starting") as status:
            yield lambda message: status.update(Text(printable(message)))
        return
    seen = set()

    def report(message: str) -> None:
        phase = message.partition(":")[0]
        if phase not in seen:
            seen.add(phase)
            note(phase)

    yield report


def ask_passphrase(prompt: str = "Passphrase for the key: ") -> bytes:
    if PASSPHRASE_VARIABLE in os.environ:
        return os.fsencode(os.environ[PASSPHRASE_VARIABLE])
    if not sys.stdin.isatty():
        raise InputError(f"a passphrase is needed and there is no terminal; set {PASSPHRASE_VARIABLE}")
    return getpass.getpass(prompt).encode()


def signing_key(path: Path | None, unsigned: bool = False) -> Ed25519PrivateKey | None:
    """The key that --key and --unsigned choose. The default key is created on first use."""
    if unsigned:
        if path is not None:
            raise InputError("give --key or --unsigned, not both")
        return None
    from certify import keys

    if path is not None:
        return keys.load_key(path, ask_passphrase)
    key, created = keys.default_key(ask_passphrase)
    if created:
        note(f"created a signing key at {keys.default_key_path()} (its public half ends in .pub)")
    return key


@contextmanager
def json_on_failure(file: Path, as_json: bool) -> Iterator[None]:
    """With --json, a failure is an object on standard output too."""
    try:
        yield
    except VerificationError as error:
        if as_json:
            print(json.dumps(Result(str(file), None, error).as_json()))
        raise


def show(result: Result, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result.as_json()), flush=True)
    elif result.verdict is not None:
        from rich.console import Console
        from rich.text import Text

        console = Console(highlight=False, soft_wrap=True)
        good = result.verdict.key_rate > 0 and result.verdict.status == "proved" and result.error is None
        headline = result.verdict.headline(), "bold green" if good else "bold yellow"
        console.print(Text.assemble(printable(result.file), ": ", headline))
        for label, text in result.verdict.details():
            console.print(Text.assemble((f"  {label:<16}", "cyan"), text))
    if result.error is not None:
        note(result.complaint())


def stopped_short(verdict: Verdict, solver_gap: float | None) -> bool:
    allowed = NOTABLE_SHARE * abs(float(verdict.key_rate)) if "finite" in verdict.statement else 0.0
    return (solver_gap or 0) > max(NOTABLE_GAP, allowed)


def deliver(certificate: Certificate, output: Path, as_json: bool) -> None:
    """Write a new certificate and show its verdict."""
    verdict = certificate.verify()
    certificate.save(output)
    if isinstance(verdict, PlanVerdict):
        from certify.blocks.plans import remember

        remember(verdict)
    show(Result(str(output), verdict), as_json)
    for text in certificate.notes:
        note(f"note: {text}")
    if stopped_short(verdict, certificate.solver_gap):
        note(
            "the solver stopped short: the bound is proved, and the best bound of this reduction may be about"
            f" {certificate.solver_gap:.1e} bits per pulse higher (an estimate)"
        )
