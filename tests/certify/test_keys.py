"""Key files: what we write and what ssh-keygen writes are interchangeable, and no key is ever lost."""

import errno
import os
import stat
import subprocess
import sys

import pytest

from certify import keys
from certify.keys import default_key, default_key_path, fingerprint, generate_key, load_key, public_line
from proofs.errors import InputError


def ssh_keygen(*arguments):
    command = ["ssh-keygen", *map(str, arguments)]
    return subprocess.run(command, input="", capture_output=True, text=True, check=True).stdout


def never_asked():
    raise AssertionError("asked for a passphrase")


@pytest.fixture(autouse=True)
def config(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lab.key"


@pytest.mark.parametrize("passphrase", ["", "long pässphrase " * 6])
def test_ssh_keygen_reads_our_keys(path, passphrase):
    key = generate_key(path, passphrase.encode(), "Zoë's lab")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert sorted(os.listdir(path.parent)) == ["lab.key", "lab.key.pub"]
    assert path.with_name("lab.key.pub").read_bytes() == f"{public_line(key)} Zoë's lab\n".encode()
    assert ssh_keygen("-y", "-P", passphrase, "-f", path).strip() == public_line(key)
    assert ssh_keygen("-l", "-f", f"{path}.pub").split()[1] == fingerprint(key)
    if passphrase:
        with pytest.raises(InputError, match="protected by a passphrase"):
            load_key(path)


@pytest.mark.parametrize("cipher", ["aes256-ctr", "aes256-gcm@openssh.com"])
def test_protected_key_from_ssh_keygen(path, cipher):
    ssh_keygen("-t", "ed25519", "-a", 1, "-Z", cipher, "-N", "secret", "-C", "", "-f", path)
    expected = path.with_name("lab.key.pub").read_text().strip()
    assert public_line(load_key(path, b"secret")) == public_line(load_key(path, lambda: b"secret")) == expected
    with pytest.raises(InputError, match="wrong passphrase"):
        load_key(path, b"other")
    with pytest.raises(InputError, match="none was given"):
        load_key(path, lambda: b"")


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_plain_key_resaved_needs_no_passphrase(path, encoding):
    key = generate_key(path)
    path.write_bytes(path.read_text().replace("\n", " \r\n").strip().encode(encoding))
    assert fingerprint(load_key(path, never_asked)) == fingerprint(load_key(path, b"x")) == fingerprint(key)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-t", "rsa", "-b", 1024], "not an Ed25519 key"),
        (["-t", "ecdsa"], "not an Ed25519 key"),
        (["-t", "ecdsa", "-m", "PEM"], "not a private key in OpenSSH format"),
        (["-t", "ed25519", "-Z", "3des-cbc"], "unsupported way"),
    ],
)
def test_foreign_keys(path, options, message):
    ssh_keygen(*options, "-a", 1, "-N", "secret", "-f", path)
    with pytest.raises(InputError, match=message):
        load_key(path, b"secret")
    with pytest.raises(InputError, match="is a public key"):
        load_key(f"{path}.pub")


def test_unreadable_and_damaged_files(path):
    for unreadable in (path, path.parent):
        with pytest.raises(InputError, match="cannot read"):
            load_key(unreadable)
    generate_key(path)
    whole = path.read_bytes()
    for content in (
        b"",
        bytes(range(256)),
        whole[:200],
        whole[:200] + whole[204:],
        whole.replace(b"A", b"!"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"damaged|not a private key"):
            load_key(path)


@pytest.mark.parametrize("name", ["lab.key", "lab.key.pub"])
@pytest.mark.parametrize("appears_late", [False, True])
@pytest.mark.parametrize("hard_links", [False, True])
def test_never_overwrites(path, monkeypatch, name, appears_late, hard_links):
    path.with_name(name).write_text("precious")
    if appears_late:
        monkeypatch.setattr(keys.os.path, "lexists", lambda _: False)
    if not hard_links:
        monkeypatch.setattr(keys.os, "link", raising(OSError(errno.EPERM, "no links")))
    with pytest.raises(InputError, match="exists"):
        generate_key(path)
    assert {file.name: file.read_text() for file in path.parent.iterdir()} == {name: "precious"}


def raising(error):
    def fail(*_):
        raise error

    return fail


def test_file_system_without_hard_links(path, monkeypatch):
    monkeypatch.setattr(keys.os, "link", raising(OSError(errno.EPERM, "no links")))
    assert fingerprint(generate_key(path)) == fingerprint(load_key(path))


def test_failure_leaves_nothing(path, monkeypatch):
    with pytest.raises(InputError, match="one line"):
        generate_key(path, comment="a\nb")
    with pytest.raises(InputError, match="does not exist"):
        generate_key(path / "key")
    monkeypatch.setattr(keys, "public_line", raising(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        generate_key(path)
    monkeypatch.setattr(keys.os, "fsync", raising(OSError(errno.ENOSPC, "No space left")))
    with pytest.raises(InputError, match="No space left"):
        generate_key(path)
    assert os.listdir(path.parent) == []


def test_default_key_path(tmp_path, monkeypatch):
    assert default_key_path() == tmp_path / "config/qkd-certify/id_ed25519"
    monkeypatch.setenv("HOME", str(tmp_path))
    for ignored in ("", "relative"):
        monkeypatch.setenv("XDG_CONFIG_HOME", ignored)
        assert default_key_path() == tmp_path / ".config/qkd-certify/id_ed25519"


def test_default_key_is_created_once():
    (first, created), (second, created_again) = default_key(never_asked), default_key(never_asked)
    assert (created, created_again) == (True, False)
    assert fingerprint(first) == fingerprint(second)
    default_key_path().unlink()
    with pytest.raises(InputError, match=r"id_ed25519\.pub already exists"):
        default_key()


def test_default_key_without_a_usable_folder(tmp_path):
    (tmp_path / "config").touch()
    with pytest.raises(InputError, match="XDG_CONFIG_HOME"):
        default_key()


def test_loser_of_a_race_uses_the_winners_key(monkeypatch):
    link, winner = os.link, []

    def overtaken(source, target):
        monkeypatch.setattr(keys.os, "link", link)
        code = "from certify.keys import *; key, new = default_key(); print(fingerprint(key), new)"
        winner.extend(subprocess.check_output([sys.executable, "-c", code], text=True).split())
        link(source, target)

    monkeypatch.setattr(keys.os, "link", overtaken)
    key, created = default_key()
    assert not created
    assert winner == [fingerprint(key), "True"]
    assert default_key_path().with_suffix(".pub").read_text().startswith(public_line(key))
