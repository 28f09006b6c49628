"""Samples from an array file: its vectors, its records' fields and its tables' columns are all columns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from certify.arrayfiles.streamed import Variable
from certify.doors.reading import quote
from certify.lab.batch import BATCH_ROWS
from certify.lab.columns import MAPPING, Choice, Run, Wanted, listing, readings, settle, unnamed_roles, with_test
from proofs.errors import InputError

BATCH_BYTES = 2**23
WIDEST = 64


@dataclass(frozen=True)
class _Column:
    variable: str
    dtype: np.dtype[Any]
    position: int = 0
    field: str = ""


def _columns(variables: Mapping[str, Variable]) -> dict[str, _Column]:
    """A record's field is named as a group's member is, and a table's column as `table:2`."""
    found: dict[str, _Column] = {}
    for name, variable in variables.items():
        if variable.length * variable.width < 2:
            continue
        if variable.width == 1 and variable.dtype.names:
            prefix = "" if name == "the array" else f"{name}/"
            found |= {prefix + field: _Column(name, variable.dtype[field], 0, field) for field in variable.dtype.names}
        elif variable.width == 1:
            found[name] = _Column(name, variable.dtype)
        elif len(variable.shape) == 2 and variable.width <= WIDEST:
            found |= {f"{name}:{k + 1}": _Column(name, variable.dtype, k) for k in range(variable.width)}
    return found


def _contents(variables: Mapping[str, Variable]) -> str:
    def described(name: str, variable: Variable) -> str:
        if variable.dtype.names:
            return f"the fields {listing([*map(quote, variable.dtype.names)])} of {quote(name)}"
        return f"{quote(name)} of shape {variable.shape}" + " (complex)" * (variable.dtype.kind == "c")

    return listing([described(*pair) for pair in variables.items()]) or "no array"


def _in_group(variables: Mapping[str, Variable], wanted: Wanted) -> Mapping[str, Variable]:
    """A group may also be a single array."""
    path = wanted.group.strip("/")
    inside = {name: variable for name, variable in variables.items() if f"{name}/".startswith(f"{path}/")}
    if path and not inside and wanted.has_group:
        raise InputError(f"there is no group {quote(wanted.group)}; the file holds {_contents(variables)}")
    return inside if path and inside else variables


def _named(columns: Mapping[str, _Column], wanted: Wanted) -> list[Choice]:
    """The readings in the outermost groups that have any."""
    for depth in range(max((name.count("/") for name in columns), default=0) + 1):
        scopes: dict[str, dict[str, str]] = {}
        for name in columns:
            parts = name.split("/", depth)
            if len(parts) > depth:
                scopes.setdefault(name.removesuffix(parts[-1]), {})[parts[-1]] = name
        found = []
        for scope in scopes.values():
            complex_names = [short for short, name in scope.items() if columns[name].dtype.kind == "c"]
            choices = readings(list(scope), complex_names, wanted)
            found += [{role: scope[short] for role, short in choice.items()} for choice in choices]
        if found:
            return found
    return []


def _unnamed(variables: Mapping[str, Variable], columns: Mapping[str, _Column], wanted: Wanted) -> list[Choice]:
    """Tables whose shape tells their columns' roles. One party's table must be the file's only array of any length."""
    members: dict[str, list[str]] = {}
    for name, column in columns.items():
        members.setdefault(column.variable, []).append(name)
    if not (wanted.alice and wanted.bob) and len(members) > 1:
        return []
    found = []
    for variable, names in members.items():
        roles = unnamed_roles([columns[name].dtype.kind == "c" for name in names], wanted)
        if roles and not variables[variable].dtype.names:
            found.append({role: names[position] for role, position in roles.items()})
    return found


def _choose(variables: Mapping[str, Variable], wanted: Wanted, note: Callable[[str], None]) -> dict[str, _Column]:
    columns, contents = _columns(variables), _contents(variables)
    numbered = any(name.isdecimal() and name not in columns for name in wanted.given.values())
    if numbered and len({column.variable for column in columns.values()}) > 1:
        if wanted.insist:
            raise InputError(f"say which table's column is meant, as in x=TABLE:2; the file holds {contents}")
        wanted = replace(wanted, names={})
    choices = _named(columns, wanted)
    if not choices and not (wanted.given and wanted.insist):
        choices = _unnamed(variables, columns, wanted)
    if not choices:
        if variables and all(0 in variable.shape for variable in variables.values()):
            raise InputError(f"the file holds no samples: found {contents}")
        if len(variables) == 1 and (only := next(iter(variables.items())))[1].dtype.hasobject:
            _require_numbers(np.dtype(object), only[0], "")
        asked = ",".join(f"{role}={name}" for role, name in wanted.given.items())
        problem = f"--column {asked} does not give" if asked else "no names or shapes tell"
        raise InputError(f"{problem} {wanted.described}: found {contents}; {MAPPING}")
    choice, remark = settle(choices, contents)
    if remark:
        note(remark)
    homes = {"", *(name[: k + 1] for name in choice.values() for k, c in enumerate(name) if c == "/")}
    beside = {name.rpartition("/")[2]: name for name in columns if name[: name.rfind("/") + 1] in homes}
    if wanted.test and wanted.names.get("test") in columns:
        beside = {name: name for name in columns}
    marked = with_test({}, list(beside), wanted)
    choice = choice | {role: beside[short] for role, short in marked.items()}
    for role, name in choice.items():
        whole = variables[columns[name].variable].dtype
        _require_numbers(np.dtype(object) if whole.hasobject else columns[name].dtype, name, role)
    lengths = {name: variables[columns[name].variable].length for name in choice.values()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the vectors differ in length: {', '.join(f'{k} has {n}' for k, n in lengths.items())}")
    return {role: columns[name] for role, name in choice.items()}


def _require_numbers(dtype: np.dtype[Any], name: str, role: str) -> None:
    if role == "outcome" and dtype.kind in "biuf":
        raise InputError(f"{quote(name)} holds real numbers; an outcome is complex, or else a pair of columns x and p")
    if dtype.kind not in "biuf" + "c" * (role in ("signal", "outcome")):
        kind = {"O": "Python objects or cells, which are never unpickled", "c": "complex numbers"}.get(dtype.kind)
        raise InputError(f"{quote(name)} holds {kind or f'values of type {dtype.str}'}; save plain real numbers")


def read_arrays(variables: Mapping[str, Variable], wanted: Wanted, note: Callable[[str], None]) -> Iterator[Run]:
    chosen = _choose(_in_group(variables, wanted), wanted, note)
    used = {column.variable: variables[column.variable] for column in chosen.values()}
    length = next(iter(used.values())).length
    step = max(1, min(BATCH_ROWS, BATCH_BYTES // max(v.dtype.itemsize * v.width for v in used.values())))
    for start in range(0, length, step):
        stop = min(start + step, length)
        read = {name: variable.columns(start, stop) for name, variable in used.items()}
        columns = {role: read[column.variable][column.position] for role, column in chosen.items()}
        fields = {role: columns[role][column.field] for role, column in chosen.items() if column.field}
        yield Run(columns | fields, range(start, stop))
