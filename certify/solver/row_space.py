"""The span of a program's rows, as an orthonormal basis Q and a triangle R with rowsᵀ = QR."""

from __future__ import annotations

import numpy as np

from certify.solver.cores import scipy_linalg
from certify.solver.problem import Array

LARGE = 2**16  # entries; below this, importing SciPy costs more than it saves


class RowSpace:
    """Householder's QR, which stays accurate as the rows near dependence. It may overwrite `rows`.

    A large Q is never formed: it is the first columns of 1 − V T Vᵀ, which takes a third of the time.
    """

    def __init__(self, rows: Array) -> None:
        count = len(rows)
        self._mixing: Array | None = None
        if rows.size < LARGE:
            self._columns, self._triangle = np.linalg.qr(rows.T)
            return
        self._columns, mixing, _ = scipy_linalg().lapack.dgeqrt(count, rows.T, overwrite_a=True)
        top = self._columns[:count]
        self._triangle = np.triu(top)
        top[:] = np.tril(top, -1) + np.eye(count)
        self._mixing = np.triu(mixing) @ top.T

    def _coordinates(self, vector: Array) -> Array:
        """Qᵀv."""
        products = vector @ self._columns
        return products if self._mixing is None else vector[: len(products)] - products @ self._mixing

    def _combination(self, coordinates: Array) -> Array:
        """Qc."""
        if self._mixing is None:
            return self._columns @ coordinates
        result = self._columns @ -(self._mixing @ coordinates)
        result[: len(coordinates)] += coordinates
        return result

    def project_out(self, vector: Array) -> Array:
        """The part of a vector that changes no row's value."""
        return vector - self._combination(self._coordinates(vector))

    def least_move(self, change: Array) -> Array:
        """The shortest vector that changes the rows' values by `change`."""
        # Reversed, the lower triangle is an upper one, which `solve` handles without pivoting.
        return self._combination(np.linalg.solve(self._triangle.T[::-1, ::-1], change[::-1])[::-1])

    def weights(self, vector: Array) -> Array:
        """The combination of the rows that is nearest to a vector."""
        return np.linalg.solve(self._triangle, self._coordinates(vector))
