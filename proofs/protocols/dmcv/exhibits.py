"""What a link's witness exhibits: a Gaussian channel, or states in the range of Π at a cutoff of their own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from flint import acb, acb_mat, arb, ctx, fmpq

from proofs import limits
from proofs.core.attack import attack_entropy
from proofs.core.balls import total
from proofs.core.checks import Checks
from proofs.core.states import State, Widening, expectation
from proofs.errors import InputError
from proofs.protocols.dmcv.model import Model
from proofs.protocols.dmcv.moments import Constraint
from proofs.protocols.dmcv.operators import fock_levels, reach
from proofs.protocols.dmcv.statement import Link, require_within_limits
from proofs.protocols.dmcv.statistics import Measured, arrivals, gaussian_outcomes
from proofs.reading.exhibits import Exhibit


def own_link(link: Link, exhibit: Exhibit) -> Link:
    """The link at the cutoff that the exhibit's size implies, once its shapes and its cost are known to be in order."""
    states = link.source.states
    levels = max(exhibit.F[0].shape[0] // states, 1)
    exhibit.require_shapes([states * levels], [(0, link.symbols)] * link.key_map.announcements)
    if levels > limits.CUTOFF + 1:
        raise InputError(f"{exhibit.name}.F has {levels} levels for each signal, past the limit of {limits.CUTOFF + 1}")
    own = replace(link, cutoff=levels - 1, tail=False)
    require_within_limits(own)
    return own


class Shown:
    """An exhibited state. `signals` holds its diagonal blocks over p_i, which are Bob's states given each signal."""

    def __init__(self, checks: Checks, link: Link, exhibit: Exhibit) -> None:
        self.model, self.exhibit, self.state = Model(link), exhibit, State(checks, exhibit.F)
        self.alice = self.state.alice(self.model.marginal())
        rows, size = self.state.blocks[0].tolist(), link.cutoff + 1
        spans = [slice(start, start + size) for start in range(0, len(rows), size)]
        self.signals = [
            acb_mat([row[span] for row in rows[span]]) / acb(p)
            for span, p in zip(spans, self.model.probabilities, strict=True)
        ]

    def value(self, constraint: Constraint) -> arb:
        """Tr σΓ, on the scale of the constraint's interval."""
        probabilities, cutoff = self.model.probabilities, self.model.link.cutoff
        terms = constraint.observable.items()
        whole = total([probabilities[i] * expectation(self.signals[i], term.projected(cutoff)) for i, term in terms])
        return whole / constraint.share(probabilities)

    def outcomes(self) -> list[list[arb]]:
        link = self.model.link
        regions = [self.model.bases.regions(link.key_map, r, link.detector) for r in range(link.key_map.regions)]
        return [[expectation(block, region[i]) for region in regions] for i, block in enumerate(self.signals)]

    def attack(self, checks: Checks) -> arb | None:
        bases = self.exhibit.bases
        return None if bases is None else attack_entropy(checks, self.state, self.model.announcements(), bases)


def widened(constraint: Constraint, shown: Sequence[Shown], widening: Widening) -> Constraint:
    low, high = widening.interval(constraint.low, constraint.high, [state.value(constraint) for state in shown])
    return replace(constraint, low=low, high=high)


def require_unmixed(link: Link, shown: Sequence[Shown], widening: Widening) -> None:
    """The proof relaxes a measured ⟨n²⟩ that the detector mixed with ⟨n⟩. A state must give the measured one.

    It must also give the spare moments, which the proof leaves out.
    """
    data = link.statistics
    if not isinstance(data, Measured):
        return
    for group in (*data.groups, *data.spare):
        exact = group.unmixed(link.source.states, link.detector)
        widening.interval(exact.low, exact.high, [state.value(exact) for state in shown], 1 + abs(exact.shift))
    for group in data.spare:
        widened(group.constraints(data.centres, link.detector)[0], shown, widening)


def channel_outcomes(link: Link, channel: Sequence[fmpq]) -> list[list[arb]]:
    """p(r|i) behind the Gaussian channel (η, φ, n̄)."""
    rough = arrivals(channel, link.source.signals()[0])
    require_within_limits(replace(link, cutoff=0), rough)
    with ctx.workprec(ctx.prec + 2 * fock_levels(0, reach(rough))):
        means = arrivals(channel, link.source.signals()[0])
        return gaussian_outcomes(means, arb(channel[2]), link.key_map, link.detector)
