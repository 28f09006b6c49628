"""The estimates against direct formulas and the verifier's own regions, and the whole path to a certificate."""

import hashlib
import math
import tomllib
from decimal import Decimal

import numpy as np
import pytest
from scipy.stats import norm

import certify
from certify.lab.batch import Batch, run_sums
from certify.lab.links import read_dmcv
from certify.lab.sums import Sums, key_symbols
from certify.models.dmcv import geometry, outcomes
from certify.models.dmcv.problem import problem_of
from certify.specs import load_spec, read_spec
from proofs.errors import InputError
from tests.support import ROOT
from tools.reference.specs import psk

LAB_LINK = ROOT / "certificates" / "specs" / "lab-link.toml"
NOISY = {"efficiency": 0.7, "electronic_noise": 0.1}
LINKS = {
    "qpsk": psk(),
    "rotated": psk(
        states=3,
        detector=NOISY,
        key_map={"sectors": 5, "rotation_degrees": -200, "postselect_phase": 0.2, "postselect_amplitude": 0.4},
    ),
    "rings": psk(
        key_map={
            "postselect_amplitude": 0.3,
            "postselect_phase": 0.1,
            "rotation_degrees": 20,
            "announce_rings": [0.2, 0.8, 1.3],
            "announce_slices": 3,
            "postselect_radius": 2,
        }
    ),
    "grid": psk(
        2,
        source={"constellation": "qam", "states": 16, "mean_photons": 1, "shaping": 0.05},
        key_map={"x_bands": [[0.3, "inf"], ["-inf", -0.5], [-0.5, 0.1]], "p_bands": [["-inf", 0], [0.2, 1]]},
    ),
    "custom": psk(
        source={"constellation": "custom", "points": [[0, 0], [1, 0.5], [-2, 1]], "probabilities": [0.5, 0.3, 0.2]},
        key_map={"sectors": 2, "rotation_degrees": 360},
    ),
}


def draw(folder, spec, samples=40_000, **options):
    certify.simulate(spec, folder / "s.npy", samples=samples, **options)
    return folder / "s.npy"


@pytest.mark.parametrize("name", LINKS)
def test_counts_and_centres_follow_the_region_operators(tmp_path, name):
    spec = LINKS[name]
    result = certify.estimate(draw(tmp_path, spec, 200_000, vacuum_variance=37), spec, vacuum_variance=37)
    link = read_dmcv(read_spec(spec))
    betas = outcomes.displacements(link, geometry.signals(link.source)[0])
    for table, beta, row in zip(result.statement["measured"], betas, outcomes.probabilities(link, betas), strict=True):
        counts = np.array(table["counts"], int)
        expected = counts.sum() * np.append(row, max(1 - row.sum(), 0))
        assert (np.abs(counts - expected) < 4.5 * np.sqrt(expected) + 1e-6).all()
        centre = complex(*map(float, table["centre"]))
        assert abs(centre - beta * math.sqrt(float(link.detector.efficiency))) < 4 / math.sqrt(counts.sum())
    assert not [note for note in result.notes if "only" not in note]


def outwards(written, value, half, bias=0):
    low, high = map(float, written)
    return 0 <= value - half - low < 1e-8 and 0 <= high - value - half - bias < 1e-8


@pytest.mark.parametrize(("offset", "ordered"), [(0, False), (9, True)])
def test_each_signals_intervals_are_the_two_pass_ones_rounded_outwards(tmp_path, offset, ordered):
    records = np.load(draw(tmp_path, psk(excess_noise=0.3), 150_000))
    table = np.column_stack([records["signal"], records["x"].astype(float) + offset, records["p"]])
    table = table[table[:, 0].argsort()] if ordered else table
    np.save(tmp_path / "t.npy", table)
    result = certify.estimate(tmp_path / "t.npy", psk(), confidence=0.95, per_signal=True)
    for signal, written in enumerate(result.statement["measured"]):
        w = table[table[:, 0] == signal, 1:] @ [1, 1j] - complex(*map(float, written["centre"]))
        assert abs(w.mean()) <= 7.1e-7
        s = abs(w) ** 2
        stated = written["n"], written["pairs"], *written["a"], *written["a2"]
        moments = s - 1, s * s - 4 * s + 2, w.real, w.imag, (w * w).real, (w * w).imag
        for ends, values in zip(stated, moments, strict=True):
            error = values.std(ddof=1) / math.sqrt(len(values))
            assert outwards(ends, values.mean(), norm.isf(0.98 * 0.05 / 48) * error)
        assert float(written["n2"][0]) < (s * s - 3 * s + 1).mean() < float(written["n2"][1])


def test_each_row_keeps_its_own_n_and_n2_for_a_fiftieth_of_the_risk(tmp_path):
    records = np.load(draw(tmp_path, psk(excess_noise=0.3), 40_000))
    result = certify.estimate(tmp_path / "s.npy", psk(), confidence=0.95)
    rows = tomllib.loads(result.to_toml())["measured"]
    outcomes = records["x"].astype(float) + 1j * records["p"].astype(float)
    squares = [abs(outcomes[records["signal"] == i] - complex(*row["centre"])) ** 2 for i, row in enumerate(rows)]
    power, z = np.mean([s.mean() for s in squares]), norm.isf(0.02 * 0.05 / 16)
    for row, s in zip(rows, squares, strict=True):
        for key, weights in (("n", [1, -1]), ("n2", [1, -3, 1])):
            values, (nodes, masses) = np.polyval(weights, s), np.polynomial.laguerre.laggauss(3)
            gaussian = np.cov(np.polyval(weights, power * nodes), aweights=masses, ddof=0)
            assert outwards(row[key], values.mean(), z * math.sqrt(max(values.var(ddof=1), gaussian) / len(s)))


def test_pooled_intervals_weigh_each_signal_by_the_specs_probability(tmp_path):
    records, chances = np.load(draw(tmp_path, LINKS["custom"], 100_000)), np.array([0.5, 0.3, 0.2])
    statement = certify.estimate(tmp_path / "s.npy", LINKS["custom"], confidence=0.95).statement
    assert all(row.keys() == {"centre", "n", "n2", "counts"} for row in statement["measured"])
    moments = {key: [] for key in ("n", "pairs", "a", "a2")}
    for signal, row in enumerate(statement["measured"]):
        own, centre = records[records["signal"] == signal], complex(*map(float, row["centre"]))
        w = own["x"].astype(float) + 1j * own["p"].astype(float) - centre
        s, turned = abs(w) ** 2, centre.conjugate() * w
        for found, values in zip(
            moments.values(), (s - 1, s * s - 4 * s + 2, turned.real, (turned**2).real), strict=True
        ):
            found.append((values.mean(), values.var(ddof=1) / len(w), 1 / len(w)))
    for key, found in moments.items():
        means, variances, inverses = np.transpose(found)
        bias = 2 * (1 + chances @ means) * (chances @ inverses) * (key == "n")
        half = norm.isf(0.98 * 0.05 / 8) * math.sqrt(chances**2 @ variances)
        assert outwards(statement["pooled"][key], chances @ means, half, bias)


@pytest.mark.parametrize(
    ("spec", "change", "symmetry"),
    [
        (psk(1), lambda z: z, (4, True)),
        (psk(1, states=8), lambda z: z, (8, True)),
        (psk(1, source=LINKS["grid"]["source"]), lambda z: z, (4, True)),
        (psk(1, states=3), lambda z: z * np.exp(0.3j), (3, False)),
        (psk(1), lambda z: z + 0.2 + 0.1j, None),
    ],
)
def test_centres_keep_as_much_symmetry_as_the_samples_have(tmp_path, spec, change, symmetry):
    records = np.load(draw(tmp_path, spec, 100_000))
    z = change(records["x"] + 1j * records["p"])
    np.save(tmp_path / "t.npy", np.column_stack([records["signal"], z.real, z.imag]))
    statement = certify.estimate(tmp_path / "t.npy", spec).statement
    found = problem_of(read_dmcv(statement)).symmetry
    assert (found and (found.order, found.real)) == symmetry
    assert float(statement["pooled"]["n"][0]) < 0.01  # no misfit of the centres has been added


def test_moments_about_a_distant_centre_and_their_response_to_the_calibration():
    x, p = np.random.default_rng(1).exponential(size=(2, 5000))
    sums = Sums(2, read_dmcv(read_spec(psk())).key_map)
    sums.add(Batch(np.zeros(5000, np.uint8), x, p))
    weights = np.arange(9.0) - 3

    def values(x, p):
        u, v = x + 1, p - 3
        s = u * u + v * v
        return weights @ np.array([u**0, u, v, s, u * v, u * u - v * v, s * u, s * v, s * s])

    mean = sums.average(0, -1 + 3j, weights)
    assert mean.value == pytest.approx(values(x, p).mean(), rel=1e-12)
    assert mean.standard_error(0) == pytest.approx(values(x, p).std(ddof=1) / math.sqrt(5000), rel=1e-11)
    moves = ((x / 2, 0), (0, p / 2), (p / 8**0.5, x / 8**0.5), (0.5, 0), (0, 0.5))
    slopes = [values(x + 1e-20j * dx, p + 1e-20j * dp).mean().imag * 1e20 for dx, dp in moves]
    assert mean.response == pytest.approx(slopes, rel=1e-10)


def test_outcomes_on_an_edge_are_shared_evenly():
    sectors = read_dmcv(read_spec(psk())).key_map
    assert key_symbols(sectors, np.array([1.0, 1, -1, -1]), np.array([-1.0, 1, 1, -1])).tolist() == [0, 1, 2, 3]
    grid = read_dmcv(read_spec(psk(key_map={"x_bands": [["-inf", 0], [0, 1]]}))).key_map
    assert key_symbols(grid, np.array([-0.1, 0, 1]), np.zeros(3)).tolist() == [0, 1, 2]


def test_old_statistics_are_replaced(tmp_path):
    samples, bare = draw(tmp_path, psk()), {key: value for key, value in psk().items() if key != "channel"}
    result = certify.estimate(samples, psk())
    result.save(tmp_path / "m.toml")
    assert load_spec(tmp_path / "m.toml") == result.statement
    assert "channel" not in result.statement
    assert result.statement["data"]["key_map"] == result.statement["key_map"]
    for spec in (bare, tmp_path / "m.toml", bare | {"measured": [{"n": "stale"}], "data": {"file": "old"}}):
        assert certify.estimate(samples, spec).statement == result.statement


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: np.add(t, [1, 0, 0]), r"index \d+: signal = 4 .* labels seem to start at 1"),
        (lambda t: np.vstack([t, [4, 0, 0]]), r"index 40000: signal = 4 .* order$"),
        (lambda t: np.vstack([t, [256, 0, 0]]), "signal = 256"),
        (lambda t: np.vstack([t, [-1, 0, 0]]), "signal = -1"),
        (lambda t: np.vstack([t, [0.5, 0, 0]]), "signal = 0.5"),
        (lambda t: np.vstack([t, [np.nan, 0, 0]]), "signal = nan"),
        (lambda t: np.vstack([t, [0, np.nan, 0]]), "index 40000: x = nan is not a finite number"),
        (lambda t: np.vstack([t, [0, 0, -np.inf]]), "index 40000: p = -inf is not a finite number"),
        (lambda t: np.vstack([t, [0, 1e200, 0]]), "far too large"),
        (lambda t: t[t[:, 0] != 2], "no sample of signal 2"),
        (lambda t: t[:50], "too few samples"),
        (lambda t: t[:0], r"holds no samples|shape \(0, 3\)"),
        (lambda t: t * [1, 0.5, 0.5], r"no state fits.* variance 0\.12\d* per quadrature"),
        (lambda t: np.add(t, [0, 1e8, 0]), "subtract any offset"),
    ],
)
def test_unusable_samples_are_refused(tmp_path, change, message):
    np.save(
        tmp_path / "t.npy", change(np.column_stack([np.load(draw(tmp_path, psk()))[k] for k in ("signal", "x", "p")]))
    )
    with pytest.raises(InputError, match=message):
        certify.estimate(tmp_path / "t.npy", psk())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t[:2000], "miss more often"),
        (lambda t: t[(t[:, 0] == 1) | (np.arange(len(t)) % 8 > 0)], "signal 1 makes up"),
        (lambda t: t * [1, 1.414, 1.414], "noisier than the detector"),
        (lambda t: t[:, [0, 2, 1]], "not a scaled, rotated copy"),
    ],
)
def test_doubtful_samples_get_a_note(tmp_path, change, message):
    records = np.load(draw(tmp_path, psk(), 50_000))
    np.save(tmp_path / "t.npy", change(np.column_stack([records[k] for k in records.dtype.names])))
    (note,) = certify.estimate(tmp_path / "t.npy", psk()).notes
    assert message in note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence": 95}, "confidence is 95"),
        ({"confidence": 1}, "confidence is 1"),
        ({"vacuum_variance": 0}, "vacuum variance is 0"),
        ({"vacuum_variance": math.nan}, "vacuum variance is"),
        ({"settings": {"channel.excess_noise": 0}}, "no effect"),
        ({"settings": {"protocol": "matrices"}}, "belong to protocol"),
        ({}, "cannot read absent.npy"),
    ],
)
def test_bad_options_are_refused_before_any_sample_is_read(options, message):
    with pytest.raises(InputError, match=message):
        certify.estimate("absent.npy", psk(), **options)


def test_the_walk_through_certifies_a_positive_rate_below_the_channels_own(cli, tmp_path):
    small = ("--set", "proof.cutoff=5")
    assert cli("simulate", LAB_LINK, "-o", "s.npy", "--samples", "1e6", "--seed", 1).returncode == 0
    estimated = cli("estimate", "s.npy", "--spec", LAB_LINK, "-o", "m.toml", *small)
    written = (tmp_path / "m.toml").read_text(encoding="utf-8")
    for text in (estimated.stdout, written):
        words = " ".join(text.replace("#", "").split())
        assert "normal approximation" in words
        assert "no finite-size security proof" in words
    assert cli("rate", "m.toml", "-o", "m.json").returncode == 0
    verified = cli("verify", "m.json", "--strict")
    assert verified.returncode == 0 and "consistency     proved" in verified.stdout

    verdict = certify.Certificate.load(tmp_path / "m.json").verify()
    own = certify.rate(LAB_LINK, settings={"proof.cutoff": 5}).verify()
    assert Decimal("0.12") < verdict.key_rate < own.key_rate
    digest = hashlib.sha256((tmp_path / "s.npy").read_bytes()).hexdigest()
    assert verdict.statement["data"]["sha256"] == digest == tomllib.loads(written)["data"]["sha256"]
    assert cli("report", "m.json", "-o", "m.html").returncode == 0
    page = (tmp_path / "m.html").read_text(encoding="utf-8")
    shown = (digest, *verdict.statement["pooled"]["pairs"], *verdict.statement["measured"][3]["n2"], "only the pooled")
    assert all(text in page for text in shown)


def test_no_input_is_overwritten(cli, tmp_path):
    samples = draw(tmp_path, psk())
    spec = tmp_path / "link.toml"
    spec.write_bytes(LAB_LINK.read_bytes())
    before = samples.read_bytes()
    for target in (samples, spec):
        result = cli("estimate", samples, "--spec", spec, "-o", target)
        assert (result.returncode, "also an input" in result.stderr) == (2, True)
        with pytest.raises(InputError, match="also an input"):
            certify.estimate(samples, spec, confidence=0.99999, vacuum_variance=0.45).save(target)
    assert (samples.read_bytes(), spec.read_bytes()) == (before, LAB_LINK.read_bytes())


def test_sums_over_runs_match_scattered_sums_where_some_runs_are_empty():
    generator = np.random.default_rng(0)
    signals = generator.choice([1, 2, 5, 6], 300)
    batch = Batch(signals, *generator.normal(size=(2, 300)))
    sizes = np.bincount(signals, minlength=8).reshape(4, 2)
    for ordered, values in zip(batch.by_signal, (batch.x, batch.p), strict=True):
        assert run_sums(ordered, sizes) == pytest.approx(np.bincount(signals, values, 8).reshape(4, 2))
