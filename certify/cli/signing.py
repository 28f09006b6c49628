"""`certify keygen` and `certify sign`."""

from __future__ import annotations

from pathlib import Path

from certify.cli import common
from certify.cli.parsing import argument, command, flag, option
from certify.doors.reading import printable
from proofs.errors import InputError


@command(
    "keygen",
    "Create a signing key.",
    "certify keygen lab_key",
    "certify keygen auditor_key --passphrase --comment 'second signer'",
)
@argument("file", "FILE", "The private key to create; FILE.pub is written too.")
@flag("--passphrase", "Ask for a passphrase to encrypt it.")
@option("--comment", "TEXT", "A comment for the public key.")
def keygen(file: Path, passphrase: bool, comment: str | None) -> None:
    """Create an OpenSSH Ed25519 signing key. An existing file is never overwritten."""
    from certify import keys

    secret = common.ask_passphrase("New passphrase: ") if passphrase else None
    if passphrase and (not secret or secret != common.ask_passphrase("The same again: ")):
        raise InputError("the passphrase is empty, or the two entries differ")
    key = keys.generate_key(file, secret, comment or "")
    print(printable(f"wrote {file} and {file}.pub, fingerprint {keys.fingerprint(key)}"))
    print(f"for an allowed_signers file, after your name: {keys.public_line(key)}")


@command(
    "sign",
    "Verify a certificate, then add a signature.",
    "certify sign link.json --key lab_key",
    "certify sign key-1.json --plan plan.json --key lab_key",
)
@argument("certificate", "CERT", "The certificate, which is changed in place.")
@common.KEY
@common.PLAN
@common.JSON
def sign(certificate: Path, key: Path | None, plan: Path | None, as_json: bool) -> None:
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
