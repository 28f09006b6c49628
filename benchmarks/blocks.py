"""`certify key` against `certify estimate` on the same samples, and the cost of one key length in Python.

    python benchmarks/blocks.py [--samples 1e8] [--repeats 2] [--folder DIR]

Each command is a process of its own, on a file in the page cache. `key` runs once with nothing remembered, so that it
proves the plan too, and then as it does for each further block.
"""

from __future__ import annotations

import argparse
import math
import os
import shutil
import tempfile
import timeit
from pathlib import Path

from streaming import run

SPEC = """
protocol = "dmcv"
source = {{ states = 4, amplitude = 0.85 }}
channel = {{ distance_km = 10, excess_noise = 0.01 }}
key_map = {{ postselect_amplitude = 0.5 }}
finite = {{ rounds = {rounds}, test_fraction = 0.1 }}
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--samples", type=float, default=1e8)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--folder", help="where the samples go; they take 10 bytes each, and are deleted")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        folder, rounds = Path(name), int(options.samples)
        os.environ["XDG_CONFIG_HOME"] = name
        spec, plan, block = folder / "link.toml", folder / "plan.json", folder / "block.npy"
        spec.write_text(SPEC.format(rounds=rounds))
        run("-m", "certify", "rate", spec, "-o", plan)
        run("-m", "certify", "simulate", plan, "-o", block)
        shutil.rmtree(folder / "qkd-certify" / "proved")

        key = "-m", "certify", "key", plan, block, "--leak", 2 * rounds, "-o", folder / "key.json"
        estimate = "-m", "certify", "estimate", block, "--spec", spec, "-o", folder / "measured.toml"
        first = run(*key)
        later, estimates = zip(*[(run(*key), run(*estimate)) for _ in range(options.repeats)], strict=True)
        print(
            f"{rounds:.0e} samples\n| command | wall s | CPU s | CPU over estimate's | peak MB |\n|---|---|---|---|---|"
        )
        least = min(cpu for _, cpu, _, _ in estimates)
        for label, runs in (("estimate", estimates), ("key", later), ("key, proving the plan", [first])):
            wall, cpu, megabytes = (min(result[k] for result in runs) for k in range(3))
            print(f"| {label} | {wall:.1f} | {cpu:.1f} | {cpu / least:.2f} | {megabytes:.0f} |")

        # Imported last: a child's peak memory starts from its parent's.
        import numpy as np

        from certify.blocks.drawing import draw_counts
        from certify.blocks.plans import open_plan

        verdict = open_plan(plan, memo=True).verdict
        counts, leak = draw_counts(verdict, np.random.default_rng(0)), math.ceil(rounds * verdict.leak)
        seconds = min(timeit.repeat(lambda: verdict.key_length(counts, leak), number=100, repeat=20)) / 100
        print(f"key_length: {seconds * 1e6:.0f} µs for {len(counts)} classes")


if __name__ == "__main__":
    main()
