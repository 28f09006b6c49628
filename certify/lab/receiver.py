"""The calibration that a command's options ask for: reading its captures, and what it changes in a spec."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from pathlib import Path
from typing import Any

from certify.doors.reading import quote
from certify.lab.batch import Batch
from certify.lab.calibration import Calibration, Noise, calibrate, trusted_noise
from certify.lab.capture import Capture, Files, Reading
from certify.lab.columns import BOB_ROLES
from certify.lab.diagnosis import Screen
from certify.lab.options import Number, read_vacuum_variance
from proofs.errors import InputError


@dataclass
class Receiver:
    """`noise` is the electronic noise to trust in place of the spec's, if the calibration gives one."""

    calibration: Calibration
    readings: dict[str, Reading] = field(default_factory=dict)
    noise: Decimal | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def paths(self) -> list[Path]:
        return [path for reading in self.readings.values() for path in reading.capture.paths]

    @property
    def record(self) -> dict[str, Any]:
        """Its keys of [data]."""
        if not self.readings:
            return {"vacuum_variance": self.calibration.shot_noise[0]}
        return {"calibration": self.calibration.table(), **{name: r.table() for name, r in self.readings.items()}}

    def in_spec(self, tables: dict[str, Any]) -> dict[str, Any]:
        if self.noise is None:
            return tables
        return tables | {"detector": tables["detector"] | {"electronic_noise": f"{self.noise:f}"}}

    def require_apart(self, signal: Reading) -> None:
        """The signal's capture is none of the calibration's, and is in their units."""
        _require_apart({"signal": signal, **self.readings})


def read_receiver(
    capture: Capture,
    vacuum: Files | Capture | None,
    dark: Files | Capture | None,
    vacuum_variance: Number | None,
    tables: Mapping[str, Any],
    confidence: Decimal,
    progress: Callable[[str], None],
) -> Receiver:
    """Calibrate from the captures, or take the vacuum variance as exact. `tables` is a spec that has been checked."""
    if not vacuum:
        if dark:
            raise InputError("--dark needs --vacuum: the shot noise is the difference between the two captures")
        return Receiver(Calibration.exact(read_vacuum_variance("0.5" if vacuum_variance is None else vacuum_variance)))
    if vacuum_variance is not None:
        raise InputError("give --vacuum or --vacuum-variance, not both: the vacuum capture gives the variance")

    noises, readings = {}, {}
    for name, files in (("vacuum", vacuum), ("dark", dark)):
        if files:
            progress(f"reading the {name} capture")
            noises[name], readings[name] = _read_noise(capture.companion(files))
    _require_apart(readings)
    detector = {key: float(Fraction(value)) for key, value in tables.get("detector", {}).items()}
    stated = detector.get("electronic_noise")
    receiver = Receiver(calibrate(noises["vacuum"], noises.get("dark"), stated or 0), readings)
    for name, noise in noises.items():
        receiver.notes += [f"the {name} capture: {note}" for note in readings[name].notes]
        if noise.redundancy > 1:
            receiver.notes.append(
                f"the {name} capture's noise is correlated or unsteady, so its {noise.samples:,} samples count as"
                f" {noise.samples / noise.redundancy:,.0f}"
            )

    if "dark" not in noises:
        receiver.notes.append(
            f"without --dark, the electronic noise is assumed to be the spec's {stated or 0:g} shot-noise units in both"
            " quadratures; if it differs between them, the rate may be overstated"
        )
    elif stated or (stated is None and detector.get("efficiency", 1) < 1):  # the spec trusts the detector
        receiver.noise = trusted_noise(receiver.calibration, noises["dark"], confidence)
        assert receiver.calibration.electronic_noise is not None
        if stated and not 0.8 < float(min(receiver.calibration.electronic_noise)) / stated < 1.25:
            receiver.notes.append(
                f"the dark capture shows {receiver.noise:f} shot-noise units of electronic noise to trust, which"
                f" replaces the spec's {stated:g}"
            )
    return receiver


def _read_noise(capture: Capture) -> tuple[Noise, Reading]:
    noise, screen = Noise(), Screen(capture)

    def consume(batch: Batch) -> None:
        noise.add(batch)
        screen.add(batch)

    reading = capture.read(consume, None)
    reading.notes += screen.finish()
    return noise, reading


def _require_apart(readings: Mapping[str, Reading]) -> None:
    def contents(reading: Reading) -> set[tuple[str | None, ...]]:
        columns = [reading.capture.columns.get(role) for role in BOB_ROLES]
        return {(part["sha256"], part.get("group", "").strip("/"), *columns) for part in reading.parts}

    for (name, one), (other_name, other) in combinations(readings.items(), 2):
        if contents(one) & contents(other):
            raise InputError(f"the {name} capture and the {other_name} capture are the same samples")
        if one.unit and other.unit and one.unit != other.unit:
            raise InputError(
                f"the {name} capture is in {quote(one.unit)}, and the {other_name} capture in {quote(other.unit)}"
            )
