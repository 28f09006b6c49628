"""Import, certify and verify phase-randomised BB84 problems of growing size, in CPU seconds.

python benchmarks/large_matrices.py          # 2, 4 and 6 phases
python benchmarks/large_matrices.py 2 10     # 10 phases make dimension 120 and 1,800 constraints
"""

from __future__ import annotations

import resource
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import certify
import proofs
from tools.reference.structured import phase_randomised, save_problem


def measure(phases: int) -> tuple[float, str]:
    """The time of `rate`, and the rest of the row."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.mat")
        save_problem(path, *phase_randomised(phases)[0])
        times = [time.process_time()]
        spec = certify.import_problem(path, leak=0)
    times.append(time.process_time())
    text = certify.rate(spec).to_json()
    times.append(time.process_time())
    verdict = proofs.verify(text)
    times.append(time.process_time())
    imported, rated, verified = (later - earlier for earlier, later in pairwise(times))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return rated, (
        f"dimension {12 * phases:3}, {len(spec['observable']):4} constraints: import {imported:4.1f} s, rate"
        f" {rated:6.1f} s, verify {verified:4.1f} s, {peak:4.0f} MB, {len(text) / 1e6:.2f} MB on disk,"
        f" {verdict.status} {verdict.key_rate:f}"
    )


if __name__ == "__main__":
    first = None
    for argument in sys.argv[1:] or ("2", "4", "6"):
        seconds, row = measure(int(argument))
        first = first or seconds
        print(f"{row}; rate takes {seconds / first:.1f} × the first", flush=True)
