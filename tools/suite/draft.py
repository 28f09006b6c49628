"""A stored certificate that is being altered."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from certify.arrayfiles.packing import pack, unpack

Json = dict[str, Any]


class Draft:
    """The signed part of a certificate, with short ways to its first dual point and minorant."""

    def __init__(self, signed: Json) -> None:
        self.statement, self.claim, self.witness = signed["statement"], signed["claim"], signed["witness"]
        self.signed, self.dual = signed, self.witness.get("duals", [self.witness])[0]  # a plan's witness is its dual
        self.minorant = self.dual.get("minorants", [{}])[0]

    def change(self, key: str, how: Callable[[Any], Any]) -> None:
        """Apply `how` to an array, to each array of a list, or to a number."""
        table = self.dual if key in self.dual else self.minorant
        value = table[key]
        if isinstance(value, str):
            table[key] = repr(float(how(float(value))))
        else:
            table[key] = [pack(how(unpack(x))) for x in value] if isinstance(value, list) else pack(how(unpack(value)))

    def shift_alice(self, amount: float) -> None:
        self.change("Y", lambda x: x + amount * np.eye(len(x)))

    def alice_spectrum(self) -> Any:
        x = unpack(self.dual["Y"])
        return np.linalg.eigvalsh(np.tril(x) - 1j * np.triu(x, 1).T)

    def scale(self, factor: float) -> None:
        """Multiply the effects Q_z and the whole dual inequality by the same factor."""
        self.change("B", lambda x: x * factor**0.5)
        for key in {"y", "Y", "y_s", "u"} & set(self.dual):
            self.change(key, lambda x: x * factor)
        if "u" in self.dual:
            self.change("u", lambda u: u - 1e-9)
        else:
            self.shift_alice(-1e-9)
