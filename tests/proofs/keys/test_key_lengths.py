"""Theorem F's arithmetic, the verdicts of plans and blocks, and their total."""

import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from flint import arb, fmpq

import proofs
from proofs.core.balls import scalar
from proofs.core.length import Tariff, fixed_bits
from proofs.errors import InputError, NotProved
from proofs.keys.concluding import PlanClaim, best_claim, conclude_plan, read_plan_claim
from proofs.keys.plan import UNPHYSICAL, Expectation
from proofs.keys.total import Total
from proofs.protocols import read_statement
from proofs.protocols.finite.choices import Choice, Quota, usual_counts
from proofs.protocols.finite.forecast import Forecast
from proofs.verifier import verify_block
from tests.proofs.finite_cases import random_case
from tests.proofs.support import Recorder, between

DIGEST, PILOT, OTHER = "ab" * 32, "cd" * 32, "ef" * 32
COUNTS = [600, 300, 100]  # they score 1.5·600 + 0.25·300 − 2·100 = 775 bits
THIRD = fmpq(1, 3)


@cache
def outcome_of(name):
    statement, witness = random_case(name)
    return statement, read_statement(statement)[0].prove(Recorder(), witness)


def concluded(name, rate=THIRD, **changes):
    statement, outcome = outcome_of(name)
    shared = {"signature": "unsigned", "signers": (), "statement": statement, "digest": DIGEST}
    return conclude_plan(Recorder(), replace(outcome, **changes), PlanClaim(rate, fmpq(-1, 3)), shared)


def test_an_expected_key_is_shown_rounded_down():
    assert concluded("state", fmpq(2, 3)).key_rate == Decimal("0.666666666666")


@pytest.fixture
def plan():
    """A verdict with round numbers: ℓ = ⌊score − 100.5⌋ − 20 − leak."""
    verdict = concluded("state")
    return replace(
        verdict,
        statement=verdict.statement | {"data": {"sha256": OTHER[::-1], "captures": [{"alice": {"sha256": PILOT}}]}},
        tariff=Tariff(1000, (6, 1, -8), 4, Fraction(201, 2), 20, (2, 1, 0)),
        expectation=Expectation((Fraction(6, 10), Fraction(3, 10), Fraction(1, 10)), Fraction(800), Fraction(200)),
        cells=("first", "second", "third", "fourth"),
        classes=(0, 1, 2, 1),
        leak=Decimal("0.3"),
    )


def block(counts=COUNTS, leak=300, key_bits=354, epsilon="0.001", **more):
    statement = {"plan": DIGEST, "counts": list(map(str, counts)), "leak": str(leak), **more}
    claim = {"key_bits": str(key_bits), "epsilon": epsilon}
    signed = {"format": "qkd-certificate/2", "statement": statement, "claim": claim, "witness": {}}
    return {"signed": signed, "signatures": []}


@pytest.mark.parametrize(
    ("rounds", "correctness", "private", "bits"),
    [
        (1023, "1/1024", 2, 10 + 1 + 20),
        (1024, "1/1024", 2, 10 + 1 + 22),
        (5, "10/10241", 0, 11 + 1),
        (5, "1e-10", 0, 35),
    ],
)
def test_the_fixed_bits_round_up(rounds, correctness, private, bits):
    assert fixed_bits(rounds, Fraction(correctness), private) == bits


def test_the_length_rounds_down_and_charges_every_bit(plan):
    assert [plan.key_length(COUNTS, leak).key_bits for leak in (300, 653, 654, 655)] == [354, 1, 0, 0]
    assert plan.key_length(COUNTS, 300, 54).key_bits == 300
    length = plan.key_length(np.array(COUNTS, np.int16), 300.0)
    assert (length.key_bits, length.status, length.epsilon) == (354, "proved", Decimal("0.0009775625"))
    assert plan.pool([1, 2, 3, 4]) == [1, 6, 3] and plan.scores == (1.5, 0.25, -2)


@pytest.mark.parametrize(
    ("counts", "leak", "words"),
    [
        ([600, 300, 99], 0, "999 rounds, but the plan is for a length of exactly 1,000"),
        ([600, 300, 101], 0, "1,001 rounds"),
        ([600, 400], 0, "2 counts, but the plan has 3 classes"),
        ([600, 400, 0, 0], 0, "4 counts"),
        ([1001, 0, -1], 0, "negative"),
        ([599.5, 300.5, 100], 0, "whole numbers"),
        (["600", "300", "100"], 0, "whole numbers"),
        ([math.nan, 300, 100], 0, "whole numbers"),
        (1000, 0, "whole numbers"),
        (COUNTS, -1, "the leak cannot be negative"),
        (COUNTS, 0.5, "whole numbers"),
        (COUNTS, math.inf, "whole numbers"),
    ],
)
def test_counts_that_do_not_fit_are_unusable(plan, counts, leak, words):
    with pytest.raises(InputError, match=words):
        plan.key_length(counts, leak)


def test_cells_are_counted_too_and_the_tariff_refuses_a_negative_count_itself(plan):
    with pytest.raises(InputError, match="the plan has 4 cells"):
        plan.pool(COUNTS)
    with pytest.raises(InputError, match="class 2 is negative"):
        plan.tariff.length([1001, 0, -1], 0)
    assert plan.tariff.length([1000, 0, 0], 0) == 1379


def test_counts_or_a_leak_that_are_too_good_make_a_block_conditional(plan):
    assert plan.key_length([620, 280, 100], 200).conditions == ()
    for counts, leak, words in (([621, 279, 100], 200, "score 2 bits more"), (COUNTS, 199, "with fewer than 200")):
        length = plan.key_length(counts, leak)
        assert length.status == "conditional" and len(length.conditions) == 1 and words in length.conditions[0]
        verdict = verify_block(plan, block(counts, leak, length.key_bits))
        assert verdict.conditions == length.conditions and verdict.headline().startswith("CONDITIONAL")
    assert plan.key_length(COUNTS, 199, 100).conditions and not plan.key_length(COUNTS, 0, 1000).conditions
    assert verify_block(plan, block(leak=0, key_bits=0)).status == "proved"
    assert verify_block(replace(plan, consistent=False), block()).conditions == (UNPHYSICAL,)


def test_no_key_is_longer_than_the_raw_key(plan):
    plan = replace(plan, tariff=replace(plan.tariff, symbol_bits=(0, 1, 0)))
    assert plan.key_length(COUNTS, 300).key_bits == verify_block(plan, block(key_bits=300)).key_bits == 300
    with pytest.raises(NotProved, match="raw key"):
        verify_block(plan, block(key_bits=301))


def test_a_block_claims_at_most_its_length_and_at_least_its_epsilon(plan):
    assert verify_block(plan, block(key_bits=98, sha256=OTHER, epsilon="0.0009775625")).charged_bits == 576
    for forged, check in (
        (block(key_bits=355), "length"),
        (block(key_bits=99, sha256=OTHER), "length"),
        (block(epsilon="0.0009775624"), "block epsilon"),
    ):
        with pytest.raises(NotProved) as refusal:
            verify_block(plan, forged)
        assert refusal.value.check == check


@pytest.mark.parametrize(
    ("certificate", "words"),
    [
        (block(plan=OTHER), "another plan"),
        (block(plan=DIGEST.upper()), "64 lower-case"),
        (block(plan=[]), "64 lower-case"),
        (block(sha256="00"), "64 lower-case"),
        (block(sha256=PILOT), "own pilot"),
        (block(sha256=OTHER[::-1]), "own pilot"),
        (block(leak=-1), "leak"),
        (block(key_bits=-1), "key_bits"),
        (block(key_bits=0.5), "key_bits"),
        (block(epsilon="2.1"), "epsilon"),
        (block([1001, 0, -1]), "counts"),
        (block([]), "counts"),
        (block([600, 300, 99]), "999 rounds"),
        (block(file="a.npy"), "unknown key file"),
        (block(label=["a"]), "label"),
        ({"signed": block()["signed"] | {"witness": {"samples": "1"}}, "signatures": []}, "must be empty"),
        ({"signed": block()["signed"] | {"statement": ["plan"]}, "signatures": []}, "no block"),
    ],
)
def test_a_malformed_block_is_unusable(plan, certificate, words):
    with pytest.raises(InputError, match=words):
        verify_block(plan, certificate)


def test_the_verdict_of_a_block(plan):
    verdict = verify_block(replace(plan, tariff=replace(plan.tariff, toll=Fraction(301, 3))), block(label="run\x1b7"))
    assert verdict.headline() == "PROVED: 354 secret bits, with ε ≤ 0.001"
    assert (verdict.key_rate, verdict.entropy, verdict.leak) == tuple(map(Decimal, ("0.354", "0.654666666666", "0.3")))
    record, rows = verdict.as_json(), dict(verdict.details())
    wanted = {"kind": "block", "key_bits": 354, "epsilon": "0.001", "plan": DIGEST, "rounds": 1000, "causes": []}
    assert record | wanted | {"leak_bits": 300, "charged_bits": 320} == record and "entropy" not in record
    assert rows["label"] == "run\\x1b7" and "expected 333 bits" in rows["pulses"] and "and 20 for" in rows["charged"]
    assert set(verdict.checks) == {"length", "raw key", "block epsilon"}
    thirds = replace(plan, tariff=replace(plan.tariff, rounds=3000))
    verdict = verify_block(thirds, block([1800, 900, 300], 1000, 1000, "1/3"))
    assert (verdict.key_rate, verdict.leak) == (Decimal("0.333333333333"), Decimal("0.333333333334"))
    assert verdict.epsilon == Decimal("0.333333333334") and "label" not in dict(verdict.details())
    assert verdict.headline().endswith("ε ≤ 0.3334") and Total([verdict]).headline().endswith("ε ≤ 0.3334")


def test_a_block_without_key_says_what_cost_it(plan):
    """The mean score is 0.775."""
    verdict = verify_block(plan, block([400, 340, 260], 310, 0))
    assert verdict.headline() == "PROVED: 0 secret bits, with ε ≤ 0.001; this block gives no key"
    assert verdict.causes == (
        "10 bits: error correction disclosed that much more than the plan expected",
        "444 bits: class 2 (third) has 260 rounds, not 100",
        "145 bits: class 0 (first) has 400 rounds, not 600",
        "21 bits: class 1 (second; and 1 more) has 340 rounds, not 300",
    )
    assert dict(verdict.details())["what cost it"] == verdict.causes[0]
    hopeless = verify_block(replace(plan, key_rate=Decimal(0), leak=Decimal("0.7")), block(COUNTS, 700, 0))
    assert hopeless.causes == ("The plan itself expects no key.",)
    assert verify_block(replace(plan, key_rate=Decimal(-1)), block()).expected_bits == 0


def test_blocks_add_up_and_none_counts_twice(plan):
    def total(*blocks):
        return proofs.verify_blocks(plan, blocks)

    other = [601, 299, 100]
    both = total(block(), block(other, key_bits=355, epsilon="0.002"))
    assert both.headline() == "PROVED: 709 secret bits in 2 blocks, with ε ≤ 0.003" and not both.warnings
    assert both.as_json() | {"key_bits": 709, "epsilon": "0.003", "blocks": 2, "proved": True} == both.as_json()
    for first, second, words in (
        (block(), block(), "block 0 has the same counts"),
        (block(), block(leak=301, key_bits=1), "same counts"),
        (block(), block(label="a"), "same counts"),
        (block(label="a"), block(), "same counts"),
        (block(label="a"), block(other, label="a"), "same label"),
        (block(key_bits=1, sha256=OTHER), block(other, key_bits=1, sha256=OTHER), "same sha256"),
    ):
        with pytest.raises(InputError, match=f"given twice.*{words}"):
            total(first, second)
    relabelled = total(block(label="a"), block(label="b"))
    assert [one.status for one in relabelled.blocks] == ["proved", "conditional"] and relabelled.status == "conditional"
    assert total(block(label="a"), block(label="b", key_bits=0)).status == "proved"
    assert "guarantees nothing" in total(block(epsilon="0.5"), block(other, epsilon="0.5")).warnings[0]


def test_a_total_says_what_it_lacks(plan):
    total, verdict = Total(refused=2), verify_block(plan, block(label="a"))
    total.add(verdict, "first")
    assert total.headline() == "INCOMPLETE: 354 secret bits in 1 block, with ε ≤ 0.001; files refused: 2"
    assert total.as_json()["proved"] is False
    with pytest.raises(InputError, match="same counts"):
        total.add(replace(verdict, plan=OTHER, label=""), "under another plan")
    total.add(replace(verdict, plan=OTHER, counts=(1,)), "second")
    assert "several plans" in total.warnings[0]


def test_a_plan_is_never_worded_as_a_key():
    verdict = concluded("state")
    assert verdict.headline() == (
        "PROVED: a plan for blocks of 4,096 pulses, each with ε ≤ 0.0009776; it expects 0.3333 bits per"
        " pulse, and only a block certifies key"
    )
    assert "it expects no key (0 bits" in concluded("state", fmpq(0)).headline()
    assert "it expects no key (-0.3334 bits" in concluded("state", -THIRD).headline()
    assert "it expects 0.6666 bits" in replace(verdict, key_rate=Decimal("0.66666")).headline()
    derived = replace(verdict, statement={}, leak=Decimal("1.111111"))
    assert dict(derived.details())["expected leak"] == "1.1112 bits per pulse"
    typed = replace(derived, statement={"reconciliation": {"leak": "0.1"}})
    assert dict(typed.details())["expected leak"] == "0.1 bits per pulse"
    for log2_mu, shown in (("1.11111e-7", "1.112e-7"), ("-0.66666", "-0.6666")):
        assert dict(replace(verdict, log2_mu=Decimal(log2_mu)).details())["one round"].endswith(f"≤ {shown}")
    record, rows = verdict.as_json(), dict(verdict.details())
    assert (record["kind"], record["unit"], record["renyi"]) == ("plan", "expected bits per pulse", "0.07")
    assert record["log2_mu"] == "-0." + "3" * 24 and not {"entropy", "key_bits", "least_leak"} & set(record)
    assert "a forecast under it, not a proved key" in rows["model"] and rows["classes"] == "9, 8 of them private"
    assert rows["model"].startswith("the stated expected state;") and "not peer-reviewed" in rows["rests on"]
    with pytest.raises(InputError, match=r"claim\.unit"):
        read_plan_claim({"key_rate": "1", "log2_mu": "0", "unit": "bits per pulse"})


def test_a_plan_states_its_assumptions():
    def says(name, words):
        return any(words in text for text in concluded(name).assumptions)

    assert says("outer", "calibration is taken as exact") and says("outer", "blocks of exactly 4,096 pulses")
    assert says("outer", "is ideal") and says("pilot", "stated efficiency and noise")
    assert says("outer", "only the sum of the two ε") and not says("pilot", "only the sum of the two ε")
    assert says("state", "fresh copy") and not says("probabilities", "fresh copy")
    assert dict(concluded("pilot").details())["classes"].endswith("all public")
    assert "transmittance 0.700000, phase 0.200000 and 0.0400000" in concluded("fitted").model


def test_stated_frequencies_or_a_leak_under_the_shannon_limit_make_a_plan_conditional():
    assert concluded("probabilities").conditions == concluded("pilot").conditions == (UNPHYSICAL,)
    assert concluded("probabilities").model == "the stated probabilities" and concluded("fitted").status == "proved"
    assert concluded("fitted", leak=arb("0.5"), least_leak=arb("0.5") + 9e-13).status == "proved"
    for limit in (arb("0.5") + 2e-12, between(0.4, 0.6)):
        verdict = concluded("fitted", leak=arb("0.5"), least_leak=limit)
        assert len(verdict.conditions) == 1 and "below the model's Shannon limit" in verdict.conditions[0]
        assert verdict.status == "conditional" and arb(str(verdict.least_leak)) > limit.upper() - 1e-20


def test_each_rounding_of_a_plan_goes_the_safe_way(monkeypatch):
    wide = between(0.25, 0.75)
    for name in ("best_score", "least_leak"):
        monkeypatch.setattr(Forecast, name, lambda *arguments: wide)
    for name in ("toll", "expected_entropy"):
        monkeypatch.setattr(f"proofs.keys.concluding.{name}", lambda *arguments: wide)
    verdict = concluded("state", leak=wide)
    assert verdict.entropy <= 0.25 and min(verdict.leak, verdict.tariff.toll) >= 0.75
    assert verdict.expectation.least_leak <= 0.25 and verdict.expectation.best_score >= 0.75
    claim = best_claim(replace(outcome_of("state")[1], log_mu=wide, leak=wide))
    assert (
        float(claim["log2_mu"]) >= 0.75
        and float(claim["key_rate"]) < float(outcome_of("state")[1].bound.entropy) - 0.749
    )


def test_a_class_of_both_kinds_of_round_may_stand_for_either():
    quota = Choice("tests", frozenset({1, 2}), arb(fmpq(1, 4))).quota(10_000, (0, 1, 2, 2))
    assert quota == Quota("tests", 2500 - 420, 2500 + 420, (1,), (1, 2))
    assert [quota.doubt(counts) for counts in ([7920, 0, 2080], [0, 2920, 7080])] == [None, None]
    assert "at most 2,079 tests" in quota.doubt([7921, 1, 2078]) and "at least 2,921" in quota.doubt([0, 2921, 7079])
    assert usual_counts(arb(0, 4)) == (0, 40)


def test_choices_bind_only_as_far_as_their_matrices_sum_to_a_multiple_of_one():
    assert [(quota.name, quota.fewest) for quota in concluded("state").expectation.quotas] == [
        ("rounds with the choices test, test", 196),  # 4096 × 0.09 = 368.6
        ("rounds with the choices test, key", 606),
        ("rounds with the choices key", 2419),
    ]
    statement, _ = random_case("state")
    physics = read_statement(statement)[0]
    operators = [scalar(0, 6) for _ in physics.stated.outcomes]
    operators[-1][0, 0] = 1
    assert physics.choices(operators, arb(0))[0].chance.contains(arb(0).union(arb(1)))
    assert concluded("direct").expectation.quotas == ()
