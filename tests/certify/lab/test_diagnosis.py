"""Each fault of a receiver or a capture is refused or noted with its cause, and clean captures draw nothing."""

import math
import re
from decimal import Decimal

import numpy as np
import pytest

import certify
from certify.lab.batch import PIECE_ROWS, Batch
from certify.lab.calibration import Calibration
from certify.lab.capture import Capture
from certify.lab.diagnosis import Monitor, RefusedSamples, repeats
from certify.lab.links import read_dmcv
from certify.specs import read_spec
from tools.reference.specs import psk

DETECTOR = {"efficiency": 0.8, "electronic_noise": 0.02}
SPEC = psk(amplitude=0.75, detector=DETECTOR)
LINK = read_dmcv(read_spec(SPEC))
COUNT = 2 * PIECE_ROWS
N = np.arange(COUNT)


def draw(seed, count=COUNT, excess_noise=0.08, transmittance=0.8):
    """Signals, their mean outcomes, and the noise."""
    generator = np.random.default_rng(seed)
    signals = generator.integers(0, 4, count)
    deviation = math.sqrt((1.02 + 0.8 * transmittance * excess_noise / 2) / 2)
    noise = generator.normal(0, deviation, (count, 2)) @ [1, 1j]
    return signals, 0.75 * math.sqrt(0.8 * transmittance) * 1j**signals, noise


K, C, R = draw(0)
Z = C + R


def diagnose(*captures, link=LINK, calibration=None):
    """Each capture is its outcomes, or its signals and outcomes."""
    monitor = Monitor(link, Capture.of([f"file{k}" for k in range(len(captures))]), calibration)
    for index, given in enumerate(captures):
        signals, outcomes = given if isinstance(given, tuple) else (K, given)
        for start in range(0, len(signals), PIECE_ROWS):
            piece = slice(start, start + PIECE_ROWS)
            monitor.add(Batch(signals[piece], outcomes.real[piece], outcomes.imag[piece], capture=index))
    return monitor.finish(pooled=True)


def stretched(x, p, turn=0):
    turned = Z * np.exp(-1j * turn)
    return (x * turned.real + 1j * p * turned.imag) * np.exp(1j * turn)


def digitised(outcomes, step, rail=math.inf):
    return (np.round(outcomes.view(float).clip(-rail, rail) / step) * step).view(complex)


def picked(rows):
    return K[rows], Z[rows]


OTHER = draw(1)
REFUSALS = {
    "p is quiet": ([stretched(1, 0.96)], "the quadrature p is below the vacuum's noise.*differ in gain"),
    "x is quiet, p loud": ([stretched(0.88, 1.1)], "the quadrature x is below"),
    "skew": ([stretched(0.95, 1.05, math.pi / 4)], r"the quadrature at 4\d° .*skewed"),
    "vacuum variance": ([0.95 * Z], "both x and p are below.*vacuum variance"),
    "one quiet capture": ([1.1 * Z, (OTHER[0], 0.95 * (OTHER[1] + OTHER[2]))], r"below .* in capture 2 \(file1\)"),
    "one quiet signal": ([C + R * np.where(K == 2, 0.93, 1.05)], "below .* for signal 2"),
    "a quiet stretch": ([Z * np.where(N // 4096 == 3, 0.9, 1.01)], "samples 12,288 to 16,384 are"),
    "12-bit rails": ([digitised(Z, 2.5 / 2048, 2.5)], r"clipped at the rails x = -2\.5, x = 2\.5, p = -2\.5"),
    "6-bit rails": ([digitised(Z, 2.5 / 32, 2.5)], "clipped"),
    "one rail": ([Z.real + 1j * Z.imag.clip(None, 2.6)], r"clipped at the rails p = 2\.6\."),
    "clipped, then turned": ([digitised(Z, 1e-3, 2.1) * 1.03 * np.exp(1j * N * 1e-6)], "saturates"),
    "soft saturation": ([(3.2 * np.tanh(Z.view(float) / 3)).view(complex)], "tails of x and p .* saturates"),
    "ten times": ([picked(np.tile(N[:6001], 10))], "about 90% of the samples are repeated"),
    "ten times, in 5 bits": ([(np.tile(K[:6001], 10), np.tile(digitised(Z, 0.25)[:6001], 10))], "repeated"),
    "overlapping captures": ([picked(N[:40_000]), picked(N[30_000:])], "repeated from earlier"),
    "a rounded copy": ([Z, digitised(Z, 1e-3)], "repeated, up to rounding"),
    "resampled": ([picked(np.random.default_rng(2).integers(0, COUNT, COUNT))], "repeated, in another order"),
    "held": ([picked(N // 2)], "repeat the one before"),
    "gaps": ([Z * (N % 97 > 0)], "exactly 0"),
    "filtered": ([C + (R + 0.4 * np.roll(R, 1)) / 1.077], r"correlated between samples 1 apart \(coefficient 0\.3"),
    "x alone filtered": ([Z + 0.8 * np.roll(R.real, 2)], "correlated between samples 2 apart"),
    "a noisy copy": ([C + (R + np.roll(R, 5000)) / 1.41], "correlated between samples 5,000 apart"),
    "stronger pulses": ([1.4 * C + R], r"transmittance comes out at 1\.5.*amplitude"),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_what_would_overstate_the_rate_is_refused(name):
    captures, message = REFUSALS[name]
    with pytest.raises(RefusedSamples, match=message):
        diagnose(*captures)


NOTES = {
    "phase": ([Z * np.exp(-2j)], r"phase of -11[45]\.\d° ± 0\.3°.* --rotate -11[45]\."),
    "each capture's phase": ([Z, (OTHER[0], 1j * (OTHER[1] + OTHER[2]))], r"--rotate -?0\.\d+ --rotate (89|90)\.\d+$"),
    "drift": ([Z * np.exp(0.6j * N / COUNT)], r"drifts by 3[2-6]\.\d°"),
    "a free phase": ([Z * np.exp(-1e-3j * N)], r"--drift -57[23]\d\d"),
    "wander": ([Z * np.exp(0.3j * np.cos(4 * np.pi * N / COUNT))], "phase wanders by 1[123]°"),
    "fading": ([Z + 0.2 * C * np.cos(4 * np.pi * N / COUNT)], "amplitude varies by 1[2-6]%"),
    "slip": ([np.roll(Z, 3)], "frame has slipped.* --delay 3$"),
    "slip back": ([np.roll(Z, -700)], "--delay -700$"),
    "slip midway": (
        [np.where(N < 40_000, Z, np.roll(Z, 1))],
        r"from about sample (39|40),\d+ to 65,536.* slipped there by 1",
    ),
    "overlap": ([Z + 0.1 * np.roll(C, 1)], r"n \+ 1 also holds"),
    "weak correlation": ([Z + 0.05 * np.roll(R, 1)], "too weakly"),
    "mirror": ([Z.conj()], "mirror image"),
    "order": ([(K ^ (K >> 1), Z)], "order of the signals"),
    "offset": ([Z + 0.1j], r"offset by ζ = -?0\.00\d \+0\.(09|10)"),
    "unequal gains": ([stretched(1.04, 1)], "the quadrature p has .* less noise"),
    "a few at the rail": ([Z.real.clip(np.sort(Z.real)[7]) + 1j * Z.imag], "8 values .* too few to matter"),
    "no signal": ([R], "do not follow Alice's symbols"),
    "few samples": ([picked(N[:2000])], "only 2000 samples"),
}


@pytest.mark.parametrize("name", NOTES)
def test_what_is_only_amiss_draws_one_note(name):
    captures, message = NOTES[name]
    (note,) = diagnose(*captures).notes
    assert re.search(message, note), note


CLEAN = {
    "4 bits": [digitised(Z, 0.7)],
    "8 bits": [digitised(Z, 0.03)],
    "half precision": [Z.view(float).astype(np.float16).astype(float).view(complex)],
    "sorted": [picked(K.argsort(kind="stable"))],
    "a pattern": [(N % 4, 0.6 * 1j ** (N % 4) + R)],
    "mixed resolutions": [digitised(Z, 0.05), (OTHER[0], OTHER[1] + OTHER[2])],
    "many captures": [picked(rows) for rows in np.split(N, 256)],
}


@pytest.mark.parametrize("name", CLEAN)
def test_unusual_but_clean_captures_draw_nothing(name):
    assert diagnose(*CLEAN[name]).notes == ()


def test_clean_captures_draw_nothing_and_the_error_bars_are_right():
    """With no excess noise, the variances lie right at their floor."""
    truth = {"transmittance": 0.5, "excess_noise": 0, "excess_noise_at_bob": 0, "phase_degrees": 0, "snr": 0.225 / 1.02}
    misses = []
    for seed in range(60):
        signals, means, noise = draw(seed, 12_000, 0, 0.5)
        diagnosis = diagnose((signals, means + noise))
        assert diagnosis.notes == ()
        misses.append([(float(diagnosis.link[key][0]) - truth[key]) / float(diagnosis.link[key][1]) for key in truth])
    assert (np.abs(np.mean(misses, axis=0)) < 0.45).all()
    assert (np.abs(np.std(misses, axis=0) - 1) < 0.3).all()


def test_the_excess_noise_is_referred_to_either_end():
    signals, means, noise = draw(3, excess_noise=0.4, transmittance=0.5)
    link = diagnose((signals, means + noise)).link
    for key, truth in (("excess_noise", 0.4), ("excess_noise_at_bob", 0.2)):
        assert abs(float(link[key][0]) - truth) < 4 * float(link[key][1]) < truth / 3


def test_a_rough_calibration_widens_the_floor():
    rough = Calibration((Decimal(0),) * 2, (Decimal("0.5"),) * 2, error=Decimal("0.02"))
    assert diagnose(stretched(1, 0.96), calibration=rough).notes == ()


def test_sectors_that_were_turned_to_meet_the_phase_draw_no_note():
    link = read_dmcv(read_spec(SPEC | {"key_map": {"rotation_degrees": 30}}))
    assert diagnose(Z * np.exp(1j * math.pi / 6), link=link).notes == ()


def test_repeats_are_found_after_the_sketch_has_thinned(monkeypatch):
    monkeypatch.setattr(repeats, "KEPT", 128)
    assert diagnose(Z).notes == ()
    with pytest.raises(RefusedSamples, match="repeated from earlier"):
        diagnose(Z, picked(N[:20_000]))


def test_the_offered_options_undo_the_faults(tmp_path):
    np.savez(tmp_path / "s.npz", signal=K, rx=np.roll(Z * np.exp(1j * (2 + N / COUNT)), 2))
    options = {}
    for expected in (["delay"], ["rotate", "drift"], []):
        result = certify.estimate(Capture.of(tmp_path / "s.npz", **options), SPEC)
        offered = dict(re.findall(r"--(\w+) (\S+)", " ".join(result.notes)))
        assert list(offered) == expected
        assert result.statement["data"].get("notes", []) == list(result.notes)
        options |= offered
    clean, mended = diagnose(Z).link["excess_noise"], result.statement["data"]["link"]["excess_noise"]
    assert abs(float(clean[0]) - float(mended[0])) < 0.002


def test_a_repeated_vacuum_capture_is_refused(tmp_path):
    np.savez(tmp_path / "s.npz", signal=K, rx=Z)
    np.save(tmp_path / "v.npy", np.tile(OTHER[2][:9000], 5))
    with pytest.raises(RefusedSamples, match=r"v\.npy is refused: about 80% of the samples are repeated"):
        certify.estimate(tmp_path / "s.npz", SPEC, vacuum=tmp_path / "v.npy")


def test_the_picture_shows_where_the_outcomes_lie():
    received = diagnose(stretched(1.3, 1) + 1.5j).received
    weights = (np.array([[ord(letter) - ord("a") for letter in row] for row in received["density"]])) ** 2
    axis = ((np.arange(len(weights)) + 0.5) / len(weights) * 2 - 1) * float(received["reach"])
    assert np.average(axis[::-1], weights=weights.sum(axis=1)) == pytest.approx(1.5, abs=0.03)
    assert np.average(axis**2, weights=weights.sum(axis=0)) == pytest.approx(1.69 * np.mean(Z.real**2), rel=0.05)
    own = 1.3 * Z.real[K == 0], Z.imag[K == 0] + 1.5
    expected = [*np.mean(own, axis=1), *np.cov(own).ravel()[[0, 3, 1]]]
    assert [float(value) for value in received["signals"][0].values()] == pytest.approx(expected, abs=6e-5)
