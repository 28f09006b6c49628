"""The `matrices` protocol from spec to verdict, against closed forms."""

import json
import math

import mpmath
import numpy as np
import pytest
from scipy import sparse

import certify
import proofs
from certify.specs import template
from proofs import InputError
from tools.reference.qubits import KEY, X_ERROR, Z_ERROR, binary_entropy, qubit_bb84, two_bases


def proved(spec, **settings):
    return proofs.verify(certify.rate(spec, settings=settings).to_json())


def assert_tight(bound, truth, within=1e-7):
    assert truth - within <= float(bound) <= truth + 1e-14


def continuity(weight, symbols=2):
    s = math.sqrt(weight * (2 - weight))
    return s * math.log2(symbols) + (1 + s) * binary_entropy(s / (1 + s))


@pytest.mark.parametrize(("errors", "within"), [("0", 1e-5), ("0.01", 1e-7), ("0.05", 1e-7), ("0.11", 1e-7)])
def test_qubit_bb84_meets_its_closed_form(errors, within):
    with mpmath.workdps(50):
        q = mpmath.mpf(errors)
        h = -(q * mpmath.log(q, 2) + (1 - q) * mpmath.log(1 - q, 2)) if q else q
        leak = f"{int(mpmath.ceil(h * 10**20))}e-20"
        verdict = proved(qubit_bb84(errors, reconciliation={"leak": leak}))
        assert 0 <= 1 - 2 * h - mpmath.mpf(str(verdict.key_rate)) <= within
    assert verdict.weight == verdict.correction == 0


def test_typed_rows_dense_arrays_and_sparse_arrays_agree():
    scattered = qubit_bb84(announcement=[{"effects": [sparse.csr_array(effect) for effect in KEY]}])
    stacked = qubit_bb84(announcement=[{"effects": np.array(KEY, np.uint8)}])
    for spec in (template("matrices"), scattered, stacked):
        assert_tight(proved(spec).entropy, 1 - binary_entropy(0.05))


def test_a_complex_change_of_basis_changes_nothing():
    random = np.random.default_rng(1)
    unitary = np.linalg.qr(random.normal(size=(4, 4)) + 1j * random.normal(size=(4, 4)))[0]
    key0, key1, z, x = (unitary @ matrix @ unitary.conj().T for matrix in (*KEY, Z_ERROR, X_ERROR))
    spec = qubit_bb84(
        announcement=[{"effects": [key0, key1]}], observable=[{"matrix": m, "value": np.float64(0.05)} for m in (z, x)]
    )
    assert_tight(proved(spec).entropy, 1 - binary_entropy(0.05))


def test_kraus_operators_and_effects_agree_over_several_announcements():
    kraus, projectors, effects = two_bases(0.6, 0.3)
    observables = [{"matrix": Z_ERROR, "value": 0.02}, {"matrix": X_ERROR, "value": 0.07}]
    truth = 0.6 * (1 - binary_entropy(0.07)) + 0.3 * (1 - binary_entropy(0.02))
    forms = [
        {"announcement": [{"effects": row} for row in effects]},
        {"announcement": [{"kraus": k} for k in kraus], "key_map": {"projectors": projectors}},
        {
            "announcement": [{"kraus": kraus[0].tolist()}, {"effects": effects[1]}],
            "key_map": {"projectors": projectors},
        },
    ]
    for form in forms:
        assert_tight(proved(qubit_bb84(observable=observables, **form)).entropy, truth)


def test_an_interval_or_a_tolerance_costs_its_worse_end():
    assert_tight(proved(qubit_bb84([0.02, 0.06])).entropy, 1 - binary_entropy(0.06))
    assert_tight(proved(qubit_bb84([0.9, 0.97])).entropy, 1 - binary_entropy(0.9))
    assert_tight(proved(qubit_bb84(0.05, constraints={"tolerance": 0.01})).entropy, 1 - binary_entropy(0.06))


def coherence_only(state, constraint="trace-norm", weight=0):
    """Bob holds nothing, so the entropy is the coherence of Alice's state: 1 − h(1/2 + off-diagonal)."""
    return {
        "protocol": "matrices",
        "announcement": [{"effects": [np.diag([1, 0]), np.diag([0, 1])]}],
        "alice": {"state": state, "constraint": constraint},
        "projection": {"weight": weight, "effects_commute": True},
        "reconciliation": {"leak": 0},
    }


def test_both_forms_of_the_constraint_on_alice():
    state, weight = np.array([[0.5, 0.4], [0.4, 0.5]]), 0.001
    for constraint in ("trace-norm", "dominated"):
        assert_tight(proved(coherence_only(state, constraint)).entropy, 1 - binary_entropy(0.1))

    # In the eigenbasis of τ_A the optimum is diagonal, with trace 1 − W.
    def entropy(smaller):
        return (1 - weight) * (1 - binary_entropy(smaller / (1 - weight)))

    dominated = proved(coherence_only(state, "dominated", weight))
    assert_tight(dominated.entropy, entropy(0.1))
    assert "Π acts on Bob's system alone." in dominated.assumptions
    moved = math.sqrt(weight * (2 - weight))
    candidates = (
        (1 - lost) * (1 - binary_entropy((0.1 + moved - lost / 2) / (1 - lost))) for lost in np.linspace(0, weight, 11)
    )
    assert_tight(proved(coherence_only(state, "trace-norm", weight)).entropy, min(candidates))


def test_overlaps_describe_a_basis_of_bob_that_depends_on_alice():
    turn = np.array([[1, 1j], [1j, 1]]) / math.sqrt(2)
    bases = np.hstack([np.eye(2), turn])  # column (i, m) is Bob's m-th vector when Alice has i
    change = np.block([[np.eye(2), np.zeros((2, 2))], [np.zeros((2, 2)), turn]])
    state = np.array([[0.5, 0.1 + 0.15j], [0.1 - 0.15j, 0.5]])
    y_bob = np.kron(np.diag([1, -1]), [[0, -1j], [1j, 0]])

    def entropy(basis, **alice):
        rows = zip((Z_ERROR, X_ERROR, y_bob), (0.3, 0.25, 0.1), strict=True)
        observables = [{"matrix": basis.conj().T @ matrix @ basis, "value": value} for matrix, value in rows]
        return float(proved(qubit_bb84(observable=observables, alice={"state": state, **alice})).entropy)

    plain = entropy(np.eye(4))
    assert entropy(change, overlaps=bases.conj().T @ bases) == pytest.approx(plain, abs=1e-7)
    assert abs(entropy(change) - plain) > 1e-3


def test_the_correction_is_subtracted_unless_the_effects_commute():
    weight = 1e-4
    commuting = proved(qubit_bb84(projection={"weight": weight, "effects_commute": True}))
    general = proved(qubit_bb84(projection={"weight": weight}))
    truth = (1 - weight) * (1 - binary_entropy(0.05 / (1 - weight)))
    assert commuting.correction == 0
    assert_tight(commuting.entropy, truth)
    assert continuity(weight) <= general.correction <= continuity(weight) + 1e-9
    assert_tight(general.entropy, truth - continuity(weight))
    assert any("Δ = 0" in text for text in commuting.assumptions)
    assert not any("Δ = 0" in text for text in general.assumptions)


@pytest.mark.parametrize("norm", [None, 1, 3])
def test_a_norm_keeps_the_lower_bound_of_an_observable(norm):
    weight, agreement = 0.001, {"matrix": np.eye(4) - X_ERROR, "value": 0.95}
    observable = agreement if norm is None else {**agreement, "norm": norm}
    verdict = proved(qubit_bb84(observable=[observable], projection={"weight": weight, "effects_commute": True}))
    if norm is None:
        assert_tight(verdict.entropy, 0)
    else:
        assert_tight(verdict.entropy, 1 - binary_entropy(0.95 - weight * norm))


def observing(*pairs, **keys):
    return {"observable": [{"matrix": matrix, "value": value, **keys} for matrix, value in pairs]}


KRAUS, PROJECTORS, _ = two_bases()


def by_kraus(kraus=KRAUS, projectors=PROJECTORS):
    return {"announcement": [{"kraus": k} for k in kraus], "key_map": {"projectors": projectors}}


FAULTS = [
    (observing((np.triu(X_ERROR), 0.1)), "observable[0].matrix is not Hermitian"),
    (observing((np.eye(3), 1)), "observable[0].matrix is 3 × 3"),
    (observing((np.ones((4, 3)), 1)), "observable[0].matrix"),
    (observing((Z_ERROR, 0.1), (X_ERROR * np.nan, 0.1)), "observable[1].matrix"),
    (observing((Z_ERROR, math.nan)), "observable[0].value"),
    (observing((Z_ERROR, [0.2, 0.1])), "observable[0].value"),
    (observing((Z_ERROR, 0.1), norm=0.5), "observable[0].matrix exceeds its stated norm"),
    (observing((-Z_ERROR, -0.1)) | {"projection": {"weight": 0.01}}, "observable[0].matrix is not positive"),
    (observing((Z_ERROR, 0.1), (X_ERROR, 1.2)), "observable[1]"),
    (observing((Z_ERROR, 0.1), (Z_ERROR, 0.2)), "observable["),
    (observing((Z_ERROR, 0.1), (np.diag([0, 1, 0, 0]), 0.2)), "observable[1]"),
    (observing((KEY[0], 0.9)) | {"alice": {"state": np.eye(2) / 2}}, "observable[0]"),
    ({"announcement": [{"effects": [KEY[0], -KEY[1]]}]}, "announcement[0].effects[1] is not positive"),
    ({"announcement": [{"effects": [KEY[0], np.eye(2)]}]}, "announcement[0].effects[1] is 2 × 2"),
    ({"announcement": [{"effects": KEY}] * 2}, "the effects of announcement sum to more than 1"),
    ({"alice": {"state": np.eye(2)}}, "alice.state has trace 2"),
    ({"alice": {"state": np.diag([1.5, -0.5])}}, "alice.state is not positive"),
    ({"alice": {"state": np.eye(3) / 3}}, "alice.state is 3 × 3"),
    ({"alice": {"state": np.eye(2) / 2, "overlaps": -np.eye(4)}}, "alice.overlaps is not positive"),
    (by_kraus([KRAUS[0], KRAUS[0]]), "announcement[0].kraus and announcement[1].kraus are not orthogonal"),
    (by_kraus([KRAUS[0], KRAUS[1] + 1e-9 * KRAUS[0]]), "are not orthogonal"),
    (by_kraus([1e-7 * KRAUS[0]] * 2), "are not orthogonal"),
    (by_kraus([KRAUS[0], KRAUS[1][:4]]), "announcement[1].kraus has shape"),
    (by_kraus([2 * KRAUS[0]]), "Σ K†K over announcement[0].kraus"),
    (by_kraus(projectors=[PROJECTORS[0], PROJECTORS[1] / 2]), "key_map.projectors[1] is not a projector"),
    (by_kraus(projectors=[PROJECTORS[0], np.eye(8)]), "key_map.projectors[0] and key_map.projectors[1]"),
    (by_kraus(projectors=[PROJECTORS[0], 0 * PROJECTORS[1]]), "identity on the output of announcement[0].kraus"),
]


@pytest.mark.parametrize(("tables", "message"), FAULTS)
def test_bad_input_names_the_matrix(tables, message):
    with pytest.raises(InputError) as caught:
        certify.rate(qubit_bb84(**tables))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("matrix", "value"),
    [(np.triu(X_ERROR), 0.1), (X_ERROR * np.nan, 0.1), (np.eye(2), 1), (X_ERROR, 2)],
    ids=["not Hermitian", "NaN", "shape", "infeasible"],
)
def test_the_command_exits_2_and_writes_nothing(cli, tmp_path, matrix, value):
    (tmp_path / "spec.json").write_text(json.dumps(qubit_bb84(**observing((matrix, value))), default=np.ndarray.tolist))
    result = cli("rate", "spec.json", "-o", "out.json", "--unsigned")
    assert result.returncode == 2
    assert "observable[0]" in result.stderr
    assert not (tmp_path / "out.json").exists()
