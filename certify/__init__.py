"""Proved lower bounds on QKD key rates: the untrusted half, which finds witnesses for `proofs` to check."""

from __future__ import annotations

from typing import TYPE_CHECKING

from certify.lazy import on_demand

if TYPE_CHECKING:
    from certify.blocks.keying import BlockCertificate, key
    from certify.certificate import Certificate
    from certify.errors import SolverError
    from certify.importing import import_problem
    from certify.lab.auditing import audit
    from certify.lab.capture import Capture
    from certify.lab.measuring import MeasuredSpec, estimate
    from certify.lab.simulation import simulate
    from certify.rates.proving import rate
    from certify.reports import write_report
    from certify.studies.plotting import plot
    from certify.studies.search import optimise
    from certify.studies.sweeping import SweepPoint, sweep

__all__ = [
    "BlockCertificate",
    "Capture",
    "Certificate",
    "MeasuredSpec",
    "SolverError",
    "SweepPoint",
    "audit",
    "estimate",
    "import_problem",
    "key",
    "optimise",
    "plot",
    "rate",
    "simulate",
    "sweep",
    "write_report",
]

# NumPy and the solver load on first use, so that commands which need neither start quickly.
__getattr__ = on_demand(__name__)


def __dir__() -> list[str]:
    return list(__all__)
