"""OpenSSH `allowed_signers` files: one `principals [options] key-type key [comment]` on each line.

A line vouches for its key only if we understand all of it. Another key type, `cert-authority` or an
unknown option makes the line vouch for nothing; a malformed line makes the file unusable.
"""

from __future__ import annotations

import base64
import codecs
import re
from dataclasses import dataclass
from datetime import UTC, datetime

from proofs.errors import InputError

__all__ = ["AllowedSigner", "parse_allowed_signers"]

MAX_BYTES = 1 << 20
MAX_NEGATION_WORK = 2000**2  # the sum of length² over the lists of principals that hold a "!"
KEY_PREFIX = b"\0\0\0\x0bssh-ed25519\0\0\0\x20"  # an Ed25519 key on the wire, before its 32 bytes

# Every repetition is possessive, so matching takes linear time.
_QUOTED = r'"(?:\\"|[^"])*+"'
_LINE = re.compile(
    rf'("[^"]*+"|[^ \t"]++)[ \t]++(?:((?:[^ \t"]|{_QUOTED})++)[ \t]++)??([\w@.-]++)[ \t]++(AAAA[^ \t]*+)'
)
_OPTION = re.compile(rf'(?:[^,"]|{_QUOTED})++')
_TIME = re.compile(r"(\d{4})(\d\d)(\d\d)(?:(\d\d)(\d\d)(\d\d)?)?(Z|UTC)?", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class AllowedSigner:
    """One line that lists an Ed25519 key. Times are seconds since 1970, and both ends are included."""

    line: int
    principals: tuple[str, ...]
    key: bytes
    namespaces: str = "*"
    valid_after: int | None = None
    valid_before: int | None = None
    unsupported: str | None = None

    def refusal(self, namespace: str, now: int) -> str | None:
        """Why this line does not vouch for its key in `namespace` at the time `now`; None if it does."""
        if self.unsupported is not None:
            return f"has the unsupported option {self.unsupported[:40]!a}"
        if not self.principals:
            return "admits no principal"
        if not _admits(self.namespaces.split(","), namespace):
            return f"does not allow the namespace {namespace}"
        if self.valid_after is not None and now < self.valid_after:
            return "is not yet valid"
        if self.valid_before is not None and now > self.valid_before:
            return "has expired"
        return None


def parse_allowed_signers(data: bytes) -> list[AllowedSigner]:
    """The lines that list Ed25519 keys, from UTF-8 text or UTF-16 text with a byte-order mark."""
    if len(data) > MAX_BYTES:
        raise InputError(f"allowed signers: the file exceeds the limit of {MAX_BYTES} bytes")
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")  # comments may hold anything
    signers = []
    work = 0
    for number, raw in enumerate(text.split("\n"), start=1):
        line = raw.strip(" \t\r")
        try:
            if "\0" in line or "\r" in line:
                raise ValueError("a NUL or a lone carriage return; save as UTF-8 with LF or CRLF line ends")
            if not line or line.startswith("#"):
                continue
            fields = _LINE.match(line)
            if fields is None:
                raise ValueError("expected a principal, then a key: lab@example.org ssh-ed25519 AAAA...")
            principals, options, key_type, key = fields.groups("")
            work += len(principals) ** 2 if "!" in principals else 0
            if work > MAX_NEGATION_WORK:
                raise ValueError("the lists with negated principals exceed the limit on their length")
            if key_type == "ssh-ed25519":
                signers.append(_signer(number, principals.strip('"'), options, key))
        except ValueError as error:
            raise InputError(f"allowed signers, line {number}: {error}") from None
    return signers


def _signer(line: int, principals: str, options: str, encoded_key: str) -> AllowedSigner:
    key = base64.b64decode(encoded_key) if re.fullmatch(r"[A-Za-z0-9+/]{68}", encoded_key) else b""
    if not key.startswith(KEY_PREFIX):
        raise ValueError("the ssh-ed25519 key is damaged; copy it again from the .pub file")
    if not principals.isprintable() or "\ufffd" in principals:
        raise ValueError("the principal is not printable text; save the file as UTF-8")
    items = _OPTION.findall(options)
    if ",".join(items) != options:
        raise ValueError("the options hold a stray comma")
    values: dict[str, str] = {}
    unsupported = None
    for item in items:
        name, _, value = item.partition("=")
        name = name.lower()
        if name not in ("namespaces", "valid-after", "valid-before"):
            unsupported = name
        elif name in values or not re.fullmatch(_QUOTED, value):
            raise ValueError(f'{name} must be given once, in double quotes: {name}="..."')
        else:
            values[name] = value[1:-1]
    after, before = _seconds(values.get("valid-after")), _seconds(values.get("valid-before"))
    if after is not None and before is not None and before <= after:
        raise ValueError("valid-before must be later than valid-after")
    patterns = principals.split(",")
    negated = [pattern for pattern in patterns if pattern.startswith("!")]
    names = [name for name in patterns if name and not name.startswith("!")]
    if negated:
        names = [name for name in names if _admits(["*", *negated], name)]
    return AllowedSigner(line, tuple(names), key, values.get("namespaces", "*"), after, before, unsupported)


def _seconds(text: str | None) -> int | None:
    """YYYYMMDD[HHMM[SS]], in local time unless Z or UTC follows."""
    if text is None:
        return None
    try:
        if found := _TIME.fullmatch(text):
            year, month, day, hour, minute, second = map(int, found.groups("0")[:6])
            moment = datetime(year, month, day, hour, minute, second, tzinfo=UTC if found[7] else None)
            if (seconds := int(moment.timestamp())) > 0:
                return seconds
    except (ValueError, OverflowError, OSError):
        pass
    raise ValueError(f"{text[:40]!a} is not a time after 1970 of the form YYYYMMDD[HHMM[SS]][Z]")


def _admits(patterns: list[str], name: str) -> bool:
    """Whether some pattern matches `name` and no negated one does. `*` is any bytes and `?` is one byte.

    Bit i of `reached` says that the pattern so far matches the first i bytes, so nothing is tried twice.
    """
    text = name.encode()
    every = (2 << len(text)) - 1
    ends: dict[int, int] = {}
    for index, byte in enumerate(text):
        ends[byte] = ends.get(byte, 0) | 2 << index
    ends[ord("?")] = every
    admitted = False
    for pattern in patterns:
        reached = 1
        for byte in pattern.removeprefix("!").encode():
            reached = (reached | -reached) & every if byte == ord("*") else reached << 1 & ends.get(byte, 0)
        if reached >> len(text):
            if pattern.startswith("!"):
                return False
            admitted = True
    return admitted
