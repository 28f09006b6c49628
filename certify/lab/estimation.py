"""Heterodyne samples to a measured spec: centres, intervals for the moments, key counts and provenance."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from certify.files import check_writable, write_atomic
from certify.lab import intervals, summary
from certify.lab.batch import Batch
from certify.lab.capture import Capture, Files
from certify.lab.links import read_dmcv
from certify.lab.options import Number, read_confidence
from certify.lab.receiver import read_receiver
from certify.lab.sums import Sums, terms
from certify.models.common import double
from certify.models.dmcv import geometry
from certify.specs import Spec, load_spec, read_spec
from certify.specs.syntax import dump_spec
from proofs.errors import InputError
from proofs.protocols.dmcv.statement import Link
from proofs.reading.fields import printable

FEWEST_SAMPLES = 100  # of each signal
ROUGH_BELOW = 10_000
_STATISTICS = ("channel", "measured", "pooled", "data")
_NO_STATISTICS = {"channel": {"loss_db": "100", "excess_noise": "0"}}
_CALIBRATION = "the vacuum variance is that of the shot noise alone, for one quadrature, in the file's units"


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
        """The calibration, the centres and the intervals, for a terminal."""
        return summary.lines(self.statement)

    def to_toml(self) -> str:
        paragraphs = [
            "Measured statistics, written by `certify estimate` from the file named under [data].",
            self.caveat,
            "The counts belong to this [key_map]: after changing it, estimate again.",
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
    per_signal: bool = True,
    settings: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] | None = None,
) -> MeasuredSpec:
    """The spec with its statistics replaced by those of the samples.

    `vacuum` and `dark` are captures to calibrate by. Without them an outcome is ζ = (x + ip)/√(2·vacuum_variance),
    where the default is 0.5. The moments are pooled over the signals, unless `per_signal` is set. The intervals hold
    together with probability `confidence`, in a normal approximation; that is no finite-size security proof.
    """
    capture, level, report = Capture.of(samples), read_confidence(confidence), progress or (lambda message: None)
    link, tables = _read_setup(spec, settings or {})
    receiver = read_receiver(capture, vacuum, dark, vacuum_variance, tables, level, report)
    tables = receiver.in_spec(tables)
    link, sums = _link(tables), Sums(link.source.states, link.key_map)

    def consume(batch: Batch) -> None:
        sums.add(batch)
        report(f"reading samples: {sums.counts.sum():,}")

    reading = capture.read(consume, geometry.signals(link.source)[0], receiver.calibration.scale)
    receiver.require_apart(reading)
    _require_enough(sums, capture.name)
    data = {**reading.table(), "confidence": level, **receiver.record, "key_map": tables["key_map"]}
    try:
        statistics = intervals.tables(link.source, sums, level, receiver.calibration, per_signal=per_signal)
        statement = load_spec({**tables, "data": data, **statistics})
    except InputError as error:
        variance = float(receiver.calibration.shot_noise[0])
        spread = variance * sums.average(0, sums.means[0], terms(s=1)).value
        raise InputError(
            f"{capture.name} gives no usable statistics: {error}. Signal 0 has variance {spread:.6g} per quadrature,"
            f" and the vacuum variance is {variance:g}; {_CALIBRATION}"
        ) from None
    paths = [*capture.paths, *receiver.paths, *([] if isinstance(spec, Mapping) else [Path(spec)])]
    notes = (*reading.notes, *receiver.notes, *_doubts(link, sums))
    return MeasuredSpec(statement, notes, tuple(path.absolute() for path in paths))


def _read_setup(spec: Spec, settings: Mapping[str, Any]) -> tuple[Link, dict[str, Any]]:
    """Everything but the statistics, checked before any sample is read. The key map has its defaults filled in."""
    for key in settings:
        if key.strip().lower().replace("[", ".").partition(".")[0] in _STATISTICS:
            raise InputError(f"setting {printable(key)} would have no effect: the samples replace that table")
    tables = _without_statistics(read_spec(_without_statistics(read_spec(spec)), settings))
    if isinstance(tables.get("proof"), dict):
        tables["proof"].pop("quadratures", None)  # measured statistics bring their own ⟨a⟩ and ⟨a²⟩
    return _link(tables), {**tables, "key_map": load_spec(tables | _NO_STATISTICS)["key_map"]}


def _link(tables: dict[str, Any]) -> Link:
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


def _doubts(link: Link, sums: Sums) -> Iterator[str]:
    """Signs that the samples and the spec do not describe the same experiment."""
    sizes, total = sums.sizes, sums.sizes.sum()
    if sizes.min() < ROUGH_BELOW:
        yield (
            f"signal {sizes.argmin()} has only {sizes.min()} samples; below {ROUGH_BELOW} the intervals are wide, and"
            " miss more often than the confidence says"
        )
    amplitudes, probabilities = geometry.signals(link.source)
    surprise = np.abs(sizes - total * probabilities) / np.sqrt(total * probabilities + 1)
    if surprise.max() > 6:
        worst = surprise.argmax()
        yield (
            f"signal {worst} makes up {sizes[worst] / total:.6g} of the samples, but the spec sends it with probability"
            f" {probabilities[worst]:.6g}; the proof uses the spec's"
        )
    centres = sums.means
    noise = np.array([sums.average(i, centre, terms(s=1, one=-1)).value for i, centre in enumerate(centres)])
    excess = float(noise @ sizes / total) - double(link.detector.noise)
    if excess > 0.25 + 6 / np.sqrt(total):
        yield f"the outcomes are noisier than the detector by {excess:.3g} shot-noise units; check that {_CALIBRATION}"
    weighted = sizes * amplitudes
    gain = np.vdot(weighted, centres) / max(np.vdot(weighted, amplitudes).real, 1e-300)
    allowed = 0.1 * np.abs(centres).max() + 6 * np.sqrt((1 + noise) / sizes)
    if (np.abs(centres - gain * amplitudes) > allowed).any():
        yield (
            "the centres are not a scaled, rotated copy of the constellation; check the order of the signals, the"
            " order and signs of x and p, and any offset of the digitiser"
        )


def _without_statistics(tables: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in tables.items() if key not in _STATISTICS}
