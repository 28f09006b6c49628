"""The tail with no levels of its own: what lies past Π is folded into Alice's space.

Past Π every observable is a number for each signal, so the dual slack there is T ⊗ 1 with T = diag(θ) − Y. With V the
isometry onto the range of Π, the whole slack is positive if T is, and if its part inside Π is once V†(T ⊗ 1)V is
replaced by G(T) = (V†(T⁻¹ ⊗ 1)V)⁻¹. That is (T4) of the proof. The states that go with T are

    X = W ρ W† + Z ⊗ |far⟩⟨far|,    W = (T⁻¹ ⊗ 1) V G(T),

and on the central path Z = μT⁻¹. So the blocks ρ and Z fix the state, and the rows are no longer linear in them. For 64
signals at cutoff 5, that leaves 448 dimensions of 4,736.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from certify.solver.problem import Array, dagger
from certify.solver.spectral import least_eigenvalue

MOST_NEWTON_STEPS = 40


@dataclass(frozen=True)
class Fold:
    """V in the blocks of a symmetry.

    `kets[b][f]` takes the inner cone b to Alice's states of the far cone f, with axes [Alice's state, level, column].
    The first rows of the program are the coordinates of Alice's state, far cone by far cone, in the bases `frames`.
    `outside[f]` holds each later row's diagonal on the far cone f.
    """

    kets: Mapping[int, Mapping[int, Array]]
    frames: Mapping[int, Array]
    outside: Mapping[int, Array]


def on_alice(matrix: Array, kets: Array) -> Array:
    """(matrix ⊗ 1) kets, where the first axis is Alice's."""
    return (matrix @ kets.reshape(len(kets), -1)).reshape(kets.shape)


def least_folded(kets: Array, inside: Array, far: Array) -> float:
    """The least eigenvalue of a slack on the whole space, from its two blocks, by Newton's method on (T4)."""
    values = np.linalg.eigvalsh(far)
    shift, before = 0.0, math.inf
    for _ in range(MOST_NEWTON_STEPS):
        shift = min(shift, values[0] - 1e-15 * np.abs(values).max())
        shifted = (matrix - shift * np.eye(len(matrix)) for matrix in (inside, far))
        step, room = least_eigenvalue(_compressed(kets, *shifted)), values[0] - shift
        shift += min(step, room / 2)
        if step**2 < 1e-14 * room or before <= abs(step) < 1e-3 * room:  # so near, only rounding stops the descent
            break
        before = abs(step)
    return float(shift)


def _compressed(kets: Array, inside: Array, tail: Array) -> Array:
    """The whole slack on the range of W = V + C, in an orthonormal basis.

    W makes the slack least among all such C into the tail, so an error in C counts only by its square. C can be large,
    and is scaled before it meets T, or its rounding would swamp the directions in which it is small. T's diagonal,
    which may be huge, joins nothing to the tail.
    """
    count, levels, kept = kets.shape
    isometry = np.einsum("ij,ikn->ikjn", np.eye(count), kets).reshape(count, levels, -1)

    def flat(array: Array) -> Array:
        return array.reshape(-1, count * kept)

    def past(array: Array) -> Array:
        return array - kets @ (dagger(kets) @ array)

    root = dagger(np.linalg.inv(np.linalg.cholesky(tail)))
    basis, triangle = np.linalg.qr(flat(on_alice(dagger(root), isometry)))
    beyond = past(on_alice(root, (basis @ dagger(np.linalg.inv(triangle))).reshape(isometry.shape)) - isometry)
    scale = np.linalg.inv(dagger(np.linalg.cholesky(np.eye(count * kept) + dagger(flat(beyond)) @ flat(beyond))))
    beyond = past((flat(beyond) @ scale).reshape(isometry.shape))
    joined = dagger(scale) @ flat(dagger(kets) @ on_alice(tail - np.diag(tail.diagonal()), beyond))
    bent = dagger(flat(beyond)) @ flat(on_alice(tail, beyond))
    return dagger(scale) @ inside @ scale + joined + dagger(joined) + bent
