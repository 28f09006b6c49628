"""The verdict on an asymptotic rate."""

from __future__ import annotations

from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction
from typing import Any

from recheck.exhibits import State
from recheck.frames import Optics
from recheck.gaussians import Gaussian, Outcomes, centred, known_channel
from recheck.leaks import (
    counted_outcomes,
    is_favoured,
    leaks,
    require_possible_counts,
    require_possible_discards,
    stray_signal,
)
from recheck.lemmas import alice_state
from recheck.link import Link
from recheck.reductions import tail_reduction, weight_reduction
from recheck.refusals import need
from recheck.scalars import Interval, enclose, log2, lower, require_ordered, rounded_down, rounded_up, upper
from recheck.values import Node
from recheck.witness import Witness
from recheck.work import require_affordable

Verdict = dict[str, Any]

NO_STATE = "No state is shown to fit the statistics. If none does, the claim is empty."


def proved(conditions: list[str], **figures: Any) -> Verdict:
    status = "conditional" if conditions else "proved"
    return {
        "proved": True,
        "status": status,
        "conditions": conditions,
        **figures,
        "signature": "unchecked",
        "check": None,
    }


def require_affordable_rate(optics: Optics, witness: Witness, channel: Gaussian | None, states: list[State]) -> None:
    link = optics.link
    work = sum(state.work(outcomes=channel is None) for state in states)
    work += 0 if link.commutes else optics.images_work(link.key_map)
    work += sum(model.work(link.key_map) for model in (channel, centred(link, 0) if link.counts else None) if model)
    arrays = [array for exhibit in witness.exhibits for arrays in ([exhibit.F], *exhibit.bases) for array in arrays]
    require_affordable(optics, witness.minorants, work, arrays)


def entropy_bounds(optics: Optics, witness: Witness, states: list[State]) -> tuple[dict[str, Interval], Fraction]:
    """The link's reduction, with the exhibited states taken in by Lemma 4; and their largest miss."""
    link, groups, widening = optics.link, optics.link.groups, Fraction(0)
    tau, y = alice_state(link), witness.Y.hermitian()
    for state in states:
        groups, miss = state.taken_in(groups, link.groups, tau)
        widening = max(widening, miss)
    if link.reduction == "weight":
        bounds = weight_reduction(optics, witness, groups, states)
    else:
        bounds = tail_reduction(optics, witness, groups)
    bounds["entropy"] += enclose(min(lower(y.inner(x).real) for x in [tau, *(state.marginal for state in states)]))
    require_ordered(bounds["entropy"], log2(link.alphabet), "ceiling", "the entropy bound is at most log|Z|")
    return bounds, widening


def leak_and_limit(link: Link, fit: Outcomes | None) -> tuple[Interval, Fraction | None]:
    """The leak, and an upper bound on the Shannon limit that it is held to, if there is one."""
    leak, limits = link.stated_leak, []
    if fit is not None:
        expected, limit = leaks(link, fit)
        if link.simulated and leak is None:
            return expected, None
        limits.append(upper(limit))
    if len(link.counts) == link.signals:
        leak, limit = leaks(link, counted_outcomes(link))
        limits += [upper(limit)] * (link.stated_leak is not None)
    return leak, max(limits, default=None)


def doubts_of_statistics(link: Link, fit: Outcomes | None) -> list[str]:
    """Counts that give the leak, and that no state can give, make the statement unusable."""
    if fit is None:
        doubts = [NO_STATE]
    else:
        stray = stray_signal(link, fit)
        doubts = (
            [] if stray is None else [f"The counts of measured[{stray}] are not shown to fit the other statistics."]
        )
    if doubts and link.stated_leak is None:
        require_possible_counts(link)
    return doubts


def prove_rate(signed: Node, link: Link) -> Verdict:
    claim = signed["claim"].table("key_rate unit", "key_rate_at_most")
    unit, rate = claim["unit"].word("bits per pulse"), claim["key_rate"].number()
    most = claim["key_rate_at_most"].number() if "key_rate_at_most" in claim else None
    need(
        (most is not None) == ("attacks" in signed["witness"]), "claim.key_rate_at_most and witness.attacks go together"
    )
    if link.stated_leak is None:
        require_possible_discards(link)
    witness = Witness(signed["witness"], link)
    channel, states = known_channel(link, witness.channel), [State(link, exhibit) for exhibit in witness.exhibits]
    optics = Optics(link, link.cutoff, coupled=link.reduction == "tail" and not link.commutes)
    require_affordable_rate(optics, witness, channel, states)

    bounds, widening = entropy_bounds(optics, witness, states)
    entropy = bounds.pop("entropy")
    fit = channel.outcomes(link.key_map) if channel else states[0].outcomes() if states else None
    conditions = doubts_of_statistics(link, fit)
    leak, limit = leak_and_limit(link, fit)
    require_ordered(rate, entropy - enclose(leak), "claim", "the claimed rate is at most the entropy minus the leak")
    if limit is not None and (limit > lower(leak) + Fraction(1, 10**9) or rate > lower(entropy) - limit):
        conditions.append(f"The leak is below the Shannon limit of {rounded_up(limit)} {unit} for these statistics.")
    if not conditions and is_favoured(link, leak, entropy - enclose(leak)):
        conditions.append("The leak comes from few counts, and is below a Gaussian link's by over a tenth of the rate.")

    figures = {"key_rate": rounded_down(rate), "entropy": rounded_down(entropy), "leak": rounded_up(leak)}
    figures |= {name: rounded_up(value) for name, value in bounds.items()}
    if most is not None:
        left = enclose(states[-1].entropy()) - enclose(leak)
        require_ordered(left, most, "upper claim", "the attack leaves at most the claimed upper bound")
        figures["key_rate_at_most"] = rounded_up(most)
    if states:
        figures["widening"] = f"{Context(prec=2, rounding=ROUND_CEILING).plus(Decimal(rounded_up(widening))):f}"
    return proved(conditions, **figures, unit=unit, reduction=link.reduction, consistent=fit is not None)
