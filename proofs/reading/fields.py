"""Typed reading of tables. Every error names the key, the value and what is allowed."""

from __future__ import annotations

import difflib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import fmpq

from proofs import limits
from proofs.errors import InputError

_DECIMAL = re.compile(r"(-?[0-9]+)(?:\.([0-9]+))?(?:[eE]([+-]?[0-9]{1,6}))?")
_FRACTION = re.compile(r"(-?[0-9]+)/([1-9][0-9]*)")


def printable(text: str) -> str:
    """Text that cannot move a cursor, start a new line or reverse the direction of writing."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quote(value: Any) -> str:
    """A short, harmless rendering of a value for a message."""
    if isinstance(value, dict | list):
        return f"a {'table' if isinstance(value, dict) else 'list'} of {len(value)}"
    if isinstance(value, str):
        value = value if len(value) <= 40 else value[:37] + "..."
        if _DECIMAL.fullmatch(value):
            return value
    return printable(json.dumps(value, ensure_ascii=False))


def near_miss(word: Any, options: Sequence[str]) -> str:
    close = difflib.get_close_matches(word[:80].lower(), options, n=1) if isinstance(word, str) else []
    return f"; did you mean {close[0]}?" if close else ""


@dataclass(frozen=True)
class Range:
    """The numbers from `low` to `high`. None is unbounded; an open end is left out."""

    low: int | None = None
    high: int | None = None
    open_low: bool = False
    open_high: bool = False

    def __contains__(self, x: fmpq) -> bool:
        above = self.low is None or (x > self.low if self.open_low else x >= self.low)
        below = self.high is None or (x < self.high if self.open_high else x <= self.high)
        return bool(above and below)

    def __str__(self) -> str:
        low = "(-inf" if self.low is None else f"{'(' if self.open_low else '['}{self.low}"
        high = "inf)" if self.high is None else f"{self.high}{')' if self.open_high else ']'}"
        return f"{low}, {high}"


ANY = Range()
NONNEGATIVE = Range(0)
UNIT_INTERVAL = Range(0, 1)
POSITIVE_UP_TO_ONE = Range(0, 1, open_low=True)


def number(value: Any, name: str, allowed: Range = ANY) -> fmpq:
    """The exact value of a decimal such as "1.5e-3", or of a fraction such as "1/3"."""
    text = value if isinstance(value, str) else ""
    if len(text) > limits.TEXT_CHARACTERS:
        raise InputError(f"{name} = {quote(value)} is past the limit of {limits.DIGITS} digits")
    decimal, fraction = _DECIMAL.fullmatch(text), _FRACTION.fullmatch(text)
    if decimal:
        digits, exponent = decimal[1] + (decimal[2] or ""), int(decimal[3] or 0)
        if len(digits.lstrip("-")) > limits.DIGITS or abs(exponent) > limits.EXPONENT:
            raise InputError(
                f"{name} = {quote(value)} is past the limits of {limits.DIGITS} digits"
                f" and an exponent of ±{limits.EXPONENT}"
            )
        result = int(digits) * fmpq(10) ** (exponent - len(decimal[2] or ""))
    elif fraction:
        if max(len(fraction[1].lstrip("-")), len(fraction[2])) > limits.DIGITS:
            raise InputError(f"{name} = {quote(value)} is past the limit of {limits.DIGITS} digits")
        result = fmpq(int(fraction[1]), int(fraction[2]))
    else:
        written = ", written as a string" if type(value) is int else ""
        raise InputError(f"{name} = {quote(value)} must be a decimal number in {allowed}{written}")
    if result not in allowed:
        raise InputError(f"{name} = {quote(value)} is outside the allowed range {allowed}")
    return result


def integer(value: Any, name: str, low: int, high: int) -> int:
    result = number(value, name, Range(low, high))
    if result.q != 1:
        raise InputError(f"{name} = {quote(value)} must be a whole number in {Range(low, high)}")
    return int(result.p)


def sequence(value: Any, name: str, fewest: int, most: int) -> list[Any]:
    if not isinstance(value, list) or not fewest <= len(value) <= most:
        size = str(most) if fewest == most else f"{fewest} to {most}"
        raise InputError(f"{name} is {quote(value)}; it must be a list of {size} entries")
    return value


def numbers(value: Any, name: str, count: int, allowed: Range = ANY) -> list[fmpq]:
    return [number(x, f"{name}[{k}]", allowed) for k, x in enumerate(sequence(value, name, count, count))]


def interval(value: Any, name: str, allowed: Range = ANY) -> tuple[fmpq, fmpq]:
    """One number, or [low, high]."""
    if not isinstance(value, list):
        return (number(value, name, allowed),) * 2
    low, high = numbers(value, name, 2, allowed)
    if low > high:
        raise InputError(f"{name} = [{value[0]}, {value[1]}] is empty; the lower end comes first")
    return low, high


class Table:
    """A JSON object being read. `filled` collects what was read, with the defaults that were used."""

    def __init__(self, raw: Any, path: str, keys: Sequence[str] | None = None) -> None:
        if not isinstance(raw, dict):
            raise InputError(f"{path or 'the input'} is {quote(raw)}; it must be a table")
        self.raw, self.path = raw, path
        self.filled: dict[str, Any] = {}
        self._children: list[Table] = []
        if keys is not None:
            self.allow(keys)

    def allow(self, keys: Sequence[str]) -> None:
        for key in self.raw:
            if key not in keys:
                hint = near_miss(key, keys) or f"; the keys here are {', '.join(keys)}"
                raise InputError(f"unknown key {self.name(printable(key[:80]))}{hint}")

    def __contains__(self, key: str) -> bool:
        return key in self.raw

    def name(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path else key

    def one_of(self, *keys: str, default: str | None = None) -> str:
        """Which of several alternative keys is given."""
        given = [key for key in keys if key in self]
        if len(given) > 1 or not (given or default):
            found = " and ".join(given) or "none"
            raise InputError(f"give exactly one of {', '.join(map(self.name, keys))}; found {found}")
        return given[0] if given else str(default)

    def value(self, key: str, default: Any = None, expected: str = "") -> Any:
        if key not in self and default is None:
            raise InputError(f"{self.name(key)} is missing{expected}")
        self.filled[key] = self.raw.get(key, default)
        return self.filled[key]

    def number(self, key: str, allowed: Range = ANY, default: str | None = None) -> fmpq:
        return number(self.value(key, default, f"; give a number in {allowed}"), self.name(key), allowed)

    def integer(self, key: str, low: int, high: int, default: str | None = None) -> int:
        value = self.value(key, default, f"; give a whole number in {Range(low, high)}")
        return integer(value, self.name(key), low, high)

    def interval(self, key: str, allowed: Range = ANY) -> tuple[fmpq, fmpq]:
        return interval(self.value(key), self.name(key), allowed)

    def choice(self, key: str, options: Sequence[str], default: str | None = None) -> str:
        value = self.value(key, default, f"; give one of {', '.join(options)}")
        if value not in options:
            hint = near_miss(value, options)
            raise InputError(f"{self.name(key)} = {quote(value)} must be one of {', '.join(options)}{hint}")
        return str(value)

    def flag(self, key: str, default: bool) -> bool:
        value = self.value(key, default)
        if not isinstance(value, bool):
            raise InputError(f"{self.name(key)} = {quote(value)} must be true or false")
        return value

    def text(self, key: str) -> str:
        """Optional free text. U+007F and lone surrogates have no agreed canonical bytes."""
        value = self.value(key) if key in self else ""
        if not isinstance(value, str) or len(value) > limits.TEXT_CHARACTERS or re.search("[\x7f\ud800-\udfff]", value):
            raise InputError(
                f"{self.name(key)} = {quote(value)} must be text of at most"
                f" {limits.TEXT_CHARACTERS} characters, without U+007F or a lone surrogate"
            )
        return value

    def table(self, key: str, keys: Sequence[str]) -> Table:
        """A sub-table. A missing one reads as empty, so that its defaults apply."""
        child = Table(self.raw.get(key, {}), self.name(key), keys)
        self._children.append(child)
        self.filled[key] = child.filled
        return child

    def tables(self, key: str, keys: Sequence[str], fewest: int, most: int) -> list[Table]:
        rows = sequence(self.value(key), self.name(key), fewest, most)
        children = [Table(row, f"{self.name(key)}[{k}]", keys) for k, row in enumerate(rows)]
        self._children += children
        self.filled[key] = [child.filled for child in children]
        return children

    def finish(self, complete: bool) -> None:
        """Refuse any key that was given and not read; if `complete`, also any that was left to default."""
        for key in self.raw:
            if key not in self.filled:
                raise InputError(f"{self.name(key)} has no meaning with the other settings; remove it")
        for key in self.filled:
            if complete and key not in self.raw:
                raise InputError(f"{self.name(key)} is missing; a certificate spells out every default")
        for child in self._children:
            child.finish(complete)
