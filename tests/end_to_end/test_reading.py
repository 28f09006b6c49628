"""The readers: what a re-saved file keeps, what a malformed one gets, and a short seeded run of the fuzzer."""

import codecs
import json
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import proofs
from certify import keys
from certify.arrayfiles.packing import pack
from certify.specs import load_spec
from proofs import InputError
from proofs.reading import document
from proofs.reading.hermitian import read_hermitian
from tools.fuzzing import hostile, readers

SIGNERS = f"lab@example.org {keys.public_line(readers.KEY)}\n".encode()


def signed_certificate():
    certificate = hostile.blank(hostile.matrices(title='Δ "é" \\ / \U0001f511 \u2028\t'))
    signature = keys.sign_message(document.canonical(certificate["signed"]), readers.KEY)
    return certificate | {"signatures": [{"sshsig": signature}]}


def backwards(value):
    if isinstance(value, dict):
        return {key: backwards(value[key]) for key in reversed(value)}
    return [backwards(item) for item in value] if isinstance(value, list) else value


CERTIFICATE = signed_certificate()
TEXT = json.dumps(CERTIFICATE, indent=2, ensure_ascii=False)
DATA = TEXT.encode()

RESAVED = {
    "compact": json.dumps(CERTIFICATE, separators=(",", ":"), ensure_ascii=False).encode(),
    "tabs and escapes": json.dumps(CERTIFICATE, indent="\t").encode(),
    "sorted": json.dumps(CERTIFICATE, sort_keys=True).encode(),
    "reversed": json.dumps(backwards(CERTIFICATE)).encode(),
    "escaped base64": DATA.replace(b"/", b"\\/").replace(b"+", b"\\u002B").replace(b"=", b"\\u003d"),
    "CRLF": DATA.replace(b"\n", b"\r\n"),
    "CR": DATA.replace(b"\n", b"\r"),
    "padded": b"\n \t" + DATA + b"\r\n\r\n",
    "mark and CRLF": codecs.BOM_UTF8 + DATA.replace(b"\n", b"\r\n"),
    **{name: TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
}

MALFORMED = {
    "duplicate key": (DATA.replace(b'"unit"', b'"key_rate": "1", "unit"'), '"key_rate" appears twice'),
    "duplicate by escape": (DATA.replace(b'"unit"', b'"key_rat\\u0065": "1", "unit"'), '"key_rate" appears twice'),
    "unknown top key": (DATA.replace(b'"signatures"', b'"note": "", "signatures"'), "unknown key note"),
    "unknown claim key": (DATA.replace(b'"unit"', b'"note": "", "unit"'), "unknown key claim.note"),
    "unknown statement key": (DATA.replace(b'"leak"', b'"lake": "", "leak"'), "unknown key reconciliation.lake"),
    "unknown array key": (DATA.replace(b'"dtype"', b'"order": "F", "dtype"'), "unknown key"),
    "key that does not apply": (DATA.replace(b'"epsilon"', b'"kappa": "1", "epsilon"'), "kappa has no meaning"),
    "default left out": (DATA.replace(b'"tolerance": "0"', b""), "spells out every default"),
    "float": (DATA.replace(b'"-1e9"', b"-1.5"), "writes numbers as strings"),
    "NaN": (DATA.replace(b'"-1e9"', b"NaN"), "writes numbers as strings"),
    "integer": (DATA.replace(b'"-1e9"', b"-9"), "written as a string"),
    "other digits": (DATA.replace(b'"-1e9"', '"-١"'.encode()), "decimal number"),
    "later format": (DATA.replace(b"certificate/2", b"certificate/3"), "unknown format"),
    "lone surrogate": (DATA.replace("Δ".encode(), b"\\ud800"), "lone surrogate"),
    "surrogates in UTF-8": (DATA.replace("Δ".encode(), b"\xed\xa0\xbd\xed\xb4\x91"), "not JSON"),
    "escaped wide character": (DATA.replace("Δ".encode(), "\\Δ".encode()), "not JSON"),
    "wide character outside a string": (DATA + "\u00a0".encode(), "not JSON"),
    "legacy code page": (TEXT.encode("cp1252", "replace"), "not JSON"),
    "two certificates": (DATA + DATA, "not JSON"),
    "truncated": (DATA[: len(DATA) // 2], "truncated"),
    "empty": (b"", "not a certificate"),
    "spec": (b'protocol = "dmcv"\n', "not a certificate"),
    "other JSON": (b'[{"signed": {}}]', "not a certificate"),
    "PNG": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a certificate"),
}


@pytest.mark.parametrize("name", RESAVED)
def test_a_resaved_certificate_keeps_its_verdict_and_signature(name):
    verdict = proofs.verify(RESAVED[name], SIGNERS)
    assert RESAVED[name] != DATA
    assert verdict == proofs.verify(DATA, SIGNERS)
    assert verdict.signature == "trusted"


@pytest.mark.parametrize("name", MALFORMED)
def test_a_malformed_file_names_its_fault(name):
    data, message = MALFORMED[name]
    with pytest.raises(InputError, match=message):
        proofs.verify(data)


def test_the_command_gives_each_malformed_file_one_line_and_status_2(cli, tmp_path):
    for name, (data, _) in MALFORMED.items():
        (tmp_path / name).write_bytes(data)
    result = cli(*MALFORMED, module="proofs")
    assert (result.returncode, result.stdout) == (2, "")
    assert [line.partition(": UNUSABLE: ")[0] for line in result.stderr.splitlines()] == list(MALFORMED)


def test_every_truncation_is_refused():
    for end in range(len(DATA)):
        with pytest.raises(InputError, match="not a certificate"):
            proofs.verify(DATA[:end])


PIECES = [b'"', b"\\", b"\\\\", b"\\u", b"00", b"e9", b"\\ud83d", b"\\udd11", b'","', b"\n", b"\xc3", b"a"]


@settings(max_examples=500, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*PIECES, "é".encode(), hostile.ASTRAL]), max_size=8))
def test_the_reader_agrees_with_plain_json_on_strings(pieces):
    witness = b'["%s"]' % b"".join(pieces)
    data = hostile.encode(hostile.envelope({}, "@")).replace(b'"@"', witness)
    try:
        expected = json.loads(data.decode())
    except ValueError:
        with pytest.raises(InputError):
            document.parse(data)
    else:
        assert document.parse(data) == expected


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(("row", "column", "change"), [(0, 2, 1), (2, 1, 1), (1, 0, 1j), (1, 2, 1j), (2, 2, 1j)])
def test_one_entry_makes_a_matrix_not_hermitian(packed, row, column, change):
    def read(rows):
        typed = [[[repr(x.real), repr(x.imag)] for x in map(complex, line)] for line in rows]
        return read_hermitian(pack(np.array(rows)) if packed else typed, "m", 3)

    rows = [[1, 2 + 1j, 3], [2 - 1j, 4, 5j], [3, -5j, 6]]
    assert read(rows).trace() == 11
    rows[row][column] += change
    with pytest.raises(InputError, match=rf"entry \[{max(row, column)}\]\[{min(row, column)}\]"):
        read(rows)


@pytest.mark.parametrize(
    "source", [None, 7, [1], {"signed": object()}, "", "a\0b", "\ud800", "{\ud800", bytearray(b"x")]
)
def test_a_wrong_argument_is_an_input_error(source):
    with pytest.raises(InputError):
        proofs.verify(source)


@pytest.mark.parametrize("signers", [0, ["allowed_signers"], "no such file"])
def test_wrong_signers_are_an_input_error(signers):
    with pytest.raises(InputError):
        proofs.verify(DATA, signers)


def test_a_key_in_a_spec_cannot_steer_the_terminal():
    with pytest.raises(InputError, match="nested deeper") as refusal:
        load_spec('{"\\u001b[2J": ' + "[" * 20 + "]" * 20 + "}")
    assert str(refusal.value).isprintable()


def test_the_fuzzers_seeds_are_valid():
    assert {proofs.verify(seed).signature for seed in readers.certificate_seeds()} == {"valid", "unsigned"}


@pytest.mark.parametrize("name", readers.READERS)
def test_mutated_seeds_keep_each_readers_promises(name):
    reader, rng, tried = readers.READERS[name], random.Random(0), set()
    seeds = reader.seeds()
    for _ in range(150):
        seed = rng.choice(seeds)
        tried.add(reader.mutate(seed, rng) or seed)
    assert len(tried) > 50
    for data in [*seeds, *tried]:
        reader.check(data)
