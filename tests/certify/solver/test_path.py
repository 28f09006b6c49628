"""The barrier method reaches the optimum whatever the link's symmetry or noise, and whatever LAPACK does."""

import numpy as np
import pytest

import certify
from certify.models import build_model
from certify.solver import barrier
from certify.solver.program import Builder
from certify.solver.row_space import LARGE, RowSpace
from certify.solver.states import Shown
from certify.specs import load_spec, template
from tools.reference.attacks import beam_splitter_rate
from tools.reference.specs import psk


def skew(points, cutoff, sectors=3, **settings):
    source = {"constellation": "custom", "points": points}
    return psk(cutoff, "tail", source=source, key_map={"sectors": sectors, "rotation_degrees": 17}, **settings)


def solve(spec):
    with barrier.numerics():
        (problem,) = build_model(load_spec(spec)).problems
        return problem, barrier.solve(problem, barrier.silent)


def test_the_rate_does_not_hang_on_divide_and_conquer_converging(monkeypatch):
    """It fails on a few clustered spectra, and which ones depends on the processor. Here it fails on all."""
    spec = skew([[0.6, 0.2], [-0.4, 0.5], [0.1, -0.7]], 3)
    expected = certify.rate(spec).key_rate

    def give_up(*arguments, **options):
        raise np.linalg.LinAlgError("did not converge")

    monkeypatch.setattr(np.linalg, "eigh", give_up)
    monkeypatch.setattr(np.linalg, "svd", give_up)
    certificate = certify.rate(spec)
    assert certificate.solver_gap < 1e-8
    assert abs(certificate.key_rate - expected) < 1e-9


@pytest.mark.parametrize(("distance", "noise"), [(2, 0.03), (60, 0.002)])
def test_a_link_without_symmetry_has_the_same_optimum_in_any_order_of_its_signals(distance, noise):
    points = [[0.9, -0.1], [-0.2, 0.4], [-0.5, -0.6]]
    first, second = (
        solve(skew(order, 4, 2, distance_km=distance, excess_noise=noise))[1] for order in (points, points[::-1])
    )
    assert max(first.gap, second.gap) < 5e-9
    assert first.dual.value == pytest.approx(second.dual.value, abs=1e-9)


@pytest.mark.parametrize("reduction", ["weight", "tail"])
@pytest.mark.parametrize(("distance", "amplitude"), [(0, 2), (1, 1.5)])
def test_bright_noiseless_signals_meet_the_beam_splitter_attack(distance, amplitude, reduction):
    certificate = certify.rate(psk(4, reduction, amplitude=amplitude, distance_km=distance, excess_noise=0))
    assert 0 <= beam_splitter_rate(distance, amplitude) - float(certificate.key_rate) < 2e-9


def test_the_final_state_meets_the_constraints_to_rounding():
    problem, solution = solve(template("matrices"))
    assert Shown(problem, solution.candidate.states).miss() < 1e-14


@pytest.mark.parametrize("length", [50, LARGE])
def test_a_row_space_is_accurate_for_nearly_dependent_rows(length):
    generator = np.random.default_rng(0)
    rows, vector, weights = (generator.normal(size=shape) for shape in ((4, length), length, 4))
    rows[3] = rows[0] + 1e-9 * rows[3]
    space = RowSpace(rows.copy())
    free = space.project_out(vector)
    assert np.abs(rows @ free).max() < 1e-14 * length
    assert space.least_move(rows @ vector) + free == pytest.approx(vector, abs=1e-5)
    assert space.weights(weights @ rows + free) @ rows == pytest.approx(weights @ rows, abs=1e-11)


@pytest.mark.parametrize("real", [True, False])
def test_scaled_rows_give_the_change_in_each_rows_value(real):
    generator, builder = np.random.default_rng(1), Builder()
    matrix, factor, move = generator.normal(size=(3, 5, 5, 2)) @ ([1, 0] if real else [1, 1j])
    matrix, move = matrix + matrix.conj().T, move + move.conj().T
    builder.row({builder.cone(5, real): matrix}, {}, 0.0)
    program = builder.build()
    rows, values = program.scaled_rows([factor], np.zeros(0))
    expected = np.trace(matrix @ factor @ (np.eye(5) + move) @ factor.conj().T).real
    assert values + rows @ program.cones[0].vector(move) == pytest.approx([expected])
