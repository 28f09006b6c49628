"""A link's operators and constraints, as the reductions take them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from flint import acb_mat, arb, ctx

from proofs.core.balls import diagonal, direct_sum, matrix_sum, scalar
from proofs.core.ladders import Observable, combine
from proofs.core.problem import Announcement, FiniteProblem, Interval, LadderProblem, Marginal
from proofs.protocols.dmcv import operators
from proofs.protocols.dmcv.leak import leak_at
from proofs.protocols.dmcv.moments import Constraint
from proofs.protocols.dmcv.source import alice_state
from proofs.protocols.dmcv.statement import Link


def in_use(link: Link, constraints: Sequence[Constraint]) -> list[Constraint]:
    """The weight reduction can use only the observables that commute with Π."""
    return [constraint for constraint in constraints if link.tail or constraint.diagonal]


class Model:
    """A link's signals and bases, enclosed with enough extra bits for the cancellation in ⟨k|D(β)|n⟩."""

    def __init__(self, link: Link) -> None:
        self.link = link
        rough = link.statistics.displacements(link.source.signals()[0], link.detector)
        self._precision = ctx.prec + 64 + 3 * operators.fock_levels(link.cutoff, operators.reach(rough)) // 2
        with ctx.workprec(self._precision):
            self.amplitudes, self.probabilities = link.source.signals()
            self.displacements = link.statistics.displacements(self.amplitudes, link.detector)
            self.bases = operators.DisplacedBases(self.displacements, link.cutoff)
            self.overlaps = operators.overlaps(self.displacements, link.cutoff)
        self.constraints = link.statistics.constraints(self.amplitudes, link.detector)

    @cached_property
    def outcomes(self) -> list[list[arb]]:
        """p(r|i): the simulated channel's, or the frequencies of the counts."""
        with ctx.workprec(self._precision):
            return self.link.statistics.outcomes(self.displacements, self.link.key_map, self.link.detector)

    @property
    def leak(self) -> arb:
        link = self.link
        return (
            arb(link.leak)
            if link.efficiency is None
            else leak_at(link.efficiency, link, self.probabilities, self.outcomes)
        )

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

    def ladder_pairs(self) -> list[tuple[Constraint, Constraint]]:
        """The constraints on ⟨n⟩ and ⟨n² + μn⟩, for each signal or for them all."""
        found = [constraint for constraint in self.constraints if constraint.diagonal]
        return list(zip(found[::2], found[1::2], strict=True))

    def observables(self) -> list[Observable]:
        return [constraint.observable for constraint in in_use(self.link, self.constraints)]

    def intervals(self) -> list[Interval]:
        """The range of Tr ρΓ_j for each observable."""
        shared = ((c.share(self.probabilities), c) for c in in_use(self.link, self.constraints))
        return [Interval(share * constraint.low, share * constraint.high) for share, constraint in shared]

    def ladder_problem(self) -> LadderProblem:
        cutoff = self.link.cutoff
        return LadderProblem(cutoff, self.announcements(), self.intervals(), self.marginal(), self.observables())

    def finite_problem(self, weight: arb) -> FiniteProblem:
        """n and n² + μn are unbounded, so projecting leaves them only their upper bounds."""
        levels = range(self.link.cutoff + 1)

        def observe(y: Sequence[arb]) -> list[acb_mat]:
            ladders = combine(y, self.observables(), self.link.source.states)
            return [diagonal([ladder.level(n) for ladder in ladders for n in levels])]

        return FiniteProblem(
            dimensions=[self.link.source.states * len(levels)],
            announcements=self.announcements(),
            intervals=[Interval(None, interval.high) for interval in self.intervals()],
            observe=observe,
            marginal=self.marginal(),
            weight=weight,
            commuting=self.link.commuting,
        )
