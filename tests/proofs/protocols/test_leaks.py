"""Counts, error rates and stated leaks against what is exhibited, at the edge of each rule."""

import math
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from flint import arb

from certify.arrayfiles.packing import unpack
from certify.models import bb84 as bb84_model
from certify.models.dmcv import geometry, outcomes
from proofs import verifier
from proofs.core.checks import Checks
from proofs.core.problem import Bound
from proofs.errors import InputError, NotProved
from proofs.protocols import read_statement
from proofs.protocols.bb84 import statistics as bb84
from proofs.protocols.common import Outcome
from proofs.protocols.dmcv import leak, proof
from proofs.protocols.dmcv.model import Model
from tests.proofs.support import Recorder, between, q
from tools.suite.stored import stored


def outcome_of(signed):
    return read_statement(signed["statement"])[0].prove(Recorder(), signed["witness"])


def link_of(name):
    return read_statement(stored(name)["statement"])[0].link


def entropy(*weights):
    return sum(x * math.log2(sum(weights) / x) for x in weights if x > 0)


@pytest.mark.parametrize(
    ("size", "p", "furthest"),
    [(10**4, "0.2", 2000 + 240), (10**4, "0.2", 2000 - 240), (10**4, "0", 6), (10**18, "0.5", 5 * 10**17 + 4 * 10**9)],
)
def test_a_count_may_lie_six_standard_errors_from_its_probability(size, p, furthest):
    link, kept = link_of("dmcv-counted-state-tail"), [[arb(0.5)] * 2, [arb(0), 1 - arb(q(p))]]
    outwards = int(math.copysign(max(1, size // 10**12), furthest - size * float(p)))

    def doubt(discarded):
        return leak.disagreement(link, [None, [0, size - discarded, discarded]], kept, "it")

    assert doubt(furthest - outwards * (p != "0.2")) is None
    assert "measured[1].counts" in doubt(furthest + outwards)


def test_discards_are_checked_and_an_undecided_count_is_in_doubt():
    link, counts = link_of("dmcv-counted-state-tail"), [[495000, 495000, 10000]]
    assert "discarded, where it gives 0.006" in leak.disagreement(link, counts, [[arb(q("0.497"))] * 2], "it")
    assert leak.disagreement(link, counts, [[arb(q("0.495"))] * 2], "it") is None
    assert "region 0" in leak.disagreement(link, counts, [[between(0.49, 0.5)] * 2], "it")


@pytest.mark.parametrize(("sign", "past"), [(1, False), (1, True), (-1, False), (-1, True)])
def test_a_count_is_impossible_once_it_needs_more_photons_than_there_are(sign, past):
    model = Model(link_of("dmcv-counted-state-tail"))
    photons = [replace(first, high=arb(q("0.01"))) for first, _ in model.ladder_pairs()]
    count = round(10**6 * (0.5 + sign * (0.1 + 0.006 + 0.001 + (1e-4 if past else -1e-4))) ** 2)
    counts, coherent = [None, [count, 10**6 - count, 0]], [[arb(0.25), arb(0.75)]] * 2
    assert (leak.contradiction(model.link, counts, coherent, photons, model.probabilities) is not None) == past


def shannon(link, seen):
    return outcomes.leak_at(1.0, link, geometry.signals(link.source)[1][:, None] * seen)


def test_the_limit_is_the_named_channels():
    signed, link = stored("dmcv-measured-tail"), link_of("dmcv-measured-tail")
    signed["witness"]["channel"] = {"transmittance": "0.8", "phase": "0.3", "thermal_photons": "0.2"}
    arrived = math.sqrt(0.8) * np.exp(0.3j) * geometry.signals(link.source)[0]
    assert float(outcome_of(signed).least_leak) == pytest.approx(shannon(link, outcomes.gaussian(link, arrived, 0.2)))


def test_the_limit_is_the_fitting_states_and_not_the_attacks():
    signed, link = stored("dmcv-counted-state-tail"), link_of("dmcv-counted-state-tail")
    factor, (amplitudes, p) = unpack(signed["witness"]["states"][0]["F"][0]), geometry.signals(link.source)
    rows = factor.reshape(2, -1, factor.shape[1])
    blocks = outcomes.region_blocks(link, outcomes.displacements(link, amplitudes), rows.shape[1] - 1)
    seen = np.einsum("imk,rimn,ink->ir", rows.conj(), blocks, rows).real / p[:, None]
    signed["witness"]["attacks"] = [stored("dmcv-state-weight")["witness"]["states"][0] | {"bases": []}]
    signed["witness"]["attacks"][0]["bases"] = [[stored("dmcv-state-weight")["witness"]["states"][0]["F"][0]] * 3]
    assert float(outcome_of(signed).least_leak) == pytest.approx(shannon(link, seen), abs=1e-12)


@pytest.mark.parametrize(
    ("counts", "with_state"), [([[1, 1, 0]] * 2, True), ([[1, 0, 0]] * 2, True), ([[1, 1, 0]] * 2, False)]
)
def test_a_stated_leak_must_reach_the_limit_of_the_counts_and_of_the_state(counts, with_state):
    signed = stored("dmcv-counted-state-tail")
    own = float(outcome_of(signed).least_leak) * with_state
    signed["statement"]["reconciliation"] = {"direction": "reverse", "leak": "0.1"}
    for signal, row in zip(signed["statement"]["measured"], counts, strict=True):
        signal["counts"] = list(map(str, row))
    if not with_state:
        del signed["witness"]["states"]
    assert float(outcome_of(signed).least_leak) == pytest.approx(max(own, counts[0][1]))
    del signed["statement"]["measured"][0]["counts"]
    assert float(outcome_of(signed).least_leak or 0) == pytest.approx(own)


@pytest.mark.parametrize("with_state", [True, False])
def test_impossible_counts_are_refused_only_if_the_leak_comes_from_them(with_state):
    signed = stored("dmcv-counted-state-tail")
    signed["statement"]["measured"][0]["counts"] = ["0", "0", "1000000"]
    if not with_state:
        del signed["witness"]["states"]
    with pytest.raises(InputError, match=r"no state fits the counts: measured\[0\]"):
        outcome_of(signed)
    signed["statement"]["reconciliation"] = {"direction": "reverse", "leak": "1"}
    signed["statement"]["key_map"]["postselect_amplitude"] = "0"
    assert len(outcome_of(signed).conditions) == with_state


def test_a_simulated_link_has_a_limit_only_for_a_stated_leak():
    signed, link = stored("dmcv-rings-tail"), link_of("dmcv-rings-tail")
    betas = outcomes.displacements(link, geometry.signals(link.source)[0])
    assert outcome_of(signed).least_leak is None
    signed["statement"]["reconciliation"] = {"direction": "reverse", "leak": "0.1"}
    assert float(outcome_of(signed).least_leak) == pytest.approx(shannon(link, outcomes.probabilities(link, betas)))


def bb84_limit(rows):
    return sum(entropy(rows[k // 16, k], rows[k // 16 + 2, k]) for k in range(4, 28))


def bb84_mixture(setup, photons, end=0):
    weights = [math.exp(-0.6) * 0.6**n / math.factorial(n) for n in range(photons + 1)]
    return sum(p * bb84_model.statistics(setup, n)[..., end] for n, p in enumerate(weights))


def test_bb84s_limit_on_a_simulated_channel_counts_every_photon_number():
    signed = stored("bb84-cross-click")
    setup = read_statement(signed["statement"])[0].setup
    assert outcome_of(signed).least_leak is None
    signed["statement"]["reconciliation"] = {"leak": "0"}
    assert float(outcome_of(signed).least_leak) == pytest.approx(bb84_limit(bb84_mixture(setup, 6)), rel=1e-4)


def test_bb84s_limit_on_tables_is_the_states_or_else_the_lower_ends():
    signed = stored("bb84-attack")
    setup, fitted = read_statement(signed["statement"])[0].setup, float(outcome_of(signed).least_leak)
    attacked = float(
        outcome_of({**signed, "witness": {k: signed["witness"][k] for k in ("duals", "attacks")}}).least_leak
    )
    bare = float(outcome_of({**signed, "witness": {"duals": signed["witness"]["duals"]}}).least_leak)
    assert bare == pytest.approx(bb84_limit(bb84_mixture(setup, 1)), rel=1e-12)
    assert bare < fitted < bb84_limit(bb84_mixture(setup, 1, 1)) and abs(attacked - fitted) > 1e-6


@pytest.mark.parametrize("wrong", [True, False])
@pytest.mark.parametrize("end", [0, 1])
@pytest.mark.parametrize(("miss", "doubts"), [(0.9e-4, 0), (1.1e-4, 1), (0.009, 1), (0.011, None)])
def test_a_stated_error_rate_must_fit_the_tables(wrong, end, miss, doubts):
    setup = read_statement(stored("bb84-attack")["statement"])[0].setup
    rows, unseen = bb84_mixture(setup, 1, end), end * (1 - 1.6 * math.exp(-0.6)) / 2

    def share(mistaken):
        gates = [rows[x, 4 + 12 * (x % 2) :][:12].reshape(3, 4).sum(axis=1) for x in range(4)]
        return sum(g[((x < 2) == mistaken and 1) or 0] + g[2] / 2 for x, g in enumerate(gates))

    rates = {True: 0.002, False: 0.07} | {wrong: (share(wrong) + unseen) * (1 + (2 * end - 1) * miss)}
    passed = sum(rates.values())
    setup = replace(setup, sifted=(q(repr(float(passed))), q(repr(float(rates[True] / passed)))))
    if doubts is None:
        with pytest.raises(InputError, match="wrong bits" if wrong else "right bits"):
            bb84.check_sifting(setup)
    else:
        assert len(bb84.check_sifting(setup)) == doubts


def verdict_of(claim, upper=None, **changes):
    outcome = replace(Outcome(Bound(arb(1)), arb(0.25), "tail", True, []), **changes)
    claimed = {"key_rate": claim, "unit": "bits per pulse"} | ({"key_rate_at_most": upper} if upper else {})
    proof = verifier.Proof({}, outcome, arb(0.75), Checks())
    return verifier.conclude({"signed": {"claim": claimed}, "signatures": []}, proof, None)


@pytest.mark.parametrize(
    ("limit", "claim", "status"),
    [
        ("0.25", "0.75", "proved"),
        ("0.2500000009", "0.749999999", "proved"),
        ("0.2500000009", "0.7499999992", "conditional"),
        ("0.2500000011", "0", "conditional"),
    ],
)
def test_a_leak_may_be_rounded_below_its_limit_only_if_the_claim_pays(limit, claim, status):
    verdict = verdict_of(claim, least_leak=arb(q(limit)))
    assert (verdict.status, verdict.least_leak is None) == (status, status == "proved")
    assert verdict.headline().startswith(status.upper()) and verdict.as_json()["status"] == status


def test_a_conditional_verdict_shows_its_reasons_the_limit_and_the_rate_that_it_leaves():
    verdict = verdict_of("0.7", least_leak=arb(q("2/3")), conditions=["First."], warnings=["Mind."])
    first, second = verdict.as_json()["conditions"]
    assert first == "First." and "limit of 0.666667" in second and "would be 0.3333." in second
    assert verdict.as_json()["least_leak"] == "0.666666666667" and verdict.as_json()["warnings"] == ["Mind."]
    assert verdict.details()[:3] == [("condition", first), ("condition", second), ("warning", "Mind.")]
    assert verdict_of("0.7", least_leak=between(0.2, 0.3)).status == "conditional"
    assert verdict_of("0.7", warnings=["Mind."]).status == "proved"


def test_the_upper_claim_is_rounded_up_and_must_clear_the_whole_ball():
    verdict = verdict_of("0.7", "7/9", attack=between(1, 1.02), widening=arb(q("1/3")) / 10**12)
    assert (verdict.as_json()["key_rate_at_most"], str(verdict.widening)) == ("0.777777777778", "3.4E-13")
    rows = dict(verdict.details())
    assert rows["explicit attack"].startswith("leaves ≤ 0.7778 ")
    close = replace(verdict, key_rate=verdict.key_rate_at_most - Decimal("1.11e-10"))
    assert dict(close.details())["explicit attack"].endswith("before rounding, the gap is ≤ 1.2e-10")
    assert rows["explicit attack"].endswith("gap is ≤ 7.8e-2") and rows["consistency"].endswith("at most 3.4e-13")
    with pytest.raises(NotProved, match="upper claim is undecided"):
        verdict_of("0.7", "0.76", attack=between(1, 1.02))


@pytest.mark.parametrize(("rounds", "stated"), [(9999, False), (10000, False), (9999, True)])
@pytest.mark.parametrize("share", [0.099, 0.101, -1])
def test_a_leak_well_below_a_gaussian_links_is_a_warning_and_with_few_counts_a_condition(rounds, stated, share):
    statement = stored("dmcv-counted-state-tail")["statement"]
    for signal, row in zip(statement["measured"], ([7400, 1800], [2000, 7200]), strict=True):
        signal["counts"] = list(map(str, [*row, rounds - sum(row)]))
    if stated:
        statement["reconciliation"] = {"direction": "reverse", "leak": "0.5"}
    model = Model(link := read_statement(statement)[0].link)
    amplitudes, sent = geometry.signals(link.source)
    usual = outcomes.gaussian(link, outcomes.displacements(link, amplitudes), 0.0004 / 0.9)
    gain = outcomes.leak_at(1 if stated else 0.95, link, sent[:, None] * usual) - float(model.leak)
    assert len(proof._favourable_leak(model, arb(gain / share))) == (share > 0.1)
    assert leak.few_counts(link) == (rounds < 10**4 and not stated)
