"""Sweeps on a Dask scheduler, which each test starts for itself on the loopback address."""

import csv
import socket
import subprocess
import sys
from concurrent.futures import Future

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

import certify
from certify.specs import read_spec
from certify.specs.syntax import dump_spec
from certify.studies import cluster, folders, pools
from proofs.errors import InputError
from tests.support import ROOT
from tools.reference.specs import psk

SPEC = psk(2, states=2, excess_noise=0.001)
DISTANCE = "channel.distance_km"
# Its one worker stalls on the third call, so the sweep cannot end first. It closes when its input ends.
SCHEDULER = """
import asyncio, itertools, os, sys, time
from distributed import Scheduler, Worker
from certify.studies import sweeping

def two_points(*arguments, calls=itertools.count(), certify_point=sweeping.certify_point):
    return certify_point(*arguments) if next(calls) < 2 else time.sleep(600)

async def serve():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    scheduler = await Scheduler(**local)
    await Worker(scheduler.address, nthreads=1, **local)
    print(scheduler.address, flush=True)
    await asyncio.to_thread(sys.stdin.read)
    await scheduler.close()
    os._exit(0)

sweeping.certify_point = two_points
asyncio.run(serve())
"""


def test_on_a_dask_cluster(tmp_path):
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, processes=True, **options) as local:
        arguments = SPEC, "source.amplitude=0:0.6:0.3", tmp_path
        points = certify.sweep(*arguments, scheduler=local.scheduler_address, key=Ed25519PrivateKey.generate())
        again = certify.sweep(*arguments, scheduler=local.scheduler_address)
    assert isinstance(points[0].error, InputError)
    assert [point.verdict.signature for point in points[1:]] == ["valid"] * 2
    assert [point.reused for point in again] == [False, True, True]
    with pools.processes(1) as pool:
        (folder,) = folders.list_folders(tmp_path)
        (fault,) = (result.complaint() for result in folders.check_folder(folder, None, pool) if result.error)
    assert "no certificate for source.amplitude = 0" in fault


def test_no_scheduler_and_no_dask(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            certify.sweep(SPEC, f"{DISTANCE}=5", tmp_path / "out", scheduler=address)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"qkd-certify\[dask\]"):
        certify.sweep(SPEC, f"{DISTANCE}=5", tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("stop", [subprocess.Popen.kill, lambda server: server.stdin.close()], ids=["killed", "closed"])
def test_a_scheduler_that_stops_gives_one_error_and_keeps_the_finished_points(tmp_path, stop):
    spec, folder, over = tmp_path / "spec.toml", tmp_path / "out", f"{DISTANCE}=1:4:1"
    spec.write_text(dump_spec(read_spec(SPEC)))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": ROOT, "encoding": "utf-8"}
    with subprocess.Popen([sys.executable, "-c", SCHEDULER], stderr=subprocess.DEVNULL, **pipes) as server:
        address = server.stdout.readline().strip()
        assert address.startswith("tcp://127.0.0.1:")
        command = ["-m", "certify", "sweep", spec, "--over", over, "-o", folder, "--unsigned", "--scheduler", address]
        with subprocess.Popen([sys.executable, *command], stderr=subprocess.PIPE, **pipes) as sweep:
            try:
                assert any(line.startswith("[2/4]") for line in sweep.stderr)
                stop(server)
                assert sweep.wait(120) == 2
                (line,) = sweep.stderr
            finally:
                sweep.kill()
                server.kill()
    assert line.startswith("error: the Dask scheduler at") and address in line and "resumes" in line
    rates = [row["key_rate"] for row in csv.DictReader((folder / "rates.csv").read_text("utf-8").splitlines())]
    assert sum(map(bool, rates)) == 2
    points = certify.sweep(spec, over, folder, jobs=1)
    assert [point.reused for point in points] == list(map(bool, rates)) and all(point.verdict for point in points)


def test_results_that_came_before_the_loss_are_handed_on():
    class HalfLost:
        def width(self):
            return 20

        def submit(self, function, k):
            future = Future()
            future.set_result(k) if k % 2 else future.set_exception(pools.PoolLost("gone"))
            return future

    arrived = []
    with pytest.raises(pools.PoolLost):
        for _, result in pools.run(HalfLost(), int, ((k, [k]) for k in range(40))):
            arrived.append(result)
    assert sorted(arrived) == list(range(1, 20, 2))
