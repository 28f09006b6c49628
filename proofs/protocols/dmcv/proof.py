"""From a link to its proved entropy and leak: the effects, the constraints and the choice of reduction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import acb_mat, arb, ctx

from proofs.core.balls import diagonal, direct_sum, entropy_term, log2, matrix_sum, scalar, total
from proofs.core.checks import Checks
from proofs.core.lemmas import require_plausible
from proofs.core.problem import Announcement, FiniteProblem, Interval, LadderProblem, Marginal
from proofs.core.tail import tail_reduction
from proofs.core.weight import ladder_weight, weight_reduction
from proofs.protocols import common
from proofs.protocols.common import Outcome
from proofs.protocols.dmcv import operators
from proofs.protocols.dmcv.source import alice_state
from proofs.protocols.dmcv.statement import Link
from proofs.protocols.dmcv.statistics import Measured, require_gaussian_fit
from proofs.reading.fields import Table, numbers, sequence
from proofs.reading.witness import read_duals

CHANNEL_KEYS = ("transmittance", "phase", "thermal_photons")


class Model:
    """A link's signals and bases, enclosed with enough extra bits for the cancellation in ⟨k|D(β)|n⟩."""

    def __init__(self, link: Link) -> None:
        self.link = link
        rough = link.statistics.displacements(link.source.signals()[0], link.detector)
        with ctx.workprec(ctx.prec + 64 + 3 * operators.fock_levels(link.cutoff, operators.reach(rough)) // 2):
            self.amplitudes, self.probabilities = link.source.signals()
            self.displacements = link.statistics.displacements(self.amplitudes, link.detector)
            self.bases = operators.DisplacedBases(self.displacements, link.cutoff)
            self.overlaps = operators.overlaps(self.displacements, link.cutoff)
            self.leak = arb(link.leak) if link.efficiency is None else self._leak()
        self.moments = link.statistics.moments(link.source.states, link.detector)

    def _leak(self) -> arb:
        """Σ p_a (H(key|a) − β_EC I(X:Z|a)) on the kept rounds, written without dividing by p_a."""
        link, symbols = self.link, self.link.key_map.symbols
        outcomes = link.statistics.outcomes(self.displacements, link.key_map, link.detector)

        def entropy(weights: Sequence[arb]) -> arb:
            return total([entropy_term(x) for x in weights]) - entropy_term(total(weights))

        leak = arb(0)
        for start in range(0, link.key_map.regions, symbols):
            signals = zip(self.probabilities, outcomes, strict=True)
            joint = [[p * x for x in row[start : start + symbols]] for p, row in signals]
            alice = entropy([total(row) for row in joint])
            bob = entropy([total(column) for column in zip(*joint, strict=True)])
            information = alice + bob - entropy([x for row in joint for x in row])
            leak += (alice if link.direct else bob) - information * link.efficiency
        return leak

    def marginal(self) -> Marginal:
        state = alice_state(self.amplitudes, self.probabilities)
        return Marginal(state, lambda multiplier: [operators.lift(self.overlaps, multiplier)])

    def announcements(self) -> list[Announcement]:
        return [self.announcement(a) for a in range(self.link.key_map.announcements)]

    def announcement(self, a: int = 0) -> Announcement:
        """1 ⊗ R_az under reverse reconciliation, and |z⟩⟨z| ⊗ Σ_z R_az under direct."""
        link, bases = self.link, self.bases
        states, size = link.source.states, link.cutoff + 1
        zero = acb_mat(size, size)
        regions = range(0) if link.commuting else range(a * link.key_map.symbols, (a + 1) * link.key_map.symbols)
        blocks = [bases.regions(link.key_map, z, link.detector) for z in regions]
        wide = (
            acb_mat(operators.fock_operator(link.key_map, z, link.detector, bases.rows, bases.levels)) for z in regions
        )
        if not link.direct:
            spill = bases.spill() if link.tail else None
            coupled = (
                []
                if spill is None
                else [operators.couplings(bases, region, row, spill) for region, row in zip(wide, blocks, strict=True)]
            )
            return Announcement([direct_sum(row) for row in blocks], 0, [direct_sum(row) for row in coupled])

        kept, leaking = [scalar(1, size)] * states, [zero] * states
        if not link.commuting:
            kept = [matrix_sum(column) for column in zip(*blocks, strict=True)]
            if link.tail:
                leaking = operators.couplings(bases, matrix_sum(list(wide)), kept, bases.spill())

        def one_signal_each(row: Sequence[acb_mat]) -> list[acb_mat]:
            return [direct_sum([row[z] if i == z else zero for i in range(states)]) for z in range(states)]

        return Announcement(one_signal_each(kept), 0, one_signal_each(leaking) if link.tail else ())

    def intervals(self) -> list[Interval]:
        """The ranges of Tr ρ(|i⟩⟨i| ⊗ n) and Tr ρ(|i⟩⟨i| ⊗ n²), for each i in turn."""
        signals = zip(self.probabilities, self.moments, strict=True)
        return [Interval(p * moment.low, p * moment.high) for p, pair in signals for moment in pair]

    def ladder_problem(self) -> LadderProblem:
        return LadderProblem(self.link.cutoff, self.announcements(), self.intervals(), self.marginal())

    def finite_problem(self, weight: arb) -> FiniteProblem:
        """n and n² are unbounded, so projecting leaves them only their upper bounds."""
        levels = range(self.link.cutoff + 1)

        def observe(y: Sequence[arb]) -> list[acb_mat]:
            pairs = zip(y[::2], y[1::2], strict=True)
            return [diagonal([y1 * n + y2 * (n * n) for y1, y2 in pairs for n in levels])]

        return FiniteProblem(
            dimensions=[self.link.source.states * len(levels)],
            announcements=self.announcements(),
            intervals=[Interval(None, interval.high) for interval in self.intervals()],
            observe=observe,
            marginal=self.marginal(),
            weight=weight,
            commuting=self.link.commuting,
        )


def prove(checks: Checks, link: Link, raw: Any) -> Outcome:
    witness = Table(raw, "witness", ("duals", "weight_duals", "channel"))
    (dual,) = read_duals(witness, 1, tail=link.tail, marginal=True)
    weight_duals, channel = [], None
    if not link.tail:
        rows = sequence(witness.value("weight_duals"), "witness.weight_duals", *[link.source.states] * 2)
        weight_duals = [numbers(row, f"witness.weight_duals[{i}]", 3) for i, row in enumerate(rows)]
    if isinstance(link.statistics, Measured) and "channel" in witness:
        named = witness.table("channel", CHANNEL_KEYS)
        channel = [named.number(key) for key in CHANNEL_KEYS]
    witness.finish(complete=True)
    states = link.source.states
    common.refuse_misfit(
        dual, [(states * (link.cutoff + 1), link.symbols)] * link.key_map.announcements, 2 * states, states
    )

    model = Model(link)
    consistent = not isinstance(link.statistics, Measured)
    if isinstance(link.statistics, Measured) and channel is not None:
        require_gaussian_fit(checks, channel, link.statistics, model.amplitudes, link.detector)
        consistent = True
    if link.tail:
        bound = tail_reduction(checks, model.ladder_problem(), dual)
    else:
        signals = zip(model.probabilities, weight_duals, model.moments, strict=True)
        weight = total([p * ladder_weight(checks, w, link.cutoff, moments) for p, w, moments in signals])
        bound = weight_reduction(checks, model.finite_problem(weight), dual)
    require_plausible(checks, bound, log2(link.symbols))
    return Outcome(bound, model.leak, "tail" if link.tail else "weight", consistent, _assumptions(link))


def _assumptions(link: Link) -> list[str]:
    ideal = link.detector.efficiency == 1 and link.detector.noise == 0
    measured = isinstance(link.statistics, Measured)
    outcomes = "the stated outcome counts, which are taken on trust" if measured else "the simulated outcomes"
    return [
        common.ASYMPTOTIC,
        "Alice sends exactly the stated coherent states, with the stated probabilities.",
        "Bob's heterodyne detector is ideal."
        if ideal
        else "Bob's heterodyne detector has the stated efficiency and noise, which Eve does not control.",
        common.MEASURED if measured else common.SIMULATED,
        common.STATED_LEAK
        if link.efficiency is None
        else f"Error correction reaches the stated efficiency on {outcomes}.",
    ]
