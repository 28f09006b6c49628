"""Discrete-modulated continuous-variable QKD with heterodyne detection."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from proofs.core.checks import Checks
from proofs.protocols.common import Outcome
from proofs.protocols.dmcv.proof import prove
from proofs.protocols.dmcv.statement import Link, read_link
from proofs.reading.fields import Table


@dataclass(frozen=True)
class Dmcv:
    link: Link

    def prove(self, checks: Checks, witness: Any) -> Outcome:
        return prove(checks, self.link, witness)


def read(table: Table) -> Dmcv:
    return Dmcv(read_link(table))
