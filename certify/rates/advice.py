"""What would give a link more key, when it has none or a correction takes much of it. All figures are estimates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from certify.arrayfiles.packing import unpack
from certify.certificate import Certificate
from certify.doors.proving import working_precision
from certify.doors.statements import (
    Covariance,
    Dmcv,
    Link,
    Measured,
    Simulated,
    UnmappedLink,
    read_statement,
    require_within_limits,
)
from certify.errors import SolverError
from certify.models import covariance, dmcv
from certify.models.dmcv import geometry, moments
from certify.solver import barrier
from certify.solver.problem import continuity, projection_distance
from proofs import limits
from proofs.errors import InputError

MUCH = 0.25  # the share of the key that a correction may take without comment
WORTHWHILE = 0.05  # the least share of the resulting rate that a change must add
USEFUL = 0.1  # the least share of the link's best rate that is worth proposing
SAMPLE_FACTORS = (10, 100, 1000, 10_000)
LARGEST_SOLVE = 100  # a dimension at which solving again takes about a second
ENOUGH_CUTOFF = 10  # under the tail reduction
FEW_SIGNALS = 16
QUADRATURES = "--set proof.quadratures=true"
COVARIANCE = "--set proof.reduction=covariance and no [key_map], which keys on Bob's whole outcome"
TAIL = "--set proof.reduction=tail (this project's own theorem; not peer-reviewed)"


@dataclass(frozen=True)
class Forecast:
    """The rate after a change, read off the certificate's own multipliers. Solving again tends to give more."""

    link: Link
    dual: Mapping[str, Any]
    rate: float

    @property
    def correction(self) -> float:
        """What the reduction costs."""
        if not self.link.tail:
            return self._projection(self.link.cutoff, moments.boxes(self.link))
        # The worst state pays about g(s₀) for its tail. A larger cutoff commonly wins back half of that, or more.
        return sum(continuity(_number(data["s0"]), self.link.symbols) / 2 for data in self.dual["minorants"])

    @property
    def useful(self) -> float:
        return max(USEFUL * self(corrected=False, samples=SAMPLE_FACTORS[-1]), 0)

    def _projection(self, cutoff: int, boxes: list[moments.Box]) -> float:
        link = replace(self.link, cutoff=cutoff)
        distance = projection_distance(moments.weight(link, geometry.signals(link.source)[1], boxes))
        return 2 * distance * _number(self.dual["y_s"]) + continuity(distance, link.symbols) * (not link.commuting)

    def __call__(self, *, cutoff: int | None = None, corrected: bool = True, samples: float = 1) -> float:
        """With `samples` times as many, and at another cutoff or with no correction at all."""
        link, y, root = self.link, unpack(self.dual["y"]), Fraction(math.sqrt(samples))
        amplitudes, probabilities = geometry.signals(link.source)
        boxes = moments.boxes(link)
        narrowed = [_narrowed(box, root) for box in boxes]
        moves = [
            [box.share(probabilities) * float(was - now) for was, now in zip(*ends, strict=True)]
            for box, new in zip(boxes, narrowed, strict=True)
            for ends in ((box.first, new.first), (box.second, new.second))
        ]
        for moment in moments.quadratures(link, amplitudes) if link.tail else ():
            half = (moment.high - moment.low) / 2 * (1 if moment.signal is None else probabilities[moment.signal])
            moves.append([sign * half * float(1 - 1 / root) for sign in (-1, 1)])
        gain = sum(value * move[int(value >= 0)] for value, move in zip(y, moves, strict=True))
        if not corrected:
            gain += self.correction
        elif not link.tail:
            gain += self.correction - self._projection(cutoff or link.cutoff, narrowed)
        return self.rate + float(gain)


def _number(text: str) -> float:
    return float(Fraction(text))


def _narrowed(box: moments.Box, root: Fraction) -> moments.Box:
    """Shrunk towards the middle ⟨n⟩, and towards the second moment that a thermal state would have with it."""
    n = max(sum(box.first) / Fraction(2), Fraction(0))
    second = min(max(n * (2 * n + 1 + box.shift), box.second[0]), box.second[1])

    def towards(point: Fraction, ends: moments.Ends) -> moments.Ends:
        return point + (ends[0] - point) / root, point + (ends[1] - point) / root

    return replace(box, first=towards(n, box.first), second=towards(second, box.second))


def advise(certificate: Certificate) -> list[str]:
    """Lines for a terminal, or none if the rate needs no comment or the protocol is not DM-CV-QKD."""
    with working_precision():
        physics, statement = read_statement(certificate.statement)
    if isinstance(physics, Covariance):
        return [] if certificate.verify().key_rate > 0 else _beyond_covariance(physics.link)
    if not isinstance(physics, Dmcv) or "duals" not in (witness := certificate["signed"]["witness"]):
        return []
    forecast = Forecast(physics.link, witness["duals"][0], float(certificate.verify().key_rate))
    rate, correction = forecast.rate, forecast.correction
    if rate > 0 and correction < MUCH * (rate + correction):
        return []
    found = _changes(forecast, statement.get("data", {}))
    changes = [(change, value) for change, value in found if value > 0 and value - rate > WORTHWHILE * value]
    if rate > 0:
        trouble = f"the reduction costs about {correction / (rate + correction):.0%} of the key"
    else:
        trouble, changes = "no key is proved", changes or _last_resort(physics.link)
    changes += _by_covariance(physics.link, max([rate, 0, *(value for _, value in changes)]))
    if changes:
        lines = (f"  about {value:.2g} bits per pulse with {change}" for change, value in changes)
        return [f"advice: {trouble}. These are estimates, not bounds, of what would help:", *lines]
    return [] if rate > 0 else [f"advice: {trouble}, {_cause(physics.link)}"]


def _by_covariance(link: Link, rival: float) -> list[tuple[str, float]]:
    """The covariance bound, if it takes this link and beats the best rate that is otherwise in sight."""
    data = link.statistics
    groups = data.groups if isinstance(data, Measured) else []
    if link.direct or link.efficiency is None or not all("a" in group.quadratures for group in groups):
        return []
    with barrier.numerics():
        value = covariance.draft(UnmappedLink(link.source, data, link.detector, link.efficiency)).rate
    change = f"`certify estimate` again, with {COVARIANCE}" if groups else COVARIANCE
    return [(change, value)] if value > (1 + WORTHWHILE) * rival else []


def _beyond_covariance(link: UnmappedLink) -> list[str]:
    remedies = [
        *["more samples, or pooled moments"] * isinstance(link.statistics, Measured),
        *[f"{TAIL}, as this bound is loose for few signals"] * (link.source.states <= FEW_SIGNALS),
        "another amplitude or shaping, which `certify optimise` searches for",
        "less noise or loss, or better reconciliation",
    ]
    return ["advice: no key is proved. These may help:", *(f"  {remedy}" for remedy in remedies)]


def _last_resort(link: Link) -> list[tuple[str, float]]:
    """Multipliers that are far from giving key forecast badly, so solve the tightest proof of a small link."""
    best, settings = replace(link, tail=True, cutoff=ENOUGH_CUTOFF), [f"--set proof.cutoff={ENOUGH_CUTOFF}", TAIL]
    if link.tail and link.cutoff >= ENOUGH_CUTOFF:
        return []
    if isinstance(link.statistics, Simulated):
        best, settings = _with_quadratures(best), [QUADRATURES, *settings]
    return [(" ".join(settings), value) for value in _solved(best) if value > 0]


def _cause(link: Link) -> str:
    low, high = (sum(box.first[end] for box in moments.boxes(link)) for end in (0, 1))
    if high > 2 * low:
        return (
            "and the intervals are too wide to estimate what would give some. They narrow as the square root of the"
            " number of samples: take a hundred times as many" + ", and use the tail reduction" * (not link.tail)
        )
    return (
        "and no other reduction, cutoff or number of samples is estimated to give any. The link may need less noise or"
        " loss, better reconciliation, or another amplitude or postselection, which `certify optimise` searches for"
    )


def _changes(forecast: Forecast, data: Mapping[str, Any]) -> Iterator[tuple[str, float]]:
    link, unreduced = forecast.link, forecast(corrected=False)
    cutoffs = [n for n in (2 * link.cutoff, 4 * link.cutoff, 8 * link.cutoff) if _allowed(replace(link, cutoff=n))]
    if link.tail:
        better = f"--set proof.cutoff={max(cutoffs[0], ENOUGH_CUTOFF)}" if cutoffs and link.cutoff < 20 else ""
    else:
        better = TAIL if _allowed(replace(link, tail=True)) else ""
    if better:
        yield better, unreduced
    for cutoff in () if link.tail else cutoffs:
        if (value := forecast(cutoff=cutoff)) > max(forecast.useful, 1.25 * forecast.rate):
            yield f"--set proof.cutoff={cutoff}", value
            break
    if isinstance(link.statistics, Measured):
        yield from _more_samples(forecast, data, "the tail reduction" if better == TAIL else better)
    elif link.tail and not link.statistics.quadratures:
        yield from ((QUADRATURES, value) for value in _solved(_with_quadratures(link)))


def _more_samples(forecast: Forecast, data: Mapping[str, Any], better: str) -> Iterator[tuple[str, float]]:
    """The fewest that give a useful rate as the proof stands, and the fewest that do with a better one."""
    link = forecast.link
    assert isinstance(link.statistics, Measured)
    options = {
        f"{factor:,} times the samples" + ", the calibration's too" * ("calibration" in data): factor
        for factor in SAMPLE_FACTORS
    }
    if "samples" in data and link.statistics.group(0).signal is not None:
        options = {"pooled moments, from `certify estimate` on the same samples": link.source.states, **options}
    for corrected in (True, False) if better else (True,):
        for change, factor in options.items():
            if (value := forecast(corrected=corrected, samples=factor)) > forecast.useful:
                yield change if corrected else f"{change}, and {better}", value
                break


def _allowed(link: Link) -> bool:
    with suppress(InputError), working_precision():
        require_within_limits(link)
        return link.cutoff <= limits.CUTOFF
    return False


def _with_quadratures(link: Link) -> Link:
    assert isinstance(link.statistics, Simulated)
    return replace(link, statistics=replace(link.statistics, quadratures=True))


def _solved(link: Link) -> list[float]:
    """The link's rate, if it is small enough to solve quickly."""
    if link.source.states * (link.cutoff + 1) * link.key_map.announcements <= LARGEST_SOLVE and _allowed(link):
        with suppress(SolverError, InputError), barrier.numerics(), working_precision():
            model = dmcv.build(link)
            return [barrier.solve(model.problems[0], barrier.silent, 1e-8).dual.value + model.offset]
    return []
