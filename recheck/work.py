"""The limits on work, which is counted in products of two matrix entries."""

from __future__ import annotations

from collections.abc import Sequence

from recheck.frames import Optics
from recheck.refusals import need
from recheck.symmetry import Phased
from recheck.values import Array
from recheck.witness import Minorant

MAX_FORMAT_WORK = 15 * 10**8
FREE_WORK = 5 * 10**8
WORK_PER_DOUBLE = 5_000


def require_affordable(
    optics: Optics, minorants: Sequence[Minorant], further: int, arrays: Sequence[Array] = ()
) -> None:
    """A small file may not buy a long run. The caller gives the work of its own steps, and their arrays.

    A symmetric witness costs, and pays, what the plain one that it stands for does.
    """
    link, n = optics.link, optics.link.size
    counted = link.announcements * (link.alphabet + 2) * n * n * (n + 100)
    need(counted <= MAX_FORMAT_WORK, "the work is past the format's limit")
    work = further + optics.frames_work() + 2 * n**3
    if link.reduction == "tail":
        work += 5 * n**3 + 600 * link.signals**3
    for minorant in minorants:
        r = minorant.B.rows
        work += 2 * n * n * r
        for k in (block.rows for block in minorant.V):
            work += k * (6 * r * r + 2 * k * r + k * k + 3 * r * n + 3 * n * n) + n * n * (n + 150)
    read = [*arrays, *(array for minorant in minorants for array in (minorant.B, *minorant.V))]
    require_paid(work, read)


def require_paid(work: int, read: Sequence[Array | Phased]) -> None:
    allowed = FREE_WORK + WORK_PER_DOUBLE * sum(array.doubles for array in read)
    need(work <= allowed, f"the work, {work:,} products, is past the limit of {allowed:,} for a witness of this size")
