"""What the fuzzer tries on each reader: seeds, mutations that respect the structure, and what must always hold."""

import base64
import codecs
import copy
import json
import random
import struct
import tomllib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

import proofs
from certify import keys
from certify.specs import PROTOCOLS, load_spec, template
from certify.specs.settings import parse_settings
from certify.specs.syntax import dump_spec, read_spec_text
from proofs import InputError, NotProved, SignatureError
from proofs.origin import signatures
from proofs.origin.signers import AllowedSigner, parse_allowed_signers
from proofs.reading import document
from tools.aliases import Json
from tools.fuzzing import hostile

KEY = Ed25519PrivateKey.from_private_bytes(bytes(range(32)))  # for fuzzing only: everyone knows it
MESSAGE = b"the signed bytes"
NUMBERS = ["0", "-0", "1", "-1", "2", "3", "10", "0.5", "1/3", "1e-9", "1e-30", "1e-400", "1e400", "-1e400", "1e401"]
NUMBERS += [
    "0." + "9" * 59,
    "0." + "0" * 58 + "1e-400",
    "9" * 60 + "e400",
    "1/" + "9" * 60,
    "1/0",
    "inf",
    "-inf",
    "nan",
]
ODDITIES = [
    None,
    True,
    0,
    1,
    -1,
    512,
    1.5,
    10**30,
    "",
    [],
    {},
    [[]],
    "é",
    "\U0001f511",
    "\ud800",
    "\x7f",
    "\x1b[2J",
    '\\"',
]
DOUBLES = [0.0, -0.0, 1.0, -1.0, 0.5, 5e-324, 1e-300, 1e300, -1.797e308, float("inf"), float("nan")]


@cache
def specs() -> list[Json]:
    counted = hostile.measured(states=2) | {"reconciliation": {"efficiency": "0.9", "direction": "direct"}}
    counted["measured"] = [signal | {"counts": ["5", "3", "0"]} for signal in counted["measured"]]
    counted["data"] = {"file": "a.csv", "sha256": "0" * 64, "samples": "9", "confidence": "0.9"}
    observed = hostile.bb84(dark_count="0") | {"reconciliation": {"pass_probability": "0.40", "error_rate": "0.50"}}
    del observed["channel"]
    observed["measured"] = [{"probabilities": [["1/112"] * 27 + [["0", "0.1"]]] * 4}] * 2
    halves = [["1/2", ["0", "0.1"]], [["0", "-0.1"], "1/2"]]
    return [
        hostile.dmcv(2, title="Δ \U0001f511", key_map={"postselect_amplitude": "0.3"}),
        hostile.dmcv(2, reduction="tail", key_map=hostile.grid(2), detector={"efficiency": "0.6"}),
        hostile.dmcv(constellation="qam", key_map={"sectors": "2"}, channel={"distance_km": "9", "excess_noise": "0"}),
        hostile.dmcv(source={"constellation": "custom", "points": [["1", "0"], ["0", "1"]]}, key_map={"sectors": "2"}),
        counted,
        hostile.bb84(reduction="cross-click"),
        hostile.bb84(reduction="flag-state"),
        observed,
        hostile.matrices(observables=1),
        hostile.matrices(
            observable=[{"name": "x", "matrix": halves, "value": ["0", "1"], "norm": "1"}],
            alice={"state": halves, "overlaps": [["1", "0.5"], ["0.5", "1"]]},
            projection={"weight": "0.01"},
        ),
    ]


def certificate_seeds() -> list[bytes]:
    certificates = [hostile.blank(spec) for spec in specs()]
    certificates[4]["signed"]["witness"]["channel"] = {"transmittance": "0.1", "phase": "0", "thermal_photons": "0"}
    both = ("states", "attacks")
    certificates += [
        hostile.exhibiting(hostile.lossless(key_map={"sectors": "2", "announce_rings": ["1"]}), 2, both),
        hostile.exhibiting(hostile.bb84(kappa="1", transmittance=hostile.TINY), 2),
        hostile.exhibiting(hostile.matrices(observables=1, alice={"state": hostile.array((2, 2), 0.5)}), 1, both),
    ]
    for certificate in certificates[::2]:
        certificate["signatures"] = [{"sshsig": keys.sign_message(document.canonical(certificate["signed"]), KEY)}]
    return [hostile.encode(certificate) for certificate in certificates]


def spec_seeds() -> list[bytes]:
    kraus = hostile.matrices(announcement=[{"kraus": [[1, 0], [0, 1]]}, {"kraus": hostile.array((2, 2))}])
    kraus["key_map"] = {"projectors": [[[1, 0], [0, 0]], [[0, 0], [0, 1]]]}
    texts = [*map(template, PROTOCOLS), *map(dump_spec, [*specs(), kraus]), *map(json.dumps, [*specs(), kraus])]
    return [text.encode() for text in texts] + [b"source.amplitude=0.5", b"measured[0].n=[0, 1]"]


@cache
def signature_seeds() -> list[bytes]:
    return [base64.b64decode("".join(keys.sign_message(MESSAGE, KEY)[1:-1]))]


def signers_seeds() -> list[bytes]:
    options = [
        "",
        'namespaces="qkd-*,!git" ',
        'valid-after="20200101",valid-before="299901010000Z" ',
        "cert-authority ",
    ]
    lines = [f"lab@example.org,!x?@* {option}{keys.public_line(KEY)} note\n" for option in options]
    return [*(line.encode() for line in lines), f'# keys\n"a b" {keys.public_line(KEY)}\r\n'.encode("utf-16")]


def _places(node: Any) -> Iterator[tuple[Any, Any]]:
    for key, value in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield node, key
        yield from _places(value)


@cache
def _donors() -> dict[str, list[Any]]:
    """Every key of every seed, with the values that it has."""
    found = {}
    for seed in [*certificate_seeds(), *(seed for seed in spec_seeds() if seed.startswith(b"{"))]:
        for node, key in _places(json.loads(seed)):
            if isinstance(key, str):
                found.setdefault(key, []).append(node[key])
    return found


def mutate_tree(tree: Json, rng: random.Random) -> None:
    """Change one place in parsed JSON or TOML. Most changes keep the type, so as to get past the reader."""
    places = list(_places(tree))
    if "signed" in tree and rng.random() < 0.6:
        places = list(_places(tree["signed"]["statement"]))
    node, key = rng.choice(places)
    value, roll = node[key], rng.random()
    if key == "base64" and roll < 0.8:
        data = bytearray(base64.b64decode(value))
        struct.pack_into("<d", data, 8 * rng.randrange(len(data) // 8), rng.choice(DOUBLES))
        node[key] = base64.b64encode(data).decode()
    elif isinstance(value, str | float) and roll < 0.7:
        node[key] = rng.choice(NUMBERS)
    elif roll < 0.3 and key in _donors():
        node[key] = copy.deepcopy(rng.choice(_donors()[key]))
    elif roll < 0.7 and isinstance(value, dict):
        added = rng.choice(list(_donors()))
        value[added] = copy.deepcopy(rng.choice(_donors()[added]))
    elif roll < 0.7 and isinstance(value, list):
        value.append(copy.deepcopy(rng.choice(value)))
    elif roll < 0.8:
        del node[key]
    else:
        node[key] = copy.deepcopy(rng.choice(ODDITIES))


def mutate_document(data: bytes, rng: random.Random) -> bytes | None:
    """None if the bytes have no structure left to work on."""
    try:
        is_json = data.startswith(b"{")
        tree = json.loads(data) if is_json else tomllib.loads(data.decode())
        for _ in range(rng.choice([1, 1, 2, 4])):
            mutate_tree(tree, rng)
        if "signed" in tree and rng.random() < 0.5:
            with suppress(Exception):  # the check meets the same error, and judges it
                tree = hostile.blank(tree["signed"]["statement"])  # a witness that fits the changed statement
        if not is_json:
            return dump_spec(tree).encode()
        return json.dumps(tree, ensure_ascii=rng.random() < 0.5).encode(rng.choice(["utf-8"] * 30 + ["utf-16"]))
    except (ValueError, LookupError, TypeError, RecursionError, struct.error):
        return None


def mutate_signature(data: bytes, rng: random.Random) -> bytes | None:
    """Replace one field and mend its length, which changes to single bytes would rarely do."""
    try:
        fields = signatures._fields(_armour(data))
    except ValueError:
        return None
    k = rng.randrange(5)
    point = signatures.KEY_PREFIX + rng.choice([0, 1, 2**255 - 20, 2**255 - 19, 2**256 - 1]).to_bytes(32, "little")
    cut = rng.randrange(len(fields[k]) + 1)
    fields[k] = rng.choice([fields[k][:cut], fields[k] + rng.randbytes(1), rng.choice(fields), b"sha256", point])
    return signatures.HEADER + signatures.pack(*fields)


def mutate_signers(data: bytes, rng: random.Random) -> bytes:
    words = [b'"', b'\\"', b",", b"!", b"*", b"?", b" ", b"\t", b"\r", b"\n", b"=", b"#", b"AAAA", b"ssh-rsa "]
    words += [b'namespaces="*"', b'valid-before="19700101"', b'valid-after="99991231235959"', b"verify-required"]
    at = rng.randrange(len(data) + 1)
    return data[:at] + rng.choice(words) + data[at + rng.choice([0, 0, 1, 8]) :]


def _harmless(error: Exception) -> None:
    """A message is one short line that cannot steer a terminal."""
    assert str(error).isprintable() and len(str(error)) < 2000, ascii(str(error)[:300])


def check_certificate(data: bytes) -> None:
    try:
        parsed = document.parse(data)
        assert parsed == json.loads(data), "the reader and plain JSON disagree"
        verdict = proofs.verify(data)
    except SignatureError as error:
        verdict = error.verdict
    except (InputError, NotProved) as error:
        return _harmless(error)
    assert verdict.statement == parsed["signed"]["statement"], "a signed key was not read"
    assert all(text.isprintable() for _, text in verdict.details()) and verdict.headline().startswith(
        verdict.status.upper()
    )
    assert json.loads(json.dumps(verdict.as_json()))["proved"]


def _armour(blob: bytes) -> list[str]:
    return [signatures.BEGIN, base64.b64encode(blob).decode(), signatures.END]


def check_signature(data: bytes) -> None:
    """The bytes as a signature, and as the text of one. Only the true signature may pass, with any reserved field."""
    (true,) = signature_seeds()
    head, namespace, tail = true.partition(signatures.NAMESPACE.encode())
    head, tail = head + namespace, tail[4:]  # what lies before and after the reserved field
    text = data.replace(b"\n", b"")
    try:
        decoded = base64.b64decode(text)
    except ValueError:
        decoded = b""
    armoured = [signatures.BEGIN, *data.decode("latin-1").split("\n"), signatures.END]
    for blob, lines in ((data, _armour(data)), (decoded if base64.b64encode(decoded) == text else b"", armoured)):
        origin = signatures.check_signatures(MESSAGE, [lines], None)
        genuine = blob == head + signatures.pack(blob[len(head) + 4 : -len(tail)]) + tail
        assert origin.status == ("valid" if genuine else "unsigned" if origin.warnings else "invalid")
        assert bool(origin.signers) == genuine and all(map(str.isprintable, origin.warnings))


def check_signers(data: bytes) -> None:
    """A line vouches only for a key written on it, and not at all with one more option that is unknown."""
    try:
        entries = parse_allowed_signers(data)
    except InputError as error:
        return _harmless(error)
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = data.decode("utf-16" if utf16 else "utf-8-sig", errors="replace").split("\n")
    for entry in entries:
        line, key = lines[entry.line - 1], base64.b64encode(entry.key).decode()
        assert key in line and all(name.isprintable() for name in entry.principals)
        assert (entry.refusal(signatures.NAMESPACE, 1_800_000_000) or "").isprintable()
        if line.count("ssh-ed25519") == 1:
            head, _, tail = line.partition("ssh-ed25519")
            for joint in " ,":
                stricter = f"\n{head.rstrip(' ' + chr(9))}{joint}unknown ssh-ed25519{tail}".encode()
                try:
                    found = parse_allowed_signers(stricter)
                except InputError:
                    continue
                bare = entry == AllowedSigner(entry.line, entry.principals, entry.key)
                lengthens_principals = bare and joint == ","
                assert lengthens_principals or all(e.unsupported is not None for e in found)


def check_spec(data: bytes) -> None:
    """The bytes as a file and as one --set. An accepted statement reads back unchanged from its own TOML."""
    try:
        load_spec(specs()[4], parse_settings([data[:200].decode(errors="surrogateescape")]))
    except InputError as error:
        _harmless(error)
    try:
        statement = load_spec(read_spec_text(data, "spec"))
    except InputError as error:
        return _harmless(error)
    assert load_spec(dump_spec(statement)) == statement


@dataclass(frozen=True)
class Reader:
    seeds: Callable
    mutate: Callable
    check: Callable


READERS = {
    "certificate": Reader(certificate_seeds, mutate_document, check_certificate),
    "signature": Reader(signature_seeds, mutate_signature, check_signature),
    "allowed_signers": Reader(signers_seeds, mutate_signers, check_signers),
    "spec": Reader(spec_seeds, mutate_document, check_spec),
}
