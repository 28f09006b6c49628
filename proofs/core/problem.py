"""What a protocol hands to a reduction, and what it gets back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flint import acb_mat, arb

from proofs.core.balls import Exact
from proofs.core.ladders import Observable
from proofs.core.symmetry import Symmetry


@dataclass(frozen=True)
class Interval:
    """Bounds on an expectation value. `low` is None where no lower bound is known."""

    low: arb | None
    high: arb


@dataclass(frozen=True)
class Announcement:
    """The projected effects ΠP_zΠ of one kept announcement, on one block of the state.

    `couplings` holds C_z C_z† with C_z = ΠP_zΠ̄, which only the tail reduction reads. Under a symmetry of some `order`,
    each effect stands for an orbit (Lemma S), and spans that many blocks, one for each charge.
    """

    effects: Sequence[acb_mat]
    block: int = 0
    couplings: Sequence[acb_mat] = ()
    order: int = 1

    @property
    def symbols(self) -> int:
        return self.order * len(self.effects)


@dataclass(frozen=True)
class Marginal:
    """Alice's state is within `tolerance` of τ_A = `state` in trace norm.

    `lift` maps Y to the blocks of Π(Y ⊗ 1)Π. `product` says that Π = 1 ⊗ Π_B.
    """

    state: acb_mat
    lift: Callable[[acb_mat], Sequence[acb_mat]]
    product: bool = False
    tolerance: Exact = 0


@dataclass(frozen=True)
class FiniteProblem:
    """What is known of the projected state ΠρΠ, a direct sum of blocks of the given dimensions.

    Tr ρΠ̄ ≤ `weight`, and Tr ΠρΠ Γ_j lies in `intervals[j]`; `observe` maps y to the blocks of Σ y_j Γ_j.
    `commuting` says that every effect commutes with Π. All effects together sum to at most `effect_sum` ≥ 1.
    """

    dimensions: Sequence[int]
    announcements: Sequence[Announcement]
    intervals: Sequence[Interval]
    observe: Callable[[Sequence[arb]], Sequence[acb_mat]]
    marginal: Marginal | None
    weight: arb
    commuting: bool
    effect_sum: Exact = 1


@dataclass(frozen=True)
class LadderProblem:
    """A state of Alice's register and one mode, where Π keeps levels n ≤ `cutoff` of a ladder for each i.

    `intervals[j]` bounds the expectation of `observables[j]` on the whole space.
    Alice's state is exactly `marginal.state`, and the effects sum to at most 1.
    """

    cutoff: int
    announcements: Sequence[Announcement]
    intervals: Sequence[Interval]
    marginal: Marginal
    symmetry: Symmetry
    observables: Sequence[Observable] = ()


@dataclass(frozen=True)
class Bound:
    """H(Z|E) ≥ `entropy`, after all corrections. The weight reduction also reports its W and Δ."""

    entropy: arb
    weight: arb | None = None
    correction: arb | None = None
