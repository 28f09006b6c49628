"""Spectral decompositions that converge on clustered spectra.

NumPy finds eigenvectors and singular vectors by divide and conquer, which now and then gives up on a tight cluster.
Levels that the constraints treat alike make such clusters the rule here. QR iteration is slower, and has no such
weakness; NumPy uses it when only the values are wanted.
"""

from __future__ import annotations

import numpy as np

from certify.solver.cores import scipy_linalg
from certify.solver.problem import Array, dagger


def eigh(matrix: Array) -> tuple[Array, Array]:
    try:
        return np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        return scipy_linalg().eigh(matrix, driver="ev", check_finite=False)


def svd(matrix: Array, full: bool) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrix, full_matrices=full)
    except np.linalg.LinAlgError:
        return scipy_linalg().svd(matrix, full_matrices=full, lapack_driver="gesvd", check_finite=False)


def singular_values(matrix: Array) -> Array:
    try:
        return np.linalg.svd(matrix, compute_uv=False)
    except np.linalg.LinAlgError:
        return svd(matrix, full=False)[1]


def least_eigenvalue(matrix: Array) -> float:
    """Accurate even when the diagonal spans many orders of magnitude, unlike `eigvalsh` on the matrix itself."""
    identity = np.eye(len(matrix))
    for shift in 10.0 ** np.arange(-10, 12, 2):
        shifted = matrix + shift * identity
        scale = 1 / np.sqrt(np.abs(shifted.diagonal().real) + 1e-300)
        try:
            triangle = np.linalg.cholesky(shifted * np.outer(scale, scale))
        except np.linalg.LinAlgError:
            continue
        inverse = np.linalg.inv(dagger(triangle)) * scale[:, None]
        return float(1 / np.linalg.eigvalsh(inverse @ dagger(inverse))[-1] - shift)
    return float(np.linalg.eigvalsh(matrix)[0])
