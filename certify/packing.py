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


def unpack(packed: Mapping[str, Any]) -> NDArray[Any]:
    data = np.frombuffer(base64.b64decode(packed["base64"]), _LAYOUTS[packed["dtype"]])
    return data.reshape(packed["shape"]).copy()
