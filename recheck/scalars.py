"""Scalars: exact fractions, and `mpmath.iv` intervals that contain the true value."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from itertools import count
from math import ceil
from typing import Any

from mpmath import iv
from mpmath.libmp import to_rational

from recheck.refusals import NotProved

Interval = Any  # a real or complex interval of mpmath.iv
Endpoint = tuple[int, int, int, int]  # mpmath's sign, mantissa, exponent and length of the mantissa
Span = tuple[Fraction, Fraction]

# A precision can change whether a proof succeeds, and never what it proves.
SCALAR_BITS = 1536  # the recurrences for Gaussian moments and displaced states lose up to about 1,300
SHORT_BITS = 256  # for long loops that lose little


@contextmanager
def precision(bits: int) -> Iterator[None]:
    saved, iv.prec = iv.prec, bits
    try:
        yield
    finally:
        iv.prec = saved


def enclose(x: Interval) -> Interval:
    """An interval around a fraction, an integer or a double."""
    if not isinstance(x, Fraction | int | float):
        return x
    numerator, denominator = x.as_integer_ratio()
    return iv.mpf(numerator) / iv.mpf(denominator)


def endpoints(x: Interval) -> tuple[Endpoint, Endpoint]:
    if any(not mantissa and exponent for _, mantissa, exponent, _ in x._mpi_):  # how mpmath marks ±∞ and NaN
        raise NotProved("precision", "every number has a finite enclosure", undecided=True)
    return x._mpi_


def ends(x: Interval) -> Span:
    """The exact ends of a real interval. An exact number is both its ends."""
    if isinstance(x, Fraction | int | float):
        return Fraction(x), Fraction(x)
    low, high = (Fraction(*map(int, to_rational(end))) for end in endpoints(x))
    return low, high


def lower(x: Interval) -> Fraction:
    return ends(x)[0]


def upper(x: Interval) -> Fraction:
    return ends(x)[1]


def require_ordered(smaller: Interval, larger: Interval, check: str, meaning: str) -> None:
    (a, b), (c, d) = ends(smaller), ends(larger)
    if b > c:
        raise NotProved(check, meaning, undecided=a <= d)


def floor_scaled(end: Endpoint, places: int) -> int:
    """⌊end·2^places⌋."""
    negative, mantissa, exponent, _ = end
    whole, shift = int(-mantissa if negative else mantissa), exponent + places
    return whole << shift if shift >= 0 else whole >> -shift


def fixed(x: Interval, places: int) -> int:
    """An integer within 2 of x·2^places."""
    low, high = (floor_scaled(end, places) for end in endpoints(x))
    if high - low > 1:
        raise NotProved("precision", "the working precision suffices", undecided=True)
    return low


def log2(x: Interval) -> Interval:
    return iv.log(enclose(x)) / iv.ln2


def exp2(x: Fraction) -> Interval:
    """2^x, with ends that are short enough to write as fractions."""
    if x > 4096:
        raise NotProved("precision", "every weight is below 2^4096", undecided=True)
    return iv.exp(enclose(x) * iv.ln2) if x > -4096 else iv.mpf([0, 1]) / 2**4096


def ceil_log2(x: Fraction | int) -> int:
    """⌈log x⌉ for x ≥ 1."""
    return (ceil(x) - 1).bit_length()


def turn(angle: Interval) -> Interval:
    return iv.mpc(iv.cos(angle), iv.sin(angle))


def conjugate(z: Interval) -> Interval:
    return iv.mpc(z.real, -z.imag)


def square_modulus(z: Interval) -> Interval:
    return z.real**2 + z.imag**2


def heading(z: Interval) -> Interval:
    """z/|z|, or 1 if z is exactly 0."""
    return iv.mpc(1) if upper(square_modulus(z)) == 0 else z / iv.sqrt(square_modulus(z))


def x_log_x(x: Interval) -> Interval:
    """x log x, for an x known to be at least 0."""
    low, high = ends(x)
    if low > 0:
        return enclose(x) * log2(x)
    if high <= 0:
        return iv.mpf(0)
    if 4 * high <= 1:  # the function falls on [0, 1/e]
        return iv.mpf([0, 1]) * enclose(high) * log2(high)
    return iv.mpf([-1, 1]) * (1 + enclose(high) ** 2)


def erf(x: Interval) -> Interval:
    """erf x = (2/√π) e^(−x²) Σ_j x (2x²)^j/(2j+1)!!. Once a term is at most half the last, it bounds all later ones."""
    step = 2 * x**2
    halving = ceil(upper(step))
    term = total = iv.mpf(1)
    for j in count(1):
        term = term * step / (2 * j + 1)
        total += term
        if j >= halving and j % 16 == 0 and upper(term / total) * 2**SCALAR_BITS < 1:
            break
    return (total + term * iv.mpf([0, 1])) * x * 2 * iv.exp(-(x**2)) / iv.sqrt(iv.pi)


def decimal(x: Fraction, rounding: str) -> str:
    """Twelve significant digits."""
    value = Context(prec=12, rounding=rounding).divide(Decimal(x.numerator), Decimal(x.denominator))
    return format(value, f".{max(0, 11 - value.adjusted())}f" if value.adjusted() > -30 else ".11e") if x else "0"


def rounded_down(x: Interval) -> str:
    return decimal(lower(x), ROUND_FLOOR)


def rounded_up(x: Interval) -> str:
    return decimal(upper(x), ROUND_CEILING)
