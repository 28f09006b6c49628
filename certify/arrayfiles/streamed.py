"""A file's arrays, each to be read a run at a time. Groups and structs give names such as `run1/x`."""

from __future__ import annotations

import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from certify.arrayfiles.framing import check_framing
from certify.arrayfiles.kinds import Kind
from certify.doors.reading import quote
from proofs.errors import InputError

MOST_NAMES = 10_000
DEEPEST = 8


@dataclass(frozen=True)
class Variable:
    """An array that has not been read yet. `columns(start, stop)` reads a run along its longest axis."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    columns: Callable[[int, int], list[NDArray[Any]]]

    @property
    def length(self) -> int:
        return max(self.shape) if self.shape and all(self.shape) else 0

    @property
    def width(self) -> int:
        return math.prod(self.shape) // self.length if self.length else 1


@contextmanager
def open_variables(stream: Any, kind: Kind) -> Iterator[dict[str, Variable]]:
    """`stream` must be seekable. A damaged file raises whatever its library does."""
    if kind == ".npy":
        size = stream.seek(0, io.SEEK_END)
        stream.seek(0)
        yield {"the array": _npy_variable(lambda: stream, size, "the array")}
    elif kind == ".npz":
        with zipfile.ZipFile(stream) as archive:
            yield _npz_variables(archive)
    elif kind == ".mat":
        yield _mat_variables(stream.read())
    else:
        import h5py

        with h5py.File(stream, "r", rdcc_nbytes=2**24) as file:
            yield _hdf5_variables(file)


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
    by_column = len(shape) == 2 and fortran == (shape[0] >= shape[1])
    streams = [first]

    def read(cursor: int, start: int, items: int) -> NDArray[Any]:
        if cursor == len(streams):
            streams.append(open_stream())
        position = offset + start * dtype.itemsize
        if streams[cursor].tell() != position:
            streams[cursor].seek(position)
        return np.frombuffer(streams[cursor].read(items * dtype.itemsize), dtype, items)

    def columns(start: int, stop: int) -> list[NDArray[Any]]:
        width = count // length
        if by_column:
            return [read(k, k * length + start, stop - start) for k in range(width)]
        return list(read(0, start * width, (stop - start) * width).reshape(-1, width).T)

    return Variable(shape, dtype, columns)


def _npz_variables(archive: zipfile.ZipFile) -> dict[str, Variable]:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError("this zip archive holds no .npy array; unpack it, or save a spreadsheet as CSV")
    variables = {
        member.filename[:-4]: _npy_variable(partial(archive.open, member), member.file_size, quote(member.filename))
        for member in members
    }
    if len(variables) < len(members):
        raise InputError("the archive holds two arrays of the same name; join them into one")
    return variables


def _sliced(array: Any, name: str) -> Variable:
    """An array in memory, or an HDF5 dataset. MATLAB stores a complex number there as a pair of fields."""
    shape, paired = array.shape or (), array.dtype.names == ("real", "imag")

    def columns(start: int, stop: int) -> list[NDArray[Any]]:
        if getattr(array, "external", None) or getattr(array, "is_virtual", False):
            raise InputError(f"{quote(name)} is stored in another file, which the SHA-256 would not cover")
        axis = shape.index(max(shape))
        run = array[(slice(None),) * axis + (slice(start, stop),)]
        if paired:
            run = run["real"].astype(float) + 1j * run["imag"].astype(float)
        return list(np.moveaxis(run, axis, -1).reshape(-1, stop - start))

    return Variable(shape, np.dtype(complex) if paired else array.dtype, columns)


def _mat_variables(data: bytes) -> dict[str, Variable]:
    """MATLAB's formats before 7.3, which SciPy loads whole."""
    from scipy.io import loadmat, whosmat

    def members(name: str, value: Any, depth: int) -> Iterator[tuple[str, Variable]]:
        if type(value) is not np.ndarray or value.dtype.kind == "U":
            return
        if not value.dtype.names:
            yield name, _sliced(value, name)
        elif depth < DEEPEST and value.size <= MOST_NAMES:
            for k, struct in enumerate(value.ravel("F"), 1):
                for field in value.dtype.names:
                    yield from members(f"{name}{f'({k})' * (value.size > 1)}/{field}", struct[field], depth + 1)

    stream = io.BytesIO(data)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # SciPy only warns of a byte order that it cannot read
        listed = whosmat(stream)
        wanted = [name for name, _, kind in listed if kind not in ("char", "cell", "object", "function", "opaque")]
        if len(set(wanted)) < len(wanted):
            raise InputError("the file holds two variables of the same name; join them into one")
        check_framing(data, wanted, 2**32, structs=True)
        loaded = loadmat(stream, variable_names=wanted, chars_as_strings=False)
    variables = dict(pair for name in wanted if name[:2] != "__" for pair in members(name, loaded[name], 0))
    if not variables:
        raise InputError("the file holds no numeric variable; convert a MATLAB table with table2array")
    return variables


def _hdf5_variables(file: Any) -> dict[str, Variable]:
    """Only hard links are followed, as others may lead out of the file."""
    import h5py

    variables, groups, seen = {}, [("", file)], 0
    for prefix, group in groups:
        for name in group:
            if (seen := seen + 1) > MOST_NAMES:
                raise InputError(f"the file holds over {MOST_NAMES:,} groups and datasets")
            if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
                continue
            item = group[name]
            if isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_class") not in (b"char", "char"):
                variables[prefix + name] = _sliced(item, prefix + name)
            elif isinstance(item, h5py.Group) and prefix.count("/") < DEEPEST:
                groups.append((f"{prefix}{name}/", item))
    return variables
