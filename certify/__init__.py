"""Proved lower bounds on QKD key rates: the untrusted half, which finds witnesses for `proofs` to check."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from certify.blocks.keying import BlockCertificate, key
    from certify.certificate import Certificate
    from certify.errors import SolverError
    from certify.importing import import_problem
    from certify.lab.auditing import audit
    from certify.lab.capture import Capture
    from certify.lab.estimation import MeasuredSpec, estimate
    from certify.lab.simulation import simulate
    from certify.proving import rate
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
_HOMES = {
    "BlockCertificate": "certify.blocks.keying",
    "key": "certify.blocks.keying",
    "audit": "certify.lab.auditing",
    "Capture": "certify.lab.capture",
    "Certificate": "certify.certificate",
    "MeasuredSpec": "certify.lab.estimation",
    "SolverError": "certify.errors",
    "estimate": "certify.lab.estimation",
    "import_problem": "certify.importing",
    "rate": "certify.proving",
    "simulate": "certify.lab.simulation",
    "write_report": "certify.reports",
    "SweepPoint": "certify.studies.sweeping",
    "optimise": "certify.studies.search",
    "plot": "certify.studies.plotting",
    "sweep": "certify.studies.sweeping",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'certify' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
