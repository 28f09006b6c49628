"""The certificate's JSON: strict parsing, the envelope, and the canonical bytes that are signed."""

from __future__ import annotations

import codecs
import json
import re
from typing import Any, NoReturn

from proofs import limits
from proofs.errors import InputError
from proofs.reading.fields import Table, quote, sequence
from proofs.reading.first_format import require_first_format
from proofs.reading.kinds import Kind, kind_of

FORMAT = "qkd-certificate/2"
FIRST_FORMAT = "qkd-certificate/1"  # the same, without the keys that FORMAT added
UNIT = "bits per pulse"

_ADVICE = {
    Kind.REPORT: "; give the JSON file that it names",
    Kind.SPEC: "; `certify rate` makes a certificate from it",
    Kind.COMPRESSED: "; unpack it first",
}
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A `json` object hook. Readers disagree on which duplicate wins, so none is allowed."""
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {quote(key)} appears twice in one JSON object")
        table[key] = value
    return table


def _no_float(text: str) -> NoReturn:
    raise InputError(f"the JSON number {text[:30]} is not allowed; a certificate writes numbers as strings")


def _small_integer(text: str) -> int:
    return int(text) if len(text) < 10 else _no_float(text)


def require_shallow(value: Any, depth: int = 0) -> None:
    if isinstance(value, dict | list):
        if depth >= limits.NESTING:
            raise InputError(f"values are nested deeper than the limit of {limits.NESTING}")
        for item in value.values() if isinstance(value, dict) else value:
            require_shallow(item, depth + 1)


def require_small(data: bytes) -> None:
    values = max(sum(map(data.count, b",:[{")), data.count(b'"') // 2)
    if values > limits.JSON_VALUES:
        raise InputError(f"the file holds more values than the limit of {limits.JSON_VALUES:,}")
    if len(data) + limits.VALUE_BYTES * values > limits.FILE_BYTES:
        raise InputError(f"the file, with its {values:,} values, is past the limit of {limits.FILE_BYTES >> 20} MiB")
    if data.count(b"\\") > limits.ESCAPES:
        raise InputError(f"the file holds more escapes than the limit of {limits.ESCAPES:,}")


def _decode(data: bytes) -> str:
    """The same JSON, in ASCII if it was UTF-8: one wide character would quadruple the size of a Python string."""
    encoding, wide = json.detect_encoding(data), 0
    if not encoding.startswith("utf-8"):
        if 2 * len(data) > limits.FILE_BYTES:
            raise InputError(f"the limit for UTF-16 and UTF-32 is {limits.FILE_BYTES >> 21} MiB; save it as UTF-8")
        return data.decode(encoding)

    def escape(match: re.Match[bytes]) -> bytes:
        nonlocal wide
        string = match[0]
        if string.isascii() and string.count(rb"\u") == string.count(rb"\u00"):
            return string
        wide += len(string)
        if wide > limits.WIDE_BYTES:
            raise InputError(f"the strings that are not ASCII exceed the limit of {limits.WIDE_BYTES:,} bytes in all")
        return json.dumps(json.loads(string.decode())).encode()

    start = len(codecs.BOM_UTF8) if encoding == "utf-8-sig" else 0
    return str(memoryview(_STRING.sub(escape, data))[start:], "ascii")


def parse(data: bytes) -> dict[str, Any]:
    """The certificate as a dictionary, with its envelope and format version checked."""
    if (kind := kind_of(data)) not in (Kind.CERTIFICATE, Kind.JSON, None):
        raise InputError(f"not a certificate: the file is {kind.value}{_ADVICE.get(kind, '')}")
    require_small(data)
    try:
        document = json.loads(
            _decode(data),
            object_pairs_hook=unique_keys,
            parse_int=_small_integer,
            parse_float=_no_float,
            parse_constant=_no_float,
        )
    except RecursionError:
        raise InputError(f"values are nested deeper than the limit of {limits.NESTING}") from None
    except UnicodeDecodeError as error:
        cause = "JSON" if error.encoding == "ascii" else f"JSON in {error.encoding.upper()}"
        raise InputError(
            f"not a certificate: the file is not {cause} (byte {error.object[error.start]:#04x})"
        ) from None
    except json.JSONDecodeError as error:
        raise InputError(f"not a certificate: the file is truncated or is not JSON ({error})") from None
    require_shallow(document)
    if not isinstance(document, dict) or not isinstance(document.get("signed"), dict):
        spec = "; it is a spec, from which `certify rate` makes one" * (
            isinstance(document, dict) and "protocol" in document
        )
        raise InputError(f'not a certificate: the JSON has no "signed" object{spec}')
    version = document["signed"].get("format")
    if version not in (FIRST_FORMAT, FORMAT):
        raise InputError(f"unknown format {quote(version)}; this release reads {FIRST_FORMAT} and {FORMAT}")
    if version == FIRST_FORMAT:
        require_first_format(document["signed"])
    signed = Table(document, "", ("signed", "signatures")).table("signed", ("format", "statement", "claim", "witness"))
    for key in ("statement", "claim", "witness"):
        signed.value(key)
    signature_lines(document)
    return document


def signature_lines(document: dict[str, Any]) -> list[list[str]]:
    found = []
    for table in Table(document, "").tables("signatures", ("sshsig",), 0, limits.SIGNATURES):
        lines = sequence(table.value("sshsig"), table.name("sshsig"), 0, 100)
        if not all(isinstance(line, str) and len(line) <= limits.TEXT_CHARACTERS for line in lines):
            raise InputError(f"{table.name('sshsig')} must hold lines of at most {limits.TEXT_CHARACTERS} characters")
        found.append(lines)
    return found


def canonical(signed: Any) -> bytes:
    """The RFC 8785 bytes. Sorting by code point suffices, since every key of the format is ASCII."""
    return json.dumps(signed, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()
