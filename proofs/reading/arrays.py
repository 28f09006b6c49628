"""Arrays of doubles, each read as the exact binary fraction that it is."""

from __future__ import annotations

import base64
import math
import sys
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import acb, acb_mat, arb

from proofs import limits
from proofs.errors import InputError
from proofs.reading.fields import Table, sequence

REAL, COMPLEX = "float64", "complex128"


@dataclass(frozen=True)
class Array:
    """Row-major finite doubles; a complex entry is its real part, then its imaginary part."""

    shape: tuple[int, ...]
    is_complex: bool
    doubles: array[float]

    def vector(self) -> list[arb]:
        return [arb(x) for x in self.doubles]

    def entries(self) -> list[acb]:
        x = self.doubles
        return list(map(acb, x[::2], x[1::2]) if self.is_complex else map(acb, x))

    def split(self, rows: int, columns: int) -> list[acb_mat]:
        """The matrix cut into rows × columns equal blocks, row by row."""
        (height, width), entries = self.shape, self.entries()
        tall, wide = height // rows, width // columns
        return [
            acb_mat([entries[k * width + left : k * width + left + wide] for k in range(top, top + tall)])
            for top in range(0, height, tall)
            for left in range(0, width, wide)
        ]

    def matrix(self) -> acb_mat:
        return self.split(1, 1)[0]

    def hermitian(self) -> acb_mat:
        """The Hermitian matrix with its real part on and below this one's diagonal, its imaginary above."""
        size, x = self.shape[0], self.doubles
        result = acb_mat(size, size)
        for i in range(size):
            result[i, i] = acb(x[i * size + i])
            for j in range(i):
                result[j, i] = acb(x[i * size + j], x[j * size + i])
                result[i, j] = result[j, i].conjugate()
        return result


def read_array(value: Any, name: str, rank: int, dtypes: tuple[str, ...] = (REAL,), most: int = 0) -> Array:
    table = Table(value, name, ("shape", "dtype", "base64"))
    shape = read_shape(table, rank, most or (2 * limits.OBSERVABLES if rank == 1 else limits.DIMENSION))
    return Array(shape, *read_doubles(table, math.prod(shape), dtypes))


def read_shape(table: Table, rank: int, most: int) -> tuple[int, ...]:
    shape, fewest = sequence(table.value("shape"), table.name("shape"), rank, rank), 0 if rank == 1 else 1
    if not all(type(size) is int and fewest <= size <= most for size in shape):
        raise InputError(f"{table.name('shape')} must hold whole numbers from {fewest} to the limit of {most}")
    return tuple(shape)


def read_doubles(table: Table, count: int, dtypes: tuple[str, ...]) -> tuple[bool, array[float]]:
    """Whether the table's `count` entries are complex, and their doubles."""
    is_complex = table.choice("dtype", dtypes) == COMPLEX
    data = _decode(table, "base64")
    if len(data) != count * (16 if is_complex else 8):
        raise InputError(f"{table.path} holds {len(data)} bytes, which does not match its {count} entries")
    doubles = _little_endian(array("d", data))
    if not all(map(math.isfinite, doubles)):
        raise InputError(f"{table.path} holds a NaN or an infinity")
    return is_complex, doubles


def read_positions(table: Table) -> Sequence[int]:
    data = _decode(table, "positions")
    if len(data) % 4:
        raise InputError(f"{table.name('positions')} must hold four bytes for each entry")
    return _little_endian(array("I", data))


def _decode(table: Table, key: str) -> bytes:
    text = table.value(key)
    if isinstance(text, str) and len(text) > 32 * limits.DIMENSION**2:
        raise InputError(f"{table.name(key)} is too long for any array within the limits")
    try:
        return base64.b64decode(text, validate=True)
    except (ValueError, TypeError):
        raise InputError(f"{table.name(key)} is not base64") from None


def _little_endian(values: array[Any]) -> array[Any]:
    if sys.byteorder == "big":
        values.byteswap()
    return values
