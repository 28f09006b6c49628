"""Ball operations, definiteness, and the rule that an undecided comparison rejects."""

import mpmath
import numpy as np
import pytest
from flint import acb, acb_mat, arb, ctx, fmpq

from proofs.core import balls as ops
from proofs.core.checks import Checks
from proofs.core.definite import is_positive_definite
from proofs.errors import NotProved
from tests.proofs.support import assert_encloses, balls, between, midpoints

LEFT = np.array([[1 + 2j, 3 - 1j, 0.5j], [-2, 0.25 + 1j, 4]])
RIGHT = np.array([[2 - 1j, 1], [3j, -1 + 1j]])


def test_matrix_operations_agree_with_numpy():
    left, right = balls(LEFT), balls(RIGHT)
    for found, wanted in (
        (ops.adjoint(left), LEFT.conj().T),
        (ops.kronecker(left, right), np.kron(LEFT, RIGHT)),
        (ops.scale_rows([arb(2), arb(-3)], left), np.diag([2, -3]) @ LEFT),
        (ops.from_blocks([[left, right], [left * 2, -right]]), np.block([[LEFT, RIGHT], [2 * LEFT, -RIGHT]])),
        (ops.direct_sum([right, right * 2, right * 3]), np.kron(np.diag([1, 2, 3]), RIGHT)),
        (ops.matrix_sum([right, right * 2, right * 4]), 7 * RIGHT),
        (ops.scalar(fmpq(1, 4), 3), np.eye(3) / 4),
    ):
        assert np.array_equal(midpoints(found), wanted)
    assert ops.total([arb(1), arb(2), arb(4)]) == 7


def test_widening_reaches_every_direction_of_every_entry():
    wide = ops.widen(balls(LEFT), between(0.125, 0.25))
    for step in (0.25 + 0.25j, -0.25 - 0.25j):
        assert wide.contains(balls(LEFT + step))
    assert all(x.rad() < 0.36 for x in wide.entries())


def test_the_norm_bound_holds_on_the_whole_ball():
    bound = ops.norm_bound(acb_mat([[acb(between(1, 3), between(-4, 0)), 12]]))
    assert bound.is_exact() and 13 <= bound < 13.001
    assert ops.norm_bound(acb_mat([[1, 1, 1]])).fmpq() ** 2 > 3
    assert not ops.norm_bound(acb_mat([[arb.nan()]])) < 1e300


@pytest.mark.parametrize("text", ["1e-30", "0.3", "1", "2.5"])
def test_the_entropy_term_is_in_bits(text):
    assert_encloses(ops.entropy_term(arb(text)), -mpmath.mpf(text) * mpmath.log(mpmath.mpf(text), 2))


def test_the_entropy_term_of_a_ball_that_reaches_zero():
    assert ops.entropy_term(arb(0)).is_zero()
    near = ops.entropy_term(between(-0.001, 0.125))
    assert near.contains(0) and near.contains(arb(3) / 8) and near.rad() < 0.19
    for wide in (between(-0.001, 0.45), between(-0.001, 0.9)):  # the peak at 1/e is inside
        assert ops.entropy_term(wide).contains(arb(-1).exp() / arb.const_log2())
    assert not ops.entropy_term(arb(-1)).is_finite()


def with_spectrum(values, seed=0):
    generator, size = np.random.default_rng(seed), len(values)
    vectors = balls(np.linalg.qr(generator.normal(size=(size, size)) + 1j * generator.normal(size=(size, size)))[0])
    return vectors * ops.diagonal([arb(v) for v in values]) * ops.adjoint(vectors)  # congruence keeps the signs


@pytest.mark.parametrize("size", [1, 2, 3, 7])
def test_definiteness_follows_the_least_eigenvalue(size):
    for seed, least in enumerate((1e-25, 1e-3, 0.5)):
        rest = [1.0 + k for k in range(size - 1)]
        assert is_positive_definite(with_spectrum([least, *rest], seed)) is True
        assert is_positive_definite(with_spectrum([-least, *rest], seed)) is False
    assert is_positive_definite(with_spectrum([0, *rest])) is None


def test_definiteness_across_sixty_orders_of_magnitude():
    grades = ops.diagonal([arb(1e-30), arb(1), arb(1e30)])
    assert is_positive_definite(grades * with_spectrum([1e-9, 1, 2]) * grades) is True
    assert is_positive_definite(grades * with_spectrum([-1e-9, 1, 2]) * grades) is False


@pytest.mark.parametrize(
    "rows",
    [
        [[between(-0.01, 2)]],
        [[between(-2, 0.01)]],
        [[1, 1], [1, 1]],
        [[1, 0], [0, 0]],
        [[1, between(0.5, 1.01)], [between(0.5, 1.01), 1]],
        [[1, acb(0, between(-1.01, 1.01))], [acb(0, between(-1.01, 1.01)), 1]],
        [[1, arb.nan()], [arb.nan(), 1]],
        [[arb.nan()]],
        [[arb.pos_inf()]],
    ],
)
def test_a_ball_that_holds_a_singular_matrix_is_undecided(rows):
    assert is_positive_definite(acb_mat(rows)) is None
    with pytest.raises(NotProved) as refusal:
        Checks().positive("name", acb_mat(rows), "requirement")
    assert refusal.value.undecided


@pytest.mark.parametrize("bits", [4, 8, 16, 40])
def test_no_precision_makes_an_indefinite_matrix_pass(bits):
    matrices = [with_spectrum([-(10.0**-seed), 1, 2, 3], seed) for seed in range(8)]
    with ctx.workprec(bits):
        assert True not in [is_positive_definite(matrix) for matrix in matrices]


@pytest.mark.parametrize(
    ("small", "large", "undecided"),
    [
        (2, 1, False),
        (1 + fmpq(1, 10**30), 1, False),
        (1 + fmpq(1, 10**60), 1, True),
        (between(0, 1.001), 1, True),
        (1, between(0.999, 5), True),
        (between(1, 2).max(arb(1)), 1, True),
        (arb.nan(), 1, True),
        (1, arb.nan(), True),
        (1, arb.pos_inf(), True),
        (arb.neg_inf(), 1, True),
    ],
)
def test_an_inequality_must_hold_on_the_whole_ball(small, large, undecided):
    checks = Checks()
    with pytest.raises(NotProved) as refusal:
        checks.at_most("name", small, large, "requirement")
    assert (refusal.value.check, refusal.value.undecided, checks.passed) == ("name", undecided, {})


def test_only_true_itself_passes_a_check():
    checks = Checks()
    checks.at_most("equal", 1, 1, "1 ≤ 1")
    assert checks.passed == {"equal": "1 ≤ 1"}
    for answer in (None, False, 1, "yes", [True]):
        with pytest.raises(NotProved):
            checks.holds("name", answer, "requirement")


def test_only_an_imaginary_part_of_exactly_zero_is_real():
    entries = [acb(1), acb(0), acb(0, 1), acb(1, between(-1e-40, 1e-40)), acb(1, arb.nan())]
    assert [ops.is_real(acb_mat([[2, x]])) for x in entries] == [True, True, False, False, False]


@pytest.mark.parametrize(("left", "right"), [(1, 1), (1j, 1j), (1j, 1), (1, 1j)])
def test_a_hermitian_product_of_real_and_complex_factors(left, right):
    """The product is real and symmetric, or imaginary and antisymmetric."""
    other = acb_mat([[1, 2], [2, 3]] if left == right else [[0, 2], [-2, 0]]) * acb(right)
    found = ops.hermitian_product(ops.scalar(1, 2) * acb(left), other)
    assert found == other * acb(left).conjugate() and ops.is_real(found) == (left == right)
