"""What a problem given as matrices lets pass as rounding, what it pays for, and when it is doubted."""

import numpy as np
import pytest

from certify.arrayfiles.packing import pack
from proofs import InputError
from proofs.protocols import read_statement
from tests.proofs.support import Recorder, q
from tools.suite.stored import stored


def physics(**changes):
    return read_statement(stored("matrices-state")["statement"] | changes)[0]


def one_entry(value):
    return {"matrix": [[value if i == j == 0 else "0" for j in range(4)] for i in range(4)], "value": "0"}


def outcome_of(states, **dual):
    witness = stored("matrices-state")["witness"]
    witness["duals"][0] |= dual
    del witness["states"]
    return physics().prove(Recorder(), witness | ({"states": [{"F": [pack(np.eye(4, 1))]}]} if states else {}))


def test_the_rounding_of_an_observable_shrinks_with_it_but_never_to_nothing():
    large, small, zero = physics(observable=list(map(one_entry, ("1", "1e-6", "0")))).observables
    assert large.rounding == q("1e-13") and q("1e-15") <= small.rounding < q("1.001e-15") and zero.rounding > 0


def test_a_small_observable_must_keep_to_its_norm_if_the_weight_uses_it():
    observable = [one_entry("1e-14") | {"norm": "0"}]
    physics(observable=observable).require_physical()
    with pytest.raises(InputError, match="exceeds its stated norm"):
        physics(observable=observable, projection={"weight": "0.1", "effects_commute": False}).require_physical()


def test_alices_state_may_be_singular_but_not_negative():
    def alice(small):
        return {"state": [[str(1 - q(small)), "0"], ["0", small]], "constraint": "trace-norm"}

    physics(alice=alice("0")).require_physical()
    with pytest.raises(InputError, match=r"alice\.state is not positive"):
        physics(alice=alice("-2e-13")).require_physical()


def test_a_misspelt_table_is_named():
    with pytest.raises(InputError, match="did you mean observable"):
        physics(observables=[])


def test_an_exhibited_state_pays_for_its_own_marginal():
    dual = {"y": pack(np.zeros(2)), "Y": pack(np.diag([0.0, 1.0]))}
    bare, shown = outcome_of(False, **dual), outcome_of(True, **dual)
    assert abs(bare.bound.entropy - shown.bound.entropy - 0.5) < 1e-25
    assert bare.widening is None and shown.widening > 0.9


@pytest.mark.parametrize(
    ("states", "y", "y_s", "doubted"),
    [
        (True, 7e9, "0", False),
        (True, -8e9, "0", True),
        (True, 4e9, "5e9", True),
        (True, 0.0, "1e10", False),
        (False, -8e9, "0", False),
    ],
)
def test_huge_multipliers_make_a_consistent_proof_conditional(states, y, y_s, doubted):
    """The first observable has the Frobenius norm √2."""
    assert bool(outcome_of(states, y=pack(np.array([y, 0])), y_s=y_s).conditions) is doubted
