"""The inputs of a link that its rate leans on, from the multipliers of the moments and their effect on W."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from flint import arb, fmpq

from proofs.core.balls import total
from proofs.protocols.dmcv.model import Model
from proofs.protocols.dmcv.statistics import Simulated, thermal_moments
from proofs.protocols.sensitivity import Lean

Move = tuple[arb | fmpq | int, arb | fmpq | int]  # of one signal's ⟨n⟩ and ⟨n²⟩, before the detector


def leans(
    model: Model, y: Sequence[arb], weight_duals: Sequence[Sequence[fmpq]], weight_cost: Callable[[arb], arb]
) -> list[Lean]:
    data, detector = model.link.statistics, model.link.detector
    eta = detector.efficiency

    def cost(moves: dict[int, Move]) -> arb:
        def change(slopes: Callable[[int, int], arb | fmpq]) -> arb:
            p = model.probabilities
            return total([p[i] * abs(slopes(i, k)) * move[k] for i, move in moves.items() for k in (0, 1)])

        more_weight = weight_cost(change(lambda i, k: weight_duals[i][k + 1])) if weight_duals else 0
        return change(lambda i, k: y[2 * i + k]) + more_weight

    if isinstance(data, Simulated):

        def noisier(step: fmpq) -> arb:
            photons = data.thermal_photons()
            before, after = (thermal_moments(photons + data.line.transmittance() * s / 2, arb(0)) for s in (0, step))
            return cost(dict.fromkeys(range(len(model.moments)), (after[0] - before[0], after[1] - before[1])))

        return [Lean(("channel", "excess_noise"), noisier, "exact")]

    def first(i: int, step: fmpq) -> arb:
        return cost({i: (step / eta, step * (4 * detector.noise + 1 - eta) / eta**2)})

    def second(i: int, step: fmpq) -> arb:
        return cost({i: (0, step / eta**2)})

    def centre(i: int, step: fmpq) -> arb:
        """Moments that were taken about the mean grow by its squared distance from a rounded centre."""
        photons = model.moments[i][0].high.abs_upper()
        before, after = (thermal_moments(photons, arb(s * s / eta)) for s in (0, step))
        return cost({i: (after[0] - before[0], after[1] - before[1])})

    kinds = (("n", first, "interval"), ("n2", second, "interval"), ("centre", centre, "digits"))
    signals = range(len(model.moments))
    return [Lean(("measured", i, key), partial(move, i), kind) for i in signals for key, move, kind in kinds]
