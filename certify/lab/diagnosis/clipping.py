"""Samples that pile up at a digitiser's rails."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from certify.lab.diagnosis.findings import OVERSTATES, RISK, Finding, percent
from certify.solver.problem import Array

KEPT = 16  # distinct values at each end
HARMLESS = 0.05  # A clipped sample hides about 1/N of ⟨n⟩, whose standard error is 1/√N: this share of it is let pass.


class _End:
    """How often each of a column's most extreme values occurs. They are kept times `sign`, as the largest."""

    def __init__(self, sign: int) -> None:
        self.sign = sign
        self.counts: Counter[float] = Counter()
        self.bar = -math.inf

    def add(self, values: Array) -> None:
        if self.bar == -math.inf and len(values) > 2048:  # a first look saves sorting a whole batch
            self.add(values[:2048])
            values = values[2048:]
        if (float(values.max()) if self.sign > 0 else -float(values.min())) < self.bar:
            return
        values = values.astype(float)
        beyond = self.sign * values.compress(values >= self.bar if self.sign > 0 else values <= -self.bar)
        if len(beyond) < 100:
            self.counts.update(beyond.tolist())
        else:
            distinct, counts = np.unique(beyond, return_counts=True)
            self.counts.update(dict(zip(distinct[-KEPT:].tolist(), counts[-KEPT:].tolist(), strict=True)))
        self.counts = Counter(dict(sorted(self.counts.items())[-KEPT:]))
        if len(self.counts) == KEPT:
            self.bar = min(self.counts)

    def pile(self, tests: int) -> int:
        """The count at the very end, if it is far above its neighbours': in a tail, counts fall outwards."""
        *inner, last = (self.counts[value] for value in sorted(self.counts))
        if not inner or last < 4 or last <= inner[-1]:
            return 0
        from scipy.special import bdtrc, pdtrc

        against_next = bdtrc(last - 1, last + inner[-1], 0.5)
        against_all = pdtrc(last - 2, (sum(inner) - len(inner) + 1) / len(inner))
        return last * bool(min(against_next, against_all if len(inner) == KEPT - 1 else 1) < RISK / tests)


class Rails:
    """One capture's x and p, as its file has them."""

    def __init__(self) -> None:
        self.ends = {(name, sign): _End(sign) for name in "xp" for sign in (-1, 1)}
        self.samples = 0

    def add(self, x: Array, p: Array) -> None:
        self.samples += len(x)
        for name, values in (("x", x), ("p", p)):
            self.ends[name, 1].add(values)
            self.ends[name, -1].add(values)

    def findings(self, tests: int) -> Iterator[Finding]:
        piles = {key: count for key, end in self.ends.items() if (count := end.pile(2 * tests))}
        if not piles:
            return
        total = sum(piles.values())
        rails = ", ".join(f"{name} = {sign * max(self.ends[name, sign].counts) + 0:.6g}" for name, sign in piles)
        found = f"{total:,} values ({percent(total / self.samples)} of the samples) are clipped at the rails {rails}"
        if total > HARMLESS * math.sqrt(self.samples):
            yield Finding(
                f"{found}. The digitiser saturates, which hides noise and {OVERSTATES}; widen its range or lower the"
                " gain, and capture again",
                refuses=True,
            )
        else:
            yield Finding(f"{found}. That is too few to matter unless they lay far beyond; widen the digitiser's range")
