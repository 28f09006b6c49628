"""Observables on each signal's ladder of number states, and Lemma 6, which splits them along Π."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from flint import acb, acb_mat, arb, fmpq

from proofs.core.balls import Exact, adjoint, diagonal
from proofs.core.checks import Checks


@dataclass(frozen=True)
class Ladder:
    """The operator H = q₁n + q₂n² + Re(ua) + Re(va²), where Re X = (X + X†)/2."""

    q1: arb | Exact = 0
    q2: arb | Exact = 0
    u: acb | Exact = 0
    v: acb | Exact = 0

    def level(self, n: int) -> arb:
        return arb(self.q1) * n + arb(self.q2) * (n * n)

    def projected(self, cutoff: int) -> acb_mat:
        """ΠHΠ."""
        lowering = acb_mat(cutoff + 1, cutoff + 1)
        for n in range(cutoff):
            lowering[n, n + 1] = arb(n + 1).sqrt()
        upper = (lowering * acb(self.u) + lowering * lowering * acb(self.v)) / 2
        return diagonal([self.level(n) for n in range(cutoff + 1)]) + upper + adjoint(upper)


Observable = Mapping[int, Ladder]  # Σ_i |i⟩⟨i| ⊗ H_i, over the signals that are listed


def combine(y: Sequence[arb], observables: Sequence[Observable], signals: int) -> list[Ladder]:
    """Each signal's part of Σ y_j Γ_j."""
    sums = [Ladder()] * signals
    for weight, observable in zip(y, observables, strict=True):
        for i, term in observable.items():
            pairs = zip(vars(sums[i]).values(), vars(term).values(), strict=True)
            sums[i] = Ladder(*(weight * new + old for old, new in pairs))
    return sums


def split(checks: Checks, ladder: Ladder, cutoff: int) -> tuple[acb_mat, arb]:
    """Lemma 6: a matrix K on the range of Π, and a number θ, with H ⪰ K ⊕ θ."""
    u, v = abs(acb(ladder.u)), abs(acb(ladder.v))
    slope = u / 2 + v
    requirement = "q₁n + q₂n² − (|u|/2 + |v|)(n + 2) does not fall past n = N+1"
    checks.at_most("T2", 0, ladder.q2, requirement)
    checks.at_most("T2", slope, arb(ladder.q2) * (2 * cutoff + 3) + ladder.q1, requirement)
    edge = [arb(0)] * (cutoff - 1) + [v * fmpq(cutoff + 1, 2), (u / 2 + v) * fmpq(cutoff + 2, 2)]
    return ladder.projected(cutoff) - diagonal(edge), ladder.level(cutoff + 1) - slope * (cutoff + 3)
