"""Samples from NumPy, MATLAB and HDF5 files. Nothing is unpickled."""

from __future__ import annotations

import io
import math
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from certify.lab.batch import BATCH_ROWS, COLUMNS, Batch
from certify.mat_framing import check_framing
from certify.solver.problem import Array
from proofs.errors import InputError
from proofs.reading.fields import quote

BATCH_BYTES = 2**23
LAYOUTS = "give vectors or fields named signal, x and p, or one N × 3 or 3 × N table in that order"


@dataclass(frozen=True)
class Variable:
    """An array that has not been read yet. `columns(start, stop)` reads a run along its longest axis."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    columns: Callable[[int, int], list[Array]]

    @property
    def length(self) -> int:
        return max(self.shape) if self.shape and all(self.shape) else 0

    @property
    def is_vector(self) -> bool:
        return bool(self.shape) and math.prod(self.shape) == self.length

    @property
    def is_table(self) -> bool:
        if self.dtype.names:
            return self.is_vector
        return len(self.shape) == 2 and 3 in self.shape and math.prod(self.shape) == 3 * self.length


def _named(names: Iterable[str]) -> list[str]:
    """Those of `names` that spell signal, x and p, in that order."""
    found = []
    for column in COLUMNS:
        matches = [name for name in names if name.strip().lower() == column]
        if len(matches) > 1:
            raise InputError(f"both {quote(matches[0])} and {quote(matches[1])} could be {column}; keep one")
        found += matches
    return found


def _require_numbers(dtype: np.dtype[Any], name: str) -> None:
    if dtype.kind not in "biuf":
        kind = {"O": "Python objects or cells, which are never unpickled", "c": "complex numbers"}.get(dtype.kind)
        raise InputError(f"{quote(name)} holds {kind or f'values of type {dtype.str}'}; save plain real numbers")


def _choose(variables: Mapping[str, Variable]) -> list[tuple[str, Variable]]:
    """The three vectors, or else the one table."""
    names = _named(variables)
    if len(names) == 3:
        for name in names:
            _require_numbers(variables[name].dtype, name)
            if not variables[name].is_vector:
                raise InputError(f"{quote(name)} has shape {variables[name].shape}; it must be a vector")
        if len({variables[name].length for name in names}) > 1:
            lengths = ", ".join(f"{name} has {variables[name].length}" for name in names)
            raise InputError(f"the vectors differ in length: {lengths}")
    else:
        names = [name for name, variable in variables.items() if variable.is_table]
        if len(names) != 1:
            if len(variables) == 1 and (only := next(iter(variables.items())))[1].dtype.hasobject:
                _require_numbers(np.dtype(object), only[0])
            found = ", ".join(f"{quote(name)} of shape {v.shape}" for name, v in list(variables.items())[:8])
            raise InputError(f"{LAYOUTS}; found {found or 'no array'}")
    return [(name, variables[name]) for name in names]


def _batches(variables: Mapping[str, Variable]) -> Iterator[Batch]:
    chosen = _choose(variables)
    name, first = chosen[0]
    fields = _named(first.dtype.names or ())
    if first.dtype.names and len(fields) < 3:
        raise InputError(f"{LAYOUTS}; found the fields {', '.join(map(quote, first.dtype.names[:8]))}")
    for field in fields:
        _require_numbers(first.dtype[field], field)
    if not fields or first.dtype.hasobject:
        _require_numbers(np.dtype(object) if fields else first.dtype, name)

    step = max(1, min(BATCH_ROWS, BATCH_BYTES // first.dtype.itemsize))
    for start in range(0, first.length, step):
        stop = min(start + step, first.length)
        columns = [column for _, variable in chosen for column in variable.columns(start, stop)]
        signal, x, p = [columns[0][field] for field in fields] or columns
        yield Batch(signal, x, p, range(start, stop))


def _npy_variable(open_stream: Callable[[], Any], size: int, name: str) -> Variable:
    """An array in the .npy format. A table stored column by column is read through one stream for each column."""
    first = open_stream()
    old = np.lib.format.read_magic(first) == (1, 0)
    shape, fortran, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(first)
    offset, count = first.tell(), math.prod(shape)
    extra = size - offset - count * dtype.itemsize
    if extra and not dtype.hasobject:
        cause = "it is cut short" if extra < 0 else "if arrays were appended to it, join them into one"
        raise InputError(f"{name} has {abs(extra)} bytes {'fewer' if extra < 0 else 'more'} than it declares: {cause}")
    length = max(shape, default=1)
    by_column = len(shape) == 2 and fortran == (shape[0] > shape[1])
    streams = [first]

    def read(cursor: int, start: int, items: int) -> Array:
        if cursor == len(streams):
            streams.append(open_stream())
        position = offset + start * dtype.itemsize
        if streams[cursor].tell() != position:
            streams[cursor].seek(position)
        return np.frombuffer(streams[cursor].read(items * dtype.itemsize), dtype, items)

    def columns(start: int, stop: int) -> list[Array]:
        width = count // length
        if by_column:
            return [read(k, k * length + start, stop - start) for k in range(width)]
        return list(read(0, start * width, (stop - start) * width).reshape(-1, width).T)

    return Variable(shape, dtype, columns)


def _sliced(array: Any) -> Variable:
    """An array in memory, or an HDF5 dataset."""
    shape = array.shape or ()

    def columns(start: int, stop: int) -> list[Array]:
        axis = shape.index(max(shape))
        run = array[(slice(None),) * axis + (slice(start, stop),)]
        return list(np.moveaxis(run, axis, -1).reshape(-1, stop - start))

    return Variable(shape, array.dtype, columns)


def read_npy(stream: Any) -> Iterator[Batch]:
    yield from _batches({"the array": _npy_variable(lambda: stream, stream.size, "the array")})


def read_npz(stream: Any) -> Iterator[Batch]:
    with zipfile.ZipFile(stream) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError("this zip archive holds no .npy array; unpack it, or save a spreadsheet as CSV")
        variables = {
            member.filename[:-4]: _npy_variable(partial(archive.open, member), member.file_size, quote(member.filename))
            for member in members
        }
        if len(variables) < len(members):
            raise InputError("the archive holds two arrays of the same name; join them into one")
        yield from _batches(variables)


def read_mat(stream: Any) -> Iterator[Batch]:
    """MATLAB's formats before 7.3, which SciPy loads whole. A struct's fields count as variables."""
    from scipy.io import loadmat, whosmat

    data = io.BytesIO(stream.read())
    wanted = [name for name, _, kind in whosmat(data) if kind not in ("char", "cell", "object", "function", "opaque")]
    if len(set(wanted)) < len(wanted):
        raise InputError("the file holds two variables of the same name; join them into one")
    check_framing(data.getvalue(), wanted, 2**32, structs=True)
    loaded = loadmat(data, variable_names=wanted, chars_as_strings=False)
    variables = {name: value for name, value in loaded.items() if type(value) is np.ndarray and name[:2] != "__"}
    if len(variables) == 1 and (only := next(iter(variables.values()))).dtype.names and only.size == 1:
        variables = {name: np.asarray(only.flat[0][name]) for name in only.dtype.names}
    if not variables:
        raise InputError(f"{LAYOUTS}; found no numeric variable (convert a MATLAB table with table2array)")
    yield from _batches({name: _sliced(value) for name, value in variables.items()})


def read_hdf5(stream: Any) -> Iterator[Batch]:
    """MATLAB 7.3, or any HDF5 file with the same variables."""
    import h5py

    def members(group: Any) -> dict[str, Any]:
        own = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
        return {name: group[name] for name in own if not name.startswith("#")}

    with h5py.File(stream, "r", rdcc_nbytes=2**24) as file:
        found = members(file)
        if len(found) == 1 and isinstance(only := next(iter(found.values())), h5py.Group):
            found = members(only)
        datasets = {name: item for name, item in found.items() if isinstance(item, h5py.Dataset)}
        variables = {name: _sliced(dataset) for name, dataset in datasets.items()}
        for name, _ in _choose(variables):
            if datasets[name].external or datasets[name].is_virtual:
                raise InputError(f"{quote(name)} is stored in another file, which the SHA-256 would not cover")
        yield from _batches(variables)
