"""From a link to its proved entropy and leak: the exhibited states, the reduction, and what stays in doubt."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from flint import arb, fmpq

from proofs.core.balls import log2, total
from proofs.core.checks import Checks
from proofs.core.lemmas import require_plausible
from proofs.core.problem import Bound, Interval
from proofs.core.states import Widening
from proofs.core.tail import tail_reduction
from proofs.core.weight import ladder_weight, weight_reduction
from proofs.errors import InputError
from proofs.protocols import common
from proofs.protocols.common import Outcome
from proofs.protocols.dmcv import leak
from proofs.protocols.dmcv.exhibits import Shown, channel_outcomes, own_link, require_unmixed, widened
from proofs.protocols.dmcv.leans import leans
from proofs.protocols.dmcv.model import Model, in_use
from proofs.protocols.dmcv.statement import STALE_COUNTS, Link, Optics
from proofs.protocols.dmcv.statistics import Measured, gaussian_outcomes, read_named_channel, require_gaussian_fit
from proofs.protocols.dmcv.symmetry import read_symmetry
from proofs.reading.exhibits import KEYS, read_exhibits
from proofs.reading.fields import Table, numbers, sequence
from proofs.reading.witness import Dual, read_duals


def prove(checks: Checks, link: Link, raw: Any) -> Outcome:
    witness, data = Table(raw, "witness", ("duals", "weight_duals", "channel", "symmetry", *KEYS)), link.statistics
    (dual,) = read_duals(witness, 1, tail=link.tail, marginal=True)
    constraints = in_use(link, data.constraints(link.source.signals()[0], link.detector))
    weight_duals, channel, symmetry = [], read_named_channel(witness, data), read_symmetry(checks, witness, link, dual)
    if not link.tail:
        rows = sequence(witness.value("weight_duals"), "witness.weight_duals", *[len(constraints) // 2] * 2)
        weight_duals = [numbers(row, f"witness.weight_duals[{i}]", 3) for i, row in enumerate(rows)]
    (exhibits,) = read_exhibits(witness, 1, states=isinstance(data, Measured) and channel is None)
    witness.finish(complete=True)
    states, own_links = link.source.states, [own_link(link, exhibit) for exhibit in exhibits]
    sizes = [(states * (link.cutoff + 1), link.symbols)] * link.key_map.announcements
    common.refuse_misfit(dual, sizes, len(constraints), states, symmetry.order)

    model, widening = Model(link, symmetry), Widening(checks)
    shown = [Shown(checks, *pair) for pair in zip(own_links, exhibits, strict=True)]
    model.constraints = [widened(constraint, shown, widening) for constraint in model.constraints]
    require_unmixed(link, shown, widening)
    fit: Callable[[], leak.Outcomes] | None = shown[0].outcomes if shown else None
    if isinstance(data, Measured) and channel is not None:
        require_gaussian_fit(checks, channel, data, (model.amplitudes, model.probabilities), link.detector)
        fit = partial(channel_outcomes, link, channel)
    conditions, least_leak = _check_leak(model, fit, "the named channel" if channel else "the exhibited state")

    bound, weight_cost = _reduce(checks, model, dual, weight_duals, shown)
    cost = widening.marginal(model.marginal(), [state.alice for state in shown], dual)
    bound = replace(bound, entropy=bound.entropy - cost)
    require_plausible(checks, bound, log2(link.symbols))
    explained = fit is not None and not conditions and not (least_leak is not None and least_leak > model.leak)
    favoured, few = _favourable_leak(model, bound.entropy - model.leak) if explained else [], leak.few_counts(link)
    return Outcome(
        bound=bound,
        leak=model.leak,
        reduction="tail" if link.tail else "weight",
        consistent=fit is not None or not isinstance(data, Measured),
        assumptions=_assumptions(link),
        conditions=conditions + favoured * few,
        least_leak=least_leak,
        attack=shown[-1].attack(checks) if shown else None,
        widening=widening.most if shown else None,
        leans=leans(model, dual.y.vector(), weight_duals, weight_cost),
        warnings=[] if few else favoured,
    )


def _reduce(
    checks: Checks, model: Model, dual: Dual, weight_duals: Sequence[Sequence[fmpq]], shown: Sequence[Shown]
) -> tuple[Bound, Callable[[arb], arb]]:
    """The bound, and what a larger W would cost it."""
    link = model.link
    if link.tail:
        return tail_reduction(checks, model.ladder_problem(), dual), lambda _: arb(0)
    weight = arb(0)
    for w, (first, second) in zip(weight_duals, model.ladder_pairs(), strict=True):
        share, ends = first.share(model.probabilities), [Interval(c.low, c.high) for c in (first, second)]
        weight += share * ladder_weight(checks, w, link.cutoff, ends, second.shift)
        for state in shown:  # w₀ goes with the probability of the signals, which is the state's own
            weight += abs(w[0] * (total([state.alice[i, i].real for i in first.observable]) - share))
    problem = model.finite_problem(weight)
    return weight_reduction(checks, problem, dual), partial(common.cost_of_more_weight, problem, dual)


def _check_leak(model: Model, fit: Callable[[], leak.Outcomes] | None, source: str) -> tuple[list[str], arb | None]:
    """Any doubt about the counts, and the Shannon limit of what is exhibited. Impossible counts are refused."""
    link, data = model.link, model.link.statistics
    shannon = partial(leak.leak_at, 1, link, model.probabilities)
    if not isinstance(data, Measured):
        return [], shannon(model.outcomes) if link.efficiency is None else None
    counts, outcomes = [signal.counts for signal in data.signals], fit() if fit else None
    doubt = None if outcomes is None else leak.disagreement(link, counts, outcomes, source)
    if link.efficiency is not None and (doubt or outcomes is None):
        coherent = gaussian_outcomes(model.displacements, arb(0), link.key_map, link.detector)
        photons = [first for first, _ in model.ladder_pairs()]
        if fault := leak.contradiction(link, counts, coherent, photons, model.probabilities):
            raise InputError(f"no state fits the counts: {fault}; {STALE_COUNTS}")
    limit = None if outcomes is None else shannon(outcomes)
    if link.efficiency is None and all(counts):
        limit = shannon(model.outcomes) if limit is None else limit.max(shannon(model.outcomes))
    return [f"The counts are not shown to fit the other statistics: {doubt}."] if doubt else [], limit


def _favourable_leak(model: Model, rate: arb) -> list[str]:
    """Some odd state may explain few counts, slightly stale ones or a low stated leak. Say what that gains."""
    link = model.link
    if not isinstance(link.statistics, Measured) or not rate > 0:
        return []
    photons = total([n.share(model.probabilities) * (n.low + n.high) / 2 for n, _ in model.ladder_pairs()])
    usual = gaussian_outcomes(model.displacements, photons.max(0).mid(), link.key_map, link.detector)
    gain = (
        leak.leak_at(1 if link.efficiency is None else link.efficiency, link, model.probabilities, usual) - model.leak
    )
    if 10 * gain <= rate:
        return []
    cause = "error correction reaches it" if link.efficiency is None else "the counts are many, and fit this key_map"
    return [
        f"The leak is {gain.mid().str(2, radius=False)} below that of Gaussian outcomes with the stated centres and n,"
        f" which is over a tenth of the rate. Check that {cause}."
    ]


def device_assumptions(link: Optics) -> list[str]:
    ideal = link.detector.efficiency == 1 and link.detector.noise == 0
    return [
        common.ASYMPTOTIC,
        "Alice sends exactly the stated coherent states, with the stated probabilities.",
        "Bob's heterodyne detector is ideal."
        if ideal
        else "Bob's heterodyne detector has the stated efficiency and noise, which Eve does not control.",
        common.MEASURED if isinstance(link.statistics, Measured) else common.SIMULATED,
    ]


def _assumptions(link: Link) -> list[str]:
    outcomes = "the stated outcome counts" if isinstance(link.statistics, Measured) else "the simulated outcomes"
    return [
        *device_assumptions(link),
        common.STATED_LEAK
        if link.efficiency is None
        else f"Error correction reaches the stated efficiency on {outcomes}.",
    ]
