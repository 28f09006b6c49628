"""A DM-CV-QKD plan: the weighted effects and the parts of K, on the whole infinite-dimensional space."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from flint import acb, acb_mat, arb, fmpq

from proofs.core.balls import matrix_sum
from proofs.core.checks import Checks
from proofs.core.problem import Announcement
from proofs.core.round import Part
from proofs.protocols.dmcv.images import Compressed, Images
from proofs.protocols.dmcv.model import Model
from proofs.protocols.dmcv.operators import DisplacedBases
from proofs.protocols.dmcv.statement import Link
from proofs.protocols.dmcv.statistics import Measured, arrivals, read_named_channel, require_gaussian_fit
from proofs.protocols.dmcv.symmetry import read_symmetry
from proofs.protocols.finite import gaussian, steps
from proofs.protocols.finite.cells import key_partition, list_cells, probe_partition, require_invariant
from proofs.protocols.finite.choices import Choice
from proofs.protocols.finite.forecast import Forecast
from proofs.protocols.finite.gaussian import Gaussians
from proofs.protocols.finite.result import PlanOutcome, plan_outcome
from proofs.protocols.finite.scoring import WITNESS_KEYS, Cell, Scoring, read_round, read_scoring, refuse_misfit_round
from proofs.protocols.finite.settings import Settings
from proofs.reading.fields import Table


class Operators:
    """For each orbit's first signal: `effects[a]` holds the blocks of the weighted regions, and `parts` those of K."""

    def __init__(self, model: Model, settings: Settings, scoring: Scoring) -> None:
        self.model, link, gamma = model, model.link, settings.test_fraction
        self.centres = model.symmetry.firsts(model.displacements)
        weights, costs = scoring.weights(settings.renyi)
        width, split = len(costs) // link.source.states, len(key_partition(link.key_map).names)
        starts = model.symmetry.firsts(range(0, len(costs), width))
        self.effects: list[list[list[Compressed]]] = []
        self.parts = self._key_rounds(
            [[w * (1 - gamma) for w in weights[start : start + split]] for start in starts],
            [[phi * (1 - gamma) for phi in costs[start : start + split]] for start in starts],
        )
        if gamma > 0:
            values = [[phi * gamma for phi in costs[start + split : start + width]] for start in starts]
            for own, part in zip(self.parts, self._test_rounds(settings, values), strict=True):
                own.append(part)

    def _key_rounds(self, weights: Sequence[Sequence[arb]], values: Sequence[Sequence[arb]]) -> list[list[Part]]:
        """Each region's operator is built once, for its effect and for K."""
        link, regions = self.model.link, self.model.link.key_map
        partition, images = key_partition(regions), self.model.images
        sums = [steps.Step(images, i, partition, row) for i, row in enumerate(values)]
        weighted: list[list[tuple[acb_mat, arb]]] = []  # the regions of the announcement at hand
        for piece, regions_of, r in partition.regions():
            own = images.of(regions_of, r, partition.reaches[piece])
            for step, image in zip(sums, own, strict=True):
                step.add(piece, image)
            if piece < regions.regions:
                weighted.append([(image * row[piece], row[piece]) for image, row in zip(own, weights, strict=True)])
            if len(weighted) == regions.symbols:
                self.effects.append(self._effects(images, weighted))
                weighted = []
        gain = arb(link.detector.efficiency).sqrt()
        return [[step.part(abs(beta) * gain)] for step, beta in zip(sums, self.centres, strict=True)]

    def _effects(self, images: Images, weighted: Sequence[Sequence[tuple[acb_mat, arb]]]) -> list[list[Compressed]]:
        """From each region's weighted image and weight, for each signal."""
        if not self.model.link.direct:
            return [[images.compress(i, *pair) for i, pair in enumerate(row)] for row in weighted]
        kept = [
            images.compress(i, matrix_sum([image for image, _ in column]), steps.largest([w for _, w in column]))
            for i, column in enumerate(zip(*weighted, strict=True))
        ]
        return [kept]

    def _test_rounds(self, settings: Settings, values: Sequence[Sequence[arb]]) -> list[Part]:
        """In its own signal's basis, a test cell lies about the origin."""
        link, partition = self.model.link, probe_partition(settings)
        images = Images(DisplacedBases([acb(0)], link.cutoff), link.detector)
        sums = [steps.Step(images, 0, partition, row) for row in values]
        for piece, rings, r in partition.regions():
            (image,) = images.of(rings, r, partition.reaches[piece])
            for step in sums:
                step.add(piece, image)
        signals = zip(sums, self.centres, strict=True)
        return [steps.turned(step.part(arb(0)), gaussian.direction(beta)) for step, beta in signals]

    def announcements(self) -> Iterator[Announcement]:
        """One at a time, since the whole matrices are far larger than their blocks."""
        return map(self.model.assemble, self.effects)


@dataclass(frozen=True)
class DmcvPlan:
    settings: Settings
    link: Link

    def cells(self) -> list[Cell]:
        return list_cells(self.link, self.settings)

    def prove(self, checks: Checks, raw: Any) -> PlanOutcome:
        settings, link, cells, states = self.settings, self.link, self.cells(), self.link.source.states
        settings.require_chosen()
        witness = Table(raw, "witness", (*WITNESS_KEYS, "kappa_key", "kappa_test", "channel", "symmetry"))
        scoring = read_scoring(checks, witness, cells, settings.tally)
        single = read_round(checks, witness, settings, tail=True)
        symmetry = read_symmetry(checks, witness, link, single.dual)
        refuse_misfit_round(single, cells, states * (link.cutoff + 1), states, symmetry.order)
        require_invariant(checks, link, symmetry, scoring.classes)
        kappas = [witness.number(key) for key in ("kappa_key", *["kappa_test"] * bool(settings.test_fraction))]
        channel = read_named_channel(witness, link.statistics)
        witness.finish(complete=True)

        model = Model(link, symmetry)
        name, gaussians = self._models(checks, model, channel)
        forecasts = [
            Forecast(scoring, one.frequencies(link, settings, model.probabilities, model.displacements))
            for one in gaussians
        ]
        built = Operators(model, settings, scoring)
        return plan_outcome(
            checks,
            settings,
            single.on_ladders(built.announcements(), built.parts, kappas, model.marginal(), symmetry),
            forecasts,
            choices=self._choices(len(cells)),
            model=name,
            physical=channel is not None or not isinstance(link.statistics, Measured),
            leak=self._leak(forecasts[0]),
            derived=link.leak is None,
            devices=self._devices(),
        )

    def _models(self, checks: Checks, model: Model, channel: Sequence[fmpq] | None) -> tuple[str, list[Gaussians]]:
        """The model in words; then the model and, for a pilot, the same with the least noise that the pilot allows."""
        statistics, states = self.link.statistics, self.link.source.states
        if not isinstance(statistics, Measured):
            return "the stated simulated channel", [
                Gaussians(model.displacements, [statistics.thermal_photons()] * states)
            ]
        quiet, noisy = gaussian.pilot_noise(statistics, self.link.detector)
        if channel is None:
            models = [Gaussians(model.displacements, noises) for noises in (noisy, quiet)]
            return "a Gaussian about each of the pilot's centres", models
        require_gaussian_fit(checks, channel, statistics, (model.amplitudes, model.probabilities), self.link.detector)
        means, photons = arrivals(channel, model.amplitudes), channel[2]
        shown = [arb(x).str(6, radius=False) for x in channel]
        name = "a channel that fits the pilot: transmittance {}, phase {} and {} thermal photons".format(*shown)
        return name, [Gaussians(means, noises) for noises in ([photons] * states, quiet)]

    def _choices(self, cells: int) -> list[Choice]:
        width, split = cells // self.link.source.states, len(key_partition(self.link.key_map).names)
        tests = frozenset(o for o in range(cells) if o % width >= split)
        return [Choice("test rounds", tests, arb(self.settings.test_fraction))] if tests else []

    def _leak(self, forecast: Forecast) -> arb:
        if self.link.efficiency is None:
            return arb(self.link.leak)
        entropy = forecast.key_entropy()
        return entropy - (entropy - forecast.shannon_limit()) * self.link.efficiency

    def _devices(self) -> list[str]:
        detector = self.link.detector
        ideal = detector.efficiency == 1 and detector.noise == 0
        return [
            "Alice sends exactly the stated coherent states, with the stated probabilities.",
            "Bob's heterodyne detector is ideal."
            if ideal
            else "Bob's heterodyne detector has the stated efficiency and noise, which Eve does not control.",
            "The calibration is taken as exact: no error in the shot-noise unit, amplitudes or detector is paid for.",
        ]
