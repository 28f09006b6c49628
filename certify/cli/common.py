"""Options and output that several commands share. Results go to standard output, all else to standard error."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from certify.cli.parsing import argument, flag, option, together
from certify.doors.proving import STRICT, PlanVerdict, Result, labelled
from certify.doors.reading import printable
from proofs.errors import InputError, VerificationError

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    from certify.certificate import Certificate
    from certify.doors.proving import Verdict

PASSPHRASE_VARIABLE = "QKD_CERTIFY_PASSPHRASE"
NOTABLE_GAP = 1e-8  # bits
NOTABLE_SHARE = 1e-3  # of a plan's expected key, which is only a forecast

SPEC = argument("spec", "SPEC", "A TOML or JSON spec.")
SETTINGS = option("--set settings", "TABLE.KEY=VALUE", "Override one key of the spec; may be repeated.", multiple=True)
KEY = option("--key", "FILE", "Sign with this OpenSSH Ed25519 key, in place of the default one.", type=Path)
SIGNING = together(KEY, flag("--unsigned", "Do not sign."))
SOLVING = together(
    SETTINGS, SIGNING, option("--solver", "NAME", "barrier, or frank-wolfe (the paper's method).", default="barrier")
)
JSON = flag("--json as_json", "Print one JSON object for each certificate, with every digit.")
STRICTLY = flag("--strict", STRICT)
SIGNERS = option("--signers", "FILE", "Require a signature by a key in this allowed_signers file.", type=Path)
PLAN = option("--plan", "PLAN", "The plan, if CERT is a block.", type=Path)
JOBS = option("-j --jobs", "N", "Processes to use; by default one for each core.", type=int)


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def ask_passphrase(prompt: str = "Passphrase for the key: ") -> bytes:
    if PASSPHRASE_VARIABLE in os.environ:
        return os.fsencode(os.environ[PASSPHRASE_VARIABLE])
    if not sys.stdin.isatty():
        raise InputError(f"a passphrase is needed and there is no terminal; set {PASSPHRASE_VARIABLE}")
    import getpass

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


def show_rows(rows: Iterable[tuple[str, str]]) -> None:
    print("".join(f"{line}\n" for line in labelled(rows)), end="", flush=True)


def show(result: Result, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result.as_json()), flush=True)
    elif result.verdict is not None:
        good = result.verdict.key_rate > 0 and result.verdict.status == "proved" and result.error is None
        headline = click.style(result.verdict.headline(), fg="green" if good else "yellow", bold=True)
        plain = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
        click.echo(f"{printable(result.file)}: {headline}", sys.stdout, color=False if plain else None)
        show_rows(result.verdict.details())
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
