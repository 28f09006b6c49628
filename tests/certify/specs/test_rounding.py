"""The spec reader mends rounding, says so, and leaves anything larger to be refused."""

import json
from fractions import Fraction

import numpy as np
import pytest

import certify
import proofs
from certify.arrayfiles.packing import pack
from certify.specs import load_spec, read_spec
from certify.specs.matrices import read_matrix
from proofs import InputError
from tests.proofs.reading.test_sparse import listed, rows, typed
from tools.reference.qubits import KEY, X_ERROR, binary_entropy, qubit_bb84


def link(probabilities):
    points = [[k / 4, k % 2] for k in range(len(probabilities))]
    return {
        "protocol": "dmcv",
        "source": {"constellation": "custom", "points": points, "probabilities": probabilities},
        "channel": {"loss_db": 1, "excess_noise": 0.01},
        "proof": {"cutoff": 1},
    }


@pytest.mark.parametrize(
    "typed",
    [
        [1 / 3] * 3,
        ["0.3333"] * 3,
        ["0.1667"] * 6,
        [0.1 + 0.2, 0.7],
        list(map(float, np.array([0.1, 0.2, 0.7], "f4"))),
        ["1/3", "0.6666667"],
        ["0.25", "0.75", "1e-70"],
    ],
)
def test_rounded_probabilities_are_normalised_with_a_note(typed, caplog):
    statement = load_spec(link(typed))
    given = [Fraction(str(x)) for x in typed]
    found = [Fraction(x) for x in statement["source"]["probabilities"]]
    assert sum(found) == 1 and len(set(found)) == len(set(given))
    assert all(x > 0 and abs(x - p / sum(given)) < 1e-57 for x, p in zip(found, given, strict=True))
    assert load_spec(statement) == statement
    assert len(caplog.messages) == 1 and "normalised" in caplog.messages[0]


@pytest.mark.parametrize(
    "typed", [["0.33"] * 3, ["0.5", "0.6"], ["0.5", "0.499"], ["0.50001", "0.50001"], ["1/2", "4999/10000"], [1, 1]]
)
def test_a_sum_that_rounding_does_not_explain_is_refused(typed):
    with pytest.raises(InputError, match=r"source\.probabilities sum to .* off by"):
        load_spec(link(typed))


def test_exact_probabilities_stay_as_typed_and_the_verifier_mends_nothing(caplog):
    certificate = certify.rate(link(["0.50", "1/2"]))
    assert certificate.statement["source"]["probabilities"] == ["0.50", "1/2"] and not caplog.messages
    certificate["signed"]["statement"]["source"]["probabilities"][0] = "0.49999999999999994"
    with pytest.raises(InputError, match=r"off by 6\.0e-17"):
        proofs.verify(certificate.to_json())


def test_the_command_shows_the_note_once(cli, tmp_path):
    (tmp_path / "spec.json").write_text(json.dumps(link([1 / 3] * 3)))
    result = cli("rate", "spec.json", "-o", "out.json", "--unsigned")
    assert result.returncode == 0 and result.stderr.count("note: source.probabilities sum to 1 − 1.0e-16") == 1


def nudged(matrix, cell, by):
    matrix = matrix.astype(complex)
    matrix[cell] += by
    return matrix


@pytest.mark.parametrize("form", [rows, typed, pack, listed])
@pytest.mark.parametrize(("cell", "by"), [((0, 3), 2.0**-53), ((1, 1), 1e-17j), ((0, 1), 3e-17 - 1e-17j)])
def test_a_matrix_that_is_hermitian_up_to_rounding_gives_its_hermitian_part(form, cell, by, caplog):
    matrix = nudged(X_ERROR, cell, by)
    spec = qubit_bb84(
        announcement=[{"effects": [KEY[0], form(nudged(KEY[1], cell, by))]}],
        observable=[{"matrix": form(matrix), "value": 0.05}],
        alice={"state": form(nudged(np.eye(4) / 4, cell, by))},
    )
    found = read_matrix(load_spec(spec)["observable"][0]["matrix"], "")
    assert np.array_equal(found, (matrix + matrix.conj().T) / 2)
    (note,) = caplog.messages
    assert "announcement[0].effects[1] is Hermitian only up to rounding" in note and "2 more" in note

    spec["observable"][0]["matrix"] = form(nudged(X_ERROR, cell, by * 1e6))
    with pytest.raises(InputError, match=r"observable\[0\]\.matrix is not Hermitian"):
        load_spec(spec)


def test_mending_keeps_the_other_entries_exact_and_reaches_plans():
    matrix = [["1/3", "0.1"], ["0.10000000000000002", "2/3"]]
    plan = {"protocol": "matrices", "announcement": [{"outcome": [{"matrix": matrix}]}], "channel": {"state": matrix}}
    tables = read_spec(plan)
    (first, upper), (lower, last) = tables["channel"]["state"]
    assert (first, last) == ("1/3", "2/3") and upper == lower and abs(float(upper) - 0.1) < 3e-17
    assert tables["announcement"][0]["outcome"][0]["matrix"] == tables["channel"]["state"]
    assert matrix[1][0] == "0.10000000000000002"
    with pytest.raises(InputError, match="not Hermitian"):
        load_spec(qubit_bb84(alice={"state": [[0, "1e-400"], [0, 0]]}))


def test_one_unit_in_the_last_place_changes_no_rate():
    matrix = X_ERROR.tolist()
    matrix[0][3] = float(np.nextafter(matrix[0][3], 0))
    verdict = certify.rate(qubit_bb84(observable=[{"matrix": matrix, "value": 0.05}])).verify()
    assert verdict.status == "proved" and -1e-15 < 1 - binary_entropy(0.05) - float(verdict.key_rate) < 1e-8


@pytest.mark.parametrize("trace", [1 - 2.0**-53, 1 + 2.0**-50, 1 - 9e-14])
def test_a_rounded_trace_is_paid_for(trace):
    """Eve may hold all that purifies Alice's state, so the entropy is its coherence."""
    overlap = np.cos(1.2)
    spec = qubit_bb84(observable=[], alice={"state": np.array([[1, overlap], [overlap, 1]]) * trace / 2})
    verdict = certify.rate(spec).verify()
    assert verdict.status == "proved"
    assert 0 <= 1 - binary_entropy((1 + overlap) / 2) - float(verdict.key_rate) < 1e-8
