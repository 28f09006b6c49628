"""What Bob sees: displacements β_i, constraints on the moments about them, and outcome counts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import acb, arb, ctx, fmpq

from proofs.core.checks import Checks
from proofs.core.ladders import Ladder
from proofs.errors import InputError
from proofs.protocols.common import LINE_KEYS, Line, read_line
from proofs.protocols.dmcv import moments
from proofs.protocols.dmcv.key_map import KeyMap
from proofs.protocols.dmcv.moments import Constraint, Group, thermal_moments
from proofs.protocols.dmcv.operators import Detector, DisplacedBases
from proofs.protocols.dmcv.source import Point, Signals, read_point
from proofs.reading.fields import Range, Table, integer, sequence

CHANNEL_KEYS = ("transmittance", "phase", "thermal_photons")
NOISE_KEYS = ("excess_noise", "excess_noise_at_bob")


@dataclass(frozen=True)
class Simulated:
    """A Gaussian channel with transmittance η and excess noise ξ, in shot-noise units at its input.

    If `at_bob`, then `excess_noise` is ηξ: the same noise, referred to the channel's output.
    `quadratures` says that ⟨a⟩ = ⟨a²⟩ = 0 about each signal's centre is known too.
    """

    line: Line
    excess_noise: fmpq
    quadratures: bool = False
    at_bob: bool = False

    def displacements(self, amplitudes: Sequence[acb], detector: Detector) -> list[acb]:
        return [alpha * self.line.transmittance().sqrt() for alpha in amplitudes]

    def thermal_photons(self) -> arb:
        return (arb(1) if self.at_bob else self.line.transmittance()) * self.excess_noise / 2

    def constraints(self, amplitudes: Sequence[acb], detector: Detector) -> list[Constraint]:
        """The quadratures are taken along each signal's amplitude and across it."""
        values, zero = thermal_moments(self.thermal_photons(), arb(0)), arb(0)
        found = [
            Constraint((key,), i, {i: ladder}, value, value)
            for i in range(len(amplitudes))
            for key, ladder, value in zip(("n", "n2"), (Ladder(q1=1), Ladder(q2=1)), values, strict=True)
        ]
        for i, alpha in enumerate(amplitudes if self.quadratures else ()):
            turn = acb(1) if alpha.is_zero() else alpha.conjugate() / abs(alpha)
            for key, power in moments.POWERS.items():
                factors = (turn**power * part for part in (acb(1), acb(0, -1)))
                found += [Constraint((key,), i, moments.quadrature({i: f}, power), zero, zero) for f in factors]
        return found

    def outcomes(self, displacements: Sequence[acb], key_map: KeyMap, detector: Detector) -> list[list[arb]]:
        return gaussian_outcomes(displacements, self.thermal_photons(), key_map, detector)


@dataclass(frozen=True)
class Signal:
    """One signal's measured centre √η_d β_i, and its outcome counts."""

    centre: Point
    counts: list[int] | None


@dataclass(frozen=True)
class Measured:
    """`groups` holds the moments of each signal in turn, or one group that is pooled over them all.

    The bound does without the `spare` groups, but a channel or a state must fit them too.
    """

    signals: list[Signal]
    groups: list[Group]
    spare: Sequence[Group] = ()

    @property
    def centres(self) -> list[acb]:
        return [acb(*signal.centre) for signal in self.signals]

    def group(self, signal: int) -> Group:
        return self.groups[0 if self.groups[0].signal is None else signal]

    def displacements(self, amplitudes: Sequence[acb], detector: Detector) -> list[acb]:
        return [centre / arb(detector.efficiency).sqrt() for centre in self.centres]

    def constraints(self, amplitudes: Sequence[acb], detector: Detector) -> list[Constraint]:
        """Each group's two photon-number moments come first, then each group's quadratures."""
        found = [constraint for group in self.groups for constraint in group.constraints(self.centres, detector)]
        return sorted(found, key=lambda constraint: not constraint.diagonal)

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


def read_named_channel(witness: Table, data: Simulated | Measured) -> list[fmpq] | None:
    """The Gaussian channel (η, φ, n̄) that a witness may name for measured data."""
    if not isinstance(data, Measured) or "channel" not in witness:
        return None
    named = witness.table("channel", CHANNEL_KEYS)
    return [named.number(key) for key in CHANNEL_KEYS]


def arrivals(channel: Sequence[fmpq], amplitudes: Sequence[acb]) -> list[acb]:
    """√η e^(iφ) α_i: where the signals are behind the Gaussian channel (η, φ, n̄)."""
    transmittance, phase, _ = channel
    with ctx.workprec(ctx.prec + abs(phase).ceil().bit_length()):  # the phase may be of any size
        turn = acb(0, phase).exp()
    return [alpha * turn * arb(transmittance).sqrt() for alpha in amplitudes]


def require_gaussian_fit(
    checks: Checks, channel: Sequence[fmpq], data: Measured, signals: Signals, detector: Detector
) -> None:
    """Prove that the Gaussian channel (η, φ, n̄) gives every measured moment, so that some state fits."""
    (transmittance, _, photons), (amplitudes, probabilities), centres = channel, signals, data.centres
    checks.holds("channel", 0 <= transmittance <= 1 and photons >= 0, "0 ≤ η ≤ 1 and n̄ ≥ 0")
    gain = arb(detector.efficiency).sqrt()
    misses = [gain * mean - centre for mean, centre in zip(arrivals(channel, amplitudes), centres, strict=True)]
    noise = arb(photons * detector.efficiency + detector.noise)
    for group in (*data.groups, *data.spare):
        for value, (low, high) in group.gaussian(centres, probabilities, misses, noise):
            checks.at_most("consistency", low, value, "the named Gaussian channel gives the measured moments")
            checks.at_most("consistency", value, high, "the named Gaussian channel gives the measured moments")


def read_channel(table: Table) -> Simulated:
    channel = table.table("channel", (*LINE_KEYS, *NOISE_KEYS))
    line, noise = read_line(channel), channel.one_of(*NOISE_KEYS, default=NOISE_KEYS[0])
    return Simulated(line, channel.number(noise, Range(0, 10)), at_bob=noise == NOISE_KEYS[1])


def read_statistics(
    table: Table, states: int, symbols: int, detector: Detector, need_counts: bool
) -> Simulated | Measured:
    if table.one_of("channel", "measured") == "channel":
        return read_channel(table)
    rows = table.tables("measured", ("centre", *moments.KEYS, "counts"), states, states)
    signals = [_read_signal(row, symbols, need_counts) for row in rows]
    if "pooled" in table:
        groups = [moments.read_group(table.table("pooled", moments.KEYS), None, detector)]
        spare = [i for i, row in enumerate(rows) if "n" in row or "n2" in row]
    else:
        groups = [moments.read_group(row, i, detector) for i, row in enumerate(rows)]
        spare = [i for i, row in enumerate(rows) if "pairs" in row and "n2" in row]
    return Measured(signals, groups, [moments.read_spare(rows[i], i, detector) for i in spare])


def _read_signal(table: Table, symbols: int, need_counts: bool) -> Signal:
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
    return Signal(read_point(table.value("centre"), table.name("centre")), counts)
