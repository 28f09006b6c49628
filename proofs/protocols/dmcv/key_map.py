"""Bob's disjoint regions A_r, and their moments ∫_A ζ^k ζ̄^l e^(−|ζ|²) d²ζ/π.

Region r = a·symbols + z has the public announcement a and the key symbol z. `moments(r, variance, rows, columns)`
encloses its moments for the region divided by √variance.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations, pairwise
from math import comb, factorial

from flint import acb, acb_mat, acb_poly, arb, ctx, fmpq

from proofs import limits
from proofs.errors import InputError
from proofs.reading.fields import NONNEGATIVE, Range, Table, number, numbers, sequence

KEYS = (
    "sectors",
    "postselect_amplitude",
    "postselect_phase",
    "rotation_degrees",
    "postselect_radius",
    "announce_rings",
    "announce_slices",
    "x_bands",
    "p_bands",
)

Band = tuple[fmpq | None, fmpq | None]  # None is an infinite end
EDGE = Range(-3 * limits.AMPLITUDE, 3 * limits.AMPLITUDE)
RADIUS = Range(0, 3 * limits.AMPLITUDE, open_low=True)


@dataclass(frozen=True)
class Sectors:
    """radius ≤ |ζ| < outer, and arg ζ within π/symbols − guard of 2πz/symbols + rotation.

    `edges` cut that range of |ζ| into rings, and each sector is cut into equal `slices`, counted anticlockwise.
    Bob announces a = ring·slices + slice.
    """

    symbols: int
    radius: fmpq
    guard: fmpq
    rotation_degrees: fmpq
    edges: tuple[fmpq, ...] = ()
    slices: int = 1
    outer: fmpq | None = None

    @property
    def announcements(self) -> int:
        return (len(self.edges) + 1) * self.slices

    @property
    def regions(self) -> int:
        return self.announcements * self.symbols

    def keeps_everything(self) -> bool:
        return bool(self.radius == 0 and self.guard == 0 and self.outer is None)

    def reach(self, r: int) -> fmpq | None:
        """The region's outer radius, if it has one."""
        return (*self.edges, self.outer)[r // self.symbols // self.slices]

    def moments(self, r: int, variance: fmpq, rows: int, columns: int) -> list[list[acb]]:
        """[Γ((k+l)/2 + 1, |ζ|²)] between the ring's edges, times ∫ e^(i(k−l)θ) dθ/2π."""
        announcement, z = divmod(r, self.symbols)
        ring, piece = divmod(announcement, self.slices)
        inner, outer = (self.radius, *self.edges)[ring], self.reach(r)
        gammas = _upper_gammas(inner, variance, rows + columns)
        if outer is not None:
            gammas = [a - b for a, b in zip(gammas, _upper_gammas(outer, variance, rows + columns), strict=True)]
        centre = fmpq(2 * z, self.symbols) + self.rotation_degrees / 180
        half_width = (arb.pi() / self.symbols - self.guard) / self.slices
        offset = half_width * (2 * piece + 1 - self.slices)
        angular = {
            j: acb(centre * j).exp_pi_i()
            * acb(0, offset * j).exp()
            * ((half_width * j).sin() / j if j else half_width)
            / arb.pi()
            for j in range(1 - columns, rows)
        }
        return [[angular[k - n] * gammas[k + n + 1] for n in range(columns)] for k in range(rows)]


def _upper_gammas(radius: fmpq, variance: fmpq, count: int) -> list[arb]:
    """Γ((s+1)/2, radius²/variance) for s ≤ count + 1, by Γ(a+1, x) = aΓ(a, x) + x^a e^(−x)."""
    edge = arb(radius) / arb(variance).sqrt()
    term = (-edge * edge).exp()
    gammas = [arb.const_sqrt_pi() * edge.erfc(), term]
    for s in range(count):
        term *= edge
        gammas.append(gammas[s] * fmpq(s + 1, 2) + term)
    return gammas


@dataclass(frozen=True)
class Grid:
    """Re ζ in one of `x_bands` and Im ζ in one of `p_bands`; the x band changes slowest with z."""

    x_bands: list[Band]
    p_bands: list[Band]

    @property
    def symbols(self) -> int:
        return len(self.x_bands) * len(self.p_bands)

    @property
    def announcements(self) -> int:
        return 1

    @property
    def regions(self) -> int:
        return self.symbols

    def keeps_everything(self) -> bool:
        """Disjoint bands cover the line if each lower end is another's upper end, and one is infinite."""
        return all({low for low, _ in bands} == {high for _, high in bands} for bands in (self.x_bands, self.p_bands))

    def reach(self, z: int) -> fmpq | None:
        return None

    def moments(self, z: int, variance: fmpq, rows: int, columns: int) -> list[list[acb]]:
        """With ζ = 2x − ζ̄, each moment is a binomial sum of the integrals of x^j ζ̄^m."""
        degrees = rows + columns
        with ctx.workprec(ctx.prec + 2 * degrees):  # the binomial sums cancel
            scale = arb(variance).rsqrt()
            x = _band_moments(self.x_bands[z // len(self.p_bands)], scale, degrees + rows)
            p = _band_moments(self.p_bands[z % len(self.p_bands)], scale, degrees)
            facts = [arb(factorial(m)) for m in range(degrees)]
            vertical = acb_poly([acb(0, -1) ** (m % 4) * p[m] / facts[m] for m in range(degrees)])
            mixed = []  # mixed[j][s] = ∫ x^j ζ̄^(s−j)
            for j in range(rows):
                product = acb_poly([x[j + m] / facts[m] for m in range(degrees)]) * vertical
                mixed.append([acb(0)] * j + [product[m] * facts[m] for m in range(degrees - j)])
            binomial = [[comb(k, j) * 2**j * (-1) ** (k + j) for j in range(rows)] for k in range(rows)]
            by_degree = (acb_mat(binomial) * acb_mat(mixed)).tolist()
        return [by_degree[k][k : k + columns] for k in range(rows)]


def _band_moments(band: Band, scale: arb, count: int) -> list[arb]:
    """∫ x^m e^(−x²) dx/√π over the scaled band, for m < count, by parts."""

    def beyond(edge: fmpq) -> list[arb]:
        x = scale * edge
        term = (-x * x).exp() / (2 * arb.const_sqrt_pi())
        values = [x.erfc() / 2, term]
        for m in range(count - 2):
            term *= x
            values.append(values[m] * fmpq(m + 1, 2) + term)
        return values

    low, high = band
    whole = [arb(0) if m % 2 else arb.gamma_fmpq(fmpq(m + 1, 2)) / arb.const_sqrt_pi() for m in range(count)]
    upper = [arb(0)] * count if high is None else beyond(high)
    return [a - b for a, b in zip(whole if low is None else beyond(low), upper, strict=True)]


KeyMap = Sectors | Grid


def read_key_map(table: Table, default_sectors: int) -> KeyMap:
    if "x_bands" in table or "p_bands" in table:
        grid = Grid(_read_bands(table, "x_bands"), _read_bands(table, "p_bands"))
        if not 2 <= grid.symbols <= limits.KEY_SYMBOLS:
            raise InputError(f"key_map has {grid.symbols} cells; the allowed range is [2, {limits.KEY_SYMBOLS}]")
        return grid
    symbols = table.integer("sectors", 2, limits.KEY_SYMBOLS, str(default_sectors))
    radius = table.number("postselect_amplitude", Range(0, limits.AMPLITUDE), "0")
    guard = table.number("postselect_phase", NONNEGATIVE, "0")
    if not arb(guard) < arb.pi() / symbols:
        raise InputError(
            f"key_map.postselect_phase = {table.raw['postselect_phase']} is outside the allowed range [0, π/{symbols})"
        )
    rotation = table.number("rotation_degrees", Range(-360, 360), "0")
    outer = table.number("postselect_radius", RADIUS) if "postselect_radius" in table else None
    if outer is not None and outer <= radius:
        raise InputError("key_map.postselect_radius must exceed key_map.postselect_amplitude, or nothing is kept")
    slices = table.integer("announce_slices", 1, limits.ANNOUNCEMENTS) if "announce_slices" in table else 1
    edges = tuple(edge for edge in _read_rings(table) if radius < edge and (outer is None or edge < outer))
    sectors = Sectors(symbols, radius, guard, rotation, edges, slices, outer)
    if sectors.announcements > limits.ANNOUNCEMENTS:
        raise InputError(
            f"key_map's rings and slices make {sectors.announcements} announcements, over the limit of"
            f" {limits.ANNOUNCEMENTS}"
        )
    return sectors


def _read_rings(table: Table) -> list[fmpq]:
    if "announce_rings" not in table:
        return []
    name = table.name("announce_rings")
    given = sequence(table.value("announce_rings"), name, 0, limits.ANNOUNCEMENTS)
    edges = numbers(given, name, len(given), RADIUS)
    if any(inner >= outer for inner, outer in pairwise(edges)):
        raise InputError(f"{name} must list the rings' edges in rising order, each once")
    return edges


def _read_bands(table: Table, key: str) -> list[Band]:
    name, bands = table.name(key), []
    for k, row in enumerate(sequence(table.value(key, [["-inf", "inf"]]), name, 1, limits.KEY_SYMBOLS)):
        low, high = sequence(row, f"{name}[{k}]", 2, 2)
        start = None if low == "-inf" else number(low, f"{name}[{k}][0]", EDGE)
        stop = None if high == "inf" else number(high, f"{name}[{k}][1]", EDGE)
        if start is not None and stop is not None and start >= stop:
            raise InputError(f"{name}[{k}] = [{low}, {high}] is empty; the lower end comes first")
        bands.append((start, stop))
    for (j, first), (k, second) in combinations(enumerate(bands), 2):
        if not (_before(first, second) or _before(second, first)):
            raise InputError(f"{name}[{j}] and {name}[{k}] overlap; key regions must be disjoint")
    return bands


def _before(first: Band, second: Band) -> bool:
    return first[1] is not None and second[0] is not None and bool(first[1] <= second[0])
