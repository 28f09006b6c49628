"""A user's own matrices, in doubles."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from certify.doors.reading import Hermitian, Listing
from certify.doors.statements import Matrices
from certify.doors.statements import Observable as Stated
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
from proofs import limits
from proofs.errors import InputError

ROUNDING = 1e-15
NARROW = 1e-11  # an interval this narrow, against its matrix, only allows for rounding
FEW_ROWS = 128  # past this many constraints narrow ones are pinned, as an interval takes two rows and is never dropped
MOST_ROW_ENTRIES = 10**8  # constraints times unknowns; the solver holds several such arrays of doubles
MOST_ARRAYS = 10_000  # in a witness, which leaves half of a file's JSON values to the statement

Parts = dict[int, Array]


def listed_doubles(listing: Listing) -> Array:
    shape, positions, *parts = listing
    real, imaginary = (np.array(x if isinstance(x, array) else list(map(double, x)), float) for x in parts)
    matrix = np.zeros(shape, complex if imaginary.any() else float)
    cells = slice(None) if len(positions) == matrix.size else np.array(positions, int)
    matrix.reshape(-1)[cells] = real + 1j * imaginary if imaginary.any() else real
    return matrix


def doubles(matrix: Hermitian) -> Array:
    return listed_doubles(((matrix.size, matrix.size), matrix.positions, matrix.real, matrix.imaginary))


def _is_real(stated: Matrices) -> bool:
    """Whether the conjugate of a fitting state fits too, with the same entropy. Then their mean, a real one, serves."""
    fixed = [*chain.from_iterable(stated.effects), *filter(None, (stated.alice, stated.overlaps))]
    return not any(any(matrix.imaginary) for matrix in fixed) and all(
        not any(o.matrix.imaginary) or (not any(o.matrix.real) and _admits_zero(stated, o)) for o in stated.observables
    )


def _admits_zero(stated: Matrices, observable: Stated) -> bool:
    return bool(observable.low - stated.tolerance <= 0 <= observable.high + stated.tolerance)


def _rows(stated: Matrices) -> int:
    """How many constraints the solver must meet."""
    alice = 0 if stated.alice is None else stated.alice.size
    if _is_real(stated):
        return sum(not any(o.matrix.imaginary) for o in stated.observables) + alice * (alice + 1) // 2
    return len(stated.observables) + alice * alice


def choose_blocks(stated: Matrices) -> Matrices:
    """The problem on its finest blocks, unless they are too many for a witness. Refuses one too large to solve."""
    split = stated.split()
    pieces = split.pieces()
    many = len(pieces) > limits.ANNOUNCEMENTS or sum(3 * symbols + 3 for _, symbols in pieces) > MOST_ARRAYS
    chosen = stated if many and stated.work() <= limits.WORK else split

    real = _is_real(stated)
    unknowns = sum(size * (size + 1) // 2 if real else size * size for size in chosen.blocks.sizes)
    if (rows := _rows(stated)) * unknowns > MOST_ROW_ENTRIES:
        raise InputError(
            f"{rows:,} constraints on {unknowns:,} unknowns are too many for the solver. On these blocks, of dimension"
            f" up to {max(chosen.blocks.sizes)}, it takes {MOST_ROW_ENTRIES // unknowns:,}"
            + ", of which each entry of alice.state is one"
            * bool(stated.alice)
        )
    return chosen


def _cut(stated: Matrices, matrix: Array, blocks: Iterable[int]) -> Parts:
    members = stated.blocks.members
    return {block: matrix[np.ix_(members[block], members[block])] for block in blocks}


def _observed(stated: Matrices) -> list[tuple[Parts, float]]:
    """Each observable on the blocks that it fills, and its size. On a real state, an imaginary one fills none."""
    real, found = _is_real(stated), []
    for observable in stated.observables:
        matrix = doubles(observable.matrix)
        rows: list[int] = [] if real and np.iscomplexobj(matrix) else np.flatnonzero(matrix.any(axis=1)).tolist()
        filled = sorted({stated.blocks.place[row][0] for row in rows})
        found.append((_cut(stated, matrix, filled), float(np.linalg.norm(matrix)) or 1e-300))
    return found


def _announcements(stated: Matrices) -> list[Announcement]:
    found = []
    for row, reach in zip(stated.effects, stated.reach, strict=True):
        parts = [_cut(stated, doubles(effect), reach) for effect in row]
        found += [Announcement([part[block] for part in parts], block) for block in reach]
    return found


def _nearest_state(matrix: Array) -> Array:
    """τ_A without the rounding that the reader admits, which a dual would otherwise feed on."""
    values, vectors = eigh(matrix)
    if values[0] < -ROUNDING:
        matrix = matrix - (vectors * np.minimum(values, 0)) @ dagger(vectors)
    trace = matrix.trace().real
    return matrix / trace if ROUNDING < abs(trace - 1) < 1e-10 else matrix


def _observables(stated: Matrices, observed: Sequence[tuple[Parts, float]], weight: float) -> list[Observable]:
    tolerance, found = double(stated.tolerance), []
    for observable, (parts, scale) in zip(stated.observables, observed, strict=True):
        low, high = double(observable.low) - tolerance, double(observable.high) + tolerance
        if weight > 0:
            low = -math.inf if observable.norm is None else low - weight * double(observable.norm)
        if not parts and low <= 0 <= high:
            low = high = 0.0  # it asks nothing, and the solver drops an empty equality
        found.append(Observable(observable.matrix.name.removesuffix(".matrix"), parts, low, high, scale))
    if _rows(stated) <= FEW_ROWS:
        return found
    return [replace(o, pinned=(o.low + o.high) / 2) if o.high - o.low <= NARROW * o.scale else o for o in found]


def _problem(stated: Matrices, observed: Sequence[tuple[Parts, float]], projected: bool) -> Problem:
    """The weight reduction's problem or, unless `projected`, the true one on the states inside the subspace."""
    weight, tolerance = double(stated.weight) * projected, double(stated.tolerance)
    distance, symbols = projection_distance(weight), max(map(len, stated.effects))
    marginal, alice = None, 1
    if stated.alice is not None:
        dominated, alice = stated.product and weight > 0, stated.alice.size
        # The verifier bounds an exhibited state's trace distance by the Frobenius norm.
        room = tolerance + (0 if dominated else 2 * distance) if projected else tolerance / math.sqrt(alice)
        marginal = Marginal(_nearest_state(doubles(stated.alice)), room, dominated)
    bob = stated.size // alice
    overlaps: Parts = {}
    if stated.overlaps is not None:  # its diagonal blocks count as exactly the identity
        whole = np.where(np.kron(np.eye(alice), np.ones((bob, bob))), np.eye(stated.size), doubles(stated.overlaps))
        overlaps = _cut(stated, whole, range(len(stated.blocks.sizes)))
    return Problem(
        blocks=[Block(alice, n // alice, n // alice, overlaps.get(b)) for b, n in enumerate(stated.blocks.sizes)],
        announcements=_announcements(stated),
        observables=_observables(stated, observed, weight),
        marginal=marginal,
        ceiling=math.log2(symbols),
        consistent=False,
        weight=weight,
        correction=0.0 if stated.commuting else continuity(distance, symbols),
    )


def _fit(stated: Matrices, true: Callable[[], Problem], progress: Progress) -> Fit:
    progress("looking for a state that fits the statistics")
    try:
        if _rows(stated) > FEW_ROWS:
            return states.fit_and_start(true(), progress)
        return states.exhibit([states.first_state([true()])])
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
    stated = choose_blocks(stated)
    stated.require_physical()
    problem = partial(_problem, stated, _observed(stated))
    return Model(
        problems=[problem(projected=True)],
        factors=[1.0],
        offset=-double(stated.leak),
        witness={"split": True} if len(stated.blocks.sizes) > 1 else {},
        fit=partial(_fit, stated, partial(problem, projected=False)),
        attacks=lambda: [[problem(projected=False)]],
    )
