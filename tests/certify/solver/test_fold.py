"""A folded tail is the same problem as one with explicit levels, and is checked by the same verifier."""

import numpy as np
import pytest

import certify
from certify.models import build_model
from certify.models.dmcv import problem as links
from certify.models.dmcv import unfolding
from certify.models.dmcv.outcomes import displaced_kets
from certify.models.dmcv.problem import alice_state
from certify.solver import barrier, cores, path
from certify.solver.fold import least_folded
from certify.solver.folded_newton import FoldedLinearisation
from certify.solver.formulation import Formulation
from certify.specs import load_spec
from tools.reference.specs import psk

SKEW = {"constellation": "custom", "points": [[0.6, 0.2], [-0.4, 0.5], [0.1, -0.7]]}
QAM = {"constellation": "qam", "states": 16, "shaping": 0.2, "mean_photons": 1}
LINKS = {
    "QPSK": psk(3, "tail"),
    "a reflection that fixes no first sector": psk(2, "tail", key_map={"sectors": 8}),
    "a rotation alone": psk(3, "tail", key_map={"rotation_degrees": 10}),
    "no symmetry": psk(3, "tail", source=SKEW, key_map={"sectors": 3, "rotation_degrees": 17}),
    "quadratures": psk(3, "tail") | {"proof": {"reduction": "tail", "cutoff": 3, "quadratures": True}},
    "direct": psk(2, "tail", distance_km=2, reconciliation={"direction": "direct"}),
}


@pytest.fixture
def folding(monkeypatch):
    """Fold every tail from now on, and take what that gives."""

    def start():
        monkeypatch.setattr(links, "_worth_folding", lambda link, *_: link.tail)
        monkeypatch.setattr(unfolding, "CLOSE", 1.0)

    return start


@pytest.mark.parametrize("many", [False, True])
@pytest.mark.parametrize("name", LINKS)
def test_folding_leaves_the_certified_rate_alone(name, many, folding, monkeypatch):
    expected = certify.rate(LINKS[name]).key_rate
    folding()
    monkeypatch.setattr(path, "MANY_SIGNALS", 1 if many else 100)
    assert build_model(load_spec(LINKS[name])).problems[0].kets is not None
    assert abs(certify.rate(LINKS[name]).key_rate - expected) < 1e-9


def test_only_a_large_tail_is_folded_and_only_for_the_barrier_method():
    large = load_spec(psk(3, "tail", source=QAM))
    assert [block.size for block in build_model(large).problems[0].blocks] == [64, 16]
    assert build_model(large, may_fold=False).problems[0].kets is None
    assert build_model(load_spec(psk(20, "tail"))).problems[0].kets is None


def test_explicit_levels_get_a_turn_where_folding_falls_short(monkeypatch):
    spec = psk(3, "tail")
    expected, solve, messages = certify.rate(spec).key_rate, barrier.solve, []
    monkeypatch.setattr(links, "_worth_folding", lambda link, *_: link.tail)
    monkeypatch.setattr(barrier, "solve", lambda p, report: solve(p, report, 1e-10 if p.kets is None else 1e-3))
    assert abs(certify.rate(spec, progress=messages.append).key_rate - expected) < 1e-9
    assert "solving again, with the tail's levels" in messages


@pytest.mark.parametrize("name", ["QPSK", "no symmetry"])
def test_a_step_moves_the_rows_as_it_was_asked_to(name, folding):
    """The rows are not linear in the blocks, so this checks both their slopes and the curvature in T."""
    folding()
    formulation = Formulation(build_model(load_spec(LINKS[name])).problems[0])
    walk, size = path.Path(formulation.program), 1e-6
    walk.centre(1e-9)
    local, point = walk.local, walk.point
    change = size * np.random.default_rng(0).normal(size=len(local.values)) * np.linalg.norm(local.rows, axis=1)
    step = local.step(point.mu, point.mu, change, point.multipliers, False, 100)
    program = formulation.program
    moves = [cone.matrix(step.direction[part]) for cone, part in zip(program.cones, program.slices, strict=True)]
    factors = local.moved([np.linalg.cholesky(np.eye(len(move)) + move) for move in moves], 1.0)
    after = FoldedLinearisation(program, factors, point.scalars * (1 + step.direction[program.scalar_slice]))
    assert np.linalg.norm(after.values - local.values - change) < 1e-3 * np.linalg.norm(change)


@pytest.mark.parametrize("offset", [-3.0, 0.0, 5.0])
def test_the_least_eigenvalue_is_that_of_the_whole_space(offset):
    rng = np.random.default_rng(1)

    def random(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    kets = np.linalg.qr(random(3, 9, 2))[0]
    far, inside = random(3, 3), random(6, 6)
    far, inside = far @ far.conj().T + offset * np.eye(3), inside + inside.conj().T + offset * np.eye(6)
    isometry = np.einsum("ij,ikn->ikjn", np.eye(3), kets).reshape(27, 6)
    lifted = np.kron(far, np.eye(9))
    whole = lifted + isometry @ (inside - isometry.conj().T @ lifted @ isometry) @ isometry.conj().T
    assert least_folded(kets, inside, far) == pytest.approx(np.linalg.eigvalsh(whole)[0], abs=1e-10)


def test_the_least_eigenvalue_keeps_its_digits_when_the_signals_are_nearly_dependent():
    """T then spans many orders of magnitude, and the least direction reaches far into the tail."""
    rng, count, kept = np.random.default_rng(2), 24, 3
    betas = 0.3 * (rng.normal(size=count) + 1j * rng.normal(size=count))
    kets = np.linalg.qr(displaced_kets(betas, kept - 1))[0]
    levels = kets.shape[1]
    vectors = np.linalg.eigh(alice_state(2 * betas, np.full(count, 1 / count)))[1]
    far = vectors * np.where(np.arange(count) < 8, 1e7, 0.1) @ vectors.conj().T
    isometry = np.einsum("ij,ikn->ikjn", np.eye(count), kets).reshape(count * levels, -1)
    lifted = np.kron(far, np.eye(levels))
    near = isometry.conj().T @ lifted @ isometry
    inside = near - np.linalg.inv(isometry.conj().T @ np.kron(np.linalg.inv(far), np.eye(levels)) @ isometry)
    inside = (inside + inside.conj().T) / 2
    whole = lifted + isometry @ (inside - near) @ isometry.conj().T
    assert least_folded(kets, inside, far) == pytest.approx(np.linalg.eigvalsh(whole)[0], abs=1e-6)


def test_threads_leave_the_result_alone(folding, monkeypatch):
    folding()
    problem = build_model(load_spec(LINKS["QPSK"])).problems[0]
    monkeypatch.setattr(cores, "LARGE", 0)
    values = []
    for count in (1, 3):
        monkeypatch.setattr(cores, "count", lambda count=count: count)
        with barrier.numerics():
            values.append(barrier.solve(problem, barrier.silent, 1e-5).dual.value)
    assert values[0] == pytest.approx(values[1], abs=1e-13)
