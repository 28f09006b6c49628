"""The pieces of a DM-CV-QKD plan, one at a time: its cells, model, assumptions, and the inputs of its floor."""

from dataclasses import replace
from unittest.mock import MagicMock

import mpmath
import pytest
from flint import acb, arb, fmpq

from certify.specs import load_spec
from proofs.protocols import read_statement
from proofs.protocols.dmcv import images as enclosures
from proofs.protocols.dmcv.key_map import Sectors
from proofs.protocols.dmcv.model import Model
from proofs.protocols.dmcv.operators import Detector, DisplacedBases
from proofs.protocols.finite import dmcv, gaussian, steps
from proofs.protocols.finite.cells import key_partition
from proofs.protocols.finite.gaussian import Gaussians
from proofs.protocols.finite.scoring import Scoring
from tests.proofs.finite_cases import CHANNEL, SPECS, statement_of
from tests.proofs.support import Recorder, assert_encloses

ZERO = fmpq(0)
IDEAL, NOISY = Detector(fmpq(1), ZERO), Detector(fmpq(4, 5), fmpq(1, 10))


def plan_of(name, **changes):
    plan = read_statement(statement_of(name))[0]
    return replace(plan, link=replace(plan.link, **changes))


def test_the_key_of_direct_reconciliation_is_the_signal():
    cell = plan_of("direct").cells()[5]
    assert cell.name == "signal 0, announcement 1, symbol 2"
    assert (cell.announcement, cell.key, cell.partner) == (1, 0, 2)


def test_a_cell_without_key_is_an_announcement_of_its_own():
    cells = plan_of("direct", key_map=Sectors(1, fmpq(1, 2), ZERO, ZERO)).cells()
    announced = [cell.announcement for cell in cells]
    assert [announced.count(cell.announcement) for cell in cells if cell.key is None] == [1, 1]


def test_the_test_rounds_have_a_quota_if_there_are_any():
    plan = plan_of("bands")
    cells = plan.cells()
    (choice,) = plan._choices(len(cells))
    assert choice.cells == {o for o, cell in enumerate(cells) if "test ring" in cell.name}
    assert choice.chance.contains(fmpq(1, 5))
    assert plan_of("outer")._choices(len(plan_of("outer").cells())) == []


@pytest.mark.parametrize("efficiency", [fmpq(1), fmpq(4, 5)], ids=str)
@pytest.mark.parametrize("noise", [ZERO, fmpq(1, 10)], ids=str)
def test_any_loss_or_noise_in_the_detector_is_said_to_be_trusted(efficiency, noise):
    detector = Detector(efficiency, noise)
    said = " ".join(plan_of("outer", detector=detector)._devices())
    assert ("is ideal" in said) == (detector == IDEAL) != ("Eve does not control" in said)


@pytest.mark.parametrize("name", ["pilot", "fitted"])
def test_a_pilot_is_physical_only_with_a_channel_and_keeps_its_stated_leak(name, monkeypatch):
    outcome = MagicMock()
    monkeypatch.setattr(dmcv, "plan_outcome", outcome)
    for costly in ("Operators", "Gaussians", "read_round", "read_scoring", "refuse_misfit_round"):
        monkeypatch.setattr(dmcv, costly, MagicMock())
    named = {"channel": CHANNEL} if name == "fitted" else {}
    plan_of(name).prove(Recorder(), {"kappa_key": "1", "kappa_test": "1", **named})
    given = outcome.call_args.kwargs
    assert given["physical"] == ("transmittance 0.700000, phase" in given["model"]) == (name == "fitted")
    assert given["leak"].contains(fmpq(4, 5))


def test_each_signal_is_forecast_with_its_own_noise(monkeypatch):
    calls = []

    def outcomes(means, noise, regions, detector):
        calls.append(float(noise))
        return [[noise] for _ in means]

    monkeypatch.setattr(gaussian, "gaussian_outcomes", outcomes)
    model = Gaussians([acb(0)] * 3, [fmpq(1, 4), fmpq(1, 2), fmpq(1, 4)])
    rows = model._chances(key_partition(Sectors(1, ZERO, ZERO, ZERO)), model.means, IDEAL)
    assert [float(chance) for (chance,) in rows] == [0.25, 0.5, 0.25] and calls == [0.25, 0.5]


def test_the_forecast_shares_out_the_rounds_and_turns_the_test_cells_with_the_signal(monkeypatch):
    """Each partition is given one piece, whose chance is the real part of the mean that it is asked about."""
    monkeypatch.setattr(Gaussians, "_chances", lambda self, partition, means, detector: [[means[0].real]])
    plan = plan_of("bands")
    found = Gaussians([acb(0.25, 2.5)], [ZERO]).frequencies(plan.link, plan.settings, [arb(0.75)], [acb(0, 2)])
    assert list(map(float, found)) == pytest.approx([0.75 * 0.8 * 0.25, 0.75 * 0.2 * 0.5])


def built_without_images(plan, monkeypatch):
    """The plan's operators, and the stand-in for each of its step functions."""
    step, cells = MagicMock(), plan.cells()
    images = MagicMock(**{"of.return_value": [arb(1)] * plan.link.source.states})
    monkeypatch.setattr(Model, "images", images)
    monkeypatch.setattr(dmcv, "Images", lambda bases, detector: images)
    monkeypatch.setattr(steps, "Step", lambda *arguments: step)
    return dmcv.Operators(Model(plan.link), plan.settings, Scoring(cells, [0] * len(cells), [arb(1)], [])), step


def test_the_floor_is_taken_about_the_centre_of_the_detected_signal(monkeypatch):
    plan = read_statement(load_spec(SPECS["outer"] | {"detector": {"efficiency": 0.64, "electronic_noise": 0}}))[0]
    shifts = [float(call.args[0]) for call in built_without_images(plan, monkeypatch)[1].part.call_args_list]
    assert shifts == pytest.approx([0.8 * 0.7**0.5 * abs(alpha) for alpha in (0.5 + 0.3j, -0.2 - 0.6j)])


def test_what_lies_past_the_outer_radius_has_no_effect(monkeypatch):
    plan = plan_of("direct", key_map=Sectors(1, ZERO, ZERO, ZERO, (), 1, fmpq(2)))
    assert len(built_without_images(plan, monkeypatch)[0].effects) == 1


def test_an_image_is_that_of_the_region_and_not_of_its_mirror():
    regions, bases = Sectors(2, ZERO, ZERO, fmpq(40)), DisplacedBases([acb(0.1, 0.2)], 1)
    images = enclosures.Images(bases, IDEAL)
    inside = images.compress(0, images.of(regions, 0, None)[0], arb(1))[0]
    assert all(abs(x) < 1e-15 for x in (inside - bases.regions(regions, 0, IDEAL)[0]).entries())


def test_the_chance_of_a_far_outcome_is_that_of_a_noisy_detector():
    """The detector's effect is a displaced thermal state of n̄ = 3/8, whose diagonal is a Laguerre polynomial."""
    n = mpmath.mpf(3) / 8

    def density(x):
        return (
            n**3
            / (1 + n) ** 4
            * mpmath.exp(-x / (1 + n))
            * sum(mpmath.binomial(3, k) * (x / n / (1 + n)) ** k / mpmath.factorial(k) for k in range(4))
        )

    with mpmath.workdps(20):
        wanted = 1 - mpmath.quad(density, [0, 1.5**2 * 5 / 4], method="gauss-legendre")
    assert_encloses(enclosures.beyond(arb(1.5), 3, NOISY), wanted, slack=1e-15)


def test_a_region_is_cut_where_twice_the_root_of_its_weight_is_within_the_cut(monkeypatch):
    weights = {8: enclosures.CUT**2 / 3, 12: enclosures.CUT**2 / 5}
    monkeypatch.setattr(enclosures, "beyond", lambda radius, level, detector: 1 - arb(weights[level]))
    assert enclosures.useful_levels.__wrapped__(fmpq(1), 16, IDEAL) == 12
