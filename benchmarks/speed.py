"""Time whole `certify` processes on QPSK over 60 km, beside QICS and the paper's two-step method, in one run."""

from __future__ import annotations

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
SPEC = HERE.parent / "certificates" / "specs" / "qpsk-60km.toml"


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: dict[str, Any]


def measure(*arguments: object, repeats: int = 1, env: dict[str, str] | None = None) -> Run:
    """The median wall time and the peak memory of a Python process, and the JSON that it prints."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        command = [sys.executable, *map(str, arguments)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=env) as process:
            assert process.stdout is not None
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        times.append(time.perf_counter() - start)
        if status:
            raise SystemExit(f"failed: {' '.join(command)}")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(statistics.median(times), megabytes, json.loads(output))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cutoffs", type=int, nargs="+", default=[10, 20, 30, 40], help="peers run at the first")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--no-qics", action="store_true")
    options = parser.parse_args()
    first = options.cutoffs[0]

    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CONFIG_HOME"] = folder
        certificate = Path(folder) / "certificate.json"

        def rate(cutoff: int, reduction: str, solver: str = "barrier") -> Run:
            settings = "--set", f"proof.cutoff={cutoff}", "--set", f"proof.reduction={reduction}", "--solver", solver
            return measure(
                "-m", "certify", "rate", SPEC, "-o", certificate, "--json", *settings, repeats=options.repeats
            )

        rate(1, "weight")  # creates the key, and fills the caches
        print("| Reduction | N | `rate` | Growth | `verify` | Memory | Certificate | Certified rate |")
        print("|---" * 8 + "|")
        runs = {}
        for reduction in ("weight", "tail"):
            for cutoff in options.cutoffs:
                run = runs[reduction, cutoff] = rate(cutoff, reduction)
                check = measure("-m", "certify", "verify", certificate, "--json", repeats=options.repeats)
                growth = run.seconds / runs[reduction, first].seconds
                print(
                    f"| {reduction} | {cutoff} | {run.seconds:.2f} s | {growth:.1f}×"
                    f" | {check.seconds:.2f} s | {run.megabytes:.0f} MB | {certificate.stat().st_size / 1e6:.2f} MB"
                    f" | {run.output['key_rate']} |",
                    flush=True,
                )

        ours, baseline = runs["weight", first], rate(first, "weight", "frank-wolfe")
        peers = [("`certify rate`", ours, ours.seconds, "proved")]
        peers.append(("`certify rate --solver frank-wolfe`", baseline, baseline.seconds, "proved"))
        for threads in () if options.no_qics else sorted({1, os.cpu_count() or 1}):
            limits = dict.fromkeys(("OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), str(threads))
            run = measure(HERE / "qics_peer.py", SPEC, first, env=os.environ | limits)
            peers.append((f"QICS's solve alone, threads = {threads}", run, run.output["seconds"], run.output["status"]))
    print(f"\n| At N = {first} | Time | Ratio | Memory | Rate | Status |\n" + "|---" * 6 + "|")
    for name, run, seconds, status in peers:
        value, ratio = float(run.output["key_rate"]), seconds / ours.seconds
        print(f"| {name} | {seconds:.2f} s | {ratio:.1f} | {run.megabytes:.0f} MB | {value:.10f} | {status} |")


if __name__ == "__main__":
    main()
