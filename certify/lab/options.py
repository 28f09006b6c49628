"""The options that `estimate` and `simulate` take besides a spec."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal

from certify.doors.reading import near_miss, quote
from certify.doors.statements import ROLES
from certify.specs.syntax import tidy
from proofs.errors import InputError

Number = str | float | Decimal

_OTHER_ROLES = {"alice": "signal", "symbol": "signal", "bob": "outcome", "bob_x": "x", "bob_p": "p"}


def _decimal(value: Number, name: str, low: str, high: str, example: str) -> Decimal:
    text = str(tidy(value))
    if re.fullmatch(r"-?[0-9]{1,20}(\.[0-9]{1,30})?(e[+-]?[0-9]{1,3})?", text) and Decimal(low) <= Decimal(
        text
    ) <= Decimal(high):
        return Decimal(text)
    raise InputError(f"{name} is {quote(text)}; give a number from {low} to {high}, such as {example}")


def read_vacuum_variance(value: Number) -> Decimal:
    return _decimal(value, "the vacuum variance", "1e-40", "1e40", "0.5")


def read_confidence(value: Number) -> Decimal:
    return _decimal(value, "the confidence", "0.5", "0.999999999999999", "0.999")


def read_count(value: Number) -> int:
    count = _decimal(value, "the number of samples", "1", "1e12", "1e6")
    if count != int(count):
        raise InputError(f"the number of samples is {count}; give a whole number, such as 1e6")
    return int(count)


def read_rotation(value: Number) -> Decimal:
    return _decimal(value, "the rotation in degrees", "-360", "360", "30")


def read_drift(value: Number) -> Decimal:
    return _decimal(value, "the drift in degrees per million samples", "-1e6", "1e6", "2.5")


def read_delay(value: Number) -> int:
    delay = _decimal(value, "the delay", "-1e12", "1e12", "3")
    if delay != int(delay):
        raise InputError(f"the delay is {delay}; give a whole number of samples")
    return int(delay)


def read_columns(given: Mapping[str, str] | str | Sequence[str] | None) -> dict[str, str]:
    """Roles and the names that they have in a file, from a mapping or from texts such as `x=CH1,p=CH2`."""
    if isinstance(given, Mapping):
        pairs = [(role, str(name)) for role, name in given.items()]
    else:
        texts = [given] if isinstance(given, str) else given or ()
        items = [item for text in texts for item in re.split(r",(?=\s*\w+\s*=)", text)]
        pairs = [(item.partition("=")[0], item.partition("=")[2]) for item in items]
    columns: dict[str, str] = {}
    for typed, name in pairs:
        role = _OTHER_ROLES.get(role := typed.strip().lower(), role)
        if role not in ROLES or not name.strip():
            raise InputError(
                f"{quote(f'{typed}={name}')} maps no column: write ROLE=NAME, where the role is one of"
                f" {', '.join(ROLES)}{near_miss(role, ROLES) if name.strip() else ''}"
            )
        if role in columns:
            raise InputError(f"two columns are given for {role}")
        columns[role] = name.strip()
    for single, *pair in (ROLES[:3], ROLES[3:6]):
        if single in columns and any(role in columns for role in pair):
            raise InputError(f"give a column for {single}, or columns for {' and '.join(pair)}, but not both")
    return columns
