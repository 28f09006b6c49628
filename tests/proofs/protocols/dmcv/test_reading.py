"""The edges of what a link's statement may say, and the regions and constraints that it then means."""

import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
from flint import acb, arb, fmpq

from proofs import limits
from proofs.errors import InputError
from proofs.protocols.dmcv import key_map, leak, moments, source
from proofs.protocols.dmcv.model import Model
from proofs.protocols.dmcv.operators import Detector
from proofs.protocols.dmcv.statement import read_detector, read_link, require_faint
from proofs.protocols.dmcv.statistics import read_statistics
from proofs.reading.fields import Table
from tests.proofs.small_links import MEASURED, SIMULATED, link, measured
from tests.proofs.support import assert_encloses, midpoints, q

IDEAL = Detector(fmpq(1), fmpq(0))


def regions(**keys):
    return key_map.read_key_map(Table(keys, "key_map"), 4)


@pytest.mark.parametrize(
    ("table", "key", "inside", "outside"),
    [
        ("source", "amplitude", ["1e-9", "10"], ["0", "-1"]),
        ("channel", "excess_noise", ["0", "10"], ["-1e-9", "10.01"]),
        ("detector", "electronic_noise", ["0", "10"], ["-1e-9", "10.01"]),
        ("reconciliation", "efficiency", ["0", "1"], ["-1e-9", "1.01"]),
        ("reconciliation", "leak", ["0", "100"], ["-1e-9", "100.01"]),
        ("key_map", "postselect_amplitude", ["0", "10"], ["-1e-9", "10.01"]),
        ("key_map", "postselect_phase", ["0", "1.57"], ["-1e-9", "1.571"]),
        ("key_map", "rotation_degrees", ["-360", "360"], ["-360.1", "360.1"]),
        ("key_map", "postselect_radius", ["1e-9", "30"], ["0", "-1", "30.01"]),
    ],
)
def test_a_number_is_read_only_within_its_range(table, key, inside, outside):
    def read(value):
        return link(**{table: SIMULATED.get(table, {}) | {key: value}})

    assert len(set(map(repr, map(read, inside)))) == len(inside)
    for value in outside:
        with pytest.raises(InputError, match=f"{table}.{key} = {value} is outside the allowed range"):
            read(value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"probabilities": ["1.5", "-0.5"]}, r"probabilities\[0\] = 1.5 is outside"),
        ({"points": [["1", "0"], ["0", "-10.01"]]}, r"points\[1\]\[1\] = -10.01 is outside"),
    ],
)
def test_a_custom_source_has_probabilities_and_faint_points(keys, message):
    with pytest.raises(InputError, match=message):
        source.read_source(Table({"constellation": "custom", "points": [["1", "0"], ["0", "1"]]} | keys, "source"))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"detectors": {}}, "unknown key detectors"),
        ({"channel": {"transmittance": "1"}}, "channel.excess_noise is missing"),
        ({"source": {"states": "64", "amplitude": "1"}, "proof": {"cutoff": "8"}}, "dimension 576"),
    ],
)
def test_a_link_is_refused_with_its_cause(tables, message):
    with pytest.raises(InputError, match=message):
        link(**tables)


def test_only_a_plans_link_defaults_to_the_least_cutoff():
    statement = SIMULATED | {"proof": {}}
    assert [read_link(Table(statement, ""), planned).cutoff for planned in (False, True)] == [20, 1]


def test_given_centres_take_the_place_of_the_links_own():
    assert (require_faint(link()), require_faint(link(), [acb(0, 7)])) == (1, 7)
    with pytest.raises(InputError, match="past the limit of 10"):
        require_faint(link(), [acb(11)])


@pytest.mark.parametrize(("key", "photons"), [("excess_noise", 0.01), ("excess_noise_at_bob", 0.02)])
def test_noise_at_bob_is_not_attenuated_again(key, photons):
    channel = {"transmittance": "0.5", key: "0.04"}
    assert float(link(channel=channel).statistics.thermal_photons()) == pytest.approx(photons)


def test_counts_are_one_for_each_region_and_one_for_the_discards():
    assert measured([5, 4, 0]).statistics.signals[1].counts == [5, 4, 0]
    assert measured([5, 4, 1], key_map={"postselect_amplitude": "0.1"}).statistics.signals[1].counts == [5, 4, 1]
    for counts, message in (
        (None, "counts is missing"),
        ([5, 0], "a list of 3 entries"),
        ([5, 4, 0, 0], "a list of 3 entries"),
        ([5, 0, 1], "this key_map discards nothing"),
    ):
        with pytest.raises(InputError, match=message):
            measured(counts)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"announce_rings": ["2", "1"]}, "rising order"),
        ({"announce_rings": ["1", "1"]}, "rising order"),
        ({"postselect_amplitude": "1", "postselect_radius": "1"}, "nothing is kept"),
        ({"announce_rings": ["1"], "announce_slices": "129"}, "258 announcements"),
    ],
)
def test_rings_must_be_disjoint_and_few(keys, message):
    with pytest.raises(InputError, match=message):
        regions(**keys)


def test_only_the_edges_strictly_inside_the_kept_annulus_cut_it():
    cut = {"postselect_amplitude": "2", "announce_rings": ["1", "2", "3", "4", "5"]}
    assert regions(**cut).edges == (3, 4, 5)
    assert regions(**cut, postselect_radius="4").edges == (3,)
    assert regions(announce_rings=["1"], announce_slices="128").announcements == limits.ANNOUNCEMENTS


def test_bands_of_p_alone_make_a_grid():
    assert regions(p_bands=[["-inf", "0"], ["0", "inf"]]) == key_map.Grid([(None, None)], [(None, 0), (0, None)])


@pytest.mark.parametrize("keys", [{"postselect_radius": "3"}, {"announce_rings": ["1"]}, {"announce_slices": "2"}])
def test_effects_do_not_commute_once_bob_discards_or_announces(keys):
    direct = {"direction": "direct"}
    assert link(reconciliation=direct).commuting and not link(reconciliation=direct, key_map=keys).commuting


@pytest.mark.parametrize("piece", range(3))
def test_slices_divide_a_guarded_sector_equally_and_anticlockwise(piece):
    found = regions(announce_slices="3", postselect_phase="0.125").moments(4 * piece + 1, fmpq(1), 3, 1)
    width = (mpmath.pi / 2 - 0.25) / 3
    start = mpmath.pi / 4 + 0.125 + piece * width
    for k, (moment,) in enumerate(found):
        angular = (mpmath.expj(k * (start + width)) - mpmath.expj(k * start)) / (1j * k) if k else width
        assert_encloses(moment, mpmath.gamma(k / 2 + 1) * angular / (2 * mpmath.pi))


def test_an_announcement_has_the_effects_of_its_own_regions():
    model = Model(cut := link(key_map={"announce_rings": ["1"]}))
    for effect, r in zip(model.announcement(1).effects, (2, 3), strict=True):
        wanted = model.bases.regions(cut.key_map, r, cut.detector)[0]
        assert np.allclose(midpoints(effect)[:2, :2], midpoints(wanted), rtol=0, atol=1e-15)


def test_each_announcement_adds_its_own_leak():
    outcomes = [[arb(0.5), arb(0), arb(0.25), arb(0.25)], [arb(0), arb(0.5), arb(0.25), arb(0.25)]]
    cost = leak.leak_at(1, link(key_map={"announce_rings": ["1"]}), [arb(0.5)] * 2, outcomes)
    assert float(cost) == pytest.approx(0.5)


def test_both_ends_of_an_interval_are_weighted_by_the_signals_probability():
    found = [float(end) for interval in Model(measured([5, 4, 0])).intervals() for end in (interval.low, interval.high)]
    stated = [float(end) for signal in MEASURED["measured"] for key in ("n", "n2") for end in signal[key]]
    assert found == pytest.approx([end / 2 for end in stated])


@pytest.mark.parametrize(
    ("n", "n2", "fault"),
    [
        ("2.5", "6.5", None),
        ("2.5", "6.499", "no state fits"),
        ("-0.001", "0", "no state fits"),
        ("0", "0.001", "no state fits"),
        (["0", "1000001"], "1", "outside the allowed range"),
        ("1", ["0", "1000001"], "outside the allowed range"),
    ],
)
def test_moments_must_be_those_of_a_whole_number(n, n2, fault):
    table = Table({"n": n, "n2": n2}, "measured[0]")
    if fault is None:
        assert moments.read_group(table, 0, IDEAL).second == (q(n2), q(n2))
    else:
        with pytest.raises(InputError, match=fault):
            moments.read_group(table, 0, IDEAL)


@pytest.mark.parametrize("key", ["n2", "pairs"])
def test_a_thermal_state_gives_its_unmixed_moment_however_wide_the_interval_of_n(key):
    detector, photons = Detector(q("0.6"), q("0.07")), q("0.3")
    seen = detector.efficiency * photons + detector.noise
    second = 2 * seen**2 + (seen if key == "n2" else 0)
    group = moments.Group(1, (q("0.1"), q("0.5")), (second, second), key == "pairs")
    exact = replace(group, second=(second, second + detector.efficiency**2)).unmixed(2, detector)
    value = float(photons * (2 * photons + 1 + exact.shift))
    assert exact.path == ("measured", 1, key)
    assert math.isclose(exact.low, value) and math.isclose(exact.high, value + 1)


@pytest.mark.parametrize(
    ("own", "fault"),
    [
        ({}, None),
        ({"n": "1", "n2": "2"}, None),
        ({"n": "1"}, r"measured\[0\].n2 is missing"),
        ({"n2": "2"}, r"measured\[0\].n is missing"),
        ({"n": ["0", "1000001"], "n2": "2"}, "outside the allowed range"),
        ({"n": "1", "n2": ["0", "1000001"]}, "outside the allowed range"),
    ],
)
def test_beside_pooled_moments_a_signals_own_are_spare_and_come_together(own, fault):
    rows = [{"centre": ["1", "0"]} | own] * 2
    table = Table({"measured": rows, "pooled": {"n": "1", "n2": "2"}}, "")
    if fault is None:
        assert len(read_statistics(table, 2, 2, IDEAL, False).spare) == len(own)
    else:
        with pytest.raises(InputError, match=fault):
            read_statistics(table, 2, 2, IDEAL, False)


def test_only_a_signal_may_give_both_second_moments():
    both = {"n": "1", "n2": "2", "pairs": "1"}
    rows = [{"centre": ["1", "0"]} | own for own in (both, {"n": "1", "pairs": "1"})]
    data = read_statistics(Table({"measured": rows}, ""), 2, 2, IDEAL, False)
    assert [group.pairs for group in data.groups] == [True, True]
    assert data.spare == [moments.Group(0, (1, 1), (2, 2))]
    with pytest.raises(InputError, match="exactly one of"):
        moments.read_group(Table(both, "pooled"), None, IDEAL)


@pytest.mark.parametrize("efficiency", ["0", "-0.5", "1.01"])
def test_a_detectors_efficiency_is_above_zero_and_at_most_one(efficiency):
    with pytest.raises(InputError, match=r"outside the allowed range \(0, 1\]"):
        read_detector(Table({"detector": {"efficiency": efficiency}}, ""))


def test_only_a_pilot_may_leave_out_its_counts():
    rows = [{"centre": [x, "0"], "n": "0.01", "n2": "0.02"} for x in ("0.4", "-0.4")]
    statement = {"source": {"states": "2", "amplitude": "0.5"}, "measured": rows}
    assert read_link(Table(statement, ""), planned=True).statistics.signals[0].counts is None
    with pytest.raises(InputError, match="counts is missing"):
        read_link(Table(statement, ""))
