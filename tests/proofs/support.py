"""The verdicts of stored certificates, and ways to look inside balls."""

from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
from flint import acb, acb_mat, arb, fmpq

import proofs
from proofs.core.checks import Checks
from tools.suite.stored import CASES, stored_bytes

LINKS = [
    name
    for name in (case["file"].removeprefix("accept/").removesuffix(".json") for case in CASES)
    if name.startswith(("dmcv-", "matrices-", "bb84-"))
    and "symmetric" not in name  # those are compared with plain ones
]


@cache
def stored_plan(file):
    return proofs.verify(stored_bytes(file))


def verify_case(case):
    """The verdict of a case of the manifest. A block's comes after its plan's and those of earlier blocks."""
    if "after" not in case:
        return proofs.verify(stored_bytes(case["file"]))
    plan, *blocks = *case["after"], case["file"]
    return proofs.verify_blocks(stored_plan(plan), map(stored_bytes, blocks)).blocks[-1]


def q(text):
    value = Fraction(text)
    return fmpq(value.numerator, value.denominator)


def exact(value):
    """An exact ball as an mpmath number."""
    mantissa, exponent = value.man_exp()
    return mpmath.ldexp(int(mantissa), int(exponent))


def assert_encloses(ball, value, radius=1e-30, slack=1e-45):
    """`ball` is finite, no wider than `radius`, and contains `value`, which is itself good to `slack`."""
    ball, value = acb(ball), mpmath.mpc(value)
    for part, wanted in ((ball.real, value.real), (ball.imag, value.imag)):
        assert part.is_finite() and part.rad() <= radius, part
        assert abs(exact(part.mid()) - wanted) <= exact(part.rad()) + slack, (part, wanted)


def assert_encloses_all(balls, values, radius=1e-30, slack=1e-45):
    rows = balls.tolist() if isinstance(balls, acb_mat) else balls
    for row, wanted in zip(rows, values.tolist() if hasattr(values, "tolist") else values, strict=True):
        for ball, value in zip(row, wanted, strict=True):
            assert_encloses(ball, value, radius, slack)


def balls(matrix):
    return acb_mat([[acb(complex(x)) for x in row] for row in matrix])


def midpoints(matrix):
    return np.array([complex(x) for x in matrix.entries()]).reshape(matrix.nrows(), matrix.ncols())


def least_radius(matrix):
    return min(float(part.rad()) for x in matrix.entries() for part in (x.real, x.imag))


def between(low, high):
    return arb(low).union(arb(high))


class Recorder(Checks):
    """Refuses nothing, and keeps what each check was asked: a matrix, or the margin of an inequality."""

    def __init__(self):
        super().__init__()
        self.asked = {}

    def holds(self, name, proved, requirement):
        pass

    def at_most(self, name, small, large, requirement):
        self.asked.setdefault(name, []).append(float(arb(large) - arb(small)))

    def positive(self, name, matrix, requirement):
        self.asked.setdefault(name, []).append(midpoints(matrix))
