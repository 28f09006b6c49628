"""Each command names a file that was given in the wrong place as what it is."""

import shutil

import pytest

import certify
from certify import cli, keys
from certify.specs import template
from tools.suite.stored import SUITE

PLACES = {
    "certificate": "verify {}",
    "certificate to report on": "report {} -o out.md",
    "certificate to sign": "sign {}",
    "signers": "verify cert.json --signers {}",
    "spec": "rate {} -o out.json",
    "spec to sweep": "sweep {} --over proof.cutoff=1,2 -o out",
    "samples": "estimate {} --spec link.toml --vacuum-variance 1 -o out.toml",
    "plan": "key {} counts.json --leak 1 -o out.json",
    "block": "key plan.json {} --leak 1 -o out.json",
    "problem": "import {} -o out.toml",
}
FILES = {"report.html": "is a report", "report.md": "is a report", "key": "is a private key", "plot.png": "a picture"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("files")
    shutil.copy(SUITE / "accept" / "matrices-qubits.json", path / "cert.json")
    shutil.copy(SUITE / "accept" / "plan-dmcv-tally.json", path / "plan.json")
    for ending in ("html", "md"):
        certify.write_report(path / "cert.json", path / f"report.{ending}")
    keys.generate_key(path / "key")
    (path / "plot.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)))
    (path / "link.toml").write_text(template("dmcv"), encoding="utf-8")
    return path


@pytest.fixture
def refusal(folder, monkeypatch, capsys):
    def run(line):
        monkeypatch.chdir(folder)
        assert cli.run(line.split()) == 2
        return capsys.readouterr().err.splitlines()[-1]

    return run


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize("place", PLACES)
def test_a_file_of_another_kind(refusal, place, file):
    assert FILES[file] in refusal(PLACES[place].format(file))


@pytest.mark.parametrize("place", [place for place in PLACES if not place.startswith("spec")])
def test_a_spec_in_another_place(refusal, place):
    assert "is a spec" in refusal(PLACES[place].format("link.toml"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('// my link\n{"protocol": "dmcv"}', "is JSON behind a comment, which JSON does not allow"),
        ('/* my link */ {"protocol": "dmcv"}', "is JSON behind a comment"),
        ('{\n"protocol": "dmcv" // the usual\n}', "JSON allows no comments"),
        ('[{"protocol": "dmcv"}]', "holds a JSON list"),
        ('```json\n{"protocol": "dmcv"}\n```', "does not start with {, as JSON must"),
    ],
)
def test_json_that_is_no_spec(refusal, folder, text, words):
    (folder / "spec.json").write_text(text)
    assert words in refusal("rate spec.json -o out.json")
