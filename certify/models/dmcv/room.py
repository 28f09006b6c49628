"""Refusing a link that the solver has no room for, with a cutoff or a reduction that it has."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from certify.doors.statements import Link, Measured
from certify.solver.size import Size


def require_room(link: Link, size: Callable[[Link], Size], otherwise: str) -> None:
    """`size` is that of the program which solves a link, and `otherwise` is what else the user can do."""
    if (needed := size(link)).fits:
        return
    lower = (cutoff for cutoff in range(link.cutoff - 1, 0, -1) if size(replace(link, cutoff=cutoff)).quick)
    cutoff = next(lower, None)
    remedy = (
        f"no cutoff makes it quick, so {otherwise}"
        if cutoff is None
        else f"set proof.cutoff = {cutoff}, or {otherwise}"
    )
    raise needed.refusal(remedy)


def other_reduction(link: Link) -> str:
    covariance = 'proof.reduction = "covariance"'
    if isinstance(link.statistics, Measured):
        return f"run `certify estimate` again with {covariance}"
    return f"use {covariance}, with reverse reconciliation and no cutoff or key map"
