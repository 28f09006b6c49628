"""The numbers that `estimate` and `simulate` take besides a spec."""

from __future__ import annotations

import re
from decimal import Decimal

from certify.specs.syntax import tidy
from proofs.errors import InputError
from proofs.reading.fields import quote

Number = str | float | Decimal


def _decimal(value: Number, name: str, low: str, high: str, example: str) -> Decimal:
    text = str(tidy(value))
    if re.fullmatch(r"[0-9]{1,20}(\.[0-9]{1,30})?(e[+-]?[0-9]{1,3})?", text) and Decimal(low) <= Decimal(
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
