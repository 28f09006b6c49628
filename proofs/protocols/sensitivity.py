"""Which inputs a rate leans on, and whether a typed value's last digit could decide it. Nothing here moves a bound."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from flint import arb, fmpq

from proofs.reading.fields import number

Path = tuple[str | int, ...]

MOST_LISTED = 10
NOMINAL_STEP = fmpq(1, 1000)


@dataclass(frozen=True)
class Lean:
    """Moving the input at `path` by a step, in the worse direction, costs the rate about `cost(step)` at most.

    `kind` is "interval" for a number or [low, high], "digits" for nested lists of numbers, and "exact" for a value
    that was not rounded to its typed digits.
    """

    path: Path
    cost: Callable[[fmpq], arb]
    kind: str = "interval"


@dataclass(frozen=True)
class Sensitivity:
    """An estimate from the witness's multipliers: moving `input` by `step` may cost `cost` bits per pulse.

    The step is an interval's half-width, one unit in a point value's last digit (then `typed` is set), or 0.001.
    """

    input: str
    step: Decimal
    cost: Decimal
    typed: bool


def linear(slope: arb) -> Callable[[fmpq], arb]:
    return lambda step: abs(slope) * step


def last_digit(value: Any) -> fmpq | None:
    """One unit in the finest last digit in `value`. Fractions, doubles, and whole numbers in a list have none."""
    if isinstance(value, dict):
        return last_digit([entry for _, _, entry in value.get("entries", ())])
    if isinstance(value, list):
        return min((unit for unit in map(last_digit, value) if unit is not None and unit < 1), default=None)
    if not isinstance(value, str) or "/" in value:
        return None
    return fmpq(10) ** int(Decimal(value).as_tuple().exponent)


def step_of(lean: Lean, statement: Mapping[str, Any]) -> tuple[fmpq, bool]:
    value: Any = statement
    for key in lean.path:
        value = value[key]
    if lean.kind == "interval" and isinstance(value, list) and (width := number(value[1], "") - number(value[0], "")):
        return width / 2, False
    unit = None if lean.kind == "exact" else last_digit(value)
    return (NOMINAL_STEP, False) if unit is None else (unit, True)


def name_of(path: Path) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path)[1:]


def digit_warnings(found: list[Sensitivity], rate: Decimal) -> list[str]:
    """`found` is in order of falling cost."""
    fragile = [item for item in found if item.typed and 100 * item.cost > abs(rate)]
    if not fragile:
        return []
    worst, more = fragile[0], len(fragile) - 1
    effect = "the sign of the rate" if worst.cost >= abs(rate) else f"{worst.cost / abs(rate):.0%} of the rate"
    others = f", and over 1% for {more} more" if more else ""
    return [
        f"The last typed digit of {worst.input} (one unit is {worst.step:g}) could decide {effect}{others}. Give a"
        " measured value as an interval [low, high], and an exact one with more digits or as a fraction."
    ]
