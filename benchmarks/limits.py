"""Measure the CPU time and peak memory of `python -m proofs` on hostile files, each in a fresh process.

python benchmarks/limits.py refusals      # exits 1 if a refusal takes more than 2 s or 200 MB
python benchmarks/limits.py costly        # small files within the limits, relative to QPSK with as much work
python benchmarks/limits.py costly grid   # only the cases whose name holds "grid"
python benchmarks/limits.py costly --work 1e8    # quicker: the largest files within this lower limit
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from proofs import InputError, limits  # noqa: E402
from tools.fuzzing import hostile  # noqa: E402
from tools.fuzzing.hostile import TINY, bb84, dmcv, exhibiting, grid, lossless, matrices, measured  # noqa: E402

SECONDS, MEGABYTES = 2, 200

# A child's peak memory starts at its parent's, so a small process stands between.
METER = """
import resource, subprocess, sys
resource.setrlimit(resource.RLIMIT_CPU, (300, 300))
code = subprocess.run([sys.executable, "-m", "proofs", sys.argv[1]], capture_output=True).returncode
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(code, used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
"""

NOISY = {"efficiency": "0.5", "electronic_noise": "0.1"}
UNEVEN = {"constellation": "custom", "points": [["10", "0"], [TINY, TINY], ["1e-30", TINY], ["1e-9", "1e-5"]]}
BOTH = ("states", "attacks")
FAINT = {"efficiency": TINY, "electronic_noise": TINY}
LONG = {"efficiency": "0." + "73519" * 11, "electronic_noise": "1." + "23457" * 10 + "e-340"}


def rings(count: int) -> dict[str, Any]:
    return {"announce_rings": [f"{20 + k / 100:.2f}" for k in range(count)], "postselect_radius": "30"}


# Each family of specs or certificates grows with its argument, and is measured at the largest value, up to the one
# given, within the limits.
COSTLY: dict[str, tuple[Callable[[int], dict[str, Any]], int]] = {
    "QPSK, cutoff": (lambda n: dmcv(4, n, reduction="tail"), 100),
    "amplitude 10, cutoff": (lambda n: dmcv(2, n, "10", "tail", detector=NOISY), 100),
    "amplitude 10, 32 states, sectors": (lambda n: dmcv(32, 1, "10", "tail", key_map={"sectors": str(n)}), 64),
    "amplitude 8, grid cells": (lambda n: dmcv(2, 1, "8", "tail", key_map=grid(n), detector=NOISY), 16),
    "16 grid cells, cutoff": (lambda n: dmcv(2, n, "1", "tail", key_map=grid(4, 4), detector=NOISY), 100),
    "tiny amplitude, cutoff": (lambda n: dmcv(4, n, TINY, "tail"), 100),
    "tiny amplitude, 64 states, cutoff": (lambda n: dmcv(64, n, TINY, "tail", key_map={"sectors": "2"}), 100),
    "tiny efficiency, amplitude 7, cutoff": (lambda n: dmcv(2, n, "7", "tail", detector=FAINT), 100),
    "tiny noise, amplitude 7, sectors": (
        lambda n: dmcv(2, 1, "7", "tail", detector={"electronic_noise": TINY}, key_map={"sectors": str(n)}),
        64,
    ),
    "one huge and three tiny signals, cutoff": (
        lambda n: dmcv(cutoff=n, reduction="tail", source=UNEVEN, key_map={"sectors": "2"}),
        100,
    ),
    "long detector numbers, rings": (lambda n: dmcv(2, 1, "5", "tail", detector=LONG, key_map=rings(n)), 255),
    "tiny centres, cutoff": (lambda n: measured(TINY, TINY, cutoff=n, reduction="tail"), 100),
    "tiny grid, cutoff": (
        lambda n: dmcv(2, n, "3", "tail", key_map={"x_bands": [["0", TINY], [TINY, "30"]]}, detector=FAINT),
        100,
    ),
    "BB84, both cutoffs": (lambda n: bb84(n, n, "cross-click"), 12),
    "BB84, tiny numbers, both cutoffs": (lambda n: bb84(n, n, "flag-state", TINY, TINY, TINY), 12),
    "matrices of size 1, announcements": (lambda n: matrices(1, n, 24), 256),
    "matrices of size 2, observables": (lambda n: matrices(2, observables=n), 4096),
    "exhibits: QPSK at cutoff 1, levels": (lambda n: exhibiting(lossless(), n, BOTH), 101),
    "exhibits: QPSK, cutoff and levels": (lambda n: exhibiting(lossless(n, reduction="tail"), n + 1, BOTH), 100),
    "exhibits: BB84, cutoffs and blocks": (lambda n: exhibiting(bb84(n, n, "cross-click", "1", TINY), n + 1), 12),
}


def measure(data: bytes) -> tuple[int, float, float]:
    """The exit status, the CPU seconds and the peak resident megabytes, start-up included."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "certificate.json")
        path.write_bytes(data)
        code, seconds, peak = subprocess.check_output([sys.executable, "-c", METER, path], cwd=ROOT).split()
    return int(code), float(seconds), float(peak)


def report(name: str, data: bytes, reference: float | None = None) -> tuple[int, float, float]:
    code, seconds, peak = measure(data)
    ratio = "" if reference is None else f" {seconds / reference:5.2f} ×"
    print(f"{name:48} {len(data):11,} B  exit {code} {seconds:7.2f} s {peak:5.0f} MB{ratio}", flush=True)
    return code, seconds, peak


def refusals(word: str) -> bool:
    cases = {name: (build, 2) for name, (build, _) in hostile.PAST_A_LIMIT.items()}
    cases |= {f"wrong shape: {name}": (build, 1) for name, build in hostile.MISFITS.items()}
    results = [(report(name, build()), status) for name, (build, status) in cases.items() if word in name]
    return all(code == status and time <= SECONDS and peak <= MEGABYTES for (code, time, peak), status in results)


def largest(family: Callable[[int], dict[str, Any]], most: int) -> tuple[int, bytes] | None:
    for size in range(most, 0, -1):
        try:
            built = family(size)
            if "signed" in built and "measured" in built["signed"]["statement"]:
                hostile.blank(lossless(max(size - 1, 1)))  # an exhibit has the limits of a link at its cutoff
            return size, hostile.encode(built if "signed" in built else hostile.blank(built))
        except InputError:
            continue
    return None


def costly(word: str) -> bool:
    reference, codes = None, []
    for index, (name, (family, most)) in enumerate(COSTLY.items()):
        if (index == 0 or word in name) and (found := largest(family, most)):
            size, data = found
            code, seconds, _ = report(f"{name} {size}", data, reference)
            reference = reference or seconds
            codes.append(code)
    return set(codes) <= {0, 1}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=("refusals", "costly"))
    parser.add_argument("word", nargs="?", default="")
    parser.add_argument("--work", type=float, default=limits.WORK)
    options = parser.parse_args()
    limits.WORK = min(limits.WORK, int(options.work))
    sys.exit(0 if (refusals if options.part == "refusals" else costly)(options.word) else 1)
