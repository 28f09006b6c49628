"""Notes on how Bob's outcomes line up with Alice's symbols, in phase and in time, with the options that mend it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence

import numpy as np

from certify.doors.statements import Optics, Sectors
from certify.lab.capture import DRIFT_SAMPLES, Part
from certify.lab.diagnosis.echoes import Echo
from certify.lab.diagnosis.findings import Finding, percent, sigmas
from certify.lab.diagnosis.timeline import Course
from certify.lab.links import key_map_of
from certify.models.common import double
from certify.models.dmcv import geometry

LEAST_PHASE = math.radians(2)  # that is worth a note
MOST_OFFERED = 12


def slips(course: Course, echo: Echo | None, part: Part) -> Iterator[Finding]:
    if course.lost:
        start, stop = course.lost
        cause = "the frame slipped, or the signal was cut off"
        if echo:
            cause = f"the frame has slipped there by {echo.lag:,} (--delay {(part.delay or 0) + echo.lag})"
        yield Finding(
            f"from about sample {start:,} to {stop:,} the outcomes do not follow Alice's symbols: {cause}. That costs"
            " rate; split the capture at that point"
        )
    elif echo and echo.gain > abs(course.gain):
        yield Finding(
            f"the frame has slipped: Bob's sample n {'+' if echo.lag > 0 else '−'} {abs(echo.lag):,} follows Alice's"
            f" symbol n. That leaves little or no key; give --delay {(part.delay or 0) + echo.lag}"
        )
    elif echo and echo.gain > 0.01 * abs(course.gain):
        yield Finding(
            f"Bob's sample n {'+' if echo.lag > 0 else '−'} {abs(echo.lag):,} also holds Alice's symbol n, at"
            f" {percent(echo.gain / abs(course.gain))} of the amplitude. Pulses overlap, or the frame slipped for a"
            " while; that counts as excess noise"
        )
    elif course.wander or course.fading:
        if course.wander >= course.fading:
            what, cause = f"phase wanders by {math.degrees(course.wander):.2g}°", "track it with a pilot"
        else:
            what, cause = f"signal's amplitude varies by {percent(course.fading)}", "steady the link"
        yield Finding(
            f"the {what} (root mean square) during the capture, beyond any steady drift. That counts as excess noise;"
            f" {cause}, or split the capture"
        )


def _already_met(link: Optics, phase: float) -> bool:
    """Whether the sectors were turned to meet this phase, so that removing it would not help."""
    key_map = key_map_of(link)
    if not isinstance(key_map, Sectors) or not key_map.rotation_degrees:
        return False
    amplitudes, probabilities = geometry.signals(link.source)
    angles, sectors = np.angle(amplitudes) - math.radians(double(key_map.rotation_degrees)), key_map.symbols
    turned, straight = ((probabilities * np.abs(amplitudes)) @ np.cos(sectors * (angles + by)) for by in (phase, 0))
    return bool(turned > straight + 1e-9)


def phases(link: Optics, courses: Sequence[Course], parts: Sequence[Part]) -> Iterator[Finding]:
    """One note for the run, as --rotate and --drift are given for all captures together."""
    usable = [course.is_seen and not course.lost for course in courses]
    angles = [cmath.phase(course.gain) * seen for course, seen in zip(courses, usable, strict=True)]
    errors = [
        course.error / abs(course.gain) / math.sqrt(2) if seen else math.inf
        for course, seen in zip(courses, usable, strict=True)
    ]
    off = [
        k
        for k, (angle, error) in enumerate(zip(angles, errors, strict=True))
        if abs(angle) > max(LEAST_PHASE, 1.1 * sigmas(2 * len(courses)) * error) and not _already_met(link, angle)
    ]
    drifting = [k for k, course in enumerate(courses) if course.drift]
    if not off and not drifting:
        return
    k = max(drifting, key=lambda k: abs(courses[k].drift)) if drifting else max(off, key=lambda k: abs(angles[k]))
    where = f" in capture {k + 1}" * (len(courses) > 1)
    if drifting:
        sweep, spread = (math.degrees(rate * courses[k].samples) for rate in (courses[k].drift, courses[k].drift_error))
        found = (
            f"the phase drifts by {sweep:.1f}° ± {spread:.1f}°{where or ' over the capture'}, starting at"
            f" {math.degrees(angles[k]):.1f}°, which counts as excess noise"
        )
    else:
        found = (
            f"the outcomes are turned by a phase of {math.degrees(angles[k]):.1f}° ± {math.degrees(errors[k]):.1f}°"
            f"{where}, which costs rate"
        )
    rotations = [
        math.remainder(float(part.rotate) + math.degrees(a), 360) for part, a in zip(parts, angles, strict=True)
    ]
    options = [f"--rotate {rotation:.2f}" for rotation in rotations]
    for part, course in zip(parts, courses, strict=True) if drifting else ():
        options.append(f"--drift {float(part.drift) + math.degrees(course.drift) * DRIFT_SAMPLES:.7g}")
    if len(courses) > MOST_OFFERED:
        yield Finding(f"{found}; estimate each capture alone to learn its --rotate and --drift")
    else:
        yield Finding(f"{found}; to remove it, give {' '.join(options)}")
