"""Where a named channel puts the signals."""

import mpmath
import pytest
from flint import acb, fmpq

from certify.specs import load_spec
from proofs.errors import InputError
from proofs.protocols import read_statement
from proofs.protocols.dmcv.exhibits import channel_outcomes
from proofs.protocols.dmcv.statistics import arrivals
from tests.proofs.support import assert_encloses


@pytest.mark.parametrize("sign", [1, -1])
def test_a_huge_phase_loses_no_digits(sign):
    (found,) = arrivals([fmpq(1, 4), fmpq(sign * 10**50, 3), fmpq(0)], [acb(0, 1)])
    with mpmath.workdps(120):
        assert_encloses(found, 0.5j * mpmath.expj(mpmath.mpf(sign * 10**50) / 3))


def test_a_channel_is_refused_if_its_signals_are_too_bright_to_sort():
    """The stated centres are faint, and the limits on the statement saw only those."""
    spec = {
        "protocol": "dmcv",
        "source": {"states": 2, "amplitude": 10},
        "measured": [{"centre": [x, 0], "n": [0, 200], "n2": [0, 50000]} for x in (0.1, -0.1)],
        "key_map": {"sectors": 64, "announce_slices": 4},
        "reconciliation": {"leak": 1},
        "proof": {"cutoff": 1},
    }
    with pytest.raises(InputError, match="units of work"):
        channel_outcomes(read_statement(load_spec(spec))[0].link, [fmpq(1), fmpq(0), fmpq(0)])
