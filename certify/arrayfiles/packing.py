"""NumPy arrays as a certificate stores them: base64 little-endian doubles with a shape."""

from __future__ import annotations

import base64
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_LAYOUTS = {"float64": "<f8", "complex128": "<c16"}


def pack(array: NDArray[Any]) -> dict[str, Any]:
    dtype = "complex128" if np.iscomplexobj(array) and array.imag.any() else "float64"
    data = np.ascontiguousarray(array if dtype == "complex128" else array.real, _LAYOUTS[dtype]).tobytes()
    return {"shape": list(array.shape), "dtype": dtype, "base64": base64.b64encode(data).decode()}


class Sparse(NamedTuple):
    """A matrix's nonzero values, at the rising positions row · columns + column."""

    shape: tuple[int, int]
    positions: NDArray[Any]
    values: NDArray[Any]

    @classmethod
    def of(cls, matrix: Any) -> Sparse:
        """From a dense matrix or a SciPy sparse one."""
        shape = int(matrix.shape[0]), int(matrix.shape[1])
        if not hasattr(matrix, "tocoo"):
            return cls(shape, positions := np.flatnonzero(matrix), matrix.flat[positions])
        listed = matrix.tocoo(copy=True)
        listed.sum_duplicates()
        listed.eliminate_zeros()
        positions = listed.row.astype(int) * shape[1] + listed.col
        return cls(shape, np.sort(positions), listed.data[np.argsort(positions)])

    @property
    def worth_listing(self) -> bool:
        return math.prod(self.shape) >= max(256, 10 * len(self.values))

    @property
    def packed_length(self) -> int:
        """About how many characters of base64 it takes."""
        width = self.values.itemsize
        return 4 * (len(self.values) * (width + 4) if self.worth_listing else math.prod(self.shape) * width) // 3

    def pack(self) -> dict[str, Any]:
        if not self.worth_listing:
            dense = np.zeros(self.shape, self.values.dtype)
            dense.flat[self.positions] = self.values
            return pack(dense)
        positions = base64.b64encode(self.positions.astype("<u4").tobytes()).decode()
        return pack(self.values + 0.0) | {"shape": list(self.shape), "positions": positions}


def pack_sparingly(matrix: Any) -> dict[str, Any]:
    """A statement's matrix, from a dense or a SciPy sparse one. The form depends on its entries alone."""
    return Sparse.of(matrix).pack()


def unpack(packed: Mapping[str, Any]) -> NDArray[Any]:
    data = np.frombuffer(base64.b64decode(packed["base64"]), _LAYOUTS[packed["dtype"]])
    if "positions" not in packed:
        return data.reshape(packed["shape"]).copy()
    dense = np.zeros(packed["shape"], data.dtype)
    dense.flat[np.frombuffer(base64.b64decode(packed["positions"]), "<u4")] = data
    return dense
