"""What the statistics say about Bob's mode before the detector: β_k, n⁺, and the ranges of r and of each u_k."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from flint import acb, arb

from proofs.core.balls import total
from proofs.protocols.dmcv.source import Signals
from proofs.protocols.dmcv.statement import Optics
from proofs.protocols.dmcv.statistics import Simulated

Box = Sequence[Sequence[arb]]  # the ends of the real part, then those of the imaginary part


@dataclass(frozen=True)
class Arrival:
    """`power` is P, `photons` is n⁺, and r lies from `low` to `high`. Only statistics for each signal have `boxes`."""

    centres: list[acb]
    power: arb
    photons: arb
    low: arb
    high: arb
    boxes: Sequence[Box] = ()


def least(factors: Sequence[acb], probabilities: Sequence[arb], boxes: Sequence[Box]) -> arb:
    """Σ p_k min Re(factors[k] u_k), each over u_k's box. With no boxes it is 0."""
    return total(
        [
            p * ((f.real * real[0]).min(f.real * real[1]) - (f.imag * imag[0]).max(f.imag * imag[1]))
            for f, p, (real, imag) in zip(factors, probabilities, boxes, strict=False)
        ]
    )


def read_arrival(link: Optics, signals: Signals) -> Arrival:
    (amplitudes, probabilities), data, eta = signals, link.statistics, link.detector.efficiency
    centres = data.displacements(amplitudes, link.detector)
    power = total([p * (beta * beta.conjugate()).real for beta, p in zip(centres, probabilities, strict=True)])
    if isinstance(data, Simulated):
        return Arrival(centres, power, data.thermal_photons(), arb(0), arb(0))
    photons = [arb((group.n[1] - link.detector.noise) / eta) for group in data.groups]
    if data.groups[0].signal is None:
        ((low, high),) = data.groups[0].quadratures["a"]
        return Arrival(centres, power, photons[0], arb(low / eta), arb(high / eta))
    boxes = [[[end / arb(eta).sqrt() for end in ends] for ends in group.quadratures["a"]] for group in data.groups]
    down, up = (least([sign * beta.conjugate() for beta in centres], probabilities, boxes) for sign in (1, -1))
    mean = total([p * n for p, n in zip(probabilities, photons, strict=True)])
    return Arrival(centres, power, mean, down, -up, boxes)
