"""What a protocol hands to the solver: the verifier's problem again, in doubles."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Progress = Callable[[str], None]


def dagger(matrix: Array) -> Array:
    return matrix.conj().swapaxes(-1, -2)


@dataclass(frozen=True)
class Block:
    """One block of the state. Index i·bob + n is Alice's |i⟩ with Bob's n-th basis state for that i.

    `overlaps` holds the inner products of Bob's states, if they depend on i. Only the first `kept` of
    them lie inside Π; the rest stand in for the tail.
    """

    alice: int
    bob: int
    kept: int
    overlaps: Array | None = None

    @property
    def size(self) -> int:
        return self.alice * self.bob

    @property
    def inside(self) -> Array:
        """Which basis states lie inside Π."""
        return np.tile(np.arange(self.bob) < self.kept, self.alice)

    def lift(self, multiplier: Array) -> Array:
        """Y ⊗ 1 in this block's basis."""
        if self.overlaps is None:
            return np.kron(multiplier, np.eye(self.bob))
        shape = (self.alice, self.bob) * 2
        return (multiplier[:, None, :, None] * self.overlaps.reshape(shape)).reshape(self.size, self.size)


@dataclass(frozen=True)
class Announcement:
    """The effects ΠP_zΠ on one block and, for the tail reduction, C_z C_z†."""

    effects: Sequence[Array]
    block: int = 0
    couplings: Sequence[Array] = ()

    def shrunk(self, z: int, kappa: float) -> Array:
        return self.effects[z] - self.couplings[z] / kappa if self.couplings else self.effects[z]


@dataclass(frozen=True)
class Observable:
    """low ≤ Σ_b Tr ρ_b parts[b] ≤ high. A one-dimensional part is a diagonal. A miss counts against `scale`.

    If the observable joins Π to the tail, `parts` leaves that out, and `spill` holds diagonals D_b ⪰ 0 that bound
    it: both ends give way by Σ_b Tr ρ_b D_b, and by `spill_rays[k]` for each unit of the problem's ray k.
    The solver takes a very narrow interval as an equality at the value `pinned`, and pays for the rest of it.
    """

    name: str
    parts: Mapping[int, Array]
    low: float
    high: float
    scale: float = 1.0
    spill: Mapping[int, Array] = field(default_factory=dict)
    spill_rays: Mapping[int, float] = field(default_factory=dict)
    pinned: float | None = None


@dataclass(frozen=True)
class Marginal:
    """Alice's state is within `distance` of `state` in trace norm or, if `dominated`, below such a state."""

    state: Array
    distance: float = 0.0
    dominated: bool = False


@dataclass(frozen=True)
class Symmetry:
    """A cyclic group that leaves the problem unchanged, so that some optimum shares it.

    Its generator multiplies column a of `basis`, times Bob's n-th state, by exp(2πi(charges[a] + n)/order).
    If `real`, the optimum is also real in that basis. `effects` gives one z of each orbit with the orbit's
    size, for each announcement; `observables` lists the orbits of the observables. If the verifier knows a subgroup,
    `stored` holds its orbits of Alice's basis states and of the effects, and the witness is stored by them.
    """

    order: int
    basis: Array
    charges: Array
    real: bool
    effects: Sequence[Sequence[tuple[int, int]]]
    observables: Sequence[Sequence[int]]
    stored: tuple[Sequence[Sequence[int]], Sequence[Sequence[int]]] | None = None

    def joint_charges(self, levels: int) -> Array:
        """The charge of each column of `basis` times each of Bob's first states."""
        return np.add.outer(self.charges, np.arange(levels)).ravel() % self.order


@dataclass(frozen=True)
class Iterate:
    """A point near the path: blocks F F†, scalars, multipliers, and by how much the rows may miss."""

    factors: list[Array]
    scalars: Array
    multipliers: Array
    mu: float
    miss: Array


@dataclass(frozen=True)
class Problem:
    """Minimise the sum of the announcements' H(Z|E) over states that meet the constraints.

    The trace lies in [1 − weight, 1]. With `tail`, the blocks reach past Π, and each of `rays` may be added
    to the observables' values with any nonnegative factor. `ceiling` is the largest entropy any state has.
    `consistent` says that some state is known to meet the constraints. `start` is a point inside them to solve from.

    With `kets`, the tail is folded: the blocks are Π's range and one state for all that is far from it, and `kets`
    holds ⟨k|Bob's n-th state for Alice's i⟩ at [i, k, n]. A symmetry turns ⟨k| as it does his k-th state.
    """

    blocks: Sequence[Block]
    announcements: Sequence[Announcement]
    observables: Sequence[Observable]
    marginal: Marginal | None
    ceiling: float
    consistent: bool
    weight: float = 0.0
    correction: float = 0.0
    tail: bool = False
    rays: Sequence[Mapping[int, float]] = ()
    symmetry: Symmetry | None = None
    start: Iterate | None = None
    kets: Array | None = None


@dataclass(frozen=True)
class Fit:
    """What shows that a statement is consistent: keys for its witness, and `notes` on what could not be found.

    `take_in` gives a problem again with what the fit adds to the solver's knowledge.
    """

    witness: Mapping[str, Any] = field(default_factory=dict)
    take_in: Callable[[Problem], Problem] = lambda problem: problem
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Model:
    """A statement's rate is offset + Σ factors[k] · (problem k's entropy). `witness` holds what needs no solver.

    A reduction loosens the constraints, so states are exhibited for the true ones. `fit` searches for them. `attacks`
    gives, for each attack that a two-sided witness holds, the true problem on ever larger spaces. `solve_with`
    applies a solver to one of the problems, and may take a short cut that the protocol knows.
    """

    problems: Sequence[Problem]
    factors: Sequence[float]
    offset: float
    witness: Mapping[str, Any] = field(default_factory=dict)
    fit: Callable[[Progress], Fit] = lambda _: Fit()
    attacks: Callable[[], Sequence[Iterable[Problem]]] = tuple
    solve_with: Callable[..., Any] = lambda solve, problem, progress: solve(problem, progress)


def continuity(s: float, symbols: int) -> float:
    """g(s) = s log|Z| + (1+s) log(1+s) − s log s, in bits."""
    return s * math.log2(symbols) + ((1 + s) * math.log1p(s) - s * math.log(s)) / math.log(2) if s > 0 else 0.0


def projection_distance(weight: float) -> float:
    """r = √(2W − W²), which bounds the trace distance between a state and its projection."""
    weight = min(max(weight, 0.0), 1.0)
    return math.sqrt(weight * (2 - weight))


def entropy_sum(weights: Array) -> float:
    """−Σ x log x in bits, with no normalising."""
    positive = weights[weights > 0]
    return float(-np.sum(positive * np.log2(positive)))
