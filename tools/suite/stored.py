"""The conformance suite's files, as they are stored."""

from __future__ import annotations

import json
from functools import cache
from typing import Any

from tools.conformance import SUITE

__all__ = ["CASES", "SUITE", "stored", "stored_bytes"]

CASES = json.loads((SUITE / "manifest.json").read_bytes())["cases"]


@cache
def stored_bytes(file: str) -> bytes:
    return (SUITE / file).read_bytes()


def stored(name: str) -> Any:
    """A fresh copy of the signed part of an accepted certificate."""
    return json.loads(stored_bytes(f"accept/{name}.json"))["signed"]
