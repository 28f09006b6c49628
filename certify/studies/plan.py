"""What a sweep is to certify, and its record in the folder's manifest."""

from __future__ import annotations

import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from certify.doors.reading import Table, quote, read_file, sequence
from certify.specs import load_spec, read_spec
from certify.specs.syntax import read_spec_text
from certify.specs.titles import is_shortened, retitle
from certify.studies import ranges
from certify.studies.ranges import Over, as_number, flatten, read_key, read_value, spell
from proofs.errors import InputError

FORMAT = "qkd-sweep/1"
MANIFEST = "manifest.toml"  # not JSON, so that *.json means the certificates
MOST_KEYS = 32
_FLAGS = {"true": True, "false": False}

Point = tuple[str, ...]


@dataclass(frozen=True)
class Plan:
    """Each point gives `keys` their values in `spec`. `optimise` maps a key to "low:high", or "" for its default."""

    spec: dict[str, Any]
    keys: tuple[str, ...]
    points: tuple[Point, ...]
    optimise: dict[str, str]
    solver: str

    def values(self, point: Point) -> dict[str, str]:
        return dict(zip(self.keys, point, strict=True))

    def tables(self, point: Point) -> dict[str, Any]:
        """No point's title names a value that varies, not even that of the point which has the spec's own."""
        values = self.values(point).items()
        tables = read_spec(self.spec, {k: v if k == "title" else _FLAGS.get(v, v) for k, v in values})
        if "title" not in self.keys:
            retitle(tables, self.varying)
        return tables

    @cached_property
    def varying(self) -> list[tuple[str, Any]]:
        """Each key that is swept or searched, with its value in the spec."""
        stated = flatten(self.spec)
        return [(key, stated.get(key)) for key in (*self.keys, *self.optimise)]

    @property
    def searched(self) -> dict[str, str | None]:
        return {key: span or None for key, span in self.optimise.items()}

    def describe(self, point: Point) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.values(point).items())

    def file_name(self, point: Point) -> str:
        name = "_".join(f"{key.rpartition('.')[2]}={value}" for key, value in self.values(point).items())
        name = name.replace("[", "").replace("]", "")
        return f"{name if len(name) <= 150 else hashlib.sha256(name.encode()).hexdigest()[:32]}.json"

    def mismatch(self, point: Point, statement: Mapping[str, Any]) -> str | None:
        """How a statement differs from this point's, or None if it is this point's."""
        stated = _values(dict(statement))
        found = {key: stated.get(key) for key in self.optimise}
        for key, span in self.optimise.items():
            value = as_number(found[key])
            if value is None or (span and ranges.Span(key, *ranges.read_range(key, span)).clip(value) != value):
                return f"{key} = {quote(found[key])} is not in the range searched"
        try:
            expected = _values(load_spec(self.tables(point), found))
        except InputError as error:
            return str(error)
        return next(_differences(_without_choices(_without_idle_counts(stated, expected), expected), expected), None)

    def conflict(self, earlier: Plan) -> str | None:
        """Why this sweep is not the earlier one, nor the earlier one with more points."""
        if self.keys != earlier.keys:
            return f"it runs over {', '.join(earlier.keys)}"
        if self.optimise != earlier.optimise:
            searched = ", ".join(f"{key}={span}".rstrip("=") for key, span in earlier.optimise.items())
            return f"it optimises {searched or 'nothing'}"
        if self.solver != earlier.solver:
            return f"its solver is {quote(earlier.solver)}"
        before, now = (_values(plan.tables(earlier.points[0])) for plan in (earlier, self))
        if difference := next(_differences(_without_idle_counts(before, now), now), None):
            return f"its {difference}"
        dropped = set(earlier.points).difference(self.points)
        return f"it also has the point {self.describe(min(dropped))}" if dropped else None

    def to_toml(self) -> str:
        import tomli_w

        head = {"format": FORMAT, "solver": self.solver, "keys": self.keys, "points": list(map(",".join, self.points))}
        return tomli_w.dumps(head | {"optimise": self.optimise, "spec": self.spec})


def _values(tables: dict[str, Any]) -> dict[str, Any]:
    """Every single value. A matrix is the same whether it is stored sparse or, as an earlier release did, dense."""
    if tables.get("protocol") == "matrices":
        from certify.specs.matrices import repack

        tables = repack(tables)
    return flatten(tables)


def _without_idle_counts(stated: Mapping[str, Any], spec: Mapping[str, Any]) -> Mapping[str, Any]:
    """Under a stated leak, changing the key map drops the counts. An earlier release kept them, and they add no key."""
    if "reconciliation.leak" not in spec or any(".counts[" in key for key in spec):
        return stated
    return {key: value for key, value in stated.items() if ".counts[" not in key}


def _without_choices(stated: Mapping[str, Any], spec: Mapping[str, Any]) -> dict[str, Any]:
    """A plan's values, less those that the spec left to the solver. Only a tally is ever given an outer radius."""
    chosen = set(ranges.CHOSEN_KEYS if "finite.rounds" in spec else ()) - {key.partition("[")[0] for key in spec}
    if not spec.get("finite.tally"):
        chosen.discard("key_map.postselect_radius")
    return {key: value for key, value in stated.items() if key.partition("[")[0] not in chosen}


def _differences(found: Mapping[str, Any], expected: Mapping[str, Any]) -> Iterator[str]:
    """A title may have more words than expected: earlier releases kept those that name a changed value."""
    for key in {**found, **expected}:
        if key == "title" and is_shortened(str(expected.get(key, "")), str(found.get(key, ""))):
            continue
        if found.get(key) != expected.get(key):
            left, right = (quote(side[key]) if key in side else "unset" for side in (found, expected))
            yield f"{key} is {left}, not {right}"


def make_plan(tables: dict[str, Any], over: Over | Sequence[Mapping[str, Any]], optimise: Over, solver: str) -> Plan:
    if tables.get("protocol") == "matrices":  # once and for all, since another machine might round differently
        from certify.specs.kraus import replace_kraus_operators

        tables = replace_kraus_operators(tables)
    items: Any = over if isinstance(over, str | Mapping) else list(over)
    if isinstance(items, list) and items and all(isinstance(item, Mapping) for item in items):
        rows = [ranges.assignments(item) for item in items]
        keys = tuple(rows[0])
        if any(row.keys() != rows[0].keys() for row in rows):
            raise InputError("every point of a sweep must set the same keys")
        ranges.require_few(len(rows))
        points = tuple(dict.fromkeys(tuple(read_value(row[key], key) for key in keys) for row in rows))
    else:
        axes = {key: ranges.read_values(key, given) for key, given in ranges.assignments(items).items()}
        ranges.require_few(math.prod(map(len, axes.values())))
        keys, points = tuple(axes), tuple(itertools.product(*axes.values()))
    return _checked(Plan(tables, keys, points, _read_searches(optimise), solver))


def _read_searches(optimise: Over) -> dict[str, str]:
    given = ranges.assignments(optimise).items()
    return {
        key: "" if span in (None, "") else ":".join(map(spell, ranges.read_range(key, span))) for key, span in given
    }


def _checked(plan: Plan) -> Plan:
    if not 1 <= len(plan.keys) <= MOST_KEYS:
        raise InputError(f"a sweep runs over 1 to {MOST_KEYS} keys, not {len(plan.keys)}")
    if both := set(plan.keys).intersection(plan.optimise):
        raise InputError(f"{min(both)} is both swept and optimised; choose one")
    if len(set(plan.keys)) < len(plan.keys) or len(set(plan.points)) < len(plan.points):
        raise InputError("a key or a point is listed twice")
    return plan


def read_plan(folder: Path) -> Plan | None:
    """The folder's sweep, or None if it has no manifest. The manifest is as untrusted as any other input."""
    path = folder / MANIFEST
    if not path.exists():
        return None
    raw = read_spec_text(read_file(path), str(path))
    try:
        if raw.get("format") != FORMAT:
            raise InputError(
                f"its format is {quote(str(raw.get('format', 'not stated')))}, and this release reads {FORMAT}"
            )
        table = Table(raw, "", ("format", "solver", "keys", "points", "optimise", "spec"))
        keys = tuple(map(read_key, sequence(table.value("keys"), "keys", 1, MOST_KEYS)))
        points = []
        for text in sequence(table.value("points"), "points", 1, ranges.MOST_POINTS):
            values = sequence(str(text).split(","), f"the point {quote(str(text))}", len(keys), len(keys))
            points.append(tuple(map(read_value, values, keys)))
        spec, optimise = (Table(table.value(name), name).raw for name in ("spec", "optimise"))
        return _checked(Plan(read_spec(spec), keys, tuple(points), _read_searches(optimise), table.text("solver")))
    except (InputError, TypeError) as error:  # TOML's dates have no place in a manifest
        raise InputError(f"{path} is not a sweep's manifest: {error}") from None
