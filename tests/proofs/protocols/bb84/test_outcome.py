"""What BB84 does around its finite problems: the statement's ranges, the sum over photons, and what it reports."""

import math

import numpy as np
import pytest
from flint import arb

from certify.arrayfiles.packing import pack
from proofs import InputError
from proofs.core.problem import Bound
from proofs.protocols import common, read_statement
from proofs.protocols.bb84 import proof, statistics
from proofs.protocols.bb84.statement import read_setup
from proofs.reading.fields import Table
from tests.proofs.support import Recorder
from tools.suite.stored import stored


@pytest.fixture
def problems(monkeypatch):
    """The finite problems that were posed. Each gets the bound 0, as other tests cover the reduction."""
    posed = []

    def reduction(checks, problem, dual):
        posed.append(problem)
        return Bound(arb(0), arb(0), arb(0))

    monkeypatch.setattr(proof, "weight_reduction", reduction)
    return posed


def setup_of(statement):
    return read_setup(Table(statement, "", None))


def outcome_of(signed):
    return proof.prove(Recorder(), setup_of(signed["statement"]), signed["witness"])


def lost_photons(blocks):
    """For no photon and for one, a state in which Bob gets nothing and Alice's register is |0⟩."""
    return [{"F": [pack(np.eye(size * (m + 1), 1) * (m == 0)) for m in range(blocks)]} for size in (1, 2)]


def test_the_share_of_each_photon_number():
    setup = setup_of(stored("bb84-weight")["statement"])
    mean = float(setup.intensity)
    assert float(statistics.poisson(setup, 3)) == pytest.approx(math.exp(-mean) * mean**3 / 6, rel=1e-14)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda s: s.update(sorce=s.pop("source")), "did you mean source"),
        (lambda s: s["measured"].append(s["measured"][-1]), "list of 2 entries"),
        (lambda s: s["reconciliation"].update(pass_probability="1.01"), "outside the allowed range"),
        (lambda s: s["reconciliation"].update(error_rate="-0.01"), "outside the allowed range"),
        (lambda s: s["reconciliation"].update(pass_probability="0.001"), "take both from the same data"),
    ],
)
def test_a_statement_that_is_refused_as_it_is_read(change, words):
    statement = stored("bb84-measured")["statement"]
    change(statement)
    with pytest.raises(InputError, match=words):
        read_statement(statement)


def test_an_exhibited_state_pays_for_its_own_marginal(problems):
    signed, found = stored("bb84-stated-leak"), []
    signed["witness"]["states"] = lost_photons(1)
    for multiplier in (0.0, 1.0):
        signed["witness"]["duals"][0]["Y"] = pack(np.diag([0, multiplier]))
        found.append(outcome_of(signed).bound.entropy)
    setup = setup_of(signed["statement"])
    assert abs(found[0] - found[1] - statistics.poisson(setup, 1) * setup.receiver.zeta) < 1e-25


def test_a_state_past_the_cutoff_adds_no_block_to_the_problem(problems):
    signed = stored("bb84-stated-leak")
    signed["witness"]["states"] = lost_photons(3)
    outcome, (problem,) = outcome_of(signed), problems
    assert [block.nrows() for block in problem.observe([arb(0)] * len(problem.intervals))] == problem.dimensions
    assert outcome.consistent and outcome.widening > 0 and outcome.attack is None


def test_measured_tables_alone_show_no_state(problems):
    outcome = outcome_of(stored("bb84-stated-leak"))
    assert not outcome.consistent and outcome.widening is None
    assert outcome.assumptions[0] == common.ASYMPTOTIC
    assert outcome.assumptions[-2:] == [common.MEASURED, common.STATED_LEAK]
    assert ("measured", 1, "probabilities", 3, 27) in [lean.path for lean in outcome.leans]


def test_a_simulated_channels_least_leak_counts_every_photon_number(problems):
    signed = stored("bb84-cross-click")
    signed["statement"]["reconciliation"] = {"leak": "0.01"}
    outcome, setup = outcome_of(signed), setup_of(signed["statement"])
    assert abs(outcome.least_leak - statistics.shannon_limit(statistics.simulated(setup, setup.statistics))) < 1e-25
    assert outcome.consistent


def test_an_attack_says_which_pulses_it_leaves_out():
    assert proof._assumptions(setup_of(stored("bb84-cross-click")["statement"]), True)[-3:] == [
        common.SIMULATED,
        "Error correction reaches the stated inefficiency.",
        "The upper bound counts no key from pulses of more than 1 photons.",
    ]
