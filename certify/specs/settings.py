"""Changing single keys of a spec, as `--set table.key=value` does."""

from __future__ import annotations

import copy
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from certify.doors.reading import quote
from certify.specs.syntax import tidy
from certify.specs.titles import retitle
from proofs.errors import InputError

# Setting a key removes the other ways of saying the same thing.
_REPLACES = {
    "channel.distance_km": ("loss_db", "transmittance"),
    "channel.loss_db": ("distance_km", "attenuation_db_per_km", "transmittance"),
    "channel.transmittance": ("distance_km", "attenuation_db_per_km", "loss_db"),
    "channel.excess_noise": ("excess_noise_at_bob",),
    "channel.excess_noise_at_bob": ("excess_noise",),
    "source.amplitude": ("mean_photons",),
    "source.mean_photons": ("amplitude",),
    "reconciliation.leak": ("efficiency", "inefficiency", "pass_probability", "error_rate"),
    "reconciliation.efficiency": ("leak",),
    "reconciliation.inefficiency": ("leak",),
}


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """From "table.key=value" to a mapping. A value is a TOML number, string, list or boolean, or else bare text."""
    settings = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {quote(assignment)} must have the form table.key=value")
        try:
            (value,) = tomllib.loads(f"value = {text}", parse_float=str).values()
        except (ValueError, RecursionError):
            value = text
        settings[key.strip()] = text if "#" in text and text[:1] not in "\"'" else value
    return settings


def apply_settings(tables: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with each dotted key set. An entry of a list is named by its index, as in measured[0].n.

    Unless the title is set too, it loses the words that name a changed value.
    """
    result = copy.deepcopy(tables)
    keys = {
        ".".join(re.split(r"[.\[]", key.strip().lower().replace("]", ""))): value for key, value in settings.items()
    }
    changes: list[tuple[str, Any]] = []
    for key, value in keys.items():
        *parents, last = key.split(".")
        node: Any = result
        place: str | int
        for part in parents:
            node = node.setdefault(part, {}) if isinstance(node, dict) else node[_index(node, part, key)]
        if isinstance(node, dict):
            uncut = key == "proof.reduction" and tidy(value, last, key) == "covariance"
            for other in ("cutoff", "quadratures") if uncut else _REPLACES.get(key, ()):
                if (path := ".".join([*parents, other])) not in keys and other in node:
                    changes.append((path, node.pop(other)))
            place, earlier = last, node.get(last)
        else:
            place = _index(node, last, key)
            earlier = node[place]
        node[place] = tidy(value, last, key)
        if node[place] != earlier:
            changes.append((key, earlier))
    if "title" not in keys:
        retitle(result, changes)
    _refuse_stale_counts(result, keys)
    return result


def _refuse_stale_counts(tables: Mapping[str, Any], keys: Mapping[str, Any]) -> None:
    """Counts belong to the key map that they were taken with. Under another, they could understate the leak.

    With a stated leak, or in a plan, they are not needed, and are dropped.
    """
    changed = {key.partition(".")[0]: key for key in keys}
    correction = tables.get("reconciliation")
    if "measured" not in tables or "key_map" not in changed or "measured" in changed:
        return
    if "finite" not in tables and not (isinstance(correction, dict) and "leak" in correction):
        raise InputError(
            f"cannot change {quote(changed['key_map'])}: the measured counts, and so the leak, belong to the spec's"
            " own key map; run `certify estimate` with the new one"
        )
    for row in tables["measured"] if isinstance(tables["measured"], list) else ():
        if isinstance(row, dict):
            row.pop("counts", None)
    if isinstance(tables.get("data"), dict):
        tables["data"].pop("key_map", None)


def _index(node: Any, part: str, key: str) -> int:
    if not isinstance(node, list) or not re.fullmatch("[0-9]{1,6}", part) or int(part) >= len(node):
        raise InputError(f"cannot set {quote(key)}: the spec has no entry {quote(part)} there")
    return int(part)
