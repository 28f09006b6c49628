"""A size that is refused names the largest one that is accepted."""

import re

import numpy as np
import pytest

from certify.specs import load_spec
from proofs.errors import InputError

LINK = {"protocol": "dmcv", "source": {"states": 4, "amplitude": 1}, "channel": {"loss_db": 1, "excess_noise": 0}}


def slices(count):
    return LINK | {"key_map": {"announce_slices": count}, "proof": {"cutoff": 30}}


def probes(count, states=2, cutoff=90):
    finite = {"rounds": 1e6, "test_fraction": 0.1, "test_sectors": 64, "test_rings": [k / 8 for k in range(1, count)]}
    source = {"states": states, "amplitude": 1}
    return LINK | {"source": source, "key_map": {"sectors": 2}, "finite": finite, "proof": {"cutoff": cutoff}}


def outcomes(size):
    listed = [{"matrix": np.eye(size) / 60, "key": k, "probability": "1/60"} for k in range(60)]
    rest = {"finite": {"rounds": 1e6, "tally": True}, "reconciliation": {"leak": 0}}
    return {"protocol": "matrices", "announcement": [{"outcome": listed}], **rest}


@pytest.mark.parametrize(
    ("spec", "size", "words", "unit"),
    [
        (slices, 200, r"at most (\d+) announcements", 1),
        (probes, 60, r"may make ([\d,]+) cells", 64),
        (lambda count: probes(count, states=16, cutoff=1), 60, r"may make ([\d,]+) cells", 64),
        (outcomes, 256, r"up to dimension (\d+)", 1),
    ],
    ids=["announcements", "work of test cells", "number of cells", "outcomes"],
)
def test_the_named_size_is_the_largest_that_is_accepted(spec, size, words, unit):
    with pytest.raises(InputError, match=words) as refusal:
        load_spec(spec(size))
    most = int(re.search(words, str(refusal.value))[1].replace(",", "")) // unit
    assert load_spec(spec(most))["protocol"]
    with pytest.raises(InputError, match=words):
        load_spec(spec(most + 1))
