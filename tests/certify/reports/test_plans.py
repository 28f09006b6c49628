"""A plan's report states the protocol step by step, and never passes its forecast off as a key."""

import html
from functools import cache

import pytest

import certify
from certify.specs import template
from proofs import InputError
from tools.reference.specs import psk
from tools.suite.stored import CASES, SUITE

TESTED = {"rounds": 10**8, "renyi": 1e-4, "test_fraction": 0.15, "test_rings": [1, 2, 3], "test_sectors": 2}
TALLY = {"rounds": 10**7, "tally": True, "renyi": 3e-4, "test_fraction": 0}
SPECS = {
    "tested": psk(4, "tail", states=2, distance_km=2, finite=TESTED, key_map={"postselect_amplitude": 0.4}),
    "tally": psk(
        4, "tail", states=2, distance_km=2, finite=TALLY, key_map={"announce_rings": [1], "postselect_radius": 3}
    ),
    "qubits": template("finite-bb84"),
}
WORDS = {
    "tested": [
        "probability 0.15",
        "edges [1, 2, 3]",
        "2 sectors",
        "announces only that it is kept",
        "announcements fix",
    ],
    "tally": ["announces its ring,", "private classes"],
    "qubits": ["whose outcomes the statement lists", "is a test with probability"],
}


@cache
def plan(name):
    return certify.rate(SPECS[name])


@pytest.mark.parametrize("name", SPECS)
def test_a_plans_report(tmp_path, name):
    plan(name).save(tmp_path / "plan.json")
    for ending in ("html", "md", "tex"):
        certify.write_report(tmp_path / "plan.json", tmp_path / f"report.{ending}")
        text = (tmp_path / f"report.{ending}").read_text(encoding="utf-8")
        text = text.replace("\\[", "[").replace("\\]", "]").replace("{[}", "[").replace("{]}", "]")
        for words in (*WORDS[name], "hash of 34 bits", "no key by itself", "strict", "not peer-reviewed"):
            assert words in text, (ending, words)
        assert "key rate" not in text.lower() and "base64" not in text
        assert ("Test rounds give no key" in text) == (name == "tested")


def test_a_block_has_no_report_without_its_plan(tmp_path):
    verdict = plan("qubits").verify()
    counts = [verdict.rounds] + [0] * (len(verdict.scores) - 1)
    certify.key(verdict, counts, leak=0).save(tmp_path / "key.json")
    with pytest.raises(InputError, match="name the plan with --plan"):
        certify.write_report(tmp_path / "key.json", tmp_path / "report.html")
    assert not (tmp_path / "report.html").exists()


@pytest.mark.parametrize("ending", ["html", "md", "tex"])
@pytest.mark.parametrize(("name", "status"), [("block-tally", "PROVED"), ("block-doubted-leak", "CONDITIONAL")])
def test_a_blocks_report(tmp_path, name, status, ending):
    (case,) = (case for case in CASES if case["file"] == f"accept/{name}.json")
    (planned,) = (SUITE / file for file in case["after"])
    verdict = certify.write_report(SUITE / case["file"], tmp_path / f"r.{ending}", plan=planned)
    text = html.unescape((tmp_path / f"r.{ending}").read_text(encoding="utf-8"))
    assert f"{verdict.key_bits:,} secret bits" in text and ("CONDITIONAL" in text) == (status == "CONDITIONAL")
    for words in ("raw samples", "calibration", "two-universal", verdict.plan, "single-round", "raw key"):
        assert words in text
    assert ending == "tex" or f"certify verify {planned.name} {name}.json --strict" in text


def test_a_block_needs_its_own_plan(tmp_path):
    accept = SUITE / "accept"
    for file, planned, words in (
        ("block-tally", "plan-matrices-qubits", "another plan"),
        ("block-tally", "matrices-qubits", "is no plan"),
        ("matrices-qubits", "plan-matrices-qubits", "is no block"),
    ):
        with pytest.raises(InputError, match=words):
            certify.write_report(accept / f"{file}.json", tmp_path / "r.md", plan=accept / f"{planned}.json")
