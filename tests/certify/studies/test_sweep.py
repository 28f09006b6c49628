import csv
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import psutil
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

import certify
from certify.specs import read_spec
from certify.specs.syntax import dump_spec
from certify.studies import folders, pools, ranges, table
from certify.studies.plan import read_plan
from proofs.errors import InputError
from tests.support import ROOT
from tools.reference.specs import psk

STORED = ROOT / "tests" / "fixtures" / "sweep-1"
SPEC = psk(2, states=2, excess_noise=0.001)
DISTANCE = "channel.distance_km"


def rows(folder):
    return list(csv.DictReader((folder / "rates.csv").read_text(encoding="utf-8").splitlines()))


def contents(folder, pattern="*"):
    return {path.name: (path.read_bytes(), path.stat().st_ino) for path in folder.glob(pattern)}


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def faults():
    with pools.processes(1) as pool:

        def check(top):
            results = (r for folder in folders.list_folders(top) for r in folders.check_folder(folder, None, pool))
            return [result.complaint() for result in results if result.error is not None]

        yield check


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(STORED, tmp_path / "stored"))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.3:0.1", ["0.1", "0.2", "0.3"]),
        ("0:10:4", ["0", "4", "8"]),
        ("100:0:-50", ["100", "50", "0"]),
        ("1e-3, .5, 0.50,+2", ["0.001", "0.5", "2"]),
        ("0:10:5,50", ["0", "5", "10", "50"]),
        ("0,5:15:5", ["0", "5", "10", "15"]),
        ("Weight,tail", ["weight", "tail"]),
    ],
)
def test_values_are_exact(text, values):
    assert ranges.read_values(DISTANCE, text) == values


@pytest.mark.parametrize(
    ("over", "message"),
    [
        (DISTANCE, "give the values"),
        (f"{DISTANCE}=0:10", "start:stop:step"),
        (f"{DISTANCE}=0:10:0", "never reaches"),
        (f"{DISTANCE}=10:0:1", "never reaches"),
        (f"{DISTANCE}=0:1:1e-300", "limit of 10,000"),
        (f"{DISTANCE}=0,5:1,5:0,5", "decimal points"),
        (f"{DISTANCE}=1:2:0,5", "never reaches"),
        (f"{DISTANCE}=../x", "decimal number"),
        ([f"{DISTANCE}=0:200:1", "source.amplitude=0.1:2:0.01"], "limit of 10,000"),
        ("channel.distanc_km=1,2", "did you mean distance_km"),
        ([{DISTANCE: 1}, {"source.amplitude": 1}], "same keys"),
        ([], "1 to 32 keys"),
    ],
)
def test_bad_sweeps_make_no_folder(tmp_path, over, message):
    with pytest.raises(InputError, match=message):
        certify.sweep(SPEC, over, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_grid_with_failed_points(cli, tmp_path):
    (tmp_path / "spec.toml").write_text(dump_spec(read_spec(SPEC)))
    over = "--over", f"{DISTANCE}=5:10:5", "--over", "source.amplitude=0,0.7"
    result = cli("sweep", "spec.toml", *over, "-o", "out", "--jobs", 2, "--json")
    assert result.returncode == 1
    assert "[4/4]" in result.stderr
    records = list(map(json.loads, result.stdout.splitlines()))
    assert [record.get("signature") for record in records] == [None, "valid", None, "valid"]
    saved = rows(tmp_path / "out")
    assert [row["status"] for row in saved] == ["failed", "proved"] * 2
    assert "source.amplitude = 0 is outside" in saved[0]["reason"]
    alone = certify.rate(SPEC, settings={DISTANCE: 10, "source.amplitude": 0.7})
    assert abs(Decimal(saved[3]["key_rate"]) - alone.key_rate) < Decimal("1e-9")
    checked = cli("verify", "out", "--jobs", 1)
    assert (checked.returncode, checked.stdout.count(": PROVED"), checked.stderr.count("no certificate")) == (1, 2, 2)


def test_killing_a_worker_and_then_the_sweep(tmp_path, faults):
    (tmp_path / "spec.toml").write_text(dump_spec(read_spec(SPEC)))
    over, out = f"{DISTANCE}=1:14:1", tmp_path / "out"
    command = [sys.executable, "-m", "certify", "sweep", "spec.toml", "--over", over, "-o", out, "-j1", "--unsigned"]
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)}) as process:
        try:
            parent = psutil.Process(process.pid)
            wait_for((out / "rates.csv").exists)
            parent.children()[0].kill()
            wait_for(lambda: any(row["reason"] for row in rows(out)) and parent.children())
            parent.send_signal(signal.SIGSTOP)
            (worker,) = parent.children()
            with pytest.raises(InputError, match="another sweep is running"):
                certify.sweep(SPEC, over, out)
        finally:
            process.kill()

    def ended():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(ended)
    assert sum("the worker process died (signal 9" in row["reason"] for row in rows(out)) == 1
    finished = contents(out, "*.json")
    points = certify.sweep(SPEC, over, out, jobs=1)
    assert 0 < sum(point.reused for point in points) == len(finished) < 14
    assert finished.items() <= contents(out).items()
    assert faults(out) == []


def test_a_worker_survives_a_call_that_raises_and_has_one_thread():
    with pools.processes(1) as pool:
        assert "ValueError" in str(dict(pools.run(pool, int, [(0, ["x"])]))[0])
        assert dict(pools.run(pool, os.getenv, [(0, ["OPENBLAS_NUM_THREADS"])])) == {0: "1"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"settings": {"channel.excess_noise": 0.002}}, "its channel.excess_noise is 0.001, not 0.002"),
        ({"optimise": ()}, "it optimises source.amplitude=0.3:1.2"),
        ({"solver": "frank-wolfe"}, "its solver"),
        ({"over": f"{DISTANCE}=5,10"}, "also has the point"),
        ({"over": "channel.loss_db=1,2"}, "it runs over"),
    ],
)
def test_another_sweeps_folder_is_left_alone(stored, change, message):
    before, same = contents(stored), {"over": f"{DISTANCE}=5:15:5", "optimise": "source.amplitude=0.3:1.2"}
    with pytest.raises(InputError, match=message):
        certify.sweep(read_plan(stored).spec, folder=stored, **same | change)
    assert contents(stored) == before


def test_a_folder_of_other_certificates_is_left_alone(stored):
    (stored / "manifest.toml").unlink()
    with pytest.raises(InputError, match="is not a sweep's folder"):
        certify.sweep(SPEC, f"{DISTANCE}=5", stored)


def test_resuming_extends_signs_and_sets_a_foreign_certificate_aside(stored, faults, monkeypatch):
    sent, submit, key = [], pools._Processes.submit, Ed25519PrivateKey.generate()
    monkeypatch.setattr(pools._Processes, "submit", lambda *call: sent.append(call[1:]) or submit(*call))
    foreign = shutil.copy(stored / "distance_km=5.json", stored / "distance_km=10.json").read_bytes()
    spec, search = read_plan(stored).spec, {"source.amplitude": (0.3, 1.2)}
    points = certify.sweep(spec, {DISTANCE: [5, 10.0, 15, 20]}, stored, optimise=search, key=key, jobs=1)
    assert [(p.reused, len(p.verdict.signers)) for p in points] == [(True, 2), (False, 1), (True, 2), (False, 1)]
    assert (stored / "distance_km=10.json.rejected").read_bytes() == foreign
    assert abs(points[1].verdict.key_rate - Decimal(rows(STORED)[1]["key_rate"])) < Decimal("1e-5")
    assert len(sent) == 4
    assert key.private_bytes_raw() not in pickle.dumps(sent)
    assert faults(stored) == []


@pytest.mark.parametrize("cell", ["=1+1", "+x", "-1+1", "@SUM(A1)", " =1", "\t=1", "a;=1", 'a;"=1', "a\r=1"])
def test_no_cell_is_a_formula(cell):
    _, (written, number) = csv.reader(table.to_csv("ab", [{"a": cell, "b": "-0.5"}]).splitlines())
    assert not any(part.strip('" ').startswith(tuple("=+-@\t")) for part in written.split(";"))
    assert number == "-0.5"


def test_the_stored_format_still_verifies(cli):
    result = cli("verify", STORED, "--json", "--jobs", 1)
    proved = [json.loads(line)["key_rate"] for line in result.stdout.splitlines()]
    assert (result.returncode, proved) == (0, ["0.115266383879", "0.0589231373613", "0.0352352642125"])


def test_no_listed_signer_and_no_certificate(cli, tmp_path):
    (tmp_path / "empty").mkdir()
    assert cli("verify", "empty").returncode == 2
    public = Ed25519PrivateKey.generate().public_key()
    line = public.public_bytes(serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH)
    (tmp_path / "signers").write_bytes(b"lab@example.org " + line)
    assert cli("verify", STORED, "--signers", "signers", "--jobs", 1).returncode == 3


def edit(name, old, new):
    def change(folder):
        text = (folder / name).read_text()
        assert old in text
        (folder / name).write_text(text.replace(old, new))

    return change


def keep_lines(*order):
    def change(folder):
        lines = (folder / "rates.csv").read_text().splitlines(keepends=True)
        (folder / "rates.csv").write_text("".join(lines[k] for k in order))

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (keep_lines(0, 1, 3), "distance_km = 10 is missing"),
        (keep_lines(0, 1, 2, 3, 3), "line 5: a second row"),
        (keep_lines(0, 2, 1, 3), "line 3: the row for channel.distance_km = 5 is out of order"),
        (keep_lines(), "must start with the header"),
        (edit("rates.csv", "\n15,", "\n150,"), "line 4: the sweep has no point"),
        (edit("rates.csv", "0.115266383879", "0.115266383880"), "line 2: key_rate is 0.115266383880"),
        (edit("rates.csv", "0.628", "0.629"), "line 3: source.amplitude"),
        (edit("rates.csv", "0.874357944099", "0.8"), "line 4: leak"),
        (edit("rates.csv", "0bff,", "0bff,,1"), "line 4: a cell has no column"),
        (edit("distance_km=5.json", "0.115266383879", "0.2"), "check claim is false"),
        (edit("manifest.toml", '"0.001"', '"0.1"'), "channel.excess_noise is 0.001, not 0.1"),
        (edit("manifest.toml", "0.3:1.2", "0.3:0.6"), "not in the range searched"),
        (edit("manifest.toml", "qkd-sweep/1", "qkd-sweep/2"), "this release reads qkd-sweep/1"),
        (edit("manifest.toml", '"15"', '"../15"'), "not a sweep's manifest"),
        (lambda f: shutil.copy(f / "distance_km=5.json", f / "distance_km=15.json"), "distance_km is 5, not 15"),
        (lambda f: shutil.copy(f / "distance_km=5.json", f / "more.json"), "no such point"),
        (lambda f: (f / "distance_km=5.json").unlink(), "line 2: no verified certificate supports"),
        (lambda f: (f / "distance_km=5.json").write_text("{"), "truncated"),
        (lambda f: (f / "rates.csv").unlink(), "cannot read"),
        (lambda f: (f / "manifest.toml").unlink(), "rates.csv cannot be checked"),
    ],
)
def test_a_changed_folder_is_caught(stored, faults, change, message):
    change(stored)
    assert any(message in fault for fault in faults(stored.parent))


def test_a_table_saved_by_a_spreadsheet_still_agrees(stored, faults):
    header, *body = (stored / "rates.csv").read_text().replace(",", ";").splitlines()
    lines = [header.upper(), "", *(line.replace(";0.", ";0,") for line in body), ";;;"]
    (stored / "rates.csv").write_bytes("\r\n".join(lines).encode("utf-16"))
    assert faults(stored) == []


def test_a_released_sweep_over_the_key_map_keeps_its_idle_counts(tmp_path, faults):
    folder = shutil.copytree(STORED.with_name("sweep-1-counted"), tmp_path / "old")
    assert faults(folder) == []
    plan, before = read_plan(folder), contents(folder, "*.json")
    points = certify.sweep(plan.spec, list(map(plan.values, plan.points)), folder, jobs=1)
    assert [point.reused for point in points] == [True, True]
    assert contents(folder, "*.json") == before
    assert faults(folder) == []

    unswept = replace(plan, keys=("title",))  # here the counts stay, and so must match
    statement = points[0].verdict.statement | {"title": "t"}
    assert unswept.mismatch(("t",), statement) is None
    statement["measured"][0]["counts"][0] = "1"
    assert "counts[0]" in unswept.mismatch(("t",), statement)
    moved = read_spec(plan.spec, {"key_map.postselect_amplitude": 0})
    assert replace(unswept, spec=moved).conflict(unswept) is None
