"""A check of a version 5 to 7 .mat file's framing. SciPy's reader trusts it, and one damaged tag can crash Python."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Collection, Iterator

from proofs.errors import InputError

_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_CELL, _STRUCT, _TEXT, _SPARSE, _NUMBER_CLASSES, _OPAQUE = 1, 2, 4, 5, range(6, 16), 17
_TEXT_TYPES = {1, 2, 4, 16, 17, 18}
_COMPLEX_FLAG = 0x800


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each element's type and content. Up to four bytes may share one word with their tag."""
    start = 0
    while start < len(data):
        kind, size = struct.unpack_from(order + "II", data, start)
        if kind >> 16:
            kind, size, body, start = kind & 0xFFFF, kind >> 16, start + 4, start + 8
        else:
            body, start = start + 8, start + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if body + size > min(start, len(data)):
            raise ValueError("an element is cut short")
        yield kind, data[body : body + size]


def _check_matrix(data: memoryview, order: str, name: str, structs: bool, in_cell: bool = False) -> None:
    if not data:
        return
    (_, flags), (_, sides), _, *parts = _elements(data, order)
    flag, _ = struct.unpack(order + "II", flags)
    kind = flag & 0xFF
    size = math.prod(side for (side,) in struct.iter_unpack(order + "i", sides))
    if kind == _CELL and (structs or not in_cell):
        count, types = size, {_MATRIX}
    elif kind == _STRUCT and structs:
        (_, width), (_, names), *parts = parts
        count, types = size * (len(names) // struct.unpack(order + "i", width)[0]), {_MATRIX}
    elif kind == _TEXT and structs:
        count, types = 1, _TEXT_TYPES
    elif kind == _SPARSE or kind in _NUMBER_CLASSES:
        count, types = (3 if kind == _SPARSE else 1) + bool(flag & _COMPLEX_FLAG), _NUMBER_TYPES
    else:
        raise InputError(f"{name} must be a matrix of numbers" + ("" if in_cell else ", or a cell array of them"))
    if len(parts) != count or any(part not in types for part, _ in parts):
        raise ValueError(f"{name} does not match its header")
    if kind in (_CELL, _STRUCT):
        for k, (_, content) in enumerate(parts, 1):
            _check_matrix(content, order, f"{name}{{{k}}}", structs, in_cell=True)


def check_framing(data: bytes, wanted: Collection[str], most_bytes: int, structs: bool = False) -> None:
    """Raise unless each wanted variable is a whole numeric matrix or a cell array of such; or, if allowed, a struct."""
    if 0 in data[:4]:  # version 4 has no tags
        return
    order = "<" if data[126:128] == b"IM" else ">"
    for kind, content in _elements(memoryview(data)[128:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content, most_bytes)
            if len(unpacked) == most_bytes:
                raise InputError(f"a variable unpacks to more than the limit of {most_bytes >> 20} MiB")
            content = memoryview(unpacked)[8:]
        header = _elements(content, order)
        if struct.unpack_from(order + "I", next(header)[1])[0] & 0xFF != _OPAQUE:
            _, (_, name) = next(header), next(header)
            if (text := bytes(name).decode("latin-1")) in wanted:
                _check_matrix(content, order, text, structs)
