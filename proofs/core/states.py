"""A state in the witness (Lemma 4): the constraints are widened to take it in, so that the claim is never empty."""

from __future__ import annotations

from collections.abc import Sequence

from flint import acb, acb_mat, arb, fmpq

from proofs.core.balls import Exact, adjoint, hermitian_product, norm_bound, total
from proofs.core.checks import Checks
from proofs.core.problem import Marginal
from proofs.reading.arrays import Array
from proofs.reading.witness import Dual

MOST_MISS = fmpq(1, 10**9)


def expectation(state: acb_mat, observable: acb_mat) -> arb:
    """Tr σΓ for Hermitian σ and Γ."""
    length = state.nrows() ** 2
    return (acb_mat(1, length, state.conjugate().entries()) * acb_mat(length, 1, observable.entries()))[0, 0].real


class State:
    """σ = ⊕ F_b F_b† / Σ Tr F_b F_b†, which is exactly a state whatever the F_b are. `roots` are the scaled F_b."""

    def __init__(self, checks: Checks, factors: Sequence[Array]) -> None:
        matrices = [factor.matrix() for factor in factors]
        squares = [hermitian_product(columns, columns) for columns in map(adjoint, matrices)]
        trace = total([square.trace().real for square in squares])
        checks.holds("state trace", trace > 0, "the exhibited state's factor is not zero")
        self.roots = [matrix / acb(trace.sqrt()) for matrix in matrices]
        self.blocks = [square / acb(trace) for square in squares]

    def alice(self, marginal: Marginal) -> acb_mat:
        """Tr_B σ: the matrix whose trace with any Y is Tr σ lift(Y)."""
        size = marginal.state.nrows()
        result = acb_mat(size, size)
        for block, overlaps in zip(self.blocks, marginal.lift(acb_mat(size, size, [1] * size**2)), strict=True):
            bob = block.nrows() // size
            for k, (left, right) in enumerate(zip(block.tolist(), overlaps.conjugate().tolist(), strict=True)):
                terms = [x * y for x, y in zip(left, right, strict=True)]
                for j in range(size):
                    result[k // bob, j] += sum(terms[j * bob : (j + 1) * bob])
        return result


class Widening:
    """Takes exhibited states into the constraints. `most` bounds the largest miss, relative to its scale."""

    def __init__(self, checks: Checks) -> None:
        self.checks, self.most = checks, arb(0)

    def _admit(self, miss: arb) -> None:
        self.checks.at_most("state", miss, MOST_MISS, "the exhibited state misses no constraint by more than 10⁻⁹")
        self.most = self.most.max(miss.upper())

    def interval(self, low: arb, high: arb, values: Sequence[arb], scale: arb | Exact = 1) -> tuple[arb, arb]:
        """The least interval that holds the stated one and the states' values."""
        for value in values:
            self._admit((low - value).max(value - high) / scale)
        for value in values:
            low, high = low.min(value), high.max(value)
        return low, high

    def marginal(self, marginal: Marginal, shown: Sequence[acb_mat], dual: Dual | None) -> arb:
        """What the bound loses if Alice's state may also be one of `shown`. Call it once `dual` has been checked."""
        cost = arb(0)
        for state in shown:
            difference = marginal.state - state
            self._admit(norm_bound(difference) * arb(state.nrows()).sqrt() - marginal.tolerance)
            if dual is not None and dual.Y is not None:
                paid = marginal.tolerance * (dual.y_s or 0)
                cost = cost.max(expectation(difference, dual.Y.hermitian()) - paid)
        return cost
