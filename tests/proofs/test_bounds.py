"""Every term of every bound, and every matrix that a check is asked about, against a second computation."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from certify.arrayfiles.packing import pack
from proofs.protocols import read_statement
from proofs.verifier import prove
from tests.proofs.support import LINKS, Recorder
from tools.reference.physics import dmcv_weight, physics
from tools.reference.theorems import theorem_t, theorem_w
from tools.suite.stored import stored


def recompute(name, witness):
    """The entropy, each problem's terms, the largest W, and what each check must find positive."""
    model, asked, terms = physics(name), defaultdict(list), []
    problems = model.problems
    if "weight_duals" in witness:
        problems = [replace(problems[0], weight=dmcv_weight(name, witness["weight_duals"]))]
    for problem, dual in zip(problems, witness["duals"], strict=True):
        terms.append((theorem_t if name.endswith("tail") else theorem_w)(problem, dual, asked))
        asked["ceiling"].append(problem.ceiling - sum(terms[-1].values()))
    entropy = model.vacuum + sum(f * sum(t.values()) for f, t in zip(model.factors, terms, strict=True))
    return entropy, terms, min(1, max(problem.weight for problem in problems)), asked


@cache
def generic_witness(name):
    """Random numbers in the witness's shape. A real witness hides terms: its ε is 10⁻¹⁴ and its V an isometry."""
    generator, witness = np.random.default_rng(list(name.encode())), stored(name)["witness"]

    def matrix(rows, columns):
        return generator.normal(size=(rows, columns)) + 1j * generator.normal(size=(rows, columns))

    def decimal(low, high):
        return f"{generator.uniform(low, high):.3f}"

    witness = {key: value for key, value in witness.items() if key not in ("channel", "states", "attacks")}
    if "weight_duals" in witness:
        witness["weight_duals"] = [[decimal(0.02, 0.1), decimal(-1, 1), decimal(0, 1)] for _ in witness["weight_duals"]]
    for problem, dual in zip(physics(name).problems, witness["duals"], strict=True):
        signs = [1 if low is None else (-1) ** (j + 1 + j // 2) for j, (_, low, _) in enumerate(problem.observables)]
        dual["y"] = pack(generator.uniform(0.1, 1, len(signs)) * signs)
        if "Y" in dual:
            dual["Y"] = pack(generator.normal(size=dual["Y"]["shape"]))
        dual |= {key: decimal(*span) for key, span in (("u", (-1, 1)), ("y_s", (2, 3))) if key in dual}
        for (_, effects), data in zip(problem.announcements, dual["minorants"], strict=True):
            rank = min(3, len(effects[0]))
            stacked = np.linalg.qr(matrix(2 * len(effects), rank))[0] + 1e-8 * matrix(2 * len(effects), rank)
            data["B"], data["t"] = pack(matrix(rank, len(effects[0])) / 3), pack(generator.uniform(0.1, 2, rank))
            data["V"] = [pack(block) for block in np.split(stacked, len(effects))]
            data["d"] = [pack(generator.uniform(0.1, 2, 2)) for _ in effects]
            data |= {key: decimal(0.05, 0.4) for key in ("epsilon", "kappa", "s0") if key in data}
    return witness, recompute(name, witness)


@pytest.mark.parametrize("name", LINKS)
def test_a_generic_witness_gives_the_theorems_terms_and_matrices(name):
    witness, (entropy, terms, weight, asked) = generic_witness(name)
    recorder = Recorder()
    outcome = read_statement(stored(name)["statement"])[0].prove(recorder, witness)
    assert recorder.asked.keys() == asked.keys()
    for check, wanted in asked.items():
        for found, value in zip(recorder.asked[check], wanted, strict=True):
            assert np.shape(found) == np.shape(value) and np.abs(found - value).max() < 1e-11, check
    assert outcome.bound.entropy.rad() < 1e-25 and outcome.leak.rad() < 1e-16
    assert float(outcome.bound.entropy) == pytest.approx(entropy, abs=1e-12, rel=0)
    assert float(outcome.leak) == pytest.approx(physics(name).leak, abs=1e-12, rel=0)
    if outcome.reduction in ("tail", "flag-state"):
        assert outcome.bound.weight is None and outcome.bound.correction is None
    else:
        assert float(outcome.bound.weight) == pytest.approx(weight, abs=1e-13, rel=0)
        assert float(outcome.bound.correction) == pytest.approx(-terms[0]["correction"], abs=1e-13, rel=0)


def test_the_generic_witnesses_make_every_term_count():
    largest = defaultdict(float)
    for name in LINKS:
        for key, value in generic_witness(name)[1][1][0].items():
            largest[name.endswith("tail"), key] = max(largest[name.endswith("tail"), key], abs(value))
    assert len(largest) == 11 and min(largest.values()) > 1e-4


@pytest.mark.parametrize("name", LINKS)
def test_a_stored_claim_is_the_recomputed_entropy_minus_the_leak(name):
    signed = stored(name)
    rate = recompute(name, signed["witness"])[0] - physics(name).leak
    assert float(signed["claim"]["key_rate"]) == pytest.approx(rate, abs=1e-8, rel=0)


COMMON = {"counts", "blocks", "shapes", "spectra", "epsilon", "isometry", "E1", "signs", "ceiling"}
WEIGHT, ALICE = {"W1", "W3"}, {"Y shape", "W2"}


@pytest.mark.parametrize(
    ("name", "checks"),
    [
        ("dmcv-conditional-weight", WEIGHT | ALICE | {"W dual", "W dual slope"}),
        ("dmcv-measured-tail", {"Y shape", "tail constants", "T1", "T2", "T3", "T4", "channel", "consistency"}),
        ("matrices-qubits", WEIGHT | {"effects"}),
        ("matrices-dominated", WEIGHT | ALICE | {"effects", "W2 sign"}),
        ("bb84-cross-click", WEIGHT | ALICE | {"W2 sign"}),
    ],
)
def test_a_proof_lists_the_checks_of_its_theorem(name, checks):
    signed = stored(name)
    assert set(prove(signed["statement"], signed["witness"]).checks.passed) == COMMON | checks
