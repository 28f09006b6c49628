"""What linear algebra alone shows about the constraints Tr ρΓ_j = γ_j ± tolerance. None of it enters a proof."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from certify.errors import Infeasible
from certify.solver.problem import Array
from certify.solver.spectral import svd
from certify.specs.matrices import Named

_DEPENDENT = 1e-11  # a singular value, or a distance from the observables' span, that counts as zero
_NOISE = 4 * float(np.finfo(float).eps)


def _flatten(matrices: list[Any]) -> Any:
    """One row for each matrix, by an isometry from Hermitian to real ones, without the columns that are always 0."""
    listed = [matrix.tocoo() for matrix in matrices]
    rows = np.repeat(np.arange(len(listed)), [matrix.nnz for matrix in listed])
    positions = np.concatenate([matrix.row.astype(int) * matrix.shape[1] + matrix.col for matrix in listed])
    values, (used, columns) = np.concatenate([m.data for m in listed]), np.unique(positions, return_inverse=True)
    return sparse.csr_array((values.real + values.imag, (rows, columns)), shape=(len(listed), len(used)))


def _decompose(rows: Any) -> tuple[Any, Array, Any]:
    """The nonzero part of the singular value decomposition, found apart for rows that share no column."""
    count, (total, labels) = rows.shape[0], connected_components(sparse.bmat([[None, rows], [rows.T, None]]) != 0)
    order = np.argsort(labels[:count], kind="stable"), np.argsort(labels[count:], kind="stable")
    ends = [np.cumsum(np.bincount(part, minlength=total)) for part in (labels[:count], labels[count:])]
    grouped, factors = rows[order[0]][:, order[1]], []
    for top, bottom, start, stop in zip([0, *ends[0]], ends[0], [0, *ends[1]], ends[1], strict=False):
        left, singular, right = svd(grouped[top:bottom, start:stop].toarray(), full=False)
        kept = singular > _DEPENDENT
        factors.append((sparse.coo_array(left[:, kept]), singular[kept], sparse.coo_array(right[kept])))
    lefts, singulars, rights = zip(*factors, strict=True)
    left, right = sparse.block_diag(lefts, "csr"), sparse.block_diag(rights, "csc")
    return left[np.argsort(order[0])], np.concatenate(singulars), right[:, np.argsort(order[1])]


def _spectrum(matrix: Any) -> Array:
    """The distinct eigenvalues of a sparse Hermitian matrix, in rising order."""
    filled = np.flatnonzero(np.diff(matrix.indptr))
    values = np.linalg.eigvalsh(matrix[filled].toarray()[:, filled])
    return np.union1d(values, [0.0] * (len(filled) < matrix.shape[0]))


def check_constraints(observables: list[Named], values: Array, tolerance: float) -> bool:
    """Refuse constraints that plainly no state of trace 1 meets. Return whether they fix the trace themselves."""
    if not observables:
        return False
    names, size = [name for name, _ in observables], observables[0][1].shape[0]
    flat = _flatten([*(matrix for _, matrix in observables), sparse.identity(size)])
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
