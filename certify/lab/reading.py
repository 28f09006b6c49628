"""Opening a sample file, whose first bytes say what kind it is."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import shutil
import stat
import tempfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from certify.arrayfiles.kinds import HEAD_BYTES, array_kind
from certify.arrayfiles.streamed import open_variables
from certify.doors.reading import Kind, printable, quote
from certify.files import refuse_other_kind
from certify.lab import arrays, tables
from certify.lab.columns import Run, Wanted
from certify.lab.hashing import HashedFile
from proofs.errors import InputError

SPARE_BYTES = 2**28  # of the disk, left free when a file is unpacked

_PACKED: dict[bytes, Callable[[Any], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_OTHERS = {
    b"\x80\x04\x95": "a pickle, which is never loaded; save the samples with numpy.save",
    b"\x80\x05\x95": "a pickle, which is never loaded; save the samples with numpy.save",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"# Created by Octave": "in Octave's text format; write it with `save -v7`",
    **dict.fromkeys(_PACKED, "compressed twice; unpack it first"),
}


def _head(stream: Any) -> bytes:
    head = stream.read(HEAD_BYTES)
    stream.seek(0)
    return bytes(head)


def _plain_runs(stream: Any, wanted: Wanted, note: Callable[[str], None]) -> Iterator[Run]:
    head = _head(stream)
    if not head:
        raise InputError("the file is empty")
    for magic, other in _OTHERS.items():
        if head.startswith(magic):
            raise InputError(f"the file is {other}")
    kind = array_kind(head)
    if kind is None:
        if wanted.group and wanted.has_group:
            raise InputError(f"the file is text, which has no group {quote(wanted.group)}")
        try:
            yield from tables.read_table(stream, wanted, note)
        except InputError:
            titled = Kind.TABLE, Kind.JSON, Kind.COMMENTED, Kind.PAGE, Kind.EMPTY  # a table's title may look like any
            refuse_other_kind(head, "the file", "give samples, as CSV, .npy, .npz, .mat or HDF5", *titled)
            raise
        return
    try:
        with open_variables(stream, kind) as variables:
            yield from arrays.read_arrays(variables, wanted, note)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged file
        raise InputError(f"not a readable {kind} file: {str(error)[:200] or type(error).__name__}") from None


def file_runs(file: HashedFile, wanted: Wanted, note: Callable[[str], None]) -> Generator[Run, None, None]:
    """Compressed text is unpacked as it is read. An array file is not read in order, so it goes to the disk first."""
    head = _head(file)
    unpack = next((opener for magic, opener in _PACKED.items() if head.startswith(magic)), None)
    if unpack is None:
        yield from _plain_runs(file, wanted, note)
        return
    try:
        with unpack(file) as stream:
            if array_kind(_head(stream)) is None:
                yield from _plain_runs(stream, wanted, note)
                return
            with tempfile.TemporaryFile() as copy:
                room = shutil.disk_usage(tempfile.gettempdir()).free - SPARE_BYTES
                while block := stream.read(2**20):
                    if (room := room - copy.write(block)) < 0:
                        raise InputError(f"there is no room to unpack it in {tempfile.gettempdir()}; set TMPDIR")
                copy.seek(0)
                yield from _plain_runs(copy, wanted, note)
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"cannot unpack it: {error}") from None


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Name the file in any error."""
    name = printable(os.fspath(path))
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    except InputError as error:
        joint = ", " if str(error).startswith(("line ", "index ")) else ": "
        raise InputError(f"{name}{joint}{printable(str(error))}") from None


@contextmanager
def open_hashed(path: Path) -> Iterator[HashedFile]:
    if not stat.S_ISREG(os.stat(path).st_mode):
        raise InputError("not a regular file")
    with open(path, "rb") as stream:
        yield HashedFile(stream)
