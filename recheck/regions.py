"""Regions of Bob's plane, and their operators in the Fock basis.

Let I_kl = ∫ ζ^k ζ̄^l e^(−|ζ|²) d²ζ/π over a region divided by √variance, and G_s = ⌊s/2⌋!. A key map's `entries` finds
the real and imaginary parts of 2^ENTRY_BITS·I_kl/G_(k+l), each to within 2^10, and has `finish` turn them into the
operator's. The quotient is at most Γ(s/2 + 1)/G_s < 2^7 in modulus, because the limits keep s = k + l below 2^13.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, pairwise, product
from math import ceil, floor, isqrt
from operator import add, mul, sub

from mpmath import iv

from recheck.matrices import Matrix, Rows, dot, shifted
from recheck.scalars import SHORT_BITS, Interval, Span, enclose, erf, fixed, precision, turn

Finish = Callable[[Rows], Rows]

ENTRY_BITS = 180  # binary places of a region operator's entries
BEYOND = Fraction(10**1000)  # stands for the infinite end of a band: no number in a file is as large


def factorials(length: int) -> list[int]:
    return list(accumulate(range(1, length), mul, initial=1))


@lru_cache(maxsize=16)  # neighbouring regions share their edges
def gaussian_primitives(edge: Fraction, variance: Interval, length: int) -> list[Interval]:
    """A primitive of x^a e^(−x²)/(√π G_a), at the edge divided by √variance, for a < length."""
    if abs(edge) == BEYOND:
        x, boundary, start = iv.mpf(0), iv.mpf(0), iv.mpf(1 if edge > 0 else -1) / 2
    else:
        x = enclose(edge) / iv.sqrt(variance)
        boundary, start = iv.exp(-(x**2)) / (2 * iv.sqrt(iv.pi)), erf(x) / 2
    values = [start, -boundary]
    for a in range(2, length):  # by parts
        boundary *= x
        values.append(values[a - 2] * (a - 1) / 2 - boundary)
    g = factorials(length)
    return [values[a] / g[a // 2] for a in range(length)]


def gaussian_moments(band: Span, variance: Interval, length: int) -> list[Interval]:
    """∫ x^a e^(−x²) dx/(√π G_a) over the band divided by √variance, for a < length. Each is in [−1, 1]."""
    low, high = (gaussian_primitives(edge, variance, length) for edge in band)
    return list(map(sub, high, low))


def edge_work(edge: Fraction, length: int) -> int:
    return 600 * (4 * ceil(edge * edge) + 300 + 2 * length) if abs(edge) < BEYOND else 0


@lru_cache(maxsize=32)
def angular_factors(centre: Interval, half: Interval, length: int) -> dict[int, tuple[int, int]]:
    """2^ENTRY_BITS ∫ e^(ijθ) dθ/2π over centre ± half, for |j| < length."""
    with precision(SHORT_BITS):
        start, stop = [iv.mpc(1), turn(centre - half)], [iv.mpc(1), turn(centre + half)]
        factors = {0: (fixed(half / iv.pi, ENTRY_BITS), 0)}
        for j in range(1, length):
            for powers in (start, stop):
                powers.append(powers[(j + 1) // 2] * powers[j + 1 - (j + 1) // 2])
            chord, scale = stop[j] - start[j], 2 * iv.pi * j
            a, b = fixed(chord.imag / scale, ENTRY_BITS), fixed(-chord.real / scale, ENTRY_BITS)
            factors[j], factors[-j] = (a, b), (a, -b)
    return factors


@dataclass(frozen=True)
class Sectors:
    """Region (ring·slices + slice)·symbols + z is a slice of sector z. `cuts` lie between `radius` and `outer`."""

    symbols: int
    rotation: Fraction = Fraction(0)
    radius: Fraction = Fraction(0)
    margin: Fraction = Fraction(0)
    cuts: tuple[Fraction, ...] = ()
    slices: int = 1
    outer: Fraction = BEYOND

    @property
    def rings(self) -> list[Span]:
        return list(pairwise([self.radius, *self.cuts, self.outer]))

    @property
    def regions(self) -> int:
        return (len(self.cuts) + 1) * self.slices * self.symbols

    def covers_plane(self) -> bool:
        return self.radius == self.margin == 0 and self.outer == BEYOND

    def work(self, rows: int, columns: int, finishing: int) -> int:
        rings = sum(edge_work(a, rows + columns) + edge_work(b, rows + columns) + finishing for a, b in self.rings)
        return rings + self.slices * self.symbols * (rows + 10) * 3000

    def entries(self, variance: Interval, rows: int, columns: int, finish: Finish) -> Iterator[tuple[Rows, Rows]]:
        """I_kl = 2 ∫ r^(k+l+1) e^(−r²) dr × ∫ e^(i(k−l)θ) dθ/2π. Loss keeps k − l, so a ring is finished only once."""
        half, wedges = (iv.pi / self.symbols - enclose(self.margin)) / self.slices, []
        for piece, z in product(range(self.slices), range(self.symbols)):
            centre = 2 * iv.pi * enclose(Fraction(z, self.symbols) + self.rotation / 360)
            wedges.append(angular_factors(centre + (2 * piece + 1 - self.slices) * half, half, max(rows, columns)))
        scale = 2 * iv.sqrt(iv.pi)
        for ring in self.rings:
            integrals = [  # G_(s+1)/G_s is (s + 1)/2 for an odd s, and else 1
                fixed(scale * moment * ((s + 1) // 2 if s % 2 else 1), ENTRY_BITS)
                for s, moment in enumerate(gaussian_moments(ring, variance, rows + columns)[1:])
            ]
            radial = finish([integrals[k : k + columns] for k in range(rows)])
            for angular in wedges:
                real, imag = (
                    [[x * angular[k - m][part] >> ENTRY_BITS for m, x in enumerate(radial[k])] for k in range(rows)]
                    for part in range(2)
                )
                yield real, imag


@dataclass(frozen=True)
class Grid:
    """Region a·len(p_bands) + b is x band a with p band b."""

    x_bands: list[Span]
    p_bands: list[Span]

    @property
    def regions(self) -> int:
        return len(self.x_bands) * len(self.p_bands)

    @property
    def symbols(self) -> int:
        return self.regions

    def covers_plane(self) -> bool:
        return all(sum(b - a for a, b in bands) == 2 * BEYOND for bands in (self.x_bands, self.p_bands))

    def work(self, rows: int, columns: int, finishing: int) -> int:
        s = rows + columns
        edges = sum(edge_work(x, s) for band in self.x_bands + self.p_bands for x in band)
        return edges + self.regions * (s * (rows * columns + 2 * s) * (2 + s // 120) + finishing)

    def entries(self, variance: Interval, rows: int, columns: int, finish: Finish) -> Iterator[tuple[Rows, Rows]]:
        """I_kl = Σ_b c_b i^b X_(k+l−b) P_b for the moments X and P, where Σ c_b u^b = (1 + u)^k (1 − u)^l.

        Each term is within 6 units of 2^−places, and Σ|c_b| ≤ 2^(k+l), which `length` further places pay for.
        """
        length = rows + columns
        places, g = ENTRY_BITS + length, factorials(length)
        x_moments, p_moments = (
            [[fixed(x, places) for x in gaussian_moments(band, variance, length)] for band in bands]
            for bands in (self.x_bands, self.p_bands)
        )
        divisors = [[g[s // 2] // (g[(s - b) // 2] * g[b // 2]) for b in range(s + 1)] for s in range(length)]
        for x, p in product(x_moments, p_moments):
            signed = [-moment if b % 4 > 1 else moment for b, moment in enumerate(p)]
            terms = [[(x[s - b] * signed[b] >> places) // d for b, d in enumerate(divisors[s])] for s in range(length)]
            even, odd = ([row[part::2] for row in terms] for part in range(2))
            real: Rows = [[] for _ in range(rows)]
            imag: Rows = [[] for _ in range(rows)]
            binomials = [1]
            for k in range(rows):
                c = binomials
                for s in range(k, k + columns):
                    real[k].append(dot(c[::2], even[s]) >> length)
                    imag[k].append(dot(c[1::2], odd[s]) >> length)
                    c = list(map(sub, [*c, 0], [0, *c]))
                binomials = list(map(add, [*binomials, 0], [0, *binomials]))
            yield finish(real), finish(imag)


KeyMap = Sectors | Grid


def loss_amplitudes(transmittance: Fraction, rows: int, columns: int) -> Rows:
    """2^ENTRY_BITS·√(C(k,j) λ^(k−j) (1−λ)^j) for j ≤ k, each to within 2^8.

    Pascal's rule adds at most 3 units of error a row to the squares, and |√a − √b| ≤ √|a − b|.
    """
    places = 2 * ENTRY_BITS
    kept = floor(transmittance * 2**places)
    lost, row, table = 2**places - kept, [2**places], []
    for _ in range(rows):
        table.append(list(map(isqrt, row)))
        row = [(kept * a + lost * b) >> places for a, b in zip([*row, 0], [0, *row], strict=True)][:columns]
    return table


def region_operators(
    key_map: KeyMap, variance: Interval, transmittance: Fraction, rows: int, columns: int
) -> Iterator[Matrix]:
    """⟨k|R_z|l⟩ for k < rows and l < columns: a pure loss, then an ideal detector with regions divided by √variance.

    The ideal entries are G_(k+l)/√(k! l!) ≤ 1 times the integrals, so within 2^11 units. The loss sums fewer than 2^13
    of them with weights whose total is at most 1 and whose errors are below 2^10, which leaves less than 2^24 units,
    with room for a sector's angular factor.
    """
    assert columns <= rows and rows + columns < 2**13
    f = factorials(rows + columns)
    scales = [
        [isqrt((f[(k + m) // 2] ** 2 << 2 * ENTRY_BITS) // (f[k] * f[m])) for m in range(columns)] for k in range(rows)
    ]
    amplitudes = loss_amplitudes(transmittance, rows, columns)

    def finished(integrals: Rows) -> Rows:
        ideal = shifted([list(map(mul, a, b)) for a, b in zip(scales, integrals, strict=True)], -ENTRY_BITS)
        if transmittance == 1:
            return ideal
        lossy = [[0] * columns for _ in range(rows)]
        for offset in range(1 - columns, rows):
            history: list[int] = []  # the ideal entries at (k − j, l − j), for j = 0, 1, …
            for m in range(max(0, -offset), min(columns, rows - offset)):
                k = m + offset
                history.insert(0, ideal[k][m])
                lossy[k][m] = dot(map(mul, amplitudes[k], amplitudes[m]), history) >> 2 * ENTRY_BITS
        return lossy

    for real, imag in key_map.entries(variance, rows, columns, finished):
        yield Matrix(real, imag, -ENTRY_BITS, (rows + columns) << 24)


def regions_work(key_map: KeyMap, rows: int, columns: int, vectors: int, lossy: bool) -> int:
    """About what it costs to build the operators and apply each to some vectors, in products of two matrix entries."""
    area = rows * columns
    each = 30 * area + rows * vectors * (3 * columns + 100)
    return (
        key_map.work(rows, columns, area * (10 + 3 * columns * lossy))
        + key_map.regions * each
        + area * (100 + rows * rows // 500)
    )
