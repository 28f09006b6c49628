"""The keys that a study varies, and their values: `start:stop:step` for a sweep, `low:high` for a search."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal
from typing import Any

from certify.doors.reading import fields, near_miss, quote
from certify.specs.syntax import tidy
from proofs import limits
from proofs.errors import InputError

MOST_POINTS = 10_000
WHOLE_KEYS = (
    "proof.cutoff",
    "proof.source_cutoff",
    "source.states",
    "key_map.sectors",
    "key_map.announce_slices",
    "finite.rounds",
    "finite.test_sectors",
)
DEFAULT_RANGES = {
    "source.amplitude": ("0.2", "3"),
    "source.mean_photons": ("0.05", "10"),
    "source.shaping": ("0", "0.5"),
    "source.intensity": ("0.01", "3"),
    "key_map.postselect_amplitude": ("0", "2"),
    "key_map.postselect_phase": ("0", "1.5"),  # times 2/sectors, which keeps it inside a sector
    "key_map.rotation_degrees": ("-90", "90"),  # likewise
}
# What the solver fills in where a spec with [finite] leaves it out.
CHOSEN_KEYS = (
    "finite.renyi",
    "finite.test_fraction",
    "finite.test_rings",
    "finite.test_sectors",
    "proof.cutoff",
    "key_map.postselect_radius",
)
_EXACT = Context(prec=4 * (limits.EXPONENT + limits.DIGITS))

Over = str | Sequence[str] | Mapping[str, Any]


def read_key(typed: Any) -> str:
    """A dotted key in the one spelling that a study uses for it."""
    key = re.sub(r"\.([0-9]+)\b", r"[\1]", str(typed).strip().lower())
    if len(key) > 100 or not re.fullmatch(r"[a-z][a-z0-9_]*(\.[a-z][a-z0-9_]*|\[(0|[1-9][0-9]*)\])*", key):
        raise InputError(f"{quote(str(typed))} is not a key of the form table.key")
    return key


def flatten(node: Any, path: str = "") -> dict[str, Any]:
    """Every single value of a spec, by its key."""
    if isinstance(node, dict):
        children = [(f"{path}.{name}".lstrip("."), item) for name, item in node.items()]
    elif isinstance(node, list):
        children = [(f"{path}[{k}]", item) for k, item in enumerate(node)]
    else:
        return {path: node}
    return {key: value for name, item in children for key, value in flatten(item, name).items()}


def as_number(value: Any) -> Decimal | None:
    """The value of a statement's decimal or fraction, and None for anything else."""
    try:
        exact = fields.number(value, "")
    except InputError:
        return None
    return _EXACT.divide(int(exact.p), int(exact.q))


def read_decimal(value: Any, name: str) -> Decimal:
    text = tidy(value, path=name)
    fields.number(text, name)
    if "/" in text:
        raise InputError(f"{name} = {quote(text)} must be a decimal, not a fraction")
    return Decimal(text)


def spell(value: Decimal) -> str:
    """The shortest plain spelling, so that equal numbers are equal text."""
    value = _EXACT.normalize(value)
    return "0" if not value else f"{value:f}" if -10 < value.adjusted() < 20 else f"{value:e}".replace("+", "")


def read_value(value: Any, key: str) -> str:
    """One value of a swept key: a decimal, or a word such as a reduction's name."""
    text = tidy(value, path=key)
    if isinstance(text, bool):
        return str(text).lower()
    if isinstance(text, str) and re.fullmatch("[a-z][a-z0-9-]{0,39}", text):
        return text
    return spell(read_decimal(value, key))


def assignments(over: Over) -> dict[str, Any]:
    """From "key=text" strings, or a mapping, to a mapping. A key given alone maps to None."""
    pairs: Iterable[tuple[str, Any]]
    if isinstance(over, Mapping):
        pairs = over.items()
    else:
        parts = (str(item).partition("=") for item in ([over] if isinstance(over, str) else over))
        pairs = ((key, text if equals else None) for key, equals, text in parts)
    found: dict[str, Any] = {}
    for typed, value in pairs:
        if (key := read_key(typed)) in found:
            raise InputError(f"{key} is given twice")
        found[key] = value
    return found


def read_values(key: str, given: Any) -> list[str]:
    """A sweep's values, from a sequence or from text: values and start:stop:step ranges, with commas between."""
    if given is None:
        raise InputError(f"give the values to sweep, as in {key}=start:stop:step or {key}=1,2,5")
    items = given.split(",") if isinstance(given, str) else list(given) if isinstance(given, Iterable) else [given]
    values: dict[str, None] = {}
    for item in items:
        values |= dict.fromkeys(_steps(key, item) if ":" in str(item) else [read_value(item, key)])
        require_few(len(values))
    if not values:
        raise InputError(f"{key} has no values to sweep")
    return list(values)


def _steps(key: str, text: str) -> list[str]:
    if not isinstance(text, str) or text.count(":") != 2:
        raise InputError(f"{key}={quote(str(text))} must have the form start:stop:step, with decimal points")
    start, stop, step = (read_decimal(part, key) for part in text.split(":"))
    if not step or (stop != start and (stop > start) != (step > 0)):
        raise InputError(f"{key}={quote(text)} never reaches its stop; check the step and its sign")
    count = int(_EXACT.divide_int(_EXACT.subtract(stop, start), step)) + 1
    require_few(count)
    return [spell(_EXACT.fma(k, step, start)) for k in range(count)]


def require_few(count: int) -> None:
    if count > MOST_POINTS:
        raise InputError(f"the sweep has more points than the limit of {MOST_POINTS:,}; take a larger step")


@dataclass(frozen=True)
class Span:
    """A key's search range. Positions run from 0 to 1, logarithmically if the ends are far apart in ratio."""

    key: str
    low: Decimal
    high: Decimal

    @property
    def whole(self) -> bool:
        return self.key in WHOLE_KEYS

    @property
    def _logarithmic(self) -> bool:
        return self.low > 0 and self.high >= 50 * self.low

    def position(self, value: Decimal) -> float:
        if self._logarithmic:
            return float((value / self.low).ln() / (self.high / self.low).ln())
        return float((value - self.low) / (self.high - self.low))

    def value(self, position: float, digits: int) -> str:
        """The decimal at a position, rounded so as to divide the range into at least 10^(digits − 1) steps."""
        if not 1e-9 < position < 1 - 1e-9:
            return spell(self.low if position < 0.5 else self.high)
        if self._logarithmic:
            size = exact = self.low * (self.high / self.low) ** Decimal(position)
        else:
            size = self.high - self.low
            exact = _EXACT.fma(size, Decimal(position), self.low)
        return spell(self.clip(_EXACT.quantize(exact, Decimal(1).scaleb(size.adjusted() + 1 - digits))))

    def clip(self, value: Decimal) -> Decimal:
        return min(max(value, self.low), self.high)


def read_range(key: str, given: Any) -> tuple[Decimal, Decimal]:
    ends = given.split(":") if isinstance(given, str) else list(given) if isinstance(given, Iterable) else []
    if len(ends) != 2:
        raise InputError(f"{key}={quote(str(given))} must have the form low:high")
    low, high = (read_decimal(end, key) for end in ends)
    if low >= high:
        raise InputError(f"{key}={spell(low)}:{spell(high)} is empty; the lower end comes first")
    if key in WHOLE_KEYS and not (low == int(low) and high == int(high)):
        raise InputError(f"{key}={spell(low)}:{spell(high)} must have whole numbers as its ends")
    return low, high


def read_span(key: str, given: Any, values: Mapping[str, Any]) -> Span:
    """`values` is the flattened spec. A default range stretches to take in the spec's own value."""
    if given is not None:
        return Span(key, *read_range(key, given))
    if key in CHOSEN_KEYS[:2]:
        raise InputError(f"the solver finds the best {key} if the spec leaves it out, so it needs no search")
    if key not in DEFAULT_RANGES:
        hint = "" if key in values else near_miss(key, [*DEFAULT_RANGES, *values][:500])
        raise InputError(f"{key} has no default range, so give one as {key}=low:high{hint}")
    low, high = map(Decimal, DEFAULT_RANGES[key])
    if key in ("key_map.postselect_phase", "key_map.rotation_degrees"):
        sectors = max(as_number(values.get("key_map.sectors")) or 4, 2)
        low, high = (Decimal(math.trunc(end * 2000 / sectors)) / 1000 for end in (low, high))
    own = as_number(values.get(key))
    return Span(key, low, high) if own is None else Span(key, min(low, +own), max(high, +own))
