"""Rates from pooled moments and quadratures, against attacks, other statements of the same facts, and symmetry."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import certify
from benchmarks.interval_coverage import QPSK, Bench
from certify.errors import Infeasible
from certify.models import build_model
from certify.models.dmcv import stand_in
from certify.solver import barrier
from certify.specs import load_spec
from tools.reference.specs import psk

QUADRATURES = {"proof.quadratures": True}
TRUSTED = {"efficiency": 0.8, "electronic_noise": 0.05}


def measured(reduction, rows, **tables):
    """BPSK about the centres ±0.4."""
    return {
        "protocol": "dmcv",
        "source": {"states": 2, "amplitude": 0.5},
        "measured": [{"centre": [x, 0], **rows} for x in (0.4, -0.4)],
        "detector": TRUSTED,
        "reconciliation": {"leak": 0.9},
        "proof": {"reduction": reduction, "cutoff": 4},
        **tables,
    }


def test_quadratures_reach_the_published_rate_at_100_km_and_an_attack_meets_it():
    spec = psk(20, "tail", amplitude=0.7, distance_km=100, excess_noise=0.01, key_map={})
    verdict = certify.rate(spec, settings=QUADRATURES, two_sided=True).verify()
    assert verdict.status == "proved"
    assert Decimal("8.52e-4") <= verdict.key_rate <= verdict.key_rate_at_most < verdict.key_rate + Decimal("1e-8")


@pytest.mark.parametrize(
    "tables",
    [
        {"states": 3, "key_map": {"rotation_degrees": 15}},
        {"source": {"constellation": "custom", "points": [[0, 0], [0.6, 0], [-0.6, 0]]}, "key_map": {"sectors": 2}},
        {"source": {"constellation": "custom", "points": [[0, 0], [0.5, 0.3], [0.5, -0.3]]}, "key_map": {"sectors": 2}},
    ],
)
def test_the_symmetry_loses_no_quadrature(tables):
    (problem,) = build_model(load_spec(psk(2, "tail", excess_noise=0.05, **tables), QUADRATURES)).problems
    assert problem.symmetry is not None
    with barrier.numerics():
        values = [barrier.solve(p, barrier.silent, 1e-8).dual.value for p in (problem, replace(problem, symmetry=None))]
    assert values[0] == pytest.approx(values[1], abs=1e-7)


@pytest.mark.parametrize("reduction", ["weight", "tail"])
def test_the_same_facts_give_the_same_rate_however_they_are_stated(reduction):
    moments = {"n": "0.06000", "pairs": "0.0072000"}
    specs = (
        measured(reduction, {"n": "0.06000", "n2": "0.0672000"}),
        measured(reduction, moments),
        measured(reduction, {}, pooled=moments),
    )
    rates = [float(certify.rate(spec).verify().entropy) for spec in specs]
    assert rates[1] == pytest.approx(rates[2], abs=1e-8)
    assert rates[0] == pytest.approx(rates[1], abs=1e-8 if reduction == "tail" else 1e-3)


@pytest.mark.parametrize(
    ("own", "shown"),
    [
        ([(0.0595, 0.0605), (0.059, 0.061)], "channel"),
        ([(0.0595, 0.0605), (0.059, 0.061)], "states"),
        ([(0.057, 0.058), (0.062, 0.063)], "states"),
        ([(0.07, 0.08), (0.07, 0.08)], None),
    ],
)
def test_spare_intervals_leave_the_rate_and_decide_the_verdict(own, shown):
    pairs = [0.007, 0.0074] if shown == "channel" else [0.008, 0.0084]
    spec = measured("tail", {}, pooled={"n": [0.058, 0.062], "pairs": pairs})
    plain = certify.rate(spec).verify()
    for row, (low, high) in zip(spec["measured"], own, strict=True):
        row |= {"n": [low, high], "n2": [round(low + 0.007, 4), round(high + 0.009, 4)]}
    certificate = certify.rate(spec, two_sided=bool(shown))
    verdict = certificate.verify()
    assert float(verdict.key_rate) == pytest.approx(float(plain.key_rate), abs=1e-8)
    assert (plain.status, verdict.status) == ("proved", "proved" if shown else "conditional")
    assert {"channel", "states"} & set(certificate["signed"]["witness"]) == {shown} - {None}


def test_pooled_quadratures_add_key_and_stay_below_an_attack():
    moments = {"n": [0.058, 0.06], "pairs": [0.006, 0.0072]}
    plain, known = (
        certify.rate(measured("tail", {}, pooled=moments | more), two_sided=True).verify()
        for more in ({}, {"a": [-0.001, 0.001], "a2": [-0.001, 0.001]})
    )
    assert plain.key_rate_at_most < known.key_rate < known.key_rate_at_most


def test_a_mean_that_needs_more_photons_than_there_are_is_refused():
    with pytest.raises(Infeasible, match=r"pooled\.a"):
        certify.rate(measured("tail", {}, pooled={"n": [0.05, 0.06], "pairs": [0, 0.01], "a": [-0.3, -0.2]}))


@pytest.mark.parametrize("per_signal", [False, True])
def test_a_calibrated_estimate_is_proved_without_conditions(tmp_path, per_signal):
    bench = Bench(QPSK | {"states": 2}, electronic_noise=(0.02, 0.1))
    statement = bench.estimate(tmp_path, 1, 400_000, 20_000, per_signal=per_signal).statement
    assert certify.rate(statement, settings={"proof.cutoff": 2}).verify().status == "proved"


def test_a_channel_is_turned_to_fit_the_counts_where_symmetric_centres_hide_its_phase(tmp_path):
    spec = psk(2, amplitude=0.8, distance_km=1)
    certify.simulate(spec, tmp_path / "s.npy", samples=300_000)
    records = np.load(tmp_path / "s.npy")
    z = (records["x"] + 1j * records["p"]) * np.exp(0.06j)
    np.save(tmp_path / "t.npy", np.column_stack([records["signal"], z.real, z.imag]))
    statement = certify.estimate(tmp_path / "t.npy", spec).statement
    for row, straight in zip(
        statement["measured"], certify.estimate(tmp_path / "s.npy", spec).statement["measured"], strict=True
    ):
        row["centre"] = straight["centre"]
    certificate = certify.rate(statement)
    assert certificate.verify().status == "proved"
    assert float(certificate["signed"]["witness"]["channel"]["phase"]) == pytest.approx(0.06, abs=0.02)


@pytest.mark.parametrize("pooled", [False, True])
def test_a_symmetric_stand_in_proves_nearly_the_real_links_rate(monkeypatch, pooled):
    centres = 0.6 * 1j ** np.arange(4) + [0.001, 0.002j, -0.001 + 0.001j, 0.002]
    rows = [{"centre": c, "n": [0.002, 0.006 + k / 5000], "n2": [0, 0.012]} for k, c in enumerate(centres.tolist())]
    spec = measured("tail", {}, source={"states": 4, "amplitude": 0.65}, detector={}, measured=rows)
    if pooled:
        spec["measured"] = [{"centre": row["centre"]} for row in rows]
        spec["pooled"] = {"n": [0.002, 0.006], "pairs": [0, 0.004], "a": [-0.001, 0.001]}
    direct = float(certify.rate(spec).verify().entropy)
    monkeypatch.setattr(stand_in, "FEWEST_SIGNALS", 4)
    certificate = certify.rate(spec)
    assert 1e-7 < direct - float(certificate.verify().entropy) < 0.005
    assert certificate.solver_gap == pytest.approx(direct - float(certificate.verify().entropy), abs=0.002)
