"""Moments about each signal's centre: their intervals after the detector, and the constraints that these set on ρ."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from flint import acb, arb, fmpq

from proofs.core.balls import total
from proofs.core.ladders import Ladder, Observable
from proofs.errors import InputError
from proofs.protocols.dmcv.operators import Detector
from proofs.protocols.sensitivity import Path, name_of
from proofs.reading.fields import Range, Table, interval, sequence

Ends = tuple[fmpq, fmpq]

MOMENT = Range(-(10**6), 10**6)
POWERS = {"a": 1, "a2": 2}
KEYS = ("n", "n2", "pairs", *POWERS)


@dataclass(frozen=True)
class Constraint:
    """Tr ρΓ lies in p_i·[low, high] for one `signal` i, or in [low, high] if that is None. `path` is its key."""

    path: Path
    signal: int | None
    observable: Observable
    low: arb
    high: arb

    @property
    def diagonal(self) -> bool:
        return not any(key in POWERS for key in self.path)

    @property
    def shift(self) -> fmpq:
        """The μ of an observable n² + μn."""
        return fmpq(next(iter(self.observable.values())).q1)

    def share(self, probabilities: Sequence[arb]) -> arb:
        return arb(1) if self.signal is None else probabilities[self.signal]


def quadrature(factors: Mapping[int, acb], power: int) -> Observable:
    """Σ_i |i⟩⟨i| ⊗ Re(factors[i]·a^power)."""
    return {i: Ladder(u=factor) if power == 1 else Ladder(v=factor) for i, factor in factors.items()}


def thermal_moments(photons: arb, offset: arb) -> tuple[arb, arb]:
    """⟨n⟩ and ⟨n²⟩ of a thermal state whose centre is √offset away from the ladder's."""
    return photons + offset, photons * (2 * photons + 1) + offset * (4 * photons + 1 + offset)


@dataclass(frozen=True)
class Group:
    """The intervals of one `signal`, or of the mean over all signals if that is None, after the detector.

    `second` is that of `pairs` or else of `n2`. `quadratures` has, for a and a2, the real and the imaginary part's
    for one signal, and one for the mean.
    """

    signal: int | None
    n: Ends
    second: Ends
    pairs: bool = False
    quadratures: Mapping[str, Sequence[Ends]] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        return ("pooled",) if self.signal is None else ("measured", self.signal)

    def members(self, states: int) -> Sequence[int]:
        return range(states) if self.signal is None else [self.signal]

    def shift(self, detector: Detector) -> fmpq:
        """μ ≥ −1, for which `second` bounds ⟨n² + μn⟩ before the detector."""
        return 4 * detector.noise / detector.efficiency - 1 if self.pairs else fmpq(0)

    def mixing(self, detector: Detector) -> fmpq:
        """How much of `n` must be taken from `second`. It is nonnegative, so a high ⟨n⟩ goes with a low ⟨n²⟩."""
        return fmpq(0) if self.pairs else 4 * detector.noise + 1 - detector.efficiency

    def before_detector(self, detector: Detector) -> tuple[Ends, Ends]:
        """The ranges of ⟨n⟩ and ⟨n² + μn⟩: the trusted detector inverted, at the corners of the measured box."""
        eta, nu, mixing = detector.efficiency, detector.noise, self.mixing(detector)
        first = [(n - nu) / eta for n in self.n]
        own = 2 * nu * nu + (0 if self.pairs else nu)
        corners = zip(self.second, reversed(self.n), strict=True)
        second = [(value - own - mixing * (n - nu)) / (eta * eta) for value, n in corners]
        return (first[0], first[1]), (second[0], second[1])

    def _turned(self, centres: Sequence[acb]) -> list[tuple[Path, int, dict[int, acb], Ends]]:
        """For each quadrature's interval, its key, the power k, and the factors f_i of Re(f_i (ζ − c_i)^k)."""
        found: list[tuple[Path, int, dict[int, acb], Ends]] = []
        for key, parts in self.quadratures.items():
            for part, ends in enumerate(parts):
                if self.signal is None:
                    turns = [c.conjugate() if key == "a" else (c * c).conjugate() for c in centres]
                    found.append(((*self.path, key), POWERS[key], dict(enumerate(turns)), ends))
                else:
                    found.append(((*self.path, key, part), POWERS[key], {self.signal: acb(1 - part, -part)}, ends))
        return found

    def constraints(self, centres: Sequence[acb], detector: Detector) -> list[Constraint]:
        members, ladders = self.members(len(centres)), (Ladder(q1=1), Ladder(self.shift(detector), 1))
        keys = ("n", "pairs" if self.pairs else "n2")
        found = [
            Constraint((*self.path, key), self.signal, dict.fromkeys(members, ladder), arb(low), arb(high))
            for key, ladder, (low, high) in zip(keys, ladders, self.before_detector(detector), strict=True)
        ]
        for path, power, factors, (low, high) in self._turned(centres):
            gain = arb(detector.efficiency**power).sqrt()
            found.append(Constraint(path, self.signal, quadrature(factors, power), low / gain, high / gain))
        return found

    def unmixed(self, states: int, detector: Detector) -> Constraint:
        """`second` exactly, as the range of ⟨n² + μn⟩. The corners of `before_detector` may lie outside it."""
        first, second = self.before_detector(detector)
        slope = self.mixing(detector) / detector.efficiency
        low, high = (arb(value + slope * n) for value, n in zip(second, reversed(first), strict=True))
        observable = dict.fromkeys(self.members(states), Ladder(self.shift(detector) + slope, 1))
        return Constraint((*self.path, "pairs" if self.pairs else "n2"), self.signal, observable, low, high)

    def gaussian(
        self, centres: Sequence[acb], probabilities: Sequence[arb], misses: Sequence[acb], noise: arb
    ) -> list[tuple[arb, Ends]]:
        """Each interval with its value, if outcomes are Gaussian about c_i + misses[i] with variance 1 + noise."""
        weights = {i: probabilities[i] if self.signal is None else arb(1) for i in self.members(len(centres))}
        seen = {i: thermal_moments(noise, (misses[i] * misses[i].conjugate()).real) for i in weights}
        n, n2 = (total([weight * seen[i][k] for i, weight in weights.items()]) for k in (0, 1))
        found = [(n, self.n), (n2 - n if self.pairs else n2, self.second)]
        for _, power, factors, ends in self._turned(centres):
            means = {i: misses[i] if power == 1 else misses[i] * misses[i] for i in weights}
            found.append((total([weight * (factors[i] * means[i]).real for i, weight in weights.items()]), ends))
        return found


def read_quadratures(table: Table, signal: int | None) -> dict[str, list[Ends]]:
    quadratures = {}
    for key in POWERS:
        if key in table and signal is None:
            quadratures[key] = [table.interval(key, MOMENT)]
        elif key in table:
            parts = sequence(table.value(key), table.name(key), 2, 2)
            quadratures[key] = [interval(ends, f"{table.name(key)}[{k}]", MOMENT) for k, ends in enumerate(parts)]
    return quadratures


def read_group(table: Table, signal: int | None, detector: Detector) -> Group:
    """Beside a signal's own `pairs`, its `n2` is left to `read_spare`."""
    n, own_pairs = table.interval("n", MOMENT), signal is not None and "pairs" in table
    second = "pairs" if own_pairs else table.one_of("n2", "pairs", default="n2")
    quadratures = read_quadratures(table, signal)
    return _possible(Group(signal, n, table.interval(second, MOMENT), second == "pairs", quadratures), detector)


def read_spare(table: Table, signal: int, detector: Detector) -> Group:
    return _possible(Group(signal, table.interval("n", MOMENT), table.interval("n2", MOMENT)), detector)


def _possible(group: Group, detector: Detector) -> Group:
    second = "pairs" if group.pairs else "n2"
    (n_low, n_high), (second_low, second_high) = group.before_detector(detector)
    least = max(n_low, fmpq(0))
    k = least.floor()
    floor = (2 * k + 1 + group.shift(detector)) * least - k * (k + 1)
    if n_high < 0 or (n_high == 0 and second_low > 0) or second_high < floor:
        raise InputError(
            f"no state fits {name_of(group.path)}: before the detector, a photon number needs ⟨n⟩ ≥ 0, ⟨n²⟩ = 0 if"
            f" ⟨n⟩ = 0, and ⟨n²⟩ ≥ (2k+1)⟨n⟩ − k(k+1) for k = ⌊⟨n⟩⌋; check n, {second} and the detector's calibration"
        )
    return group
