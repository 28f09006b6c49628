"""A user's own matrices, in doubles."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from certify.errors import Infeasible
from certify.models.common import double
from certify.solver import states
from certify.solver.problem import (
    Announcement,
    Array,
    Block,
    Fit,
    Marginal,
    Model,
    Observable,
    Problem,
    Progress,
    continuity,
    dagger,
    projection_distance,
)
from certify.solver.spectral import eigh
from proofs.protocols.matrices import Matrices
from proofs.reading.hermitian import Hermitian

ROUNDING = 1e-15


def doubles(matrix: Hermitian) -> Array:
    parts = np.array([[x if isinstance(x, float | int) else double(x) for x in pair] for pair in matrix.pairs()], float)
    values = parts[:, 0] + 1j * parts[:, 1] if parts[:, 1].any() else parts[:, 0]
    return values.reshape(matrix.size, matrix.size)


def _nearest_state(matrix: Array) -> Array:
    """τ_A without the rounding that the reader admits, which a dual would otherwise feed on."""
    values, vectors = eigh(matrix)
    if values[0] < -ROUNDING:
        matrix = matrix - (vectors * np.minimum(values, 0)) @ dagger(vectors)
    trace = matrix.trace().real
    return matrix / trace if ROUNDING < abs(trace - 1) < 1e-10 else matrix


def _problem(stated: Matrices, projected: bool) -> Problem:
    """The weight reduction's problem or, unless `projected`, the true one on the states inside the subspace."""
    weight, tolerance = double(stated.weight) * projected, double(stated.tolerance)
    distance, symbols = projection_distance(weight), max(map(len, stated.effects))
    observables = []
    for observable in stated.observables:
        low, matrix = double(observable.low) - tolerance, doubles(observable.matrix)
        if weight > 0:
            low = -math.inf if observable.norm is None else low - weight * double(observable.norm)
        name, scale = observable.matrix.name.removesuffix(".matrix"), float(np.linalg.norm(matrix)) or 1e-300
        observables.append(Observable(name, {0: matrix}, low, double(observable.high) + tolerance, scale))

    marginal, alice = None, 1
    if stated.alice is not None:
        dominated, alice = stated.product and weight > 0, stated.alice.size
        # The verifier bounds an exhibited state's trace distance by the Frobenius norm.
        room = tolerance + (0 if dominated else 2 * distance) if projected else tolerance / math.sqrt(alice)
        marginal = Marginal(_nearest_state(doubles(stated.alice)), room, dominated)
    bob = stated.size // alice
    overlaps = None
    if stated.overlaps is not None:  # its diagonal blocks count as exactly the identity
        overlaps = np.where(np.kron(np.eye(alice), np.ones((bob, bob))), np.eye(stated.size), doubles(stated.overlaps))
    return Problem(
        blocks=[Block(alice, bob, bob, overlaps)],
        announcements=[Announcement([doubles(effect) for effect in row]) for row in stated.effects],
        observables=observables,
        marginal=marginal,
        ceiling=math.log2(symbols),
        consistent=False,
        weight=weight,
        correction=0.0 if stated.commuting else continuity(distance, symbols),
    )


def _fit(stated: Matrices, progress: Progress) -> Fit:
    progress("looking for a state that fits the statistics")
    try:
        return states.exhibit([states.first_state([_problem(stated, projected=False)])])
    except Infeasible as error:
        if stated.weight == 0 and (stated.alice is None or stated.tolerance == 0):
            raise  # the search had the whole of the true problem
        if (
            stated.alice is not None
            and -np.linalg.eigvalsh(doubles(stated.alice))[0] > double(stated.tolerance) + ROUNDING
        ):
            raise Infeasible(
                "alice.state has a negative eigenvalue; let constraints.tolerance cover its rounding"
            ) from None
        return Fit(notes=[f"no fitting state was found inside the stated subspace: there, {error}"])


def build(stated: Matrices) -> Model:
    stated.require_physical()
    return Model(
        problems=[_problem(stated, projected=True)],
        factors=[1.0],
        offset=-double(stated.leak),
        fit=partial(_fit, stated),
        attacks=lambda: [[_problem(stated, projected=False)]],
    )
