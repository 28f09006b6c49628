"""Heterodyne samples to a measured spec: centres, intervals for the moments, key counts and provenance."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from certify.doors.reading import printable
from certify.doors.statements import Optics, link_figures
from certify.files import check_writable, write_atomic
from certify.lab import intervals, summary
from certify.lab.batch import Batch
from certify.lab.capture import Capture, Files, Reading
from certify.lab.diagnosis import Diagnosis, Monitor
from certify.lab.diagnosis.noise import CALIBRATION
from certify.lab.links import key_map_of, read_dmcv
from certify.lab.options import Number, read_confidence
from certify.lab.receiver import Receiver, read_receiver
from certify.lab.strata import Strata
from certify.lab.sums import Sums, terms
from certify.models.dmcv import geometry
from certify.specs import Spec, load_spec, read_spec
from certify.specs.syntax import dump_spec
from proofs.errors import InputError

FEWEST_SAMPLES = 100  # of each signal
_STATISTICS = ("channel", "measured", "pooled", "data")
_NO_STATISTICS = {"channel": {"loss_db": "100", "excess_noise": "0"}}


@dataclass(frozen=True)
class MeasuredSpec:
    """`statement` is a spec that `certify.rate` takes. `notes` are what the user should check."""

    statement: dict[str, Any]
    notes: tuple[str, ...]
    inputs: tuple[Path, ...] = ()

    @property
    def caveat(self) -> str:
        data = self.statement["data"]
        calibration = "They include the calibration's statistical error"
        if "calibration" not in data:
            calibration = "They take the vacuum variance as exact"
        return (
            f"The intervals hold together with confidence {data['confidence']}, in a normal approximation for"
            f" independent samples. {calibration}. This is no finite-size security proof: the certified rate is"
            " asymptotic, and assumes that the intervals hold."
        )

    def lines(self) -> list[str]:
        """The link, the calibration, the centres and the intervals, for a terminal."""
        link = [f"  {label:<23}{text}" for label, text in link_figures(self.statement["data"])]
        return [
            "The link, as estimates ± one standard error:",
            *link,
            "The statistics:",
            *summary.lines(self.statement),
        ]

    def to_toml(self) -> str:
        paragraphs = [
            "Measured statistics, written by `certify estimate` from the file named under [data].",
            self.caveat,
            *["The counts belong to this [key_map]: after changing it, estimate again."]
            * ("key_map" in self.statement),
            *(f"Note: {note}." for note in self.notes),
        ]
        return dump_spec(self.statement, "\n".join(textwrap.fill(paragraph, 110) for paragraph in paragraphs))

    def save(self, path: str | os.PathLike[str]) -> None:
        check_output(path, *self.inputs)
        write_atomic(path, self.to_toml())


def check_output(path: str | os.PathLike[str], *inputs: str | os.PathLike[str]) -> None:
    check_writable(path, *inputs)
    if Path(path).suffix.lower() in (".json", ".csv", ".npy", ".npz", ".mat"):
        raise InputError(f"cannot write {path}: a measured spec is TOML, so end its name in .toml")


def estimate(
    samples: Files | Capture,
    spec: Spec,
    *,
    vacuum_variance: Number | None = None,
    vacuum: Files | Capture | None = None,
    dark: Files | Capture | None = None,
    confidence: Number = "0.999",
    per_signal: bool = False,
    settings: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] | None = None,
) -> MeasuredSpec:
    """The spec with its statistics replaced by those of the samples.

    `samples` is a file, several files, or a `Capture` that says how to read them. Samples that would overstate the
    rate are refused, with the likely cause.

    `vacuum` and `dark` are captures to calibrate by. Without them an outcome is ζ = (x + ip)/√(2·vacuum_variance),
    where the default is 0.5. The moments are pooled over the signals, unless `per_signal` is set. The intervals hold
    together with probability `confidence`, in a normal approximation; that is no finite-size security proof.
    """
    capture, level, report = Capture.of(samples), read_confidence(confidence), progress or (lambda message: None)
    link, tables = _read_setup(spec, settings or {})
    receiver = read_receiver(capture, vacuum, dark, vacuum_variance, tables, level, report)
    tables = receiver.in_spec(tables)
    link = _link(tables)
    sums, reading, diagnosis = measure(capture, link, receiver, not per_signal, report)
    diagnosis = diagnosis.with_notes(receiver.notes)
    data = {
        **reading.table(),
        "confidence": level,
        **receiver.record,
        **{key: tables[key] for key in ("key_map",) if key in tables},
        **diagnosis.table(),
    }
    try:
        statistics = intervals.tables(
            link.source, sums, level, receiver.calibration, per_signal=per_signal, capture=capture
        )
        statement = load_spec({**tables, "data": data, **statistics})
    except InputError as error:
        variance = float(receiver.calibration.shot_noise[0])
        signal = int(sums.sizes.argmax()) if sums.key_map is None else 0
        spread = variance * sums.average(signal, sums.means[signal], terms(s=1)).value
        raise InputError(
            f"{capture.name} gives no usable statistics: {error}. Signal {signal} has variance {spread:.6g} per"
            f" quadrature, and the vacuum variance is {variance:g}; {CALIBRATION}"
        ) from None
    paths = [*capture.paths, *receiver.paths, *([] if isinstance(spec, Mapping) else [Path(spec)])]
    return MeasuredSpec(statement, diagnosis.notes, tuple(path.absolute() for path in paths))


def measure(
    capture: Capture, link: Optics, receiver: Receiver, pooled: bool, report: Callable[[str], None]
) -> tuple[Sums, Reading, Diagnosis]:
    """One pass over the samples. Raises if they are too few, or would overstate the rate."""
    sums, monitor = Sums(link.source.states, key_map_of(link)), Monitor(link, capture, receiver.calibration)

    def consume(batch: Batch) -> None:
        sums.add(batch)
        monitor.add(batch)
        report(f"reading samples: {sums.counts.sum():,}")

    reading = capture.read(consume, geometry.signals(link.source)[0], receiver.calibration.scale)
    receiver.require_apart(reading)
    if pooled and sums.key_map is None:
        _require_enough_pooled(Strata.of(geometry.signals(link.source)[1], sums), capture.name)
    else:
        _require_enough(sums, capture.name)
    return sums, reading, monitor.finish(reading.notes, pooled=pooled)


def _read_setup(spec: Spec, settings: Mapping[str, Any]) -> tuple[Optics, dict[str, Any]]:
    """Everything but the statistics, checked before any sample is read. The key map has its defaults filled in."""
    for key in settings:
        if key.strip().lower().replace("[", ".").partition(".")[0] in _STATISTICS:
            raise InputError(f"setting {printable(key)} would have no effect: the samples replace that table")
    tables = _without_statistics(read_spec(_without_statistics(read_spec(spec)), settings))
    if isinstance(tables.get("proof"), dict):
        tables["proof"].pop("quadratures", None)  # measured statistics bring their own ⟨a⟩ and ⟨a²⟩
    link, filled = _link(tables), load_spec(tables | _NO_STATISTICS)
    return link, tables | {key: filled[key] for key in ("key_map",) if key in filled}


def _link(tables: dict[str, Any]) -> Optics:
    return read_dmcv(tables | _NO_STATISTICS)


def _require_enough(sums: Sums, name: str) -> None:
    sizes = sums.sizes
    if not sizes.all():
        missing = ", ".join(map(str, np.flatnonzero(sizes == 0)))
        raise InputError(
            f"{name} has no sample of signal {missing}; the spec's constellation has the signals 0 to {sums.states - 1}"
        )
    if sizes.min() < FEWEST_SAMPLES:
        raise InputError(
            f"{name} has too few samples: {sizes.min()} of signal {sizes.argmin()}. Each signal needs at least"
            f" {FEWEST_SAMPLES}, and a useful interval needs millions"
        )


def _require_enough_pooled(strata: Strata, name: str) -> None:
    if (fewest := strata.sizes.min()) < FEWEST_SAMPLES:
        group = strata.members[strata.sizes.argmin()]
        which = f"signal {group[0]}" if len(group) == 1 else f"the {len(group)} rarest signals together"
        raise InputError(
            f"{name} has too few samples: {fewest} of {which}, where {FEWEST_SAMPLES} are needed. Check the spec's"
            " probabilities and the order of its signals; a useful interval needs millions of samples"
        )


def _without_statistics(tables: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in tables.items() if key not in _STATISTICS}
