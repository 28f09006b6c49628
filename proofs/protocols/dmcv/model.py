"""A link's operators and constraints, as the reductions take them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, partial, reduce

from flint import acb_mat, arb, ctx

from proofs.core.balls import diagonal, scalar
from proofs.core.ladders import Observable, combine
from proofs.core.problem import Announcement, FiniteProblem, Interval, LadderProblem, Marginal
from proofs.core.symmetry import Symmetry
from proofs.protocols.dmcv import operators
from proofs.protocols.dmcv.images import Compressed, Images
from proofs.protocols.dmcv.leak import leak_at
from proofs.protocols.dmcv.moments import Constraint
from proofs.protocols.dmcv.source import alice_state
from proofs.protocols.dmcv.statement import Link


def in_use(link: Link, constraints: Sequence[Constraint]) -> list[Constraint]:
    """The weight reduction can use only the observables that commute with Π."""
    return [constraint for constraint in constraints if link.tail or constraint.diagonal]


class Model:
    """A link's signals and bases, enclosed with enough extra bits for the cancellation in ⟨k|D(β)|n⟩.

    Its operators are in the eigenbasis of `symmetry`, which needs the `bases` only of each orbit's first signal.
    """

    def __init__(self, link: Link, symmetry: Symmetry | None = None) -> None:
        self.link, self.symmetry = link, symmetry or Symmetry.none(link.source.states, link.symbols)
        rough = link.statistics.displacements(link.source.signals()[0], link.detector)
        self._precision = ctx.prec + 64 + 3 * operators.fock_levels(link.cutoff, operators.reach(rough)) // 2
        with ctx.workprec(self._precision):
            self.amplitudes, self.probabilities = link.source.signals()
            self.displacements = link.statistics.displacements(self.amplitudes, link.detector)
            self.bases = operators.DisplacedBases(self.symmetry.firsts(self.displacements), link.cutoff)
            self.overlaps = operators.overlaps(self.displacements, link.cutoff)
        self.constraints = link.statistics.constraints(self.amplitudes, link.detector)

    @cached_property
    def images(self) -> Images:
        return Images(self.bases, self.link.detector)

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
        return Marginal(state, partial(operators.lift, self.overlaps, self.symmetry))

    def announcements(self) -> list[Announcement]:
        return [self.announcement(a) for a in range(self.link.key_map.announcements)]

    def announcement(self, a: int = 0) -> Announcement:
        """1 ⊗ R_az under reverse reconciliation, and |z⟩⟨z| ⊗ Σ_z R_az under direct."""
        link, regions, size = self.link, self.link.key_map, self.link.cutoff + 1
        if link.commuting:
            return self.assemble([[(scalar(1, size), acb_mat(size, size))] * len(self.symmetry.signals)])
        own = range(a * regions.symbols, (a + 1) * regions.symbols)
        rows: Iterable[list[acb_mat]]  # made one at a time, since images are large
        if link.tail:
            rows = (self.images.of(regions, r, regions.reach(r)) for r in own)
        else:
            rows = (self.bases.regions(regions, r, link.detector) for r in own)
        if link.direct:
            rows = [reduce(lambda sums, row: [x + y for x, y in zip(sums, row, strict=True)], rows)]
        if link.tail:
            return self.assemble([[self.images.compress(o, x, arb(1)) for o, x in enumerate(row)] for row in rows])
        return self.assemble([[(block, acb_mat(size, size)) for block in row] for row in rows])

    def assemble(self, effects: Sequence[Sequence[Compressed]]) -> Announcement:
        """From each R_az's block for each orbit's first signal; or their sum's, under direct reconciliation."""
        link, symmetry, zero = self.link, self.symmetry, acb_mat(*[self.link.cutoff + 1] * 2)
        if link.direct:
            signals = range(link.source.states)
            own = list(zip(symmetry.firsts(signals), *effects, strict=True))
            effects = [[pair if i == z else (zero, zero) for i, pair in own] for z in signals]
        inside, couplings = ([[pair[k] for pair in row] for row in effects] for k in (0, 1))
        return Announcement(
            symmetry.effects(inside), 0, symmetry.effects(couplings) if link.tail else (), symmetry.order
        )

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
        return LadderProblem(
            self.link.cutoff, self.announcements(), self.intervals(), self.marginal(), self.symmetry, self.observables()
        )

    def finite_problem(self, weight: arb) -> FiniteProblem:
        """n and n² + μn are unbounded, so projecting leaves them only their upper bounds."""
        levels, symmetry = range(self.link.cutoff + 1), self.symmetry

        def observe(y: Sequence[arb]) -> list[acb_mat]:
            ladders = combine(y, self.observables(), self.link.source.states)
            return [
                symmetry.below([diagonal([ladder.level(n) for n in levels]) for ladder in ladders])
            ] * symmetry.order

        return FiniteProblem(
            dimensions=[len(symmetry.signals) * len(levels)] * symmetry.order,
            announcements=self.announcements(),
            intervals=[Interval(None, interval.high) for interval in self.intervals()],
            observe=observe,
            marginal=self.marginal(),
            weight=weight,
            commuting=self.link.commuting,
        )
