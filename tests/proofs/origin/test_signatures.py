"""Signatures and allowed_signers, against the real ssh-keygen and against forgeries."""

import base64
import fnmatch
import hashlib
import subprocess
import time

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from hypothesis import given, settings
from hypothesis import strategies as st

from certify.keys import fingerprint, generate_key, public_line, sign_message
from proofs.errors import InputError
from proofs.origin.signatures import BEGIN, END, NAMESPACE, Origin, Signer, check_signatures, pack
from proofs.origin.signers import MAX_BYTES, AllowedSigner, parse_allowed_signers

MESSAGE = b'{"claim":1}'
KEY, OTHER = Ed25519PrivateKey.generate(), Ed25519PrivateKey.generate()
PUBLIC, SIGNATURE = public_line(KEY), sign_message(MESSAGE, KEY)
BLOB = base64.b64decode("".join(SIGNATURE[1:-1]))
P = 2**255 - 19
ORDER_8 = 0x7A03AC9277FDC74EC6CC392CFA53202A0F67100D760B3CBA4FD84D3D706A17C7


def ssh_keygen(*arguments):
    return subprocess.run(["ssh-keygen", *map(str, arguments)], input=MESSAGE, capture_output=True)


def ssh_sign(path, *options):
    return ssh_keygen("-Y", "sign", "-n", NAMESPACE, "-f", path, *options).stdout.decode().splitlines()


def ssh_trusts(folder, text, *options, signature=SIGNATURE):
    (folder / "allowed").write_text(text)
    (folder / "sig").write_text("\n".join(signature) + "\n")
    files = ["-f", folder / "allowed", "-s", folder / "sig"]
    return ssh_keygen("-Y", "verify", "-I", "lab", "-n", NAMESPACE, *files, *options).returncode == 0


def origin(text, signatures=(SIGNATURE,), encoding="utf-8"):
    return check_signatures(MESSAGE, signatures, parse_allowed_signers(text.encode(encoding)))


def armour(blob):
    return [BEGIN, base64.b64encode(blob).decode(), END]


def altered(**changes):
    fields = {
        "key": base64.b64decode(PUBLIC.split()[1]),
        "namespace": NAMESPACE.encode(),
        "reserved": b"",
        "hash_name": b"sha512",
        "signature": BLOB[-83:],
    }
    return armour(BLOB[:10] + pack(*(fields | changes).values()))


def test_signatures_of_ssh_keygen(tmp_path):
    key = generate_key(tmp_path / "key")
    assert ssh_sign(tmp_path / "key") == sign_message(MESSAGE, key)
    for name in ("sha512", "sha256"):
        result = check_signatures(MESSAGE, [ssh_sign(tmp_path / "key", "-O", f"hashalg={name}")], None)
        assert result == Origin("valid", (Signer(fingerprint(key), ()),), None)
    ssh_keygen("-t", "ecdsa", "-N", "", "-f", tmp_path / "ecdsa")
    assert origin(f"other {(tmp_path / 'ecdsa.pub').read_text()}lab {PUBLIC}").status == "trusted"


@pytest.mark.parametrize(("kind", "name"), [("rsa", "ssh-rsa"), ("ecdsa", "ecdsa-sha2-nistp256")])
def test_a_signature_of_another_type_counts_as_absent(tmp_path, kind, name):
    ssh_keygen("-t", kind, "-N", "", "-f", tmp_path / "key")
    other, listed = ssh_sign(tmp_path / "key"), f"lab {(tmp_path / 'key.pub').read_text()}"
    result = origin(f"lab {PUBLIC}", [SIGNATURE, other])
    assert (result.status, result.signers, result.problem) == ("trusted", (Signer(fingerprint(KEY), ("lab",)),), None)
    (warning,) = result.warnings
    assert warning.startswith(f'Signature 2 is of the unsupported type "{name}". It was not checked')
    alone = check_signatures(MESSAGE, [other], None)
    assert (alone.status, alone.signers, alone.problem, len(alone.warnings)) == ("unsigned", (), None, 1)
    assert "only Ed25519 signatures can be checked" in origin(listed, [other]).problem
    spoiled = origin(f"lab {PUBLIC}", [other, sign_message(b"another", KEY)])
    assert (spoiled.status, spoiled.warnings) == ("invalid", alone.warnings)


def test_a_forger_gains_no_signer_by_renaming_a_key():
    renamed = altered(key=pack(b"ssh-ed25518", KEY.public_key().public_bytes_raw()))
    result = origin(f"lab {PUBLIC}", [renamed])
    assert (result.status, result.signers) == ("unsigned", ()) and result.problem.startswith("no listed key signed")


def test_the_reserved_field_is_ignored_as_by_ssh_keygen(tmp_path):
    """The signed bytes have an empty one, whatever the signature holds."""
    over_it = b"SSHSIG" + pack(NAMESPACE.encode(), b"tag", b"sha512", hashlib.sha512(MESSAGE).digest())
    for lines, trusted in (
        (altered(reserved=b"tag"), True),
        (altered(reserved=b"tag", signature=pack(b"ssh-ed25519", KEY.sign(over_it))), False),
    ):
        assert ssh_trusts(tmp_path, f"lab {PUBLIC}\n", signature=lines) == trusted
        assert origin(f"lab {PUBLIC}", [lines]).status == ("trusted" if trusted else "invalid")


def test_statuses():
    assert check_signatures(MESSAGE, [], None) == Origin("unsigned", (), None)
    assert origin(f"lab {PUBLIC}", []) == Origin("unsigned", (), "no listed key signed the certificate")
    for text in ("", f"lab {public_line(OTHER)}"):
        assert origin(text).status == "valid"
        assert origin(text).problem == "no listed key signed the certificate"
    result = origin(f"a,b {PUBLIC}\nb,c {PUBLIC}", [sign_message(MESSAGE, OTHER), SIGNATURE, altered()])
    signers = (Signer(fingerprint(OTHER), ()), Signer(fingerprint(KEY), ("a", "b", "c")))
    assert result == Origin("trusted", signers, None)


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ([], "BEGIN and END"),
        (["x", *SIGNATURE[1:]], "BEGIN and END"),
        ([*SIGNATURE[:-1], "x"], "BEGIN and END"),
        ([BEGIN, 1, END], "BEGIN and END"),
        ([BEGIN, "!", *SIGNATURE[1:]], "not base64"),
        ([BEGIN, "\ud800", *SIGNATURE[1:]], "not base64"),
        ([BEGIN, "A", END], "not base64"),
        (armour(b"X" + BLOB[1:]), "version 1"),
        (armour(BLOB[:9] + b"\2" + BLOB[10:]), "version 1"),
        (armour(BLOB + b"\0"), "trailing"),
        (armour(BLOB[:-1]), "truncated"),
        (altered(key=pack(b"ssh-ed25519", bytes(31))), "damaged"),
        (altered(key=pack(b"ssh-rsa\x1b[2J", bytes(32))), "damaged"),
        (altered(key=b""), "damaged"),
        (altered(key=pack(b"ssh-rsa", bytes(32)), namespace=b"git"), "namespace"),
        (altered(key=base64.b64decode(PUBLIC.split()[1]) + b"\0"), "32 bytes"),
        (altered(namespace=b"git"), "namespace"),
        (altered(hash_name=b"md5"), "neither"),
        (altered(hash_name=b"sha256"), "does not match"),
        (altered(signature=pack(b"ssh-ed25518", BLOB[-64:])), "not an Ed25519 signature"),
        (altered(signature=BLOB[-83:] + b"\0"), "does not match"),
        (sign_message(MESSAGE + b" ", KEY), "does not match"),
    ],
)
def test_one_bad_signature_spoils_a_trusted_one(lines, reason):
    result = origin(f"lab {PUBLIC}", [SIGNATURE, lines])
    assert (result.status, result.signers) == ("invalid", (Signer(fingerprint(KEY), ("lab",)),))
    assert result.problem.startswith("signature 2 is invalid")
    assert reason in result.problem


def test_every_byte_matters():
    for index in range(len(BLOB)):
        for blob in (BLOB[:index], BLOB[:index] + bytes([BLOB[index] ^ 0x80]) + BLOB[index + 1 :]):
            assert check_signatures(MESSAGE, [armour(blob)], None).status == "invalid"


@pytest.mark.parametrize("y", [0, 1, P - 1, P, P + 1, ORDER_8, P - ORDER_8])
@pytest.mark.parametrize("sign", [0, 2**255])
def test_small_order_keys(y, sign):
    """R = 0 and s = 0 satisfy s·B = R + h·A whenever 8 divides h, and need no secret."""
    point, zero = (y + sign).to_bytes(32, "little"), (1).to_bytes(32, "little")
    forged = altered(key=pack(b"ssh-ed25519", point), signature=pack(b"ssh-ed25519", zero + bytes(32)))
    for seed in range(32):
        result = check_signatures(hashlib.sha256(bytes([seed])).digest(), [forged], None)
        assert (result.status, result.signers) == ("invalid", ())
        assert "small order" in result.problem


@pytest.mark.parametrize(
    ("start", "refusal"),
    [
        ("lab", None),
        (" \tlab\t", None),
        ('"The Lab,lab"', None),
        ("l*,!other", None),
        ('lab namespaces="git,qkd-certificate"', None),
        ('lab NameSpaces="q?d-*e*,!git"', None),
        (r'lab namespaces="a \" b,*"', None),
        ('lab valid-after="20200101",valid-before="299901011200Z"', None),
        ("!lab", "no principal"),
        ("lab,!l?b", "no principal"),
        ('""', "no principal"),
        ('lab namespaces="git"', "namespace"),
        ('lab namespaces=""', "namespace"),
        ('lab namespaces="qkd"', "namespace"),
        ('lab namespaces="QKD-certificate"', "namespace"),
        ('lab namespaces="git, qkd-certificate"', "namespace"),
        ('lab namespaces="[q]kd-certificate"', "namespace"),
        ('lab namespaces="*,!qkd-*"', "namespace"),
        ('lab namespaces="!qkd-*,*"', "namespace"),
        ('lab namespaces="!git"', "namespace"),
        ('lab valid-after="29990101"', "not yet valid"),
        ('lab valid-before="20200101000000utc"', "expired"),
        ("lab cert-authority", "cert-authority"),
        ('lab cert-authority,namespaces="*"', "cert-authority"),
        ('lab namespaces="*",from="a b,c"', "unsupported option 'from'"),
        ("lab =x", "unsupported"),
    ],
)
def test_options_agree_with_ssh_keygen(tmp_path, start, refusal):
    text = f'{start} {PUBLIC} a "comment\n'
    result = origin(text)
    assert ssh_trusts(tmp_path, text) == (result.status == "trusted") == (refusal is None)
    if refusal:
        assert refusal in result.problem
        assert origin(f"{text}second {PUBLIC}").signers[0].principals == ("second",)


@pytest.fixture
def two_hours_east():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(("second", "valid"), [(-1, False), (0, True), (5, True), (6, False)])
def test_ends_of_validity_and_time_zones(tmp_path, two_hours_east, second, valid):
    text = f'lab valid-after="203001010200",valid-before="20300101000005Z" {PUBLIC}\n'
    now = 1893456000 + second
    assert (parse_allowed_signers(text.encode())[0].refusal(NAMESPACE, now) is None) == valid
    assert ssh_trusts(tmp_path, text, time.strftime("-Overify-time=%Y%m%d%H%M%SZ", time.gmtime(now))) == valid


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (f"{PUBLIC} lab", "expected a principal"),
        (f'"lab {PUBLIC}', "expected a principal"),
        (f'lab namespaces="* {PUBLIC}', "expected a principal"),
        (f"lab {PUBLIC[:-4]}", "damaged"),
        (f"lab {PUBLIC.replace('AAAAC3', 'AAAAC4')}", "damaged"),
        (f"lab\x1b[2J {PUBLIC}", "printable"),
        (f"Zoë {PUBLIC}", "UTF-8"),
        (f"# x\rlab {PUBLIC}", "carriage return"),
        (f'lab namespaces="*,\0" {PUBLIC}', "NUL"),
        (f"lab namespaces=x*x {PUBLIC}", "double quotes"),
        (f'lab namespaces="git",namespaces="*" {PUBLIC}', "once"),
        (f'lab namespaces="*", {PUBLIC}', "stray comma"),
        (f'lab valid-after="2020-01-01" {PUBLIC}', "YYYYMMDD"),
        (f'lab valid-after="20201301" {PUBLIC}', "YYYYMMDD"),
        (f'lab valid-after="19700101Z" {PUBLIC}', "after 1970"),
        (f'lab valid-after="20200101",valid-before="20200101" {PUBLIC}', "later"),
        pytest.param(f"{'a,!b,' * 500} {PUBLIC}", "limit", id="negations"),
    ],
    ids=lambda value: "line" if len(value) > 30 else None,  # the key is random, and parallel runs need stable names
)
def test_malformed_lines_are_named(line, reason):
    with pytest.raises(InputError, match=f"line 3: .*{reason}"):
        origin(f"# keys\n\n{line}\n", encoding="latin-1")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_resaved_files(encoding):
    text = f'\ufeff"Zoë Lab" {PUBLIC}\r\n\r\n  # old\u2028x {PUBLIC}\r\n'
    assert origin(text, encoding=encoding).signers[0].principals == ("Zoë Lab",)


def test_comments_in_a_legacy_code_page():
    assert origin(f"# Zoë\nlab {PUBLIC} Zoë", encoding="cp1252").status == "trusted"


def test_limits():
    assert parse_allowed_signers(b"#" * MAX_BYTES) == []
    with pytest.raises(InputError, match="limit"):
        parse_allowed_signers(b"#" * (MAX_BYTES + 1))
    assert origin(f'lab namespaces="{"*" * 100_000}x" {PUBLIC}').status == "valid"
    assert origin(f"{'a' * 200},!{'*a' * 100}b {PUBLIC}").status == "trusted"


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.text("ab*?", max_size=6), st.text("ab", max_size=6))
def test_patterns_agree_with_fnmatch(pattern, name):
    entry = AllowedSigner(1, ("lab",), b"", pattern)
    assert (entry.refusal(name, 0) is None) == fnmatch.fnmatchcase(name, pattern)
