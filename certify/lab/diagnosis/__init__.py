"""What the samples say about the link and the receiver, before any rate is drawn from them.

Whatever would overstate the rate is refused, and whatever else is amiss draws a note. No test here is a proof: samples
that pass them all may still be wrong.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import Any

from certify.doors.statements import NOTES, Optics
from certify.lab.batch import Batch
from certify.lab.calibration import Calibration
from certify.lab.capture import Capture, Part, Source
from certify.lab.diagnosis import alignment, noise
from certify.lab.diagnosis.clipping import Rails
from certify.lab.diagnosis.echoes import Echo, Echoes
from certify.lab.diagnosis.findings import Finding
from certify.lab.diagnosis.link import Fit
from certify.lab.diagnosis.picture import Density
from certify.lab.diagnosis.repeats import Repeats
from certify.lab.diagnosis.timeline import Timeline
from certify.models.common import double
from certify.models.dmcv import geometry
from proofs import limits
from proofs.errors import InputError

__all__ = ["Diagnosis", "Monitor", "RefusedSamples", "Screen"]


class RefusedSamples(InputError):
    """The samples were read, and would overstate the rate."""


@dataclass(frozen=True)
class Diagnosis:
    """`link` and `received` are the tables of those names in [data]."""

    link: dict[str, Any]
    received: dict[str, Any]
    notes: tuple[str, ...]

    def with_notes(self, notes: Iterable[str]) -> Diagnosis:
        """With more notes, within what a certificate can hold."""
        found = [textwrap.shorten(text, limits.TEXT_CHARACTERS) for text in (*self.notes, *notes)]
        if len(found) > NOTES:
            found[NOTES - 1 :] = ["further notes are left out"]
        return replace(self, notes=tuple(found))

    def table(self) -> dict[str, Any]:
        return {"link": self.link, "received": self.received} | ({"notes": list(self.notes)} if self.notes else {})


@dataclass
class _Watched:
    """One capture. Its spectra are large, so they give way to their findings as soon as it ends."""

    rails: Rails
    timeline: Timeline
    correlated: list[Finding]
    echo: Echo | None = None


class Monitor:
    """Give `add` every batch of `capture`, then call `finish`. Memory does not grow with the number of samples."""

    def __init__(self, link: Optics, capture: Capture | None = None, calibration: Calibration | None = None) -> None:
        self.link, self.amplitudes = link, geometry.signals(link.source)[0].astype(complex)
        self.capture = capture or Capture((Part(Source(Path("the capture"))),))
        self.calibration = calibration or Calibration.exact(Decimal("0.5"))
        self.scatter, self.repeats, self.density = noise.Scatter(len(self.amplitudes)), Repeats(), Density()
        self.watched: list[_Watched] = []
        self.echoes = Echoes()

    def add(self, batch: Batch) -> None:
        if fresh := batch.capture == len(self.watched):
            self._end_capture()
            self.watched.append(_Watched(Rails(), Timeline(self.amplitudes), []))
        x, p = batch.raw or (batch.x, batch.p)
        self.watched[-1].rails.add(x, p)
        self.watched[-1].timeline.add(batch, self.scatter)
        self.echoes.add(batch, self.amplitudes, self.scatter.centres)
        self.repeats.add(x, p, fresh)
        self.density.add(batch.x, batch.p)

    def _end_capture(self) -> None:
        if self.echoes.lengths:
            self.watched[-1].correlated, self.watched[-1].echo = self.echoes.findings(len(self.capture.parts))
        self.echoes = Echoes()

    def finish(self, notes: Iterable[str] = (), asymptotic: bool = True, pooled: bool = False) -> Diagnosis:
        """Raises RefusedSamples with the likeliest first cause. `notes` are the reader's.

        If `asymptotic`, the samples go into intervals, `pooled` or for each signal, and must be enough for those.
        """
        self._end_capture()
        fit = Fit(self.link, self.scatter, float(self.calibration.error))
        found = []
        for finding in chain(self._findings(fit), fit.scarcity(pooled) if asymptotic else ()):
            if finding.refuses:
                raise _refusal(self.capture, finding)
            found.append(finding.text)
        return Diagnosis(fit.table(), self.density.table(self.scatter), ()).with_notes([*found, *notes])

    def _findings(self, fit: Fit) -> Iterator[Finding]:
        """A cause comes before its symptoms: clipped, repeated or filtered samples are often too quiet as well."""
        parts, tests = self.capture.parts, len(self.watched)
        names = [f"capture {k + 1} ({part.bob.name})" for k, part in enumerate(parts)]
        turns = [float(part.rotate) for part in parts]
        floor = (1 + double(self.link.detector.noise)) / 2

        def placed(k: int, findings: Iterable[Finding]) -> list[Finding]:
            return [replace(each, text=f"in {names[k]}, " * (tests > 1) + each.text) for each in findings]

        courses = [watched.timeline.course(fit.line.offset, fit.noise, tests) for watched in self.watched]
        misaligned, correlated = [], []
        for k, (course, watched) in enumerate(zip(courses, self.watched, strict=True)):
            misaligned += placed(k, alignment.slips(course, watched.echo, parts[k]))
            # Where the frame has slipped, the signal itself passes for noise, and no rate is left to overstate.
            if not (watched.echo and watched.echo.gain > abs(course.gain)):
                correlated += placed(k, watched.correlated)
        misshapen = list(fit.shape())
        if fit.is_a_copy:
            misaligned += alignment.phases(self.link, courses, parts)

        for k, watched in enumerate(self.watched):
            yield from placed(k, watched.rails.findings(tests))
        yield from self.repeats.findings(self._crowding(fit), fit.signal_to_noise)
        for finding in correlated:
            if finding.refuses or not misaligned:
                yield replace(finding, text=". Or else ".join(each.text for each in (finding, *misaligned[:1])))
        yield from noise.light_tails(self.scatter, floor)
        yield from noise.below_vacuum(self.scatter, floor, self.calibration, names, turns)
        for k, watched in enumerate(self.watched):
            yield from placed(k, watched.timeline.quiet(floor, fit.error, tests))
        yield from fit.amplification()
        yield from misaligned + misshapen
        if not misaligned and fit.shows_no_signal:
            yield Finding(
                "the outcomes do not follow Alice's symbols. The frame may have slipped by many samples (--delay), the"
                " phase may be free, or the files may not belong together; or else the loss calls for more samples"
            )
        if not misaligned:  # which would explain the noise
            yield from noise.doubtful_noise(self.scatter, floor, self.calibration, turns[0])
        yield from fit.frequencies()

    def _crowding(self, fit: Fit) -> float:
        """Signals far apart, or noise along a diagonal, make x and p agree together more often."""
        least, most, _ = noise.axes(self.scatter.covariance)
        return min(len(self.amplitudes), 1 + fit.signal_to_noise) * min(most / max(least, 1e-300), 100)


class Screen:
    """The tests that suit a capture with no signal, such as the vacuum's: for clipping and for exact repeats."""

    def __init__(self, capture: Capture) -> None:
        self.capture, self.repeats, self.rails = capture, Repeats(), list[Rails]()

    def add(self, batch: Batch) -> None:
        if fresh := batch.capture == len(self.rails):
            self.rails.append(Rails())
        self.rails[-1].add(*batch.raw or (batch.x, batch.p))
        self.repeats.add(*batch.raw or (batch.x, batch.p), fresh)

    def finish(self) -> list[str]:
        """The notes. Raises RefusedSamples."""
        found = [finding for rails in self.rails for finding in rails.findings(len(self.rails))]
        found += self.repeats.findings(crowding=4, signal_to_noise=math.inf)
        if refusal := next((finding for finding in found if finding.refuses), None):
            raise _refusal(self.capture, refusal)
        return [finding.text for finding in found]


def _refusal(capture: Capture, finding: Finding) -> RefusedSamples:
    return RefusedSamples(f"{capture.name} is refused: {finding.text}")
