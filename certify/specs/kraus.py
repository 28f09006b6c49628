"""Matrices from Python, and Kraus operators with key projectors, as the effects that a statement holds."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from certify.models.common import double
from certify.packing import pack, unpack
from certify.solver.problem import Array, dagger
from proofs import limits
from proofs.errors import InputError
from proofs.protocols.matrices import EFFECT_SUM
from proofs.reading.fields import Table, number, numbers, sequence

ROUNDING = 1e-12  # the largest departure from Hermitian, from a projector or from orthogonal that counts as rounding
MOST_ROWS = 8 * limits.DIMENSION

Named = tuple[str, Array]


def as_matrix(value: Any, name: str) -> Array:
    """Finite doubles, from a dense or sparse matrix of any numeric type."""
    try:
        shape = np.shape(value)
        if len(shape) != 2 or not 1 <= min(shape) <= max(shape) <= MOST_ROWS:
            raise InputError(f"{name} has shape {shape}; it must be a matrix of 1 to {MOST_ROWS} rows and columns")
        if hasattr(value, "check_format"):
            value.check_format()  # a damaged file's indices would be followed blindly
        dense = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if dense.dtype.kind not in "biufcO" or (dense.dtype == object and any(map(np.ndim, dense.flat))):
            raise TypeError
        matrix = dense.astype(complex)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a matrix of numbers") from None
    if not np.isfinite(matrix).all() or np.abs(matrix).max() > 1e100:
        raise InputError(f"{name} holds a NaN, an infinity or a number past 1e100")
    return matrix if matrix.imag.any() else matrix.real.copy()


def hermitian_part(matrix: Array, name: str) -> Array:
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} is {matrix.shape[0]} × {matrix.shape[1]}; it must be square")
    defect = np.abs(matrix - dagger(matrix)).max()
    if defect > ROUNDING * np.abs(matrix).max():
        raise InputError(f"{name} is not Hermitian: it differs from its adjoint by {defect:.3g}")
    return (matrix + dagger(matrix)) / 2


def pack_matrix(value: Any, name: str, hermitian: bool) -> dict[str, Any]:
    matrix = as_matrix(value, name)
    return pack(hermitian_part(matrix, name) if hermitian else matrix)


def _read_matrix(value: Any, name: str) -> Array:
    """A packed array, or rows of numbers and [real, imaginary] pairs."""
    if isinstance(value, dict):
        try:
            return as_matrix(unpack(value), name)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{name} must hold a matching shape, dtype and base64") from None
    rows = sequence(value, name, 1, MOST_ROWS)
    width = len(sequence(rows[0], f"{name}[0]", 1, MOST_ROWS))

    def entry(x: Any, where: str) -> complex:
        return complex(*map(double, numbers(x, where, 2))) if isinstance(x, list) else double(number(x, where))

    cells = [sequence(row, f"{name}[{i}]", width, width) for i, row in enumerate(rows)]
    return as_matrix([[entry(x, f"{name}[{i}][{j}]") for j, x in enumerate(row)] for i, row in enumerate(cells)], name)


def effects_from_kraus(kraus: Sequence[Named], projectors: Sequence[Named]) -> list[list[Array]]:
    """P_az = K_a† Z_z K_a, from named matrices.

    D(G(ρ)‖Z(G(ρ))) with G(ρ) = Σ K_a ρ K_a† is the sum of the announcements' entropies only if the Z_z are
    orthogonal projectors that cover each output, and the outputs stay orthogonal under every Z_z.
    """
    first, shape = kraus[0][0], kraus[0][1].shape
    if shape[1] > limits.DIMENSION:
        raise InputError(f"{first} has {shape[1]} columns, over the limit of {limits.DIMENSION}")
    if len(kraus) > limits.ANNOUNCEMENTS:
        raise InputError(f"there are {len(kraus)} Kraus operators, over the limit of {limits.ANNOUNCEMENTS}")
    limits.require_work(len(kraus) * limits.proof_work(shape[1], len(projectors)), "use fewer or smaller matrices")
    for name, operator in kraus:
        if operator.shape != shape:
            raise InputError(f"{name} has shape {operator.shape}, but {first} has {shape}")
    for name, projector in projectors:
        if len(hermitian_part(projector, name)) != shape[0]:
            raise InputError(f"{name} has shape {projector.shape}, but {first} has {shape[0]} rows")
        if np.abs(projector @ projector - projector).max() > ROUNDING:
            raise InputError(f"{name} is not a projector: its square differs from it")
    for (name, left), (other, right) in itertools.combinations(projectors, 2):
        if np.abs(left @ right).max() > ROUNDING:
            raise InputError(f"{name} and {other} are not orthogonal, so they do not define a key value")

    images = [[projector @ operator for _, projector in projectors] for _, operator in kraus]
    scales = [np.linalg.norm(operator, axis=0).max() for _, operator in kraus]
    for (name, operator), row, scale in zip(kraus, images, scales, strict=True):
        if np.abs(sum(row) - operator).max() > ROUNDING * scale:
            span = f"{projectors[0][0]} to {projectors[-1][0]}"
            raise InputError(f"the key projectors {span} do not sum to the identity on the output of {name}")
    for a, b in itertools.combinations(range(len(kraus)), 2):
        overlap = max(np.abs(dagger(left) @ right).max() for left, right in zip(images[a], images[b], strict=True))
        if overlap > ROUNDING * scales[a] * scales[b]:
            raise InputError(
                f"the outputs of {kraus[a][0]} and {kraus[b][0]} are not orthogonal. Each Kraus operator must stand"
                " for one public announcement that can be read from its output; otherwise the entropy is not the sum"
                " of the announcements' entropies, and adding them could overstate it"
            )
    largest = np.linalg.eigvalsh(sum(dagger(operator) @ operator for _, operator in kraus))[-1]
    if largest > double(EFFECT_SUM):
        span = first if len(kraus) == 1 else f"{first} to {kraus[-1][0]}"
        raise InputError(f"Σ K†K over {span} has the eigenvalue {largest:.12g}; a physical map has none above 1")
    return [[(gram + dagger(gram)) / 2 for gram in (dagger(image) @ image for image in row)] for row in images]


def replace_kraus_operators(tables: dict[str, Any]) -> dict[str, Any]:
    """The spec with `announcement.kraus` and `key_map.projectors` turned into `announcement.effects`."""
    announcements = tables.get("announcement")
    if not isinstance(announcements, list):
        return tables
    given = {a: table for a, table in enumerate(announcements) if isinstance(table, dict) and "kraus" in table}
    if not given:
        return tables
    kraus = []
    for a, table in given.items():
        Table(table, f"announcement[{a}]").one_of("effects", "kraus")
        kraus.append((f"announcement[{a}].kraus", _read_matrix(table["kraus"], f"announcement[{a}].kraus")))
    listed = Table(tables.get("key_map", {}), "key_map", ("projectors",)).value("projectors")
    names = (f"key_map.projectors[{z}]" for z in itertools.count())
    values = sequence(listed, "key_map.projectors", 2, limits.KEY_SYMBOLS)
    projectors = [(name, _read_matrix(value, name)) for name, value in zip(names, values, strict=False)]

    converted = list(announcements)
    for a, effects in zip(given, effects_from_kraus(kraus, projectors), strict=True):
        converted[a] = {key: value for key, value in given[a].items() if key != "kraus"}
        converted[a]["effects"] = [pack(effect) for effect in effects]
    return {key: value for key, value in tables.items() if key != "key_map"} | {"announcement": converted}
