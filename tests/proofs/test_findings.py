"""What a verdict shows beside the rate, each figure rounded its safe way, and the files that get no verdict."""

import json
from dataclasses import replace
from decimal import Decimal

import pytest
from flint import arb

from proofs import verifier
from proofs.core.checks import Checks
from proofs.core.problem import Bound
from proofs.errors import InputError, PlanNeeded
from proofs.protocols import sensitivity
from proofs.protocols.common import Outcome
from proofs.reading import document
from tests.proofs.support import q
from tools.suite.stored import CASES, stored_bytes

CLAIM = {"key_rate": "0.5", "unit": document.UNIT}


def verdict_of(statement=(), **changes):
    outcome = replace(Outcome(Bound(arb(1)), arb(q("1/3")), "covariance", True, []), **changes)
    proof = verifier.Proof(dict(statement), outcome, 1 - outcome.leak, Checks())
    return verifier.conclude({"signed": {"claim": CLAIM}, "signatures": []}, proof, None)


def test_alices_information_is_rounded_down_and_eves_up():
    rows = dict(verdict_of(information=(arb(q("2/3")), arb(q("1/9")))).findings())
    assert rows["Alice knows"].startswith("I(X:Y) ≥ 0.6666 ")
    assert rows["Eve knows"].startswith("χ(Y:E) ≤ 0.1112 ") and "leak" not in rows
    verdict = verdict_of(information=(arb(q("2/3")), arb(q("1/9"))))
    assert (str(verdict.mutual_information), str(verdict.holevo_information)) == ("0.666666666666", "0.111111111112")
    rows = dict(replace(verdict, key_rate=Decimal("0.05")).findings())
    assert "≥ 0.66666 " in rows["Alice knows"] and "≤ 0.11112 " in rows["Eve knows"]


def test_a_stated_leak_is_shown_as_it_was_typed():
    verdict = verdict_of({"reconciliation": {"leak": "0.05"}}, leak=arb(q("0.05")), least_leak=arb(q("1/3")))
    assert verdict.conditions[0].startswith("The leak, 0.05, is below")
    assert dict(verdict.findings())["leak"] == "0.05 bits per pulse, as stated"


def test_typed_digits_are_weighed_against_the_rate_rounded_down(monkeypatch):
    monkeypatch.setattr(sensitivity, "digit_warnings", lambda found, rate: [str(rate)])
    assert verdict_of().warnings == ("0.666666666666",)


def test_a_leak_below_its_limit_is_shown_below_it():
    (condition,) = verdict_of(least_leak=arb(q("0.3333334"))).conditions
    assert condition.startswith("The leak, 0.333333, is below the Shannon limit of 0.333334")
    assert "the rate would be 0.6666." in condition


def test_an_inconsistent_verdict_is_conditional_even_with_no_condition_listed():
    assert (verdict_of().status, replace(verdict_of(), consistent=False).status) == ("proved", "conditional")


def test_recorded_figures_are_marked_as_not_proved_and_the_leans_are_listed():
    statement = {"data": {"link": {"transmittance": ["0.5", "0.01"]}}}
    lean = sensitivity.Sensitivity("pooled.n", Decimal("0.001"), Decimal("0.02"), False)
    rows = dict(replace(verdict_of(), statement=statement, sensitivities=(lean,)).findings())
    assert rows["link"] == "as recorded, not proved: transmittance 0.5 ± 0.01"
    assert rows["leans on"] == "pooled.n (±0.001 may cost 2.0e-2)"


def test_a_block_alone_is_read_and_then_asks_for_its_plan():
    data = stored_bytes(next(case["file"] for case in CASES if "after" in case and case["file"].startswith("accept/")))
    with pytest.raises(PlanNeeded):
        verifier.verify_bytes(data)
    malformed = json.loads(data)
    malformed["signed"]["claim"] = {"bits": "1"}
    with pytest.raises(InputError, match="unknown key claim"):
        verifier.verify_bytes(json.dumps(malformed).encode())


def test_a_statement_must_be_a_table():
    signed = {"format": document.FORMAT, "statement": 1, "claim": CLAIM, "witness": {}}
    with pytest.raises(InputError, match="it must be a table"):
        verifier.verify_bytes(json.dumps({"signed": signed, "signatures": []}).encode())
