"""Closed pipes and narrow encodings change neither a verdict nor an exit status."""

import ast
import io
import os
import subprocess
import sys

import pytest

from proofs.frontend import terminal
from recheck import command
from tests.support import ROOT
from tools.suite.stored import SUITE

GOOD = SUITE / "accept" / "dmcv-bpsk-weight.json"
VERIFIERS = [["certify", "verify"], ["certify", "recheck"], ["proofs"], ["recheck"]]


def run(arguments, *, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **env):
    line = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.run(line, cwd=ROOT, env=os.environ | env, stdout=stdout, stderr=stderr)


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize("verifier", VERIFIERS, ids=" ".join)
def test_a_reader_that_has_left_hides_no_failure(verifier, closed_pipe, tmp_path):
    raised = tmp_path / "raised.json"
    raised.write_text(GOOD.read_text().replace('"key_rate": "0.', '"key_rate": "1.'))
    result = run([*verifier, GOOD], stdout=closed_pipe)
    assert (result.returncode, result.stderr) == (0, b"")
    assert run([*verifier, GOOD, raised], stdout=closed_pipe, stderr=closed_pipe).returncode == 1


@pytest.mark.parametrize("arguments", [["certify", "init"], ["certify", "--help"], ["proofs", "--help"]], ids=" ".join)
def test_other_output_may_be_cut_short(arguments, closed_pipe):
    result = run(arguments, stdout=closed_pipe)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.parametrize("verifier", VERIFIERS, ids=" ".join)
def test_a_legacy_console_gets_a_readable_verdict(verifier):
    text = run([*verifier, GOOD], PYTHONIOENCODING="cp1252").stdout.decode("cp1252")
    assert "key rate >= 0." in text and "<= 0." in text and "\\u" not in text


def shown(text, encoding, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    terminal.tolerate_any_terminal()
    stream.write(text)
    return stream.buffer.getvalue().decode(encoding)


def test_stand_ins(monkeypatch):
    text = "ε ≤ 10⁻⁹, log₂ μ, ⟨n²⟩ ± Δa, ηξ, Lütkenhaus, 量"
    assert shown(text, "ascii", monkeypatch) == (
        r"epsilon <= 10^-9, log2 mu, <n^2> +/- Delta a, eta xi, Luetkenhaus, \u91cf"
    )
    assert shown("± ≥ ü", "cp1252", monkeypatch) == "± >= ü" and shown(text, "utf-8", monkeypatch) == text


def symbols(folder):
    """The visible characters past ASCII in a package's strings, docstrings aside."""
    found = set()
    for path in (ROOT / folder).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        if path.parent.name != "reports":  # those are written in UTF-8
            texts = (node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings)
            found |= {c for text in texts if isinstance(text, str) for c in text if c > "\x7f" and c.isprintable()}
    return sorted(found - {"\ufffd"})


def test_every_symbol_that_we_print_has_a_stand_in(monkeypatch):
    assert not [c for c in symbols("proofs") + symbols("certify") if "\\" in shown(c, "ascii", monkeypatch)]
    assert not [c for c in symbols("recheck") if "\\" in command.spell_out(UnicodeEncodeError("ascii", c, 0, 1, ""))[0]]


def test_only_a_terminal_gets_wrapped_rows(monkeypatch):
    rows = [("assumes", "word " * 30 + "f" * 64)]
    assert terminal.labelled(rows) == [f"  assumes         {rows[0][1]}"]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    *lines, last = terminal.labelled(rows)
    assert max(map(len, lines)) < 80 and last == " " * 18 + "f" * 64
    assert " ".join([*lines, last]).split() == ["assumes", *rows[0][1].split()]
