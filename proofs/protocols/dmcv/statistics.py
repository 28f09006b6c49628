"""What Bob sees: displacements β_i, the moments ⟨n⟩_i and ⟨n²⟩_i before the detector, and outcome counts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import acb, arb, fmpq

from proofs.core.checks import Checks
from proofs.core.problem import Interval
from proofs.errors import InputError
from proofs.protocols.common import LINE_KEYS, Line, read_line
from proofs.protocols.dmcv.key_map import KeyMap
from proofs.protocols.dmcv.operators import Detector, DisplacedBases
from proofs.protocols.dmcv.source import Point, read_point
from proofs.reading.fields import Range, Table, integer, sequence

Ends = tuple[fmpq, fmpq]
Moments = tuple[Interval, Interval]

MOMENT = Range(-(10**6), 10**6)


@dataclass(frozen=True)
class Simulated:
    """A Gaussian channel with transmittance η and excess noise ξ, in shot-noise units at its input."""

    line: Line
    excess_noise: fmpq

    def displacements(self, amplitudes: Sequence[acb], detector: Detector) -> list[acb]:
        return [alpha * self.line.transmittance().sqrt() for alpha in amplitudes]

    def thermal_photons(self) -> arb:
        return self.line.transmittance() * self.excess_noise / 2

    def moments(self, states: int, detector: Detector) -> list[Moments]:
        first, second = thermal_moments(self.thermal_photons(), arb(0))
        return [(Interval(first, first), Interval(second, second))] * states

    def outcomes(self, displacements: Sequence[acb], key_map: KeyMap, detector: Detector) -> list[list[arb]]:
        return gaussian_outcomes(displacements, self.thermal_photons(), key_map, detector)


@dataclass(frozen=True)
class Signal:
    """One signal's measured centre √η_d β_i, its moments after the detector, and its outcome counts."""

    centre: Point
    n: Ends
    n2: Ends
    counts: list[int] | None


@dataclass(frozen=True)
class Measured:
    signals: list[Signal]

    def displacements(self, amplitudes: Sequence[acb], detector: Detector) -> list[acb]:
        return [acb(*signal.centre) / arb(detector.efficiency).sqrt() for signal in self.signals]

    def moments(self, states: int, detector: Detector) -> list[Moments]:
        boxes = (before_detector(signal, detector) for signal in self.signals)
        return [(Interval(arb(n[0]), arb(n[1])), Interval(arb(n2[0]), arb(n2[1]))) for n, n2 in boxes]

    def outcomes(self, displacements: Sequence[acb], key_map: KeyMap, detector: Detector) -> list[list[arb]]:
        rows = [signal.counts or [] for signal in self.signals]
        return [[arb(fmpq(count, sum(row))) for count in row[:-1]] for row in rows]


def gaussian_outcomes(centres: Sequence[acb], photons: arb, key_map: KeyMap, detector: Detector) -> list[list[arb]]:
    """p(r|i) of displaced thermal states. Their noise widens Bob's Gaussian exactly as more electronic noise would."""
    noise = photons * detector.efficiency + detector.noise
    # Detector noise is an exact number, so take the midpoint. Two Gaussians with the same mean and
    # variances v, v' ≥ 1 give any region probabilities within |v − v'| of each other.
    rounded = Detector(detector.efficiency, noise.mid().fmpq())
    error = noise - noise.mid()
    coherent = DisplacedBases(centres, 0)
    columns = [coherent.regions(key_map, r, rounded) for r in range(key_map.regions)]
    return [[block[0, 0].real + error for block in row] for row in zip(*columns, strict=True)]


def thermal_moments(photons: arb, offset: arb) -> tuple[arb, arb]:
    """⟨n⟩ and ⟨n²⟩ of a thermal state whose centre is √offset away from the ladder's."""
    return photons + offset, photons * (2 * photons + 1) + offset * (4 * photons + 1 + offset)


def before_detector(signal: Signal, detector: Detector) -> tuple[Ends, Ends]:
    """The paper's inversion of the trusted detector, at the corners of the measured box."""
    eta, nu = detector.efficiency, detector.noise
    first = [(n - nu) / eta for n in signal.n]
    mixing = 4 * nu + 1 - eta  # nonnegative, so a high ⟨n⟩ goes with a low ⟨n²⟩
    corners = zip(signal.n2, reversed(signal.n), strict=True)
    second = [(n2 - 2 * nu * nu - nu - mixing * (n - nu)) / (eta * eta) for n2, n in corners]
    return (first[0], first[1]), (second[0], second[1])


def require_gaussian_fit(
    checks: Checks, channel: Sequence[fmpq], data: Measured, amplitudes: Sequence[acb], detector: Detector
) -> None:
    """Prove that the Gaussian channel (η, φ, n̄) gives every measured moment, so that some state fits."""
    transmittance, phase, photons = channel
    checks.holds("channel", 0 <= transmittance <= 1 and photons >= 0, "0 ≤ η ≤ 1 and n̄ ≥ 0")
    gain = acb(0, phase).exp() * arb(transmittance * detector.efficiency).sqrt()
    for alpha, signal in zip(amplitudes, data.signals, strict=True):
        miss = gain * alpha - acb(*signal.centre)
        seen = thermal_moments(arb(photons * detector.efficiency + detector.noise), (miss * miss.conjugate()).real)
        for value, (low, high) in zip(seen, (signal.n, signal.n2), strict=True):
            checks.at_most("consistency", low, value, "the named Gaussian channel gives the measured moments")
            checks.at_most("consistency", value, high, "the named Gaussian channel gives the measured moments")


def read_statistics(
    table: Table, states: int, symbols: int, detector: Detector, need_counts: bool
) -> Simulated | Measured:
    if table.one_of("channel", "measured") == "channel":
        channel = table.table("channel", (*LINE_KEYS, "excess_noise"))
        return Simulated(read_line(channel), channel.number("excess_noise", Range(0, 10)))
    rows = table.tables("measured", ("centre", "n", "n2", "counts"), states, states)
    return Measured([_read_signal(row, symbols, detector, need_counts) for row in rows])


def _read_signal(table: Table, symbols: int, detector: Detector, need_counts: bool) -> Signal:
    counts = None
    if need_counts or "counts" in table:
        name = table.name("counts")
        given = table.value(
            "counts",
            expected="; give each key symbol's count, then the discarded rounds', or state reconciliation.leak",
        )
        values = sequence(given, name, symbols + 1, symbols + 1)
        counts = [integer(value, f"{name}[{k}]", 0, 10**18) for k, value in enumerate(values)]
        if not any(counts):
            raise InputError(f"{name} are all zero")
    centre = read_point(table.value("centre"), table.name("centre"))
    signal = Signal(centre, table.interval("n", MOMENT), table.interval("n2", MOMENT), counts)

    (n_low, n_high), (n2_low, n2_high) = before_detector(signal, detector)
    least = max(n_low, fmpq(0))
    k = least.floor()
    if n_high < 0 or (n_high == 0 and n2_low > 0) or n2_high < (2 * k + 1) * least - k * (k + 1):
        raise InputError(
            f"no state fits {table.path}: before the detector, a photon number needs ⟨n⟩ ≥ 0, ⟨n²⟩ = 0 if"
            " ⟨n⟩ = 0, and ⟨n²⟩ ≥ (2k+1)⟨n⟩ − k(k+1) for k = ⌊⟨n⟩⌋; check n, n2 and the detector's calibration"
        )
    return signal
