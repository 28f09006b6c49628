"""Forgeries of a `matrices` problem's split into blocks."""

from __future__ import annotations

from typing import Any

import numpy as np

from tools.suite.draft import Draft
from tools.suite.forgeries.registry import forgery


def _lower_bound_only(draft: Draft) -> None:
    del draft.witness["states"], draft.witness["attacks"], draft.claim["key_rate_at_most"]


def _join(matrix: dict[str, Any]) -> None:
    matrix["entries"] += [["0", "3", ["0", "1e-400"]], ["3", "0", ["0", "-1e-400"]]]


@forgery("shapes", "matrices-blocks", alone=False)
def blocks_joined_by_an_observable(draft: Draft) -> None:
    """An entry of 10⁻⁴⁰⁰ in an observable joins two blocks that the witness keeps apart."""
    _lower_bound_only(draft)
    _join(draft.statement["observable"][-1]["matrix"])


@forgery("counts", "matrices-blocks", alone=False)
def blocks_joined_by_an_effect(draft: Draft) -> None:
    """An entry of 10⁻⁴⁰⁰ in an effect joins two blocks, and its announcement now reaches them."""
    _lower_bound_only(draft)
    _join(draft.statement["announcement"][-1]["effects"][-1])


@forgery("counts", "matrices-blocks", alone=False)
def unsplit(draft: Draft) -> None:
    """The minorants are those of the blocks, but the witness does not ask for the blocks."""
    _lower_bound_only(draft)
    draft.witness["split"] = False


@forgery("W3", "matrices-blocks")
def neglected_block(draft: Draft) -> None:
    """The dual inequality fails only on the block that holds no key."""
    draft.change("y", lambda y: y - 1e-6 * np.eye(len(y))[0])
