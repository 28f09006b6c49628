"""DM-CV-QKD operators against the paper's integrals, in cases with no symmetry that could hide a conjugate."""

from functools import cache

import mpmath
import numpy as np
import pytest
from flint import acb, acb_mat, arb, ctx, fmpq

from proofs.core.balls import hermitian_product
from proofs.core.symmetry import Symmetry
from proofs.protocols.dmcv import key_map, operators, source
from proofs.protocols.dmcv.images import Images
from proofs.protocols.dmcv.operators import Detector, DisplacedBases
from proofs.reading.fields import Table
from tests.proofs.support import assert_encloses, assert_encloses_all, balls, between, least_radius, midpoints, q
from tools.reference import quadrature
from tools.reference.physics import displaced
from tools.reference.quadrature import Doubles, Precise

BETAS = (0.625 - 0.375j, -0.25 + 0.875j, -0.5 - 0.125j)
KEY_MAPS = {
    "sector": {"sectors": "3", "postselect_amplitude": "0.4", "postselect_phase": "0.1", "rotation_degrees": "-170"},
    "corner": {"x_bands": [["-inf", "-0.3"], ["0.2", "inf"]], "p_bands": [["-0.7", "0.5"]]},
    "strip": {"x_bands": [["-0.5", "1.2"]], "p_bands": [["0.6", "inf"], ["-inf", "0.3"]]},
}
DETECTORS = {"ideal": ("1", "0"), "noisy": ("0.7", "0.15"), "lossy": ("0.8", "0"), "electronic": ("1", "0.1")}
REGIONS = [("sector", "ideal"), ("sector", "noisy"), ("corner", "ideal"), ("strip", "noisy")]


def regions_of(name):
    return key_map.read_key_map(Table(KEY_MAPS[name], "key_map"), 2)


def detector_of(name):
    return Detector(*map(q, DETECTORS[name]))


@cache
def integral(kind, name, detector, beta, rows, columns):
    device = map(kind.number, DETECTORS[detector])
    return quadrature.region_operator(kind, KEY_MAPS[name], 1, beta, *device, rows, columns)


@cache
def overlap(left, right):
    return quadrature.overlap(mpmath.mpc(left), mpmath.mpc(right), 3)


def test_displacement():
    columns = operators.displacement(acb(BETAS[0]), 3, 3)
    assert_encloses_all(columns, overlap(0, BETAS[0]).T, slack=1e-24)
    for rows, count in ((7, 2), (2, 7)):
        found = midpoints(acb_mat(operators.displacement(acb(BETAS[1]), rows, count)))
        assert np.abs(found.T - displaced(BETAS[1], count)[:rows]).max() < 1e-13


def test_overlaps_and_their_lift():
    found = operators.overlaps([acb(beta) for beta in BETAS], 2)
    multiplier = np.array([[1, 2 - 1j, 3j], [2 + 1j, -1, 0.5], [-3j, 0.5, 4]])
    wanted = [[overlap(left, right) for right in BETAS] for left in BETAS]
    for i, j in np.ndindex(3, 3):
        assert_encloses_all(found[i][j], wanted[i][j], slack=1e-20)
    lifted = np.block([[wanted[i][j] * complex(multiplier[i, j]) for j in range(3)] for i in range(3)])
    assert_encloses_all(operators.lift(found, Symmetry.none(len(found), 2), balls(multiplier))[0], lifted, slack=1e-19)


def test_alices_state():
    p = [mpmath.mpf(1) / k for k in (2, 3, 6)]
    found = source.alice_state([acb(beta) for beta in BETAS], [arb(1) / k for k in (2, 3, 6)])
    wanted = [[mpmath.sqrt(p[i] * p[j]) * overlap(BETAS[j], BETAS[i])[0, 0] for j in range(3)] for i in range(3)]
    assert_encloses_all(found, wanted, slack=1e-20)


def test_constellations():
    amplitudes, p = source.read_source(Table({"states": "5", "amplitude": "0.7"}, "source")).signals()
    for k in range(5):
        assert_encloses(amplitudes[k], mpmath.mpf("0.7") * mpmath.expjpi(mpmath.mpf(2 * k) / 5))
        assert_encloses(p[k], mpmath.mpf(1) / 5)
    grid = [mpmath.mpc(x, y) for x in (-3, -1, 1, 3) for y in (-3, -1, 1, 3)]
    weights = [mpmath.exp(-(abs(point) ** 2) / 5) for point in grid]
    scale = mpmath.sqrt(2.25 * sum(weights) / mpmath.fdot(weights, [abs(point) ** 2 for point in grid]))
    for size in ({"amplitude": "1.5"}, {"mean_photons": "2.25"}):
        table = Table({"constellation": "qam", "states": "16", "shaping": "0.2", **size}, "source")
        for alpha, chance, point, weight in zip(*source.read_source(table).signals(), grid, weights, strict=True):
            assert_encloses(alpha, point * scale)
            assert_encloses(chance, weight / sum(weights))


@pytest.mark.parametrize(("name", "detector"), REGIONS)
def test_a_region_operator_in_the_displaced_basis(name, detector):
    with ctx.workprec(300):
        bases = DisplacedBases([acb(BETAS[0])], 2)
    (found,) = bases.regions(regions_of(name), 1, detector_of(detector))
    assert_encloses_all(found, integral(Precise, name, detector, BETAS[0], 3, 3), radius=1e-17, slack=1e-22)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("name", KEY_MAPS)
def test_a_region_operator_in_the_fock_basis(name, detector):
    found = operators.fock_operator(regions_of(name), 1, detector_of(detector), 4, 9)
    assert_encloses_all(found, integral(Doubles, name, detector, 0, 4, 9), slack=1e-13)


def test_a_grids_cells_are_numbered_with_the_x_band_slowest():
    table = {"x_bands": [["-1", "0"], ["0.5", "2"]], "p_bands": [["-2", "-1"], ["-1", "0.25"], ["1", "inf"]]}
    grid = key_map.read_key_map(Table(table, "key_map"), 2)
    assert grid.symbols == 6
    for z in range(6):
        wanted = quadrature.region_operator(Doubles, table, z, 0, 1, 0, 2, 2)
        assert_encloses_all(operators.fock_operator(grid, z, detector_of("ideal"), 2, 2), wanted, slack=1e-13)


@pytest.mark.parametrize(
    ("table", "covers"),
    [
        ({}, True),
        ({"postselect_amplitude": "1e-30"}, False),
        ({"postselect_phase": "1e-30"}, False),
        ({"x_bands": [["0.5", "inf"], ["-inf", "-1"], ["-1", "0.5"]]}, True),
        ({"p_bands": [["-inf", "0"], ["1", "inf"]]}, False),
        ({"x_bands": [["-inf", "0"], ["1e-30", "inf"]]}, False),
        ({"x_bands": [["-inf", "0"], ["0", "30"]]}, False),
        ({"x_bands": [["-30", "0"], ["0", "inf"]]}, False),
        ({"x_bands": [["-inf", "0"], ["0", "inf"]], "p_bands": [["0", "inf"]]}, False),
    ],
)
def test_only_regions_that_cover_the_plane_keep_everything(table, covers):
    assert key_map.read_key_map(Table(table, "key_map"), 2).keeps_everything() is covers


def coupling(name, detector, beta):
    """C C† = Σ_(n > N) ⟨m_β|R|n_β⟩⟨n_β|R|m′_β⟩, whose terms fall as 2⁻ⁿ."""
    tail = integral(Doubles, name, detector, beta, 3, 64)[:, 3:]
    return tail @ tail.conj().T


def enclosed(bases, name, detector):
    """ΠRΠ and C C† for each basis. Both ways to the first must agree."""
    regions, device = regions_of(name), detector_of(detector)
    images = Images(bases, device)
    pairs = [images.compress(k, image, arb(1)) for k, image in enumerate(images.of(regions, 1, None))]
    blocks = bases.regions(regions, 1, device)
    assert all(block.overlaps(inside) for block, (inside, _) in zip(blocks, pairs, strict=True))
    return blocks, [coupling for _, coupling in pairs]


@pytest.mark.parametrize(("name", "detector"), REGIONS[:3])
def test_couplings(name, detector):
    with ctx.workprec(300):
        bases = DisplacedBases([acb(BETAS[0])], 2)
    (found,) = enclosed(bases, name, detector)[1]
    assert_encloses_all(found, coupling(name, detector, BETAS[0]), radius=1e-16, slack=1e-13)


@cache
def far_norm(k, columns):
    """The root of Σ_(l ≥ L) γ_kl², summed term by term, and the geometric bound on it."""
    terms = [mpmath.gamma((k + n) / 2 + 1) ** 2 / mpmath.fac(k) / mpmath.fac(n) for n in range(columns, columns + 400)]
    return mpmath.sqrt(sum(terms)), mpmath.sqrt((terms[0] + terms[1]) / (1 - terms[2] / terms[0]))


@pytest.mark.parametrize(("k", "columns"), [(0, 1), (0, 12), (3, 4), (5, 20), (19, 20)])
def test_the_bound_on_far_columns(k, columns):
    summed, geometric = far_norm(k, columns)
    assert summed <= geometric
    assert_encloses(operators.far_column_norm(k, columns), geometric)


@pytest.mark.parametrize("name", ["sector", "strip"])
def test_no_entry_of_a_region_operator_exceeds_gamma(name):
    sizes = np.abs(integral(Doubles, name, "noisy", 0, 4, 9))
    assert all(
        sizes[k, n] ** 2 * mpmath.fac(k) * mpmath.fac(n) <= mpmath.gamma((k + n) / 2 + 1) ** 2
        for k, n in np.ndindex(4, 9)
    )


@cache
def truncation(levels):
    """The e and h of the proof."""
    kets = np.hstack([displaced(beta, 3) for beta in BETAS])
    e = np.linalg.norm(kets[levels:], axis=0).max()
    return e, e + (np.array([float(far_norm(k, levels)[1]) for k in range(levels)]) @ np.abs(kets[:levels])).max()


@pytest.mark.parametrize("levels", [5, 9, 14])
@pytest.mark.parametrize(("name", "detector"), REGIONS[::3])
def test_too_few_fock_levels_widen_the_balls_by_the_proved_amount(monkeypatch, name, detector, levels):
    monkeypatch.setattr(operators, "fock_levels", lambda cutoff, reach: levels)
    bases, (e, h) = DisplacedBases([acb(beta) for beta in BETAS], 2), truncation(levels)
    assert (float(bases.error), float(bases.spill())) == pytest.approx((e, h), rel=1e-6)
    blocks, couplings = enclosed(bases, name, detector)
    for beta, block, found in zip(BETAS, blocks, couplings, strict=True):
        wanted = integral(Doubles, name, detector, beta, 3, 64)[:, :3]
        assert np.abs(midpoints(block) - wanted).max() > 1e-12  # the truncation matters
        assert_encloses_all(block, wanted, radius=2.001 * e, slack=1e-13)
        assert_encloses_all(found, coupling(name, detector, beta), radius=30 * (e + h * h), slack=1e-13)
        assert least_radius(block) > 1.999 * e

    inside, found = Images(bases, detector_of(detector)).compress(0, acb_mat(levels, 3), arb(1))
    assert least_radius(inside) == pytest.approx(2 * e, rel=1e-6)
    assert least_radius(found + hermitian_product(inside, inside)) >= 0.999999 * (2 * e + e * e + h * h)
    assert float(Images(bases, detector_of(detector)).square_error) == pytest.approx(2 * e + e * e + h * h, rel=1e-6)
    fock = integral(Doubles, name, detector, 0, 40, 40)
    assert np.linalg.norm((fock @ displaced(BETAS[1], 3)[:40])[levels:], axis=0).max() < h


@pytest.mark.parametrize("bits", [12, 30, 60])
def test_a_low_precision_only_widens_the_balls(monkeypatch, bits):
    monkeypatch.setattr(operators, "fock_levels", lambda cutoff, reach: 24)
    with ctx.workprec(bits):
        bases = DisplacedBases([acb(BETAS[1])], 2)
        (block,), (found,) = enclosed(bases, "sector", "noisy")
    assert bases.error.upper() >= np.linalg.norm(displaced(BETAS[1], 3)[bases.rows :, 2])
    assert_encloses_all(block, integral(Doubles, "sector", "noisy", BETAS[1], 3, 64)[:, :3], 1e3, 1e-13)
    assert_encloses_all(found, coupling("sector", "noisy", BETAS[1]), 1e6, 1e-13)


def test_the_spill_holds_on_the_whole_ball_of_a_displacement(monkeypatch):
    monkeypatch.setattr(operators, "fock_levels", lambda cutoff, reach: 6)
    wide, ends = (DisplacedBases(betas, 1) for betas in ([acb(between(0.5, 0.51))], [acb(0.5), acb(0.51)]))
    assert wide.error.upper() >= ends.error and wide.spill().mid() - wide.error.mid() > ends.spill() - ends.error


def test_the_reach_is_the_nearest_whole_number():
    assert [operators.reach([acb(0.1), acb(0, x)]) for x in (fmpq(2, 5), fmpq(3, 5), fmpq(-52, 5))] == [0, 1, 10]
