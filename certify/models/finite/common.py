"""What a protocol's model of a round gives to a plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from certify.solver.finite.problem import Round
from certify.solver.problem import Array


@dataclass(frozen=True)
class RoundModel:
    """`pools` and `announcements` give each cell's, in the format's order. `witness` holds what needs no solver."""

    round: Round
    pools: Array
    announcements: Array
    stated_leak: float
    witness: Mapping[str, Any] = field(default_factory=dict)

    def private(self, classes: Array) -> Array:
        """Which classes hold only a part of some announcement, given each pool's class."""
        announcements, found = np.unique(np.stack([self.announcements, classes[self.pools]]), axis=1)
        return np.isin(np.arange(classes.max() + 1), found[np.bincount(announcements)[announcements] > 1])
