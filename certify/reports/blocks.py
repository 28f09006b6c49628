"""A report before it has a format. Every string in it is plain text, which each format escapes for itself."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from certify.doors.reading import printable


@dataclass(frozen=True)
class Paragraph:
    """`role` is text, claim, "claim doubted", caution, heading or reference."""

    text: str
    role: str = "text"


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Rows:
    """A table. The columns listed in `exact` hold keys, numbers or hashes. `kind` names a style."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    exact: tuple[int, ...] = ()
    kind: str = ""


@dataclass(frozen=True)
class Commands:
    lines: Sequence[str]
    language: str = "sh"


@dataclass(frozen=True)
class Picture:
    """`svg` is markup made from numbers alone: no text of a certificate reaches it."""

    svg: str
    caption: str


Block = Paragraph | Bullets | Rows | Commands | Picture


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]


def visible(text: str) -> str:
    """One line with ordinary spaces, in which control and direction marks are spelled out."""
    return printable("".join(" " if unicodedata.category(c) == "Zs" else c for c in text))


def figure(value: Decimal) -> str:
    """Every digit of the verdict's number, with an exponent only where zeros would have to be counted."""
    return f"{value:f}" if -4 <= value.adjusted() <= 12 else f"{value:e}"
