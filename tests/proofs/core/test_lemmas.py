"""The lemmas and reductions at their edges: wide balls, zeros and boundary cases."""

from dataclasses import replace

import mpmath
import numpy as np
import pytest
from flint import acb_mat, arb, fmpq

from certify.arrayfiles.packing import pack
from proofs.core import lemmas
from proofs.core.balls import diagonal
from proofs.core.checks import Checks
from proofs.core.problem import Announcement, FiniteProblem, Interval, LadderProblem, Marginal
from proofs.core.symmetry import Symmetry
from proofs.core.tail import tail_reduction
from proofs.core.weight import ladder_weight, projected, weight_reduction
from proofs.errors import NotProved
from proofs.reading.arrays import read_array
from proofs.reading.witness import Dual, Minorant
from tests.proofs.support import Recorder, assert_encloses, assert_encloses_all, balls, between, midpoints, q


def array(values):
    values = np.array(values)
    return read_array(pack(values), "array", values.ndim, ("float64", "complex128"))


def minorant(**changes):
    """For two effects of size 2, with B = 0."""
    blocks, spectra = [array([[1.0, 0]]), array([[0, 1.0]])], [array([2.0])] * 2
    data = Minorant(array(np.zeros((2, 2))), array([1.0, 1]), blocks, spectra, fmpq(0), fmpq(1), fmpq(1))
    return replace(data, **changes)


def dual(u=0, **changes):
    return Dual([minorant(**changes)], array([]), None, None, fmpq(u))


HALVES = [Announcement([diagonal([fmpq(1, 2)] * 2)] * 2, 0, [acb_mat(2, 2)] * 2)]


def finite(weight):
    return FiniteProblem([2], HALVES, [], lambda y: [acb_mat(2, 2)], None, weight, False)


def g(s, symbols):
    return mpmath.log(symbols**s * (1 + s) ** (1 + s) / s**s, 2)


def refused(check, call, *arguments):
    with pytest.raises(NotProved) as refusal:
        call(Checks(), *arguments)
    return refusal.value.check == check


@pytest.mark.parametrize("defect", [1e-15, 1e-4, 0.2, -0.2, 0.49, -0.49])
@pytest.mark.parametrize("rank", [1, 3])
def test_the_exact_isometry_is_enclosed(defect, rank):
    generator = np.random.default_rng(rank)
    left, right = (np.linalg.qr(generator.normal(size=(n, rank, 2)) @ [1, 1j])[0] for n in (4, rank))
    left = np.eye(4, 1) if rank == 1 else left  # one entry then takes the whole error
    stacked = left @ np.diag([(1 + defect) ** 0.5, 1, 1][:rank]) @ right
    precise = mpmath.matrix(stacked.tolist())
    values, vectors = mpmath.eighe(precise.H * precise)
    wanted = precise * vectors * mpmath.diag([v**-0.5 for v in values]) * vectors.H
    found = lemmas.exact_isometry(Checks(), [balls(stacked[:1]), balls(stacked[1:])])
    assert_encloses_all(found[0].tolist() + found[1].tolist(), wanted, 1.01 * defect**2 + 1e-29)
    assert float(found[0][0, 0].real.rad()) > 0.99 * defect**2 or abs(defect) < 1e-14


def test_a_defect_just_past_one_half_is_refused():
    for square in (1.501, 0.499):
        assert refused("isometry", lemmas.exact_isometry, [balls([[square**0.5]])])


@pytest.mark.parametrize("seed", range(3))
def test_the_minorant_lies_below_the_entropy_of_its_effects(seed):
    generator = np.random.default_rng(seed)

    def matrix(rows, columns):
        return generator.normal(size=(rows, columns, 2)) @ [1, 1j]

    def entropy(effect, root):
        values = np.linalg.eigvalsh(root.conj().T @ effect @ root)
        return -sum(x * np.log2(x) for x in values if x > 1e-15)

    t, factor, blocks = generator.uniform(0.1, 1, 3), matrix(3, 3), []
    for block in np.split(np.linalg.qr(matrix(6, 3))[0], 2):
        values, vectors = np.linalg.eigh(block @ np.diag(t) @ block.conj().T)
        blocks.append((array(vectors.conj().T @ block), array(values + 1e-12)))
    data = minorant(B=array(factor), t=array(t), V=[v for v, _ in blocks], d=[d for _, d in blocks])
    (plane,), effects = lemmas.minorant(Checks(), data, 1)
    plane, effects = midpoints(plane), [midpoints(effect) for effect in effects]
    gaps = [
        sum(entropy(e, root) for e in effects) - entropy(sum(effects), root) - np.vdot(root, plane @ root).real
        for root in [np.linalg.solve(factor, np.diag(t**0.5)), *(matrix(3, 3) for _ in range(20))]
    ]
    assert abs(gaps[0]) < 1e-9 and min(gaps[1:]) > 0  # it touches at BρB† = t


@pytest.mark.parametrize(("s", "symbols"), [("1e-20", 2), ("0.01", 3), ("1", 4), ("7.5", 64)])
def test_g(s, symbols):
    assert_encloses(lemmas.continuity(arb(s), symbols), g(mpmath.mpf(s), symbols), slack=1e-35)


def test_g_is_taken_at_the_upper_end():
    assert lemmas.continuity(arb(0), 4).is_zero()
    for low in (-0.125, 0.25):
        assert 0 < float(lemmas.continuity(between(low, 0.5), 4)) - g(mpmath.mpf(0.5), 4) < 1e-7


def test_the_worse_end_follows_the_sign():
    intervals = [Interval(arb(1), arb(2)), Interval(arb(4), arb(8)), Interval(None, arb(16))]
    assert lemmas.worst_case(Checks(), [arb(3), arb(-5), arb(0)], intervals) == 3 * 2 - 5 * 4
    assert refused("signs", lemmas.worst_case, [arb(3), arb(-5), arb(-5e-324)], intervals)


@pytest.mark.parametrize(
    "changes",
    [
        {"B": array(np.zeros((2, 3)))},
        {"B": array(np.zeros((3, 2))), "t": array([1.0] * 3), "V": [array([[1.0, 0, 0]])] * 2},
        {"t": array([1.0])},
        {"V": [array([[1.0]]), array([[0, 1.0]])]},
        {"V": [array([[1.0, 0]]), array([[0, 1.0, 0]])]},
        {"d": [array([2.0]), array([2.0, 2])]},
        {"V": [array(np.eye(3, 2))] * 2, "d": [array([2.0] * 3)] * 2},
    ],
)
def test_each_size_must_fit(changes):
    lemmas.require_shapes(Checks(), HALVES, 0, dual())
    assert refused("shapes", lemmas.require_shapes, HALVES, 0, dual(**changes))


def test_each_reduction_checks_the_shapes_itself():
    ladder = LadderProblem(1, HALVES, [], Marginal(diagonal([1]), list), Symmetry.none(1, 2))
    for extra in (dual(V=minorant().V * 2, d=minorant().d * 2), dual(V=minorant().V * 2)):
        assert refused("blocks", weight_reduction, finite(arb(0)), extra)
        assert refused("blocks", tail_reduction, ladder, extra)
    assert refused("Y shape", tail_reduction, ladder, replace(dual(), Y=array(np.eye(2))))


def test_the_signs_of_the_witnesss_constants():
    lemmas.minorant(Checks(), minorant(), 1)
    assert refused("epsilon", lemmas.minorant, minorant(epsilon=q("-1e-400")), 1)
    assert refused("spectra", lemmas.minorant, minorant(d=[array([2.0]), array([0.0])]), 1)


@pytest.mark.parametrize("constant", ["kappa", "s0"])
def test_the_tail_constants_must_be_strictly_positive(constant):
    problem = LadderProblem(1, HALVES, [], Marginal(diagonal([1]), list), Symmetry.none(1, 2))
    assert refused("tail constants", tail_reduction, problem, replace(dual(**{constant: fmpq(0)}), Y=array([[0.0]])))


def test_a_singular_t_is_refused_even_without_t3():
    problem = LadderProblem(1, HALVES, [], Marginal(diagonal([1]), lambda y: [y]), Symmetry.none(1, 2))
    singular = replace(dual(), Y=array([[-4.0]]))  # θ = −b|Z|κ = −4
    with pytest.raises(NotProved) as refusal:
        tail_reduction(Recorder(), problem, singular)
    assert (refusal.value.check, refusal.value.undecided) == ("T4", True)


@pytest.mark.parametrize(("ball", "weight"), [((0.125, 0.25), 0.25), ((-0.5, 0.25), 0.25), ((1.5, 2), 1), ((7, 9), 1)])
def test_w_is_taken_at_its_upper_end_and_capped_at_one(ball, weight):
    correction = g(mpmath.sqrt(2 * weight - weight**2), 2)
    for u, trace in ((3, 1 - weight), (-3, 1)):
        bound = weight_reduction(Recorder(), finite(between(*ball)), dual(u))
        assert bound.weight >= weight and float(bound.weight) == pytest.approx(weight)
        assert float(bound.correction) == pytest.approx(correction)
        assert float(bound.entropy) == pytest.approx(u * trace - correction)


def test_projection_lowers_only_the_lower_end():
    ends = fmpq(1, 2), fmpq(3, 4)
    assert projected(*ends, fmpq(0), None) == Interval(arb(0.5), arb(0.75))
    assert projected(*ends, fmpq(1, 8), fmpq(3)) == Interval(arb(0.125), arb(0.75))
    assert projected(*ends, fmpq(1, 8), None) == Interval(None, arb(0.75))


MOMENTS = [Interval(arb(0.25), arb(0.5)), Interval(arb(1), arb(2))]


@pytest.mark.parametrize("cutoff", [1, 2, 5])
def test_the_papers_w_dual_gives_the_papers_w(cutoff):
    w = fmpq(1, cutoff * (cutoff + 1))
    wanted = mpmath.mpf(2 - 0.25) / (cutoff * (cutoff + 1))
    assert_encloses(ladder_weight(Checks(), [fmpq(0), -w, w], cutoff, MOMENTS), wanted)


@pytest.mark.parametrize("cutoff", [1, 3])
def test_a_w_dual_passes_exactly_if_it_dominates_the_step_at_every_n(cutoff):
    """Parabolas with their lowest point at each half-integer, just above, at and just below 0 and 1."""
    for twice in range(-2, 2 * cutoff + 8):
        for floor in map(q, ("-0.26", "-0.25", "0", "0.74", "0.75", "1")):
            w = [floor + fmpq(twice**2, 4), fmpq(-twice), fmpq(1)]
            valid = all(w[0] + w[1] * n + n * n >= int(n > cutoff) for n in range(50))
            try:
                weight = ladder_weight(Checks(), w, cutoff, MOMENTS)
            except NotProved as refusal:
                assert not valid or (refusal.check == "W dual slope" and twice > 2 * cutoff + 3)
            else:
                assert valid and twice <= 2 * cutoff + 3
                assert float(weight) == pytest.approx(float(w[0]) - twice * (0.25 if twice > 0 else 0.5) + 2)
    for w2 in (fmpq(1, 4), fmpq(4)):
        ladder_weight(Checks(), [fmpq(100), -(2 * cutoff + 3) * w2, w2], cutoff, MOMENTS)
        assert refused(
            "W dual slope", ladder_weight, [fmpq(100), -(2 * cutoff + 3) * w2 - q("1e-50"), w2], cutoff, MOMENTS
        )
    assert ladder_weight(Checks(), [fmpq(1), fmpq(0), fmpq(0)], cutoff, MOMENTS) == 1
    assert refused("W dual slope", ladder_weight, [fmpq(1), fmpq(1), q("-1e-50")], cutoff, MOMENTS)
