"""A file given in the wrong place is refused as what it is."""

import gzip

import pytest

import proofs
from proofs.frontend.files import read_signers
from proofs.reading import document
from proofs.reading.kinds import Kind, kind_of

FILES = [
    (Kind.EMPTY, b""),
    (Kind.EMPTY, b" \r\n"),
    (Kind.COMMENTED, b'// my link\n{"protocol": "dmcv"}'),
    (Kind.COMMENTED, '/* µ */ {\n "signed": {}}'.encode("utf-16")),
    (Kind.REPORT, "<!DOCTYPE html>\n<title>Key-rate certificate report: ξ</title>".encode()),
    (Kind.REPORT, b"# Key-rate certificate report\n"),
    (Kind.REPORT, b"% Expected key, in full: 0.1"),
    (Kind.PAGE, b"\xef\xbb\xbf\n<html><title>Sign in</title>"),
    (Kind.PRIVATE_KEY, b"-----BEGIN OPENSSH PRIVATE KEY-----\n"),
    (Kind.PUBLIC_KEY, b"ssh-ed25519 AAAAC3Nz lab\n"),
    (Kind.SIGNATURE, b"-----BEGIN SSH SIGNATURE-----\n"),
    (Kind.POINTER, b"version https://git-lfs.github.com/spec/v1\n"),
    (Kind.PICTURE, b"%PDF-1.7\n\xff"),
    (Kind.ARRAYS, b"\x93NUMPY\x01\x00"),
    (Kind.COMPRESSED, gzip.compress(b"{}", mtime=0)),
    (Kind.SPEC, b'# a link\ntitle = "x"\nprotocol = "dmcv"\n'),
    (Kind.TABLE, b"# bench 2\nsignal,x,p\r\n0,0.5,-0.1\r\n"),
]


@pytest.mark.parametrize(("kind", "data"), FILES, ids=lambda value: getattr(value, "name", "file"))
def test_no_certificate(kind, data):
    assert kind_of(data) is kind
    with pytest.raises(proofs.InputError, match=f"not a certificate: the file is {kind.value}"):
        document.parse(data)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b'{"protocol": "dmcv"}', "it is a spec"),
        (b'{"counts": []}', '"signed" object$'),
        (b'["protocol"]', '"signed" object$'),
        (b'{"signed": {', "truncated"),
        (b"plain words", "is not JSON"),
        (b" " * 5000 + b"{}", '"signed" object$'),
        ("{“signed”: {}}".encode(), r"is not JSON \(byte 0xe2\)"),
        ('{"signed": "ü"}'.encode("cp1252"), r"is not JSON in UTF-8 \(byte 0xfc\)"),
    ],
    ids=range(8),
)
def test_json_that_is_no_certificate(data, words):
    with pytest.raises(proofs.InputError, match=words):
        document.parse(data)


def test_a_large_file_of_another_kind_is_not_blamed_for_its_size(monkeypatch):
    monkeypatch.setattr(document.limits, "JSON_VALUES", 2)
    with pytest.raises(proofs.InputError, match="is a table"):
        document.parse(b"0,1,2\n" * 10)


def test_no_list_of_signers():
    with pytest.raises(proofs.InputError, match="the file is a public key; each line must have a name"):
        read_signers(b"ssh-ed25519 AAAAC3Nz lab\n")
    with pytest.raises(proofs.InputError, match="the file is a certificate"):
        read_signers(b'{\n "signed": {}}')
    with pytest.raises(proofs.InputError, match="line 2: expected a principal"):
        read_signers(b"# keys\nlab,auditor\n")
