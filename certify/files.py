"""Reading users' text files, and writing output so that a failure leaves an earlier file whole."""

from __future__ import annotations

import codecs
import os
import re
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from certify.doors.reading import Kind, kind_of
from proofs.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The encoding that a file's first bytes mark: a byte-order mark, UTF-16's zero bytes, else UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    if odd.count(0) > len(odd) / 2 >= even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 >= odd.count(0):
        return "utf-16-be"
    return "utf-8"


def decode_text(data: bytes, name: str) -> str:
    """Text with LF line ends. A legacy code page cannot be told from the bytes, so it is refused."""
    encoding = detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(
            f"{name}, line {line}: byte 0x{data[error.start]:02x} is not {encoding} text; save it as UTF-8"
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def refuse_other_kind(data: bytes, name: str, wanted: str, *fitting: Kind) -> None:
    """Once reading has failed: if the file is plainly something else, say that in place of the reader's complaint."""
    if (kind := kind_of(data)) is not None and kind not in fitting:
        raise InputError(f"{name} is {kind.value}; {wanted}") from None


def check_writable(path: str | os.PathLike[str], *inputs: str | os.PathLike[str] | None) -> None:
    """Refuse an output path early, before the work whose result would be lost. No input or key is overwritten."""
    target = Path(path)
    if os.path.isfile(target):
        if any(source is not None and os.path.exists(source) and target.samefile(source) for source in inputs):
            raise InputError(f"cannot write {target}: it is also an input")
        with suppress(OSError), open(target, "rb") as stream:
            if re.match(rb"\s*(-----BEGIN [A-Z ]*PRIVATE KEY|ssh-ed25519 )", stream.read(100)):
                raise InputError(f"cannot write {target}: it is a key file, which is never overwritten")
    if os.path.isdir(target):
        raise InputError(f"cannot write {target}: it is a folder")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {target}: the folder {target.parent} does not exist")


@contextmanager
def atomic_output(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream whose content replaces `path` only when the block ends without an exception."""
    check_writable(path)
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or device cannot be replaced
            with open(path, "wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        partial = target.with_name(f".{secrets.token_hex(8)}.partial")
        try:
            with open(partial, "xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                partial.chmod(stat.S_IMODE(target.stat().st_mode))
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def write_atomic(path: str | os.PathLike[str], content: str | bytes) -> None:
    with atomic_output(path) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)
