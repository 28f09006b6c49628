"""Keeping a title true: the clauses that name a changed value are left out. "QPSK over 60 km" becomes "QPSK"."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

from proofs import limits

_CLAUSE = re.compile(r"(?=[,;:] |(?<![,;:]) (?:\(|(?:over|at|in|with|without|for|and|under) ))")
_NUMBER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?(?:e[+-]?\d{1,3})?)(?![\d.])(?!\s*(?:km|dB|-?A?PSK|-?QAM))(\s*%)?")
# Keys, and the words that speak of them, whatever the number beside those.
_WORDS = {
    r"channel\.(distance_km|loss_db|transmittance)": r"\bkm\b|\dkm|kilomet|dB\b|\bloss|transmittance",
    r"channel\.attenuation": r"dB\b|\bloss",
    r"source\.(states|constellation|points)": r"PSK|QAM|\b(two|four|eight)[- ]state",
    r"source\.shaping": r"shaped|shaping|uniform",
    r"source\.(amplitude|mean_photons)": r"amplitude|photons|α",
    r"channel\.excess_noise": r"noiseless|pure[- ]loss|excess|ξ",
    r"detector": r"detector",
    r"key_map\.postselect": r"post-?select",
    r"finite\.rounds": r"blocks? of|pulses|rounds",
    r"finite\.tally": r"tally",
    r"observable|channel\.(state|phase_flip)|reconciliation\.error_rate": r"errors?\b|QBER",
}


def _leaves(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _leaves(item)
    elif isinstance(value, str):
        yield value


def _names(clause: str, key: str, earlier: Any) -> bool:
    if any(re.match(keys, key) and re.search(words, clause, re.IGNORECASE) for keys, words in _WORDS.items()):
        return True
    numbers = {Decimal(digits) / (100 if percent else 1) for digits, percent in _NUMBER.findall(clause)}
    for text in _leaves(earlier):
        with suppress(ArithmeticError):
            if Decimal(text) in numbers:
                return True
        if text.isalpha() and re.search(rf"\b{text}\b", clause, re.IGNORECASE):
            return True
    return False


def without(title: str, changes: Iterable[tuple[str, Any]]) -> str:
    """`changes` pairs each changed key with its earlier value. If the first clause names one, nothing is left."""
    changed = [(key, earlier) for key, earlier in changes if key.partition(".")[0] not in ("title", "data")]
    first, *others = clauses = _CLAUSE.split(title)
    stale = {clause for clause in clauses if any(_names(clause, key, earlier) for key, earlier in changed)}
    if not stale:
        return title
    kept = "" if first in stale else "".join(clause for clause in (first, *others) if clause not in stale)
    return kept if kept.count("(") == kept.count(")") else kept.partition(" (")[0].replace(")", "")


def retitle(tables: dict[str, Any], changes: Iterable[tuple[str, Any]]) -> None:
    title = tables.get("title")
    if isinstance(title, str) and len(title) <= limits.TEXT_CHARACTERS and (kept := without(title, changes)) != title:
        tables["title"] = kept
        if not kept:
            del tables["title"]


def is_shortened(short: str, title: str) -> bool:
    """Whether `short` has only words of `title`, in their order."""
    words = iter(re.findall(r"[\w.]+", title))
    return all(word in words for word in re.findall(r"[\w.]+", short))
