"""Matrices from Python and from files, as finite doubles."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from certify.arrayfiles.packing import pack_sparingly, unpack
from certify.doors.reading import read_listing
from certify.models.matrices import listed_doubles
from certify.solver.problem import Array
from proofs import limits
from proofs.errors import InputError

ROUNDING = 1e-12  # the largest departure from Hermitian, from a projector or from orthogonal that counts as rounding
MOST_ROWS = 8 * limits.DIMENSION
SMALL = 2**14  # entries; up to here, dense arithmetic is quicker than sparse

Named = tuple[str, Array]


def as_doubles(value: Any, name: str) -> Any:
    """Finite doubles, from a matrix of any numeric type. A large sparse one stays sparse."""
    try:
        shape = np.shape(value)
        if len(shape) != 2 or not 1 <= min(shape) <= max(shape) <= MOST_ROWS:
            raise InputError(f"{name} has shape {shape}; it must be a matrix of 1 to {MOST_ROWS} rows and columns")
        if hasattr(value, "check_format"):
            value.check_format()  # a damaged file's indices would be followed blindly
        if hasattr(value, "tocsr") and shape[0] * shape[1] > SMALL:
            matrix = value.tocsr().astype(complex)
            matrix.sum_duplicates()
            entries = matrix.data
        else:
            dense = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
            if dense.dtype.kind not in "biufcO" or (dense.dtype == object and any(map(np.ndim, dense.flat))):
                raise TypeError
            matrix = entries = dense.astype(complex)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a matrix of numbers") from None
    if not (np.abs(entries) <= 1e100).all():
        raise InputError(f"{name} holds a NaN, an infinity or a number past 1e100")
    return matrix if entries.imag.any() else matrix.real.copy()


def as_matrix(value: Any, name: str) -> Array:
    matrix = as_doubles(value, name)
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def hermitian_part(matrix: Any, name: str) -> Any:
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} is {matrix.shape[0]} × {matrix.shape[1]}; it must be square")
    adjoint = matrix.conj().T
    defect = abs(matrix - adjoint).max()
    if defect > ROUNDING * abs(matrix).max():
        raise InputError(f"{name} is not Hermitian: it differs from its adjoint by {defect:.3g}")
    return (matrix + adjoint) / 2


def pack_matrix(value: Any, name: str, hermitian: bool) -> dict[str, Any]:
    matrix = as_doubles(value, name)
    return pack_sparingly(hermitian_part(matrix, name) if hermitian else matrix)


def read_matrix(value: Any, name: str) -> Array:
    """A spec's matrix in any form. It may be larger than a statement's, and need not be square."""
    if not isinstance(value, dict) or "entries" in value or "positions" in value:
        return as_matrix(listed_doubles(read_listing(value, name, MOST_ROWS)), name)
    try:
        return as_matrix(unpack(value), name)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{name} must hold a matching shape, dtype and base64") from None


def repack(value: Any) -> Any:
    """A copy of a spec's tables in which each packed matrix has the form that `pack_sparingly` gives it."""
    if isinstance(value, list):
        return list(map(repack, value))
    if not isinstance(value, dict):
        return value
    if "base64" in value and "positions" not in value:
        with suppress(InputError):
            return pack_sparingly(read_matrix(value, ""))
    return {key: repack(item) for key, item in value.items()}
