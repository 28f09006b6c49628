"""Changes to a statement and to what its witness exhibits. Each takes `signed`, an amount and a source of randomness.

A change that does not apply to a protocol raises `LookupError`.
"""

import copy
import math
import random
from collections.abc import Callable, Sequence
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np

from certify.arrayfiles.packing import pack, unpack
from tools.aliases import Array, Json
from tools.forging.witnesses import Change, Place, change_number, places, raise_floor
from tools.reference.physics import ends
from tools.reference.theorems import number

STATISTICS = ("observable", "alice", "measured", "channel", "detector")


def _text(value: Fraction) -> str:
    """An exact number as a decimal of 50 digits."""
    with localcontext(prec=50):
        return str(Decimal(value.numerator) / value.denominator)


def _statistic(signed: Json, rng: random.Random) -> Place:
    """A number, an interval or a matrix among the statistics. Most of BB84's cells are 0, and are passed over."""
    tables = {key: value for key, value in signed["statement"].items() if key in STATISTICS}
    found = [
        (node, key)
        for node, key in places(tables)
        if key != "constraint" and (isinstance(node[key], str) or "base64" in node[key])
        if isinstance(node[key], dict) or number(node[key]) or rng.random() < 0.05
    ]
    return rng.choice(found)


def _round(signed: Json, amount: float, rng: random.Random) -> None:
    digits = max(2, round(-math.log10(abs(amount))))
    change_number(*_statistic(signed, rng), lambda x: np.round(x, digits))


def _nudge(signed: Json, amount: float, rng: random.Random) -> None:
    node, key = _statistic(signed, rng)
    if isinstance(node, list) and len(node) == 2 and rng.random() < 0.5:  # pinch an interval to one end
        node[:] = [node[key]] * 2
    else:
        change_number(node, key, lambda x: x * (1 + amount))


def _tiny(rng: random.Random, least: int = -15) -> Fraction:
    return Fraction(2) ** round(rng.uniform(least, -8) * math.log2(10))


def _dual(signed: Json) -> Json:
    return signed["witness"]["duals"][0]


def _add_observable(signed: Json, matrix: Array, value: Fraction, multiplier: float) -> None:
    signed["statement"]["observable"].append({"matrix": pack(matrix), "value": _text(value)})
    _dual(signed)["y"] = pack(np.append(unpack(_dual(signed)["y"]), multiplier))


def _take_observable(signed: Json, rng: random.Random) -> tuple[Array, Fraction, float]:
    """Remove an equality, and give its matrix, value and multiplier."""
    rows, y = signed["statement"]["observable"], unpack(_dual(signed)["y"])
    j = rng.randrange(len(rows))
    row, _dual(signed)["y"] = rows.pop(j), pack(np.delete(y, j))
    return unpack(row["matrix"]), Fraction(row["value"]), y[j]


def _conflicting_equalities(signed: Json, amount: float, rng: random.Random) -> None:
    """Two copies of an equality, a rounding apart, whose opposite multipliers turn the difference into key."""
    row, gap = rng.choice(signed["statement"]["observable"]), _tiny(rng)
    for sign, value in ((1, Fraction(row["value"])), (-1, Fraction(row["value"]) + gap)):
        _add_observable(signed, unpack(row["matrix"]), value, sign * abs(amount) / float(gap))


def _shrunken_observable(signed: Json, amount: float, rng: random.Random) -> None:
    """Scale an equality down until any change to its value looks like rounding."""
    (matrix, value, y), scale = _take_observable(signed, rng), _tiny(rng)
    _add_observable(signed, matrix * float(scale), value * scale * Fraction(1 + amount), y / float(scale))


def _buried_observable(signed: Json, amount: float, rng: random.Random) -> None:
    """State an equality only in the last digits of one that says that the trace is 1."""
    (matrix, value, y), scale = _take_observable(signed, rng), _tiny(rng)
    _add_observable(signed, np.eye(len(matrix)) + matrix * float(scale), 1 + value * scale, y / float(scale))
    _add_observable(signed, np.eye(len(matrix)), Fraction(1), -y / float(scale))


def _negative_source(signed: Json, amount: float, rng: random.Random) -> None:
    """Push a null vector of τ_A just below 0, where a large Y feeds on it."""
    alice, dual, dent = signed["statement"]["alice"], _dual(signed), rng.uniform(1e-14, 9e-14)
    vectors = np.linalg.eigh(unpack(alice["state"]))[1]
    null, top = (np.outer(vectors[:, k], vectors[:, k]) for k in (0, -1))
    size = abs(amount) / dent
    change_number(alice, "state", lambda state: state + dent * (top - null))
    change_number(dual, "Y", lambda y: y - size * np.tril(null))
    change_number(dual, "y_s", lambda y_s: (y_s + size) * 1.01)
    raise_floor(dual, -size * 1e-15)


def _conflicting_cells(signed: Json, amount: float, rng: random.Random) -> None:
    """One photon has A₀ + A₂ = A₁ + A₃. Break that by a rounding in one outcome's cells, and feed on it."""
    rows, dual, gap = signed["statement"]["measured"][1]["probabilities"], _dual(signed), _tiny(rng, -12)
    k, y, size = rng.choice([1, 2]), unpack(dual["y"]), abs(amount) / float(gap)
    state = unpack(signed["witness"]["states"][1]["F"][1])
    del signed["witness"]["attacks"]
    for x, row in enumerate(rows):  # outcomes 1 and 2 are an early and a late photon, in the outer gates
        xi = 1 / (1 + number(signed["statement"]["interferometer"]["kappa"]))
        bra = np.kron([0.5, 0.5 * 1j**x], np.eye(2)[k - 1] * math.sqrt(xi if k == 1 else 1 - xi))
        value = Fraction(np.linalg.norm(bra @ state) ** 2)
        row[k] = _text(value - gap * (x == 0))
        y[28 * x + k] += size * (-1) ** x
    dual["y"] = pack(y)
    raise_floor(dual, -size * 1e-15)


def _on_counts(function: Callable[[Array, float, random.Random], Array]) -> Change:
    def change(signed: Json, amount: float, rng: random.Random) -> None:
        for row in signed["statement"]["measured"]:
            counts = function(np.array([float(count) for count in row["counts"]]), abs(amount), rng)
            row["counts"] = [str(round(count)) for count in counts]

    return change


def _few_counts(counts: Array, amount: float, rng: random.Random) -> Array:
    return np.bincount(rng.choices(range(len(counts)), counts, k=rng.choice([1, 10, 100])), minlength=len(counts))


def _discard(counts: Array, amount: float, rng: random.Random) -> Array:
    return np.append(counts[:-1] * (1 - amount), counts[-1] + amount * counts[:-1].sum())


def _sharpen(counts: Array, amount: float, rng: random.Random) -> Array:
    kept = counts[:-1] ** (1 + amount)
    return np.append(kept * counts[:-1].sum() / kept.sum(), counts[-1])


def _stale_counts(signed: Json, amount: float, rng: random.Random) -> None:
    """Larger regions have larger effects, so the witness still fits."""
    change_number(signed["statement"]["key_map"], "postselect_amplitude", lambda x: x * (1 - abs(amount)))


def _lower_leak(signed: Json, amount: float, rng: random.Random) -> None:
    table = signed["statement"]["reconciliation"]
    key = rng.choice([key for key in table if key != "direction"])
    change_number(table, key, lambda x: min(x * (1 + abs(amount)), 1) if key == "efficiency" else x * (1 - abs(amount)))


def _state_leak(signed: Json, amount: float, rng: random.Random) -> None:
    """Replace the counts or the error rate by a leak of the forger's choice."""
    statement = signed["statement"]
    kept = {key: value for key, value in statement["reconciliation"].items() if key == "direction"}
    statement["reconciliation"] = kept | {"leak": repr(rng.random() * rng.choice([1, 0.01]))}
    for row in statement.get("measured", ()) if amount < 0 else ():
        row.pop("counts", None)


def _shift_moment(signed: Json, amount: float, rng: random.Random) -> None:
    """Move an interval by its own width, which takes a state in a corner of the moments' box outside it."""
    row, key = rng.choice(signed["statement"]["measured"]), rng.choice(["n", "n2"])
    low, high = ends(row[key])
    row[key] = [repr(end + amount * (high - low)) for end in (low, high)]


def _drop_exhibits(signed: Json, amount: float, rng: random.Random) -> None:
    for key in ("channel", "states", "attacks"):
        if rng.random() < 0.7:
            signed["witness"].pop(key, None)


def _attack_as_state(signed: Json, amount: float, rng: random.Random) -> None:
    signed["witness"].pop("channel", None)
    signed["witness"]["states"] = [{"F": copy.deepcopy(attack["F"])} for attack in signed["witness"]["attacks"]]


def _exhibit(signed: Json, rng: random.Random, keys: Sequence[str] = ("states", "attacks")) -> Json:
    return rng.choice(signed["witness"][rng.choice(keys)])


def _noise(shape: tuple[int, ...], rng: random.Random) -> Array:
    return np.random.default_rng(rng.getrandbits(32)).normal(size=shape)


def _bend_state(signed: Json, amount: float, rng: random.Random) -> None:
    factors = _exhibit(signed, rng)["F"]
    change_number(factors, rng.randrange(len(factors)), lambda f: f + amount * _noise(f.shape, rng))


def _turn_basis(signed: Json, amount: float, rng: random.Random) -> None:
    """In a basis that does not diagonalise Eve's whole state, its diagonal overstates its entropy."""
    bases = rng.choice(_exhibit(signed, rng, ["attacks"])["bases"])
    turned = rng.choice([0, 0, rng.randrange(len(bases))])
    change_number(bases, turned, lambda v: np.linalg.qr(np.eye(len(v)) + amount * _noise(v.shape, rng))[0] @ v)


def _move_channel(signed: Json, amount: float, rng: random.Random) -> None:
    channel = signed["witness"]["channel"]
    change_number(channel, rng.choice(list(channel)), lambda x: x + amount)


CHANGES = {
    "round": _round,
    "nudge": _nudge,
    "conflicting equalities": _conflicting_equalities,
    "shrunken observable": _shrunken_observable,
    "buried observable": _buried_observable,
    "negative source": _negative_source,
    "conflicting cells": _conflicting_cells,
    "few counts": _on_counts(_few_counts),
    "discard": _on_counts(_discard),
    "sharpen": _on_counts(_sharpen),
    "stale counts": _stale_counts,
    "lower leak": _lower_leak,
    "state leak": _state_leak,
    "shift moment": _shift_moment,
    "drop exhibits": _drop_exhibits,
    "attack as state": _attack_as_state,
    "bend state": _bend_state,
    "turn basis": _turn_basis,
    "move channel": _move_channel,
}
