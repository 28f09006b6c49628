"""Enclosures of displaced Fock states |n_β⟩ = D(β)|n⟩, their overlaps, and region operators between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial, isqrt

from flint import acb, acb_mat, acb_poly, arb, fmpq

from proofs.core.balls import adjoint, scalar, total, widen
from proofs.core.symmetry import Symmetry
from proofs.protocols.dmcv.key_map import KeyMap


@dataclass(frozen=True)
class Detector:
    """A trusted heterodyne detector with efficiency η_d and electronic noise ν_el."""

    efficiency: fmpq
    noise: fmpq


def fock_levels(cutoff: int, reach: int) -> int:
    """Enough Fock levels for |β| ≤ reach. The choice affects only the radii, since errors are bounded."""
    return (isqrt(cutoff) + reach + 8) ** 2


def reach(displacements: Sequence[acb]) -> int:
    """The largest |β|, to the nearest whole number."""
    return max(int((beta.abs_upper().fmpq() + fmpq(1, 2)).floor()) for beta in displacements)


def displacement(beta: acb, rows: int, columns: int) -> list[list[acb]]:
    """⟨k|D(β)|n⟩ as result[n][k]: √(k!/n!) times the coefficient of x^k in e^(βx − |β|²/2) (x − β̄)^n."""
    roots = [acb(arb(factorial(k)).sqrt()) for k in range(max(rows, columns))]
    series = [(-beta * beta.conjugate() / 2).exp()]
    for k in range(1, rows):
        series.append(series[-1] * beta / k)
    polynomial, step, result = acb_poly(series), acb_poly([-beta.conjugate(), 1]), []
    for n in range(columns):
        scaled = polynomial * (1 / roots[n])
        result.append([scaled[k] * roots[k] for k in range(rows)])
        polynomial *= step
    return result


def overlaps(displacements: Sequence[acb], cutoff: int) -> list[list[acb_mat]]:
    """result[i][j][m, n] = ⟨m_βi|n_βj⟩ = e^(i Im(β̄_i β_j)) ⟨m|D(β_j − β_i)|n⟩."""
    size = cutoff + 1
    result = [[scalar(1, size)] * len(displacements) for _ in displacements]
    for i, left in enumerate(displacements):
        for j, right in enumerate(displacements[:i]):
            phase = acb(0, (left.conjugate() * right).imag).exp()
            result[i][j] = acb_mat(displacement(right - left, size, size)).transpose() * phase
            result[j][i] = adjoint(result[i][j])
    return result


def lift(overlap: Sequence[Sequence[acb_mat]], symmetry: Symmetry, multiplier: acb_mat) -> list[acb_mat]:
    """Each charge's block of Π(Y ⊗ 1)Π, whose entries are Y_ij ⟨m_βi|n_βj⟩, for a Y that shares the symmetry."""
    rows = symmetry.firsts(range(len(overlap)))
    return symmetry.charges([[block * multiplier[i, j] for j, block in enumerate(overlap[i])] for i in rows])


def fock_operator(key_map: KeyMap, z: int, detector: Detector, rows: int, columns: int) -> list[list[acb]]:
    """⟨k|R_z|l⟩. A noisy detector is a loss λ before an ideal one whose regions are divided by √(1 + ν_el)."""
    loss = detector.efficiency / (1 + detector.noise)
    moments = key_map.moments(z, 1 + detector.noise, rows, columns)
    facts = [arb(factorial(k)) for k in range(columns)]
    if loss == 1:
        return _scale_both_sides([f.rsqrt() for f in facts], moments)
    # ⟨k|R|l⟩/√(k! l!) = Σ_j (1−λ)^j/j! · a_(k−j) a_(l−j) moments[k−j][l−j], with a_k = λ^(k/2)/k!.
    terms = _scale_both_sides([arb(loss).sqrt() ** k / f for k, f in enumerate(facts)], moments)
    poisson = acb_poly([arb(1 - loss) ** j / facts[j] for j in range(rows)])
    for offset in range(1 - rows, columns):
        cells = [(k, k + offset) for k in range(rows) if 0 <= k + offset < columns]
        mixed = acb_poly([terms[k][n] for k, n in cells]) * poisson
        for position, (k, n) in enumerate(cells):
            terms[k][n] = mixed[position]
    return _scale_both_sides([f.sqrt() for f in facts], terms)


def _scale_both_sides(factors: Sequence[arb], rows: list[list[acb]]) -> list[list[acb]]:
    scales = [acb(factor) for factor in factors]
    return [
        [x * left * right for x, right in zip(row, scales, strict=True)]
        for row, left in zip(rows, scales, strict=False)
    ]


def far_column_norm(k: int, columns: int) -> arb:
    """An upper bound on √(Σ_(l ≥ columns) |⟨k|R|l⟩|²), from |⟨k|R|l⟩| ≤ Γ((k+l)/2 + 1)/√(k! l!)."""
    first = [arb.gamma_fmpq(fmpq(k + n + 2, 2)) ** 2 / (factorial(k) * factorial(n)) for n in (columns, columns + 1)]
    ratio = fmpq((k + columns + 2) ** 2, 4 * (columns + 1) * (columns + 2))  # below 1, since k < columns
    return (total(first) / (1 - ratio)).sqrt()


class DisplacedBases:
    """The states |n_β⟩, n ≤ cutoff, for several β, cut to their first `rows` Fock levels.

    `error` bounds the norm that any one of them loses. Since 0 ⪯ R ⪯ 1, it bounds what each cut changes.
    """

    def __init__(self, displacements: Sequence[acb], cutoff: int) -> None:
        self.levels = fock_levels(cutoff, reach(displacements))
        states = [displacement(beta, self.levels, cutoff + 1) for beta in displacements]
        small = arb(fmpq(1, 2**66))
        self.rows = 1 + max(k for basis in states for k, x in enumerate(basis[-1]) if not x.abs_upper() < small)
        self.kept = [[state[: self.rows] for state in basis] for basis in states]
        self.kets = [acb_mat(basis).transpose() for basis in self.kept]
        lost = arb(0)
        for kets in self.kets:
            gram = adjoint(kets) * kets
            for n in range(cutoff + 1):
                lost = lost.max((1 - gram[n, n].real).abs_upper())
        self.error = lost.sqrt()

    def regions(self, key_map: KeyMap, z: int, detector: Detector) -> list[acb_mat]:
        """⟨m_β|R_z|n_β⟩ for each β."""
        region = acb_mat(fock_operator(key_map, z, detector, self.rows, self.rows))
        return [widen(adjoint(kets) * region * kets, 2 * self.error) for kets in self.kets]

    def spill(self) -> arb:
        """An upper bound on the norm of R|n_β⟩ past the first `levels` Fock levels, for any region."""
        norms = [far_column_norm(k, self.levels) for k in range(self.rows)]
        worst = arb(0)
        for basis in self.kept:
            for state in basis:
                worst = worst.max(total([x.abs_upper() * norm for x, norm in zip(state, norms, strict=True)]))
        return worst + self.error
