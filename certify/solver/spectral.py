"""Spectral decompositions that converge on clustered spectra.

NumPy finds eigenvectors and singular vectors by divide and conquer, which now and then gives up on a tight cluster.
Levels that the constraints treat alike make such clusters the rule here. QR iteration is slower, and has no such
weakness; NumPy uses it when only the values are wanted.
"""

from __future__ import annotations

import numpy as np

from certify.solver.problem import Array


def eigh(matrix: Array) -> tuple[Array, Array]:
    try:
        return np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        import scipy.linalg

        return scipy.linalg.eigh(matrix, driver="ev", check_finite=False)


def svd(matrix: Array, full: bool) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrix, full_matrices=full)
    except np.linalg.LinAlgError:
        import scipy.linalg

        return scipy.linalg.svd(matrix, full_matrices=full, lapack_driver="gesvd", check_finite=False)
