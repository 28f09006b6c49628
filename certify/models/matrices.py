"""A user's own matrices, in doubles."""

from __future__ import annotations

import math

import numpy as np

from certify.models.common import double
from certify.solver.problem import (
    Announcement,
    Array,
    Block,
    Marginal,
    Model,
    Observable,
    Problem,
    continuity,
    projection_distance,
)
from proofs.protocols.matrices import Matrices
from proofs.reading.hermitian import Hermitian


def doubles(matrix: Hermitian) -> Array:
    parts = np.array([[x if isinstance(x, float | int) else double(x) for x in pair] for pair in matrix.pairs()], float)
    values = parts[:, 0] + 1j * parts[:, 1] if parts[:, 1].any() else parts[:, 0]
    return values.reshape(matrix.size, matrix.size)


def build(stated: Matrices) -> Model:
    stated.require_physical()
    weight, tolerance = double(stated.weight), double(stated.tolerance)
    distance, symbols = projection_distance(weight), max(map(len, stated.effects))
    observables = []
    for observable in stated.observables:
        low = double(observable.low) - tolerance
        if weight > 0:
            low = -math.inf if observable.norm is None else low - weight * double(observable.norm)
        name = observable.matrix.name.removesuffix(".matrix")
        observables.append(Observable(name, {0: doubles(observable.matrix)}, low, double(observable.high) + tolerance))

    marginal, alice = None, 1
    if stated.alice is not None:
        dominated, alice = stated.product and weight > 0, stated.alice.size
        marginal = Marginal(doubles(stated.alice), tolerance + (0 if dominated else 2 * distance), dominated)
    bob = stated.size // alice
    overlaps = None
    if stated.overlaps is not None:  # its diagonal blocks count as exactly the identity
        overlaps = np.where(np.kron(np.eye(alice), np.ones((bob, bob))), np.eye(stated.size), doubles(stated.overlaps))
    problem = Problem(
        blocks=[Block(alice, bob, bob, overlaps)],
        announcements=[Announcement([doubles(effect) for effect in row]) for row in stated.effects],
        observables=observables,
        marginal=marginal,
        ceiling=math.log2(symbols),
        consistent=False,
        weight=weight,
        correction=0.0 if stated.commuting else continuity(distance, symbols),
    )
    return Model([problem], [1.0], -double(stated.leak))
