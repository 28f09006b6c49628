"""Forgeries of the weight reduction's witness."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from tools.suite.draft import Draft
from tools.suite.forgeries.registry import WEIGHT, forgery


@forgery("signs", WEIGHT, "bb84-cross-click", alone=False)
def negative_multiplier(draft: Draft) -> None:
    """A multiplier is negative, though its expectation has no lower end after the projection."""
    draft.change("y", lambda y: np.append(-1e-30, y[1:]))


@forgery("W1", WEIGHT, "matrices-qubits")
def inflated_effects(draft: Draft) -> None:
    """The minorant is that of effects 1% larger than the stated ones."""
    draft.scale(1.01)


@forgery("W2", WEIGHT)
def y_above_its_norm(draft: Draft) -> None:
    """Y exceeds y_s, so the distance from τ_A is not paid for."""
    shift = -draft.alice_spectrum()[0]
    draft.shift_alice(shift)
    draft.change("u", lambda u: u - shift - 1e-9)
    draft.dual["y_s"] = "1e-6"


@forgery("W2", WEIGHT)
def y_below_its_norm(draft: Draft) -> None:
    """Y is below −y_s, so the distance from τ_A is not paid for."""
    shift = -draft.alice_spectrum()[-1]
    draft.shift_alice(shift)
    draft.change("u", lambda u: u - shift - 1e-9)
    draft.dual["y_s"] = "1e-6"


@forgery("W2 sign", "matrices-dominated", "bb84-cross-click")
def positive_y(draft: Draft) -> None:
    """Y is not negative, though only Tr_B σ ⪯ τ_A is known."""
    shift = 0.5 - draft.alice_spectrum()[-1]
    draft.shift_alice(shift)
    draft.change("u", lambda u: u - shift - 1e-9)
    draft.change("y_s", lambda norm: norm + 0.5)


@forgery("W3", WEIGHT, "matrices-qubits", "bb84-flag-state")
def raised_u(draft: Draft) -> None:
    """u is 10⁻⁶ past what the dual inequality allows."""
    draft.change("u", lambda u: u + 1e-6)


@forgery("W3", "dmcv-grid-weight")
def conjugated_y_weight(draft: Draft) -> None:
    """Y is replaced by its complex conjugate."""
    draft.change("Y", lambda y: np.tril(y) - np.triu(y, 1))


@forgery("W dual", WEIGHT)
def shrunken_w_dual(draft: Draft) -> None:
    """The W dual is 1% too small, so it is below 1 at n = N+1."""
    draft.witness["weight_duals"] = [
        [str(Fraction(w) * 99 / 100) for w in row] for row in draft.witness["weight_duals"]
    ]


@forgery("W dual", WEIGHT)
def negative_w_dual(draft: Draft) -> None:
    """The last signal's W dual is negative at n = 0."""
    w0, w1, w2 = map(Fraction, draft.witness["weight_duals"][-1])
    draft.witness["weight_duals"][-1] = [str(w0 - Fraction(1, 10**9)), str(w1 + Fraction(1, 10**9)), str(w2)]


@forgery("W dual slope", WEIGHT)
def concave_w_dual(draft: Draft) -> None:
    """The W dual has w₂ < 0, so it falls below 1 far past the cutoff."""
    draft.witness["weight_duals"][0] = ["0", "1", "-0.001"]


@forgery("W dual slope", WEIGHT)
def falling_w_dual(draft: Draft) -> None:
    """The W dual is 1 at n = N+1, and less at n = N+2."""
    draft.witness["weight_duals"][0] = ["21.4", "-9.1", "1"]
