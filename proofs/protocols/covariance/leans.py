"""The inputs that a covariance bound leans on, by evaluating it again with the same witness. This moves no bound."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from flint import acb, arb, fmpq

from proofs.protocols.covariance.arrival import Arrival
from proofs.protocols.dmcv.statement import Optics
from proofs.protocols.dmcv.statistics import NOISE_KEYS, Simulated
from proofs.protocols.sensitivity import Lean


def leans(
    link: Optics,
    arrival: Arrival,
    probabilities: Sequence[arb],
    diagonal: Sequence[acb],
    rate_after: Callable[[arb, arb, arb], arb],
) -> list[Lean]:
    """`rate_after` takes the changes in n⁺, in r and in the rest of z₀."""
    data, eta, zero = link.statistics, link.detector.efficiency, arb(0)
    rate = rate_after(zero, zero, zero)

    def noisier(share: arb, step: fmpq) -> arb:
        return rate - rate_after(share * step, zero, zero)

    def moved(photons: arb, r: arb, direct: arb) -> arb:
        return (rate - rate_after(photons, r, -direct)).max(rate - rate_after(photons, -r, -direct))

    def shifted(k: int, rounded: bool, step: fmpq) -> arb:
        """Signal k's mean moves. If that is because its centre was `rounded`, it adds to n as well."""
        size = step / arb(eta).sqrt()
        part = probabilities[k] * size
        return moved(part * size * int(rounded), part * abs(arrival.centres[k]), part * abs(diagonal[k]))

    if isinstance(data, Simulated):
        share = (arb(1) if data.at_bob else data.line.transmittance()) / 2
        return [Lean(("channel", NOISE_KEYS[data.at_bob]), partial(noisier, share), "exact")]
    found = [Lean(("measured", k, "centre"), partial(shifted, k, True), "digits") for k in range(len(diagonal))]
    if link.detector.noise:
        found.append(Lean(("detector", "electronic_noise"), partial(noisier, 1 / arb(eta)), "exact"))
    for group in data.groups:
        if (k := group.signal) is None:
            found.append(Lean(("pooled", "n"), partial(noisier, 1 / arb(eta))))
            found.append(Lean(("pooled", "a"), lambda step: moved(zero, arb(step / eta), zero)))
        else:
            found.append(Lean((*group.path, "n"), partial(noisier, probabilities[k] / eta)))
            found += [Lean((*group.path, "a", part), partial(shifted, k, False)) for part in (0, 1)]
    return found
