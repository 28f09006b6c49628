"""The main commands and the Python API, as a user meets them."""

import json
import os
import pickle
import stat
import subprocess
from decimal import Decimal
from pathlib import Path

import pytest

import certify
import proofs
from certify import files, keys
from certify.specs import PROTOCOLS, load_spec
from certify.specs.syntax import dump_spec
from tools.reference.specs import psk


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "spec.toml").write_text(dump_spec(load_spec(psk(3))))
    return "spec.toml"


@pytest.fixture(scope="module")
def certificate():
    return certify.rate(psk(3, title="Zürich → Genève \x1b[2J[bold]\nPROVED"))


@pytest.fixture
def saved(certificate, tmp_path):
    certificate.save(tmp_path / "cert.json")
    return "cert.json"


def records(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_template_certifies_a_key(cli, tmp_path, protocol):
    (tmp_path / "spec.toml").write_text(cli("init", protocol).stdout)
    (record,) = records(cli("rate", "spec.toml", "-o", "cert.json", "--json"))
    assert Decimal(record["key_rate"]) == proofs.verify(tmp_path / "cert.json").key_rate > 0


def test_rate_signs_with_a_default_key_that_it_creates_once(cli, spec):
    first, second = (cli("rate", spec, "-o", name) for name in ("a.json", "b.json"))
    key = Path(os.environ["XDG_CONFIG_HOME"]) / "qkd-certify" / "id_ed25519"
    assert str(key) in first.stderr and "created" not in second.stderr
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    for word in ("PROVED", "entropy", "Δ", "leak", "bits per pulse", "assumes", keys.fingerprint(keys.load_key(key))):
        assert word in first.stdout
    assert "solving" in first.stderr and "solving" not in first.stdout


def test_all_three_commands_give_one_json_verdict(cli, spec):
    made = records(cli("rate", spec, "-o", "cert.json", "--unsigned", "--json"))
    assert made == records(cli("verify", "cert.json", "--json")) == records(cli("cert.json", "--json", module="proofs"))
    assert (made[0]["proved"], made[0]["signature"], made[0]["consistent"]) == (True, "unsigned", True)
    for name in ("key_rate", "entropy", "leak", "weight", "correction"):
        assert len(Decimal(made[0][name]).as_tuple().digits) >= 10


def test_the_tail_reduction_is_marked_as_our_own(cli, spec):
    result = cli("rate", spec, "-o", "cert.json", "--set", "proof.reduction=tail")
    assert "tail reduction (this project's own theorem" in result.stdout
    assert "weight" not in records(cli("verify", "cert.json", "--json"))[0]


def test_a_negative_rate_is_a_certificate_of_no_key(cli, spec):
    result = cli("rate", spec, "-o", "cert.json", "--set", "channel.excess_noise=0.5")
    assert result.returncode == 0 and "certifies no key" in result.stdout


@pytest.mark.parametrize("command", [{"module": "certify"}, {"module": "proofs"}], ids=["certify", "proofs"])
def test_exit_statuses(cli, saved, tmp_path, command):
    def verify(*arguments):
        return cli(*(["verify"] if command["module"] == "certify" else []), *arguments, **command)

    text = (tmp_path / saved).read_text()
    (tmp_path / "raised.json").write_text(text.replace('"key_rate": "0.', '"key_rate": "1.'))
    (tmp_path / "cut.json").write_text(text[:500])
    (tmp_path / "signers").write_text("")
    assert verify().returncode == 2
    assert verify(saved, "--signers", "signers").returncode == 3
    result = verify(saved, "raised.json", "cut.json", "absent.json", "--json")
    assert result.returncode == 1
    assert [record["proved"] for record in records(result)] == [True, False, False, False]
    assert "check claim is false" in result.stderr and "truncated" in result.stderr


def test_a_title_stays_text_on_any_terminal(cli, saved):
    for environment in ({}, {"PYTHONIOENCODING": "ascii"}):
        for result in (cli("verify", saved, env=environment), cli(saved, module="proofs", env=environment)):
            assert result.returncode == 0
            assert r"\x1b[2J[bold]\nPROVED" in result.stdout and "\x1b" not in result.stdout


def test_signatures_add_up_and_openssh_accepts_them(cli, saved, tmp_path):
    secret = {"QKD_CERTIFY_PASSPHRASE": "correct horse"}
    assert cli("keygen", "lab").returncode == cli("keygen", "auditor", "--passphrase", env=secret).returncode == 0
    assert cli("sign", saved, "--key", "lab").returncode == cli("sign", saved, "--key", "lab").returncode == 0
    assert cli("sign", saved, "--key", "auditor").returncode == 2
    assert cli("sign", saved, "--key", "auditor", env=secret).returncode == 0
    (tmp_path / "signers").write_text("lab@example.org " + (tmp_path / "lab.pub").read_text())
    (record,) = records(cli("verify", saved, "--signers", "signers", "--json"))
    assert record["signature"] == "trusted"
    assert [signer["principals"] for signer in record["signers"]] == [["lab@example.org"], []]

    script = """set -e -o pipefail
        jq -r '.signatures[0].sshsig[]' cert.json > cert.sig
        jq -cjS .signed cert.json | ssh-keygen -Y verify -f signers -I lab@example.org -n qkd-certificate -s cert.sig
        jq -cjS .signed cert.json | ssh-keygen -Y sign -f lab -n qkd-certificate > theirs.sig
        jq --rawfile s theirs.sig '.signatures = [{sshsig: ($s | rtrimstr("\\n") | split("\\n"))}]' \\
            cert.json > theirs.json"""
    subprocess.run(["bash", "-c", script], cwd=tmp_path, check=True)
    assert proofs.verify(tmp_path / "theirs.json", tmp_path / "signers").signature == "trusted"


def test_a_changed_title_keeps_the_proof_and_breaks_the_signature(cli, saved, tmp_path):
    cli("sign", saved)
    (tmp_path / saved).write_text((tmp_path / saved).read_text().replace("Zürich", "Basel"))
    result = cli("verify", saved, "--json")
    assert (result.returncode, records(result)[0]["proved"], records(result)[0]["signature"]) == (3, True, "invalid")


def test_sign_refuses_a_false_claim(cli, saved, tmp_path):
    forged = (tmp_path / saved).read_text().replace('"key_rate": "0.', '"key_rate": "1.')
    (tmp_path / saved).write_text(forged)
    assert cli("sign", saved).returncode == 1
    assert (tmp_path / saved).read_text() == forged


@pytest.mark.parametrize(
    "arguments",
    [
        ["keygen", "key"],
        ["rate", "spec.toml", "-o", "key"],
        ["rate", "spec.toml", "-o", "key.pub"],
        ["rate", "spec.toml", "-o", "spec.toml"],
        ["rate", "spec.toml", "-o", "cert.json", "--set", "source.amplitude=-1"],
        ["rate", "spec.toml", "-o", "cert.json", "--solver", "newton"],
        ["rate", "spec.toml", "-o", "cert.json", "--key", "key", "--unsigned"],
        ["rate", "spec.toml", "-o", "absent/cert.json"],
        ["rate", "cert.json", "-o", "cert.json"],
        ["init", "bb84"],
    ],
    ids=" ".join,
)
def test_bad_input_gets_one_message_and_changes_no_file(cli, spec, saved, tmp_path, arguments):
    keys.generate_key(tmp_path / "key")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = cli(*arguments)
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_interrupted_write_leaves_the_earlier_file_whole(tmp_path):
    (tmp_path / "out").write_text("earlier")
    with pytest.raises(KeyboardInterrupt), files.atomic_output(tmp_path / "out") as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "earlier"}


def test_verify_takes_a_certificate_in_any_form(certificate, saved, tmp_path):
    text, path = certificate.to_json(), tmp_path / saved
    forms = [text, text.encode(), json.loads(text), path, str(path), certify.Certificate.load(path)]
    for form in (*forms, pickle.loads(pickle.dumps(certificate))):
        assert proofs.verify(form) == certificate.verify()


def test_a_certificate_changed_in_memory_is_proved_afresh():
    certificate = certify.rate(psk(2))
    certificate["signed"]["statement"]["channel"]["excess_noise"] = "0.02"
    with pytest.raises(proofs.NotProved):
        certificate.verify()


def test_the_public_names_exist():
    for package in (certify, proofs):
        assert all(callable(getattr(package, name)) for name in package.__all__)
