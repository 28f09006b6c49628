"""Timing whole processes of one checkout of this project."""

from __future__ import annotations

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

ROOT = Path(__file__).resolve().parent.parent
SPECS = ROOT / "certificates" / "specs"
LONG = 5.0  # seconds; a run that takes longer is not repeated


@dataclass(frozen=True)
class Run:
    """The median wall time, the peak memory, and the JSON that was printed."""

    seconds: float
    megabytes: float
    output: dict[str, Any]


class Checkout:
    """Runs its commands with compiled bytecode, as an installed copy has, and with a signing key of their own."""

    def __init__(self, source: Path, scratch: Path, repeats: int) -> None:
        scratch.mkdir()
        self.source, self.scratch, self.repeats = source.resolve(), scratch, repeats
        self.environment = os.environ | {"PYTHONPATH": str(self.source), "XDG_CONFIG_HOME": str(scratch)}
        self.environment["PYTHONPYCACHEPREFIX"] = str(scratch / "bytecode")
        self.environment.pop("PYTHONDONTWRITEBYTECODE", None)
        for reduction, cutoff in (("weight", 1), ("tail", 14)):  # the second is large enough to load SciPy
            self.rate(SPECS / "qpsk-60km.toml", f"proof.cutoff={cutoff}", f"proof.reduction={reduction}", repeats=1)
        self.verify(repeats=1)

    @property
    def certificate(self) -> Path:
        """What the last `rate` wrote."""
        return self.scratch / "certificate.json"

    def rate(self, spec: Path, *settings: str, solver: str = "barrier", repeats: int | None = None) -> Run:
        options = [word for setting in settings for word in ("--set", setting)]
        command = "-m", "certify", "rate", spec, "-o", self.certificate, "--json", "--solver", solver, *options
        return self.run(*command, repeats=repeats)

    def verify(self, repeats: int | None = None) -> Run:
        return self.run("-m", "certify", "verify", self.certificate, "--json", repeats=repeats)

    def qics(self, cutoff: int, threads: int) -> Run:
        """Its time is that of the solve alone."""
        limits = dict.fromkeys(("OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), str(threads))
        run = self.run(ROOT / "benchmarks" / "qics_peer.py", SPECS / "qpsk-60km.toml", cutoff, repeats=1, **limits)
        return Run(run.output["seconds"], run.megabytes, run.output)

    def run(self, *arguments: object, repeats: int | None = None, **variables: str) -> Run:
        command, times = [sys.executable, *map(str, arguments)], list[float]()
        while not times or (len(times) < (repeats or self.repeats) and times[-1] < LONG):
            with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
                start, environment = time.perf_counter(), self.environment | variables
                with subprocess.Popen(
                    command, stdout=output, stderr=errors, cwd=self.scratch, env=environment
                ) as child:
                    _, status, usage = os.wait4(child.pid, 0)
                times.append(time.perf_counter() - start)
                printed = errors if status else output
                printed.seek(0)
                text = printed.read().decode()
            if status:
                raise SystemExit(f"failed in {self.source}: {' '.join(command)}\n{text}")
        megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        return Run(statistics.median(times), megabytes, json.loads(text))
