"""What linear algebra alone shows about the constraints Tr ρΓ_j = γ_j ± tolerance. None of it enters a proof."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from certify.arrayfiles.packing import Sparse
from certify.errors import Infeasible
from certify.solver.problem import Array
from certify.solver.spectral import svd

_DEPENDENT = 1e-11  # a singular value, or a distance from the observables' span, that counts as zero
_NOISE = 4 * float(np.finfo(float).eps)


def _flatten(matrices: list[Sparse]) -> Any:
    """One row for each matrix, by an isometry from Hermitian to real ones, without the columns that are always 0."""
    rows = np.repeat(np.arange(len(matrices)), [len(matrix.values) for matrix in matrices])
    used, columns = np.unique(np.concatenate([matrix.positions for matrix in matrices]), return_inverse=True)
    values = np.concatenate([matrix.values for matrix in matrices])
    return sparse.csr_array((values.real + values.imag, (rows, columns)), shape=(len(matrices), len(used)))


def _scattered(pieces: list[tuple[Array, Array]], length: int) -> Any:
    """The matrix with each piece's rows in turn, their entries at that piece's indices."""
    values = np.concatenate([rows.ravel() for rows, _ in pieces])
    columns = np.concatenate([np.tile(indices, len(rows)) for rows, indices in pieces])
    ends = np.cumsum([0, *(len(indices) for rows, indices in pieces for _ in rows)])
    return sparse.csr_array((values, columns, ends), shape=(len(ends) - 1, length))


def _decompose(rows: Any) -> tuple[Any, Array, Any]:
    """The nonzero part of the singular value decomposition, found apart for rows that share no column."""
    rows.eliminate_zeros()
    _, labels = connected_components(sparse.bmat([[None, rows], [rows.T, None]]) != 0)
    listed, lefts, singulars, rights = rows.tocoo(), [], [], []
    order = np.argsort(labels[listed.row], kind="stable")
    for group in np.split(order, 1 + np.flatnonzero(np.diff(labels[listed.row[order]]))):
        (own_rows, i), (own_columns, j) = (np.unique(x[group], return_inverse=True) for x in (listed.row, listed.col))
        dense = np.zeros((len(own_rows), len(own_columns)))
        dense[i, j] = listed.data[group]
        left, singular, right = svd(dense, full=False)
        kept = singular > _DEPENDENT
        lefts.append((left.T[kept], own_rows))
        singulars.append(singular[kept])
        rights.append((right[kept], own_columns))
    return _scattered(lefts, rows.shape[0]).T, np.concatenate(singulars), _scattered(rights, rows.shape[1])


def _spectrum(matrix: Sparse) -> Array:
    """The distinct eigenvalues of a Hermitian matrix, in rising order."""
    size = matrix.shape[0]
    filled, places = np.unique(np.concatenate(divmod(matrix.positions, size)), return_inverse=True)
    dense = np.zeros((len(filled),) * 2, matrix.values.dtype)
    dense[tuple(places.reshape(2, -1))] = matrix.values
    return np.union1d(np.linalg.eigvalsh(dense), [0.0] * (len(filled) < size))


def check_constraints(observables: list[tuple[str, Sparse]], values: Array, tolerance: float) -> bool:
    """Refuse constraints that plainly no state of trace 1 meets. Return whether they fix the trace themselves."""
    if not observables:
        return False
    names, size = [name for name, _ in observables], observables[0][1].shape[0]
    flat = _flatten([*(matrix for _, matrix in observables), Sparse.of(np.eye(size))])
    rows, identity = flat[:-1], flat[-1:].toarray()[0]
    scales = np.sqrt((rows * rows).sum(axis=1))
    scales[scales == 0] = 1
    left, singular, right = _decompose(sparse.csr_array(rows.multiply(1 / scales[:, None])))

    def slack(weights: Array, target: Array | float) -> float:
        """How far Σ w_j γ_j may lie from Tr ρ·target, for a state that meets the constraints."""
        rounding = _NOISE * np.abs(weights) @ (scales + np.abs(values))
        return float(tolerance * np.abs(weights).sum() + np.linalg.norm(weights @ rows - target) + rounding)

    def involved(weights: Array) -> str:
        share = np.abs(weights * scales)
        chosen = [names[j] for j in np.argsort(-share.round(12), kind="stable") if share[j] > 1e-3 * share.max()]
        return ", ".join(chosen[:6]) + (f" and {len(chosen) - 6} more" if len(chosen) > 6 else "")

    residual = values / scales - left @ (left.T @ (values / scales))
    residual -= left @ (left.T @ residual)  # a second pass removes the first one's rounding
    if residual.any():
        clash = residual / np.abs(residual).max() / scales
        if abs(clash @ values) > slack(clash, 0.0):
            raise Infeasible(
                f"no state fits {involved(clash)}: the matrices are linearly dependent, and their values in gamma"
                f" disagree by {np.abs(residual * scales).max():.2g}; if that is rounding, give a larger tolerance"
            )

    weights = left @ (right @ identity / singular) / scales
    fixed = bool(np.linalg.norm(weights @ rows - identity) < _DEPENDENT * size)
    if fixed and abs(weights @ values - 1) > slack(weights, identity):
        raise Infeasible(
            f"{involved(weights)} fix Tr ρ = {weights @ values:.15g}, but a certificate is about states of trace 1;"
            " normalise gamma or, if that is rounding, give a larger tolerance"
        )

    for (name, matrix), value in zip(observables, values, strict=True):
        spectrum = _spectrum(matrix)
        room = tolerance + _NOISE * size * np.abs(spectrum).max()
        if not spectrum[0] - room <= value <= spectrum[-1] + room:
            raise Infeasible(
                f"no state of trace 1 fits {name}: its value {value:.15g} in gamma lies outside the range of its"
                f" eigenvalues, [{spectrum[0]:.15g}, {spectrum[-1]:.15g}]"
            )
    return fixed
