"""TOML, JSON and Python values in, tables of strings out, and TOML back. A number keeps its typed decimal."""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

from certify.doors.reading import Kind, parse, printable, require_small, unique_keys
from certify.files import decode_text, refuse_other_kind
from proofs import limits
from proofs.errors import InputError

_FREE_TEXT = ("title", "name", "file", "group", "notes", "base64", "positions")
MATRICES = ("matrix", "state", "overlaps", "effects", "projectors", "kraus")
_NUMBER = re.compile(r"([+-]?)([0-9_]*)\.?((?<=\.)[0-9_]*|)(e[+-]?[0-9_]+)?")
_TOML_NUMBER = re.compile(r"-?(inf|(0|[1-9][0-9]*)(\.[0-9]+)?(e[+-]?[0-9]+)?)")


def read_spec_text(data: bytes, name: str, wanted: str = "a spec, in TOML or plain JSON") -> dict[str, Any]:
    try:
        return _read_text(data, name)
    except InputError:
        refuse_other_kind(data, name, f"give {wanted}", Kind.SPEC, Kind.JSON, Kind.CERTIFICATE)
        raise


def _read_text(data: bytes, name: str) -> dict[str, Any]:
    require_small(data)
    text = decode_text(data, name)
    is_json = text.lstrip().startswith("{")
    if re.match(r"\s*\[\s*[{\d-]", text) and name.lower().endswith(".json"):
        raise InputError(f"{name} holds a JSON list; a spec is one object, between braces")
    try:
        if is_json:
            raw = json.loads(text, parse_float=str, parse_constant=str, object_pairs_hook=unique_keys)
        else:
            _require_short_keys(text)
            raw = tomllib.loads(text, parse_float=str)
    except RecursionError:
        raise InputError(f"{name}: values are nested deeper than the limit of {limits.NESTING}") from None
    except ValueError as error:
        verdict = f"is not valid {'JSON' if is_json else 'TOML'}"
        if not is_json and name.lower().endswith(".json"):
            verdict = "does not start with {, as JSON must here, and is not valid TOML either"
        raise InputError(f"{name} {verdict}: {error}{_hint(text, error)}") from None
    return parse(data) if is_json and "signed" in raw else dict(raw)


def _require_short_keys(text: str) -> None:
    """The TOML parser needs time and memory that grow as the square of a dotted key's length."""
    part = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\."""
    if re.search(rf"(?m)(?:^|[\[{{,])(?:{part}){{{4 * limits.NESTING}}}", text):
        raise RecursionError


def _hint(text: str, error: ValueError) -> str:
    position = re.search(r"line (\d+)", str(error))
    lines = text.split("\n")
    if not position or int(position[1]) > len(lines):
        return ""
    line = lines[int(position[1]) - 1].strip()[:80]
    if isinstance(error, json.JSONDecodeError) and text.startswith(("//", "/*", "#"), error.pos):
        return f"; JSON allows no comments, though TOML does: {printable(line)}"
    if re.search(r"=\s*-?\d+,\d", line):
        return f"; write decimals with a point in: {printable(line)}"
    if re.search("[“”„‘’]", line):
        return f"; use straight quotes in: {printable(line)}"
    return f"; the line is: {printable(line)}"


def tidy(value: Any, key: str = "", path: str = "", depth: int = 0) -> Any:
    """Plain tables and lists, with keys and words in lower case and numbers as decimal strings."""
    if depth > limits.NESTING:
        raise InputError(f"{printable(path[:80])}: values are nested deeper than the limit of {limits.NESTING}")
    path = path[:200]  # it is copied for each entry below
    if isinstance(value, Mapping):
        table: dict[str, Any] = {}
        for typed, item in value.items():
            name = str(typed).strip().lower()
            if name in table:
                raise InputError(f"{printable(f'{path}.{name}'.lstrip('.')[:80])} is given twice")
            table[name] = tidy(item, name, f"{path}.{name}".lstrip("."), depth + 1)
        return table
    if hasattr(value, "ndim"):
        if key in MATRICES and value.ndim == 2:
            from certify.specs.matrices import pack_matrix

            return pack_matrix(value, path, hermitian=key != "kraus")
        value = value.toarray() if hasattr(value, "toarray") else value
        value = list(value) if value.ndim else value.item()
    if isinstance(value, list | tuple):
        return [tidy(item, key, f"{path}[{k}]", depth + 1) for k, item in enumerate(value)]
    return _scalar(value, key, path)


def _scalar(value: Any, key: str, path: str) -> Any:
    if isinstance(value, bool) or value is None:
        return value
    if isinstance(value, int | Fraction) and max(abs(value.numerator), value.denominator) > 10**limits.EXPONENT:
        raise InputError(f"{printable(path[:80])} is past the limit of {limits.DIGITS} digits")
    if isinstance(value, complex):
        return [repr(value.real), repr(value.imag)]
    if key in _FREE_TEXT:
        return str(value)
    text = str(value).strip().lower().replace("\u2212", "-")
    if key == "shape" and (whole_number := re.fullmatch(r"([0-9]{1,9})(\.0*)?", text)):
        return int(whole_number[1])
    number = _NUMBER.fullmatch(text)
    if number and (number[2] or number[3]).strip("_"):
        sign, whole, fraction, exponent = (part.replace("_", "") for part in number.groups(""))
        return f"{sign.strip('+')}{whole or 0}{'.' * bool(fraction)}{fraction}{exponent}"
    return {"+inf": "inf", "infinity": "inf", "-infinity": "-inf"}.get(text, text)


def dump_spec(tables: Mapping[str, Any], comment: str = "") -> str:
    """TOML that reads back as exactly these tables. Lines of `comment` go on top."""
    import tomli_w

    class Typed(Decimal):
        """A number that is written as it was typed."""

        text: str

        def __str__(self) -> str:
            return self.text

    def typed(value: Any, key: str) -> Any:
        if isinstance(value, Mapping):
            return {name: typed(item, name) for name, item in value.items()}
        if isinstance(value, list):
            return [typed(item, key) for item in value]
        if not isinstance(value, str) or key in (*_FREE_TEXT, "sha256") or not _TOML_NUMBER.fullmatch(value):
            return value
        if re.fullmatch("-?[1-9][0-9]*|0", value):
            return int(value)
        if value == "-0":
            return value
        number = Typed(value)
        number.text = value
        return number

    header = "".join(f"# {printable(line)}".rstrip() + "\n" for line in comment.splitlines())
    return header + tomli_w.dumps(typed(tables, ""))
