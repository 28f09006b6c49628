"""What kind of array file some first bytes belong to."""

from __future__ import annotations

import struct
from typing import Literal

HEAD_BYTES = 520
Kind = Literal[".npy", ".npz", ".mat", "HDF5"]

_HDF5 = b"\x89HDF\r\n\x1a\n"


def array_kind(head: bytes) -> Kind | None:
    """MATLAB 7.3 is HDF5 behind a header of 512 bytes."""
    if head.startswith(b"\x93NUMPY"):
        return ".npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return ".npz"
    if _HDF5 in (head[:8], head[512:520]):
        return "HDF5"
    if head[124:128] in (b"\0\1IM", b"\1\0MI") or _is_version_4(head):
        return ".mat"
    return None


def _is_version_4(head: bytes) -> bool:
    """That format has no magic: it opens with a type, two sides, a flag for complex values and a name's length."""
    if len(head) < 20:
        return False
    for order, machine in (("<", 0), (">", 1000)):
        code, rows, columns, imaginary, name = struct.unpack_from(order + "5i", head)
        if 0 <= code - machine <= 52 and min(rows, columns) >= 0 and imaginary in (0, 1) and 1 < name <= 256:
            return True
    return False
