"""Changes to a witness. Each takes the witness, a signed amount and a source of randomness."""

import copy
import math
import random
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from certify.arrayfiles.packing import pack, unpack
from tools.aliases import Array, Json

Change = Callable[[Json, float, random.Random], None]
Place = tuple[Any, Any]  # a container and one of its keys


def places(node: Any) -> Iterator[Place]:
    """Each (container, key) of a witness or a statement. A packed array is not entered."""
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, list) or (isinstance(value, dict) and "base64" not in value):
            yield from places(value)


def _numbers(witness: Json, rng: random.Random) -> Place:
    """A random number or array. Keys are drawn evenly, or the many V_z and d_z would crowd out u."""
    groups = {}
    for node, key in places(witness):
        if isinstance(node[key], str) or (isinstance(node[key], dict) and "base64" in node[key]):
            groups.setdefault(key if isinstance(key, str) else type(node[key]), []).append((node, key))
    return rng.choice(rng.choice(list(groups.values())))


def change_number(node: Any, key: str | int, function: Callable[..., Any]) -> None:
    if isinstance(node[key], str):
        node[key] = repr(float(np.real(function(np.array(float(Fraction(node[key])))))))
    else:
        node[key] = pack(np.asarray(function(unpack(node[key]))))


def _on_numbers(function: Callable[..., Any]) -> Change:
    """Apply `function(x, amount)` to one number, to all of an array, or to one of its entries."""

    def change(witness: Json, amount: float, rng: random.Random) -> None:
        def somewhere(values: Array) -> Array:
            chosen = rng.choice([slice(None), rng.randrange(values.size or 1)]) if values.size else slice(None)
            values.flat[chosen] = function(values.flat[chosen], amount)
            return values

        change_number(*_numbers(witness, rng), somewhere)

    return change


def _extreme(witness: Json, amount: float, rng: random.Random) -> None:
    node, key = _numbers(witness, rng)
    sign = "-" if amount < 0 else ""
    if isinstance(node[key], str):
        node[key] = sign + rng.choice(["1e400", "1e-400", "9" * 60 + "e400", "1/" + "9" * 60, "1e38", "1e-38"])
    else:
        value = float(sign + rng.choice(["1.797e308", "5e-324", "1e154", "1e-154", "1e38", "0", "inf", "nan"]))
        _on_numbers(lambda *_: value)(witness, amount, rng)


def _reshape(witness: Json, amount: float, rng: random.Random) -> None:
    node, key = _numbers(witness, rng)
    if not isinstance(node[key], str):
        forms = [np.transpose, np.conj, np.flip, lambda x: x[:-1], lambda x: np.concatenate([x, x[-1:]])]
        change_number(node, key, rng.choice(forms))


def _swap(witness: Json, amount: float, rng: random.Random) -> None:
    found = list(places(witness))
    node, key = rng.choice(found)
    other, position = rng.choice([(n, k) for n, k in found if n is node and type(n[k]) is type(node[key])])
    node[key], other[position] = other[position], node[key]


def _lists(witness: Json) -> list[list[Any]]:
    return [node[key] for node, key in places(witness) if isinstance(node[key], list)]


def _drop(witness: Json, amount: float, rng: random.Random) -> None:
    items = rng.choice(_lists(witness))
    del items[rng.randrange(len(items))]


def _repeat(witness: Json, amount: float, rng: random.Random) -> None:
    items = rng.choice(_lists(witness))
    items.append(copy.deepcopy(rng.choice(items)))


def raise_floor(dual: Json, gain: float) -> None:
    """Add `gain` to the bound through the multiplier of the trace, which is Y's own under the tail reduction."""
    if "u" in dual:
        change_number(dual, "u", lambda u: u + gain)
    else:
        change_number(dual, "Y", lambda y: y + gain * np.eye(len(y)))


def _cash_in(witness: Json, amount: float, rng: random.Random) -> None:
    raise_floor(rng.choice(witness["duals"]), abs(amount))


def _inflate(witness: Json, amount: float, rng: random.Random) -> None:
    """The dual inequality is homogeneous, so only the comparison with the effects stops this."""
    dual, factor = rng.choice(witness["duals"]), 1 + abs(amount)
    for key in ("y", "Y", "y_s", "u"):
        if key in dual:
            change_number(dual, key, lambda x: x * factor)
    for minorant in dual["minorants"]:
        change_number(minorant, "B", lambda x: x * math.sqrt(factor))


def _lower_spectra(witness: Json, amount: float, rng: random.Random) -> None:
    """Smaller d_z lift the minorant, and only (E1) stops that."""
    dual = rng.choice(witness["duals"])
    for minorant in dual["minorants"]:
        for z in range(len(minorant["d"])):
            change_number(minorant["d"], z, lambda d: d / (1 + abs(amount)))
    raise_floor(dual, abs(amount) * rng.random())


def _split_block(witness: Json, amount: float, rng: random.Random) -> None:
    """Two half blocks are still an isometry, and hold one more bit of entropy."""
    dual = rng.choice(witness["duals"])
    minorant = rng.choice(dual["minorants"])
    for key, factor in (("V", math.sqrt(0.5)), ("d", 0.5)):
        minorant[key][-1] = pack(unpack(minorant[key][-1]) * factor)
        minorant[key].append(dict(minorant[key][-1]))
    raise_floor(dual, abs(amount))


def _shrink_costs(witness: Json, amount: float, rng: random.Random) -> None:
    """Cut one of the numbers that the bound pays for."""
    costs = [(node, key) for node, key in places(witness) if key in ("epsilon", "kappa", "s0", "y_s")]
    costs += [(row, k) for row in witness.get("weight_duals", ()) for k in range(len(row))]
    change_number(*rng.choice(costs), lambda x: x * (1 - abs(amount)))


CHANGES = {
    "scale": _on_numbers(lambda x, amount: x * (1 + amount)),
    "shift": _on_numbers(lambda x, amount: x + amount),
    "zero": _on_numbers(lambda x, _: 0 * x),
    "negate": _on_numbers(lambda x, _: -x),
    "extreme": _extreme,
    "reshape": _reshape,
    "swap": _swap,
    "drop": _drop,
    "repeat": _repeat,
    "cash in": _cash_in,
    "inflate": _inflate,
    "lower spectra": _lower_spectra,
    "split block": _split_block,
    "shrink costs": _shrink_costs,
}
