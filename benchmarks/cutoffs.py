"""Time whole `certify` processes on QPSK over 60 km as the cutoff grows, and the paper's two-step method."""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from processes import ROOT, SPECS, Checkout

SPEC = SPECS / "qpsk-60km.toml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cutoffs", type=int, nargs="+", default=[10, 20, 30, 40], help="Frank-Wolfe takes the first")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    first = options.cutoffs[0]

    with tempfile.TemporaryDirectory() as folder:
        ours, runs = Checkout(ROOT, Path(folder, "ours"), options.repeats), {}
        print("| Reduction | N | `rate` | Growth | `verify` | Memory | Certificate | Certified rate |")
        print("|---" * 8 + "|")
        for reduction in ("weight", "tail"):
            for cutoff in options.cutoffs:
                run = runs[reduction, cutoff] = ours.rate(
                    SPEC, f"proof.cutoff={cutoff}", f"proof.reduction={reduction}"
                )
                growth = run.seconds / runs[reduction, first].seconds
                print(
                    f"| {reduction} | {cutoff} | {run.seconds:.2f} s | {growth:.1f}×"
                    f" | {ours.verify().seconds:.2f} s | {run.megabytes:.0f} MB"
                    f" | {ours.certificate.stat().st_size / 1e3:.0f} kB | {run.output['key_rate']} |",
                    flush=True,
                )
        ours.rate(SPEC, "proof.cutoff=1", "proof.reduction=weight", solver="frank-wolfe", repeats=1)  # compiles it
        run = ours.rate(SPEC, f"proof.cutoff={first}", "proof.reduction=weight", solver="frank-wolfe")
    ratio = run.seconds / runs["weight", first].seconds
    print(
        f"\n`--solver frank-wolfe` at N = {first}, weight: {run.seconds:.2f} s, or {ratio:.1f} times as long, in"
        f" {run.megabytes:.0f} MB, for the rate {run.output['key_rate']}."
    )


if __name__ == "__main__":
    main()
