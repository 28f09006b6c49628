"""Gaussian channels: whether one fits the stated moments, and the probabilities of its outcomes."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from mpmath import iv

from recheck.frames import displaced_basis, fock_length
from recheck.link import Link, Setup
from recheck.refusals import require
from recheck.regions import KeyMap, region_operators, regions_work
from recheck.scalars import Interval, Span, conjugate, enclose, ends, require_ordered, square_modulus, turn

Outcomes = list[list[Interval]]  # p(region | signal), by signal


@dataclass(frozen=True)
class Gaussian:
    """Each signal's outcome ζ is Gaussian, with this mean and this ⟨|ζ − mean|²⟩."""

    means: list[Interval]
    variances: list[Interval]

    def _batches(self) -> list[tuple[Interval, int, dict[int, Interval]]]:
        """For each distinct variance: itself, a number of Fock levels, and its signals' means in its own units."""
        batches: dict[object, tuple[Interval, dict[int, Interval]]] = {}
        for i, variance in enumerate(map(enclose, self.variances)):
            batches.setdefault(ends(variance), (variance, {}))[1][i] = self.means[i] / iv.sqrt(variance)
        return [(variance, fock_length(list(means.values()), 0), means) for variance, means in batches.values()]

    def outcomes(self, regions: KeyMap) -> Outcomes:
        """ζ/√variance is an ideal detector's outcome on a coherent state."""
        table: Outcomes = [[] for _ in self.means]
        for variance, length, means in self._batches():
            states = {i: displaced_basis(mean, 0, length) for i, mean in means.items()}
            for operator in region_operators(regions, variance, Fraction(1), length, length):
                for i, (state, lost) in states.items():
                    table[i].append(operator.expectation(state).widened(2 * lost).real_entry(0, 0))
        return table

    def work(self, regions: KeyMap) -> int:
        return sum(
            regions_work(regions, length, length, len(means), False) + len(means) * 5000 * (length + regions.regions)
            for _, length, means in self._batches()
        )


def centred(link: Link, thermal: Interval) -> Gaussian:
    """A thermal state about each β_i."""
    return Gaussian(link.centres, [enclose(1 + link.noise) + enclose(link.efficiency) * thermal] * link.signals)


def gaussian_values(offset: Interval, variance: Interval, centre: Interval | None) -> dict[str, list[Interval]]:
    """The moments of a Gaussian w with this mean, under their keys. A pooled signal has a centre."""
    size = square_modulus(offset)
    second, fourth = size + variance, size**2 + 4 * size * variance + 2 * variance**2  # of |w|
    values = {"n": [second - 1], "n2": [fourth - 3 * second + 1], "pairs": [fourth - 4 * second + 2]}
    w = offset if centre is None else conjugate(centre) * offset
    return values | {key: [z.real, z.imag] for key, z in (("a", w), ("a2", w * w))}


def named_channel(setup: Setup, named: list[Fraction]) -> Gaussian:
    transmittance, phase, thermal = named
    require(0 <= transmittance <= 1 and thermal >= 0, "channel", "0 ≤ η ≤ 1 and n̄ ≥ 0")
    gain = iv.sqrt(enclose(transmittance * setup.efficiency)) * turn(enclose(phase))
    variance = enclose(1 + setup.noise + setup.efficiency * thermal)
    return Gaussian([gain * alpha for alpha in setup.sent], [variance] * setup.signals)


def require_fit(setup: Setup, channel: Gaussian, signal: int | None, stated: dict[str, list[Span]]) -> None:
    """(consistency), for the intervals of one signal, or of none if they are pooled."""
    values = []
    for i in range(setup.signals) if signal is None else [signal]:
        p, centre = (setup.probabilities[i], setup.centres[i]) if signal is None else (1, None)
        values.append((p, gaussian_values(channel.means[i] - setup.centres[i], channel.variances[i], centre)))
    for key, spans in stated.items():
        meaning = f"the named channel gives {'pooled' if signal is None else f'measured[{signal}]'}.{key}"
        for part, (low, high) in enumerate(spans):
            value = sum(p * moments[key][part] for p, moments in values)
            require_ordered(low, value, "consistency", meaning)
            require_ordered(value, high, "consistency", meaning)


def known_channel(link: Link, named: list[Fraction] | None) -> Gaussian | None:
    """The simulated channel, or the one that the witness names. A named one that does not fit is a refusal."""
    if named is None:
        return centred(link, link.thermal) if link.simulated else None
    channel = named_channel(link, named)
    for group in link.groups + link.spares:
        require_fit(link, channel, None if group.pooled else min(group.probabilities), group.stated)
    return channel
