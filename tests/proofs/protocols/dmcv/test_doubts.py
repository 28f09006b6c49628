"""What a link's exhibits and counts cost, and which doubts reach its outcome. Stand-ins replace the slow steps."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from flint import acb_mat, arb, fmpq

from certify.arrayfiles.packing import pack
from proofs.core.checks import Checks
from proofs.core.problem import Bound
from proofs.core.states import Widening
from proofs.errors import InputError, NotProved
from proofs.protocols import common
from proofs.protocols.dmcv import exhibits, moments, proof
from proofs.protocols.dmcv.model import Model
from proofs.protocols.dmcv.statistics import Simulated, require_gaussian_fit
from proofs.reading.arrays import read_array
from proofs.reading.exhibits import Exhibit
from tests.proofs.small_links import link, measured
from tests.proofs.support import q

STATED = {"leak": "0.25"}
TAIL = {"cutoff": "1", "reduction": "tail"}
EVEN, CERTAIN = [[arb(0.5)] * 2] * 2, [[arb(1), arb(0)]] * 2
MANY, FEW, IMPOSSIBLE = [10**6, 10**6, 0], [10, 10, 0], [10**6, 0, 0]
STATE = {"states": [{"F": [pack(np.ones((2, 1)))]}]}
CHANNEL = {"channel": {"transmittance": "0.25", "phase": "0", "thermal_photons": "0.02"}}


def array(rows, columns):
    return read_array(pack(np.ones((rows, columns))), "", 2)


def test_an_attack_has_bases_for_every_announcement_and_needs_no_couplings():
    rings, bases = link(key_map={"announce_rings": ["1"]}, proof=TAIL), [array(1, 1)] * 3
    own = exhibits.own_link(rings, Exhibit("it", [array(6, 1)], [bases] * 2))
    assert own == replace(rings, cutoff=2, tail=False)
    with pytest.raises(InputError, match="for each announcement"):
        exhibits.own_link(rings, Exhibit("it", [array(6, 1)], [bases]))


def test_no_factor_may_be_wider_than_it_is_tall():
    with pytest.raises(InputError, match="no more columns than rows"):
        Exhibit("it", [array(2, 2), array(2, 3)], None).require_shapes([2, 2], [])


def test_a_state_may_miss_the_second_moment_only_in_proportion_to_its_terms():
    base = measured(MANY)
    group = moments.Group(0, (fmpq(0), fmpq(1)), (fmpq(0), fmpq(1)), pairs=True)  # n² − n has two terms
    paired = replace(base, statistics=replace(base.statistics, groups=[group]))

    def widening(miss):
        found = Widening(Checks())
        exhibits.require_unmixed(paired, [SimpleNamespace(value=lambda _: arb(1 + q(miss)))], found)
        return float(found.most)

    assert widening("1.9e-9") == pytest.approx(0.95e-9, abs=1e-15)
    with pytest.raises(NotProved, match="state"):
        widening("2.1e-9")


@pytest.mark.parametrize("channel", [("1.01", "0", "0"), ("-0.01", "0", "0"), ("0.25", "0", "-0.01")])
def test_the_named_channel_must_be_physical(channel):
    fitted = measured(MANY)
    with pytest.raises(NotProved, match="0 ≤ η ≤ 1 and n̄ ≥ 0"):
        require_gaussian_fit(
            Checks(), list(map(q, channel)), fitted.statistics, fitted.source.signals(), fitted.detector
        )


def test_the_weight_pays_for_a_states_own_probabilities_of_the_signals(monkeypatch):
    monkeypatch.setattr(Model, "finite_problem", lambda _, weight: weight)
    monkeypatch.setattr(proof, "weight_reduction", lambda checks, weight, dual: weight)
    model, duals = Model(measured(MANY)), [[fmpq(2), fmpq(0), fmpq(0)], [fmpq(3), fmpq(0), fmpq(0)]]
    state = SimpleNamespace(alice=acb_mat([[0.625, 0], [0, 0.375]]))
    bare, paid = (float(proof._reduce(Checks(), model, None, duals, shown)[0]) for shown in ([], [state]))
    assert (bare, paid) == (2.5, 2.5 + 5 / 8)


@pytest.fixture
def photons(monkeypatch):
    """Gives every Gaussian even outcomes, and lists the thermal photons that were asked for."""
    asked = []
    monkeypatch.setattr(proof, "gaussian_outcomes", lambda centres, photons, *_: asked.append(photons) or EVEN)
    return asked


def check_leak(checked, outcomes):
    model = Model(checked)
    if isinstance(checked.statistics, Simulated):
        model.outcomes = EVEN
    doubts, limit = proof._check_leak(model, outcomes and (lambda: outcomes), "it")
    return len(doubts), None if limit is None else round(float(limit), 9)


def test_a_simulated_link_has_a_shannon_limit_only_if_it_states_its_leak():
    assert (check_leak(link(), None), check_leak(link(reconciliation=STATED), None)) == ((0, None), (0, 1))


@pytest.mark.parametrize(
    ("counts", "correction", "outcomes", "doubts", "limit"),
    [
        (MANY, {}, EVEN, 0, 1),
        (MANY, {}, None, 0, None),
        (MANY, {}, CERTAIN, 1, 0),
        (IMPOSSIBLE, {}, CERTAIN, 0, 0),
        (MANY, STATED, CERTAIN, 1, 1),
        (MANY, STATED, None, 0, 1),
        (IMPOSSIBLE, STATED, EVEN, 1, 1),
        (None, STATED, CERTAIN, 0, 0),
    ],
)
def test_counts_are_doubted_unless_the_exhibit_gives_them(photons, counts, correction, outcomes, doubts, limit):
    assert check_leak(measured(counts, reconciliation=correction), outcomes) == (doubts, limit)


@pytest.mark.parametrize("outcomes", [EVEN, None])
def test_unexplained_counts_that_no_state_gives_are_refused(photons, outcomes):
    with pytest.raises(InputError, match="no state fits the counts"):
        check_leak(measured(IMPOSSIBLE), outcomes)


@pytest.mark.parametrize(
    ("correction", "n", "middle", "advice"),
    [({}, None, 0.025, "the counts are many"), (STATED, ["-0.1", "0.02"], 0, "error correction reaches it")],
)
def test_a_low_leak_is_compared_with_a_gaussian_of_the_middle_photon_number(photons, correction, n, middle, advice):
    model = Model(measured(IMPOSSIBLE, n, reconciliation=correction))
    (caution,) = proof._favourable_leak(model, arb(1))
    assert advice in caution and photons[0].is_exact() and math.isclose(photons[0], middle)
    assert proof._favourable_leak(model, arb(0)) == []
    assert proof._favourable_leak(Model(link(reconciliation=STATED)), arb(1)) == []


def test_the_assumptions_say_where_the_statistics_and_the_leak_come_from():
    simulated, counted = proof._assumptions(link()), proof._assumptions(measured(MANY))
    assert simulated[-2] == common.SIMULATED and simulated[-1].endswith("the simulated outcomes.")
    assert counted[-2] == common.MEASURED and counted[-1].endswith("the stated outcome counts.")
    assert proof._assumptions(link(reconciliation=STATED))[-1] == common.STATED_LEAK
    assert simulated[2].endswith("is ideal.")
    for detector in ({"efficiency": "0.9"}, {"electronic_noise": "0.1"}):
        assert "Eve does not control" in proof._assumptions(link(detector=detector))[2]


@pytest.fixture
def outcome(monkeypatch):
    """Runs `prove` where the entropy is 3/4, an exhibit costs 1/8, the leak is 1/4, and any leak looks favourable."""

    def run(proved, witness, *, doubted=False, limit=None, fits=True):
        def shown(*_):
            return SimpleNamespace(alice=None, outcomes=lambda: EVEN, attack=lambda _: arb(2))

        def require_unmixed(link, shown, widening):
            widening.checks.holds("state", fits, "it gives the measured moments")

        def check_leak(model, fit, source):
            return [source] * doubted, None if limit is None else arb(limit)

        def refuse_misfit(dual, sizes, *_):
            assert len(sizes) == proved.key_map.announcements

        dual = SimpleNamespace(y=SimpleNamespace(vector=list))
        stand_ins = {
            "read_duals": lambda *_, **__: [dual],
            "Shown": shown,
            "widened": lambda constraint, *_: constraint,
            "require_unmixed": require_unmixed,
            "_check_leak": check_leak,
            "_reduce": lambda *_: (Bound(arb(0.75)), None),
            "_favourable_leak": lambda model, rate: [float(rate)],
            "leans": lambda *_: [],
        }
        for name, stand_in in stand_ins.items():
            monkeypatch.setattr(proof, name, stand_in)
        monkeypatch.setattr(common, "refuse_misfit", refuse_misfit)
        monkeypatch.setattr(Model, "leak", arb(0.25))
        monkeypatch.setattr(Widening, "marginal", lambda self, marginal, states, dual: arb(len(states)) / 8)
        return proof.prove(Checks(), replace(proved, tail=True), witness)

    return run


def test_an_exhibited_state_is_paid_for_and_must_give_the_measured_moments(outcome):
    found = outcome(measured(MANY), STATE)
    assert (found.bound.entropy, found.attack, found.widening, found.consistent) == (0.625, 2, 0, True)
    with pytest.raises(NotProved, match="measured moments"):
        outcome(measured(MANY), STATE, fits=False)


def test_the_named_channel_must_give_the_measured_moments(outcome):
    assert outcome(measured(MANY), CHANNEL).consistent
    with pytest.raises(NotProved, match="the named Gaussian channel"):
        outcome(measured(MANY), {"channel": CHANNEL["channel"] | {"thermal_photons": "0.2"}})


def test_with_no_exhibit_only_a_simulated_link_is_consistent(outcome):
    simulated, bare = outcome(link(key_map={"announce_slices": "2"}), {}), outcome(measured(MANY), {})
    assert (simulated.consistent, simulated.reduction, simulated.widening) == (True, "tail", None)
    assert (bare.consistent, bare.conditions, bare.warnings) == (False, [], [])
    with pytest.raises(InputError, match=r"witness\.states has no meaning"):
        outcome(link(), STATE)


@pytest.mark.parametrize(
    ("counts", "witness", "settings", "conditions", "warnings"),
    [
        (MANY, STATE, {}, [], [0.375]),
        (FEW, STATE, {}, [0.375], []),
        (FEW, STATE, {"limit": 0.125}, [0.375], []),
        (FEW, STATE, {"limit": 0.25}, [0.375], []),
        (FEW, STATE, {"limit": 0.375}, [], []),
        (MANY, STATE, {"doubted": True}, ["the exhibited state"], []),
        (MANY, CHANNEL, {"doubted": True}, ["the named channel"], []),
    ],
)
def test_a_favourable_leak_counts_where_nothing_else_doubts_it(
    outcome, counts, witness, settings, conditions, warnings
):
    found = outcome(measured(counts), witness, **settings)
    assert (found.conditions, found.warnings) == (conditions, warnings)


@pytest.mark.parametrize("missed", ["n", "n2"])
def test_a_state_must_give_each_spare_moment(missed):
    base = measured(MANY)
    spare = replace(base, statistics=replace(base.statistics, groups=[], spare=base.statistics.groups))

    def require(miss):
        state = SimpleNamespace(value=lambda c: (c.low + c.high) / 2 + miss * (c.path[-1] == missed))
        exhibits.require_unmixed(spare, [state], Widening(Checks()))

    require(0)
    with pytest.raises(NotProved, match="state"):
        require(1)
