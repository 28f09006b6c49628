"""Unbalanced BB84 against closed forms, and against the solver's model, which follows each photon separately."""

import math

import mpmath
import numpy as np
import pytest
from flint import acb, acb_mat, arb, fmpq

from certify.models import bb84 as model
from proofs.errors import InputError
from proofs.protocols import read_statement
from proofs.protocols.bb84 import proof
from proofs.protocols.bb84.optics import CROSS_CLICKS, OUTCOMES
from tests.proofs.support import assert_encloses, assert_encloses_all, midpoints
from tools.reference.quadrature import Precise
from tools.suite.stored import stored

number = Precise.number
CROSS = [k for k in range(4, 28) if k % 4]
DEVICES = [("1", "0"), ("0.5", "0.00000085"), ("0.3", "0.03")]


def setup_of(kappa="0.5", dark="0", eta="1", flip="0", cutoff="4"):
    statement = {
        "protocol": "unbalanced-bb84",
        "source": {"intensity": "0.7"},
        "interferometer": {"kappa": kappa},
        "detector": {"dark_count": dark},
        "channel": {"transmittance": eta, "phase_flip": flip},
        "proof": {"cutoff": cutoff},
    }
    return read_statement(statement, complete=False)[0].setup


def ratio(numerator, denominator):
    return mpmath.mpf(numerator) / denominator


def test_the_order_of_outcomes():
    assert [(None, c) for c in range(4)] + [(k // 16, k - 12 * (k // 16)) for k in range(4, 28)] == OUTCOMES
    assert CROSS_CLICKS == CROSS


def test_values_worked_out_exactly():
    """At κ = 1/2 and η = 1, a photon arrives with probability 3/4."""
    setup, ninth = setup_of(), ratio(1, 9)
    wanted = [[ninth, -1j * ninth, 0], [1j * ninth, ninth, 0], [0, 0, 0]]
    assert_encloses_all(setup.receiver.povm(2)[17], wanted)  # basis 1, T1 and M0
    rows = proof.statistics(setup, 2)
    for k, value in {0: ratio(1, 64), 1: ratio(5, 72), 4: ratio(5, 144), 24: ratio(1, 144)}.items():
        for end in rows[0][k]:
            assert_encloses(end, value)
    assert_encloses(sum(row[k][1] for row in rows for k in CROSS), ratio(5, 18))
    assert_encloses(proof.finite_problem(setup, 2, rows, []).weight, ratio(9, 28))


@pytest.mark.parametrize(("kappa", "dark"), DEVICES)
def test_the_povm(kappa, dark):
    setup, least = setup_of(kappa, dark), []
    for m in range(5):
        povm = setup.receiver.povm(m)
        assert_encloses_all(sum(povm[1:], povm[0]), np.eye(m + 1))
        found = np.array([midpoints(effect) for effect in povm])
        assert np.abs(found - model.Optics(setup).povm(m)).max() < 1e-14
        assert np.linalg.eigvalsh(found).min() > -1e-15
        for basis in (found[4:16], found[16:]):
            assert np.abs(2 * basis.sum(axis=0) - midpoints(setup.receiver.middle_click(m))).max() < 1e-14
        least.append(setup.receiver.least_cross_click(m))
        assert float(least[m]) == pytest.approx(np.linalg.eigvalsh(found[CROSS].sum(axis=0))[0], abs=1e-15)
    assert least == sorted(least)


@pytest.mark.parametrize(("kappa", "dark"), DEVICES)
def test_the_statistics_and_w(kappa, dark):
    setup = setup_of(kappa, dark, "0.6", "0.02", "2")
    xi, q, tau = 1 / (1 + number(kappa)), 1 - number(dark), number("0.6") * (1 + number(kappa)) / 2
    u = 2 * xi * (1 - xi)
    for n in range(4):
        rows = proof.statistics(setup, n)
        found = np.array([[[float(end) for end in cell] for cell in row] for row in rows])
        assert np.abs(found - model.statistics(setup, n)).max() < 1e-15
        cross = 1 - q**2 * (1 - tau * u) ** n - q**4 * (1 - tau * (1 - u)) ** n + q**6 * (1 - tau) ** n
        first, beyond = (1 - q**2) * (1 - q**4), 1 - q**2 * xi**3 - q**4 * (1 - xi) ** 3
        assert_encloses(proof.finite_problem(setup, n, rows, []).weight, (cross - first) / (beyond - first))
        assert_encloses(proof.kept(rows, 0), (1 - q**2 * (1 - tau * u) ** n) / 2)


@pytest.mark.parametrize("photons", [1, 2, 3, 5])
def test_alices_state_and_povm_reproduce_the_signals(photons):
    """√A_x τ_A √A_y has the trace norm |⟨s_x|s_y⟩|/4, and the key effects hold each A_x."""
    setup = setup_of(cutoff="1")
    problem = proof.finite_problem(setup, photons, proof.statistics(setup, photons), [])
    state, size = midpoints(problem.marginal.state), min(photons, 3) + 1
    kets = [np.array([1j ** (-x * r) / 2 for r in range(size)]) for x in range(4)]
    for x, y in np.ndindex(4, 4):
        assert kets[x].conj() @ state @ kets[y] == pytest.approx((2 / 3 + 1j ** (x - y) / 3) ** photons / 4)
        effect = midpoints(problem.announcements[2 + x % 2].effects[x // 2])
        assert np.allclose(effect, np.kron(np.outer(kets[x], kets[x].conj()), np.diag([1 / 3, 2 / 3])) / 2)
    assert problem.dimensions == [size, 2 * size]


@pytest.mark.parametrize(
    ("name", "lower_ends"),
    [("weight", [False] * 112), ("cross-click", [False] * 113), ("flag-state", [True] * 112 + [False])],
)
def test_only_the_flag_states_probabilities_keep_their_lower_ends(name, lower_ends):
    setup = read_statement(stored(f"bb84-{name}")["statement"])[0].setup
    problem = proof.finite_problem(setup, 1, proof.statistics(setup, 1), [])
    assert [interval.low is not None for interval in problem.intervals] == lower_ends


def test_the_lossless_signal_gives_the_simulated_statistics():
    """Tr ρ(A_x ⊗ P_k) for the state that Alice prepares ties the POVM's phases to the source's."""
    setup = setup_of("1", "0.03")
    povm, rows = setup.receiver.povm(2), proof.statistics(setup, 2)
    for x, k in np.ndindex(4, 28):
        ket = acb_mat([[acb(1j**x) ** j * arb(fmpq(math.comb(2, j), 4)).sqrt()] for j in range(3)])
        assert abs((ket.transpose().conjugate() * povm[k] * ket)[0, 0] / 4 - rows[x][k][0]) < 1e-30


def binary_entropy(p):
    return -sum(x * mpmath.log(x, 2) for x in (p, 1 - p) if x)


@pytest.mark.parametrize(("dark", "flip"), [("0", "0"), ("0", "1"), ("0.03", "0"), ("0.00000085", "0.02")])
def test_the_simulated_leak(dark, flip):
    setup = setup_of("0.5", dark, "0.6", flip)
    q, unlit = 1 - number(dark), mpmath.exp(-number("0.7") * number("0.45") * 4 / 9)
    passed = (1 - q * q * unlit) / 2
    errors = min(1, max(0, 0.5 - (1 - 2 * number(flip)) * q * (1 - unlit) / (4 * passed)))
    assert_encloses(proof.leak(setup), number("1.22") * passed * binary_entropy(errors))
    assert float(proof.leak(setup)) == pytest.approx(model.leak(setup), abs=1e-15)


def test_the_measured_and_the_stated_leak():
    measured, stated = (read_statement(stored(f"bb84-{n}")["statement"])[0].setup for n in ("measured", "stated-leak"))
    assert_encloses(proof.leak(measured), number("1.1") * number("0.075") * binary_entropy(number("0.016")))
    assert_encloses(proof.leak(stated), number("0.01"))


@pytest.mark.parametrize(
    ("photons", "cells", "words"),
    [
        (1, {(3, 0): ["0.2", "0.3"]}, "sum to 1/4"),
        (1, {(3, 0): ["0", "0.01"]}, "sum to 1/4"),
        (0, {(3, 0): ["0", "1"], (3, 27): ["0.001", "0.002"]}, "outcome 27 cannot depend on x"),
        (1, {(0, 5): ["-0.001", "1"]}, "allowed range"),
    ],
)
def test_probabilities_that_no_state_has_are_refused(photons, cells, words):
    statement = stored("bb84-measured")["statement"]
    for (x, k), value in cells.items():
        statement["measured"][photons]["probabilities"][x][k] = value
    with pytest.raises(InputError, match=words):
        read_statement(statement)


def test_the_cross_clicks_may_just_reach_those_of_the_dark_counts():
    statement = stored("bb84-measured")["statement"]
    statement["detector"]["dark_count"] = "1/2"  # c₀ = (3/4)(15/16)
    for total, fits in ((180, True), (179, False)):
        row = [["0", "1"], "0", "0", "0", "0", ["0", f"{total}/1024"], *["0"] * 22]
        statement["measured"] = [{"probabilities": [row] * 4}] * 2
        if fits:
            read_statement(statement)
        else:
            with pytest.raises(InputError, match="fewer cross clicks"):
                read_statement(statement)
