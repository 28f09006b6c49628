"""The four forms of a stated matrix hold the same exact numbers, and a damaged one is refused."""

import base64
import re

import numpy as np
import pytest
from flint import fmpq

from certify.arrayfiles.packing import pack
from proofs import InputError, limits
from proofs.protocols import read_statement
from proofs.protocols.sensitivity import last_digit
from proofs.reading.arrays import read_array
from proofs.reading.hermitian import Hermitian, count_positions, pattern, read_hermitian, read_listing
from tests.proofs.support import midpoints
from tools.suite.stored import stored

COMPLEX = np.array([[0, 0.5 - 2j, 0, 0], [0.5 + 2j, 0.25, 0, -3j], [0, 0, 0, 0], [0, 3j, 0, -1.5]])
MATRICES = {"complex": COMPLEX, "real": COMPLEX.real, "imaginary": 1j * COMPLEX.imag, "zero": np.zeros((4, 4))}


def spelled(x):
    return [repr(float(x.real)), repr(float(x.imag))] if x.imag else repr(float(x.real))


def rows(matrix):
    return [[spelled(x) for x in row] for row in matrix]


def typed(matrix):
    cells = np.argwhere(matrix)[::-1]
    return {"shape": list(matrix.shape), "entries": [[str(i), str(j), spelled(matrix[i, j])] for i, j in cells]}


def encoded(positions):
    return base64.b64encode(np.array(positions, "<u4").tobytes()).decode()


def listed(matrix, positions=None):
    positions = np.flatnonzero(matrix) if positions is None else np.array(positions)
    return pack(matrix.ravel()[positions]) | {"shape": list(matrix.shape), "positions": encoded(positions)}


every_form = pytest.mark.parametrize("form", [rows, typed, pack, listed])


@every_form
@pytest.mark.parametrize("name", MATRICES)
def test_every_form_holds_the_same_matrix(form, name):
    values = MATRICES[name]
    matrix = read_hermitian(form(values), "m", None)
    assert np.array_equal(midpoints(matrix.balls()), values)
    assert [(i, j, complex(x)) for i, j, x in matrix.entries()] == [
        (i, j, values[i, j]) for i, j in np.argwhere(values)
    ]
    assert sorted(set(pattern([matrix]))) == list(np.flatnonzero(values))
    assert [complex(*map(float, matrix.at(i, j))) for i, j in np.ndindex(4, 4)] == list(values.ravel())
    assert matrix.trace() == fmpq(*float(values.trace().real).as_integer_ratio())


@every_form
@pytest.mark.parametrize("shape", [(2, 3), (3, 2)])
def test_a_listing_counts_its_positions_row_by_row(form, shape):
    values = np.arange(1.0, 7).reshape(shape)
    found, positions, real, _ = read_listing(form(values), "m")
    assert (found, list(positions), list(map(float, real))) == (shape, list(range(6)), list(values.ravel()))
    with pytest.raises(InputError, match=f"m is {shape[0]} × {shape[1]}"):
        read_hermitian(form(values), "m", None)


@every_form
def test_a_matrix_must_have_the_problems_size(form):
    with pytest.raises(InputError, match="m is 4 × 4; it must be 3 × 3"):
        read_hermitian(form(COMPLEX), "m", 3)
    with pytest.raises(InputError, match="3"):
        read_listing(form(COMPLEX), "m", 3)


@every_form
@pytest.mark.parametrize("change", [2.0**-40, 2.0**-40 * 1j])
def test_any_entry_without_its_conjugate_is_refused(form, change):
    for base in MATRICES.values():
        for i, j in np.ndindex(4, 4):
            values = base.astype(complex)
            values[i, j] += change
            if i != j or change.imag:
                with pytest.raises(InputError, match=rf"not Hermitian: entry (\[{i}\]\[{j}\]|\[{j}\]\[{i}\])"):
                    read_hermitian(form(values), "m", None)


def test_a_sparse_listing_is_never_taken_for_a_full_one():
    """Its values, laid out as rows, would be symmetric."""
    values = np.array([[1.0, 0], [0, 0]]), np.array([[0, 1.0], [0, 0]])
    assert read_hermitian(listed(values[0]), "m", None).at(0, 0) == (1, 0)
    for form in (typed, listed):
        with pytest.raises(InputError, match="not Hermitian"):
            read_hermitian(form(values[1]), "m", None)


@pytest.mark.parametrize("form", [rows, pack])
def test_a_full_matrix_is_not_searched_entry_by_entry(form, monkeypatch):
    monkeypatch.delattr(Hermitian, "at")
    assert read_hermitian(form(COMPLEX), "m", None).size == 4


def test_the_pattern_of_several_matrices_is_the_union_and_full_ones_give_each_position_once():
    first, second, third = (
        read_hermitian(pack(np.diag(x)), "m", None) for x in ([1.0, 0, -0.0], [-1.0, 0, 0], [0, 2.0, 0])
    )
    last = read_hermitian(listed(np.diag([0, 0, 3.0])), "m", None)
    assert sorted(pattern([first, last, second, third])) == [0, 4, 8]
    assert list(pattern([first, second])) == [0]


def test_a_trace_is_exact():
    assert read_hermitian({"shape": [2, 2], "entries": [["1", "1", "1/3"]]}, "m", None).trace() == fmpq(1, 3)


def test_a_vector_may_be_longer_than_a_matrix_is_wide():
    assert read_array(pack(np.zeros(8192)), "v", 1).shape == (8192,)
    with pytest.raises(InputError, match="from 0 to the limit of 8192"):
        read_array(pack(np.zeros(8193)), "v", 1)


def test_a_listed_zero_is_no_entry():
    for value in (listed(np.diag([1.0, 0]), [0, 1]), {"shape": [2, 2], "entries": [["0", "0", "1"], ["0", "1", "0"]]}):
        matrix = read_hermitian(value, "m", None)
        assert list(pattern([matrix])) == [0] and len(matrix.entries()) == 1


PACKED, TYPED = listed(np.eye(3)), {"shape": [3, 3]}


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (PACKED | {"positions": encoded([0, 4, 9])}, "m.positions must rise strictly, and stay below 9"),
        (PACKED | {"positions": encoded([0, 4, 4])}, "must rise strictly"),
        (PACKED | {"positions": encoded([4, 0, 8])}, "must rise strictly"),
        (PACKED | {"positions": encoded([0, 4])}, "does not match its 2 entries"),
        (PACKED | {"positions": encoded([0, 1, 4, 8])}, "does not match its 4 entries"),
        (PACKED | {"positions": base64.b64encode(bytes(13)).decode()}, "four bytes"),
        (PACKED | {"positions": ["0", "4", "8"]}, "m.positions is not base64"),
        (PACKED | {"positions": " " + PACKED["positions"]}, "m.positions is not base64"),
        (PACKED | {"base64": pack(np.array([1, np.nan, 1]))["base64"]}, "NaN"),
        (PACKED | {"shape": [513, 513]}, "limit of 512"),
        (PACKED | {"shape": [0, 0]}, "from 1 to"),
        (PACKED | {"entries": []}, "no meaning"),
        (TYPED | {"entries": [], "size": "3"}, "unknown key m.size"),
        (TYPED | {"entries": [["1", "1", "1"], ["1", "1", "1"]]}, "m.entries[1] gives entry [1][1] a second time"),
        (TYPED | {"entries": [["1", "2", "1"], ["2", "1", "1"], ["1", "2", "1"]]}, "entry [1][2] a second time"),
        (TYPED | {"entries": [["3", "0", "1"]]}, "m.entries[0][0] = 3 is outside"),
        (TYPED | {"entries": [["0", "3", "1"]]}, "m.entries[0][1] = 3 is outside"),
        (TYPED | {"entries": [["0", "-1", "1"]]}, "is outside"),
        (TYPED | {"entries": [["0.5", "0", "1"]]}, "whole number"),
        (TYPED | {"entries": [["0", "0", "1", "0"]]}, "list of 3 entries"),
        (TYPED | {"entries": [["0", "0", "nan"]]}, "m.entries[0][2]"),
        ([["1", "0"], ["0"]], "m[1] is a list of 1"),
    ],
)
def test_a_damaged_matrix_is_refused(value, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read_hermitian(value, "m", None)


def test_the_positions_of_a_statement_are_limited_together(monkeypatch):
    arrays = [listed(np.diag([1.0] * count + [0] * (4 - count))) for count in range(5)]
    assert [count_positions({"a": [{"b": array}, "text"]}) for array in arrays] == list(range(5))
    assert count_positions({"positions": ["0"] * 16}) == 0
    statement = stored("matrices-qubits")["statement"]
    statement["observable"] = [{"matrix": array, "value": "1"} for array in arrays]
    monkeypatch.setattr(limits, "POSITIONS", 10)
    read_statement(statement)
    monkeypatch.setattr(limits, "POSITIONS", 9)
    with pytest.raises(InputError, match="more positions than the limit of 9"):
        read_statement(statement)


def test_only_the_typed_values_of_a_sparse_matrix_have_a_last_digit():
    assert last_digit({"shape": [2, 2], "entries": [["0.0000", "0", ["0.5", "0.25"]]]}) == fmpq(1, 100)
    assert last_digit(PACKED) is None
