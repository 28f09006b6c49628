"""The statement of a DM-CV-QKD link, as exact numbers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flint import acb, fmpq

from proofs import limits
from proofs.errors import InputError
from proofs.protocols.common import LEAK, TOP_KEYS
from proofs.protocols.dmcv import key_map, source
from proofs.protocols.dmcv.operators import Detector, fock_levels, reach
from proofs.protocols.dmcv.statistics import Measured, Simulated, read_statistics
from proofs.reading.fields import POSITIVE_UP_TO_ONE, UNIT_INTERVAL, Range, Table

TABLES = ("source", "channel", "measured", "pooled", "detector", "key_map", "reconciliation", "proof")
DEFAULT_CUTOFF = 20
COVARIANCE = f'proof.reduction = "covariance" takes up to {limits.SIGNALS:,} signals, with no cutoff and no key map'
STALE_COUNTS = (
    "counts belong to the key_map that they were taken with, so restore its postselect_amplitude and other keys, or"
    " run `certify estimate` again"
)


@dataclass(frozen=True)
class Optics:
    """What is sent and what is seen, whatever is then made of it."""

    source: source.Source
    statistics: Simulated | Measured
    detector: Detector


@dataclass(frozen=True)
class Link(Optics):
    """Exactly one of `efficiency` (β_EC) and `leak` is set."""

    key_map: key_map.KeyMap
    direct: bool
    efficiency: fmpq | None
    leak: fmpq | None
    tail: bool
    cutoff: int

    @property
    def symbols(self) -> int:
        """|Z|: under direct reconciliation the key is Alice's signal."""
        return self.source.states if self.direct else self.key_map.symbols

    @property
    def commuting(self) -> bool:
        """Whether every effect is |z⟩⟨z| ⊗ 1, which commutes with Π."""
        return self.direct and self.key_map.keeps_everything() and self.key_map.announcements == 1


def read_detector(table: Table) -> Detector:
    device = table.table("detector", ("efficiency", "electronic_noise"))
    return Detector(
        device.number("efficiency", POSITIVE_UP_TO_ONE, "1"),
        device.number("electronic_noise", Range(0, 10), "0"),
    )


def read_link(table: Table, planned: bool = False) -> Link:
    """A plan's link has other defaults for its proof, and no use for measured counts."""
    table.allow((*TOP_KEYS, *TABLES, "finite"))
    signals = source.read_source(table.table("source", source.KEYS))
    if signals.states > limits.STATES:
        raise InputError(
            f"source.states = {signals.states} is over this proof's limit of {limits.STATES}; {COVARIANCE}"
        )
    detector = read_detector(table)
    sectors = signals.states if isinstance(signals, source.Psk) else 8
    regions = key_map.read_key_map(table.table("key_map", key_map.KEYS), sectors)
    correction = table.table("reconciliation", ("direction", "efficiency", "leak"))
    stated = correction.one_of("efficiency", "leak", default="efficiency") == "leak"
    counted = not stated and not planned
    proof = table.table("proof", ("reduction", "cutoff", "quadratures"))
    link = Link(
        source=signals,
        statistics=read_statistics(table, signals.states, regions.regions, detector, counted),
        detector=detector,
        key_map=regions,
        direct=correction.choice("direction", ("reverse", "direct"), "reverse") == "direct",
        efficiency=None if stated else correction.number("efficiency", UNIT_INTERVAL, "0.95"),
        leak=correction.number("leak", LEAK) if stated else None,
        tail=proof.choice("reduction", ("weight", "tail", "covariance"), "tail" if planned else "weight") == "tail",
        cutoff=proof.integer("cutoff", 1, limits.CUTOFF, str(1 if planned else DEFAULT_CUTOFF)),
    )
    if isinstance(link.statistics, Simulated) and "quadratures" in proof and proof.flag("quadratures", False):
        if not link.tail:
            raise InputError('proof.quadratures = true needs proof.reduction = "tail"')
        link = replace(link, statistics=replace(link.statistics, quadratures=True))
    require_within_limits(link)
    if isinstance(link.statistics, Measured) and counted and regions.keeps_everything():
        for i, signal in enumerate(link.statistics.signals):
            if signal.counts and signal.counts[-1]:
                raise InputError(
                    f"measured[{i}].counts ends with {signal.counts[-1]:,} discarded rounds, but this key_map discards"
                    f" nothing; {STALE_COUNTS}"
                )
    return link


def require_faint(link: Optics, displacements: Sequence[acb] | None = None) -> int:
    """Refuse an amplitude past the limit. The result is the reach of the link's own centres, or of those given."""
    amplitudes, _ = link.source.signals()
    displacements = displacements or link.statistics.displacements(amplitudes, link.detector)
    if reach([*amplitudes, *displacements]) > limits.AMPLITUDE:
        raise InputError(f"a signal's amplitude, as sent or as received, is past the limit of {limits.AMPLITUDE}")
    return reach(displacements)


def require_within_limits(link: Link, displacements: Sequence[acb] | None = None) -> None:
    """Refuse a link whose operators, about its own centres or those given, would cost too much to build."""
    brightest, states = require_faint(link, displacements), link.source.states
    size, work = states * (link.cutoff + 1), _work(link, link.cutoff, brightest)
    if size <= limits.DIMENSION and work <= limits.WORK:
        return
    cutoffs = range(1, min(link.cutoff, limits.DIMENSION // states))
    most = max((cutoff for cutoff in cutoffs if _work(link, cutoff, brightest) <= limits.WORK), default=0)
    fewer = "lower the amplitude, or the number of states, key symbols or announcements"
    if size <= limits.DIMENSION and (fitting := limits.WORK * link.key_map.announcements // work):
        fewer = f"let the rings and slices make at most {fitting} announcements, or {fewer}"
    remedy = (f"the allowed range of proof.cutoff is [1, {most}], or " if most else "") + f"{fewer}; {COVARIANCE}"
    if size > limits.DIMENSION:
        raise InputError(
            f"proof.cutoff = {link.cutoff} with {states} states gives dimension {size}, over the"
            f" limit of {limits.DIMENSION}; {remedy}"
        )
    limits.require_work(work, remedy)


def _work(link: Link, cutoff: int, brightest: int) -> int:
    size, levels = link.source.states * (cutoff + 1), fock_levels(cutoff, brightest)
    per_entry = size + (300 if isinstance(link.key_map, key_map.Sectors) else 8 * levels)
    per_entry += brightest * (80 + 3 * link.source.states)  # far from the origin, few entries are small
    loss = link.detector.efficiency / (1 + link.detector.noise)
    lopsided = 0 < loss * (1 - loss) < fmpq(1, 10**9)  # series that fall this steeply are multiplied term by term
    enclosing = link.key_map.regions * levels**2 * per_entry * (8 if lopsided else 1) // 4
    return link.key_map.announcements * limits.proof_work(size, link.symbols) + enclosing
