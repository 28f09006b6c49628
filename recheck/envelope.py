"""From the bytes of a file to its signed part, and that part's digest."""

from __future__ import annotations

import hashlib
import json
import re
from typing import Any

from recheck.refusals import Unusable, need
from recheck.values import Node

FIRST_FORMAT, SECOND_FORMAT = "qkd-certificate/1", "qkd-certificate/2"
MAX_BYTES = 48 << 20
MAX_VALUES = 200_000
STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
WIDE_ESCAPE = re.compile(rb"\\u(?!00)")


def decode(data: bytes) -> str:
    """The text of a file that is within the format's limits on size."""
    encoding = json.detect_encoding(data)
    is_utf8 = encoding.startswith("utf-8")
    need(len(data) <= (MAX_BYTES if is_utf8 else MAX_BYTES // 2), "the file is past the limit on size")
    data = data if is_utf8 else data.decode(encoding).encode()
    values = max(sum(map(data.count, b",:[{")), data.count(b'"') // 2)
    need(values <= MAX_VALUES and data.count(b"\\") <= 2 * 10**6, "the file is past the limit on values or escapes")
    need(len(data) + 64 * values <= MAX_BYTES, "the file is past the limit on size")
    strings = (match[0] for match in STRING.finditer(data))
    wide = sum(len(string) for string in strings if not string.isascii() or WIDE_ESCAPE.search(string))
    need(wide <= 1 << 20, "the file is past the limit on text that is not ASCII")
    return data.decode("utf-8-sig")


def parse(data: bytes) -> Node:
    """The `signed` part of a certificate, after the checks that do not depend on its protocol."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            need(key not in table, f"duplicate key {key[:40]!a}")
            table[key] = value
        return table

    def integer(text: str) -> int:
        need(re.fullmatch("[0-9]{1,9}", text), f"the JSON number {text[:40]} is not the size of an array")
        return int(text)

    try:
        text = decode(data)
        value = json.loads(
            text, object_pairs_hook=unique, parse_int=integer, parse_float=integer, parse_constant=integer
        )
    except RecursionError:  # shallower nesting fails below, where every level has a fixed type
        raise Unusable("the file is nested more deeply than the limit") from None
    except ValueError as error:
        raise Unusable(f"the file is not JSON: {error}") from None
    root = Node(value, "the file")
    root["signed"]["format"].word(FIRST_FORMAT, SECOND_FORMAT)
    for signature in root.table("signed signatures")["signatures"].items(0, 64):
        for line in signature.table("sshsig")["sshsig"].items(0, 100):
            line.text()
    return root["signed"].table("format statement claim witness")


def signed_digest(signed: Node) -> str:
    """The SHA-256 of the RFC 8785 bytes, for a signed part that has been read in full."""
    text = json.dumps(signed.value, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    return hashlib.sha256(text.encode()).hexdigest()
