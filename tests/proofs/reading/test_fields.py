"""The readers of single values, arrays and the envelope, each at the edge of what it takes."""

import json

import numpy as np
import pytest

from certify.arrayfiles.packing import pack
from proofs import limits
from proofs.errors import InputError
from proofs.reading import document, fields
from proofs.reading.arrays import read_array, read_shape
from proofs.reading.exhibits import read_exhibits
from proofs.reading.fields import Range, Table
from tests.proofs.support import q


def test_an_open_end_is_left_out():
    assert q("1") in Range(0, 1) and q("1") not in Range(0, 1, open_high=True)


def test_one_of_the_alternatives_must_be_given():
    with pytest.raises(InputError, match="found none"):
        Table({}, "").one_of("a", "b")


def test_text_is_short_and_has_agreed_bytes():
    longest = "x" * limits.TEXT_CHARACTERS
    assert Table({"title": longest}, "").text("title") == longest
    for text in (longest + "x", "\x7f", "\ud800"):
        with pytest.raises(InputError, match="must be text"):
            Table({"title": text}, "").text("title")


def test_an_interval_keeps_both_ends_in_order():
    assert fields.interval(["1", "2"], "n") == (1, 2)
    with pytest.raises(InputError, match="is empty"):
        fields.interval(["2", "1"], "n")


def test_a_number_is_a_string_of_limited_digits():
    assert fields.number("9" * limits.DIGITS, "n") == 10**limits.DIGITS - 1
    with pytest.raises(InputError, match="written as a string"):
        fields.number(1, "n")


@pytest.mark.parametrize("value", ["ab", [1], [1] * 4])
def test_a_sequence_is_a_list_of_an_allowed_length(value):
    with pytest.raises(InputError, match="a list of 2 to 3 entries"):
        fields.sequence(value, "it", 2, 3)


@pytest.mark.parametrize("shape", [[1, 0], [1, 5], [1, True], [-1, 1]])
def test_every_side_of_an_array_is_checked(shape):
    with pytest.raises(InputError, match="whole numbers from 1 to the limit of 4"):
        read_shape(Table({"shape": shape}, ""), 2, 4)


def test_a_matrix_is_limited_by_the_dimension_unless_its_reader_sets_another_limit():
    tall = pack(np.ones((limits.DIMENSION + 1, 1)))
    assert read_array(tall, "it", 2, most=limits.DIMENSION + 1).shape == (limits.DIMENSION + 1, 1)
    with pytest.raises(InputError, match=f"the limit of {limits.DIMENSION}"):
        read_array(tall, "it", 2)
    with pytest.raises(InputError, match="the limit of 2"):
        read_array(pack(np.ones(3)), "it", 1, most=2)


def test_an_attack_has_at_most_one_basis_more_than_there_may_be_symbols():
    def read(count):
        one = pack(np.ones((1, 1)))
        return read_exhibits(Table({"attacks": [{"F": [one], "bases": [[one] * count]}]}, ""), 1)[0][0]

    assert len(read(limits.KEY_SYMBOLS + 1).bases[0]) == limits.KEY_SYMBOLS + 1
    with pytest.raises(InputError, match="must be a list of"):
        read(limits.KEY_SYMBOLS + 2)


@pytest.mark.parametrize("missing", ["statement", "claim", "witness"])
def test_the_envelope_has_all_its_parts(missing):
    signed = {"format": document.FORMAT, "statement": {}, "claim": {}, "witness": {}}
    del signed[missing]
    with pytest.raises(InputError, match=f"signed.{missing} is missing"):
        document.parse(json.dumps({"signed": signed, "signatures": []}).encode())
