"""A block's counts from its samples: the calibration, and one pass through the files."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from certify.blocks.choices import Neighbours, require_planned_signals
from certify.blocks.counts import Counts
from certify.blocks.plans import Plan
from certify.blocks.sorting import Sorter
from certify.doors.proving import pilot_digests, require_rounds
from certify.doors.statements import DmcvPlan, link_figures
from certify.lab.batch import Batch
from certify.lab.calibration import Calibration
from certify.lab.capture import Capture, Files
from certify.lab.diagnosis import Monitor, RefusedSamples
from certify.lab.options import Number
from certify.lab.receiver import Receiver, read_receiver
from certify.models.common import double
from proofs.errors import InputError

SECRET = "the raw samples reveal the key: keep them as secret as the key, or destroy them. Publish only the certificate"
FITTED = "use such an option from the next block on: no plan covers a correction fitted to the block's own samples"
NOISE_ERRORS = 6  # standard errors by which a dark capture may fall short of the plan's electronic noise


@dataclass(frozen=True)
class Calibrating:
    """How the files' units become shot-noise units. With none of these, they are those of the plan's pilot."""

    vacuum: Files | None = None
    dark: Files | None = None
    vacuum_variance: Number | None = None

    def __bool__(self) -> bool:
        return bool(self.vacuum or self.dark) or self.vacuum_variance is not None


@dataclass(frozen=True)
class Counted:
    """`digests` are the SHA-256 of the files, Bob's first one first. `fault` says why they would overstate a key."""

    counts: Counts
    digests: list[str]
    notes: list[str]
    fault: RefusedSamples | None = None


def _receiver(
    plan: Plan, noise: float, capture: Capture, given: Calibrating, report: Callable[[str], None]
) -> Receiver:
    pilot = plan.statement.get("data", {})
    if not given and ("calibration" in pilot or "vacuum_variance" in pilot):
        table = pilot.get("calibration") or {"offset": ["0", "0"], "shot_noise": [pilot["vacuum_variance"]] * 2}
        note = "the block is read with the calibration of the plan's pilot; give --vacuum if the receiver has drifted"
        return Receiver(Calibration.from_table(table), notes=[note])
    # A plan's electronic noise is fixed, so a dark capture may only confirm it.
    detector = {} if given.dark else {"detector": plan.statement["detector"]}
    found = read_receiver(capture, given.vacuum, given.dark, given.vacuum_variance, detector, Decimal("0.999"), report)
    seen, error = found.calibration.electronic_noise, float(found.calibration.error)
    if seen is not None and float(min(seen)) * (1 + NOISE_ERRORS * error) < noise:
        raise InputError(
            f"the dark capture shows {min(seen):f} shot-noise units of electronic noise, and the plan trusts {noise:g};"
            " the difference would hide an attack, so make a new plan"
        )
    if error:
        found.notes.append(f"the shot noise has a standard error of {error:.2g} of itself, which no plan pays for")
    return found


def count_samples(plan: Plan, capture: Capture, given: Calibrating, report: Callable[[str], None]) -> Counted:
    physics = plan.physics
    if not isinstance(physics, DmcvPlan):
        raise InputError(
            f"{capture.name} is no file of counts, and a matrices plan takes only those: JSON or TOML with a list"
            " `counts` or `cells`, or a table headed class,count"
        )
    receiver = _receiver(plan, double(physics.link.detector.noise), capture, given, report)
    sorter, rounds = Sorter(physics), physics.settings.rounds
    monitor, neighbours = Monitor(physics.link, capture, receiver.calibration), Neighbours(physics)

    def consume(batch: Batch) -> None:
        sorter.add(batch)
        monitor.add(batch)
        neighbours.add(batch)
        report(f"counting samples: {int(sorter.counts.sum()):,} of {rounds:,}")

    reading = capture.read(consume, sorter.amplitudes, receiver.calibration.scale, test=True)
    receiver.require_apart(reading)
    if pilot_digests(plan.statement.get("data")) & {part["sha256"] for part in reading.parts}:
        raise InputError(
            f"{capture.name} is the plan's own pilot. A plan must be fixed before its block is sent, and a pilot makes"
            " no key; keep blocks in files of their own"
        )
    counts = Counts(sorter.counts.tolist(), of_cells=True)
    require_rounds(reading.samples, rounds)
    try:
        diagnosis = monitor.finish(reading.notes, asymptotic=False)
        require_planned_signals(physics, counts.values, capture.name)
        neighbours.require_random(capture.name)
    except RefusedSamples as fault:
        return Counted(counts, reading.digests, [*reading.notes, *receiver.notes, SECRET], fault)
    link = "the link, as estimated: " + "; ".join(" ".join(figure) for figure in link_figures(diagnosis.table()))
    advice = [FITTED] * any("--rotate" in note or "--delay" in note for note in diagnosis.notes)
    return Counted(counts, reading.digests, [link, *diagnosis.notes, *advice, *receiver.notes, SECRET])
