"""An audit passes honest certificates, old ones too, and fails every edit of the statistics or their record."""

import copy
import json
import shutil
from decimal import Decimal

import numpy as np
import pytest

import certify
from certify.cli.auditing import verify_with_samples
from certify.lab import auditing, intervals
from certify.lab.batch import Batch
from certify.lab.calibration import Calibration
from certify.lab.links import read_dmcv
from certify.lab.sums import Sums
from certify.specs import load_spec
from proofs.errors import InputError, NotProved
from proofs.frontend.command import Ledger
from tests.support import ROOT
from tools.reference.specs import psk

OLD = ROOT / "tests" / "fixtures" / "measured-1"
SPEC = psk(2, states=2, distance_km=0, detector={"efficiency": 0.8, "electronic_noise": 0.1})
COUNT = 6000


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A calibrated run in two captures, with Alice's symbols apart, named columns, a delay and an unmended phase."""
    folder, generator = tmp_path_factory.mktemp("run"), np.random.default_rng(4)

    def save(name, variance, mean=0):
        outcomes = mean + generator.normal(0, (variance / 2) ** 0.5, (COUNT, 2)) @ [1, 1j]
        np.savez(folder / name, ch1=300 * outcomes.real + 7, ch2=280 * outcomes.imag)
        return folder / name

    bobs, alices = [], [folder / "alice0.npy", folder / "alice1.npy"]
    for k, alice in enumerate(alices):
        signals = generator.integers(0, 2, COUNT)
        np.save(alice, signals)
        bobs.append(save(f"bob{k}.npz", 1.15, np.roll(0.5j * (-1) ** signals, 1)))
    capture = certify.Capture.of(bobs, alice=alices, columns="x=ch1,p=ch2", rotate=60, delay=1)
    measured = certify.estimate(capture, SPEC, vacuum=save("vacuum.npz", 1.1), dark=save("dark.npz", 0.1))
    measured.save(folder / "measured.toml")
    assert load_spec(folder / "measured.toml") == measured.statement
    return measured.statement, sorted(folder.glob("*.np?"))


def recompute(statement, files):
    return auditing.recompute(load_spec(statement), auditing.hash_files(files), lambda message: None)


def edited(statement, path, change):
    statement = node = copy.deepcopy(statement)
    *parents, last = (int(part) if part.isdigit() else part for part in path.split("."))
    for part in parents:
        node = node[part]
    if change is None:
        del node[last]
    else:
        node[last] = change(node[last]) if callable(change) else change
    return statement


def plus(step):
    return lambda value: f"{Decimal(value) + Decimal(step):f}"


def interval(statement):
    return "pooled.n" if "pooled" in statement else "measured.0.n"


def test_a_signals_own_intervals_are_recomputed_too(run):
    for key in ("n", "n2"):
        with pytest.raises(NotProved, match=rf"measured\[1\]\.{key}\[1\]"):
            recompute(edited(run[0], f"measured.1.{key}.1", plus("-1e-4")), run[1])


def test_an_honest_run_passes_under_any_names(run, tmp_path):
    statement, files = run
    copies = [shutil.copy(file, tmp_path / f"renamed{k}") for k, file in enumerate(files)]
    audit = recompute(statement, copies[::-1])
    assert (audit.conditions, audit.notes) == ((), ())
    assert "11,998 samples in bob0.npz and 1 more" in audit.summary


def test_files_beside_the_given_ones_are_found(run):
    assert len(recompute(run[0], run[1][2:3]).files) == 6


def test_missing_files_are_named(run, tmp_path):
    statement, files = run
    copies = [shutil.copy(file, tmp_path) for file in files[:3]]
    with pytest.raises(InputError, match=r"also come from bob1\.npz"):
        recompute(statement, copies)
    (condition,) = recompute(statement, [*copies, shutil.copy(files[3], tmp_path)]).conditions
    assert "not recomputed: give vacuum.npz, dark.npz" in condition


def test_another_machines_rounding_passes(run):
    statement, files = run
    for path, step in ((f"{interval(statement)}.1", "-1e-8"), ("data.received.signals.0.x", "1e-4")):
        statement = edited(statement, path, plus(step))
    assert recompute(statement, files).conditions == ()


FORGERIES = [
    ("INTERVAL.1", plus("-1e-7"), r"n\[1\] states"),
    ("INTERVAL.0", plus("1e-4"), r"n\[0\] states"),
    ("measured.1.centre.0", plus("0.01"), "states"),
    ("measured.0.counts", lambda c: [str(int(c[0]) + 1), str(int(c[1]) - 1), c[2]], r"measured\[0\].counts\[0\]"),
    ("data.confidence", "0.999999", "states"),
    ("data.confidence", "0.01", "confidence is 0.01"),
    ("data.captures.1.rotate", "61", "states"),
    ("data.captures.1.delay", "2", "states"),
    ("data.columns.0.name", "ch3", "does not give"),
    ("data.calibration.error", "0.0001", "data.calibration.error"),
    ("data.calibration.shot_noise.0", plus("1"), "data.calibration.shot_noise"),
    ("data.vacuum.samples", "6000000", "data.vacuum.samples"),
    ("detector.electronic_noise", "0.1", "no more than 0.08"),
    ("data.notes", None, "leaves out that the outcomes are turned"),
    ("data.notes.0", "the outcomes are fine", "leaves out"),
    ("data.link.excess_noise.0", "0.0001", "data.link.excess_noise"),
    ("data.received.density.0", "z" * 40, "data.received.density"),
]


@pytest.mark.parametrize(("path", "change", "message"), FORGERIES, ids=[path for path, *_ in FORGERIES])
def test_a_forgery_fails(run, path, change, message):
    statement, files = run
    with pytest.raises(NotProved, match=message):
        recompute(edited(statement, path.replace("INTERVAL", interval(statement)), change), files)


def test_notes_are_shown_even_if_the_whole_diagnosis_is_removed(run):
    statement, files = run
    for key in ("link", "received", "notes"):
        statement = edited(statement, f"data.{key}", None)
    assert recompute(statement, files).notes == tuple(run[0]["data"]["notes"])


def test_only_an_outcome_on_an_edge_may_change_its_side(tmp_path):
    records = np.load(OLD / "samples.npy")
    records[0] = 0, 0, 1
    np.save(tmp_path / "s.npy", records)
    statement = certify.estimate(tmp_path / "s.npy", psk(2, states=2, distance_km=0), vacuum_variance=2).statement

    def moved(count):
        return edited(statement, "measured.0.counts", lambda c: [int(c[0]) + count, int(c[1]) - count, c[2]])

    assert recompute(moved(1), tmp_path / "s.npy").conditions == ()
    with pytest.raises(NotProved, match="counts"):
        recompute(moved(2), tmp_path / "s.npy")


def test_a_released_certificate_is_audited_from_the_command_line(cli, tmp_path):
    honest = cli("verify", OLD / "certificate.json", "--samples", OLD / "samples.npy", "--json")
    verdict = json.loads(honest.stdout)
    assert (honest.returncode, verdict["proved"]) == (0, True)
    assert "1,000 samples in samples.npy, at confidence 0.99, with the vacuum variance 2" in verdict["samples"]
    assert any("has only" in warning for warning in verdict["warnings"])

    np.save(tmp_path / "other.npy", np.load(OLD / "samples.npy")[1:])
    other = cli("verify", OLD / "certificate.json", "--samples", OLD / "samples.npy", "--samples", "other.npy")
    assert (other.returncode, other.stdout) == (1, "")
    assert "other.npy has the SHA-256" in other.stderr


def test_a_released_certificate_gains_nothing_from_its_record():
    statement = certify.Certificate.load(OLD / "certificate.json").verify().statement
    for path, change, message in (
        ("measured.1.n2.1", plus("-1e-6"), r"measured\[1\].n2\[1\]"),
        ("data.samples", "1000000", "data.samples"),
        ("data.vacuum_variance", "4", "below the vacuum's noise"),
        ("data", None, "records no statistics"),
    ):
        with pytest.raises(NotProved, match=message):
            recompute(edited(statement, path, change), OLD / "samples.npy")


def test_notes_and_the_picture_reach_the_verdict_and_the_report(run, tmp_path):
    statement = edited(run[0], "data.notes", lambda notes: [*notes, "<b>Mine</b>\x1b[2J"])
    certificate = certify.rate(statement)
    verdict = certificate.verify()
    assert certify.audit(verdict, run[1]).conditions == ()
    shown = "\n".join(text for _, text in verdict.details())
    assert "turned by a phase of" in shown
    assert "\x1b" not in shown
    certificate.save(tmp_path / "c.json")
    for suffix in ("html", "md"):
        certify.write_report(tmp_path / "c.json", tmp_path / f"r.{suffix}")
        page = (tmp_path / f"r.{suffix}").read_text(encoding="utf-8")
        for words in ("turned by a phase of", "excess noise at Bob", "--rotate 60", "--samples dark.npz"):
            assert words in page
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert (page.count("<ellipse"), "<b>Mine" in page) == (2, False)
    assert page.count('class="density"') > 300


@pytest.mark.parametrize(
    ("path", "change", "message"),
    [
        ("data.samples", "11999", "sum of its captures"),
        ("data.captures.0.alice.sha256", "0", "hexadecimal"),
        ("data.captures.0.rotate", "400", "outside the allowed range"),
        ("data.columns.0.role", "y", "must be one of"),
        ("data.notes", "text", "must be a list"),
        ("data.link.snr", ["1", "-1"], "outside the allowed range"),
        ("data.received.density.3", "<svg>", "square of the letters"),
    ],
)
def test_a_malformed_record_is_unusable(run, path, change, message):
    with pytest.raises(InputError, match=message):
        load_spec(edited(run[0], path, change))


def test_a_block_is_counted_again(tmp_path, capsys):
    plan = ROOT / "certificates" / "conformance" / "accept" / "plan-dmcv-qpsk.json"
    for seed in (0, 1):
        certify.simulate(plan, tmp_path / f"{seed}.npy", seed=seed)
    block = certify.key(plan, tmp_path / "0.npy", leak=150_000)
    assert block.notes[0].startswith("the link, as estimated: transmittance")
    block.save(tmp_path / "key.json")
    for seed, counted in ((0, 1), (1, 0)):
        status = verify_with_samples(
            [plan, tmp_path / "key.json"], [tmp_path / f"{seed}.npy"], Ledger(None), True, False
        )
        *_, shown, total = map(json.loads, capsys.readouterr().out.splitlines())
        assert (status, "samples" in shown, total["blocks"]) == (1 - counted, bool(counted), counted)


def test_a_phase_fitted_to_each_short_capture_is_paid_for():
    """Uncorrected, the fits would put the interval of ⟨n⟩ below the truth, which is 0.2 and more."""
    generator, link, frames = np.random.default_rng(2), read_dmcv(load_spec(SPEC)), (1000, 12)
    signal = generator.integers(0, 2, frames).astype(np.uint8)
    sent = 1.5 * (-1.0) ** signal
    outcomes = sent + generator.normal(0, 0.6**0.5, (*frames, 2)) @ [1, 1j]
    turns = np.exp(-1j * np.angle((sent * outcomes).sum(axis=1, keepdims=True)))
    sums, fitted = Sums(2, link.key_map), (outcomes * turns).ravel()
    sums.add(Batch(signal.ravel(), fitted.real, fitted.imag))
    truth = 0.2 + np.mean(abs(1.5 * (turns - 1)) ** 2)

    def pooled(**options):
        capture = certify.Capture.of(["frame.npy"] * 1000, **options)
        found = intervals.tables(link.source, sums, Decimal("0.999"), Calibration.exact(Decimal(1)), capture=capture)
        return {key: np.array(ends, float) for key, ends in found["pooled"].items()}

    plain, paid = pooled(), pooled(rotate=1)
    assert plain["n"][1] < 0.2 < truth < paid["n"][1] and plain["n"][0] == paid["n"][0]
    assert plain["a"][0] - paid["a"][0] == pytest.approx((paid["n"][1] - plain["n"][1]) / 2, abs=1e-7)
