"""No change to a witness or a claim proves more than a known attack leaves. tools/forge.py searches for longer."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import proofs
from tests import forger

AMOUNTS = st.builds(lambda sign, power: sign * 10**power, st.sampled_from([1, -1]), st.floats(-15, 3))
CHANGES = st.tuples(st.sampled_from(list(forger.CHANGES)), AMOUNTS, st.integers(0, 2**16))


@pytest.mark.parametrize("name", forger.SPECS)
def test_the_honest_certificate_is_just_below_the_attack(name):
    """A wide gap would leave a small forgery room to hide. With noise, the honest channel is not the best attack."""
    goal = forger.target(name)
    gap = 0.1 if name.startswith("gaussian") else 3e-3 if name == "qubits-projected" else 1e-7
    assert 0 < goal.attack - gap < goal.rate <= goal.attack


@pytest.mark.parametrize("name", forger.SPECS)
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(changes=st.lists(CHANGES, min_size=1, max_size=3))
def test_no_change_beats_the_attack(name, changes):
    goal = forger.target(name)
    result = forger.attempt(goal, forger.altered(goal.signed["witness"], changes))
    assert isinstance(result, str) or result <= goal.attack + forger.TOLERANCE


@pytest.mark.parametrize("name", ["qubits", "pure-loss-tail", "bb84-weight"])
def test_climbing_stays_below_the_attack(name):
    goal = forger.target(name)
    rates = [result for result in forger.climb(goal, 50, seed=0) if isinstance(result, float)]
    assert goal.rate < max(rates) <= goal.attack + forger.TOLERANCE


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
    goal = forger.target(name)
    with forger.without_check(check), pytest.raises(forger.Forgery) as found:
        list(forger.climb(goal, 500, seed=0))
    assert float(found.value.certificate["signed"]["claim"]["key_rate"]) > goal.attack
    with pytest.raises(proofs.NotProved) as refusal:
        proofs.verify(found.value.certificate)
    assert refusal.value.check == check
