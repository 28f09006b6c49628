"""Opening a sample file, whose first bytes say what kind it is."""

from __future__ import annotations

import os
import stat
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor

from certify.lab import arrays, tables
from certify.lab.batch import Batch
from certify.lab.hashing import HashedFile
from proofs.errors import InputError
from proofs.reading.fields import printable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHERS = {
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x80\x04\x95": "a pickle, which is never loaded; save the samples with numpy.save",
    b"\x80\x05\x95": "a pickle, which is never loaded; save the samples with numpy.save",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
}


def _batches(file: HashedFile, note: Callable[[str], None]) -> Generator[Batch, None, None]:
    head = file.read(520)
    file.seek(0)
    if not head:
        raise InputError("the file is empty")
    for magic, kind in _OTHERS.items():
        if head.startswith(magic):
            raise InputError(f"the file is {kind}")
    if head.startswith(b"\x93NUMPY"):
        kind, reader = ".npy", arrays.read_npy
    elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        kind, reader = ".npz", arrays.read_npz
    elif _HDF5 in (head[:8], head[512:]):
        kind, reader = "HDF5 or MATLAB 7.3", arrays.read_hdf5
    elif head[124:128] in (b"\0\1IM", b"\1\0MI"):
        kind, reader = ".mat", arrays.read_mat
    else:
        yield from tables.read_table(file, note)
        return
    try:
        yield from reader(file)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged file
        raise InputError(f"not a readable {kind} file: {str(error)[:200] or type(error).__name__}") from None


def read_samples(path: str | os.PathLike[str], consume: Callable[[Batch], None], note: Callable[[str], None]) -> str:
    """Give every sample to `consume`, in order, and return the file's SHA-256.

    A second thread reads and hashes one batch ahead.
    """
    name = printable(os.fspath(path))
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise InputError("not a regular file")
        with open(path, "rb") as stream, ThreadPoolExecutor(1) as pool:
            file = HashedFile(stream)
            batches = _batches(file, note)
            try:
                ahead = pool.submit(next, batches, None)
                while (batch := ahead.result()) is not None:
                    ahead = pool.submit(next, batches, None)
                    consume(batch)
            finally:
                pool.submit(batches.close)
            return file.sha256()
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None
    except InputError as error:
        joint = ", " if str(error).startswith(("line ", "index ")) else ": "
        raise InputError(f"{name}{joint}{printable(str(error))}") from None
