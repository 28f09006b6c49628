"""A round's cells, the classes that a plan pools them into, and the witness that goes with the scores."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from flint import arb, fmpq

from proofs import limits
from proofs.core.checks import Checks
from proofs.core.round import Round
from proofs.errors import InputError
from proofs.protocols.common import refuse_misfit
from proofs.protocols.finite.settings import Settings
from proofs.reading.arrays import Array, read_array
from proofs.reading.fields import Table
from proofs.reading.witness import Dual, read_minorants

WITNESS_KEYS = ("scores", "classes", "minorants", "s", "Y")


@dataclass(frozen=True)
class Cell:
    """A finest outcome. `key` is None where it gives none, and `partner` is what the party who corrects knows."""

    name: str
    announcement: int
    key: int | None = None
    partner: int = 0


def group_by_key(cells: Sequence[Cell]) -> dict[int, list[list[int]]]:
    """For each announcement with key, and each of its key symbols, the cells' indices. Both are in rising order."""
    found: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for o, cell in enumerate(cells):
        if cell.key is not None:
            found[cell.announcement][cell.key].append(o)
    return {a: [found[a][z] for z in sorted(found[a])] for a in sorted(found)}


@dataclass(frozen=True)
class Scoring:
    """Cell o is of class `classes[o]`. The scores are exact, and `private` lists the classes that are charged."""

    cells: Sequence[Cell]
    classes: Sequence[int]
    scores: Sequence[arb]
    private: Sequence[int]

    def weights(self, beta: fmpq) -> tuple[list[arb], list[arb]]:
        """For each cell, w = 2^(βf) and φ = (1 − w)/β."""
        exponents = [score * beta * arb.const_log2() for score in self.scores]
        w, phi = [x.exp() for x in exponents], [-x.expm1() / beta for x in exponents]
        return [w[c] for c in self.classes], [phi[c] for c in self.classes]

    def alphabets(self) -> list[int]:
        """For each cell, the |Z| of its announcement."""
        keyed = group_by_key(self.cells)
        return [len(keyed[cell.announcement]) if cell.key is not None else 1 for cell in self.cells]


def read_scoring(checks: Checks, witness: Table, cells: Sequence[Cell], tally: bool) -> Scoring:
    scores, listed = (read_array(witness.value(key), witness.name(key), 1) for key in ("scores", "classes"))
    if not all(abs(score) <= limits.SCORE for score in scores.doubles):
        raise InputError(f"witness.scores holds a score past the limit of {limits.SCORE:.0e} bits")
    fits = len(listed.doubles) == len(cells) and set(listed.doubles) == set(range(len(scores.doubles)))
    checks.holds("classes", fits, "each cell has one of the classes, and each class has a cell")
    classes = [int(c) for c in listed.doubles]
    met = defaultdict(set)
    for cell, c in zip(cells, classes, strict=True):
        met[cell.announcement].add(c)
    private = sorted({c for shared in met.values() if len(shared) > 1 for c in shared})
    checks.holds("public classes", tally or not private, "without the tally, a round's announcement gives its class")
    return Scoring(cells, classes, scores.vector(), private)


def read_round(checks: Checks, witness: Table, settings: Settings, *, tail: bool) -> Round:
    """The witness of the single-round inequality."""
    dual = Dual(
        minorants=read_minorants(witness, ("nu", "kappa") if tail else ("nu",)),
        y=Array((0,), False, array("d")),
        Y=read_array(witness.value("Y"), witness.name("Y"), 2),
        y_s=None if tail else witness.number("y_s"),
        u=None,
    )
    return Round(checks, settings.renyi, witness.number("s"), dual)


def refuse_misfit_round(single: Round, cells: Sequence[Cell], size: int, alice: int, order: int = 1) -> None:
    """As `refuse_misfit`, for effects of size `size` and a τ_A of size `alice`."""
    refuse_misfit(single.dual, [(size, len(symbols)) for symbols in group_by_key(cells).values()], 0, alice, order)
