"""The only file access in the verifier, and its entry point for programs."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from typing import Any

from proofs import limits
from proofs.errors import InputError
from proofs.keys.plan import PlanVerdict
from proofs.keys.total import Total
from proofs.origin.signers import AllowedSigner, parse_allowed_signers
from proofs.reading import document
from proofs.reading.fields import printable
from proofs.reading.kinds import Kind, kind_of
from proofs.verdict import Verdict
from proofs.verifier import verify_block, verify_bytes

Source = Mapping[str, Any] | bytes | str | os.PathLike[str]


def read_file(path: str | os.PathLike[str]) -> bytes:
    """A file's bytes. One past the size limit is refused without being read whole."""
    try:
        with open(path, "rb") as stream:
            data = stream.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {printable(os.fsdecode(path)[:300])}: {reason}") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{printable(os.fsdecode(path))} is larger than the limit of {limits.FILE_BYTES >> 20} MiB")
    return data


def certificate_bytes(certificate: Source) -> bytes:
    """Every form of a certificate goes through the same parser, as bytes."""
    if isinstance(certificate, bytes | bytearray):
        return bytes(certificate)
    if isinstance(certificate, str) and certificate.lstrip("\ufeff \t\r\n").startswith("{"):
        return certificate.encode(errors="surrogatepass")
    if isinstance(certificate, str | os.PathLike):
        return read_file(certificate)
    try:
        return json.dumps(dict(certificate)).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"not a certificate: {error}") from None


def read_signers(signers: bytes | str | os.PathLike[str] | None) -> list[AllowedSigner] | None:
    if signers is None:
        return None
    if not isinstance(signers, bytes | str | os.PathLike):
        raise InputError(f"signers must be the path or the bytes of one file, not {type(signers).__name__}")
    data = signers if isinstance(signers, bytes) else read_file(signers)
    try:
        return parse_allowed_signers(data)
    except InputError:
        if (kind := kind_of(data)) in (Kind.EMPTY, Kind.TABLE, None):
            raise
        form = "each line must have a name, then a key: lab@example.org ssh-ed25519 AAAA..."
        raise InputError(f"allowed signers: the file is {kind.value}; {form}") from None


def verify(certificate: Source, signers: bytes | str | os.PathLike[str] | None = None) -> Verdict:
    """Prove a certificate's claim, given as a path, JSON text or bytes, a mapping or a `Certificate`.

    A plan gets a `PlanVerdict`. `signers` is an OpenSSH allowed_signers file, as a path or bytes;
    with it, a listed key must have signed. Raises `NotProved`, `InputError` or `SignatureError`; it never returns
    a negative answer.
    """
    return verify_bytes(certificate_bytes(certificate), read_signers(signers))


def verify_blocks(
    plan: Source | Verdict, blocks: Iterable[Source], signers: bytes | str | os.PathLike[str] | None = None
) -> Total:
    """Prove a plan once, unless it is given as its verdict, then each of its blocks, and total them.

    Raises as `verify` does, and `InputError` for a block that is given twice.
    """
    allowed, total = read_signers(signers), Total()
    proved = plan if isinstance(plan, Verdict) else verify_bytes(certificate_bytes(plan), allowed)
    if not isinstance(proved, PlanVerdict):
        raise InputError("this certificate is no plan: it holds an asymptotic rate, and has no [finite] table")
    if isinstance(blocks, Mapping | bytes | str | os.PathLike):
        raise InputError("blocks must be a list of certificates")
    for k, block in enumerate(blocks):
        total.add(verify_block(proved, document.parse(certificate_bytes(block)), allowed), f"block {k}")
    return total
