"""From stated matrices to their proved entropy: their blocks, their physicality, and the weight reduction."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

from flint import acb, acb_mat, arb, fmpq

from proofs import limits
from proofs.core.attack import attack_entropy
from proofs.core.balls import log2, norm_bound, scalar, total
from proofs.core.blocks import Blocks, Entry, finest_blocks
from proofs.core.checks import Checks
from proofs.core.definite import is_positive_definite
from proofs.core.lemmas import require_plausible
from proofs.core.problem import Announcement, FiniteProblem, Interval, Marginal
from proofs.core.states import MOST_MISS, State, Widening
from proofs.core.weight import projected, weight_reduction
from proofs.errors import InputError
from proofs.protocols import common
from proofs.protocols.common import Outcome
from proofs.protocols.sensitivity import Lean, linear
from proofs.reading.exhibits import KEYS, read_exhibits
from proofs.reading.fields import Table
from proofs.reading.hermitian import Hermitian, pattern
from proofs.reading.witness import Dual, read_duals

# Rounded effects may be slightly negative, or sum to slightly more than 1. The claim is about their
# positive parts, and the bound pays for the excess: these two numbers only say how much rounding is let in.
NEGATIVITY = fmpq(1, 10**13)
EFFECT_SUM = 1 + fmpq(1, 10**9)
MOST_LEVERAGE = 10**10  # multipliers past this could turn the rounding of doubles into a millionth of a bit
TINY = fmpq(1, 10**500)  # below any matrix that is not zero


@dataclass(frozen=True)
class Observable:
    matrix: Hermitian
    low: fmpq
    high: fmpq
    norm: fmpq | None

    @property
    def scale(self) -> fmpq:
        """A positive upper bound on the Frobenius norm."""
        return norm_bound(acb_mat([[x for *_, x in self.matrix.entries()]])).fmpq() + TINY

    @property
    def rounding(self) -> fmpq:
        """How far it may pass its bounds. Scaling a matrix down must not take it past the checks."""
        return min(NEGATIVITY, self.scale * MOST_MISS)


@dataclass(frozen=True)
class Matrices:
    """Every matrix lies within `blocks`. `reach` lists, for each announcement, the blocks that its effects act on."""

    size: int
    effects: list[list[Hermitian]]
    observables: list[Observable]
    alice: Hermitian | None
    overlaps: Hermitian | None
    product: bool
    tolerance: fmpq
    weight: fmpq
    commuting: bool
    leak: fmpq
    blocks: Blocks
    reach: list[list[int]]

    def split(self) -> Matrices:
        """The same problem on its finest blocks (Lemma B), which follow from the exact entries alone."""
        size, overlaps = self.size, [] if self.overlaps is None else [self.overlaps]
        joined = pattern([*chain(*self.effects), *(o.matrix for o in self.observables), *overlaps])
        if self.alice is not None:
            joined = chain(joined, (i * size + i % (size // self.alice.size) for i in range(size)))
        blocks = finest_blocks(size, joined)
        rows = [{position // size for position in pattern(row)} or {0} for row in self.effects]  # Δ counts even a 0
        return replace(self, blocks=blocks, reach=[sorted({blocks.place[i][0] for i in own}) for own in rows])

    def pieces(self) -> list[tuple[int, int]]:
        """The block and |Z| of each announcement's part on each block that it reaches."""
        return [(block, len(row)) for row, reach in zip(self.effects, self.reach, strict=True) for block in reach]

    def work(self) -> int:
        return self._work(self.blocks.sizes, self.pieces())

    def _work(self, sizes: Sequence[int], pieces: Sequence[tuple[int, int]]) -> int:
        """An observable costs a proof only if its positivity or norm matters, and only on the rows that it fills."""
        whole = sum(limits.proof_work(size, 0) for size in sizes)
        listed = (len(o.matrix.positions) for o in self.observables if self.weight > 0 or o.norm is not None)
        checked = sum(min(whole, limits.proof_work(count, 0)) for count in listed)
        return sum(2 * limits.proof_work(sizes[block], symbols) for block, symbols in pieces) + checked // 8

    def require_affordable(self) -> None:
        if self.work() > limits.WORK:
            undivided = [(0, len(row)) for row in self.effects]
            most = bisect(range(1, self.size), limits.WORK, key=lambda size: self._work([size], undivided))
            remedy = f"this many matrices are accepted up to dimension {most}, and past that in smaller blocks"
            limits.require_work(self.work(), remedy)

    def require_physical(self) -> None:
        """Prove what the matrices themselves can show, or name the one at fault."""
        effects = [effect for row in self.effects for effect in row]
        overlaps = [] if self.overlaps is None else [self.overlaps]
        positive = [(matrix, NEGATIVITY) for matrix in (*effects, *overlaps)]
        positive += [(o.matrix, o.rounding) for o in self.observables if self.weight > 0]
        for matrix, depth in positive:
            _require_above(self.blocks, matrix.entries(), depth, f"{matrix.name} is not positive semidefinite")
        room = EFFECT_SUM - len(effects) * NEGATIVITY
        for part in self.blocks.cut(chain.from_iterable(effect.entries() for effect in effects)):
            _require(scalar(room, part.nrows()) - part, "the effects of announcement sum to more than 1")
        for observable in self.observables:
            if observable.norm is not None:
                negated = [(i, j, -x) for i, j, x in observable.matrix.entries()]
                fault = f"{observable.matrix.name} exceeds its stated norm"
                _require_above(
                    self.blocks, negated, observable.norm + (observable.rounding if self.weight else NEGATIVITY), fault
                )
        if self.alice is not None:
            _require(
                self.alice.balls() + scalar(NEGATIVITY, self.alice.size), "alice.state is not positive semidefinite"
            )
        if self.alice is not None and self.overlaps is not None:
            bob, excess = self.size // self.alice.size, self.overlaps.balls() - scalar(1, self.size)
            same_index = ((j, k) for j in range(self.size) for k in range(j - j % bob, j + 1))
            if not all(abs(excess[cell]) <= NEGATIVITY for cell in same_index):
                raise InputError("alice.overlaps must have identity blocks on its diagonal: each basis is orthonormal")

    def marginal(self) -> Marginal | None:
        if self.alice is None:
            return None
        bob = self.size // self.alice.size
        if self.overlaps is None:
            gram = [(i, j, acb(1)) for i in range(self.size) for j in range(i % bob, self.size, bob)]
        else:  # the diagonal blocks are exactly the identity: a huge Y would multiply any rounding in the stated ones
            gram = [(i, j, x) for i, j, x in self.overlaps.entries() if i // bob != j // bob]
            gram += [(i, i, acb(1)) for i in range(self.size)]

        def lift(multiplier: acb_mat) -> list[acb_mat]:
            return self.blocks.cut((i, j, multiplier[i // bob, j // bob] * x) for i, j, x in gram)

        tolerance = max(self.tolerance, abs(self.alice.trace() - 1))  # a rounded trace is paid for
        return Marginal(self.alice.balls(), lift, self.product and self.weight > 0, tolerance)

    def observe(self, y: Sequence[arb]) -> list[acb_mat]:
        terms = zip(map(acb, y), self.observables, strict=True)
        return self.blocks.cut((i, j, factor * x) for factor, o in terms for i, j, x in o.matrix.entries())

    def announcements(self) -> list[Announcement]:
        found = []
        for row, reach in zip(self.effects, self.reach, strict=True):
            parts = [self.blocks.cut(effect.entries(), reach) for effect in row]
            found += [Announcement(effects, block) for block, *effects in zip(reach, *parts, strict=True)]
        return found

    def prove(self, checks: Checks, raw: Any) -> Outcome:
        """The witness may ask for the blocks, and has no say in what they are."""
        witness = Table(raw, "witness", ("split", "duals", *KEYS))
        stated = self.split() if "split" in witness and witness.flag("split", False) else self
        stated.require_affordable()
        return stated._prove(checks, witness)

    def _prove(self, checks: Checks, witness: Table) -> Outcome:
        (dual,) = read_duals(witness, 1, tail=False, marginal=self.alice is not None)
        (exhibits,) = read_exhibits(witness, 1, blocks=self.size)
        witness.finish(complete=True)
        for exhibit in exhibits:
            exhibit.require_shapes(self.blocks.sizes, self.pieces())
        sizes = [(self.blocks.sizes[block], symbols) for block, symbols in self.pieces()]
        common.refuse_misfit(dual, sizes, len(self.observables), self.alice.size if self.alice else None)
        self.require_physical()
        checks.passed["effects"] = "the effects are positive and sum to at most 1, up to rounding that is paid for"

        shown, widening = [State(checks, exhibit.F) for exhibit in exhibits], Widening(checks)
        problem = FiniteProblem(
            dimensions=self.blocks.sizes,
            announcements=self.announcements(),
            intervals=[self._interval(observable, shown, widening) for observable in self.observables],
            observe=self.observe,
            marginal=self.marginal(),
            weight=arb(self.weight),
            commuting=self.commuting,
            effect_sum=EFFECT_SUM,
        )
        bound = weight_reduction(checks, problem, dual)
        if problem.marginal is not None:
            cost = widening.marginal(problem.marginal, [state.alice(problem.marginal) for state in shown], dual)
            bound = replace(bound, entropy=bound.entropy - cost)
        require_plausible(checks, bound, log2(max(map(len, self.effects))) * EFFECT_SUM)

        attack = None
        if exhibits and exhibits[-1].bases is not None:
            rooms = [scalar(NEGATIVITY, size) for size in self.blocks.sizes]  # a positive part is below this much more
            larger = [replace(a, effects=[e + rooms[a.block] for e in a.effects]) for a in problem.announcements]
            attack = attack_entropy(checks, shown[-1], larger, exhibits[-1].bases)
        return Outcome(
            bound=bound,
            leak=arb(self.leak),
            reduction="weight",
            consistent=bool(shown),
            assumptions=self._assumptions(),
            conditions=self._doubts(dual) if shown else (),
            attack=attack,
            widening=widening.most if shown else None,
            leans=self._leans(dual),
        )

    def _interval(self, observable: Observable, shown: Sequence[State], widening: Widening) -> Interval:
        """A miss counts against the size of the matrix, or a tiny one could hide any conflict."""
        low, high = arb(observable.low - self.tolerance), arb(observable.high + self.tolerance)
        if shown:
            entries = observable.matrix.entries()
            values = [self.blocks.expectation(state.blocks, entries) for state in shown]
            low, high = widening.interval(low, high, values, observable.scale)
        return projected(low, high, self.weight, observable.norm)

    def _doubts(self, dual: Dual) -> list[str]:
        """Constraints that are dependent but for their rounding state a further one, which huge multipliers can use."""
        terms = [abs(y) * o.scale for y, o in zip(dual.y.vector(), self.observables, strict=True)]
        if total(terms) + (dual.y_s or 0) <= MOST_LEVERAGE:
            return []
        return [
            "The proof multiplies the constraints by over 10¹⁰, so the rate may rest on how the matrices were rounded."
            " Leave out nearly dependent observables, or give constraints.tolerance."
        ]

    def _leans(self, dual: Dual) -> list[Lean]:
        found = [Lean(("observable", j, "value"), linear(y)) for j, y in enumerate(dual.y.vector())]
        if dual.Y is not None:
            found.append(Lean(("alice", "state"), linear(2 * arb(max(map(abs, dual.Y.doubles)))), "digits"))
        return found

    def _assumptions(self) -> list[str]:
        found = [common.ASYMPTOTIC, "The stated matrices describe the protocol, and the state has trace 1."]
        found.append(common.MEASURED)
        if self.weight == 0:
            found.append("The state lies wholly in the stated finite-dimensional space (W = 0).")
        else:
            found.append("The state's weight outside the stated subspace is at most the stated W.")
            found.append("On the whole space the effects are positive and sum to at most 1.")
            found.append(
                "On the whole space each observable is positive, commutes with Π, and has at most its stated norm."
            )
            if self.commuting:
                found.append("Every effect commutes with Π, so that Δ = 0.")
            if self.product:
                found.append("Π acts on Bob's system alone.")
        return [*found, f"{common.STATED_LEAK} The matrices do not show its Shannon limit, so it is not checked."]


def _require(matrix: acb_mat, fault: str) -> None:
    if is_positive_definite(matrix) is not True:
        raise InputError(fault)


def _require_above(blocks: Blocks, entries: Sequence[Entry], depth: fmpq, fault: str) -> None:
    """The matrix is above −depth, for a positive depth. The rows that it leaves empty need no proof."""
    for part in blocks.within(i for i, _, _ in entries).cut(entries):
        _require(part + scalar(depth, part.nrows()), fault)
