"""The statement of a link whose key is Bob's whole outcome, and when a spec means one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from flint import fmpq

from proofs import limits
from proofs.errors import InputError
from proofs.protocols.common import TOP_KEYS
from proofs.protocols.dmcv import moments, source
from proofs.protocols.dmcv.moments import MOMENT, Group
from proofs.protocols.dmcv.operators import Detector
from proofs.protocols.dmcv.statement import DEFAULT_CUTOFF, TABLES, Optics, read_detector, require_faint
from proofs.protocols.dmcv.statistics import Measured, Signal, read_channel
from proofs.reading.fields import UNIT_INTERVAL, Table

WHOLE = "its key is Bob's whole outcome"
UNUSED_MOMENTS = ("counts", "pairs", "n2", "a2")
_REFUSED = {
    "finite": "its rate is asymptotic",
    "key_map": WHOLE,
    "data.key_map": WHOLE,
    "proof.cutoff": "it cuts nothing off",
    "proof.quadratures": "it always uses ⟨a⟩",
    "reconciliation.leak": f"{WHOLE}, whose leak has no finite size, so give reconciliation.efficiency",
    **{f"{table}.{key}": "it uses only n and a" for table in ("measured", "pooled") for key in UNUSED_MOMENTS},
}


@dataclass(frozen=True)
class UnmappedLink(Optics):
    """A link with no key map. `efficiency` is β_EC."""

    efficiency: fmpq


def _given(table: Table, path: str) -> list[Any]:
    """The values at "key" or "table.key", in each row if the table is a list. Nothing is checked yet."""
    name, _, key = path.partition(".")
    found = table.raw.get(name)
    rows = found if isinstance(found, list) else [found]
    return [row[key] for row in rows if isinstance(row, dict) and key in row] if key else [found] * (name in table)


def _refusals(table: Table) -> Iterator[str]:
    yield from (f"takes no {path}: {why}" for path, why in _REFUSED.items() if _given(table, path))
    if "direct" in _given(table, "reconciliation.direction"):
        yield f"takes no direct reconciliation: {WHOLE}"


def is_meant(table: Table) -> bool:
    """Whether a dmcv spec names this bound, or names none and has too many signals for the default cutoff."""
    if named := _given(table, "proof.reduction"):
        return named == ["covariance"]
    table.allow((*TOP_KEYS, *TABLES, "finite"))
    states = source.read_source(Table(table.raw.get("source", {}), "source", source.KEYS)).states
    return states > limits.STATES or (states * (DEFAULT_CUTOFF + 1) > limits.DIMENSION and not any(_refusals(table)))


def read_link(table: Table) -> UnmappedLink:
    table.allow((*TOP_KEYS, *TABLES, "finite"))
    for refusal in _refusals(table):
        raise InputError(f"the covariance bound {refusal}. The other reductions take up to {limits.STATES} signals")
    signals, detector = source.read_source(table.table("source", source.KEYS)), read_detector(table)
    simulated = table.one_of("channel", "measured") == "channel"
    statistics = read_channel(table) if simulated else _read_measured(table, signals.states, detector)
    correction = table.table("reconciliation", ("direction", "efficiency"))
    correction.choice("direction", ("reverse",), "reverse")
    table.table("proof", ("reduction",)).choice("reduction", ("covariance",), "covariance")
    link = UnmappedLink(signals, statistics, detector, correction.number("efficiency", UNIT_INTERVAL, "0.95"))
    require_faint(link)
    return link


def _read_measured(table: Table, states: int, detector: Detector) -> Measured:
    rows = table.tables("measured", ("centre", "n", "a"), states, states)
    signals = [Signal(source.read_point(row.value("centre"), row.name("centre")), None) for row in rows]
    if "pooled" in table:
        return Measured(signals, [_read_group(table.table("pooled", ("n", "a")), None, detector)])
    return Measured(signals, [_read_group(row, i, detector) for i, row in enumerate(rows)])


def _read_group(table: Table, signal: int | None, detector: Detector) -> Group:
    """No second moment is stated, so it gets an interval that is far too wide to matter."""
    n = table.interval("n", MOMENT)
    if n[1] < detector.noise:
        raise InputError(
            f"no state fits {table.name('n')}: it is below detector.electronic_noise; check the detector's calibration"
        )
    table.value("a", expected="; the covariance bound needs it, to tie Bob's outcomes to Alice's signals")
    wide = 10**4 * (n[1] + 1) ** 2
    return Group(signal, n, (-wide, wide), True, moments.read_quadratures(table, signal))
