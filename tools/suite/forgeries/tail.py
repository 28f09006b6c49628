"""Forgeries of the tail reduction's witness."""

from __future__ import annotations

from contextlib import suppress
from typing import Any
from unittest.mock import patch

import numpy as np

from proofs.core.checks import Checks
from proofs.core.ladders import Ladder
from proofs.errors import NotProved
from proofs.verifier import prove, working_precision
from tools.suite.draft import Draft
from tools.suite.forgeries.registry import POOLED, TAIL, forgery


@forgery("tail constants", TAIL)
def negative_kappa(draft: Draft) -> None:
    """A negative κ enlarges the effects, and rewards weight in the tail."""
    draft.change("kappa", lambda kappa: -kappa)


@forgery("tail constants", TAIL, alone=False)
def zero_s0(draft: Draft) -> None:
    """At s₀ = 0 the function g has no tangent."""
    draft.minorant["s0"] = "0"


@forgery("T1", TAIL)
def lowered_kappa(draft: Draft) -> None:
    """κ is halved, which halves the price of the tail without shrinking the effects to match."""
    draft.change("kappa", lambda kappa: kappa / 2)


@forgery("T1", TAIL)
def inflated_effects_tail(draft: Draft) -> None:
    """The minorant is that of effects 1% larger than the stated ones."""
    draft.scale(1.01)


@forgery("T2", TAIL)
def concave_ladder(draft: Draft) -> None:
    """y_i2 < 0, so q_i falls without bound far past the cutoff."""
    draft.change("y", lambda y: np.append([abs(y[0]) + 4 * abs(y[1]) + 1, -0.001], y[2:]))


@forgery("T2", TAIL)
def falling_ladder(draft: Draft) -> None:
    """The last signal's q_i is less at n = N+2 than at n = N+1."""
    draft.change("y", lambda y: np.append(y[:-2], [-9.1, 1]))
    draft.shift_alice(-100000)


def _ladder(draft: Draft, *y: float) -> None:
    draft.change("y", lambda _: np.array(y))
    draft.shift_alice(-100000)


@forgery("T2", POOLED)
def steep_quadrature(draft: Draft) -> None:
    """q_i rises on the tail, but more slowly than the bound on the entries of a."""
    _ladder(draft, 1, 0, -4, 0)


@forgery("T2", POOLED)
def steep_squeezing(draft: Draft) -> None:
    """q_i rises on the tail, but more slowly than a² can lower it."""
    _ladder(draft, 1, 0, 0, 3)


@forgery("T2", POOLED)
def falling_pairs(draft: Draft) -> None:
    """The multipliers would pass for n², but n² + μn has μ < 0 and falls past n = N+1."""
    _ladder(draft, -6.5, 1, 0, 0)


@forgery("T4", POOLED, "dmcv-quadratures-tail")
def unpaid_quadratures(draft: Draft) -> None:
    """Y is raised by what a verifier would allow if it dropped the entries of a and a² that leave Π."""

    def dropped(checks: Checks, ladder: Ladder, cutoff: int) -> tuple[Any, Any]:
        return ladder.projected(cutoff), ladder.level(cutoff + 1)

    stored = draft.dual["Y"]
    with patch("proofs.core.tail.split", dropped), working_precision():
        for halvings in range(40):
            draft.dual["Y"] = stored
            draft.shift_alice(2.0**-halvings)
            with suppress(NotProved):
                prove(draft.statement, draft.witness)
                return


@forgery("T3", TAIL)
def negative_t(draft: Draft) -> None:
    """A huge κ and a tiny s₀ make T negative, and then its Schur complement bounds nothing."""
    draft.minorant["kappa"], draft.minorant["s0"] = "1000000", "1e-15"


@forgery("T4", TAIL, "dmcv-direct-tail")
def raised_y(draft: Draft) -> None:
    """Y is 10⁻⁶ past what the dual inequality allows."""
    draft.shift_alice(1e-6)


@forgery("T4", "dmcv-grid-tail")
def conjugated_y_tail(draft: Draft) -> None:
    """Y is replaced by its complex conjugate."""
    draft.change("Y", lambda y: np.tril(y) - np.triu(y, 1))
