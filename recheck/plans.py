"""The verdict on a plan: its μ and its expected key."""

from __future__ import annotations

from fractions import Fraction

from mpmath import iv

from recheck.cells import Cells, Settings, sort_cells
from recheck.envelope import signed_digest
from recheck.frames import Optics
from recheck.gaussians import Gaussian, known_channel
from recheck.leaks import leaks
from recheck.link import Link
from recheck.rates import Verdict, proved
from recheck.refusals import need
from recheck.rounds import PlanWitness, prove_round, round_work
from recheck.scalars import (
    ceil_log2,
    enclose,
    log2,
    lower,
    require_ordered,
    rounded_down,
    rounded_up,
    square_modulus,
    upper,
)
from recheck.values import Node
from recheck.work import require_affordable

UNPHYSICAL = "The plan names no channel that fits its pilot, so its model is not proved to be physical."


def pilot_variances(link: Link, end: int) -> list[Fraction]:
    """1 + max(ν_el, the lower or the upper end of n), for each signal."""
    return [1 + max(link.noise, group.stated["n"][0][end]) for group in link.groups for _ in group.probabilities]


class Plan:
    """A plan whose claim is proved; making one proves it. `models` has its own model, then a pilot's quietest."""

    def __init__(self, signed: Node, link: Link) -> None:
        statement, claim = signed["statement"], signed["claim"].table("key_rate unit log2_mu")
        statement["proof"]["reduction"].word("tail")
        self.link, self.settings = link, Settings(statement["finite"])
        self.cells = Cells(link, self.settings)
        self.unit = claim["unit"].word("expected bits per pulse")
        self.rate, self.log2_mu = claim["key_rate"].number(), claim["log2_mu"].number()
        witness = PlanWitness(signed["witness"], self.cells)
        self.digest = signed_digest(signed)
        self.pilot = statement["data"]["sha256"].digest() if "data" in statement else None
        self.classes = sort_cells(self.cells, witness.scores, witness.labels, self.settings.tally)
        if witness.rotation:
            witness.rotation.require_invariant_classes(self.classes.of_cell)
        counts = self.classes.private * ceil_log2(self.settings.rounds + 1)
        self.fixed_bits = ceil_log2(1 / self.settings.correctness) + 1 + counts

        channel = known_channel(link, witness.channel)
        for mean, centre in zip(channel.means, link.centres, strict=True) if channel else []:
            near = lower(square_modulus(mean - centre)) <= link.efficiency
            need(near, "witness.channel must put each signal within 1 of its β_i")
        self.physical = channel is not None
        self.models = [channel or Gaussian(link.centres, pilot_variances(link, 1))]
        if not link.simulated:
            self.models.append(Gaussian(self.models[0].means, pilot_variances(link, 0)))
        optics = Optics(link, link.cutoff, coupled=True)
        work = round_work(optics, self.cells, witness) + sum(map(self.cells.work, self.models))
        require_affordable(optics, witness.minorants, work)

        mu = prove_round(optics, self.cells, witness, self.settings.beta, self.classes.cell_scores)
        require_ordered(log2(mu), self.log2_mu, "mu", "log2_mu is at least log μ")
        self.charge = (enclose(self.settings.rounds * self.log2_mu) - log2(self.settings.secrecy)) / enclose(
            self.settings.beta
        )
        self.outcomes = self.cells.outcomes(self.models[0])
        self.verdict = self._forecast()

    def _forecast(self) -> Verdict:
        link, settings, frequencies = self.link, self.settings, self.cells.frequencies(self.outcomes)
        score = sum(q * enclose(f) for q, f in zip(frequencies, self.classes.cell_scores, strict=True))
        entropy = score - (self.charge + self.fixed_bits) / settings.rounds
        keyed = [[enclose(1 - settings.gamma) * x for x in row[: link.key_map.regions]] for row in self.outcomes]
        leak, limit = leaks(link, keyed)
        conditions = []
        if not self.physical:
            kept = sum((p * sum(row) for p, row in zip(link.probabilities, keyed, strict=True)), iv.mpf(0))
            require_ordered(entropy, kept * log2(link.alphabet), "ceiling", "the expected key is at most the raw key")
            conditions.append(UNPHYSICAL)
        require_ordered(self.rate, entropy - enclose(leak), "claim", "the claimed rate is at most the expected key")
        if link.stated_leak is not None and lower(leak) < upper(limit) - Fraction(1, 10**12):
            conditions.append(f"The leak is below the model's Shannon limit of {rounded_up(limit)} bits per pulse.")
        return proved(
            conditions,
            kind="plan",
            key_rate=rounded_down(self.rate),
            entropy=rounded_down(entropy),
            leak=rounded_up(leak),
            unit=self.unit,
            rounds=settings.rounds,
            epsilon=rounded_up(settings.secrecy + settings.correctness),
            reduction=link.reduction,
            consistent=self.physical,
            digest=self.digest,
        )
