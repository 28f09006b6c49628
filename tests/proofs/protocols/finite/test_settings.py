"""The open ends of the ranges in [finite], and the keys that only some protocols have."""

import pytest

from proofs.errors import InputError
from proofs.protocols.finite.settings import read_settings
from proofs.reading.fields import Table


@pytest.mark.parametrize(
    ("key", "value"), [("secrecy", "1"), ("correctness", "1"), ("renyi", "0.5"), ("renyi", "2"), ("test_fraction", "1")]
)
def test_the_upper_end_of_an_open_range_is_refused(key, value):
    with pytest.raises(InputError, match=rf"finite\.{key} .* outside the allowed range"):
        read_settings(Table({"rounds": "10", key: value}, "finite"), tested=True, rings=True)


@pytest.mark.parametrize(("key", "value"), [("test_fraction", "0.5"), ("test_rings", ["1"]), ("test_sectors", "2")])
def test_a_protocol_without_test_rounds_refuses_their_keys(key, value):
    table = Table({"rounds": "10", key: value}, "finite")
    read_settings(table, tested=False, rings=False)
    with pytest.raises(InputError, match=f"{key} has no meaning"):
        table.finish(complete=False)
