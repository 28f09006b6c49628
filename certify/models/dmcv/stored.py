"""The part of a link's symmetry that the verifier can derive, and that a witness may therefore use."""

from __future__ import annotations

from dataclasses import replace

from certify.doors.statements import Link, rotation
from certify.solver.problem import Symmetry


def with_stored(symmetry: Symmetry | None, link: Link) -> Symmetry | None:
    """The solver's symmetry holds up to rounding. Add its largest rotation that holds exactly."""
    if symmetry is None:
        return None
    exact = (rotation(link, order) for order in range(symmetry.order, 1, -1) if symmetry.order % order == 0)
    found = next(filter(None, exact), None)
    return symmetry if found is None else replace(symmetry, stored=(found.signals, found.symbols))


def witness_keys(symmetry: Symmetry | None) -> dict[str, str]:
    return {} if symmetry is None or symmetry.stored is None else {"symmetry": str(len(symmetry.stored[0][0]))}
