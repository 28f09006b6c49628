"""The second checker's matrices and lemmas, against many more digits and closed forms."""

import random
from fractions import Fraction
from types import SimpleNamespace

import pytest
from mpmath import iv, mp

from certify import recheck
from certify.recheck import Matrix, NotProved
from recheck.exhibits import entropy_at_least, entropy_at_most
from recheck.lemmas import require_whole_space
from recheck.moments import Ladder
from recheck.reductions import split_ladder
from recheck.scalars import lower, upper


def midpoint(matrix):
    rows = [list(map(mp.mpc, *parts)) for parts in zip(matrix.real, matrix.imag, strict=True)]
    return mp.matrix(rows) * mp.ldexp(1, matrix.exponent)


def assert_stands_for(matrix, exact):
    assert mp.mnorm(midpoint(matrix) - exact, "f") <= mp.ldexp(matrix.error, matrix.exponent)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("doubt", [Fraction(0), Fraction(1, 2**20)])
def test_matrix_errors_contain_the_truth(precise, seed, doubt):
    generator, n = random.Random(seed), 1 + seed % 4

    def sample():
        """A Matrix, and an exact matrix at the edge of what it stands for."""
        real, imag = ([[generator.gauss(0, 1) for _ in range(n)] for _ in range(n)] for _ in range(2))
        exact = mp.matrix(real) + 1j * mp.matrix(imag)
        return Matrix.exact(real, imag).widened(doubt), exact * (1 + float(doubt) / mp.mnorm(exact, "f"))

    (a, x), (b, y) = sample(), sample()
    weights = [generator.gauss(0, 1) * 10**k for k in range(n)]
    assert_stands_for(a.times(b) - a.adjoint().plus(Fraction(1, 3)), x * y - x.H - mp.eye(n) / 3)
    assert_stands_for(a.gram(weights).expectation(b), y.H * x.H * mp.diag(weights) * x * y)
    assert_stands_for(a.picked([0] * 3, [0] * 3), mp.ones(3) * x[0, 0])
    assert_stands_for(recheck.inverse(a, "T4"), x**-1)


@pytest.mark.parametrize(("gap", "undecided"), [(1, None), (0, True), (-1, False)])
def test_definiteness_near_a_singular_matrix(precise, gap, undecided):
    singular = Matrix.exact([[1, 2, 3, 4], [0.1, -1, 0, 7]], [[0, 1, -2, 0.3], [5, 0, 1, 1]]).gram()
    matrix = singular.plus(Fraction(gap, 10**30))
    if undecided is None:
        recheck.require_positive(matrix, "test", "")
        matrix, undecided = matrix.widened(Fraction(1, 10**30)), True
    with pytest.raises(NotProved) as refusal:
        recheck.require_positive(matrix, "test", "")
    assert refusal.value.undecided is undecided


@pytest.mark.parametrize("seed", range(8))
def test_the_entropy_bounds_hold_in_any_basis_and_meet_in_the_eigenbasis(precise, seed):
    generator = random.Random(seed)
    real, imag = ([[generator.gauss(0, 0.3) for _ in range(4)] for _ in range(1 + seed % 4)] for _ in range(2))
    omega = Matrix.exact(real, imag).gram()
    spectrum = [max(float(x), 0) for x in mp.eighe(midpoint(omega), eigvals_only=True)]
    exact = float(-sum(x * mp.log(x, 2) for x in spectrum if x))
    assert lower(entropy_at_least(omega)) - 1e-15 < exact < upper(entropy_at_most(omega))
    for bound in (
        lower(entropy_at_least(Matrix.diagonal(spectrum))),
        upper(entropy_at_most(Matrix.diagonal(spectrum))),
    ):
        assert float(bound) == pytest.approx(exact, abs=1e-15)


@pytest.mark.parametrize(("u", "v"), [(4, 0), (0, 2), (1.2 + 1.6j, -0.6 + 0.8j)])
def test_a_ladder_lies_above_its_split(precise, u, v):
    """These are at the edge of (T2)."""
    ladder = Ladder(Fraction(2001, 1000), Fraction(0), iv.mpc(u.real, u.imag), iv.mpc(v.real, v.imag))
    inside, tail = split_ladder(ladder, 2)
    split = Matrix.assembled(12, 12, [(0, 0, inside), (3, 3, Matrix.diagonal([tail] * 9))])
    recheck.require_positive((ladder.matrix(12) - split).plus(Fraction(1, 10**30)), "test", "")


def test_an_ill_conditioned_tail_does_not_magnify_the_error(precise):
    """With no overlaps and Y = 0, (T4) says that the operator on Π is positive."""
    optics, zero = SimpleNamespace(levels=1, lift=lambda y: y), Matrix.diagonal([0, 0])
    theta, inside = [1, 10**6], Matrix.diagonal([Fraction(1, 10**9)] * 2)
    require_whole_space(optics, inside.widened(Fraction(1, 10**10)), theta, zero)
    with pytest.raises(NotProved, match="T4 is undecided"):
        require_whole_space(optics, inside.widened(Fraction(2, 10**9)), theta, zero)


def test_a_noisy_half_plane_has_its_closed_form_both_as_a_sector_and_as_a_cell(precise):
    beta, variance, efficiency = iv.mpc(0.75, -0.5), Fraction(5, 4), Fraction(1, 2)
    zero, everything = Fraction(0), (-recheck.BEYOND, recheck.BEYOND)
    length = recheck.fock_length([beta], 0)
    state, lost = recheck.displaced_basis(beta, 0, length)
    exact = mp.erfc(mp.mpf(0.5) * mp.sqrt(mp.mpf(2) / 5)) / 2  # of Im ζ > 0
    assert lost < 1e-24
    for key_map in (recheck.Sectors(2, Fraction(90), zero, zero), recheck.Grid([everything], [(zero, recheck.BEYOND)])):
        operators = recheck.region_operators(key_map, recheck.enclose(variance), efficiency / variance, length, length)
        assert_stands_for(next(operators).expectation(state).widened(2 * lost), mp.matrix([[exact]]))
