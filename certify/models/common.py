"""Exact parameters as doubles."""

from __future__ import annotations

from fractions import Fraction

from flint import fmpq

from certify.doors.statements import Line


def exact(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def double(value: fmpq) -> float:
    """The nearest double, with magnitudes past the doubles' range clipped."""
    numerator, denominator = int(value.p), int(value.q)
    most = 10**300 * denominator
    return min(max(numerator, -most), most) / denominator


def transmittance(line: Line) -> float:
    return double(line.factor) * 10 ** (-double(line.loss_db) / 10)
