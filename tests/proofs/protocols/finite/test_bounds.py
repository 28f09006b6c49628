"""Every matrix that a plan's checks are asked about, μ and the forecast, against a second computation."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq

from proofs.keys.concluding import PlanClaim, best_claim, conclude_plan
from proofs.protocols import read_statement
from tests.proofs.finite_cases import SPECS, random_case, round_of
from tests.proofs.support import Recorder
from tools.reference import finite_physics as second

SHARED = {"signature": "unsigned", "signers": (), "statement": {}, "digest": ""}
ASKED = ("E1", "T1", "T3", "T4", "W1", "W2", "F1")


def close(value, wanted, tolerance=1e-10):
    return float(value) == pytest.approx(wanted, abs=tolerance, rel=1e-10)


@pytest.mark.parametrize("name", SPECS)
def test_a_random_witness_gets_the_same_matrices_mu_and_forecast(name):
    (statement, witness), physics, checks = random_case(name), round_of(name), Recorder()
    outcome = read_statement(statement)[0].prove(checks, witness)
    log_mu, asked = second.single_round(physics, witness)
    assert {check for check in ASKED if check in checks.asked} == set(asked)
    for check, matrices in asked.items():
        for found, wanted in zip(checks.asked[check], matrices, strict=True):
            assert np.allclose(found, wanted, rtol=0, atol=1e-8), check
    assert close(outcome.log_mu, log_mu, 1e-13) and outcome.log_mu.rad() < 1e-20

    frequencies = np.transpose([cell.frequencies for cell in physics.cells])
    for forecast, wanted in zip(outcome.forecasts, frequencies, strict=True):
        assert np.allclose([float(q) for q in forecast.frequencies], wanted, rtol=0, atol=1e-11)
        if "state" in statement.get("channel", {}):
            assert all(float(q.rad()) == pytest.approx(physics.error, rel=1e-6) for q in forecast.frequencies)
        else:
            assert all(q.rad() < 1e-17 for q in forecast.frequencies)
    rough = 1e-3 if "state" in statement.get("channel", {}) else 1e-9  # the ends of balls that cover the POVM's error
    stated = "leak" in statement["reconciliation"]
    scores, (leak, limit) = second.weights_and_costs(physics, witness)[0], second.leaks(physics)
    fixed = second.fixed_bits(physics, witness)
    toll = (4096 * log_mu + math.log2(1e6)) / 0.07
    entropy = frequencies[0] @ scores - (toll + fixed) / 4096
    assert (
        close(outcome.bound.entropy, entropy)
        and close(outcome.leak, leak, 1e-7)
        and (close(outcome.least_leak, limit) if stated else outcome.least_leak is None)
    )
    sizes = {o: len(symbols) for symbols in physics.keyed() for cells in symbols for o in cells}
    assert close(checks.asked["ceiling"][0], sum(frequencies[0][o] * math.log2(z) for o, z in sizes.items()) - entropy)
    assert outcome.consistent == (name not in ("pilot", "probabilities"))

    claim = best_claim(outcome)
    assert 0 < Fraction(claim["log2_mu"]) - Fraction(str(outcome.log_mu.mid().fmpq())) < 1e-16
    assert 0.9e-11 < float(outcome.bound.entropy - outcome.leak) - float(claim["key_rate"]) < rough

    plan = conclude_plan(checks, outcome, PlanClaim(fmpq(-7, 3), fmpq(2, 3)), SHARED)
    toll = (4096 * 2 / 3 + math.log2(1e6)) / 0.07
    assert close(checks.asked["mu"][0], 2 / 3 - log_mu)
    assert close(checks.asked["claim"][0], frequencies[0] @ scores - (toll + fixed) / 4096 - leak + 7 / 3, 1e-7)
    assert close(plan.tariff.toll, toll) and plan.tariff.fixed_bits == fixed and plan.rounds == 4096
    assert [plan.scores[c] for c in plan.classes] == list(map(Fraction, scores))
    widest = [max(sizes.get(o, 1) for o, own in enumerate(plan.classes) if own == c) for c in range(len(plan.scores))]
    assert list(plan.tariff.symbol_bits) == [math.ceil(math.log2(size)) for size in widest]
    assert np.allclose(
        np.array(plan.expectation.frequencies, float), np.bincount(plan.classes, frequencies[0]), atol=1e-11
    )
    best, least = second.plausible(physics, witness)
    assert close(plan.expectation.best_score, best, 1e5 * rough) and close(
        plan.expectation.least_leak, least, 1e5 * rough
    )
