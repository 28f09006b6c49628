"""Entanglement-based qubit BB84, whose entropy is 1 − h(error rate in the other basis)."""

import math
from typing import Any

import numpy as np

from tools.aliases import Array, Json

HADAMARDS = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]) / 2
KEY = [np.diag([1.0, 1, 0, 0]), np.diag([0.0, 0, 1, 1])]
Z_ERROR = np.diag([0.0, 1, 1, 0])
X_ERROR = HADAMARDS @ Z_ERROR @ HADAMARDS


def binary_entropy(p: float) -> float:
    return -sum(x * math.log2(x) for x in (p, 1 - p) if x > 0)


def qubit_bb84(errors: float = 0.05, **tables: Any) -> Json:
    return {
        "protocol": "matrices",
        "announcement": [{"effects": KEY}],
        "observable": [{"matrix": matrix, "value": errors} for matrix in (Z_ERROR, X_ERROR)],
        "reconciliation": {"leak": 0},
        **tables,
    }


def two_bases(z_share: float = 0.5, x_share: float = 0.5) -> tuple[list[Array], list[Array], list[list[Array]]]:
    """Kraus operators, key projectors and effects for key from both bases. The output also names the basis."""
    bases = [math.sqrt(z_share) * np.eye(4), math.sqrt(x_share) * HADAMARDS]
    kraus = [np.kron(np.eye(2)[:, [a]], basis) for a, basis in enumerate(bases)]
    return kraus, [np.kron(np.eye(2), key) for key in KEY], [[basis.T @ key @ basis for key in KEY] for basis in bases]
