"""A statement's Hermitian matrices: rows of exact numbers, or an array of doubles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from flint import acb, acb_mat, arb, fmpq

from proofs import limits
from proofs.errors import InputError
from proofs.reading.arrays import COMPLEX, REAL, read_array
from proofs.reading.fields import number, numbers, sequence


@dataclass(frozen=True)
class Hermitian:
    """`pairs()` gives the exact real and imaginary part of each entry, row by row."""

    name: str
    size: int
    pairs: Callable[[], list[tuple[Any, Any]]]

    def balls(self) -> acb_mat:
        return acb_mat(self.size, self.size, [acb(re, im) for re, im in self.pairs()])

    def trace(self) -> fmpq:
        parts = [re for re, _ in self.pairs()[:: self.size + 1]]
        return sum((part if isinstance(part, fmpq) else arb(part).fmpq() for part in parts), fmpq(0))


def read_hermitian(value: Any, name: str, size: int | None) -> Hermitian:
    real: Sequence[Any]
    imaginary: Sequence[Any]
    if isinstance(value, dict):
        packed = read_array(value, name, 2, (REAL, COMPLEX))
        rows, columns = packed.shape
        matrix = Hermitian(name, rows, packed.pairs)
        real, imaginary = (packed.doubles[::2], packed.doubles[1::2]) if packed.is_complex else (packed.doubles, ())
    else:
        rows = columns = len(sequence(value, name, 1, limits.DIMENSION))
        entries = [
            _entry(entry, f"{name}[{i}][{j}]")
            for i, row in enumerate(value)
            for j, entry in enumerate(sequence(row, f"{name}[{i}]", rows, rows))
        ]
        matrix = Hermitian(name, rows, lambda: entries)
        real, imaginary = zip(*entries, strict=True)
    size = size or rows
    if (rows, columns) != (size, size):
        raise InputError(f"{name} is {rows} × {columns}; it must be {size} × {size}")
    for i in range(size):
        row, column = slice(i * size, (i + 1) * size), slice(i, None, size)
        if real[row] != real[column] or list(imaginary[row]) != [-x for x in imaginary[column]]:
            pairs = matrix.pairs()
            j = next(j for j, (re, im) in enumerate(pairs[column]) if pairs[i * size + j] != (re, -im))
            raise InputError(f"{name} is not Hermitian: entry [{j}][{i}] is not the conjugate of [{i}][{j}]")
    return matrix


def _entry(value: Any, name: str) -> tuple[fmpq, fmpq]:
    """A real number, or [real part, imaginary part]."""
    if isinstance(value, list):
        re, im = numbers(value, name, 2)
        return re, im
    return number(value, name), fmpq(0)
