"""The covariance bound as users meet it: specs, refusals, samples, studies, reports and advice."""

import csv
import math
import re
import subprocess
import sys

import numpy as np
import pytest

import certify
from certify.rates.advice import advise
from certify.specs import load_spec
from certify.specs.syntax import dump_spec
from certify.studies.gaussian import heterodyne_rate
from certify.studies.trial_rates import Estimator
from proofs import InputError, NotProved
from tests.support import ROOT


def qam(states=64, photons=1.5, shaping=0.07, **tables):
    return {
        "protocol": "dmcv",
        "source": {"constellation": "qam", "states": states, "mean_photons": photons, "shaping": shaping},
        "channel": {"distance_km": 8, "excess_noise": 0.02},
        "detector": {"efficiency": 0.7, "electronic_noise": 0.03},
        **tables,
    }


@pytest.fixture(scope="module")
def certificate():
    return certify.rate(qam())


def test_a_large_constellation_comes_just_short_of_gaussian_modulation():
    gaussian = heterodyne_rate(3, 10**-0.16, 0.02, 0.7, 0.03, 0.95)
    rates = [
        Estimator()(load_spec(qam(states, shaping=shaping)))
        for states, shaping in ((36, 0.12), (64, 0.1), (1024, 0.02))
    ]
    assert rates == sorted(rates) and 0.85 * gaussian < rates[0] and gaussian - 1e-5 < rates[2] < gaussian


def test_the_verdict_credits_the_authors_and_names_the_key(certificate):
    verdict = certificate.verify()
    text = "\n".join(": ".join(row) for row in verdict.details())
    assert verdict.status == "proved" and "Denys, Brown and Leverrier" in text and "whole outcome" in text
    assert "H(Z|E)" not in text and verdict.sensitivities[0].input == "channel.excess_noise"
    shared, known = (float(verdict.as_json()[f"{name}_information"]) for name in ("mutual", "holevo"))
    assert float(verdict.key_rate) == pytest.approx(0.95 * shared - known, abs=1e-11)
    assert float(verdict.key_rate) == pytest.approx(Estimator()(certificate.statement), abs=1e-7)
    assert shared < math.log2(1 + 0.7 * 10**-0.16 * 1.5 / (1.03 + 0.7 * 10**-0.16 * 0.01)) < shared + 1e-3
    assert advise(certificate) == []


@pytest.mark.parametrize(
    ("spec", "reduction"),
    [
        (qam(16), "weight"),
        (qam(36), "covariance"),
        (qam(36, proof={"cutoff": 2}), "weight"),
        (qam(100), "covariance"),
        (qam(source={"states": 24, "amplitude": 1}, key_map={"sectors": 2}), "weight"),
        (qam(source={"states": 25, "amplitude": 1}), "covariance"),
    ],
)
def test_it_is_the_default_only_where_the_default_cutoff_cannot_be(spec, reduction):
    assert load_spec(spec)["proof"]["reduction"] == reduction


def test_setting_the_reduction_removes_the_cutoff():
    assert load_spec(qam(16, proof={"cutoff": 3}), {"proof.reduction": "Covariance"})["proof"] == {
        "reduction": "covariance"
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"key_map.sectors": 4}, "covariance bound takes no key_map"),
        ({"finite.rounds": 1e9}, "covariance bound takes no finite"),
        ({"reconciliation.direction": "direct"}, "takes no direct reconciliation"),
        ({"reconciliation.leak": 0.1}, "takes no reconciliation.leak"),
        ({"proof.cutoff": 5}, "takes no proof.cutoff"),
        ({"proof.reduction": "tail"}, 'limit of 64; proof.reduction = "covariance" takes up to 1,024'),
        ({"proof.reduction": "covarience", "source.states": 16}, "did you mean covariance?"),
        ({"source.states": 1156}, "allowed range [4, 1024]"),
        ({"source.states": 81}, "even square"),
        ({"source.mean_photons": 50}, "past the limit of 10"),
    ],
)
def test_what_it_does_not_take_is_refused(settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_spec(qam(256), settings)


def test_it_has_no_upper_bound_and_no_other_solver():
    for options, message in (({"two_sided": True}, "no two-sided rate"), ({"solver": "frank-wolfe"}, "no use for")):
        with pytest.raises(InputError, match=message):
            certify.rate(qam(), **options)


@pytest.mark.parametrize(
    "tables", [{"proof": {"reduction": "tail"}}, {"key_map": {"sectors": 16}, "proof": {"cutoff": 7}}]
)
def test_a_refused_size_names_the_largest_cutoff_that_is_accepted(tables):
    with pytest.raises(InputError, match="covariance") as refusal:
        load_spec(qam(**tables))
    most = int(re.search(r"\[1, (\d+)\]", str(refusal.value))[1])
    assert load_spec(qam(**tables), {"proof.cutoff": most})["proof"]["cutoff"] == str(most)
    with pytest.raises(InputError, match="over the limit"):
        load_spec(qam(**tables), {"proof.cutoff": most + 1})


@pytest.mark.parametrize(
    "source",
    [
        {"states": 2, "amplitude": 6},
        {"states": 3, "amplitude": 1e-9},
        {"constellation": "custom", "points": [[0, 0], [0, 0]]},
        {"constellation": "qam", "states": 36, "mean_photons": 0.5, "shaping": 2},
    ],
)
def test_an_extreme_source_still_gets_a_bound(source):
    spec = qam(source=source, proof={"reduction": "covariance"}, channel={"loss_db": 10, "excess_noise": 0.01})
    verdict = certify.rate(spec).verify()
    assert verdict.status == "proved" and 0 <= verdict.mutual_information <= 1 and verdict.holevo_information >= 0


def test_samples_give_a_proved_rate_below_the_channels_own(tmp_path, certificate):
    samples = tmp_path / "run.npy"
    certify.simulate(qam(), samples, samples=300_000, seed=1)
    assert np.bincount(np.load(samples)["signal"]).min() < 100  # too few to stand alone
    measured = certify.estimate(samples, qam())
    assert (
        measured.statement["pooled"].keys() == {"n", "a"} and "key_map" not in measured.to_toml() and measured.lines()
    )
    proved = certify.rate(measured.to_toml())
    verdict = proved.verify()
    assert verdict.status == "proved" and 0.3 * float(certificate.key_rate) < verdict.key_rate < certificate.key_rate
    assert (
        verdict.sensitivities[0].input == "pooled.n" and "statistics match" in certify.audit(verdict, samples).summary
    )

    narrowed = certify.rate(proved, settings={"pooled.n[1]": float(measured.statement["pooled"]["n"][1]) - 0.002})
    with pytest.raises(NotProved, match=r"pooled\.n"):
        certify.audit(narrowed.verify(), samples)
    with pytest.raises(InputError, match="too few samples"):
        certify.estimate(samples, qam(), per_signal=True)
    with pytest.raises(InputError, match="too few samples"):
        certify.estimate(samples, qam(shaping=0.01) | {"source": {"states": 128, "amplitude": 1}})
    proved.save(tmp_path / "c.json")
    certify.write_report(tmp_path / "c.json", tmp_path / "r.html")
    assert "Pooled ⟨n⟩" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize("suffix", [".npy", ".mat", ".csv"])
def test_signals_past_255_and_signals_never_sent(tmp_path, suffix):
    spec, samples = qam(400, shaping=0.04), tmp_path / f"run{suffix}"
    certify.simulate(spec, samples, samples=30_000, seed=2)
    statement = certify.estimate(samples, spec).statement
    low, high = map(float, statement["pooled"]["n"])
    assert low < 0.03 + 0.7 * 10**-0.16 * 0.01 < high < low + 0.06
    assert float(statement["data"]["link"]["transmittance"][0]) == pytest.approx(10**-0.16, abs=0.03)
    assert float(statement["measured"][399]["centre"][0]) > 3


def test_moments_for_each_signal_from_samples(tmp_path):
    spec, samples = qam(4, 0.1, proof={"reduction": "covariance"}), tmp_path / "run.npy"
    certify.simulate(spec, samples, samples=50_000, seed=3)
    statement = certify.estimate(samples, spec, per_signal=True).statement
    verdict = certify.rate(statement).verify()
    assert statement["measured"][0].keys() == {"centre", "n", "a"} and verdict.status == "proved"
    assert verdict.key_rate < certify.rate(spec).key_rate and certify.audit(verdict, samples).conditions == ()


def test_centres_that_the_moments_contradict_gain_nothing():
    """Far centres promise more information, and a says how far the true means fall short of them."""

    def verdict(centre, miss):
        spec = {"protocol": "dmcv", "source": {"states": 4, "amplitude": 0.3}, "proof": {"reduction": "covariance"}}
        spec["measured"] = [{"centre": c} for c in ([centre, 0], [0, centre], [-centre, 0], [0, -centre])]
        spec["pooled"] = {"n": [miss**2, miss**2 + 0.002], "a": [-centre * miss - 1e-6, -centre * miss + 1e-6]}
        return certify.rate(spec).verify()

    honest, far, impossible = verdict(0.27, 0), verdict(0.4, 0.13), verdict(0.5, 0)
    assert honest.status == far.status == "proved" and far.key_rate < honest.key_rate
    assert far.mutual_information < honest.mutual_information and impossible.status == "conditional"


@pytest.mark.parametrize("suffix", [".html", ".md", ".tex"])
def test_a_report_gives_both_informations(tmp_path, certificate, suffix):
    certificate.save(tmp_path / "c.json")
    certify.write_report(tmp_path / "c.json", tmp_path / f"r{suffix}")
    text = (tmp_path / f"r{suffix}").read_text("utf-8")
    assert all(words in text for words in ("Denys", "whole outcome", "I(X:Y)", "(Y:E)")) and "H(Z" not in text


def test_a_sweep_optimises_its_point(tmp_path):
    spec, folder = tmp_path / "link.toml", tmp_path / "sweep"
    spec.write_text(dump_spec(load_spec(qam(36)), ""), "utf-8")
    options = "--over", "channel.distance_km=8", "--optimise", "source.mean_photons", "--unsigned", "-j", "1"
    subprocess.run([sys.executable, "-m", "certify", "sweep", spec, "-o", folder, *options], check=True, cwd=ROOT)
    (row,) = csv.DictReader((folder / "rates.csv").read_text("utf-8").splitlines())
    assert row["status"] == "proved" and float(row["key_rate"]) >= Estimator()(load_spec(spec))


def test_advice_names_it_where_it_helps():
    spec = qam(16, 0.7, 0.15, proof={"cutoff": 1}, key_map={"sectors": 2})
    (line,) = (line for line in advise(certify.rate(spec)) if "covariance" in line)
    rate = certify.rate(qam(16, 0.7, 0.15), settings={"proof.reduction": "covariance"}).key_rate
    assert float(line.split()[1]) == pytest.approx(float(rate), rel=0.05) and rate > 0
    bright = qam(4, 2, proof={"reduction": "covariance"})
    assert any("proof.reduction=tail" in line for line in advise(certify.rate(bright)))
