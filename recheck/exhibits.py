"""Lemmas 4 and 5: a state in the witness, and the entropy that it leaves as an attack."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from math import isqrt

from mpmath import iv

from recheck.definite import exact_isometry
from recheck.frames import Optics
from recheck.gaussians import Outcomes
from recheck.link import Link
from recheck.matrices import Matrix, dot, matrix_sum
from recheck.moments import Moments, Observable
from recheck.refusals import require
from recheck.scalars import Interval, enclose, log2, lower, require_ordered, square_modulus, upper
from recheck.witness import Exhibit

LARGEST_MISS = Fraction(1, 10**9)


def entropy_at_most(omega: Matrix) -> Interval:
    """Klein's inequality: S(ω) ≤ −Σ ω_kk log t_k + (Σ t_k − Tr ω)/ln 2, for any positive t. Pinching is t_k = ω_kk."""
    total = iv.mpf(0)
    for k in range(omega.rows):
        x = omega.real_entry(k, k)
        t = enclose(max(upper(x), Fraction(1, 2**200)))
        total += (t - x) / iv.ln2 - x * log2(t)
    return total


def entropy_at_least(omega: Matrix) -> Interval:
    """The lower side of Lemma 5. With s_k = Σ_l |ω_kl|², its best t_k is s_k/ω_kk, which needs no floor."""
    total, unit = iv.mpf(0), Fraction(2) ** omega.exponent
    for k, (real, imag) in enumerate(zip(omega.real, omega.imag, strict=True)):
        x = omega.real_entry(k, k)
        length = (isqrt(dot(real, real) + dot(imag, imag)) + 1 + omega.error) * unit  # at least √s_k
        t = length**2 / max(upper(x), unit)
        total -= x * log2(t) + (enclose(length**2 / t) - x) / iv.ln2
    return total


class State:
    """σ = FF†/Tr FF†. Making one builds no matrix."""

    def __init__(self, link: Link, exhibit: Exhibit) -> None:
        self.link, self.exhibit, self.optics = link, exhibit, Optics(link, exhibit.cutoff)

    def work(self, outcomes: bool) -> int:
        """Of Lemma 4, of Lemma 5 for an attack, and of the probabilities if they are wanted."""
        link, optics, n, r = self.link, self.optics, self.exhibit.F.rows, self.exhibit.F.columns
        work = optics.frames_work() + 3 * optics.length * r * (n + 3 * link.signals**2) + n * optics.levels * (r + 5000)
        if outcomes or self.exhibit.bases:
            work += optics.images_work(link.key_map)
        return work + sum(map(len, self.exhibit.bases)) * r * (r * (12 * r + 2 * n) + 3 * n * optics.levels + 20_000)

    @cached_property
    def parts(self) -> list[Matrix]:
        """Each signal's rows of F/√(Tr FF†), with an exponent of their own, as a signal may be very rare."""
        entries, levels = self.exhibit.F.parts(), self.optics.levels
        require(any(any(row) for part in entries for row in part), "state trace", "the exhibited state is not 0")
        parts = [Matrix.exact(*(x[k : k + levels] for x in entries)) for k in range(0, self.exhibit.F.rows, levels)]
        scale = 1 / iv.sqrt(sum(part.inner(part).real for part in parts))
        return [part.multiple(scale) for part in parts]

    @cached_property
    def densities(self) -> list[Matrix]:
        """⟨i|σ|i⟩."""
        return [part.adjoint().gram() for part in self.parts]

    @cached_property
    def marginal(self) -> Matrix:
        """σ_A, from each signal's part written in the Fock basis. The levels cut add at most Σ lost² in norm."""
        frames = self.optics.frames
        spread = [frame.basis.times(part) for frame, part in zip(frames, self.parts, strict=True)]
        cut = Matrix.enclosing([[b.inner(a) for b in spread] for a in spread])
        return cut.widened(sum((frame.lost**2 for frame in frames), Fraction(0)))

    def value(self, observable: Observable) -> Interval:
        terms = observable.terms.items()
        return (
            sum(self.densities[i].inner(term.matrix(self.optics.levels)).real for i, term in terms) / observable.share
        )

    def taken_in(
        self, groups: Sequence[Moments], stated: Sequence[Moments], tau: Matrix
    ) -> tuple[list[Moments], Fraction]:
        """Prove (state) for the stated and spare groups. Return `groups` widened to hold σ, and its largest miss."""
        difference = self.marginal - tau
        square = enclose(self.link.signals) * square_modulus(iv.mpf([enclose(x) for x in difference.norm()]))
        require_ordered(square, LARGEST_MISS**2, "state", "the exhibited state has Alice's marginal")
        misses, widened = [upper(iv.sqrt(square))], []

        def fitted(observable: Observable) -> Interval:
            value, (low, high) = self.value(observable), observable.span
            gaps = enclose(low) - value, value - enclose(high)
            for gap in gaps:
                require_ordered(gap, LARGEST_MISS, "state", f"the exhibited state fits {observable.name}")
            misses.extend(map(upper, gaps))
            return value

        def holding(observable: Observable, original: Observable) -> Observable:
            return observable.holding(fitted(original))

        for group, original in zip(groups, stated, strict=True):
            first, second = holding(group.first, original.first), holding(group.second, original.second)
            others = list(map(holding, group.quadratures, original.quadratures))
            widened.append(replace(group, first=first, second=second, quadratures=others))
        for spare in self.link.spares:
            fitted(spare.first)
        for group in [*stated, *self.link.spares]:
            if group.uninverted:
                fitted(group.uninverted)
        return widened, max(misses)

    def surplus(self, group: Moments) -> Interval:
        """How much more likely σ makes the group's signals than the source does."""
        return sum(self.marginal.real_entry(i, i) for i in group.probabilities) - group.share

    @cached_property
    def blocks(self) -> list[list[Matrix]]:
        """ΠR_rΠ, by region and then by signal."""
        frames = self.optics.frames
        return [
            [frame.block(x) for frame, x in zip(frames, images, strict=True)]
            for images in self.optics.images(self.link.key_map)
        ]

    def outcomes(self) -> Outcomes:
        return [
            [density.inner(blocks[i]).real / p for blocks in self.blocks]
            for i, (density, p) in enumerate(zip(self.densities, self.link.probabilities, strict=True))
        ]

    def entropy(self) -> Fraction:
        """An upper bound on f(σ) = Σ S(F†P_zF) − S(F†PF), over the announcements."""
        total, symbols = Fraction(0), self.link.key_map.symbols
        for a, bases in enumerate(self.exhibit.bases):
            by_region = [
                list(map(Matrix.expectation, row, self.parts)) for row in self.blocks[a * symbols : (a + 1) * symbols]
            ]
            keyed = list(map(matrix_sum, zip(*by_region, strict=True) if self.link.direct else by_region))
            whole, *turned = (
                omega.expectation(exact_isometry(v.matrix()).adjoint())
                for omega, v in zip([matrix_sum(keyed), *keyed], bases, strict=True)
            )
            total += upper(sum(map(entropy_at_most, turned))) - lower(entropy_at_least(whole))
        return total
