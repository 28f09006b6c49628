"""A second checker for DM-CV-QKD certificates in the format qkd-certificate/1.

    python recheck.py CERT... [--json]

This file needs only Python 3.11 and mpmath, and shares no code with the first verifier. It proves the claim of a
certificate by Theorem W or Theorem T of proofs/README.md, whose symbols and check names it uses. It does not check
signatures. Exit status: 0 proved, 1 not proved, 2 unusable input or a limit exceeded.

Scalars are fractions or `mpmath.iv` intervals, and matrices are Python integers with an error bound. Floats only store
the witness's doubles. The parts, in order: refusals, scalars, matrices, reading, optics, the proof, the command.
"""

from __future__ import annotations

import argparse
import base64
import json
import re
import struct
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from functools import cached_property
from itertools import accumulate, chain, count, pairwise, product
from math import ceil, floor, isfinite, isqrt
from operator import add, mul, sub
from typing import Any

from mpmath import iv, mp
from mpmath.libmp import to_rational

Interval = Any  # a real or complex interval of mpmath.iv
Rows = list[list[int]]
Span = tuple[Fraction, Fraction]

# These can change whether a proof succeeds, and never what it proves.
SCALAR_BITS = 1536  # the recurrences below lose up to about 1,300
MATRIX_BITS = 150
ENTRY_BITS = 180  # binary places of a region operator's entries
CUT_BITS = 84  # Fock space is cut where about 2^-84 of a vector's norm is left

MAX_BYTES = 48 << 20
MAX_VALUES = 200_000
MAX_FORMAT_WORK = 15 * 10**8
FREE_WORK = 5 * 10**8  # in products of two matrix entries
WORK_PER_DOUBLE = 5_000

# ---------------------------------------------------------------------------------------------------------- refusals


class Unusable(Exception):
    """The file is not a certificate that this checker reads, or it is past a limit."""


class NotProved(Exception):
    """A check of the proof is false, or too close to call."""

    def __init__(self, check: str, meaning: str, undecided: bool = False) -> None:
        super().__init__(f"check {check} is {'undecided' if undecided else 'false'}: {meaning}")
        self.check, self.undecided = check, undecided


def need(condition: object, complaint: str) -> None:
    if not condition:
        raise Unusable(complaint)


def require(condition: bool, check: str, meaning: str) -> None:
    if not condition:
        raise NotProved(check, meaning)


def require_ordered(smaller: Interval, larger: Interval, check: str, meaning: str) -> None:
    (a, b), (c, d) = ends(smaller), ends(larger)
    if b > c:
        raise NotProved(check, meaning, undecided=a <= d)


# ----------------------------------------------------------------------------------------------------------- scalars


def enclose(x: Interval) -> Interval:
    """An interval around a fraction, an integer or a double."""
    if not isinstance(x, Fraction | int | float):
        return x
    numerator, denominator = x.as_integer_ratio()
    return iv.mpf(numerator) / iv.mpf(denominator)


def ends(x: Interval) -> Span:
    """The exact ends of a real interval. An exact number is both its ends."""
    if isinstance(x, Fraction | int | float):
        return Fraction(x), Fraction(x)
    if any(not mantissa and exponent for _, mantissa, exponent, _ in x._mpi_):  # how mpmath marks ±∞ and NaN
        raise NotProved("precision", "every number has a finite enclosure", undecided=True)
    low, high = (Fraction(*map(int, to_rational(end))) for end in x._mpi_)
    return low, high


def upper(x: Interval) -> Fraction:
    return ends(x)[1]


def fixed(x: Interval, places: int) -> int:
    """An integer within 2 of x·2^places."""
    low, high = (end * 2**places for end in ends(x))
    if high - low > 1:
        raise NotProved("precision", "the working precision suffices", undecided=True)
    return floor(low)


def log2(x: Interval) -> Interval:
    return iv.log(enclose(x)) / iv.ln2


def turn(angle: Interval) -> Interval:
    return iv.mpc(iv.cos(angle), iv.sin(angle))


def conjugate(z: Interval) -> Interval:
    return iv.mpc(z.real, -z.imag)


def square_modulus(z: Interval) -> Interval:
    return z.real**2 + z.imag**2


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


def continuity(s: Interval, symbols: int) -> Interval:
    """g(s) of Lemma 2."""
    s = enclose(s)
    return s * log2(symbols) + x_log_x(1 + s) - x_log_x(s)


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


# ---------------------------------------------------------------------------------------------------------- matrices


def dot(a: Iterable[int], b: Iterable[int]) -> int:
    return sum(map(mul, a, b))


def shifted(rows: Rows, by: int) -> Rows:
    """The entries times 2^by, rounded down."""
    if by == 0:
        return rows
    return [[x << by for x in row] for row in rows] if by > 0 else [[x >> -by for x in row] for row in rows]


def transposed(rows: Rows) -> Rows:
    return [list(column) for column in zip(*rows, strict=True)]


class Matrix:
    """Stands for a complex matrix within `error`·2^exponent of (real + i·imag)·2^exponent, in the Frobenius norm.

    Every operation returns a Matrix that stands for the exact result. The integers are cut to MATRIX_BITS bits, so the
    time depends on the shapes alone.
    """

    def __init__(self, real: Rows, imag: Rows, exponent: int, error: int) -> None:
        self.rows, self.columns = len(real), len(real[0])
        excess = max(error, *(max(map(abs, row)) for row in chain(real, imag))).bit_length() - MATRIX_BITS
        self.real, self.imag, self.exponent = shifted(real, -excess), shifted(imag, -excess), exponent + excess
        # Rounding moves each part of each entry by less than 1, and √(2·rows·columns) < rows + columns.
        self.error = (error >> excess) + 1 + self.rows + self.columns if excess > 0 else error << -excess

    @staticmethod
    def exact(real: Sequence[Sequence[Any]], imag: Sequence[Sequence[Any]] | None = None) -> Matrix:
        """From integers, fractions or doubles."""
        imag = imag or [[0] * len(real[0])] * len(real)
        top, bottom = max(max(map(abs, row)) for row in chain(real, imag)).as_integer_ratio()
        places = MATRIX_BITS + max(0, bottom.bit_length() - top.bit_length())

        def whole(rows: Sequence[Sequence[Any]]) -> Rows:
            return [[(a << places) // b for a, b in (x.as_integer_ratio() for x in row)] for row in rows]

        return Matrix(whole(real), whole(imag), -places, len(real) + len(real[0]))

    @staticmethod
    def enclosing(rows: Sequence[Sequence[Interval]]) -> Matrix:
        """From intervals: their lower ends, widened by the sum of all widths."""
        real, imag = ([[ends(getattr(z, part)) for z in row] for row in rows] for part in ("real", "imag"))
        width = sum((high - low for row in chain(real, imag) for low, high in row), Fraction(0))
        return Matrix.exact(*([[low for low, _ in row] for row in part] for part in (real, imag))).widened(width)

    @staticmethod
    def diagonal(entries: Sequence[Interval]) -> Matrix:
        row = Matrix.enclosing([entries])
        size = range(len(entries))
        real, imag = ([[part[0][i] if i == j else 0 for j in size] for i in size] for part in (row.real, row.imag))
        return Matrix(real, imag, row.exponent, row.error)

    @staticmethod
    def assembled(rows: int, columns: int, blocks: Sequence[tuple[int, int, Matrix]]) -> Matrix:
        """Zero, but for disjoint blocks, each given with its first row and column."""
        exponent = min(block.exponent for _, _, block in blocks)
        real, imag = ([[0] * columns for _ in range(rows)] for _ in range(2))
        for top, left, block in blocks:
            for whole, part in ((real, block.real), (imag, block.imag)):
                for i, row in enumerate(shifted(part, block.exponent - exponent), top):
                    whole[i][left : left + block.columns] = row
        return Matrix(real, imag, exponent, sum(block.error << (block.exponent - exponent) for _, _, block in blocks))

    def widened(self, by: Fraction) -> Matrix:
        return Matrix(self.real, self.imag, self.exponent, self.error + ceil(by / Fraction(2) ** self.exponent))

    def midpoint(self) -> Matrix:
        return Matrix(self.real, self.imag, self.exponent, 0)

    @cached_property
    def size(self) -> int:
        """At least the Frobenius norm of the integers."""
        return isqrt(sum(dot(row, row) for row in chain(self.real, self.imag))) + 1

    def norm(self) -> Span:
        """Bounds on the Frobenius norm."""
        unit = Fraction(2) ** self.exponent
        return (self.size - 1 - self.error) * unit, (self.size + self.error) * unit

    def adjoint(self) -> Matrix:
        return Matrix(transposed(self.real), transposed((-self).imag), self.exponent, self.error)

    def picked(self, rows: Sequence[int], columns: Sequence[int]) -> Matrix:
        """The entries at the given rows and columns, which may repeat."""
        real, imag = ([[part[i][j] for j in columns] for i in rows] for part in (self.real, self.imag))
        repeats = max(map(rows.count, set(rows))) * max(map(columns.count, set(columns)))
        return Matrix(real, imag, self.exponent, self.error * (isqrt(repeats - 1) + 1))

    def __neg__(self) -> Matrix:
        real, imag = ([[-x for x in row] for row in part] for part in (self.real, self.imag))
        return Matrix(real, imag, self.exponent, self.error)

    def __add__(self, other: Matrix) -> Matrix:
        assert (self.rows, self.columns) == (other.rows, other.columns)
        exponent = min(self.exponent, other.exponent)
        a, b = self.exponent - exponent, other.exponent - exponent
        real, imag = (
            [list(map(add, u, v)) for u, v in zip(shifted(x, a), shifted(y, b), strict=True)]
            for x, y in ((self.real, other.real), (self.imag, other.imag))
        )
        return Matrix(real, imag, exponent, (self.error << a) + (other.error << b))

    def __sub__(self, other: Matrix) -> Matrix:
        return self + -other

    def plus(self, scalar: Interval) -> Matrix:
        """self + scalar·1."""
        return self + Matrix.diagonal([scalar] * self.rows)

    def _product_error(self, other: Matrix) -> int:
        """The Frobenius norm is submultiplicative, for the matrix product and for the entrywise one."""
        return self.size * other.error + self.error * other.size + self.error * other.error

    def entrywise(self, other: Matrix) -> Matrix:
        assert (self.rows, self.columns) == (other.rows, other.columns)
        real, imag = [], []
        for a, b, c, d in zip(self.real, self.imag, other.real, other.imag, strict=True):
            real.append(list(map(sub, map(mul, a, c), map(mul, b, d))))
            imag.append(list(map(add, map(mul, a, d), map(mul, b, c))))
        return Matrix(real, imag, self.exponent + other.exponent, self._product_error(other))

    def scaled(self, factors: Sequence[Interval]) -> Matrix:
        """diag(factors)·self."""
        return self.entrywise(Matrix.enclosing([[x] for x in factors]).picked(range(len(factors)), [0] * self.columns))

    def times(self, other: Matrix, hermitian: bool = False) -> Matrix:
        """The product. If the exact product is known to be Hermitian, half is computed, and the error counts twice."""
        assert self.columns == other.rows
        columns = [
            (c, d, list(map(add, c, d))) for c, d in zip(transposed(other.real), transposed(other.imag), strict=True)
        ]
        real: Rows = []
        imag: Rows = []
        for i, (a, b) in enumerate(zip(self.real, self.imag, strict=True)):
            both = list(map(add, a, b))
            sums = [(dot(a, c), dot(b, d), dot(both, e)) for c, d, e in (columns[: i + 1] if hermitian else columns)]
            real.append([ac - bd for ac, bd, _ in sums])
            imag.append([total - ac - bd for ac, bd, total in sums])
            if hermitian:
                for j in range(i):
                    real[j].append(real[i][j])
                    imag[j].append(-imag[i][j])
        return Matrix(real, imag, self.exponent + other.exponent, self._product_error(other) * (1 + hermitian))

    def gram(self, weights: Sequence[Interval] | None = None) -> Matrix:
        """self†·diag(weights)·self, for real weights."""
        return self.adjoint().times(self if weights is None else self.scaled(weights), hermitian=True)

    def expectation(self, vectors: Matrix) -> Matrix:
        """vectors†·self·vectors, for a Hermitian self."""
        return vectors.adjoint().times(self.times(vectors), hermitian=True)

    def corner(self) -> Interval:
        """The real part of the first entry."""
        x = self.real[0][0]
        return iv.mpf([x - self.error, x + self.error]) * enclose(Fraction(2) ** self.exponent)


def require_positive(h: Matrix, check: str, meaning: str) -> None:
    """Prove that the Hermitian matrix which h stands for is positive definite.

    Let A be the integers of h, less `shift` on the diagonal, with one of each pair of mirrored entries read. A Cholesky
    factorisation in integers gives 2^MATRIX_BITS·A = LL† + D + E exactly. D ⪰ 0 holds the remainders of the square
    roots, and E those of the divisions, whose parts are below 2^MATRIX_BITS. So A ≻ −2n, and the exact matrix exceeds
    shift − 2n − 2·error = 0. A failure is called false only if a vector with a negative expectation shows it.
    """
    n, shift = h.rows, 2 * h.error + 2 * h.rows
    left = {i: (h.real[i][i] - shift) << MATRIX_BITS for i in range(n)}
    real: Rows = [[] for _ in range(n)]
    imag: Rows = [[] for _ in range(n)]
    pivots = []
    while left and min(left.values()) > 0:
        p = max(left, key=left.__getitem__)
        root = isqrt(left.pop(p))
        pivots.append((p, root))
        for i in left:
            a = ((h.real[i][p] << MATRIX_BITS) - dot(real[i], real[p]) - dot(imag[i], imag[p])) // root
            b = ((h.imag[i][p] << MATRIX_BITS) - dot(imag[i], real[p]) + dot(real[i], imag[p])) // root
            real[i].append(a)
            imag[i].append(b)
            left[i] -= a * a + b * b
    if not left:
        return
    x = {min(left, key=left.__getitem__): (1 << MATRIX_BITS, 0)}
    for c, (p, root) in reversed(list(enumerate(pivots))):  # solve L†x = 0
        a = sum(real[i][c] * u + imag[i][c] * v for i, (u, v) in x.items())
        b = sum(real[i][c] * v - imag[i][c] * u for i, (u, v) in x.items())
        x[p] = (-a // root, -b // root)
    u, v = ([[x.get(i, (0, 0))[part]] for i in range(n)] for part in range(2))
    raise NotProved(check, meaning, undecided=upper(h.expectation(Matrix(u, v, 0, 0)).corner()) >= 0)


def inverse(a: Matrix, check: str) -> Matrix:
    """If ‖1 − AX‖ ≤ e ≤ 1/2 for a guess X, then A⁻¹ = X(AX)⁻¹ is within 2e‖X‖ of X."""
    with mp.workprec(2 * MATRIX_BITS):
        guess = mp.matrix([list(map(mp.mpc, *rows)) for rows in zip(a.real, a.imag, strict=True)]) ** -1
        real, imag = (
            [[int(mp.ldexp(part(z), 3 * MATRIX_BITS)) for z in row] for row in guess.tolist()]
            for part in (mp.re, mp.im)
        )
    x = Matrix(real, imag, -3 * MATRIX_BITS - a.exponent, 0).midpoint()
    e = a.times(x).plus(-1).norm()[1]
    if 2 * e > 1:
        raise NotProved(check, "T has an inverse that can be enclosed", undecided=True)
    return x.widened(2 * e * x.norm()[1])


# ----------------------------------------------------------------------------------------------------------- reading

DECIMAL = re.compile(r"-?([0-9]+)(?:\.([0-9]+))?(?:[eE]([+-]?[0-9]{1,6}))?")
FRACTION = re.compile(r"-?([0-9]+)/([1-9][0-9]*)")
STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
WIDE_ESCAPE = re.compile(rb"\\u(?!00)")
BEYOND = Fraction(10**1000)  # stands for the infinite end of a band: no number in a file is as large


@dataclass(frozen=True)
class Node:
    """A JSON value and its place in the file. Each method reads it as one type, or refuses the file."""

    value: Any
    place: str

    def need(self, condition: object, what: str) -> None:
        need(condition, f"{self.place} must {what}")

    def __contains__(self, key: str) -> bool:
        self.need(isinstance(self.value, dict), "be an object")
        return key in self.value

    def __getitem__(self, key: str) -> Node:
        self.need(key in self, f"have the key {key}")
        return Node(self.value[key], f"{self.place}.{key}".removeprefix("the file."))

    def table(self, required: str, optional: str = "") -> Node:
        for key in required.split():
            self.need(key in self, f"have the key {key}")
        for key in self.value:
            self.need(key in f"{required} {optional}".split(), f"not have the key {key[:40]!a}")
        return self

    def one_of(self, keys: str) -> str:
        present = [key for key in keys.split() if key in self]
        self.need(len(present) == 1, f"have exactly one of {', '.join(keys.split())}")
        return present[0]

    def items(self, least: int, most: int | None = None) -> list[Node]:
        most = least if most is None else most
        amount = least if least == most else f"{least} to {most}"
        self.need(isinstance(self.value, list) and least <= len(self.value) <= most, f"be a list of length {amount}")
        return [Node(item, f"{self.place}[{i}]") for i, item in enumerate(self.value)]

    def word(self, *choices: str) -> str:
        self.need(self.value in choices, f"be {' or '.join(choices)}")
        return str(self.value)

    def text(self) -> str:
        self.need(isinstance(self.value, str) and len(self.value) <= 1000, "be text of at most 1,000 characters")
        self.need(not re.search("[\x7f\ud800-\udfff]", self.value), "hold neither U+007F nor a lone surrogate")
        return str(self.value)

    def number(self, least: int | None = None, most: int | None = None) -> Fraction:
        self.need(isinstance(self.value, str), "be a number in a string")
        if match := DECIMAL.fullmatch(self.value):
            digits, exponent = len(match[1]) + len(match[2] or ""), int(match[3] or 0)
        elif match := FRACTION.fullmatch(self.value):
            digits, exponent = max(len(match[1]), len(match[2])), 0
        else:
            raise Unusable(f"{self.place} must be a decimal or a fraction")
        self.need(digits <= 60 and abs(exponent) <= 400, "have at most 60 digits and an exponent within ±400")
        x = Fraction(self.value)
        self.need(least is None or x >= least, f"be at least {least}")
        self.need(most is None or x <= most, f"be at most {most}")
        return x

    def positive(self, most: int | None = None) -> Fraction:
        x = self.number(most=most)
        self.need(x > 0, "be positive")
        return x

    def whole(self, least: int, most: int) -> int:
        x = self.number(least, most)
        self.need(x.denominator == 1, "be a whole number")
        return x.numerator

    def point(self) -> Interval:
        return iv.mpc(*(enclose(part.number(-10, 10)) for part in self.items(2)))

    def moment(self) -> Span:
        low, high = (x.number(-(10**6), 10**6) for x in (self.items(2) if isinstance(self.value, list) else [self] * 2))
        self.need(low <= high, "have its lower end first")
        return low, high

    def bands(self) -> list[Span]:
        bands = [
            (-BEYOND if a.value == "-inf" else a.number(-30, 30), BEYOND if b.value == "inf" else b.number(-30, 30))
            for a, b in (band.items(2) for band in self.items(1, 64))
        ]
        self.need(all(a < b for a, b in bands), "have each low end below its high end")
        self.need(all(a[1] <= b[0] for a, b in pairwise(sorted(bands))), "not overlap")
        return bands

    def array(self, axes: int, *dtypes: str) -> Array:
        self.table("shape dtype base64")
        shape = [size.value for size in self["shape"].items(axes)]
        least, most = (1, 512) if axes == 2 else (0, 4096)
        self["shape"].need(all(type(x) is int and least <= x <= most for x in shape), f"hold {least} to {most}")
        rows, columns = [1, *shape][-2:]
        is_complex = self["dtype"].word("float64", *dtypes) == "complex128"
        doubles, text = rows * columns * (1 + is_complex), self["base64"].value
        try:
            data = base64.b64decode(text, validate=True)
        except (TypeError, ValueError):
            raise Unusable(f"{self.place}.base64 must be padded standard base64") from None
        self["base64"].need(
            len(data) == 8 * doubles and len(text) == (len(data) + 2) // 3 * 4, "fill the shape exactly"
        )
        self.need(all(isfinite(x) for (x,) in struct.iter_unpack("<d", data)), "hold no NaN or infinity")
        return Array(rows, columns, is_complex, data)

    def vector(self) -> list[Fraction]:
        return list(map(Fraction, self.array(1).parts()[0][0]))


@dataclass(frozen=True)
class Array:
    rows: int
    columns: int
    is_complex: bool
    data: bytes

    def parts(self) -> list[list[Sequence[float]]]:
        """The rows of the real part and, if there is one, of the imaginary part."""
        step = 1 + self.is_complex
        values, width = struct.unpack(f"<{len(self.data) // 8}d", self.data), step * self.columns
        return [[values[i * width + k : (i + 1) * width : step] for i in range(self.rows)] for k in range(step)]

    def matrix(self) -> Matrix:
        return Matrix.exact(*self.parts())


def decode(data: bytes) -> str:
    """The text of a file that is within the format's limits on size."""
    encoding = json.detect_encoding(data)
    is_utf8 = encoding.startswith("utf-8")
    need(len(data) <= (MAX_BYTES if is_utf8 else MAX_BYTES // 2), "the file is past the limit on size")
    data = data if is_utf8 else data.decode(encoding).encode()
    values = max(sum(map(data.count, b",:[{")), data.count(b'"') // 2)
    need(values <= MAX_VALUES and data.count(b"\\") <= 2 * 10**6, "the file is past the limit on values or escapes")
    need(len(data) + 64 * values <= MAX_BYTES, "the file is past the limit on size")
    strings = (match[0] for match in STRING.finditer(data))
    wide = sum(len(string) for string in strings if not string.isascii() or WIDE_ESCAPE.search(string))
    need(wide <= 1 << 20, "the file is past the limit on text that is not ASCII")
    return data.decode("utf-8-sig")


def parse(data: bytes) -> Node:
    """The `signed` part of a certificate, after the checks that do not depend on its protocol."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            need(key not in table, f"duplicate key {key[:40]!a}")
            table[key] = value
        return table

    def integer(text: str) -> int:
        need(re.fullmatch("[0-9]{1,9}", text), f"the JSON number {text[:40]} is not the size of an array")
        return int(text)

    try:
        text = decode(data)
        value = json.loads(
            text, object_pairs_hook=unique, parse_int=integer, parse_float=integer, parse_constant=integer
        )
    except RecursionError:  # shallower nesting fails below, where every level has a fixed type
        raise Unusable("the file is nested more deeply than the limit") from None
    except ValueError as error:
        raise Unusable(f"the file is not JSON: {error}") from None
    root = Node(value, "the file")
    root["signed"]["format"].word("qkd-certificate/1", "qkd-certificate/2")
    for signature in root.table("signed signatures")["signatures"].items(0, 64):
        for line in signature.table("sshsig")["sshsig"].items(0, 100):
            line.text()
    return root["signed"].table("format statement claim witness")


def read_source(source: Node) -> tuple[list[Interval], list[Interval]]:
    """The amplitudes α_i and their probabilities."""
    kind = source["constellation"].word("psk", "qam", "custom")
    if kind == "psk":
        states = source.table("constellation states amplitude")["states"].whole(2, 64)
        amplitude = enclose(source["amplitude"].positive(10))
        return [amplitude * turn(2 * iv.pi * k / states) for k in range(states)], [iv.mpf(1) / states] * states
    if kind == "qam":
        scale = source.one_of("amplitude mean_photons")
        states = source.table(f"constellation states shaping {scale}")["states"].whole(4, 64)
        source["states"].need(states in (4, 16, 36, 64), "be 4, 16, 36 or 64")
        photons = source[scale].positive(10) ** 2 if scale == "amplitude" else source[scale].positive(100)
        side, shaping = isqrt(states), source["shaping"].number(0, 2)
        grid = list(product(range(1 - side, side, 2), repeat=2))
        weights = [iv.exp(enclose(-shaping * (x * x + y * y))) for x, y in grid]
        total = sum(weights)
        mean = sum(w * (x * x + y * y) for w, (x, y) in zip(weights, grid, strict=True)) / total
        return [iv.sqrt(enclose(photons) / mean) * iv.mpc(x, y) for x, y in grid], [w / total for w in weights]
    points = [
        point.point() for point in source.table("constellation points probabilities", "states")["points"].items(2, 64)
    ]
    probabilities = [p.positive(1) for p in source["probabilities"].items(len(points))]
    source["probabilities"].need(sum(probabilities) == 1, "sum to exactly 1")
    if "states" in source:
        source["states"].whole(len(points), len(points))
    return points, list(map(enclose, probabilities))


def read_key_map(key_map: Node) -> Sectors | Grid:
    if key_map.one_of("sectors x_bands") == "x_bands":
        grid = Grid(key_map.table("x_bands p_bands")["x_bands"].bands(), key_map["p_bands"].bands())
        key_map.need(2 <= grid.regions <= 64, "have 2 to 64 regions")
        return grid
    key_map.table("sectors rotation_degrees postselect_amplitude postselect_phase")
    regions, margin = key_map["sectors"].whole(2, 64), key_map["postselect_phase"].number(0)
    key_map["postselect_phase"].need(margin * regions < ends(+iv.pi)[0], "be below π/sectors")
    radius = key_map["postselect_amplitude"].number(0, 10)
    return Sectors(regions, key_map["rotation_degrees"].number(-360, 360), radius, margin)


def read_transmittance(channel: Node) -> Interval:
    kind = channel.one_of("distance_km loss_db transmittance")
    channel.table(f"{kind} excess_noise" + " attenuation_db_per_km" * (kind == "distance_km"))
    if kind == "transmittance":
        return enclose(channel[kind].positive(1))
    loss = channel[kind].number(0) * (channel["attenuation_db_per_km"].number(0) if kind == "distance_km" else 1)
    channel.need(loss <= 200, "lose at most 200 dB")
    return iv.exp(-iv.log(10) * enclose(loss) / 10)


def read_record(data: Node) -> None:
    """The optional `data` table, which proves nothing."""
    data.table("sha256", "file samples confidence vacuum_variance")
    data["sha256"].need(re.fullmatch("[0-9a-f]{64}", data["sha256"].text()), "be 64 lower-case hexadecimal digits")
    if "file" in data:
        data["file"].text()
    if "samples" in data:
        data["samples"].whole(1, 10**18)
    if "confidence" in data:
        data["confidence"].need(data["confidence"].positive() < 1, "be below 1")
    if "vacuum_variance" in data:
        data["vacuum_variance"].positive()


class Link:
    """A dmcv statement. `moments` holds the low and high ends of ⟨n⟩_i and ⟨n²⟩_i before the detector."""

    def __init__(self, statement: Node) -> None:
        known = statement["protocol"].value == "dmcv"
        need(known, "the second checker knows only the protocol dmcv; use certify verify for the others")
        origin = statement.one_of("channel measured")
        statement.table(f"protocol source detector key_map reconciliation proof {origin}", "title data")
        if "title" in statement:
            statement["title"].text()
        if "data" in statement:
            read_record(statement["data"])
        self.sent, self.probabilities = read_source(statement["source"])
        self.key_map = read_key_map(statement["key_map"])
        detector = statement["detector"].table("efficiency electronic_noise")
        self.efficiency, self.noise = detector["efficiency"].positive(1), detector["electronic_noise"].number(0, 10)

        reconciliation = statement["reconciliation"]
        cost = reconciliation.one_of("efficiency leak")
        self.direct = reconciliation.table(f"direction {cost}")["direction"].word("reverse", "direct") == "direct"
        self.stated_leak = reconciliation[cost].number(0, 100) if cost == "leak" else None
        self.code_efficiency = reconciliation[cost].number(0, 1) if cost == "efficiency" else None

        self.reduction = statement["proof"].table("reduction cutoff")["reduction"].word("weight", "tail")
        self.cutoff = statement["proof"]["cutoff"].whole(1, 100)
        self.signals, self.levels = len(self.sent), self.cutoff + 1
        self.size = self.signals * self.levels
        self.symbols = self.signals if self.direct else self.key_map.regions
        self.commutes = self.direct and self.key_map.covers_plane()
        need(self.size <= 512, "states·(cutoff + 1) is past the limit of 512")

        self.simulated = origin == "channel"
        self.moments: list[list[tuple[Interval, Interval]]] = []
        self.received: list[Interval] = []
        self.measured: list[tuple[Interval, Span, Span]] = []
        self.counts: list[list[int]] = []
        if self.simulated:
            transmittance = read_transmittance(statement["channel"])
            n = self.thermal = transmittance * enclose(statement["channel"]["excess_noise"].number(0, 10)) / 2
            self.received = [iv.sqrt(transmittance) * alpha for alpha in self.sent]
            self.moments = [[(n, n), (n + 2 * n**2, n + 2 * n**2)]] * self.signals
        else:
            for signal in statement["measured"].items(self.signals):
                self._read_signal(signal)
        brightest = max(upper(square_modulus(z)) for z in self.sent + self.received)
        need(4 * brightest <= 21**2, "an amplitude, sent or received, is past the limit of 10")

    def _read_signal(self, signal: Node) -> None:
        signal.table("centre n n2" + " counts" * (self.stated_leak is None), "counts")
        centre, first, second = signal["centre"].point(), signal["n"].moment(), signal["n2"].moment()
        if "counts" in signal:
            self.counts.append([x.whole(0, 10**18) for x in signal["counts"].items(self.key_map.regions + 1)])
            signal["counts"].need(any(self.counts[-1]), "not all be 0")
        eta, nu = self.efficiency, self.noise
        n = [(m - nu) / eta for m in first]
        n2 = [(m2 - 2 * nu**2 - nu - (4 * nu + 1 - eta) * (m1 - nu)) / eta**2 for m1 in first for m2 in second]
        least = max(n[0], Fraction(0))
        k = floor(least)
        possible = n[1] >= 0 and (n[1] > 0 or min(n2) <= 0) and max(n2) >= (2 * k + 1) * least - k * (k + 1)
        signal.need(possible, "have moments that some state can give")
        self.measured.append((centre, first, second))
        self.received.append(centre / iv.sqrt(enclose(eta)))
        self.moments.append([(n[0], n[1]), (min(n2), max(n2))])


class Witness:
    """The witness of a link, with every size checked against the link's."""

    def __init__(self, witness: Node, link: Link) -> None:
        weight = link.reduction == "weight"
        witness.table("duals" + " weight_duals" * weight, "" if link.simulated else "channel")
        self.ladders, self.channel = [], None
        if weight:
            self.ladders = [[w.number() for w in row.items(3)] for row in witness["weight_duals"].items(link.signals)]
        if "channel" in witness:
            keys = "transmittance phase thermal_photons"
            self.channel = [witness["channel"].table(keys)[key].number() for key in keys.split()]
        dual = witness["duals"].items(1)[0].table("minorants y Y" + " y_s u" * weight)
        self.y, encoded = dual["y"].vector(), dual["Y"].array(2)
        self.y_s, self.u = (dual[key].number() if weight else Fraction(0) for key in ("y_s", "u"))
        minorants = dual["minorants"].items(1, 256)
        for minorant in minorants:
            minorant.table("B t V d epsilon" + " kappa s0" * (not weight))
            self.B, self.t = minorant["B"].array(2, "complex128"), minorant["t"].vector()
            self.V = [block.array(2, "complex128") for block in minorant["V"].items(1, 64)]
            self.d = [block.vector() for block in minorant["d"].items(1, 64)]
            self.epsilon = minorant["epsilon"].number()
            self.kappa, self.s0 = (Fraction(0) if weight else minorant[key].number() for key in ("kappa", "s0"))

        require(len(minorants) == 1, "counts", "there is one minorant for each announcement")
        require(len(self.y) == 2 * link.signals, "counts", "there is one multiplier for each observable")
        require(len(self.V) == len(self.d) == link.symbols, "blocks", "there is one V_z and one d_z for each effect")
        agree = self.B.columns == link.size >= self.B.rows == len(self.t) and all(
            v.columns == self.B.rows and v.rows == len(d) <= link.size for v, d in zip(self.V, self.d, strict=True)
        )
        require(agree, "shapes", "the sizes of B, t, V_z and d_z agree")
        require(encoded.rows == encoded.columns == link.signals, "Y shape", "Y has the size of τ_A")
        h, index = encoded.parts()[0], range(link.signals)

        def entry(a: int, b: int) -> Interval:
            if a > b:
                return conjugate(entry(b, a))
            return iv.mpc(enclose(h[b][a]), enclose(h[a][b] if a < b else 0))

        self.Y = [[entry(a, b) for b in index] for a in index]


# ------------------------------------------------------------------------------------------------------------ optics
#
# I_kl = ∫ ζ^k ζ̄^l e^(−|ζ|²) d²ζ/π over a region, and G_s = ⌊s/2⌋!. A key map's `integrals` yields, for each region
# divided by √variance, the real and imaginary parts of 2^ENTRY_BITS·I_kl/G_(k+l), each to within 2^10. The quotient
# itself is at most Γ(s/2 + 1)/G_s < 2^7 in modulus, because the limits keep s = k + l below 2^13.


def factorials(length: int) -> list[int]:
    return list(accumulate(range(1, length), mul, initial=1))


def gaussian_moments(band: Span, variance: Interval, length: int) -> list[Interval]:
    """∫ x^a e^(−x²) dx/(√π G_a) over the band divided by √variance, for a < length. Each is in [−1, 1]."""
    primitives = []
    for edge in band:
        if abs(edge) == BEYOND:
            x, boundary, start = iv.mpf(0), iv.mpf(0), iv.mpf(1 if edge > 0 else -1) / 2
        else:
            x = enclose(edge) / iv.sqrt(variance)
            boundary, start = iv.exp(-(x**2)) / (2 * iv.sqrt(iv.pi)), erf(x) / 2
        values = [start, -boundary]
        for a in range(2, length):  # by parts
            boundary *= x
            values.append(values[a - 2] * (a - 1) / 2 - boundary)
        primitives.append(values)
    g = factorials(length)
    return [(primitives[1][a] - primitives[0][a]) / g[a // 2] for a in range(length)]


@dataclass(frozen=True)
class Sectors:
    regions: int
    rotation: Fraction
    radius: Fraction
    margin: Fraction

    def covers_plane(self) -> bool:
        return self.radius == self.margin == 0

    def work(self, rows: int, columns: int) -> int:
        return 10**6 + self.regions * (rows + columns) * 4000

    def integrals(self, variance: Interval, rows: int, columns: int) -> Iterator[tuple[Rows, Rows]]:
        """I_kl = 2 ∫ r^(k+l+1) e^(−r²) dr × ∫ e^(i(k−l)θ) dθ/2π."""
        moments = gaussian_moments((self.radius, BEYOND), variance, rows + columns)
        radial = [  # G_(s+1)/G_s is (s + 1)/2 for an odd s, and else 1
            fixed(2 * iv.sqrt(iv.pi) * moment * ((s + 1) // 2 if s % 2 else 1), ENTRY_BITS)
            for s, moment in enumerate(moments[1:])
        ]
        half = iv.pi / self.regions - enclose(self.margin)
        for z in range(self.regions):
            centre = 2 * iv.pi * enclose(Fraction(z, self.regions) + self.rotation / 360)
            start, stop = [iv.mpc(1), turn(centre - half)], [iv.mpc(1), turn(centre + half)]
            angular = {0: (fixed(half / iv.pi, ENTRY_BITS), 0)}
            for j in range(1, max(rows, columns)):
                for powers in (start, stop):
                    powers.append(powers[(j + 1) // 2] * powers[j + 1 - (j + 1) // 2])
                chord, scale = stop[j] - start[j], 2 * iv.pi * j
                a, b = fixed(chord.imag / scale, ENTRY_BITS), fixed(-chord.real / scale, ENTRY_BITS)
                angular[j], angular[-j] = (a, b), (a, -b)
            real, imag = (
                [[radial[k + m] * angular[k - m][part] >> ENTRY_BITS for m in range(columns)] for k in range(rows)]
                for part in range(2)
            )
            yield real, imag


@dataclass(frozen=True)
class Grid:
    x_bands: list[Span]
    p_bands: list[Span]

    @property
    def regions(self) -> int:
        return len(self.x_bands) * len(self.p_bands)

    def covers_plane(self) -> bool:
        return all(sum(b - a for a, b in bands) == 2 * BEYOND for bands in (self.x_bands, self.p_bands))

    def work(self, rows: int, columns: int) -> int:
        s = rows + columns
        edges = [ceil(x * x) for band in self.x_bands + self.p_bands for x in band if abs(x) < BEYOND]
        return sum(600 * (4 * x + 300 + 2 * s) for x in edges) + self.regions * s * (rows * columns + 2 * s) * (
            2 + s // 120
        )

    def integrals(self, variance: Interval, rows: int, columns: int) -> Iterator[tuple[Rows, Rows]]:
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
            yield real, imag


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
    key_map: Sectors | Grid, variance: Interval, transmittance: Fraction, rows: int, columns: int
) -> Iterator[Matrix]:
    """⟨k|R_z|l⟩ for k < rows and l < columns: a pure loss, then an ideal detector with regions divided by √variance.

    The ideal entries are G_(k+l)/√(k! l!) ≤ 1 times the integrals, so within 2^11 units. The loss sums fewer than 2^13
    of them with weights whose total is at most 1 and whose errors are below 2^10, which leaves less than 2^24 units.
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

    for real, imag in key_map.integrals(variance, rows, columns):
        yield Matrix(finished(real), finished(imag), -ENTRY_BITS, (rows + columns) << 24)


def fock_length(displacements: Sequence[Interval], cutoff: int) -> int:
    """A guess at the Fock levels needed, from |⟨N+j|D(β)|N⟩|² ≤ C(N+j, j) |β|^(2j)/j!. Nothing rests on it."""
    x = Fraction(ceil(64 * max(upper(square_modulus(beta)) for beta in displacements)), 64)
    term, j = Fraction(1), 0
    while term * 4**CUT_BITS > 1:
        j += 1
        term *= x * (cutoff + j) / j**2
    return cutoff + j + 1


def displaced_basis(beta: Interval, cutoff: int, length: int) -> tuple[Matrix, Fraction]:
    """The first levels of the columns |n_β⟩ = (a† − β̄)^n |β⟩/√n!, and a bound on the Frobenius norm of the rest."""
    roots = [iv.sqrt(k) for k in range(length)]
    column = [iv.mpc(iv.exp(-square_modulus(beta) / 2))]
    for k in range(1, length):
        column.append(column[-1] * beta / roots[k])
    columns, bar = [column], conjugate(beta)
    for n in range(1, cutoff + 1):
        below, factor = [iv.mpc(0), *column], 1 / roots[n]
        column = [(below[k] * roots[k] - column[k] * bar) * factor for k in range(length)]
        columns.append(column)
    lost = cutoff + 1 - sum(square_modulus(z) for column in columns for z in column)
    return Matrix.enclosing(list(zip(*columns, strict=True))), upper(iv.sqrt(enclose(upper(lost))))


def reach(length: int) -> tuple[int, Fraction]:
    """A level L, and a bound on ‖R_(≥L, <K)‖² for K = length and any region operator R.

    R = ∫ w(ζ)|ζ⟩⟨ζ| d²ζ/π with 0 ≤ w ≤ 1. Split the plane at |ζ|² = x. By Cauchy-Schwarz, the outer part has norm at
    most √Pr(J < K) on the levels below K, and the inner part at most √Pr(J > L) on those from L, for a Poisson J of
    mean x. Chernoff's bound on the tail from j outwards is e^(j−x) (x/j)^j.
    """

    def tail(x: int, j: int) -> Fraction:
        return upper(iv.exp(j - x) * (iv.mpf(x) / j) ** j)

    small = Fraction(1, 2**CUT_BITS)
    x = next(x for x in count(length + 8, 8) if tail(x, length) < small)
    return next(j for j in count(x + 8, 8) if tail(x, j) < small), 4 * small


class Optics:
    """The operators of a link, in the basis |i⟩|n_βi⟩. Making one only chooses where to cut Fock space."""

    def __init__(self, link: Link) -> None:
        self.link, self.coupled = link, link.reduction == "tail" and not link.commutes
        self.length = fock_length(link.received, link.cutoff)
        self.reach, self.escape = reach(self.length) if self.coupled else (self.length, Fraction(0))

    @cached_property
    def bases(self) -> list[tuple[Matrix, Fraction]]:
        return [displaced_basis(beta, self.link.cutoff, self.length) for beta in self.link.received]

    def lift(self, y: Matrix) -> Matrix:
        """Π(Y ⊗ 1)Π. The overlaps ⟨m_βi|n_βj⟩ are inner products of the cut vectors, plus those of the rest."""
        link = self.link
        placed = [(0, i * link.levels, basis) for i, (basis, _) in enumerate(self.bases)]
        overlaps = Matrix.assembled(self.length, link.size, placed).gram()
        signal = [k // link.levels for k in range(link.size)]
        return y.picked(signal, signal).entrywise(overlaps.widened(sum((e * e for _, e in self.bases), Fraction(0))))

    def _block(self, operator: Matrix, signal: int, kappa: Fraction) -> Matrix:
        """One signal's block of ΠRΠ, less CC†/κ under the tail reduction, where CC† = ΠR²Π − (ΠRΠ)².

        As 0 ⪯ R ⪯ 1, cutting the basis changes ΠRΠ and ΠR²Π by at most twice the norm lost.
        """
        basis, lost = self.bases[signal]
        image = operator.times(basis)
        inside = image.picked(range(self.length), range(basis.columns))
        block = basis.adjoint().times(inside, hermitian=True).widened(2 * lost)
        if not self.coupled:
            return block
        square = image.gram().widened(2 * lost + basis.columns * self.escape)
        return block - (square - block.gram()).scaled([1 / kappa] * block.rows)

    def effects(self, kappa: Fraction) -> Iterator[Matrix]:
        """For each key symbol, the right side of (W1) or (T1) without ε."""
        link = self.link
        loss = link.efficiency / (1 + link.noise)
        operators = region_operators(link.key_map, enclose(1 + link.noise), loss, self.reach, self.length)

        def placed(blocks: dict[int, Matrix]) -> Matrix:
            corners = [(i * link.levels, i * link.levels, block) for i, block in blocks.items()]
            return Matrix.assembled(link.size, link.size, corners)

        if link.commutes:
            return (placed({z: Matrix.diagonal([1] * link.levels)}) for z in range(link.signals))
        if link.direct:
            kept = sum(operators, next(operators))
            return (placed({z: self._block(kept, z, kappa)}) for z in range(link.signals))
        return (placed({i: self._block(operator, i, kappa) for i in range(link.signals)}) for operator in operators)

    def outcomes(self) -> list[list[Interval]]:
        """p(z|i). A simulated ζ/√variance is an ideal detector's outcome on a coherent state."""
        link = self.link
        if not link.simulated:
            return [[enclose(Fraction(x, sum(counts))) for x in counts[:-1]] for counts in link.counts]
        variance = enclose(1 + link.noise) + enclose(link.efficiency) * link.thermal
        means = [beta * iv.sqrt(enclose(link.efficiency) / variance) for beta in link.received]
        length = fock_length(means, 0)
        states = [displaced_basis(mean, 0, length) for mean in means]
        by_region = [
            [operator.expectation(state).widened(2 * lost).corner() for state, lost in states]
            for operator in region_operators(link.key_map, variance, Fraction(1), length, length)
        ]
        return [list(row) for row in zip(*by_region, strict=True)]


# --------------------------------------------------------------------------------------------------------- the proof


def estimate_work(link: Link, witness: Witness, optics: Optics) -> int:
    """About how long the proof takes, counted in products of two matrix entries."""
    n, r, levels, length = link.size, witness.B.rows, link.levels, optics.length
    work = 2 * n * n * (n + length + r) + link.signals * (length * levels * 5000 + link.symbols * 6000)
    for block in witness.V:
        work += block.rows * (6 * r * r + 2 * block.rows * r + block.rows**2 + 3 * r * n + 3 * n * n) + n * n * (
            n + 150
        )
    if link.reduction == "tail":
        work += 5 * n**3 + 600 * link.signals**3

    def operators(rows: int, columns: int, vectors: int, lossy: bool) -> int:
        each = rows * columns * (40 + 3 * columns * lossy) + link.signals * rows * vectors * (
            3 * columns + 3 * vectors + 60
        )
        return (
            link.key_map.work(rows, columns) + link.key_map.regions * each + rows * columns * (100 + rows * rows // 500)
        )

    if not link.commutes:
        work += operators(optics.reach, length, levels, link.efficiency < 1 or link.noise > 0)
    if link.simulated and link.stated_leak is None:
        coherent = fock_length(link.received, 0)
        work += operators(coherent, coherent, 1, False) + link.signals * coherent * 5000
    return work


def require_affordable(link: Link, witness: Witness, optics: Optics) -> None:
    n = link.size
    need((link.symbols + 2) * n * n * (n + 100) <= MAX_FORMAT_WORK, "the work is past the format's limit")
    allowed = FREE_WORK + WORK_PER_DOUBLE * sum(len(array.data) // 8 for array in (witness.B, *witness.V))
    work = estimate_work(link, witness, optics)
    need(work <= allowed, f"the work, {work:,} products, is past the limit of {allowed:,} for a witness of this size")


def worst_case(multipliers: Sequence[Fraction], spans: Sequence[tuple[Interval, Interval]]) -> Interval:
    """⟨y, γ⟩⁺."""
    return sum(enclose(y) * enclose(high if y >= 0 else low) for y, (low, high) in zip(multipliers, spans, strict=True))


def statistics_term(link: Link, witness: Witness) -> Interval:
    """Tr τ_A Y − ⟨y, γ⟩⁺, which both theorems share."""
    total, roots = iv.mpf(0), [iv.sqrt(p) for p in link.probabilities]
    for (i, a), (j, b) in product(enumerate(link.sent), repeat=2):
        overlap = iv.exp(-square_modulus(a - b) / 2) * turn((conjugate(b) * a).imag)  # ⟨α_j|α_i⟩
        total += roots[i] * roots[j] * (overlap * witness.Y[j][i]).real
    for i, p in enumerate(link.probabilities):
        total -= p * worst_case(witness.y[2 * i : 2 * i + 2], link.moments[i])
    return total


def penalty(witness: Witness, signal: int, n: int) -> Fraction:
    """q_i(n)."""
    return witness.y[2 * signal] * n + witness.y[2 * signal + 1] * n * n


def minorant(witness: Witness, effects: Iterable[Matrix], check: str) -> Matrix:
    """M of Lemma 1, after proving (E1) and Q_z ⪯ effect + ε.

    The lemma holds for any exact isometry U. One Newton step takes V to a nearer X, and U is the polar factor of X.
    Their distance is that of X's singular values from 1, so at most ‖X†X − 1‖, which is computed.
    """
    require(witness.epsilon >= 0, "epsilon", "ε ≥ 0")
    require(all(x > 0 for x in chain(witness.t, *witness.d)), "spectra", "t and every d_z are positive")
    b, starts = witness.B.matrix(), list(accumulate((block.rows for block in witness.V), initial=0))
    v = Matrix.assembled(
        starts[-1], b.rows, [(k, 0, block.matrix()) for k, block in zip(starts, witness.V, strict=False)]
    )
    defect = v.gram().plus(-1)
    if 2 * defect.norm()[1] > 1:
        raise NotProved("isometry", "‖V†V − 1‖ ≤ 1/2", undecided=2 * defect.norm()[0] <= 1)
    x = v.times(defect.scaled([Fraction(-1, 2)] * b.rows).plus(1)).midpoint()
    distance = x.gram().plus(-1).norm()[1]
    require(distance < 1, "isometry", "V has full rank")
    u = x.widened(distance)
    blocks = [u.picked(range(start, stop), range(b.rows)) for start, stop in pairwise(starts)]
    for z, (block, d) in enumerate(zip(blocks, witness.d, strict=True)):
        require_positive(Matrix.diagonal(d) - block.adjoint().gram(witness.t), "E1", f"U_z t U_z† ⪯ d_z for z = {z}")
    m = b.gram(list(map(log2, witness.t)))
    for z, (block, d, effect) in enumerate(zip(blocks, witness.d, effects, strict=True)):
        a = block.times(b)
        require_positive(effect.plus(witness.epsilon) - a.gram(), check, f"Q_z fits under the effect for z = {z}")
        m -= a.gram(list(map(log2, d)))
    return m


def outside_weight(link: Link, witness: Witness) -> Fraction:
    """W of Lemma 3. Raising it to 0 is safe, and no state has more than 1."""
    total, top = iv.mpf(0), link.cutoff
    for p, moments, (w0, w1, w2) in zip(link.probabilities, link.moments, witness.ladders, strict=True):
        above = all(w0 + w1 * n + w2 * n * n >= (n > top) for n in range(top + 2))
        require(above, "W dual", "w₀ + w₁n + w₂n² is at least 0 up to the cutoff, and at least 1 just past it")
        require(w2 >= 0 and w1 + (2 * top + 3) * w2 >= 0, "W dual slope", "w₁n + w₂n² does not fall past the cutoff")
        total += p * (enclose(w0) + worst_case((w1, w2), moments))
    return min(max(upper(total), Fraction(0)), Fraction(1))


def weight_reduction(link: Link, witness: Witness, optics: Optics) -> dict[str, Interval]:
    """Theorem W."""
    weight = outside_weight(link, witness)
    require(all(y >= 0 for y in witness.y), "signs", "no multiplier of an unbounded observable is negative")
    y = Matrix.enclosing(witness.Y)
    for signed in (y, -y):
        require_positive(signed.plus(witness.y_s), "W2", "−y_s ⪯ Y ⪯ y_s")
    m = minorant(witness, optics.effects(witness.kappa), "W1")
    diagonal = [penalty(witness, i, n) - witness.u for i in range(link.signals) for n in range(link.levels)]
    require_positive(m - optics.lift(y) + Matrix.diagonal(diagonal), "W3", "M − lift(Y) − u + Σ y_j Γ_j ⪰ 0")

    r = iv.sqrt(enclose(2 * weight - weight**2))
    correction = iv.mpf(0) if link.commutes else continuity(r, link.symbols)
    entropy = statistics_term(link, witness) - 2 * r * enclose(witness.y_s) - correction
    entropy += enclose(min(witness.u, witness.u * (1 - weight))) - continuity(
        link.symbols * witness.epsilon, link.symbols
    )
    return {"entropy": entropy, "weight": weight, "correction": correction}


def tail_reduction(link: Link, witness: Witness, optics: Optics) -> dict[str, Interval]:
    """Theorem T. With G = lift(T⁻¹) ≻ 0, (T4) says K + G⁻¹ ⪰ 0, and is proved as the congruent GKG + G ≻ 0."""
    require(witness.kappa > 0 and witness.s0 > 0, "tail constants", "κ > 0 and s₀ > 0")
    signals, past = range(link.signals), link.levels
    rising = all(
        witness.y[2 * i + 1] >= 0 and penalty(witness, i, past + 1) >= penalty(witness, i, past) for i in signals
    )
    require(rising, "T2", "q_i(n) does not fall past the cutoff")
    m = minorant(witness, optics.effects(witness.kappa), "T1")
    slope = link.symbols * log2(link.symbols * (1 + 1 / witness.s0))  # b|Z|
    theta = [enclose(penalty(witness, i, past)) - slope * enclose(witness.kappa) for i in signals]
    t = Matrix.diagonal(theta) - Matrix.enclosing(witness.Y)
    require_positive(t, "T3", "T ≻ 0")
    k = m + Matrix.diagonal([enclose(penalty(witness, i, n)) - theta[i] for i in signals for n in range(past)])
    g = optics.lift(inverse(t, "T4"))
    require_positive(k.expectation(g) + g, "T4", "M + Σ |i⟩⟨i| ⊗ (q_i(n) − θ_i) + lift(T⁻¹)⁻¹ ⪰ 0")
    return {"entropy": statistics_term(link, witness) - log2(1 + witness.s0) - slope * enclose(witness.epsilon)}


def leak(link: Link, optics: Optics) -> Interval:
    """p_pass (H(key) − β_EC I(X:Z)), from p_pass H = p_pass log p_pass − Σ q log q, which needs no division."""
    if link.stated_leak is not None:
        return link.stated_leak
    joint = [[p * x for x in row] for p, row in zip(link.probabilities, optics.outcomes(), strict=True)]

    def entropy(weights: list[Interval]) -> Interval:
        return x_log_x(sum(weights)) - sum(map(x_log_x, weights))

    alice, bob = entropy(list(map(sum, joint))), entropy(list(map(sum, zip(*joint, strict=True))))
    information = alice + bob - entropy(list(chain(*joint)))
    return (alice if link.direct else bob) - enclose(link.code_efficiency) * information


def prove_consistency(link: Link, witness: Witness) -> bool:
    """Whether a state is known to fit the moments. A channel that is named and does not fit is a refusal."""
    if witness.channel is None:
        return link.simulated
    transmittance, phase, thermal = witness.channel
    require(0 <= transmittance <= 1 and thermal >= 0, "channel", "0 ≤ η ≤ 1 and n̄ ≥ 0")
    gain = iv.sqrt(enclose(transmittance * link.efficiency)) * turn(enclose(phase))
    variance = enclose(1 + link.noise + link.efficiency * thermal)
    for i, (alpha, (centre, *spans)) in enumerate(zip(link.sent, link.measured, strict=True)):
        offset = square_modulus(gain * alpha - centre)
        second, fourth = offset + variance, offset**2 + 4 * offset * variance + 2 * variance**2  # of |ζ − centre|
        for value, (low, high) in zip((second - 1, fourth - 3 * second + 1), spans, strict=True):
            for a, b in ((low, value), (value, high)):
                require_ordered(a, b, "consistency", f"the named channel gives the measured moments of signal {i}")
    return True


def decimal(x: Fraction, rounding: str) -> str:
    """Twelve significant digits."""
    value = Context(prec=12, rounding=rounding).divide(Decimal(x.numerator), Decimal(x.denominator))
    return format(value, f".{max(0, 11 - value.adjusted())}f" if value.adjusted() > -30 else ".11e") if x else "0"


def recheck(data: bytes) -> dict[str, Any]:
    """Prove the claim of a certificate and return the verdict, or raise NotProved or Unusable."""
    saved, iv.prec = iv.prec, SCALAR_BITS
    try:
        signed = parse(data)
        link = Link(signed["statement"])
        signed["claim"].table("key_rate unit")["unit"].word("bits per pulse")
        rate = signed["claim"]["key_rate"].number()
        witness, optics = Witness(signed["witness"], link), Optics(link)
        require_affordable(link, witness, optics)

        consistent = prove_consistency(link, witness)
        bounds = (weight_reduction if link.reduction == "weight" else tail_reduction)(link, witness, optics)
        entropy = bounds.pop("entropy")
        require_ordered(entropy, log2(link.symbols), "ceiling", "the entropy bound is at most log|Z|")
        bounds["leak"] = leak(link, optics)
        surplus = entropy - enclose(bounds["leak"])
        require_ordered(rate, surplus, "claim", "the claimed rate is at most the entropy minus the leak")
        return {
            "proved": True,
            "key_rate": decimal(rate, ROUND_FLOOR),
            "entropy": decimal(ends(entropy)[0], ROUND_FLOOR),
            **{name: decimal(upper(value), ROUND_CEILING) for name, value in bounds.items()},
            "unit": "bits per pulse",
            "reduction": link.reduction,
            "consistent": consistent,
            "signature": "unchecked",
            "check": None,
        }
    finally:
        iv.prec = saved


# ------------------------------------------------------------------------------------------------------- the command


def recheck_file(path: str) -> tuple[int, dict[str, Any]]:
    """The exit status and the verdict."""
    try:
        with open(path, "rb") as file:
            return 0, recheck(file.read(MAX_BYTES + 1))
    except NotProved as refusal:
        return 1, {"proved": False, "error": str(refusal), "check": refusal.check, "undecided": refusal.undecided}
    except Unusable as refusal:
        complaint = str(refusal)
    except OSError as error:
        complaint = f"cannot read the file: {error.strerror}"
    except MemoryError:
        complaint = "out of memory"
    return 2, {"proved": False, "error": complaint, "check": None}


def describe(verdict: dict[str, Any]) -> str:
    no_key = "" if Fraction(verdict["key_rate"]) > 0 else ", which certifies no key"
    consistency = "proved" if verdict["consistent"] else "not proved: the claim is empty if no state fits the data"
    basis = "peer-reviewed" if verdict["reduction"] == "weight" else "not peer-reviewed"
    return (
        f"PROVED: key rate ≥ {verdict['key_rate']} bits per pulse{no_key}\n"
        f"  entropy H(Z|E)  ≥ {verdict['entropy']} bits per pulse, after all corrections\n"
        f"  leak            ≤ {verdict['leak']} bits per pulse\n"
        f"  rests on        the {verdict['reduction']} reduction ({basis})\n"
        f"  consistency     {consistency}\n"
        "  assumes         an asymptotic rate under collective attacks, and devices as stated\n"
        "  signature       not checked; certify verify and ssh-keygen check signatures"
    )


def run(paths: Sequence[str], as_json: bool) -> int:
    """Print a verdict for each file, and return the exit status: 1 outranks 2, and no file at all is unusable."""
    statuses = []
    for path in paths:
        status, verdict = recheck_file(path)
        statuses.append(status)
        name = path if path.isprintable() else ascii(path)
        if as_json:
            print(json.dumps({"file": path, **verdict}), flush=True)
        elif status == 0:
            print(f"{name}: {describe(verdict)}", flush=True)
        if status:
            print(f"{name}: {'NOT PROVED' if status == 1 else 'UNUSABLE'}: {verdict['error']}", file=sys.stderr)
    return 1 if 1 in statuses else max(statuses, default=2)


def main() -> int:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = argparse.ArgumentParser(
        description="Prove the claim of DM-CV-QKD certificates. Signatures are not checked."
    )
    parser.add_argument("certificates", nargs="+", metavar="CERT", help="certificates to check")
    parser.add_argument("--json", action="store_true", help="print one JSON object for each certificate")
    arguments = parser.parse_args()
    return run(arguments.certificates, arguments.json)


if __name__ == "__main__":
    sys.exit(main())
