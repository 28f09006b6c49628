"""Links of two signals at the least cutoff, which cost almost nothing to read and to build."""

from proofs.protocols.dmcv.statement import read_link
from proofs.reading.fields import Table

SHARED = {"source": {"states": "2", "amplitude": "1"}, "proof": {"cutoff": "1"}}
SIMULATED = SHARED | {"channel": {"transmittance": "0.5", "excess_noise": "0.02"}}
MEASURED = SHARED | {
    "measured": [
        {"centre": ["0.5", "0"], "n": ["0.01", "0.03"], "n2": ["0.015", "0.05"]},
        {"centre": ["-0.5", "0"], "n": ["0.015", "0.045"], "n2": ["0.02", "0.06"]},
    ]
}


def link(**tables):
    return read_link(Table(SIMULATED | tables, ""))


def measured(counts, n=None, **tables):
    """Both signals have these counts, and this interval of ⟨n⟩, if they are given."""
    given = ({"counts": list(map(str, counts))} if counts else {}) | ({"n": n} if n else {})
    return read_link(Table(MEASURED | {"measured": [row | given for row in MEASURED["measured"]]} | tables, ""))
