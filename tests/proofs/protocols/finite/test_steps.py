"""The enclosures of a step function's operator hold when truncation matters, and its floor is below the tail."""

import numpy as np
import pytest
from flint import acb, arb, ctx, fmpq

from proofs.core.balls import matrix_sum
from proofs.protocols import read_statement
from proofs.protocols.dmcv import images as enclosures
from proofs.protocols.dmcv import operators
from proofs.protocols.dmcv.key_map import Sectors
from proofs.protocols.dmcv.model import Model
from proofs.protocols.dmcv.operators import Detector, DisplacedBases
from proofs.protocols.finite import steps
from proofs.protocols.finite.cells import key_partition
from proofs.protocols.finite.dmcv import Operators
from proofs.protocols.finite.scoring import read_scoring
from proofs.reading.fields import Table
from tests.proofs.finite_cases import random_case, round_of
from tests.proofs.support import Recorder, between, least_radius, midpoints
from tools.reference import finite_physics as second

IDEAL, NOISY = Detector(fmpq(1), fmpq(0)), Detector(fmpq(4, 5), fmpq(1, 10))


def built(name):
    statement, witness = random_case(name)
    plan = read_statement(statement)[0]
    scoring = read_scoring(Recorder(), Table(witness, ""), plan.cells(), True)
    return Operators(Model(plan.link), plan.settings, scoring), witness


@pytest.mark.parametrize("name", ["everything", "direct", "outer", "guard", "pilot"])
def test_the_floor_is_below_the_operator_on_the_tail(name):
    (found, witness), physics = built(name), round_of(name)
    costs = second.weights_and_costs(physics, witness)[2]
    for k, part in enumerate(sorted({cell.part for cell in physics.cells})):
        blocks = physics.blocks(costs, [o for o, cell in enumerate(physics.cells) if cell.part == part])
        for block, own in zip(blocks, found.parts, strict=True):
            assert float(own[k].floor) <= np.linalg.eigvalsh(block[3:30, 3:30])[0] + 1e-9


def test_the_errors_scale_with_the_step_function(monkeypatch):
    """With a large error in the bases, each radius must be just what the proof gives."""
    start = DisplacedBases.__init__

    def rough(self, *arguments):
        start(self, *arguments)
        self.error = arb(2) ** -4

    monkeypatch.setattr(DisplacedBases, "__init__", rough)
    monkeypatch.setattr(DisplacedBases, "spill", lambda self: arb(2) ** -2)
    monkeypatch.setattr(
        enclosures, "hermitian_product", lambda left, right: left.mid().transpose().conjugate() * right.mid()
    )
    e = 2**-4

    def assert_radii(inside, coupling, size):
        assert least_radius(inside) == pytest.approx(2 * e * size, rel=1e-6)
        assert least_radius(coupling) == pytest.approx((2 * e + e * e + 2**-4) * size * size, rel=1e-6)

    for name in ("everything", "direct"):
        (found, witness), physics = built(name), round_of(name)
        _, weights, costs = second.weights_and_costs(physics, witness)
        cells = [o for o, cell in enumerate(physics.cells) if cell.part == "key" and cell.signal == 1]
        dropped, chance = cells[-2 if name == "everything" else -1], physics.cells[0].chance
        assert_radii(
            found.parts[1][0].inside, found.parts[1][0].coupling, chance * abs(costs[cells] - costs[dropped]).max()
        )
        own = [o for o in physics.keyed()[1][1] if o in cells]
        assert_radii(*found.effects[1][-1][1], chance * weights[own].max())


@pytest.mark.parametrize("detector", [IDEAL, NOISY], ids=["ideal", "noisy"])
def test_a_cut_region_is_still_enclosed(detector, monkeypatch):
    """Bright signals and a generous cut make the dropped levels count."""
    regions, bases = Sectors(2, fmpq(0), fmpq(0), fmpq(20), (), 1, fmpq(2)), DisplacedBases([acb(2.5, 0.5)], 2)
    whole = bases.regions(regions, 0, detector)[0]
    monkeypatch.setattr(enclosures, "CUT", fmpq(1, 2**14))
    enclosures.useful_levels.cache_clear()
    images = enclosures.Images(bases, detector)
    (image,) = images.of(regions, 0, fmpq(2))
    enclosures.useful_levels.cache_clear()
    dropped = midpoints(images.of(regions, 0, None)[0] - enclosures.with_rows(image, bases.levels))
    assert image.nrows() < bases.rows and 1e-16 < np.linalg.norm(dropped, 2) <= 2**-14
    assert images.compress(0, image, arb(1))[0].contains(whole)
    assert float(images.error) == pytest.approx(8192 / 2**14)


@pytest.mark.parametrize("detector", [IDEAL, NOISY], ids=["ideal", "noisy"])
def test_the_useful_levels_are_the_fewest_that_drop_too_little_to_matter(detector):
    reach = fmpq(3, 2)
    level = enclosures.useful_levels(reach, 200, detector)
    with ctx.workprec(400):
        disc = operators.fock_operator(
            Sectors(1, fmpq(0), fmpq(0), fmpq(0), (), 1, reach), 0, detector, *[level + 1] * 2
        )
        assert 2 * disc[level][level].real.sqrt() <= fmpq(1, 2**84) < 2 * disc[level - 4][level - 4].real.sqrt()
    assert enclosures.useful_levels(None, 200, detector) == 200 and enclosures.useful_levels(reach, 20, detector) == 20


def test_the_floor_and_the_size_take_the_safe_end_of_each_ball():
    values = [between(1, 3), between(0, 5), arb(7)]
    lowest = steps.floor([fmpq(100), fmpq(100), None], values, arb(0), 2, IDEAL)
    assert lowest.contains(0) and lowest.contains(3)
    assert steps.largest([arb(2), between(-4, 1)]) >= 4


def test_the_pieces_of_a_key_round_tile_the_plane():
    regions = Sectors(3, fmpq(0), fmpq(0), fmpq(10), (fmpq(1),), 2, fmpq(2))
    partition, bases = key_partition(regions), DisplacedBases([acb(0.3, 0.2)], 1)
    whole = matrix_sum([bases.regions(own, r, NOISY)[0] for _, own, r in partition.regions()])
    assert partition.rest is None and all(abs(whole[k, n] - (k == n)) < 1e-17 for k in (0, 1) for n in (0, 1))
