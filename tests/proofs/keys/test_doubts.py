"""The thresholds past which a block is conditional, on wide balls and at the end of the search."""

import mpmath
import pytest
from flint import arb, fmpq

from proofs.protocols.finite.choices import usual_counts
from proofs.protocols.finite.forecast import Forecast
from proofs.protocols.finite.result import TALLY, plan_outcome
from proofs.protocols.finite.scoring import Cell, Scoring
from proofs.protocols.finite.settings import Settings
from tests.proofs.support import Recorder, between

CELLS = [Cell("right", 0, 0), Cell("wrong", 0, 1), Cell("dropped", 1)]


def test_each_end_of_the_usual_counts_comes_from_its_own_end_of_the_mean():
    assert usual_counts(between(10_000, 40_000)) == (10_000 - 800 - 20, 40_000 + 1600 + 20)


@pytest.mark.parametrize("threshold", [Forecast.best_score, Forecast.least_leak])
def test_a_threshold_takes_each_frequency_at_its_upper_end(threshold):
    scoring = Scoring(CELLS, [0, 1, 2], [arb(1), arb(-2), arb(0)], [0, 1])
    wide = [between(0.58, 0.6), between(0.08, 0.1), between(0.28, 0.3)]
    found, wanted = (threshold(Forecast(scoring, q), 1000) for q in (wide, list(map(arb, (0.6, 0.1, 0.3)))))
    assert float(found) == pytest.approx(float(wanted), abs=1e-3) and found.rad() < 1e-9


def test_the_best_score_halves_its_exponent_forty_times():
    """Scores of ±10⁶ over 10¹⁸ rounds would gain from every further halving."""
    scoring = Scoring(CELLS[:2], [0, 1], [arb(10**6), arb(-(10**6))], [0, 1])
    wanted = 2**40 * (10**18 * mpmath.log(mpmath.cosh(mpmath.ln2 * 10**6 / 2**40), 2) + 40)
    assert float(Forecast(scoring, [arb(0.5)] * 2).best_score(10**18)) == pytest.approx(float(wanted))


@pytest.mark.parametrize(("classes", "private"), [([0, 1, 0], [0, 1]), ([0, 0, 1], [])])
def test_only_private_classes_weaken_the_guarantee(classes, private):
    settings = Settings(1000, fmpq(1, 100), fmpq(1, 100), True, fmpq(1, 10), fmpq(0), [], 1, ())
    forecast = Forecast(Scoring(CELLS, classes, [arb(1), arb(0)], private), [arb(fmpq(1, 3))] * 3)
    rest = {"choices": [], "model": "", "physical": True, "leak": arb(0), "derived": True, "devices": []}
    assert (TALLY in plan_outcome(Recorder(), settings, arb(0), [forecast], **rest).assumptions) == bool(private)
