"""Sparse and block-structured `matrices` problems, from the spec or the imported file to the verdict."""

import copy
import itertools

import numpy as np
import pytest
from scipy import sparse

import certify
import proofs
from certify.arrayfiles.packing import Sparse, pack, pack_sparingly, unpack
from certify.importing import convert
from certify.models import build_model
from certify.models import matrices as model
from certify.solver.formulation import Formulation
from certify.specs import load_spec, read_spec, template
from certify.specs.matrices import read_matrix
from certify.specs.syntax import dump_spec
from certify.studies.plan import make_plan
from proofs import InputError, limits
from tests.proofs.reading.test_sparse import listed, typed
from tools.reference.qubits import KEY, X_ERROR, Z_ERROR, binary_entropy, qubit_bb84, two_bases
from tools.reference.structured import phase_randomised, save_problem


def test_a_matrix_is_stored_by_its_entries_whatever_holds_them():
    matrix = np.zeros((16, 16), complex)
    matrix[2, 9], matrix[9, 2], matrix[4, 4] = 0.1j, -0.1j, 3
    packed = pack_sparingly(matrix)
    assert "positions" in packed and np.array_equal(unpack(packed), matrix)
    assert Sparse.of(matrix).packed_length == len(packed["positions"] + packed["base64"])
    repeated = sparse.coo_array(([0.1j, -0.1j, 1, 2, 0], ([2, 9, 4, 4, 7], [9, 2, 4, 4, 7])), shape=(16, 16))
    for form in (matrix, repeated, sparse.csc_matrix(matrix), sparse.lil_array(matrix)):
        tables = read_spec({"observable": [{"matrix": form}]})
        assert tables["observable"][0]["matrix"] == pack_sparingly(form) == packed
        assert read_spec(dump_spec(tables)) == tables
    assert np.array_equal(unpack(pack_sparingly(sparse.csr_array((16, 16)))), np.zeros((16, 16)))
    for dense in (matrix[:15], matrix + 1):
        assert pack_sparingly(sparse.csr_array(dense)).keys() == pack(dense).keys()


@pytest.mark.parametrize("form", [typed, listed])
def test_kraus_operators_may_be_sparse(form):
    kraus, projectors, _ = two_bases()

    def statement(form):
        tables = {
            "announcement": [{"kraus": form(k)} for k in kraus],
            "key_map": {"projectors": list(map(form, projectors))},
        }
        return load_spec(qubit_bb84(**tables))

    assert statement(form) == statement(np.array)


def test_a_shape_may_be_typed_like_any_whole_number():
    for shape in ([4, 4], ["4", " 4"], [4.0, np.int64(4)]):
        spec = qubit_bb84(observable=[{"matrix": {"shape": shape, "entries": [[1.0, "1", 1]]}, "value": 0.1}])
        assert load_spec(spec)["observable"][0]["matrix"]["shape"] == [4, 4]


def test_a_plan_takes_sparse_matrices():
    dense = read_spec(template("finite-bb84"), {"finite.renyi": 0.001, "finite.test_fraction": 0.1})
    scattered = copy.deepcopy(dense)
    for outcome in (outcome for row in scattered["announcement"] for outcome in row["outcome"]):
        outcome["matrix"] = typed(read_matrix(outcome["matrix"], ""))
    assert certify.rate(scattered).key_rate == certify.rate(dense).key_rate > 0


def copies(count, shares=None, **tables):
    """Qubit BB84 in each of several interleaved blocks, each with its own error rate; and the entropy."""
    shares, errors = np.ones(count) / count if shares is None else shares, np.linspace(0.01, 0.1, count)
    observables = []
    for block, share, rate in zip(np.eye(count), shares, errors, strict=True):
        for matrix, value in ((np.eye(4), share), (X_ERROR, share * rate)):
            observables.append({"matrix": sparse.kron(matrix, sparse.diags(block)), "value": f"{value:.17e}"})
    announcement = [{"effects": [sparse.kron(effect, sparse.identity(count)) for effect in KEY]}]
    entropy = sum(share * (1 - binary_entropy(rate)) for share, rate in zip(shares, errors, strict=True))
    return qubit_bb84(announcement=announcement, observable=observables, **tables), entropy


def test_blocks_with_alices_state_meet_the_closed_form_from_both_sides():
    spec, entropy = copies(3, [0.5, 0.3, 0.2], alice={"state": np.eye(2) / 2})
    certificate = certify.rate(spec, two_sided=True)
    verdict, witness = proofs.verify(certificate.to_json()), certificate["signed"]["witness"]
    assert witness["split"] and [f["shape"][0] for f in witness["attacks"][0]["F"]] == [4] * 3
    assert verdict.status == "proved"
    assert entropy - 1e-8 < verdict.key_rate <= entropy <= verdict.key_rate_at_most < entropy + 1e-8


def test_the_blocks_prove_what_the_whole_space_does(monkeypatch):
    spec, _ = copies(2, projection={"weight": 1e-4}, alice={"state": np.eye(2) / 2})
    split = certify.rate(spec)
    monkeypatch.setattr(model, "MOST_ARRAYS", 0)
    whole = certify.rate(spec)
    assert ["split" in c["signed"]["witness"] for c in (split, whole)] == [True, False]
    assert abs(split.key_rate - whole.key_rate) < 1e-8 and split.verify().correction == whole.verify().correction > 0


def test_the_largest_dimension_is_certified_in_blocks():
    """Most of the space holds no key, and the constraints leave it 1/4 of the state."""
    size = limits.DIMENSION

    def padded(matrix):
        return sparse.block_diag([matrix, sparse.csr_array((size - 4, size - 4))])

    chain = sparse.block_diag([sparse.csr_array((4, 4)), *[np.ones((4, 4))] * (size // 4 - 1)])
    observables = [(padded(np.eye(4)), 0.75), (padded(X_ERROR), 0.03), (chain, [0, 1])]
    spec = qubit_bb84(
        announcement=[{"effects": [padded(effect / 4) for effect in KEY]}] * 4,
        observable=[{"matrix": matrix, "value": value} for matrix, value in observables],
    )
    verdict = certify.rate(spec).verify()
    assert verdict.status == "proved" and 0 <= 0.75 * (1 - binary_entropy(0.04)) - float(verdict.key_rate) < 1e-7


@pytest.fixture(scope="module")
def randomised(tmp_path_factory):
    path = tmp_path_factory.mktemp("problems") / "randomised.mat"
    save_problem(path, *phase_randomised(2)[0])
    return convert(path, None, 0, None)


@pytest.mark.parametrize("tolerance", ["1e-13", "0"])
def test_pinning_drops_the_dependent_constraints_and_loses_little(randomised, tolerance, monkeypatch):
    assert randomised.blocks == [16, 8] and len(randomised.to_toml()) < 50_000
    statement = load_spec(randomised.to_toml(), {"constraints.tolerance": tolerance})
    as_intervals = certify.rate(statement).key_rate
    monkeypatch.setattr(model, "FEW_ROWS", 0)
    assert (len(statement["observable"]), len(Formulation(build_model(statement).problems[0]).program.rhs)) == (104, 88)
    verdict = certify.rate(statement, two_sided=True).verify()
    assert verdict.status == "proved" and verdict.key_rate > 0.001
    assert abs(verdict.key_rate - as_intervals) < 1e-8 and verdict.key_rate_at_most - verdict.key_rate < 1e-8


def test_a_source_that_is_singular_in_doubles_is_fitted_and_tight(tmp_path):
    """With 204 constraints, the search for a state stops inside the tolerance, and the solver starts there."""
    problem, state = phase_randomised(3, intensity=1e-3)
    assert np.linalg.eigvalsh(np.einsum("xmym->xy", state.reshape(12, 3, 12, 3)))[0] < 1e-16
    save_problem(tmp_path / "problem.mat", *problem)
    certificate = certify.rate(certify.import_problem(tmp_path / "problem.mat", leak=0))
    verdict = certificate.verify()
    assert verdict.status == "proved" and verdict.widening < 1e-11 and certificate.solver_gap < 1e-7
    single_photons = 0.25e-3 / 2 * (1 - binary_entropy(0.01))
    assert 0.98 * single_photons < verdict.key_rate < single_photons


def test_a_dropped_constraint_is_still_held_to_its_value(randomised, monkeypatch):
    monkeypatch.setattr(model, "FEW_ROWS", 0)
    spec = copy.deepcopy(randomised.spec)
    spec["observable"][-1]["value"] = float(spec["observable"][-1]["value"]) + 1e-8
    with pytest.raises(InputError, match=r"observable\[103\] is off by 1e-08"):
        certify.rate(spec)


def test_hundreds_of_imaginary_observables_leave_a_real_problem(tmp_path):
    """They ask nothing of a real state. One whose value is not 0 does, and here it alone gives key."""
    size, half = 24, np.diag(np.arange(24) < 12).astype(float)
    cells = list(itertools.combinations(range(size), 2))
    observables = [sparse.coo_array(([1j, -1j], (cell, cell[::-1])), shape=(size, size)) for cell in cells]
    path = tmp_path / "problem.mat"
    save_problem(path, [np.eye(size)], [half, np.eye(size) - half], [np.eye(size), *observables], np.eye(277)[0])
    spec = certify.import_problem(path, leak=0)
    assert Formulation(build_model(load_spec(spec)).problems[0]).program.cones[0].real
    verdict = certify.rate(spec).verify()
    assert verdict.status == "proved" and -1e-8 < verdict.key_rate <= 0

    coherent = qubit_bb84(observable=[{"matrix": np.kron([[0, 1j], [-1j, 0]], np.eye(2)), "value": [0.8, 0.9]}])
    assert float(certify.rate(coherent).key_rate) == pytest.approx(1 - binary_entropy(0.1), abs=1e-8)


def test_a_problem_too_large_for_the_solver_names_what_it_takes(monkeypatch):
    monkeypatch.setattr(model, "MOST_ROW_ENTRIES", 29)
    rows = [{"matrix": matrix, "value": 0.05} for matrix in (X_ERROR + Z_ERROR / 2, np.ones((4, 4)), Z_ERROR)]
    with pytest.raises(InputError, match=r"3 constraints on 10 unknowns .* it takes 2$"):
        build_model(load_spec(qubit_bb84(observable=rows)))
    build_model(load_spec(qubit_bb84(observable=rows[:2])))


def test_an_import_too_large_for_a_spec_names_how_many_matrices_fit(tmp_path, monkeypatch):
    save_problem(tmp_path / "problem.mat", [np.eye(4)], KEY, [X_ERROR] * 200, np.full(200, 0.05))
    monkeypatch.setattr(limits, "FILE_BYTES", 150 * Sparse.of(X_ERROR).packed_length)
    with pytest.raises(InputError, match="its first 150 matrices"):
        certify.import_problem(tmp_path / "problem.mat", leak=0)


def test_large_sparse_observables_are_imported_without_being_filled_in(tmp_path):
    """The second is twice the first, and the last is empty."""
    size, path = 130, tmp_path / "problem.mat"
    half = np.diag(np.arange(size) % 2.0)
    pair = sparse.csc_array(([1j, -1j], ([3, 128], [128, 3])), shape=(size, size))
    save_problem(
        path, [np.eye(size)], [half, np.eye(size) - half], [pair, 2 * pair, 0 * pair], np.array([0.25, 0.5, 0])
    )
    imported = convert(path, None, 0, None)
    assert sorted(imported.blocks)[-2:] == [1, 2] and "do not fix the trace" in imported.cautions[0]
    assert np.array_equal(unpack(imported.spec["observable"][1]["matrix"]), 2 * pair.toarray())
    for matrices, values, words in (([pair, 2 * pair], [0.25, 0.6], "dependent"), ([0 * pair], [1.0], "Gamma{1}")):
        save_problem(path, [np.eye(size)], [half, np.eye(size) - half], matrices, np.array(values))
        with pytest.raises(InputError) as refusal:
            convert(path, None, 0, None)
        assert words in str(refusal.value)


def test_a_sweep_that_stored_its_matrices_dense_is_the_same_sweep():
    spec, _ = copies(4)
    dense = read_spec(spec)
    for row in dense["observable"]:
        row["matrix"] = pack(unpack(row["matrix"]))
    assert dense != read_spec(spec)
    earlier, now = (
        make_plan(tables, {"reconciliation.leak": [0]}, {}, "barrier") for tables in (dense, read_spec(spec))
    )
    assert now.conflict(earlier) is None and now.mismatch(now.points[0], load_spec(dense)) is None
    dense["observable"][0]["matrix"] = dense["observable"][1]["matrix"]
    assert "observable[0].matrix" in now.mismatch(now.points[0], load_spec(dense))
