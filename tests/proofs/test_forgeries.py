"""Each check stops a freshly signed forgery, and without that check the forgery gets through."""

import builtins
import json
import re
from fractions import Fraction

import pytest

import proofs
from proofs.core import lemmas, weight
from proofs.core.checks import Checks
from proofs.origin.signatures import check_signatures
from proofs.reading import document
from tests.proofs.support import verify_case
from tests.support import ROOT
from tools.suite.stored import CASES, stored, stored_bytes

FORGED = [case for case in CASES if case["exit_status"] == 1]

# Without one of these, a logarithm is NaN or two lengths disagree, and that stops the proof too.
DOUBLY_GUARDED = {"nu", "s", "spectra", "counts", "blocks", "Y shape", "signs", "state trace", "J shape", "D shape"}
# Without this one there are no orbits to go on with.
DOUBLY_GUARDED |= {"symmetry"}


def named(cases):
    return pytest.mark.parametrize("case", cases, ids=[case["file"][7:-5] for case in cases])


@pytest.fixture
def disable(monkeypatch):
    def without(skipped):
        holds = Checks.holds
        monkeypatch.setattr(Checks, "holds", lambda self, name, ok, why: holds(self, name, name == skipped or ok, why))

    return without


@named(FORGED)
def test_the_named_check_finds_the_forgery_false(case):
    with pytest.raises(proofs.NotProved) as refusal:
        verify_case(case)
    assert (refusal.value.check, refusal.value.undecided) == (case["check"], False)


@named([case for case in FORGED if case["only_check"]])
def test_no_other_check_stops_it(case, disable):
    disable(case["check"])
    assert verify_case(case).signature == "valid"


@named([case for case in FORGED if not case["only_check"]])
def test_a_second_guard_stops_the_rest(case, disable):
    disable(case["check"])
    with pytest.raises((proofs.NotProved, ValueError, TypeError, ZeroDivisionError, AssertionError)):
        verify_case(case)


def test_an_extra_block_would_prove_more_than_the_optimum(disable, monkeypatch):
    disable("blocks")
    for module in (lemmas, weight):
        monkeypatch.setattr(module, "zip", lambda *rows, strict: builtins.zip(*rows, strict=False), raising=False)
    verdict = proofs.verify(stored_bytes("refuse/extra-block.dmcv-bpsk-weight.json"))
    assert Fraction(verdict.key_rate) > Fraction(stored("dmcv-bpsk-tail")["claim"]["key_rate"]) + Fraction(1, 50)


def test_every_check_in_the_source_has_a_forgery():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "proofs").rglob("*.py"))
    names = set(re.findall(r'checks\.(?:holds|at_most|positive)\(\s*"([^"]+)"', source))
    assert {case["check"] for case in FORGED} == names
    assert {case["check"] for case in FORGED if case["only_check"]} == names - DOUBLY_GUARDED


@named([case for case in CASES if case["exit_status"] == 2])
def test_a_malformed_certificate_is_unusable(case):
    with pytest.raises(proofs.InputError, match=re.escape(case["message"])):
        verify_case(case)


@named([case for case in CASES if case["exit_status"] == 3])
def test_a_change_after_signing_is_proved_but_not_trusted(case):
    with pytest.raises(proofs.SignatureError) as refusal:
        verify_case(case)
    assert refusal.value.verdict.signature == "invalid"


def test_the_forgeries_and_nans_carry_valid_signatures():
    for case in CASES:
        if case["exit_status"] == 1 or "nan" in case["file"]:
            whole = json.loads(stored_bytes(case["file"]))
            origin = check_signatures(document.canonical(whole["signed"]), document.signature_lines(whole), None)
            assert origin.status == "valid", case["file"]
