"""Ed25519 keys in OpenSSH's files, and the signatures they make."""

from __future__ import annotations

import base64
import hashlib
import os
import re
import secrets
from collections.abc import Callable
from pathlib import Path

from cryptography.exceptions import InvalidTag, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from certify.doors.origin import KEY_PREFIX, signatures
from certify.files import check_writable, detect_encoding
from proofs.errors import InputError

__all__ = [
    "default_key",
    "default_key_path",
    "fingerprint",
    "generate_key",
    "load_key",
    "public_line",
    "sign_message",
]

Passphrase = bytes | Callable[[], bytes] | None

_MAX_KEY_BYTES = 1 << 16
_BEGIN = "-----BEGIN OPENSSH PRIVATE KEY-----"
_END = "-----END OPENSSH PRIVATE KEY-----"
_MAGIC = b"openssh-key-v1\0"
_ADVICE = "make an Ed25519 key with `certify keygen FILE`"


def generate_key(path: str | os.PathLike[str], passphrase: bytes | None = None, comment: str = "") -> Ed25519PrivateKey:
    """Write a new key to `path` (mode 0600) and its public half to `path`.pub: both files or neither."""
    from cryptography.hazmat.primitives import serialization

    if not comment.isprintable():
        raise InputError(f"a key's comment must be one line of printable text, not {comment!a}")
    private, public = Path(path), Path(f"{Path(path)}.pub")
    key = Ed25519PrivateKey.generate()
    try:
        check_writable(private)
        for target in (private, public):
            if os.path.lexists(target):
                raise InputError(f"{target} already exists, and a key file is never overwritten")
        secret = key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.OpenSSH,
            serialization.BestAvailableEncryption(passphrase) if passphrase else serialization.NoEncryption(),
        )
        _publish(private, secret, 0o600)
        try:
            _publish(public, f"{public_line(key)} {comment}".rstrip().encode() + b"\n", 0o644)
        except BaseException:
            private.unlink()
            raise
    except OSError as error:
        raise InputError(f"cannot write the key {private}: {error.strerror or error}") from None
    return key


def _publish(path: Path, content: bytes, mode: int) -> None:
    """Make `path` appear whole. A hard link, unlike a rename, fails if the name is taken."""
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        _create(partial, content, mode)
        try:
            os.link(partial, path)
        except FileExistsError:
            raise
        except OSError:  # a file system without hard links
            _create(path, content, mode)
    finally:
        partial.unlink(missing_ok=True)


def _create(path: Path, content: bytes, mode: int) -> None:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0), mode)
    try:
        with open(descriptor, "wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(descriptor)
    except BaseException:
        path.unlink()
        raise


def load_key(path: str | os.PathLike[str], passphrase: Passphrase = None) -> Ed25519PrivateKey:
    """Read an OpenSSH private key. A callable `passphrase` is asked only if the key is encrypted."""
    from cryptography.hazmat.primitives.serialization import load_ssh_private_key

    blob = _read_key(path)
    if b"\0\0\0\x33" + KEY_PREFIX not in blob:
        raise InputError(f"{path} is not an Ed25519 key (RSA, ECDSA and hardware keys cannot sign); {_ADVICE}")
    secret = None
    if not blob.startswith(_MAGIC + signatures.pack(b"none")):
        secret = passphrase() if callable(passphrase) else passphrase
        if not secret:
            raise InputError(f"{path} is protected by a passphrase, and none was given")
    try:
        key = load_ssh_private_key(f"{_BEGIN}\n{base64.b64encode(blob).decode()}\n{_END}\n".encode(), secret)
    except UnsupportedAlgorithm:
        raise InputError(
            f"{path} is encrypted in an unsupported way; run `ssh-keygen -p -Z aes256-ctr -f FILE`"
        ) from None
    except (ValueError, TypeError, InvalidTag):
        key = None
    if not isinstance(key, Ed25519PrivateKey) or _wire_key(key) not in blob:
        raise InputError(f"wrong passphrase for {path}" if secret else f"the key in {path} is damaged")
    return key


def _read_key(path: str | os.PathLike[str]) -> bytes:
    """The bytes inside a private key's armour. No message quotes the file, which may hold a secret."""
    try:
        with open(path, "rb") as stream:
            data = stream.read(_MAX_KEY_BYTES)
    except OSError as error:
        raise InputError(f"cannot read the key {path}: {error.strerror or error}") from None
    text = data.decode(detect_encoding(data), errors="replace")
    _, begin, rest = text.partition(_BEGIN)
    if not begin:
        if re.search(r"(ssh|ecdsa)-\S{1,60} AAAA|BEGIN (SSH2 )?PUBLIC KEY", text):
            raise InputError(f"{path} is a public key; signing needs the private key, the file without .pub")
        raise InputError(f"{path} is not a private key in OpenSSH format; {_ADVICE}")
    body, end, _ = rest.partition(_END)
    try:
        blob = base64.b64decode("".join(body.split()), validate=True)
    except ValueError:
        blob = b""
    if not end or not blob.startswith(_MAGIC):
        raise InputError(f"the key in {path} is damaged")
    return blob


def default_key_path() -> Path:
    """qkd-certify/id_ed25519 in the user's configuration folder. XDG_CONFIG_HOME counts only if absolute."""
    folder = Path(os.environ.get("XDG_CONFIG_HOME", ""))
    if not folder.is_absolute():
        try:
            folder = Path.home() / ".config"
        except RuntimeError:
            raise InputError("there is no home folder for the default key; set XDG_CONFIG_HOME") from None
    return folder / "qkd-certify" / "id_ed25519"


def default_key(passphrase: Passphrase = None) -> tuple[Ed25519PrivateKey, bool]:
    """The user's key, and whether this call created it. A new key is encrypted only by a bytes passphrase."""
    path = default_key_path()
    if not os.path.lexists(path):
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot create {path.parent} for the default key: {error.strerror or error}; "
                "set XDG_CONFIG_HOME, or use --key or --unsigned"
            ) from None
        try:
            return generate_key(path, None if callable(passphrase) else passphrase, "qkd-certify"), True
        except InputError:
            if not os.path.lexists(path):  # otherwise another process was first, and its key serves both
                raise
    return load_key(path, passphrase), False


def public_line(key: Ed25519PrivateKey) -> str:
    """The public half as in a .pub file; with a principal before it, it is a line of allowed_signers."""
    return "ssh-ed25519 " + base64.b64encode(_wire_key(key)).decode()


def fingerprint(key: Ed25519PrivateKey) -> str:
    """What `ssh-keygen -l` prints."""
    return signatures.key_fingerprint(_wire_key(key))


def sign_message(message: bytes, key: Ed25519PrivateKey) -> list[str]:
    """The lines that `ssh-keygen -Y sign -n qkd-certificate` writes for `message`."""
    signature = key.sign(signatures.signed_bytes(b"sha512", hashlib.sha512(message).digest()))
    blob = signatures.HEADER + signatures.pack(
        _wire_key(key), signatures.NAMESPACE.encode(), b"", b"sha512", signatures.SIGNATURE_PREFIX + signature
    )
    text = base64.b64encode(blob).decode()
    return [
        signatures.BEGIN,
        *(text[start : start + 70] for start in range(0, len(text), 70)),
        signatures.END,
    ]


def _wire_key(key: Ed25519PrivateKey) -> bytes:
    return KEY_PREFIX + key.public_key().public_bytes_raw()
