"""Recomputing a certificate's statistics from its samples, read and calibrated as its [data] records."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from certify.doors.proving import Verdict
from certify.doors.reading import printable
from certify.doors.statements import FILE_KEYS, NOTES, Link, recorded_files
from certify.lab import intervals
from certify.lab.batch import Batch
from certify.lab.calibration import Calibration
from certify.lab.capture import Capture, Files
from certify.lab.comparing import differences, same_sentence, same_shades
from certify.lab.diagnosis import Diagnosis
from certify.lab.links import read_dmcv
from certify.lab.measuring import measure
from certify.lab.options import read_confidence, read_vacuum_variance
from certify.lab.reading import blaming, open_hashed
from certify.lab.receiver import Receiver, read_receiver
from certify.lab.sums import key_symbols
from certify.models.dmcv import geometry
from certify.solver.problem import Array
from certify.specs.syntax import tidy
from proofs.errors import InputError, NotProved

CHECK = "samples"
MOST_SHOWN = 3
EDGE = 1e-12  # an outcome so near a region's edge may be counted on either side
MOST_MOVED = 8  # such outcomes, so that choosing their sides gains nothing

_CALIBRATIONS = ("vacuum", "dark")


@dataclass(frozen=True)
class Audit:
    """The statistics follow from `files`. `conditions` say what could not be checked, and `notes` are those of the
    diagnosis that the certificate lacks."""

    summary: str
    files: dict[str, Path]
    conditions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def added_to(self, verdict: Verdict) -> Verdict:
        return replace(
            verdict,
            conditions=(*verdict.conditions, *self.conditions),
            warnings=(*verdict.warnings, *(f"The samples draw a note: {note}." for note in self.notes)),
            checks=verdict.checks | {CHECK: self.summary},
        )


def audit(verdict: Verdict, samples: Files, progress: Callable[[str], None] | None = None) -> Audit:
    """Raise NotProved unless the verdict's statistics are those of the samples, and the samples pass the diagnosis.

    Give every file that the certificate records, in any order and under any names.
    """
    given = hash_files(samples)
    require_recorded(given, [verdict])
    return recompute(verdict.statement, given, progress or (lambda message: None))


def hash_files(files: Files) -> dict[str, Path]:
    return {_sha256(path): path for path in Capture.of(files).paths}


def _sha256(path: Path) -> str:
    with blaming(path), open_hashed(path) as file:
        return file.sha256()


def _recorded(verdicts: list[Verdict]) -> dict[str, str]:
    tables = [verdict.statement["data"] for verdict in verdicts if "data" in verdict.statement]
    return {digest: name for table in tables for digest, name in recorded_files(table).items()}


def unrecorded(given: Mapping[str, Path], verdicts: list[Verdict]) -> dict[str, Path]:
    recorded = _recorded(verdicts)
    return {digest: path for digest, path in given.items() if digest not in recorded}


def require_recorded(given: Mapping[str, Path], verdicts: list[Verdict]) -> None:
    """A file that no certificate names may be one that was left out because it spoils the rate."""
    for digest, path in unrecorded(given, verdicts).items():
        known = ", ".join(f"{name} has {sha256}" for sha256, name in list(_recorded(verdicts).items())[:MOST_SHOWN])
        differs = f"{path} has the SHA-256 {digest}, which differs from every one that the certificate records"
        raise NotProved(CHECK, printable(f"{differs} ({known or 'it records no samples'})"))


def _locate(data: Mapping[str, Any], given: Mapping[str, Path]) -> dict[str, Path]:
    """A recorded file that was not given is looked for under its own name, beside those that were."""
    found = {}
    for digest, name in recorded_files(data).items():
        if digest in given:
            found[digest] = given[digest]
        for folder in () if digest in given else {path.parent for path in given.values()}:
            with suppress(InputError, ValueError):
                if _sha256(path := folder / PureWindowsPath(name).name) == digest:
                    found[digest] = path
    return found


def _missing(table: Mapping[str, Any], paths: Mapping[str, Path]) -> list[str]:
    files = recorded_files({key: table[key] for key in FILE_KEYS if key in table})
    return [printable(name or digest) for digest, name in files.items() if digest not in paths]


def recompute(statement: Mapping[str, Any], given: Mapping[str, Path], report: Callable[[str], None]) -> Audit:
    if statement.get("protocol") != "dmcv" or "measured" not in statement or "data" not in statement:
        raise NotProved(CHECK, "the certificate records no statistics that were measured from heterodyne samples")
    paths = _locate(statement["data"], given)
    if missing := _missing(statement["data"], paths):
        raise InputError(f"the statistics also come from {', '.join(missing[:10])}; give each with --samples")
    try:
        return _recompute(statement, paths, report)
    except InputError as error:  # the files are the recorded ones, so the fault is the certificate's
        raise NotProved(CHECK, f"the samples do not give its statistics: {error}") from None


def _recompute(statement: Mapping[str, Any], paths: dict[str, Path], report: Callable[[str], None]) -> Audit:
    data, link = statement["data"], read_dmcv(dict(statement))
    capture, level = Capture.from_table(data, paths), read_confidence(data.get("confidence", "0.999"))
    missing = [name for key in _CALIBRATIONS if key in data for name in _missing(data[key], paths)]
    faults, receiver = list[str](), None
    if "calibration" not in data:
        variance = read_vacuum_variance(data.get("vacuum_variance", "0.5"))
        calibration, basis = Calibration.exact(variance), f"the vacuum variance {variance:g} as stated"
    else:
        calibration, basis = Calibration.from_table(data["calibration"]), "the calibration as stated"
        if not missing:
            vacuum, dark = (Capture.from_table(data[key], paths) if key in data else None for key in _CALIBRATIONS)
            receiver = read_receiver(capture, vacuum, dark, None, statement, level, report)
            basis = " and ".join(f"the {key} capture {found.capture.name}" for key, found in receiver.readings.items())
        faults += _calibration_faults(statement, calibration, receiver)

    stated_receiver = Receiver(calibration, receiver.readings if receiver else {})
    sums, reading, diagnosis = measure(capture, link, stated_receiver, "pooled" in statement, report)
    found = tidy(intervals.tables(link.source, sums, level, calibration, like=statement, capture=capture))
    for row, stated in zip(found["measured"], statement["measured"], strict=True):
        row.pop("counts", None)
        row |= {key: stated[key] for key in ("centre", "counts") if key in stated}
    faults += (fault for key in found for fault in differences(statement.get(key), found[key], key))
    if isinstance(link, Link):
        faults += _count_faults(statement["measured"], sums.counts, capture, link, calibration)
    faults += _file_faults(data, reading.table(), "data")
    faults += _diagnosis_faults(data, diagnosis)
    if faults:
        more = f"; and {len(faults) - MOST_SHOWN} more" * (len(faults) > MOST_SHOWN)
        raise NotProved(CHECK, f"the certificate differs from its samples: {'; '.join(faults[:MOST_SHOWN])}{more}")

    unchecked = f"The calibration was not recomputed: give {', '.join(missing[:10])} with --samples too."
    return Audit(
        f"the statistics match: they follow from {reading.samples:,} samples in {capture.name}, at confidence {level},"
        f" with {basis}",
        paths,
        (unchecked,) * bool(missing),
        tuple(_unrecorded(data, diagnosis.with_notes(receiver.notes if receiver else ()))),
    )


def _file_faults(stated: Mapping[str, Any], found: Mapping[str, Any], path: str) -> Iterator[str]:
    """The options were taken from the record, so only the hashes and the numbers of samples can differ."""
    for one, other in zip(stated.get("captures", [stated]), found.get("captures", [found]), strict=True):
        for key in ("sha256", "samples", "alice"):
            if key in one:
                yield from differences(one[key], tidy(other.get(key)), f"{path}.{key}")


def _calibration_faults(statement: Mapping[str, Any], stated: Calibration, receiver: Receiver | None) -> Iterator[str]:
    data = statement["data"]
    most = min(stated.electronic_noise) if stated.electronic_noise else None
    if receiver:
        yield from differences(data["calibration"], tidy(receiver.calibration.table()), "data.calibration")
        for key, reading in receiver.readings.items():
            yield from _file_faults(data[key], reading.table(), f"data.{key}")
        most = None if receiver.noise is None else receiver.noise * Decimal("1.001")
    trusted = statement["detector"]["electronic_noise"]
    if most is not None and Fraction(trusted) > Fraction(most):
        yield f"detector.electronic_noise states {trusted}, and the dark capture shows no more than {most:.4g} to trust"


def _count_faults(
    rows: list[Any], found: Array, capture: Capture, link: Link, calibration: Calibration
) -> Iterator[str]:
    stated = np.array(
        [[int(Fraction(n)) for n in row.get("counts", own.tolist())] for row, own in zip(rows, found, strict=True)]
    )
    moved = np.abs(stated - found).astype(float).sum(axis=1) / 2
    if not moved.any():
        return
    near = np.zeros(len(rows))

    def consume(batch: Batch) -> None:
        sides = [key_symbols(link.key_map, batch.x + a, batch.p + b) for a in (-EDGE, EDGE) for b in (-EDGE, EDGE)]
        np.add.at(near, batch.signal[np.ptp(sides, axis=0) > 0], 1)

    if moved.sum() <= MOST_MOVED and np.array_equal(stated.sum(axis=1), found.sum(axis=1)):
        capture.read(consume, geometry.signals(link.source)[0], calibration.scale)
    if (moved > near).any():
        yield from differences(
            tidy([{"counts": row} for row in stated]), tidy([{"counts": row} for row in found]), "measured"
        )


def _unrecorded(data: Mapping[str, Any], diagnosis: Diagnosis) -> Iterator[str]:
    return (note for note in diagnosis.notes if not any(same_sentence(text, note) for text in data.get("notes", ())))


def _diagnosis_faults(data: Mapping[str, Any], diagnosis: Diagnosis) -> Iterator[str]:
    """A record with no diagnosis at all is an older one. Its notes are shown, not missed."""
    if "link" in data:
        yield from differences(data["link"], diagnosis.link, "data.link")
    if "received" in data:
        stated, found = data["received"], diagnosis.received
        shades = {"density": stated["density"]} if same_shades(stated["density"], found["density"]) else {}
        yield from differences(stated, found | shades, "data.received")
    if any(key in data for key in ("link", "received", "notes")):
        due = replace(diagnosis, notes=diagnosis.notes[: NOTES - 1])
        yield from (f"data.notes leaves out that {note}" for note in _unrecorded(data, due))
