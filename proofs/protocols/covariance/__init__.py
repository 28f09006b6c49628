"""The covariance bound for large constellations: ../../covariance.md is its proof."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from proofs.core.checks import Checks
from proofs.protocols.common import Outcome
from proofs.protocols.covariance.statement import UnmappedLink, read_link
from proofs.reading.fields import Table


@dataclass(frozen=True)
class Covariance:
    link: UnmappedLink

    def prove(self, checks: Checks, witness: Any) -> Outcome:
        from proofs.protocols.covariance.proof import prove

        return prove(checks, self.link, witness)


def read(table: Table) -> Covariance:
    return Covariance(read_link(table))
