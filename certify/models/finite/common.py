"""What a protocol's model of a round gives to a plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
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

    @cached_property
    def private(self) -> Array:
        """Which pools hold only a part of some announcement."""
        announcements, pools = np.unique(np.stack([self.announcements, self.pools]), axis=1)
        return np.isin(np.arange(self.pools.max() + 1), pools[np.bincount(announcements)[announcements] > 1])
