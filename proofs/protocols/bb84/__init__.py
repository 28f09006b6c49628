"""Unbalanced phase-encoded BB84 with infinitely many decoy intensities."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from proofs.core.checks import Checks
from proofs.protocols.bb84.proof import prove
from proofs.protocols.bb84.statement import Setup, read_setup
from proofs.protocols.bb84.statistics import check_sifting
from proofs.protocols.common import Outcome
from proofs.reading.fields import Table


@dataclass(frozen=True)
class Bb84:
    setup: Setup

    def prove(self, checks: Checks, witness: Any) -> Outcome:
        return prove(checks, self.setup, witness)


def read(table: Table) -> Bb84:
    setup = read_setup(table)
    check_sifting(setup)  # a gross conflict is refused before any work
    return Bb84(setup)
