"""The statement of an unbalanced BB84 link, as exact numbers."""

from __future__ import annotations

from dataclasses import dataclass

from flint import fmpq

from proofs import limits
from proofs.errors import InputError
from proofs.protocols.bb84.optics import CROSS_CLICKS, OUTCOMES, Receiver
from proofs.protocols.common import LEAK, LINE_KEYS, TOP_KEYS, Line, read_line
from proofs.reading.fields import POSITIVE_UP_TO_ONE, UNIT_INTERVAL, Range, Table, interval, sequence

REDUCTIONS = ("weight", "flag-state", "cross-click")

Statistics = list[list[tuple[fmpq, fmpq]]]  # the ends of Pr(x, k | n), for each x and k


@dataclass(frozen=True)
class Channel:
    line: Line
    phase_flip: fmpq


@dataclass(frozen=True)
class Setup:
    """`statistics` is a simulated channel, or measurements for n = 0 … `photons`.

    The leak is `leak` if stated, else `inefficiency` · p_pass · h(Q), with (p_pass, Q) = `sifted` if measured.
    """

    intensity: fmpq
    photons: int
    receiver: Receiver
    statistics: Channel | list[Statistics]
    leak: fmpq | None
    inefficiency: fmpq | None
    sifted: tuple[fmpq, fmpq] | None
    reduction: str
    cutoff: int


def read_setup(table: Table) -> Setup:
    table.allow((*TOP_KEYS, "source", "interferometer", "channel", "measured", "detector", "reconciliation", "proof"))
    source = table.table("source", ("intensity",))
    kappa = table.table("interferometer", ("kappa",)).number("kappa", POSITIVE_UP_TO_ONE)
    dark = table.table("detector", ("dark_count",)).number("dark_count", Range(0, 1, open_high=True), "0")
    receiver = Receiver(1 / (1 + kappa), 1 - dark)
    proof = table.table("proof", ("reduction", "cutoff", "source_cutoff"))
    photons = proof.integer("source_cutoff", 1, limits.BB84_PHOTONS, "3")

    statistics: Channel | list[Statistics]
    if table.one_of("channel", "measured") == "channel":
        channel = table.table("channel", (*LINE_KEYS, "phase_flip"))
        statistics = Channel(read_line(channel), channel.number("phase_flip", UNIT_INTERVAL, "0"))
    else:
        rows = table.tables("measured", ("probabilities",), photons + 1, photons + 1)
        statistics = [_read_statistics(row, receiver, vacuum=n == 0) for n, row in enumerate(rows)]

    correction = table.table("reconciliation", ("inefficiency", "leak", "pass_probability", "error_rate"))
    stated = correction.one_of("inefficiency", "leak", default="inefficiency") == "leak"
    sifted = None
    if not stated and not isinstance(statistics, Channel):
        sifted = (
            correction.number("pass_probability", UNIT_INTERVAL),
            correction.number("error_rate", UNIT_INTERVAL),
        )
    return Setup(
        intensity=source.number("intensity", Range(0, limits.AMPLITUDE**2, open_low=True)),
        photons=photons,
        receiver=receiver,
        statistics=statistics,
        leak=correction.number("leak", LEAK) if stated else None,
        inefficiency=None if stated else correction.number("inefficiency", Range(1, 10), "1.22"),
        sifted=sifted,
        reduction=proof.choice("reduction", REDUCTIONS, "weight"),
        cutoff=proof.integer("cutoff", 1, limits.BB84_PHOTONS, "4"),
    )


def _read_statistics(table: Table, receiver: Receiver, vacuum: bool) -> Statistics:
    name, rows = table.name("probabilities"), []
    for x, row in enumerate(sequence(table.value("probabilities"), name, 4, 4)):
        cells = sequence(row, f"{name}[{x}]", len(OUTCOMES), len(OUTCOMES))
        rows.append([interval(cell, f"{name}[{x}][{k}]", UNIT_INTERVAL) for k, cell in enumerate(cells)])
        if not sum(low for low, _ in rows[x]) <= fmpq(1, 4) <= sum(high for _, high in rows[x]):
            raise InputError(f"no state fits {name}[{x}]: the probabilities Pr(x, k) of each x must sum to 1/4")
    if sum(row[k][1] for row in rows for k in CROSS_CLICKS) < receiver.least_cross_click(0):
        raise InputError(f"no state fits {name}: it has fewer cross clicks than the dark counts alone cause")
    for k, column in enumerate(zip(*rows, strict=True)):
        if vacuum and max(low for low, _ in column) > min(high for _, high in column):
            raise InputError(f"no state fits {name}: with no photon sent, outcome {k} cannot depend on x")
    return rows
