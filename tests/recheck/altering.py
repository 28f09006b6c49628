"""Certificates with a few values changed, for the tests of the second checker."""

import base64
import json
import struct
from fractions import Fraction
from functools import reduce
from operator import getitem


def altered(path, changes):
    """The file with values replaced. A function maps the old value to the new, and None deletes the key."""
    document = json.loads(path.read_bytes())
    for place, new in changes.items():
        place = place.replace("minorant.", "dual.minorants.0.").replace("dual.", "witness.duals.0.")
        *steps, last = (int(key) if key.isdigit() else key for key in place.split("."))
        parent = reduce(getitem, steps, document["signed"])
        if place == "witness.channel":  # which a witness has instead of states
            parent.pop("states", None)
        if new is None:
            parent.pop(last, None)
        else:
            parent[last] = new(parent[last]) if callable(new) else new
    return json.dumps(document).encode()


def array(values, *shape):
    data = base64.b64encode(struct.pack(f"<{len(values)}d", *values)).decode()
    return {"shape": list(shape), "dtype": "float64", "base64": data}


def times(factor):
    def scale(old):
        values = [x * factor for x in doubles(old)]
        return {**old, "base64": array(values)["base64"]}

    return scale


def plus(amount):
    return lambda old: str(Fraction(old) + Fraction(amount))


def doubles(old):
    return [x for (x,) in struct.iter_unpack("<d", base64.b64decode(old["base64"]))]
