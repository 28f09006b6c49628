"""The second checker on the conformance suite."""

import copy
from fractions import Fraction
from functools import cache

import pytest

import recheck
from tools.suite.stored import CASES, SUITE


@cache
def after(*files):
    """The ledger of a run over these files, and the last one's status and verdict."""
    ledger = copy.deepcopy(after(*files[:-1])[0]) if files[1:] else recheck.Ledger()
    return ledger, *recheck.recheck_file(str(SUITE / files[-1]), ledger)


@pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])
def test_the_second_checker(case):
    """It knows only dmcv, bar the covariance bound, and reads no signatures."""
    plan = case.get("after")
    _, status, verdict = after(*case.get("after", ()), case["file"])
    known = case["protocol"] == "dmcv"
    assert status == (case["exit_status"] % 3 if known else 2), verdict
    if status == 1 and case["only_check"]:
        assert verdict["check"] == case["check"]
    if status == case["exit_status"] == 0:
        assert (verdict["status"], verdict.get("key_bits")) == (case["status"], case.get("key_bits"))
    if status == case["exit_status"] == 0 and not plan:
        assert abs(Fraction(verdict["key_rate"]) - Fraction(case["key_rate"])) < 1e-12
        assert verdict["consistent"] == case["consistent"]
        assert verdict.get("key_rate_at_most") == case.get("key_rate_at_most")
