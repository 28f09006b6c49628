"""Time whole `certify` processes beside those of the last release and beside QICS, in one run on one machine.

python benchmarks/speed.py                  # every row, in about six minutes
python benchmarks/speed.py verify 16-qam    # only these

Each version verifies its own certificate. Times are wall times, so leave the machine idle. Those under 5 s are medians.
A machine's speed drifts, so short runs alternate with those that they are compared with.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

from processes import ROOT, SPECS, Checkout, Run

RELEASE = "f7c92aa"
QPSK = SPECS / "qpsk-60km.toml"
QAM64 = {
    "protocol": "dmcv",
    "source": {"constellation": "qam", "states": 64, "mean_photons": 2.5, "shaping": 0.0746269},
    "channel": {"distance_km": 10, "excess_noise": 0.048766},
    "detector": {"efficiency": 0.65, "electronic_noise": 0.01},
    "key_map": {"sectors": 8},
    "proof": {"reduction": "tail", "cutoff": 5},
}
# The sixth link of `plans.py given`.
TALLY = (
    "import json, plans; from certify.specs import load_spec;"
    " print(json.dumps(load_spec(plans.spec_of(plans.ROWS[5], given=True))))"
)


class Row(NamedTuple):
    work: str
    ours: str
    beside: str = ""
    ratio: str = ""
    note: str = ""


def _timed(work: str, ours: Run, theirs: Run, name: str = "the release") -> Row:
    rates = f"rates {ours.output['key_rate']} and {theirs.output['key_rate']}"
    ratio = f"{theirs.seconds / ours.seconds:.1f} times faster"
    return Row(work, _cost(ours), f"{name}: {_cost(theirs)}", ratio, rates)


def _median(runs: Sequence[Run]) -> Run:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def _cost(run: Run) -> str:
    return f"{run.seconds:.3g} s, {run.megabytes:.0f} MB"


class Bench:
    def __init__(self, folder: Path, against: Path | None, repeats: int) -> None:
        self.folder, self.against, self.repeats = folder, against, repeats
        self.ours = Checkout(ROOT, folder / "ours", repeats)

    @cached_property
    def release(self) -> Checkout:
        source = self.against or self.folder / RELEASE
        if self.against is None:
            archive = self.folder / "release.zip"
            if subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, RELEASE], check=False).returncode:
                raise SystemExit(f"this clone has no commit {RELEASE}; name a checkout of it with --against DIR")
            shutil.unpack_archive(archive, source)
        return Checkout(source, self.folder / "release", self.repeats)

    def _spec(self, content: object) -> Path:
        path = self.folder / "spec.json"
        path.write_text(json.dumps(content), encoding="utf-8")
        return path

    def qics(self) -> Iterator[Row]:
        """QICS has whichever is quicker of one thread and all."""
        rate = partial(self.ours.rate, QPSK, "proof.cutoff=10", "proof.reduction=weight")
        ours, runs = [rate()], {}
        for threads in sorted({1, os.cpu_count() or 1}):
            runs[threads] = self.ours.qics(10, threads)
            ours.append(rate())
        threads = min(runs, key=lambda count: runs[count].seconds)
        name = f"QICS's solve alone (threads = {threads}, {runs[threads].output['status']})"
        yield _timed("`rate`, QPSK, weight, N = 10", _median(ours), runs[threads], name)

    def verify(self) -> Iterator[Row]:
        for cutoff in (20, 40):
            both = self.ours, self.release
            for checkout in both:
                checkout.rate(QPSK, f"proof.cutoff={cutoff}", "proof.reduction=tail", repeats=1)
            turns = [[checkout.verify(repeats=1) for checkout in both] for _ in range(self.repeats)]
            yield _timed(f"`verify`, QPSK, tail, N = {cutoff}", *map(_median, zip(*turns, strict=True)))
            if cutoff == 20:
                new, old = (checkout.certificate.stat().st_size / 1e3 for checkout in both)
                yield Row(
                    "Its certificate", f"{new:.0f} kB", f"the release: {old:.0f} kB", f"{old / new:.1f} times smaller"
                )

    def qam16(self) -> Iterator[Row]:
        spec = SPECS / "shaped-16qam.toml"
        yield _timed("`rate`, 16-QAM, tail, N = 10", self.ours.rate(spec), self.release.rate(spec))

    def plan(self) -> Iterator[Row]:
        path = os.pathsep.join(map(str, (ROOT, ROOT / "benchmarks")))
        self.ours.rate(self._spec(self.ours.run("-c", TALLY, repeats=1, PYTHONPATH=path).output), repeats=1)
        yield Row(
            "`verify`, a QPSK tally plan, 14 announcements, N = 24",
            _cost(self.ours.verify()),
            "the release has no plans",
        )

    def qam64(self) -> Iterator[Row]:
        run = self.ours.rate(self._spec(QAM64), repeats=1)
        note = f"rate {run.output['key_rate']}; `verify` takes {_cost(self.ours.verify())}"
        yield Row("`rate`, 64-QAM, tail, N = 5, eight sectors", _cost(run), "the release is not tried", note=note)


ROWS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    "qics": Bench.qics,
    "verify": Bench.verify,
    "16-qam": Bench.qam16,
    "plan": Bench.plan,
    "64-qam": Bench.qam64,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--against", type=Path, metavar="DIR", help=f"a checkout to use in place of commit {RELEASE}")
    parser.add_argument("--repeats", type=int, default=9)
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}; choose from {', '.join(ROWS)}")
    if options.against is not None and not (options.against / "certify" / "__main__.py").is_file():
        parser.error(f"{options.against} is no checkout of this project")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options.against, options.repeats)
        print("| Work | This checkout | Beside | Ratio | Results |\n" + "|---" * len(Row._fields) + "|")
        for name in options.rows or ROWS:
            for row in ROWS[name](bench):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
