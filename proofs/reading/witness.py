"""The witness's numbers. Reading checks their types; the lemmas check their shapes and signs."""

from __future__ import annotations

from dataclasses import dataclass

from flint import fmpq

from proofs import limits
from proofs.reading.arrays import COMPLEX, REAL, Array, read_array
from proofs.reading.fields import Table, sequence


@dataclass(frozen=True)
class Minorant:
    """Lemma 1's data for one announcement, Lemma 2's ε, and those of κ, s₀ and ν that its theorem takes."""

    B: Array
    t: Array
    V: list[Array]
    d: list[Array]
    epsilon: fmpq
    kappa: fmpq | None = None
    s0: fmpq | None = None
    nu: fmpq | None = None


@dataclass(frozen=True)
class Dual:
    """One problem's dual point. Y and y_s go with a constraint on τ_A, and u with a finite problem."""

    minorants: list[Minorant]
    y: Array
    Y: Array | None
    y_s: fmpq | None
    u: fmpq | None


def _arrays(table: Table, key: str, rank: int, dtypes: tuple[str, ...]) -> list[Array]:
    values = sequence(table.value(key), table.name(key), 1, limits.KEY_SYMBOLS)
    return [read_array(value, f"{table.name(key)}[{k}]", rank, dtypes) for k, value in enumerate(values)]


def read_minorants(parent: Table, constants: tuple[str, ...]) -> list[Minorant]:
    """Each announcement's data, with the named ones of kappa, s0 and nu."""
    keys = ("B", "t", "V", "d", "epsilon", "kappa", "s0", "nu")
    return [_minorant(table, constants) for table in parent.tables("minorants", keys, 1, limits.ANNOUNCEMENTS)]


def _minorant(table: Table, constants: tuple[str, ...]) -> Minorant:
    return Minorant(
        B=read_array(table.value("B"), table.name("B"), 2, (REAL, COMPLEX)),
        t=read_array(table.value("t"), table.name("t"), 1),
        V=_arrays(table, "V", 2, (REAL, COMPLEX)),
        d=_arrays(table, "d", 1, (REAL,)),
        epsilon=table.number("epsilon"),
        **{key: table.number(key) for key in constants},
    )


def read_duals(witness: Table, count: int, *, tail: bool, marginal: bool) -> list[Dual]:
    """The dual points of a protocol's `count` problems."""
    return [
        Dual(
            minorants=read_minorants(table, ("kappa", "s0") if tail else ()),
            y=read_array(table.value("y"), table.name("y"), 1),
            Y=read_array(table.value("Y"), table.name("Y"), 2) if marginal else None,
            y_s=table.number("y_s") if marginal and not tail else None,
            u=None if tail else table.number("u"),
        )
        for table in witness.tables("duals", ("minorants", "y", "Y", "y_s", "u"), count, count)
    ]
