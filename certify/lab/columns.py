"""Which of a file's columns hold what. A role is what a column is used as."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

from certify.doors.reading import quote
from certify.solver.problem import Array
from proofs.errors import InputError

ALICE_ROLES, BOB_ROLES = ("signal", "alice_x", "alice_p"), ("outcome", "x", "p")
PLAIN = {"signal": "signal", "x": "x", "p": "p"}
MAPPING = "name the columns with --column, as in --column signal=NAME,x=NAME,p=NAME"

Choice = dict[str, str]  # role to name

_ALICE, _BOB = ("alice", "a", "tx", "sent", "transmitted"), ("bob", "b", "rx", "received", "measured")
_PAIRS = (("x", "p"), ("i", "q"), ("q", "p"), ("x", "y"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))
_SIGNALS = ("signal", "symbol", "sym", "label", "state", "alpha")
_OUTCOMES = ("outcome", "zeta", "iq", "y", "z", "sample", "measurement")
_SHARED = ("", "x", "symbol", "sym", "signal", "data", "amplitude", "iq")
_TESTS = ("test", "istest", "testround", "testflag")


def _either_way(parties: Iterable[str], words: Iterable[str]) -> set[str]:
    return {name for party, word in product(parties, words) for name in (party + word, word + party)}


def _plural(words: Iterable[str]) -> list[str]:
    return [word + ending for word in words for ending in ("", "s")]


def _pairs(parties: Iterable[str]) -> set[tuple[str, str]]:
    return {
        pair for party, (x, p) in product(parties, _PAIRS) for pair in ((party + x, party + p), (x + party, p + party))
    }


_ALICE_PAIRS, _BOB_PAIRS = _pairs(_ALICE), _pairs(_BOB)
_ALICE_NAMES = {
    *_plural(_SIGNALS),
    *_either_way((*_ALICE, "symbol", "signal"), ("index", "indices", "idx")),
    *_either_way(_ALICE, _plural((*_SIGNALS, *_SHARED))),
} - {"ax", "xa", "axs", "xsa", "as", "sa"}
_BOB_NAMES = {*_plural(_OUTCOMES), *_either_way(_BOB, _plural((*_OUTCOMES, *_SHARED)))}


@dataclass(frozen=True)
class Wanted:
    """Whose data to take from a file, the names that the user gave to roles, and the group to look in."""

    alice: bool = True
    bob: bool = True
    test: bool = False
    names: Mapping[str, str] = field(default_factory=dict)
    group: str = ""
    has_group: bool = True  # else a file without that group is read whole
    insist: bool = True  # else a given name that the file lacks is passed over

    @property
    def given(self) -> Choice:
        roles = ALICE_ROLES * self.alice + BOB_ROLES * self.bob
        return {role: name for role, name in self.names.items() if role in roles}

    @property
    def described(self) -> str:
        if self.alice and self.bob:
            return "signal, x and p"
        return "Alice's symbols (signal)" if self.alice else "Bob's outcomes (x and p)"


@dataclass(frozen=True)
class Run:
    """Some rows, by role, in the file's own units and number types. `places` holds each row's line or index."""

    columns: dict[str, Array]
    places: Sequence[int]
    place_name: str = "index"
    unit: str = ""

    def place(self, row: int) -> str:
        return f"{self.place_name} {self.places[row]}"


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def _spelt(names: Sequence[str], given: str) -> list[str]:
    """The names that the user may mean. A number that names no column counts them, from 1."""
    for spelling in (str, str.casefold, _key):
        if found := [name for name in names if spelling(name) == spelling(given) != ""]:
            return found
    return [names[int(given) - 1]] if re.fullmatch("[1-9][0-9]{0,5}", given) and int(given) <= len(names) else []


def _options(
    names: Sequence[str], roles: Sequence[str], singles: Collection[str], pairs: Collection[tuple[str, str]]
) -> list[Choice]:
    """One party's data as one column, or as a pair. `singles` are names in the file, and `pairs` are keys."""
    keyed: dict[str, list[str]] = {}
    for name in names:
        keyed.setdefault(_key(name), []).append(name)
    found = [{roles[0]: name} for name in names if name in singles]
    for x, p in sorted(pairs):
        found += [{roles[1]: a, roles[2]: b} for a, b in product(keyed.get(x, ()), keyed.get(p, ()))]
    return found


def _given_options(names: Sequence[str], roles: Sequence[str], wanted: Wanted) -> list[Choice] | None:
    """None if the user left this party's columns open. One of a pair that is not given goes by its role's name."""
    given = wanted.given
    used = roles[:1] if roles[0] in given else roles[1:]
    if not any(role in given for role in used):
        return None
    spellings = product(*(_spelt(names, given.get(role, role)) for role in used))
    return [dict(zip(used, chosen, strict=True)) for chosen in spellings] or ([] if wanted.insist else None)


def readings(names: Sequence[str], complex_names: Collection[str], wanted: Wanted) -> list[Choice]:
    """Every way in which the columns' names give what is wanted."""
    alices: list[Choice] | None = _given_options(names, ALICE_ROLES, wanted) if wanted.alice else [{}]
    bobs: list[Choice] | None = _given_options(names, BOB_ROLES, wanted) if wanted.bob else [{}]
    if bobs is None:
        known = _BOB_NAMES if wanted.alice else _BOB_NAMES | {*_plural(filter(None, _SHARED))}
        outcomes = [name for name in complex_names if _key(name) in known]
        real = [name for name in names if name not in complex_names or _key(name) in ("p", "q")]
        bobs = _options(names, BOB_ROLES, outcomes, ()) + _options(real, BOB_ROLES, (), _BOB_PAIRS | {*_PAIRS})
    if alices is None:
        real = [name for name in names if name not in complex_names]
        paired = _options(real, ALICE_ROLES, (), _ALICE_PAIRS)
        taken = {name for option in paired for name in option.values()}
        signals = [name for name in names if _key(name) in _ALICE_NAMES and name not in taken]
        alices = _options(names, ALICE_ROLES, signals, ()) + paired
        if not alices:  # bare names are Alice's only where Bob's say whose they are
            bobs = [bob for bob in bobs if not any(tuple(map(_key, bob.values())) == pair for pair in _PAIRS)]
            alices = _options(real, ALICE_ROLES, (), _PAIRS) or _options(
                names, ALICE_ROLES, [name for name in names if _key(name) == "x"], ()
            )
    found = [alice | bob for alice, bob in product(alices, bobs)]
    return [choice for choice in found if len(set(choice.values())) == len(choice)]


def listing(descriptions: Sequence[str], most: int = 12) -> str:
    more = f" and {len(descriptions) - most} more" if len(descriptions) > most else ""
    return ", ".join(descriptions[:most]) + more


def settle(choices: Sequence[Choice], contents: str) -> tuple[Choice, str]:
    """The one reading, and a note. Columns named signal, x and p come before any others."""
    if len(choices) == 1:
        return choices[0], ""
    ways = " or ".join(
        ",".join(f"{role}={name}" for role, name in choice.items()) for choice in choices[:4]
    ) + " or others" * (len(choices) > 4)
    plain = [c for c in choices if {role: name.rpartition("/")[2].strip().lower() for role, name in c.items()} == PLAIN]
    groups = sorted({name.rpartition("/")[0] for choice in choices for name in choice.values()})
    if len(plain) == 1 and len(groups) == 1:
        return plain[0], f"signal, x and p were read, though the file holds {contents}; --column picks others"
    remedy = (
        f"choose a group ({listing(groups)}) with --group or as FILE:GROUP, or columns with --column"
        if len(groups) > 1
        else "choose with --column"
    )
    raise InputError(f"found {contents}, which can be read as {ways}; {remedy}, or keep one")


def with_test(choice: Choice, names: Sequence[str], wanted: Wanted) -> Choice:
    """Add the column that marks test rounds, if it is wanted and there."""
    if not wanted.test:
        return choice
    given = wanted.names.get("test")
    found = _spelt(names, given) if given else [name for name in names if _key(name) in _TESTS]
    if len(found) > 1:
        raise InputError(f"both {quote(found[0])} and {quote(found[1])} could be test; choose with --column test=NAME")
    if given and not found and wanted.alice and wanted.bob:
        raise InputError(f"no column is named {quote(given)}; the file holds {listing([*map(quote, names)])}")
    if found and found[0] in choice.values():
        raise InputError(f"the column {quote(found[0])} cannot mark test rounds and hold samples too")
    return choice | {"test": found[0]} if found else choice


def unnamed_roles(complex_columns: Sequence[bool], wanted: Wanted) -> dict[str, int]:
    """The position of each role in a table whose columns have no names; empty if its shape does not tell."""
    shape = "".join("c" if is_complex else "r" for is_complex in complex_columns)
    if wanted.alice and wanted.bob:
        known = {"rrr": "signal x p", "cc": "signal outcome", "rc": "signal outcome"}
    elif wanted.alice:
        known = {"r": "signal", "c": "signal", "rr": "alice_x alice_p", "rrr": "signal"}
    else:
        known = {"c": "outcome", "rr": "x p", "rrr": "- x p"}
    return {role: k for k, role in enumerate(known.get(shape, "").split()) if role != "-"}
