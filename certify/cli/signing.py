"""`certify keygen` and `certify sign`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from certify.cli import common
from certify.doors.reading import printable
from proofs.errors import InputError


def keygen(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The private key to create; FILE.pub is written too.")],
    passphrase: Annotated[bool, typer.Option("--passphrase", help="Ask for a passphrase to encrypt it.")] = False,
    comment: Annotated[str, typer.Option(help="A comment for the public key.")] = "",
) -> None:
    """Create an OpenSSH Ed25519 signing key. An existing file is never overwritten."""
    from certify import keys

    secret = common.ask_passphrase("New passphrase: ") if passphrase else None
    if passphrase and (not secret or secret != common.ask_passphrase("The same again: ")):
        raise InputError("the passphrase is empty, or the two entries differ")
    key = keys.generate_key(file, secret, comment)
    print(printable(f"wrote {file} and {file}.pub, fingerprint {keys.fingerprint(key)}"))
    print(f"for an allowed_signers file, after your name: {keys.public_line(key)}")


def sign(
    certificate: Annotated[Path, typer.Argument(metavar="CERT", help="The certificate, which is changed in place.")],
    key: common.KeyOption = None,
    plan: Annotated[Path | None, typer.Option("--plan", metavar="PLAN", help="The plan, if CERT is a block.")] = None,
    as_json: common.JsonOption = False,
) -> None:
    """Verify a certificate, then add a signature to those it has."""
    from certify.certificate import Certificate

    with common.json_on_failure(certificate, as_json):
        loaded = Certificate.load(certificate)
        if plan is not None:
            from certify.blocks import keying, plans

            loaded = keying.BlockCertificate.under(plans.open_plan(plan).verdict, loaded)
        private = common.signing_key(key)
        assert private is not None
        loaded.sign(private)
        common.deliver(loaded, certificate, as_json)
