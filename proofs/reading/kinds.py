"""What a file looks like, from its first bytes. This only words the refusal of a file given in the wrong place."""

from __future__ import annotations

import json
import re
from enum import Enum


class Kind(Enum):
    EMPTY = "empty"
    CERTIFICATE = "a certificate"
    JSON = "a JSON file"
    COMMENTED = "JSON behind a comment, which JSON does not allow"
    REPORT = "a report, which only describes a certificate"
    PAGE = "an HTML or XML page"
    PRIVATE_KEY = "a private key"
    PUBLIC_KEY = "a public key"
    SIGNATURE = "a signature alone"
    POINTER = "a Git LFS pointer, which stands in for a file that was not fetched"
    PICTURE = "a picture or a PDF"
    ARRAYS = "a NumPy, MATLAB, HDF5 or zip file"
    COMPRESSED = "a compressed file"
    SPEC = "a spec"
    TABLE = "a table, such as a CSV file"


_HEAD_BYTES = 4096
_MAGIC = {
    Kind.PICTURE: (b"\x89PNG", b"\xff\xd8\xff", b"%PDF"),
    Kind.ARRAYS: (b"\x93NUMPY", b"MATLAB ", b"\x89HDF", b"PK\x03\x04"),
    Kind.COMPRESSED: (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"),
}
_OPENINGS = {  # the first that matches counts
    Kind.CERTIFICATE: r'\{\s*"(signed|signatures)"',
    Kind.JSON: r"\{",
    Kind.COMMENTED: r'(?s)/[/*].*\{\s*"',
    Kind.REPORT: r"(# |(?s:<.*<title>))Key-rate certificate report|% (Key rate|Expected key), in full",
    Kind.PAGE: r"<[!?a-zA-Z]",
    Kind.PRIVATE_KEY: r"-----BEGIN [A-Z ]*PRIVATE KEY",
    Kind.PUBLIC_KEY: r"(ssh|ecdsa|sk)-\S+ AAAA",
    Kind.SIGNATURE: r"-----BEGIN SSH SIGNATURE",
    Kind.POINTER: r"version https://git-lfs",
    Kind.SPEC: r"""(?ms).*^protocol *= *["']""",
    Kind.TABLE: r"(#.*+\s++)*+([-+\w. ]+[,;\t])+[-+\w. ]+\r?\n",
}


def kind_of(data: bytes) -> Kind | None:
    head = data[:_HEAD_BYTES]
    text = head.decode(json.detect_encoding(head), errors="replace").lstrip()
    if not text and head == data:
        return Kind.EMPTY
    found = [kind for kind, magic in _MAGIC.items() if head.startswith(magic)]
    return next(iter(found + [kind for kind, opening in _OPENINGS.items() if re.match(opening, text)]), None)
