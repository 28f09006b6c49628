"""`certify import`, on files that the tests write themselves."""

import hashlib
import json
import os
import tomllib

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

import certify
from certify.arrayfiles.packing import unpack
from certify.specs import load_spec
from proofs import InputError
from tools.reference.qubits import KEY, X_ERROR, Z_ERROR, binary_entropy, two_bases

KRAUS, PROJECTORS, EFFECTS = two_bases(0.25, 0.5625)
COMPLEX = np.kron(np.eye(2), [[0, -1j], [1j, 0]])  # changes sign if it is read transposed
PROBLEM = {
    "Klist": KRAUS,
    "Zlist": PROJECTORS,
    "Gamma": [np.eye(4), Z_ERROR, X_ERROR, COMPLEX],
    "gamma": np.array([1, 0.02, 0.07, 0]),
}
ENTROPY = 0.25 * (1 - binary_entropy(0.07)) + 0.5625 * (1 - binary_entropy(0.02))


def cells(items, shape=(1, -1)):
    array = np.empty(len(items), object)
    for k, item in enumerate(items):
        array[k] = item
    return array.reshape(shape, order="F")


def variables(wrap=cells, **changes):
    problem = {name: value for name, value in (PROBLEM | changes).items() if value is not None}
    return {name: wrap(value) if isinstance(value, list) else value for name, value in problem.items()}


def save_v73(path, contents):
    """MATLAB's HDF5 layout: a 512-byte header, reversed axes, and cells as references."""

    def numbers(values):
        return np.rec.fromarrays([values.real, values.imag], names="real,imag") if np.iscomplexobj(values) else values

    def write(group, name, value):
        if sparse.issparse(value):
            node, value = group.create_group(name), value.tocsc()
            node.update(data=numbers(value.data), ir=value.indices.astype("u8"), jc=value.indptr.astype("u8"))
            node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        elif value.dtype == object:
            pool = file.require_group("#refs#")
            links = [write(pool, f"{name}{k}", item).ref for k, item in enumerate(value.T.flat)]
            node = group.create_dataset(name, data=np.array(links, h5py.ref_dtype).reshape(value.T.shape))
        else:
            node = group.create_dataset(name, data=numbers(np.atleast_2d(value).T))
        node.attrs["MATLAB_class"] = np.bytes_("cell" if value.dtype == object else "double")
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in contents.items():
            write(file, name, value)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_npz(path, contents):
    with open(path, "wb") as stream:
        np.savez_compressed(stream, **contents)


def sparse_cells(items):
    return cells([sparse.csc_array(item) for item in items])


FORMS = {
    "cell rows": (savemat, variables()),
    "cell columns": (savemat, variables(lambda items: cells(items, (-1, 1)), gamma=PROBLEM["gamma"][:, None])),
    "compressed": (lambda path, contents: savemat(path, contents, do_compression=True), variables()),
    "sparse": (savemat, variables(sparse_cells, gamma=sparse.csc_array(PROBLEM["gamma"][:, None]))),
    "integers": (savemat, variables(Zlist=[PROJECTORS[0].astype("u1"), PROJECTORS[1].astype(bool)])),
    "values in a cell": (savemat, variables(gamma=list(PROBLEM["gamma"]))),
    "table": (savemat, variables(Gamma=cells(PROBLEM["Gamma"], (2, 2)), gamma=PROBLEM["gamma"].reshape(2, 2).T)),
    "stacked last": (savemat, variables(np.dstack)),
    "stacked first": (savemat, variables(np.stack)),
    "v7.3": (save_v73, variables()),
    "v7.3 sparse": (save_v73, variables(sparse_cells)),
    "v7.3 stacked": (save_v73, variables(np.dstack)),
    "npz": (save_npz, variables(np.stack)),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "problem.mat"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_problem(path, form):
    save, contents = FORMS[form]
    save(path, contents)
    spec = certify.import_problem(path, leak=0)
    assert np.array_equal([[unpack(effect) for effect in row["effects"]] for row in spec["announcement"]], EFFECTS)
    assert np.array_equal([unpack(row["matrix"]) for row in spec["observable"]], PROBLEM["Gamma"])
    assert [float(row["value"]) for row in spec["observable"]] == list(PROBLEM["gamma"])


def test_import_then_rate(cli, tmp_path, path):
    savemat(path, variables(note="unused"))
    result = cli("import", path, "-o", "spec.toml")
    assert result.returncode == 0
    assert "The leak is 0" in result.stderr
    assert "not read: note" in result.stderr
    text = (tmp_path / "spec.toml").read_text(encoding="utf-8")
    assert "# The leak is 0" in text
    spec = tomllib.loads(text)
    assert spec["data"] == {"file": "problem.mat", "sha256": hashlib.sha256(path.read_bytes()).hexdigest()}
    assert spec["constraints"]["tolerance"] == 1e-13
    verdict = json.loads(cli("rate", "spec.toml", "-o", "cert.json", "--unsigned", "--json").stdout)
    assert ENTROPY - 1e-7 < float(verdict["key_rate"]) <= ENTROPY


def test_options_reach_the_statement(cli, tmp_path, path):
    savemat(path, variables())
    result = cli("import", path, "-o", "spec.toml", "--tolerance", "1E-9", "--leak", ".125", "--title", 'Ł "1"\n2')
    assert (result.returncode, result.stderr) == (0, "")
    spec = load_spec(tmp_path / "spec.toml")
    assert (spec["constraints"]["tolerance"], spec["reconciliation"]["leak"]) == ("1e-9", "0.125")
    assert spec["title"] == 'Ł "1"\n2'


def test_one_kraus_operator_needs_no_cell(path):
    savemat(path, variables(Klist=np.eye(4, dtype="i1"), Zlist=KEY))
    entropy = certify.rate(certify.import_problem(path, leak=0)).key_rate
    assert float(entropy) == pytest.approx(1 - binary_entropy(0.07), abs=1e-7)


@pytest.mark.parametrize("count", [0, 2])
def test_a_free_trace_is_said(path, count):
    savemat(path, variables(Gamma=[Z_ERROR, X_ERROR][:count], gamma=np.array([0.02, 0.07])[:count]))
    with pytest.warns(UserWarning, match="do not fix the trace"):
        certify.import_problem(path, leak=0)


@pytest.mark.filterwarnings("error")
def test_rounded_data_need_a_tolerance(path):
    observables = [Z_ERROR, np.eye(4) - Z_ERROR, X_ERROR, np.eye(4) - X_ERROR]
    savemat(path, variables(Gamma=observables, gamma=np.array([0.02, 0.98, 0.07, 0.93], "f4")))
    with pytest.raises(InputError, match="larger tolerance"):
        certify.import_problem(path, leak=0)
    entropy = certify.rate(certify.import_problem(path, leak=0, tolerance=1e-7)).key_rate
    assert ENTROPY - 1e-6 < entropy <= ENTROPY


def with_observable(matrix, value=0.0):
    return {"Gamma": [*PROBLEM["Gamma"], matrix], "gamma": np.append(PROBLEM["gamma"], value)}


FAULTS = [
    ({"Zlist": None}, "lacks Zlist; it holds Klist, Gamma, gamma"),
    (with_observable(np.triu(X_ERROR)), "Gamma{5} is not Hermitian"),
    (with_observable(np.eye(3)), "Gamma{5} has shape (3, 3)"),
    (with_observable(Z_ERROR * np.nan), "Gamma{5} holds a NaN"),
    (with_observable(np.array([["1"]])), "Gamma{5}"),
    (with_observable(cells([np.eye(4)])), "Gamma{5} must be a matrix of numbers"),
    (with_observable(sparse.csc_array((10**6, 10**4))), "Gamma{5} has shape"),
    (with_observable(KEY[0], np.nan), "gamma's value for Gamma{5} holds a NaN"),
    (with_observable(KEY[0], 0.5 + 0.1j), "gamma's value for Gamma{5} must be one real number"),
    (with_observable(KEY[0], 1.5), "no state of trace 1 fits Gamma{5}"),
    (with_observable(Z_ERROR, 0.03), "no state fits Gamma{2}, Gamma{5}:"),
    (with_observable(0 * Z_ERROR, 0.03), "no state fits Gamma{5}:"),
    ({"gamma": PROBLEM["gamma"] / 2}, "Gamma{1} fix Tr ρ = 0.5"),
    ({"gamma": PROBLEM["gamma"][:3]}, "gamma holds 3 values, but Gamma holds 4"),
    ({"gamma": PROBLEM["gamma"].reshape(2, 2)}, "gamma has shape (2, 2)"),
    ({"Klist": [KRAUS[0], KRAUS[0]]}, "the outputs of Klist{1} and Klist{2} are not orthogonal"),
    ({"Klist": [KRAUS[0], 2 * KRAUS[1]]}, "Σ K†K over Klist{1} to Klist{2}"),
    ({"Klist": []}, "Klist must hold 1 to"),
    ({"Klist": {"field": 1}}, "Klist must be a matrix of numbers"),
    ({"Zlist": [PROJECTORS[0], -PROJECTORS[1]]}, "Zlist{2} is not a projector"),
    ({"Zlist": KEY}, "Zlist{1} has shape (4, 4), but Klist{1} has 8 rows"),
    ({"Gamma": np.stack(PROBLEM["Gamma"])}, "Gamma has shape (4, 4, 4)"),
]


@pytest.mark.parametrize(("changes", "message"), FAULTS)
def test_bad_input_names_the_matrix(path, changes, message):
    savemat(path, variables(**changes))
    with pytest.raises(InputError) as caught:
        certify.import_problem(path, leak=0)
    assert message in str(caught.value)


def test_pickles_are_never_loaded(tmp_path, path):
    class Marker:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    save_npz(path, variables(np.stack, Klist=cells([Marker()])))
    with pytest.raises(InputError, match="Klist holds pickled"):
        certify.import_problem(path)
    assert not (tmp_path / "unpickled").exists()


def test_data_in_another_file_are_refused(tmp_path, path):
    save_v73(tmp_path / "other.mat", variables())
    save_v73(path, variables(gamma=None))
    with h5py.File(path, "r+") as file:
        file["gamma"] = h5py.ExternalLink(str(tmp_path / "other.mat"), "gamma")
    with pytest.raises(InputError, match="gamma is a link"):
        certify.import_problem(path)


@pytest.mark.parametrize("form", ["cell rows", "compressed", "v7.3", "npz"])
def test_a_truncated_file_is_refused(path, form):
    save, contents = FORMS[form]
    save(path, contents)
    data = path.read_bytes()
    for length in (0, 3, 130, len(data) // 2, len(data) - 9):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match=r"problem\.mat"):
            certify.import_problem(path)


def test_a_damaged_tag_is_refused_before_scipy_follows_it(cli, path):
    savemat(path, variables())
    tag = np.array([9, KRAUS[0].nbytes], "u4").tobytes()  # doubles, and their length
    path.write_bytes(path.read_bytes().replace(tag, b"\x08" + tag[1:], 1))
    result = cli("import", path, "-o", "spec.toml")
    assert result.returncode == 2
    assert "Klist{1} does not match its header" in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-o", "problem.mat"], "also an input"),
        (["-o", "spec.toml", "--leak", "-1"], "leak = -1"),
        (["-o", "spec.toml", "--tolerance", "small"], "tolerance"),
        (["-o", "spec.toml"], "Gamma{5} is not Hermitian"),
    ],
)
def test_a_failure_exits_2_and_loses_nothing(cli, tmp_path, path, options, message):
    savemat(path, variables(**with_observable(np.triu(X_ERROR))))
    (tmp_path / "spec.toml").write_text("earlier")
    before = path.read_bytes()
    result = cli("import", path, *options)
    assert result.returncode == 2
    assert message in result.stderr
    assert (path.read_bytes(), (tmp_path / "spec.toml").read_text()) == (before, "earlier")
