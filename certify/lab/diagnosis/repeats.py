"""Samples that occur more than once, anywhere in a run, found in constant memory."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from certify.lab.diagnosis.findings import OVERSTATES, Finding, percent
from certify.solver.problem import Array

KEPT = 2**15  # distinct hashes in a sketch
WINDOW = 16  # samples in a row, which never agree by chance
ANCHOR = 0b01011010  # the rises and falls at which a window starts: about one place in a hundred
PROBE = 1024  # samples of a batch that show how finely the values are resolved
HARMLESS = 0.01  # the share by which repeats may raise a mean's variance and draw only a note
MARGIN = 4  # over the coincidences that the values' resolution explains

_ODD = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9], np.uint64)
_POWERS, _HALF = _ODD[0] ** np.arange(WINDOW, dtype=np.uint64), np.uint64(32)


class _Sketch:
    """How often each hash under a bar occurs. The bar falls as they grow many; a repeat passes it if its first does."""

    def __init__(self) -> None:
        self.bar = np.uint64(2**64 - 1)
        self.hashes: Array = np.zeros(0, np.uint64)
        self.counts: Array = np.zeros(0)
        self.pending: list[Array] = []
        self.waiting = 0

    def add(self, hashes: Array) -> None:
        self.pending.append(hashes.compress(hashes <= self.bar))
        self.waiting += len(self.pending[-1]) + 32
        if self.waiting > KEPT:
            self._merge()

    def _merge(self) -> None:
        merged = np.concatenate([self.hashes, *self.pending])
        hashes, counts = np.unique(merged, return_counts=True)
        counts = counts.astype(float)
        counts[hashes.searchsorted(self.hashes)] += self.counts - 1
        self.hashes, self.counts, self.pending, self.waiting = hashes[:KEPT], counts[:KEPT], [], 0
        if len(hashes) > KEPT:
            self.bar = hashes[KEPT - 1]

    def totals(self) -> tuple[float, float, float]:
        """The entries, how many of them are repeats, and the ordered pairs of equal ones."""
        self._merge()
        entries = float(self.counts.sum())
        return max(entries, 1), entries - len(self.counts), float(self.counts @ (self.counts - 1))


def _equal_pairs(values: Array) -> float:
    """The ordered pairs of equal values."""
    ordered = np.sort(values)
    return 2.0 * (np.arange(len(ordered)) - ordered.searchsorted(ordered)).sum()


def _keys(x: Array, p: Array) -> Array:
    """Each sample's two values of single precision, as one integer."""
    return np.stack([x, p], axis=-1).view(np.uint64)[..., 0]


def _chance(x: Array, p: Array) -> float:
    """The chance that x agrees, times the chance that p does. A few more pairs cover what was too rare to see."""
    both, every = _equal_pairs(_keys(x, p)), len(x) * (len(x) - 1)
    return math.prod(min((_equal_pairs(column) - both + 2) / max(every - both, 1), 1) for column in (x, p))


def _rises(sizes: Array) -> Array:
    """For each run of nine values, which of its steps go up, as a byte."""
    bits = (sizes[1:] > sizes[:-1]).view(np.uint8)
    for step in (1, 2, 4):
        bits = bits[:-step] * np.uint8(2**step) | bits[step:]
    return bits


def _mixed(keys: Array) -> Array:
    hashes = keys * _ODD[0]
    hashes ^= hashes >> _HALF
    hashes *= _ODD[1]
    return hashes


def _beyond(count: float, expected: float) -> bool:
    return count > MARGIN * expected + 5 * math.sqrt(MARGIN * expected) + 5


class Repeats:
    """Exact repeats of single samples and of windows, and repeats of the way in which |x + ip| rises and falls.

    That outlives rounding, a change of units and a rotation. Values are compared in single precision.
    """

    def __init__(self) -> None:
        self.singles, self.windows, self.shapes = _Sketch(), _Sketch(), _Sketch()
        self.samples = self.batches = self.stuck = self.zeros = 0
        # With q the chance that two samples of a batch are equal, the sums of √q and of q over the samples.
        self.chance = self.roots = self.chances = 0.0

    def add(self, x: Array, p: Array, fresh: bool) -> None:
        """`fresh` says that a capture starts, whose values may be resolved more or less finely."""
        with np.errstate(all="ignore"):
            x, p = x.astype(np.float32), p.astype(np.float32)
            rises = _rises(x * x + p * p)
        x += 0  # −0 is 0
        p += 0
        if fresh or self.batches < 16 or not self.batches % 8:
            self.chance = _chance(x[:PROBE], p[:PROBE])
        self.batches += 1
        self.samples += len(x)
        self.roots += len(x) * math.sqrt(self.chance)
        self.chances += len(x) * self.chance
        self.zeros += int(np.count_nonzero((x == 0) & (p == 0)))
        self.stuck += int(np.count_nonzero((x[1:] == x[:-1]) & (p[1:] == p[:-1])))

        # The upper half of a sample's hash is cheap, and rules out most samples.
        upper = x.view(np.uint32) * np.uint32(0x9E3779B1) + p.view(np.uint32) * np.uint32(0x85EBCA77)
        rows = np.flatnonzero(upper <= np.uint32(self.singles.bar >> _HALF))
        self.singles.add(upper[rows].astype(np.uint64) << _HALF | _mixed(_keys(x[rows], p[rows])) >> _HALF)

        anchors = np.flatnonzero(rises[:-64] == ANCHOR)[:, None]
        self.shapes.add(_mixed(rises.take(anchors + np.arange(8, 72, 8)).view(np.uint64).ravel()))
        rows = anchors + np.arange(WINDOW)
        self.windows.add(_mixed(_mixed(_keys(x.take(rows), p.take(rows))) @ _POWERS))

    def findings(self, crowding: float, signal_to_noise: float) -> Iterator[Finding]:
        """`crowding` is how much likelier x and p agree together than if they were independent."""
        chances = crowding * self.chances
        for count, what in ((self.zeros, "are exactly 0 in both x and p"), (self.stuck, "repeat the one before them")):
            if _beyond(count, 2 * chances):
                found = f"{count:,} samples ({percent(count / self.samples)}) {what}"
                yield _finding(
                    found, count > 0.05 * math.sqrt(self.samples), "gaps were filled, or the digitiser stuck"
                )
                return
        entries, repeats, pairs = self.windows.totals()
        if repeats >= 2 and (crowding * self.chances / self.samples) ** WINDOW * self.samples**2 < 1e-9:
            found = f"about {percent(repeats / entries)} of the samples are repeated from earlier in the run"
            yield _finding(found, pairs > HARMLESS * entries, "a capture or a buffer was saved more than once")
            return
        entries, repeats, pairs = self.singles.totals()
        if _beyond(pairs / 2, crowding * self.roots**2 / self.samples * entries / 2):
            found = f"about {percent(repeats / entries)} of the samples are repeated, in another order"
            yield _finding(found, pairs > HARMLESS * entries, "they were resampled, or copied and shuffled")
            return
        entries, repeats, _ = self.shapes.totals()
        # Above that ratio, a pattern that Alice repeats could show in the rises and falls.
        if signal_to_noise < 3 and repeats > 0.02 * entries + 4 and self.chances < 0.2 * self.samples:
            found = f"about {percent(repeats / entries)} of the samples are repeated, up to rounding, units or phase"
            yield _finding(found, True, "two files hold the same capture")


def _finding(found: str, matters: bool, cause: str) -> Finding:
    effect = f"They are no fresh measurements, and {OVERSTATES}" if matters else "That is too few to matter much"
    return Finding(f"{found}; it is likely that {cause}. {effect}", matters)
