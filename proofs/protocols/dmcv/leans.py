"""The inputs of a link that its rate leans on, from the multipliers of the moments and their effect on W."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from flint import arb, fmpq

from proofs.core.balls import total
from proofs.protocols.dmcv.model import Model
from proofs.protocols.dmcv.moments import thermal_moments
from proofs.protocols.dmcv.statistics import NOISE_KEYS, Simulated
from proofs.protocols.sensitivity import Lean


def leans(
    model: Model, y: Sequence[arb], weight_duals: Sequence[Sequence[fmpq]], weight_cost: Callable[[arb], arb]
) -> list[Lean]:
    data, eta, constraints = model.link.statistics, model.link.detector.efficiency, model.constraints
    pairs = model.ladder_pairs()
    slopes = [s for w, (_, c) in zip(weight_duals, pairs, strict=False) for s in (w[1] - c.shift * w[2], w[2])]

    def cost(moves: Mapping[int, arb | fmpq], together: bool = False) -> arb:
        """Of moving the constraints with these indices, before the detector: `together`, or each its worse way."""

        def change(rates: Sequence[arb | fmpq]) -> arb:
            used = (j for j in moves if j < len(rates))
            terms = [constraints[j].share(model.probabilities) * rates[j] * moves[j] for j in used]
            return abs(total(terms)) if together else total(list(map(abs, terms)))

        return change(y) + (weight_cost(change(slopes)) if weight_duals else 0)

    if isinstance(data, Simulated):

        def noisier(step: fmpq) -> arb:
            channels = data, replace(data, excess_noise=data.excess_noise + step)
            before, after = (thermal_moments(channel.thermal_photons(), arb(0)) for channel in channels)
            return cost({j: after[j % 2] - before[j % 2] for j in range(2 * len(pairs))}, together=True)

        return [Lean(("channel", NOISE_KEYS[data.at_bob]), noisier, "exact")]

    def moment(j: int, step: fmpq) -> arb:
        if not constraints[j].diagonal:
            return cost({j: step / (arb(eta).sqrt() if "a" in constraints[j].path else eta)})
        if j % 2:
            return cost({j: step / eta**2})
        return cost({j: step / eta, j + 1: step * data.groups[j // 2].mixing(model.link.detector) / eta**2})

    def centre(i: int, step: fmpq) -> arb:
        """Moments that were taken about the mean grow by its squared distance from a rounded centre."""
        j = 2 * data.groups.index(data.group(i))
        photons, part = (
            constraints[j].high.abs_upper(),
            model.probabilities[i] / constraints[j].share(model.probabilities),
        )
        before, after = (thermal_moments(photons, arb(s * s / eta)) for s in (0, step))
        first, second = (part * (after[k] - before[k]) for k in (0, 1))
        return cost({j: first, j + 1: second + first * constraints[j + 1].shift})

    def quieter(step: fmpq) -> arb:
        """Noise that the detector does not make is the line's."""
        moves: dict[int, arb | fmpq] = {}
        for k, (first, second) in enumerate(pairs):
            moves |= {2 * k: step / eta, 2 * k + 1: (1 + second.shift + 4 * first.high) * step / eta}
        return cost(moves)

    found = [Lean(constraint.path, partial(moment, j)) for j, constraint in enumerate(constraints)]
    if model.link.detector.noise:
        found.append(Lean(("detector", "electronic_noise"), quieter, "exact"))
    return found + [Lean(("measured", i, "centre"), partial(centre, i), "digits") for i in range(len(data.signals))]
