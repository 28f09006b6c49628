"""The variables of a .mat or .npz file, as arrays. A cell array becomes an array of objects. Nothing is unpickled."""

from __future__ import annotations

import io
import math
import warnings
import zipfile
from collections.abc import Collection
from typing import Any

import numpy as np

from certify.arrayfiles.framing import check_framing
from certify.arrayfiles.kinds import HEAD_BYTES, array_kind
from certify.doors.reading import Kind
from certify.files import refuse_other_kind
from proofs.errors import InputError

MOST_BYTES = 2**30  # of one variable, unpacked
_NUMERIC_CLASSES = ("double", "single", "logical", "cell", "int", "uint")

Variables = tuple[dict[str, Any], list[str]]  # the wanted variables, and the names of all


def is_npz(data: bytes) -> bool:
    return data.startswith(b"PK")


def read_variables(data: bytes, name: str, wanted: Collection[str]) -> Variables:
    """The format is told from the content, not from the file's name."""
    if data.startswith(b"# Created by Octave"):
        raise InputError(f"{name} is in Octave's text format; write it with `save -v7`")
    kind = array_kind(data[:HEAD_BYTES])
    if kind == ".npy":
        raise InputError(f"{name} holds a single array; write the four with numpy.savez")
    reader = _read_npz if is_npz(data) else _read_hdf5 if kind == "HDF5" else _read_mat
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)  # SciPy only warns of a variable that is saved twice
            return reader(io.BytesIO(data), wanted)
    except InputError:
        raise
    except Exception as error:  # the parsers raise a dozen kinds on a damaged file
        refuse_other_kind(data, name, "give a .mat or .npz file", Kind.ARRAYS)
        raise InputError(f"{name} is damaged, or is not a .mat or .npz file ({str(error)[:200]})") from None


def _require_small(name: str, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{name} unpacks to more than the limit of {MOST_BYTES >> 20} MiB")


def _read_npz(stream: io.BytesIO, wanted: Collection[str]) -> Variables:
    found = {}
    with zipfile.ZipFile(stream) as archive:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        for name in members.keys() & wanted:
            _require_small(name, members[name].file_size)
            try:
                with archive.open(members[name]) as member:
                    found[name] = np.lib.format.read_array(member, allow_pickle=False)
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                raise InputError(
                    f"{name} holds pickled Python objects, which could run code and are never loaded;"
                    " save dense matrices of one shape, as numpy.stack gives"
                ) from None
    return found, list(members)


def _read_mat(stream: io.BytesIO, wanted: Collection[str]) -> Variables:
    from scipy.io import loadmat, whosmat

    names = [name for name, _, _ in whosmat(stream)]
    for name in wanted:
        if names.count(name) > 1:
            raise InputError(f"{name} is saved twice in the file")
    check_framing(stream.getvalue(), wanted, MOST_BYTES)
    found = loadmat(stream, variable_names=list(wanted))
    return {name: found[name] for name in names if name in wanted}, names


def _read_hdf5(stream: io.BytesIO, wanted: Collection[str]) -> Variables:
    import h5py

    with h5py.File(stream, "r") as file:
        names = [name for name in file if not name.startswith("#")]
        return {name: _hdf5_value(_member(file, name, name), name) for name in names if name in wanted}, names


def _member(group: Any, key: str, name: str) -> Any:
    import h5py

    if isinstance(group.get(key, getlink=True), h5py.ExternalLink | h5py.SoftLink):
        raise InputError(f"{name} is a link; the file's hash must cover its data")
    return group[key]


def _hdf5_numbers(dataset: Any, name: str) -> Any:
    """MATLAB stores columns first, so the axes are reversed, and a complex number as a pair of fields."""
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{name} is stored in another file; the file's hash must cover its data")
    _require_small(name, math.prod(dataset.shape) * dataset.dtype.itemsize)
    values = np.asarray(dataset[()]).T
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _hdf5_value(node: Any, name: str, in_cell: bool = False) -> Any:
    from scipy.sparse import csc_array

    kind = node.attrs.get("MATLAB_class")
    if kind is None:  # other writers store rows first, and a transposed observable would be another problem
        raise InputError(f"{name} is HDF5 data that MATLAB did not write; use a .mat or .npz file")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if not kind.startswith(_NUMERIC_CLASSES) or (kind == "cell" and in_cell):
        raise InputError(f"{name} holds a MATLAB {kind[:40]} where a matrix of numbers should be")
    if node.attrs.get("MATLAB_empty"):
        return np.empty((0, 0), object if kind == "cell" else float)
    if "MATLAB_sparse" in node.attrs:
        values, rows, starts = (
            _hdf5_numbers(_member(node, key, name), name).ravel() if key in node else np.zeros(0)
            for key in ("data", "ir", "jc")
        )
        shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
        return csc_array((values, rows.astype(np.int64), starts.astype(np.int64)), shape=shape)
    values = _hdf5_numbers(node, name)
    if kind != "cell":
        return values
    cells = np.empty(values.shape, object)
    for index in np.ndindex(values.shape):
        cells[index] = _hdf5_value(node.file[values[index]], name, in_cell=True)
    return cells
