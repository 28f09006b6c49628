"""NumPy arrays as a certificate stores them: base64 little-endian doubles with a shape."""

from __future__ import annotations

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_LAYOUTS = {"float64": "<f8", "complex128": "<c16"}


def pack(array: NDArray[Any]) -> dict[str, Any]:
    dtype = "complex128" if np.iscomplexobj(array) and array.imag.any() else "float64"
    data = np.ascontiguousarray(array if dtype == "complex128" else array.real, _LAYOUTS[dtype]).tobytes()
    return {"shape": list(array.shape), "dtype": dtype, "base64": base64.b64encode(data).decode()}


def _is_worth_sparse(nonzero: int, cells: int) -> bool:
    return cells >= 256 and 10 * nonzero <= cells


def packed_length(matrix: Any) -> int:
    """About how many characters `pack_sparingly` takes for a SciPy sparse matrix."""
    cells, width = matrix.shape[0] * matrix.shape[1], matrix.dtype.itemsize
    return int(4 * (matrix.nnz * (width + 4) if _is_worth_sparse(matrix.nnz, cells) else cells * width) // 3)


def pack_sparingly(matrix: Any) -> dict[str, Any]:
    """A statement's matrix, from a dense or a SciPy sparse one. The form depends on its entries alone."""
    sparse = hasattr(matrix, "toarray")
    rows, columns = matrix.nonzero()
    if not _is_worth_sparse(len(rows), matrix.shape[0] * matrix.shape[1]):
        return pack(matrix.toarray() if sparse else matrix)
    positions = np.unique(rows.astype(int) * matrix.shape[1] + columns)
    cells = divmod(positions, matrix.shape[1])
    values = np.asarray((matrix.tocsr() if sparse else matrix)[cells]).ravel() if len(positions) else np.zeros(0)
    listed = base64.b64encode(positions.astype("<u4").tobytes()).decode()
    return pack(values + 0.0) | {"shape": list(map(int, matrix.shape)), "positions": listed}


def unpack(packed: Mapping[str, Any]) -> NDArray[Any]:
    data = np.frombuffer(base64.b64decode(packed["base64"]), _LAYOUTS[packed["dtype"]])
    if "positions" not in packed:
        return data.reshape(packed["shape"]).copy()
    dense = np.zeros(packed["shape"], data.dtype)
    dense.flat[np.frombuffer(base64.b64decode(packed["positions"]), "<u4")] = data
    return dense
