"""A `matrices` plan on exact qubit matrices, where the allowances for rounding are all that is left to see."""

import pytest
from flint import arb, fmpq

from proofs import limits
from proofs.core.balls import diagonal
from proofs.errors import InputError
from proofs.protocols import read_statement
from proofs.protocols.finite import matrices
from tests.proofs.finite_cases import random_case
from tests.proofs.support import Recorder

TINY = fmpq(1, 10**13)
FINITE = {"rounds": "1000", "renyi": "0.1"}


def qubit(first, second):
    return [[first, "0"], ["0", second]]


def measurement(share, **more):
    return {"outcome": [{"matrix": qubit(share, "0"), "key": "0"}, {"matrix": qubit("0", share), "key": "1"}], **more}


def plan_of(rows=None, finite=FINITE, state=("0.5", "0.5"), **tables):
    spec = {"protocol": "matrices", "finite": finite, "announcement": rows or [measurement("1")]}
    spec |= {"channel": {"state": qubit(*state)}, "reconciliation": {"leak": "0"}}
    return read_statement(spec | tables, complete=False)[0]


def test_an_exact_povm_still_pays_for_the_negativity_that_is_let_in():
    assert float(plan_of().povm()[1] / TINY) == pytest.approx(1 + 3 * 2)


def test_the_expected_state_is_made_exactly_a_state():
    state = plan_of(state=("1", "-5e-14")).expected_state()
    assert abs(state.trace() - 1) < 1e-30 and float(state[1, 1].real / TINY) == pytest.approx(0.5)


def test_the_tolerance_reaches_an_exact_state_and_the_expected_one(monkeypatch):
    alice = {"state": qubit("0.5", "0.4999999")}
    plan = plan_of(alice=alice, constraints={"tolerance": "1e-8"})
    assert plan.marginal(None).tolerance == fmpq(1, 10**8) + 2 * 2 * TINY + fmpq(1, 10**7)
    monkeypatch.setattr(matrices, "norm_bound", lambda matrix: arb(fmpq(1, 2**21)))
    assert 2 <= (plan.marginal(plan.expected_state()).tolerance * 2**21) ** 2 < 2 + TINY


def test_a_choice_is_as_uncertain_as_its_matrices_and_their_errors():
    """The second announcement hangs on no choice, so it has no quota."""
    plan = plan_of([measurement("1", choices=["test"]), measurement("0.5")], FINITE | {"test_fraction": "0.5"})
    assert [outcome.factor for outcome in plan.stated.outcomes] == [fmpq(1, 2), fmpq(1, 2), 1, 1]
    operators = [diagonal([fmpq(5, 10), 0]), diagonal([0, fmpq(3, 10)]), *[diagonal([1, 1])] * 2]
    (choice,) = plan.choices(operators, arb(fmpq(1, 100)))
    assert choice.cells == {0, 1} and float(choice.chance.mid()) == pytest.approx(0.4)
    assert float(choice.chance.rad()) == pytest.approx(0.1 * 2**0.5 + 2 * 0.01)


@pytest.mark.parametrize(
    ("limit", "needed", "words"), [("CELLS", 2, "more outcomes"), ("WORK", 2 * limits.proof_work(2, 2), "of work")]
)
def test_a_plan_may_reach_each_limit_but_not_pass_it(limit, needed, words, monkeypatch):
    monkeypatch.setattr(limits, limit, needed)
    assert len(plan_of().cells()) == 2
    monkeypatch.setattr(limits, limit, needed - 1)
    with pytest.raises(InputError, match=words):
        plan_of()


@pytest.mark.parametrize(
    ("name", "model"), [("state", "the stated expected state"), ("probabilities", "the stated probabilities")]
)
def test_a_plan_names_its_model_and_assumes_a_source_only_if_it_states_one(name, model):
    statement, witness = random_case(name)
    outcome = read_statement(statement)[0].prove(Recorder(), witness)
    assert outcome.model == model
    assert any("fresh copy" in text for text in outcome.assumptions) == ("alice" in statement)
