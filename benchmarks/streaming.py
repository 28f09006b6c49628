"""The speed and memory of `certify estimate`, against one bare NumPy pass that computes the same sums.

    python benchmarks/streaming.py [--samples 1e8] [--layouts records table columns csv] [--folder DIR] [--against DIR]

Each run is a process of its own, timed from start to exit on a file in the page cache. The bare pass maps a .npy
file, knows the constellation, and neither hashes nor checks anything. A second, leaner pass is told the centres
beforehand, so it needs four sums for each signal where a pass that must find them needs a 9 × 9 Gram matrix.
`--against` adds the same command in another checkout of this project.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
SPEC = ROOT / "certificates" / "specs" / "lab-link.toml"
STATES, RADIUS, ROWS = 4, 0.5, 2**15
LAYOUTS = {
    "records": ".npy of records, 9 bytes a sample",
    "table": ".npy, N × 3 doubles",
    "columns": ".npy, 3 × N doubles",
    "csv": "CSV, a tenth as many samples",
}


def pieces(path: Path) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    data = np.loadtxt(path, delimiter=",", skiprows=1) if path.suffix == ".csv" else np.load(path, mmap_mode="r")
    data = np.asarray(data)
    columns = [data[name] for name in data.dtype.names] if data.dtype.names else data if len(data) == 3 else data.T
    for start in range(0, len(columns[0]), ROWS):
        signal, x, p = (column[start : start + ROWS] for column in columns)
        yield signal.astype(np.uint8), x.astype(float), p.astype(float)


def key_counts(signal: np.ndarray, x: np.ndarray, p: np.ndarray) -> np.ndarray:
    symbol = (np.arctan2(p, x) * (2 / np.pi) + 4.5).astype(np.uint8) & 3
    cell = signal * 8 + symbol * 2 + (x * x + p * p >= RADIUS**2)
    counts = np.bincount(cell, minlength=8 * STATES).reshape(STATES, 4, 2)
    return np.column_stack([counts[:, :, 1], counts[:, :, 0].sum(axis=1)])


def same_sums(path: Path) -> np.ndarray:
    grams, counts, terms = np.zeros((STATES, 9, 8)), np.zeros((STATES, 5), int), np.ones((9, ROWS))
    for signal, x, p in pieces(path):
        counts += key_counts(signal, x, p)
        for i in range(STATES):
            chosen = np.flatnonzero(signal == i)
            u, v = x.take(chosen), p.take(chosen)
            s, block = u * u + v * v, terms[:, : len(chosen)]
            for row, term in zip(block[1:], (u, v, s, u * v, u * u - v * v, s * u, s * v, s * s), strict=True):
                row[:] = term
            grams[i] += block @ block[1:].T
    return counts


def known_centres(path: Path) -> np.ndarray:
    centres = 0.598 * 1j ** np.arange(STATES)
    sums, counts = np.zeros((4, STATES)), np.zeros((STATES, 5), int)
    for signal, x, p in pieces(path):
        counts += key_counts(signal, x, p)
        index = signal.astype(np.intp)
        s = (x - centres.real[index]) ** 2 + (p - centres.imag[index]) ** 2
        for total, term in zip(sums, (s, s * s, s * s * s, (s * s) ** 2), strict=True):
            total += np.bincount(index, term, STATES)
    return counts


def convert(source: Path, layout: str) -> None:
    records = np.load(source, mmap_mode="r")
    shape = (len(records), 3) if layout == "table" else (3, len(records))
    table = np.lib.format.open_memmap(source.with_stem(layout), "w+", float, shape)
    for column, name in zip(table.T if layout == "table" else table, records.dtype.names, strict=True):
        column[:] = records[name]
    table.flush()


def run(*arguments: object, checkout: Path = ROOT) -> tuple[float, float, float, str]:
    """A Python process's wall and CPU seconds, peak resident megabytes, and output."""
    start = time.perf_counter()
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(checkout)}
    command = [sys.executable, "-P", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=environment, text=True) as job:
        output = job.stdout.read()
        _, status, usage = os.wait4(job.pid, 0)
    if status:
        sys.exit(output)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes, output


def compare(path: Path, repeats: int, against: Path | None) -> str:
    """The best of `repeats` interleaved runs of each program. All must count the same key outcomes."""
    measured = path.with_suffix(".toml")
    commands = [
        ("-m", "certify", "estimate", path, "--spec", SPEC, "-o", measured),
        (__file__, "--step", "same_sums", path),
        (__file__, "--step", "known_centres", path),
    ]
    theirs = (*commands[0][:-1], path.with_name("theirs.toml"))
    rounds = [
        [run(*command) for command in commands] + ([run(*theirs, checkout=against)] if against else [])
        for _ in range(repeats)
    ]
    ours, *others = zip(*rounds, strict=True)
    counts = [table["counts"] for table in tomllib.loads(measured.read_text(encoding="utf-8"))["measured"]]
    if any(runs[0][3].strip() != str(counts) for runs in others[:2]):
        sys.exit(f"the passes disagree on the key counts of {path.name}")
    (wall, cpu), *bare = ([min(result[k] for result in runs) for k in (0, 1)] for runs in (ours, *others))
    speeds = " | ".join(f"{other_wall / wall:.2f} ({other_cpu / cpu:.2f})" for other_wall, other_cpu in bare)
    return f"{wall:.1f} ({cpu:.1f}) | {max(result[2] for result in ours):.0f} | {speeds}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--samples", type=float, default=1e8)
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=list(LAYOUTS))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", help="where the files go; they take 33 bytes a sample, and are deleted")
    parser.add_argument("--against", type=Path, help="another checkout, whose `certify estimate` is timed too")
    parser.add_argument("--step", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.step:
        step, path = options.step[0], Path(options.step[1])
        if step in LAYOUTS:
            convert(path, step)
        else:
            print({"same_sums": same_sums, "known_centres": known_centres}[step](path).tolist())
        return

    print(f"{options.samples:.0e} samples. Wall time, with CPU time in brackets; a speed of 1 is the bare pass's.")
    headings = ["file", "seconds", "peak MB", "speed, same sums", "speed, centres known"]
    headings += ["speed, other checkout"] * bool(options.against)
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        records = Path(folder, "records.npy")
        run("-m", "certify", "simulate", SPEC, "-o", records, "--samples", int(options.samples))
        for layout in options.layouts:
            path = Path(folder, "samples.csv" if layout == "csv" else f"{layout}.npy")
            if layout == "csv":
                run("-m", "certify", "simulate", SPEC, "-o", path, "--samples", int(options.samples) // 10)
            elif layout != "records":
                run(__file__, "--step", layout, records)
            print(f"| {LAYOUTS[layout]} | {compare(path, options.repeats, options.against)} |", flush=True)
            if path != records:
                path.unlink()


if __name__ == "__main__":
    main()
