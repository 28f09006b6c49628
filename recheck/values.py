"""The values of the format: numbers, text and arrays. Floats only store the witness's doubles."""

from __future__ import annotations

import base64
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from math import isfinite
from typing import Any

from mpmath import iv

from recheck.matrices import Matrix
from recheck.refusals import Unusable, need
from recheck.scalars import Interval, Span, enclose

DECIMAL = re.compile(r"-?([0-9]+)(?:\.([0-9]+))?(?:[eE]([+-]?[0-9]{1,6}))?")
FRACTION = re.compile(r"-?([0-9]+)/([1-9][0-9]*)")


@dataclass(frozen=True)
class Node:
    """A JSON value and its place in the file. Each method reads it as one type, or refuses the file."""

    value: Any
    place: str

    def need(self, condition: object, what: str) -> None:
        need(condition, f"{self.place} must {what}")

    def __contains__(self, key: str) -> bool:
        self.need(isinstance(self.value, dict), "be an object")
        return key in self.value

    def __getitem__(self, key: str) -> Node:
        self.need(key in self, f"have the key {key}")
        return Node(self.value[key], f"{self.place}.{key}".removeprefix("the file."))

    def table(self, required: str, optional: str = "") -> Node:
        for key in required.split():
            self.need(key in self, f"have the key {key}")
        for key in self.value:
            self.need(key in f"{required} {optional}".split(), f"not have the key {key[:40]!a}")
        return self

    def without(self, keys: str, reason: str) -> None:
        for key in keys.split():
            self.need(key not in self, f"not have the key {key} {reason}")

    def only(self, keys: str) -> Node:
        return Node({key: self.value[key] for key in keys.split() if key in self}, self.place)

    def one_of(self, keys: str) -> str:
        present = [key for key in keys.split() if key in self]
        self.need(len(present) == 1, f"have exactly one of {', '.join(keys.split())}")
        return present[0]

    def items(self, least: int, most: int | None = None) -> list[Node]:
        most = least if most is None else most
        amount = least if least == most else f"{least} to {most}"
        self.need(isinstance(self.value, list) and least <= len(self.value) <= most, f"be a list of length {amount}")
        return [Node(item, f"{self.place}[{i}]") for i, item in enumerate(self.value)]

    def word(self, *choices: str) -> str:
        self.need(self.value in choices, f"be {' or '.join(choices)}")
        return str(self.value)

    def text(self) -> str:
        self.need(isinstance(self.value, str) and len(self.value) <= 1000, "be text of at most 1,000 characters")
        self.need(not re.search("[\x7f\ud800-\udfff]", self.value), "hold neither U+007F nor a lone surrogate")
        return str(self.value)

    def number(self, least: int | None = None, most: int | None = None) -> Fraction:
        self.need(isinstance(self.value, str), "be a number in a string")
        if match := DECIMAL.fullmatch(self.value):
            digits, exponent = len(match[1]) + len(match[2] or ""), int(match[3] or 0)
        elif match := FRACTION.fullmatch(self.value):
            digits, exponent = max(len(match[1]), len(match[2])), 0
        else:
            raise Unusable(f"{self.place} must be a decimal or a fraction")
        self.need(digits <= 60 and abs(exponent) <= 400, "have at most 60 digits and an exponent within ±400")
        x = Fraction(self.value)
        self.need(least is None or x >= least, f"be at least {least}")
        self.need(most is None or x <= most, f"be at most {most}")
        return x

    def positive(self, most: int | None = None) -> Fraction:
        x = self.number(most=most)
        self.need(x > 0, "be positive")
        return x

    def whole(self, least: int, most: int) -> int:
        x = self.number(least, most)
        self.need(x.denominator == 1, "be a whole number")
        return x.numerator

    def point(self) -> Interval:
        return iv.mpc(*(enclose(part.number(-10, 10)) for part in self.items(2)))

    def span(self) -> Span:
        low, high = (x.number(-(10**6), 10**6) for x in (self.items(2) if isinstance(self.value, list) else [self] * 2))
        self.need(low <= high, "have its lower end first")
        return low, high

    def flag(self) -> bool:
        self.need(isinstance(self.value, bool), "be true or false")
        return bool(self.value)

    def digest(self) -> str:
        self.need(re.fullmatch("[0-9a-f]{64}", self.text()), "be 64 lower-case hexadecimal digits")
        return str(self.value)

    def below(self, limit: Fraction | int) -> Node:
        self.need(self.number() < limit, f"be below {limit}")
        return self

    def edges(self, least: int, most: int) -> list[Fraction]:
        """The radii between rings."""
        edges = [edge.positive(30) for edge in self.items(least, most)]
        self.need(all(a < b for a, b in pairwise(edges)), "rise")
        return edges

    def array(self, axes: int, *dtypes: str, longest: int | None = None) -> Array:
        self.table("shape dtype base64")
        shape = [size.value for size in self["shape"].items(axes)]
        least, most = (1, longest or 512) if axes == 2 else (0, longest or 4096)
        self["shape"].need(all(type(x) is int and least <= x <= most for x in shape), f"hold {least} to {most}")
        rows, columns = [1, *shape][-2:]
        is_complex = self["dtype"].word("float64", *dtypes) == "complex128"
        doubles, text = rows * columns * (1 + is_complex), self["base64"].value
        try:
            data = base64.b64decode(text, validate=True)
        except (TypeError, ValueError):
            raise Unusable(f"{self.place}.base64 must be padded standard base64") from None
        self["base64"].need(
            len(data) == 8 * doubles and len(text) == (len(data) + 2) // 3 * 4, "fill the shape exactly"
        )
        self.need(all(isfinite(x) for (x,) in struct.iter_unpack("<d", data)), "hold no NaN or infinity")
        return Array(rows, columns, is_complex, data)

    def vector(self, longest: int = 4096) -> list[Fraction]:
        return list(map(Fraction, self.array(1, longest=longest).parts()[0][0]))


@dataclass(frozen=True)
class Array:
    rows: int
    columns: int
    is_complex: bool
    data: bytes

    @property
    def doubles(self) -> int:
        return len(self.data) // 8

    def parts(self) -> list[list[Sequence[float]]]:
        """The rows of the real part and, if there is one, of the imaginary part."""
        step = 1 + self.is_complex
        values, width = struct.unpack(f"<{self.doubles}d", self.data), step * self.columns
        return [[values[i * width + k : (i + 1) * width : step] for i in range(self.rows)] for k in range(step)]

    def matrix(self) -> Matrix:
        return Matrix.exact(*self.parts())

    def hermitian_parts(self) -> list[list[list[float]]]:
        """The real and imaginary parts of the Y that a square array H encodes: Y_ab = H_ba + i·H_ab for a < b."""
        h, index = self.parts()[0], range(self.rows)
        real = [[h[max(a, b)][min(a, b)] for b in index] for a in index]
        return [real, [[h[a][b] if a < b else -h[b][a] if a > b else 0 for b in index] for a in index]]

    def hermitian(self) -> Matrix:
        return Matrix.exact(*self.hermitian_parts())
