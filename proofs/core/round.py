"""The single-round inequality of ../finite.md: K + Σ_a (M_a − b_a S_a) ⪰ Y ⊗ 1, which bounds μ.

Both forms return an enclosure of log μ. The announcements are those with key, and their effects carry the weights w_c.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from flint import acb, acb_mat, arb, fmpq

from proofs.core.balls import direct_sum, matrix_sum, scalar, total
from proofs.core.checks import Checks
from proofs.core.lemmas import alice_multiplier, require_shapes
from proofs.core.problem import Announcement, Marginal
from proofs.core.renyi import excess_price, majorant
from proofs.core.symmetry import Symmetry
from proofs.core.tail import require_covered, require_dominant
from proofs.reading.witness import Dual, Minorant


@dataclass(frozen=True)
class Part:
    """One part J of K's block for one signal: ΠJΠ, CC† with C = ΠJΠ̄, and a floor F ⪯ Π̄JΠ̄."""

    inside: acb_mat
    coupling: acb_mat
    floor: arb


@dataclass(frozen=True)
class Rounding:
    """How far the stated outcomes lie from an exact POVM: a bound on ‖K′ − K‖, and on each Σ_z ‖P′_az − P_az‖."""

    cost: arb
    effects: Sequence[arb]


@dataclass(frozen=True)
class Round:
    """What both forms share: β, and the witness's s and dual point."""

    checks: Checks
    beta: fmpq
    s: fmpq
    dual: Dual

    def _plane(self, announcement: Announcement, data: Minorant) -> tuple[list[acb_mat], list[acb_mat], arb]:
        """Each charge's block of M_a − b_a|Z|ε_a, the effects Q_z, and b_a."""
        require_shapes(self.checks, [announcement], 0, replace(self.dual, minorants=[data]))
        self.checks.holds("s", 0 < self.s < 1, "0 < s < 1")
        planes, effects = majorant(self.checks, data, self.beta, announcement.order)
        price = excess_price(self.s, announcement.symbols, self.beta)
        paid = scalar(price * announcement.symbols * data.epsilon, planes[0].nrows())
        return [plane - paid for plane in planes], effects, price

    def _log_mu(self, value: arb) -> arb:
        """log μ, for μ = (1 − β·value)/(1 − s)^β."""
        return ((-value * self.beta).log1p() - arb(1 - self.s).log() * self.beta) / arb.const_log2()

    def in_finite_dimensions(
        self, announcements: Sequence[Announcement], cost: acb_mat, marginal: Marginal, rounding: Rounding
    ) -> arb:
        """`cost` is K. The bound holds for the exact POVM, and for every marginal within the tolerance."""
        checks, dual = self.checks, self.dual
        assert dual.y_s is not None
        multiplier = alice_multiplier(checks, marginal.state.nrows(), dual.Y)
        norm = scalar(dual.y_s, multiplier.nrows())
        for difference in (norm - multiplier, norm + multiplier):
            checks.positive("W2", difference, "−y_s ⪯ Y ⪯ y_s")
        value = (marginal.state * multiplier).trace().real - arb(dual.y_s * marginal.tolerance) - rounding.cost
        slack = cost - marginal.lift(multiplier)[0]
        for announcement, data, error in zip(announcements, dual.minorants, rounding.effects, strict=True):
            (plane,), effects, price = self._plane(announcement, data)
            for stated, used in zip(announcement.effects, effects, strict=True):
                checks.positive("W1", stated + scalar(data.epsilon, used.nrows()) - used, "Q_z ⪯ P_az + ε")
            slack += plane
            value -= price * error
        checks.positive("F1", slack, "K + Σ (M − b|Z|ε) − Y ⊗ 1 ⪰ 0")
        return self._log_mu(value)

    def on_ladders(
        self,
        announcements: Iterable[Announcement],
        parts: Sequence[Sequence[Part]],
        kappas: Sequence[fmpq],
        marginal: Marginal,
        symmetry: Symmetry,
    ) -> arb:
        """`parts[o]` are the parts of K for each orbit's first signal, and `kappas` their κ′.

        K must share the symmetry. Alice's state is exactly τ_A.
        """
        checks = self.checks
        multiplier = alice_multiplier(checks, marginal.state.nrows(), self.dual.Y)
        constants = [*kappas, *(data.kappa for data in self.dual.minorants)]
        checks.holds("tail constants", all(kappa is not None and kappa > 0 for kappa in constants), "κ > 0 and κ′ > 0")
        pairs = [list(zip(own, kappas, strict=True)) for own in parts]
        cost = direct_sum([matrix_sum([j.inside - j.coupling / acb(kappa) for j, kappa in own]) for own in pairs])
        slacks = [cost] * symmetry.order
        floors = [total([j.floor - kappa for j, kappa in own]) for own in pairs]
        for announcement, data in zip(announcements, self.dual.minorants, strict=True):
            planes, effects, price = self._plane(announcement, data)
            require_covered(checks, announcement, effects, data)
            slacks = [slack + plane for slack, plane in zip(slacks, planes, strict=True)]
            floors = [floor - price * announcement.symbols * data.kappa for floor in floors]
        require_dominant(checks, slacks, floors, multiplier, marginal, symmetry)
        return self._log_mu((marginal.state * multiplier).trace().real)
