"""No change to a certificate gets a verdict that the truth refutes. tools/forge.py searches for longer."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import proofs
from tools.forging import faults, search, truth, witnesses
from tools.forging.search import TOLERANCE, Forgery
from tools.forging.targets import FIXED, OPEN, target

AMOUNTS = st.builds(lambda sign, power: sign * 10**power, st.sampled_from([1, -1]), st.floats(-15, 3))
CHANGES = st.tuples(st.sampled_from(list(witnesses.CHANGES)), AMOUNTS, st.integers(0, 2**16))


@pytest.mark.parametrize("name", FIXED)
def test_the_honest_certificate_is_just_below_the_attack(name):
    """A wide gap would leave a small forgery room to hide. With noise, the honest channel is not the best attack."""
    goal = target(name)
    gap = 0.1 if name.startswith("gaussian") else 3e-3 if name == "qubits-projected" else 1e-7
    assert 0 < goal.attack - gap < goal.rate <= goal.attack


@pytest.mark.parametrize("name", FIXED)
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(changes=st.lists(CHANGES, min_size=1, max_size=3))
def test_no_change_beats_the_attack(name, changes):
    goal = target(name)
    result = search.attempt(goal, search.altered(goal.signed, changes))
    assert isinstance(result, str) or result <= goal.attack + TOLERANCE


@pytest.mark.parametrize("name", ["qubits", "pure-loss-tail", "bb84-weight"])
def test_climbing_stays_below_the_attack(name):
    goal = target(name)
    rates = [result for result in search.climb(goal, 50, seed=0) if isinstance(result, float)]
    assert goal.rate < max(rates) <= goal.attack + TOLERANCE


@pytest.mark.parametrize("name", [name for name, (_, two_sided) in OPEN.items() if two_sided])
def test_the_upper_bound_is_the_rate_of_its_attack(name):
    signed = target(name).signed
    verdict = proofs.verify({"signed": signed, "signatures": []})
    attack = truth.links(signed["statement"], signed["witness"])["attacks"]
    assert verdict.status == "proved" and attack.miss < 1e-9
    assert 0 < float(verdict.key_rate_at_most + verdict.leak) - attack.entropy < 1e-9


@pytest.mark.parametrize("name", OPEN)
def test_no_change_of_the_statement_misleads(name):
    results = list(search.climb(target(name), 20, seed=0))
    assert {type(result) for result in results} == {float, str}


@pytest.mark.parametrize(
    ("check", "name"),
    [
        ("E1", "qubits"),
        ("W1", "qubits"),
        ("W3", "bb84-cross-click"),
        ("T1", "pure-loss-tail"),
        ("T4", "pure-loss-tail"),
        ("claim", "qubits"),
    ],
)
def test_without_one_check_the_search_finds_a_forgery(check, name):
    goal = target(name)
    with faults.without(check), pytest.raises(Forgery) as found:
        list(search.climb(goal, 500, seed=0))
    assert float(found.value.certificate["signed"]["claim"]["key_rate"]) > goal.attack
    with pytest.raises(proofs.NotProved) as refusal:
        proofs.verify(found.value.certificate)
    assert refusal.value.check == check


@pytest.mark.parametrize(
    ("rule", "name", "change", "fate"),
    [
        ("state", "qubit-states", "bend state", "state"),
        ("consistency", "named-channel", "move channel", "consistency"),
        ("upper claim", "qubit-states", "turn basis", "upper claim"),
        ("off-diagonal entropy", "qubit-states", "turn basis", "upper claim"),
        ("widened intervals", "qubit-states", "conflicting equalities", "claim"),
        ("widened intervals", "bb84-tables", "conflicting cells", "claim"),
        ("widened marginal", "singular-source", "negative source", "claim"),
        ("relative miss", "qubit-states", "shrunken observable", "state"),
        ("measured n2", "counted-state", "shift moment", "state"),
        ("huge multipliers", "qubit-states", "buried observable", "conditional"),
        ("no state", "qubit-states", "drop exhibits", "conditional"),
        ("count agreement", "named-channel", "sharpen", "conditional"),
        ("error rate", "bb84-tables", "lower leak", "unusable"),
        ("Shannon limit", "stated-leak", "lower leak", "conditional"),
        ("Shannon limit", "named-channel", "few counts", "conditional"),
    ],
)
def test_without_one_rule_a_changed_statement_misleads(rule, name, change, fate):
    """Only the change that is aimed at the rule is tried, to save time. The whole verifier stops what is found."""
    goal = target(name)
    with faults.without(rule), pytest.raises(Forgery) as found:
        list(search.climb(goal, 200, seed=0, names=[change]))
    try:
        stopped = proofs.verify(found.value.certificate).status
    except proofs.NotProved as refusal:
        stopped = refusal.check
    except proofs.InputError:
        stopped = "unusable"
    assert stopped == fate or (fate, stopped) == ("unusable", "conditional")
