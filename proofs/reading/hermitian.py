"""A statement's Hermitian matrices: exact numbers or doubles, with every entry or only some listed."""

from __future__ import annotations

import operator
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress, count, zip_longest
from typing import Any

from flint import acb, acb_mat, arb, fmpq

from proofs import limits
from proofs.errors import InputError
from proofs.reading.arrays import COMPLEX, REAL, read_doubles, read_positions, read_shape
from proofs.reading.fields import Table, integer, number, numbers, sequence

# The shape, and for each listed entry its position and its real and imaginary parts. Doubles may lack the last.
Listing = tuple[tuple[int, ...], Sequence[int], Sequence[Any], Sequence[Any]]


@dataclass(frozen=True)
class Hermitian:
    """The entries at the ascending `positions`, each row · size + column, have these exact parts. The rest are 0."""

    name: str
    size: int
    positions: Sequence[int]
    real: Sequence[Any]
    imaginary: Sequence[Any]

    def nonzero(self) -> Iterator[tuple[int, int, Any, Any]]:
        for position, re, im in zip_longest(self.positions, self.real, self.imaginary, fillvalue=0):
            if re or im:
                yield *divmod(position, self.size), re, im

    def at(self, i: int, j: int) -> tuple[Any, Any]:
        k = bisect_left(self.positions, i * self.size + j)
        if i * self.size + j not in self.positions[k : k + 1]:
            return 0, 0
        return self.real[k], self.imaginary[k] if self.imaginary else 0

    def entries(self) -> list[tuple[int, int, acb]]:
        return [(i, j, acb(re, im)) for i, j, re, im in self.nonzero()]

    def balls(self) -> acb_mat:
        result = acb_mat(self.size, self.size)
        for i, j, x in self.entries():
            result[i, j] = x
        return result

    def trace(self) -> fmpq:
        parts = [self.at(i, i)[0] for i in range(self.size)]
        return sum((part if isinstance(part, fmpq) else arb(part).fmpq() for part in parts), fmpq(0))


def pattern(matrices: Sequence[Hermitian]) -> Iterator[int]:
    """The positions at which any of these matrices, all of one size, is not exactly 0. Some may come twice."""
    full = []
    for matrix in matrices:
        for part in (matrix.real, matrix.imaginary):
            if len(part) == matrix.size**2:
                full.append(part)  # these are many times quicker in one pass
            else:
                yield from compress(matrix.positions, part)
    yield from compress(count(), map(any, zip(*full, strict=True)))


def read_hermitian(value: Any, name: str, size: int | None) -> Hermitian:
    (rows, columns), *listed = read_listing(value, name)
    size = size or rows
    if (rows, columns) != (size, size):
        raise InputError(f"{name} is {rows} × {columns}; it must be {size} × {size}")
    matrix = Hermitian(name, size, *listed)
    if not _is_full_and_hermitian(matrix):
        for i, j, re, im in matrix.nonzero():
            if matrix.at(j, i) != (re, -im):
                raise InputError(f"{name} is not Hermitian: entry [{j}][{i}] is not the conjugate of [{i}][{j}]")
    return matrix


def _is_full_and_hermitian(matrix: Hermitian) -> bool:
    """A quick way through for a matrix that lists every entry."""
    size, real, imaginary = matrix.size, matrix.real, matrix.imaginary
    lines = ((slice(i * size, (i + 1) * size), slice(i, None, size)) for i in range(size))
    return len(real) == size * size and all(
        real[row] == real[column] and list(imaginary[row]) == [-x for x in imaginary[column]] for row, column in lines
    )


def read_listing(value: Any, name: str, most: int = limits.DIMENSION) -> Listing:
    """A matrix of at most `most` rows and columns, in any of its forms."""
    if not isinstance(value, dict):
        return _read_rows(value, name, most)
    table = Table(value, name, ("shape", "entries", "dtype", "base64", "positions"))
    shape = read_shape(table, 2, most)
    listing = (_read_entries if "entries" in table else _read_packed)(table, shape)
    table.finish(complete=True)
    return listing


def _read_rows(value: Any, name: str, most: int) -> Listing:
    rows = len(sequence(value, name, 1, most))
    columns = len(sequence(value[0], f"{name}[0]", 1, most))
    entries = [
        _entry(entry, f"{name}[{i}][{j}]")
        for i, row in enumerate(value)
        for j, entry in enumerate(sequence(row, f"{name}[{i}]", columns, columns))
    ]
    return (rows, columns), range(rows * columns), [re for re, _ in entries], [im for _, im in entries]


def _read_entries(table: Table, shape: tuple[int, ...]) -> Listing:
    (rows, columns), found = shape, {}
    for k, triple in enumerate(sequence(table.value("entries"), table.name("entries"), 0, rows * columns)):
        name = f"{table.name('entries')}[{k}]"
        row, column, entry = sequence(triple, name, 3, 3)
        i, j = integer(row, f"{name}[0]", 0, rows - 1), integer(column, f"{name}[1]", 0, columns - 1)
        if i * columns + j in found:
            raise InputError(f"{name} gives entry [{i}][{j}] a second time")
        found[i * columns + j] = _entry(entry, f"{name}[2]")
    positions = sorted(found)
    return shape, positions, [found[p][0] for p in positions], [found[p][1] for p in positions]


def _read_packed(table: Table, shape: tuple[int, ...]) -> Listing:
    cells = shape[0] * shape[1]
    positions = read_positions(table) if "positions" in table else range(cells)
    if "positions" in table and not all(map(operator.lt, positions, chain(positions[1:], [cells]))):
        raise InputError(f"{table.name('positions')} must rise strictly, and stay below {cells}")
    is_complex, doubles = read_doubles(table, len(positions), (REAL, COMPLEX))
    return (shape, positions, doubles[::2], doubles[1::2]) if is_complex else (shape, positions, doubles, ())


def _entry(value: Any, name: str) -> tuple[fmpq, fmpq]:
    """A real number, or [real part, imaginary part]."""
    if isinstance(value, list):
        re, im = numbers(value, name, 2)
        return re, im
    return number(value, name), fmpq(0)


def count_positions(raw: Any) -> int:
    """How many positions the sparse arrays of a statement list, known before any is decoded."""
    if isinstance(raw, dict):
        text = raw.get("positions")
        return len(text) * 3 // 16 if isinstance(text, str) else count_positions(list(raw.values()))
    return sum(map(count_positions, raw)) if isinstance(raw, list) else 0
