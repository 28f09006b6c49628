"""The statement of a DM-CV-QKD plan."""

from __future__ import annotations

from dataclasses import dataclass, replace

from proofs.errors import InputError
from proofs.protocols.dmcv.statement import Link, read_link
from proofs.protocols.finite import settings
from proofs.reading.fields import Table


@dataclass(frozen=True)
class PlannedLink:
    settings: settings.Settings
    link: Link


def read_planned_link(table: Table) -> PlannedLink:
    whole, table.raw = table.raw, {key: value for key, value in table.raw.items() if key != "finite"}
    link = read_link(table)
    table.raw = whole
    finite = table.table("finite", settings.KEYS)
    chosen = settings.read_settings(finite, tested=True, rings=True)
    if "test_fraction" in finite and chosen.test_fraction == 0 and not chosen.tally:
        raise InputError("finite.test_fraction = 0 leaves nothing to test the channel; raise it, or set finite.tally")
    given, filled = whole.get("proof", {}), table.filled["proof"]
    if given.get("reduction", "tail") != "tail":
        raise InputError("a plan rests on the tail reduction; with [finite], set proof.reduction to tail or remove it")
    filled["reduction"] = "tail"
    if "cutoff" not in given:
        del filled["cutoff"]
        chosen = replace(chosen, unchosen=(*chosen.unchosen, "proof.cutoff"))
    return PlannedLink(chosen, replace(link, tail=True))
