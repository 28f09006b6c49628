"""Ed25519 signatures in OpenSSH's SSHSIG format. A signature shows origin, not truth.

With each string prefixed by its length in four big-endian bytes:

    signature = "SSHSIG", version 1, strings (public key, namespace, reserved, hash name, Ed25519 signature)
    signed    = "SSHSIG", strings (namespace, "", hash name, hash of the message)

One invalid signature makes the origin invalid, whatever the others say. A signature by another type of key cannot be
checked, so it counts as absent: whoever can alter or add one could as well remove it. Its key is never shown, since
anyone's could be put there. The reserved field is ignored, as OpenSSH does: it is neither signed nor shown.
"""

from __future__ import annotations

import base64
import hashlib
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass

from proofs.origin.signers import KEY_PREFIX, AllowedSigner

__all__ = ["NAMESPACE", "Origin", "Signer", "check_signatures"]

NAMESPACE = "qkd-certificate"
BEGIN = "-----BEGIN SSH SIGNATURE-----"
END = "-----END SSH SIGNATURE-----"
HEADER = b"SSHSIG\0\0\0\x01"
SIGNATURE_PREFIX = b"\0\0\0\x0bssh-ed25519\0\0\0\x40"  # an Ed25519 signature on the wire, before its 64 bytes


@dataclass(frozen=True)
class Signer:
    """A key that made a valid signature. `principals` is empty unless the allowed signers list the key."""

    fingerprint: str
    principals: tuple[str, ...]


@dataclass(frozen=True)
class Origin:
    """`status` is trusted, valid, invalid or unsigned. `problem`, if set, is why exit status 3 is due.

    `warnings` name the signatures that could not be checked.
    """

    status: str
    signers: tuple[Signer, ...]
    problem: str | None
    warnings: tuple[str, ...] = ()


class _Unsupported(Exception):
    """A well-formed signature by a key of the type that this names."""


def check_signatures(
    message: bytes, armoured: Sequence[Sequence[str]], allowed: Sequence[AllowedSigner] | None
) -> Origin:
    """Who signed `message`. If `allowed` is given, even empty, one of its keys must be among the signers."""
    digests = {b"sha512": hashlib.sha512(message).digest(), b"sha256": hashlib.sha256(message).digest()}
    principals: dict[bytes, list[str]] = {}
    invalid, warnings = [], list[str]()
    for number, lines in enumerate(armoured, start=1):
        try:
            principals[_signing_key(lines, digests)] = []
        except _Unsupported as kind:
            warnings.append(
                f'Signature {number} is of the unsupported type "{kind}". It was not checked, and counts for nothing.'
            )
        except ValueError as error:
            invalid.append(f"signature {number} is invalid: {error}")
    now = int(time.time())
    note = ": only Ed25519 signatures can be checked, and it has one of another type" * bool(warnings)
    for entry in allowed or ():
        if entry.key in principals:
            if refusal := entry.refusal(NAMESPACE, now):
                note = f": line {entry.line} of the allowed signers names a signer's key, but {refusal}"
            else:
                principals[entry.key] += entry.principals
    signers = tuple(Signer(key_fingerprint(k), tuple(dict.fromkeys(v))) for k, v in principals.items())
    if invalid:
        return Origin("invalid", signers, invalid[0], tuple(warnings))
    if any(signer.principals for signer in signers):
        return Origin("trusted", signers, None, tuple(warnings))
    problem = None if allowed is None else f"no listed key signed the certificate{note}"
    return Origin("valid" if signers else "unsigned", signers, problem, tuple(warnings))


def key_fingerprint(key: bytes) -> str:
    """What `ssh-keygen -l` prints for a public key in wire form."""
    return "SHA256:" + base64.b64encode(hashlib.sha256(key).digest()).decode().rstrip("=")


def pack(*strings: bytes) -> bytes:
    return b"".join(len(string).to_bytes(4, "big") + string for string in strings)


def signed_bytes(hash_name: bytes, digest: bytes) -> bytes:
    """What the Ed25519 key signs."""
    return b"SSHSIG" + pack(NAMESPACE.encode(), b"", hash_name, digest)


def _signing_key(lines: Sequence[str], digests: dict[bytes, bytes]) -> bytes:
    """The wire form of the key that signed the message with these digests; ValueError if none did."""
    from cryptography.exceptions import InvalidSignature  # an unsigned certificate needs neither
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    key, namespace, _, hash_name, signature = _fields(lines)
    if namespace != NAMESPACE.encode():
        raise ValueError(f"its namespace is not {NAMESPACE}")
    if hash_name not in digests:
        raise ValueError("its hash is neither sha512 nor sha256")
    if not key.startswith(KEY_PREFIX):
        kind = key[4 : 4 + int.from_bytes(key[:4], "big")]
        if kind != b"ssh-ed25519" and re.fullmatch(rb"[a-z0-9@.-]{1,64}", kind):
            raise _Unsupported(kind.decode())
        raise ValueError("its key is damaged")
    if not signature.startswith(SIGNATURE_PREFIX):
        raise ValueError("it is not an Ed25519 signature")
    point = key[len(KEY_PREFIX) :]
    if _has_small_order(point):
        raise ValueError("its key has small order, so anyone could have made it")
    try:
        Ed25519PublicKey.from_public_bytes(point).verify(
            signature[len(SIGNATURE_PREFIX) :], signed_bytes(hash_name, digests[hash_name])
        )
    except InvalidSignature:
        raise ValueError("it does not match the signed content") from None
    return key


def _fields(lines: Sequence[str]) -> list[bytes]:
    """The five strings of an armoured signature."""
    if not all(isinstance(line, str) for line in lines) or [*lines[:1], *lines[-1:]] != [BEGIN, END]:
        raise ValueError("it is not text between the lines BEGIN and END SSH SIGNATURE")
    encoded = "".join(lines[1:-1]).encode(errors="replace")
    try:
        blob = base64.b64decode(encoded)
    except ValueError:
        blob = b""
    if base64.b64encode(blob) != encoded:
        raise ValueError("it is not base64")
    if not blob.startswith(HEADER):
        raise ValueError("it is not an SSHSIG of version 1")
    fields, end = [], len(HEADER)
    for _ in range(5):
        start = end + 4
        end = start + int.from_bytes(blob[end:start], "big")
        fields.append(blob[start:end])
    if end != len(blob):
        raise ValueError("it is truncated or has trailing bytes")
    return fields


def _has_small_order(point: bytes) -> bool:
    """Whether 8·point = 0 on −x² + y² = 1 + d·x²y², d = −121665/121666, modulo p = 2²⁵⁵ − 19.

    Orders 1 and 2 have y² = 1 and order 4 has y = 0. A point of order 8 doubles to y = 0, so x² = −y² and
    d·y⁴ + 2y² − 1 = 0. Working modulo p and dropping the sign of x covers non-canonical encodings too.
    """
    y = int.from_bytes(point[:32], "little") % 2**255
    return y * (y**2 - 1) * (121665 * y**4 - 243332 * y**2 + 121666) % (2**255 - 19) == 0
