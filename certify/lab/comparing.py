"""Comparing what a certificate states with what was computed again, perhaps on a machine that rounds otherwise."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from certify.doors.reading import quote

_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]{1,3})?|-?[0-9]+/[1-9][0-9]*", re.IGNORECASE)
_FIGURE = re.compile(r"([+-]?[0-9]{1,30}\.[0-9]{1,30})")


def _agree(stated: str, found: str) -> bool:
    """To one unit in the last decimal place. Whole numbers must be equal."""
    if stated == found or not (_NUMBER.fullmatch(stated) and _NUMBER.fullmatch(found)):
        return stated == found
    last = Fraction(10) ** int(Decimal(found).as_tuple().exponent) if "." in found else 0
    return abs(Fraction(stated) - Fraction(found)) <= last


def differences(stated: Any, found: Any, path: str) -> Iterator[str]:
    """Where two trees of tables, lists and texts differ by more than rounding."""
    if isinstance(stated, Mapping) and isinstance(found, Mapping):
        for key in {**found, **stated}:
            yield from differences(stated.get(key), found.get(key), f"{path}.{key}")
    elif isinstance(stated, list) and isinstance(found, list) and len(stated) == len(found):
        for k, pair in enumerate(zip(stated, found, strict=True)):
            yield from differences(*pair, f"{path}[{k}]")
    elif not (isinstance(stated, str) and isinstance(found, str) and _agree(stated, found)):
        said, given = ("nothing" if value is None else quote(value) for value in (stated, found))
        yield f"{path} states {said}, and the samples give {given}"


def same_sentence(stated: str, found: str) -> bool:
    one, other = (_FIGURE.split(text) for text in (stated, found))
    return len(one) == len(other) and all(
        _agree(a.lstrip("+"), b.lstrip("+")) if k % 2 else a == b
        for k, (a, b) in enumerate(zip(one, other, strict=True))
    )


def same_shades(stated: list[str], found: list[str]) -> bool:
    one, other = "".join(stated), "".join(found)
    return len(one) == len(other) and all(abs(ord(a) - ord(b)) <= 1 for a, b in zip(one, other, strict=True))
