"""Bob's 28 outcomes: their operators on each photon-number block, and their simulated probabilities.

A click pattern is a set of gate groups, held as bits. With κ the modulator arm's transmittance, the
interferometer's short arm carries ξ = 1/(1+κ) and its long arm ζ = 1 − ξ; q is 1 minus the dark-count
probability.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import comb
from typing import Any

from flint import acb, acb_mat, acb_poly, arb, fmpq

from proofs.core.balls import diagonal, scalar

T1, T3, M0, M1 = 1, 2, 4, 8
OUTER, MIDDLE, ALL = T1 | T3, M0 | M1, 15
GATES = {T1: 2, T3: 2, M0: 1, M1: 1}

# (basis, pattern). A pattern with no middle click does not depend on the basis.
OUTCOMES: list[tuple[int | None, int]] = [(None, pattern) for pattern in range(4)]
OUTCOMES += [(basis, pattern) for basis in (0, 1) for pattern in range(4, 16)]
CROSS_CLICKS = [k for k, (_, pattern) in enumerate(OUTCOMES) if pattern & OUTER and pattern & MIDDLE]


def power_of_i(exponent: int) -> acb:
    return [acb(1), acb(0, 1), acb(-1), acb(0, -1)][exponent % 4]


@dataclass(frozen=True)
class Receiver:
    xi: fmpq
    q: fmpq

    @property
    def zeta(self) -> fmpq:
        return 1 - self.xi

    def _outcomes(self, unlit: Callable[[int, list[int]], Any]) -> list[Any]:
        """Each outcome by inclusion and exclusion, from `unlit(basis, groups)`: no photon reaches the groups."""
        silent = {}
        for basis in (0, 1):
            for subset in range(16):
                groups = [group for group in GATES if group & subset]
                silent[basis, subset] = unlit(basis, groups) * arb(self.q ** sum(GATES[g] for g in groups))
        result = []
        for chosen, pattern in OUTCOMES:
            inside = [subset for subset in range(16) if subset & pattern == subset]
            terms = [silent[chosen or 0, ALL ^ s] * (-1) ** (pattern ^ s).bit_count() for s in inside]
            result.append(sum(terms[1:], terms[0]) / (1 if chosen is None else 2))
        return result

    def povm(self, photons: int) -> list[acb_mat]:
        """P_k on the block of m photons, in the basis |m−j, j⟩ with j photons in the late pulse."""

        def unlit(basis: int, groups: list[int]) -> acb_mat:
            one_photon = {T1: diagonal([self.xi, 0]), T3: diagonal([0, self.zeta])}
            for group, sign in ((M0, 1), (M1, -1)):
                corner = power_of_i(basis) * arb(self.xi * self.zeta).sqrt() * sign
                one_photon[group] = acb_mat([[self.zeta, corner.conjugate()], [corner, self.xi]]) / 2
            rest = scalar(1, 2)
            for group in groups:
                rest -= one_photon[group]
            return _symmetric_power(rest, photons)

        return self._outcomes(unlit)

    def middle_click(self, photons: int) -> acb_mat:
        """F_m: some middle gate clicks, in either basis."""
        return diagonal([1 - self.q**2 * self.xi ** (photons - j) * self.zeta**j for j in range(photons + 1)])

    def least_cross_click(self, photons: int) -> fmpq:
        """c_m, the least cross-click probability of any state of m photons. It rises with m."""
        vacuum = self.q**6 if photons == 0 else 0
        return 1 - self.q**2 * self.xi**photons - self.q**4 * self.zeta**photons + vacuum

    def simulate(self, x: int, flip: fmpq, survives: Callable[[arb], arb]) -> list[arb]:
        """Pr(x, k). `survives(w)` is the probability that no photon arrives in a share w of the gates."""

        def unlit(basis: int, groups: list[int]) -> arb:
            result = arb(0)
            for probability, sign in ((1 - flip, 1), (flip, -1)):
                visibility = sign * [1, 0, -1, 0][(x - basis) % 4]
                shares = {T1: self.xi**2, T3: self.zeta**2}
                shares |= {
                    M0: self.xi * self.zeta * (1 + visibility),
                    M1: self.xi * self.zeta * (1 - visibility),
                }
                result += survives(arb(sum(shares[group] for group in groups))) * probability
            return result / 4

        return self._outcomes(unlit)


def _symmetric_power(matrix: acb_mat, photons: int) -> acb_mat:
    """The action of a one-photon matrix on m photons in two modes."""
    early, late = (acb_poly([matrix[0, column], matrix[1, column]]) for column in (0, 1))
    result = acb_mat(photons + 1, photons + 1)
    for column in range(photons + 1):
        polynomial = acb_poly([1])
        for factor in [early] * (photons - column) + [late] * column:
            polynomial *= factor
        for row in range(photons + 1):
            result[row, column] = polynomial[row] * arb(fmpq(comb(photons, column), comb(photons, row))).sqrt()
    return result
