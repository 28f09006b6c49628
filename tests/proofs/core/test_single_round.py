"""The single-round inequality of stored plans, on random states with weight in the tail and on the whole space."""

from collections import defaultdict
from functools import cache

import numpy as np
import pytest
from scipy.linalg import block_diag

from tests.proofs.finite_cases import generic
from tools.reference import finite_physics as second
from tools.reference.measure import measure
from tools.reference.theorems import hermitian, number
from tools.suite.stored import stored

LEVELS = 18
LINKS = ["plan-dmcv-tested", "plan-dmcv-tally", "plan-dmcv-pilot"]


@cache
def whole_space(name):
    """On LEVELS levels of each signal: Y ⊗ 1, K, the weighted effects, Σ (M − bS), and which levels are the tail's."""
    plan = stored(name)
    statement, witness = plan["statement"], plan["witness"]
    physics = second.dmcv_round(statement, witness.get("channel"))
    _, weights, costs = second.weights_and_costs(physics, witness)
    tail = np.tile(np.arange(LEVELS) > int(statement["proof"]["cutoff"]), len(physics.betas))

    def operator(factors, cells):
        return block_diag(*(block[:LEVELS, :LEVELS] for block in physics.blocks(factors, cells)))

    planes = np.zeros((len(tail),) * 2, complex)
    for symbols, data in zip(physics.keyed(), witness["minorants"], strict=True):
        planes[np.ix_(~tail, ~tail)] += second.majorant(data, physics.beta, defaultdict(list))[0]
        excess = np.where(tail, number(data["kappa"]), number(data["epsilon"]))
        planes -= second.price(witness, len(symbols), physics.beta) * len(symbols) * np.diag(excess)
    effects = [[operator(weights, cells) for cells in symbols] for symbols in physics.keyed()]
    lifted = physics.lift(hermitian(witness["Y"]), LEVELS)
    return physics.beta, number(witness["s"]), lifted, operator(costs, range(len(costs))), effects, planes, tail


@pytest.mark.parametrize("name", LINKS)
def test_the_operator_inequality_holds_past_the_cutoff_and_is_nearly_tight(name):
    _, _, lifted, cost, _, planes, _ = whole_space(name)
    assert -1e-7 < np.linalg.eigvalsh(cost + planes - lifted)[0] < 0.05


@pytest.mark.parametrize("name", LINKS)
@pytest.mark.parametrize("seed", range(3))
def test_no_state_has_a_larger_measure_than_the_witness_allows(name, seed):
    """(1 − s)^β ΣΦ ≤ 1 − β Tr ρ(Y ⊗ 1), near the states for which the inequality is tightest."""
    beta, s, lifted, cost, effects, planes, tail = whole_space(name)
    generator, tightest = np.random.default_rng(seed), np.linalg.eigh(cost + planes - lifted)[1][:, :4]
    for weight in (0, 1e-6, 1e-3, 0.1, 10):
        falling = tail * 0.7 ** np.tile(np.arange(LEVELS), len(tail) // LEVELS)
        far = generic(generator, len(tail), 4) * falling[:, None]
        factor = tightest @ generic(generator, 4, 4) * [1, 1, 0.1, 0.1]
        factor = factor / np.linalg.norm(factor) + weight**0.5 * far / np.linalg.norm(far)
        state = factor @ factor.conj().T / np.linalg.norm(factor) ** 2
        hidden = sum(np.trace(state @ sum(row)).real - measure(row, state, beta, steps=5) for row in effects)
        whole = 1 - beta * np.trace(state @ cost).real - hidden
        assert (1 - s) ** beta * whole <= 1 - beta * np.trace(state @ lifted).real + 1e-12
