"""Arrays of doubles, each read as the exact binary fraction that it is."""

from __future__ import annotations

import base64
import math
import sys
from array import array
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

    def pairs(self) -> list[tuple[Any, Any]]:
        if self.is_complex:
            return list(zip(self.doubles[::2], self.doubles[1::2], strict=True))
        return [(x, 0) for x in self.doubles]

    def matrix(self) -> acb_mat:
        return acb_mat(*self.shape, [acb(re, im) for re, im in self.pairs()])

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


def read_array(value: Any, name: str, rank: int, dtypes: tuple[str, ...] = (REAL,)) -> Array:
    table = Table(value, name, ("shape", "dtype", "base64"))
    shape = sequence(table.value("shape"), table.name("shape"), rank, rank)
    fewest, most = (0, 2 * limits.OBSERVABLES) if rank == 1 else (1, limits.DIMENSION)
    if not all(type(size) is int and fewest <= size <= most for size in shape):
        raise InputError(f"{table.name('shape')} must hold whole numbers from {fewest} to the limit of {most}")
    is_complex = table.choice("dtype", dtypes) == COMPLEX
    text = table.value("base64")
    if isinstance(text, str) and len(text) > 32 * limits.DIMENSION**2:
        raise InputError(f"{table.name('base64')} is too long for any array within the limits")
    try:
        data = base64.b64decode(text, validate=True)
    except (ValueError, TypeError):
        raise InputError(f"{table.name('base64')} is not base64") from None
    if len(data) != math.prod(shape) * (16 if is_complex else 8):
        raise InputError(f"{name} holds {len(data)} bytes, which does not match its shape {shape}")
    doubles = array("d", data)
    if sys.byteorder == "big":
        doubles.byteswap()
    if not all(map(math.isfinite, doubles)):
        raise InputError(f"{name} holds a NaN or an infinity")
    return Array(tuple(shape), is_complex, doubles)
