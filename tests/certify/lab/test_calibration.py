"""Calibration by vacuum and dark captures: what it finds, what it trusts, and how its error widens the intervals."""

from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from scipy.signal import lfilter

import certify
from benchmarks.interval_coverage import QPSK, Bench
from certify.lab.calibration import Calibration
from certify.specs import load_spec
from proofs.errors import InputError

BENCH = Bench(QPSK)
KINDS = ("signal", "vacuum", "dark")


def write(folder, bench=BENCH, samples=200_000):
    generator = np.random.default_rng(5)
    return {kind: bench.write(folder, kind, samples, generator) for kind in KINDS}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write(tmp_path_factory.mktemp("captures"))


def estimate(files, spec=BENCH.spec, **options):
    return certify.estimate(files["signal"], spec, **{"vacuum": files["vacuum"], "dark": files["dark"], **options})


def changed(path, folder, change):
    records = np.load(path)
    records = change(records)
    np.save(folder / "changed.npy", records)
    return folder / "changed.npy"


def width(statement):
    low, high = statement["pooled"]["n"]
    return float(high) - float(low)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
def test_the_receiver_is_found_in_any_units(tmp_path, unit):
    bench = replace(BENCH, gains=(310 * unit, 285 * unit), offset=(4100 * unit, -17 * unit))
    result = estimate(write(tmp_path, bench))
    found = {key: np.array(value, float) for key, value in result.statement["data"]["calibration"].items()}
    assert found["offset"] / unit == pytest.approx([4100, -17], abs=2)
    assert found["shot_noise"] == pytest.approx(np.square(bench.gains) / 2, rel=0.012, abs=0)
    assert found["skew_degrees"] == pytest.approx(3, abs=0.5)
    assert found["electronic_noise"] == pytest.approx([0.05, 0.07], rel=0.02)
    assert found["error"] == pytest.approx(1.07 * (2 / 200_000) ** 0.5, rel=0.03)
    assert bench.covers(result.statement)
    assert not result.notes


def test_the_record_survives_a_file_and_gives_the_scale_back(files, tmp_path):
    result = estimate(files)
    result.save(tmp_path / "m.toml")
    data = load_spec(tmp_path / "m.toml")["data"]
    assert data == result.statement["data"]
    assert [data[kind]["file"] for kind in ("vacuum", "dark")] == ["vacuum.npy", "dark.npy"]
    assert "vacuum_variance" not in data
    scale = Calibration.from_table(data["calibration"]).scale
    vacuum, dark = (np.cov(scale.apply(*(np.load(files[kind])[c] for c in "xp"))) for kind in ("vacuum", "dark"))
    assert vacuum - dark == pytest.approx(np.eye(2) / 2, abs=1e-7)
    assert "calibration's statistical error" in result.caveat
    assert any("is trusted" in line for line in result.lines())
    with pytest.raises(InputError, match="also an input"):
        result.save(files["dark"])


def test_only_the_quieter_quadratures_noise_is_trusted(files):
    result = estimate(files, settings={"detector.electronic_noise": 0.2})
    assert Decimal("0.048") < Decimal(result.statement["detector"]["electronic_noise"]) < Decimal("0.05")
    assert "replaces the spec's 0.2" in result.notes[0]


def test_noise_common_to_both_quadratures_is_not_trusted(files, tmp_path):
    def common(records):
        records["p"] = records["x"]
        return records

    result = estimate(files, dark=changed(files["dark"], tmp_path, common))
    assert float(result.statement["detector"]["electronic_noise"]) == 0


@pytest.mark.parametrize(
    ("detector", "trusted"),
    [({}, False), ({"efficiency": 0.8}, True), ({"efficiency": 0.8, "electronic_noise": 0}, False)],
)
def test_noise_is_trusted_only_if_the_spec_trusts_the_detector(files, detector, trusted):
    statement = estimate(files, BENCH.spec | {"detector": detector}).statement
    assert (float(statement["detector"]["electronic_noise"]) > 0) == trusted
    assert estimate(files, statement).statement == statement


def test_a_vacuum_capture_alone_takes_the_specs_noise_and_says_so(tmp_path):
    bench = replace(BENCH, electronic_noise=(0.05, 0.05))
    result = estimate(write(tmp_path, bench), dark=None)
    assert result.statement["detector"]["electronic_noise"] == "0.05"
    assert bench.covers(result.statement)
    assert "without --dark" in result.notes[0]


def test_a_short_calibration_widens_the_intervals(files, tmp_path):
    short = estimate(files, vacuum=changed(files["vacuum"], tmp_path, lambda records: records[:5000]))
    assert width(short.statement) > 2.5 * width(estimate(files).statement)


def test_correlated_calibration_samples_count_for_less(files, tmp_path):
    def smooth(records):
        for column in "xp":
            mean = records[column].mean()
            records[column] = mean + lfilter([(1 - 0.8**2) ** 0.5], [1, -0.8], records[column] - mean)
        return records

    result = estimate(files, vacuum=changed(files["vacuum"], tmp_path, smooth))
    assert "correlated or unsteady" in result.notes[0]
    errors = [float(r.statement["data"]["calibration"]["error"]) for r in (result, estimate(files))]
    assert errors[0] / errors[1] == pytest.approx(((1 + 0.64) / (1 - 0.64)) ** 0.5, rel=0.15)


def test_calibrated_intervals_hold_together_about_as_often_as_stated(tmp_path):
    covered = 0
    for seed in range(100):
        with suppress(InputError):  # an interval that misses may leave no state that fits
            covered += BENCH.covers(BENCH.estimate(tmp_path, seed, 20_000, 5000, confidence=0.8).statement)
    assert 72 <= covered <= 94


def test_unusable_calibrations_are_refused(files, tmp_path):
    def fill(column, source):
        return lambda records: np.rec.fromarrays(
            [source(records) if c == column else records[c] for c in "xp"], names="x,p"
        )

    def refused(message, **options):
        with pytest.raises(InputError, match=message):
            estimate(files, **options)

    refused("--dark needs --vacuum", vacuum=None)
    refused("not both", vacuum_variance=0.5)
    refused("may be swapped", vacuum=files["dark"], dark=files["vacuum"])
    refused("vacuum capture and the dark capture are the same", dark=files["vacuum"])
    refused("signal capture and the vacuum capture are the same", vacuum=files["signal"])
    refused("has only 50 samples", dark=changed(files["dark"], tmp_path, lambda records: records[:50]))
    refused("p does not vary", dark=None, vacuum=changed(files["vacuum"], tmp_path, fill("p", lambda r: 0 * r["p"])))
    refused("two different channels", dark=None, vacuum=changed(files["vacuum"], tmp_path, fill("p", lambda r: r["x"])))


def test_shot_noise_buried_in_electronic_noise_is_refused(tmp_path):
    with pytest.raises(InputError, match="too rough"):
        estimate(write(tmp_path, replace(BENCH, electronic_noise=(8, 8)), 20_000))


def test_a_dark_capture_in_other_units_is_refused(files, tmp_path):
    paths = {}
    for kind, unit in (("vacuum", "mV"), ("dark", "V")):
        paths[kind] = tmp_path / f"{kind}.csv"
        np.savetxt(
            paths[kind], np.load(files[kind])[:2000], delimiter=",", header=f"x ({unit}),p ({unit})", comments=""
        )
    with pytest.raises(InputError, match=r'in "m[Vv]", and the dark capture in "[Vv]"'):
        estimate(files, **paths)
