"""The statement of a DM-CV-QKD plan."""

from __future__ import annotations

from dataclasses import replace

from proofs import limits
from proofs.errors import InputError
from proofs.protocols.dmcv.operators import fock_levels, reach
from proofs.protocols.dmcv.statement import read_link
from proofs.protocols.dmcv.statistics import Measured
from proofs.protocols.finite import settings
from proofs.protocols.finite.cells import key_partition, probe_partition
from proofs.protocols.finite.dmcv import DmcvPlan
from proofs.reading.fields import Table


def read_planned_link(table: Table) -> DmcvPlan:
    link = read_link(table, planned=True)
    finite = table.table("finite", settings.KEYS)
    chosen = settings.read_settings(finite, tested=True, rings=True)
    if "test_fraction" in finite and chosen.test_fraction == 0 and not chosen.tally:
        raise InputError("finite.test_fraction = 0 leaves nothing to test the channel; raise it, or set finite.tally")
    given = table.raw.get("proof", {})
    if not link.tail:
        raise InputError("a plan rests on the tail reduction; with [finite], set proof.reduction to tail or remove it")
    if "quadratures" in given:
        raise InputError("proof.quadratures has no meaning with [finite], where the scored cells test the channel")
    if "cutoff" not in given:  # the link's only holds the place
        del table.filled["proof"]["cutoff"]
        chosen = replace(chosen, unchosen=(*chosen.unchosen, "proof.cutoff"))
    plan = DmcvPlan(chosen, link)
    _require_within_limits(plan)
    return plan


def _require_within_limits(plan: DmcvPlan) -> None:
    """`read_link` has bounded the work on the key regions and the announcements. This bounds what a plan adds."""
    link, states = plan.link, plan.link.source.states
    kept, tested = len(key_partition(link.key_map).names), len(probe_partition(plan.settings).names)
    fixed, each = 0, fock_levels(link.cutoff, 0) * (link.cutoff + 1) * (150 + link.cutoff + 10 * states)
    if isinstance(link.statistics, Measured):  # each signal may have a noise of its own, in each of two models
        brightest = reach(link.statistics.displacements([], link.detector))
        fixed, each = 20 * states * kept * fock_levels(0, brightest) ** 2, each + 20 * states * fock_levels(0, 0) ** 2
    most = min(limits.CELLS // states - kept, (limits.WORK - fixed) // each)
    remedy = "use fewer signals, announcements, test rings or test sectors"
    remedy += f"; as it is, the test rings and sectors may make {most:,} cells" * (most > 0)
    if states * (kept + tested) > limits.CELLS:
        raise InputError(
            f"a round has {states * (kept + tested):,} cells, over the limit of {limits.CELLS:,}; {remedy}"
        )
    limits.require_work(fixed + tested * each, remedy)
