"""The table [finite], as exact numbers."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

from flint import fmpq

from proofs import limits
from proofs.errors import InputError
from proofs.reading.fields import Range, Table, number, quote, sequence

KEYS = ("rounds", "secrecy", "correctness", "tally", "renyi", "test_fraction", "test_rings", "test_sectors")
EPSILON = Range(0, 1, open_low=True, open_high=True)
LEAST_RENYI = fmpq(1, 10**15)


@dataclass(frozen=True)
class Settings:
    """`unchosen` names the keys that a spec left to the solver. Their values here only hold the place."""

    rounds: int
    secrecy: fmpq
    correctness: fmpq
    tally: bool
    renyi: fmpq
    test_fraction: fmpq
    test_rings: list[fmpq]
    test_sectors: int
    unchosen: tuple[str, ...]

    def require_chosen(self) -> None:
        if self.unchosen:
            raise InputError(f"{self.unchosen[0]} is missing; a plan spells out what the solver chose")


def read_settings(table: Table, *, tested: bool, rings: bool) -> Settings:
    """`tested` says that the protocol has a test fraction, and `rings` that its test rounds have rings and sectors."""
    rounds = table.integer("rounds", 1, limits.ROUNDS)
    secrecy, correctness = (table.number(key, EPSILON, "1e-10") for key in ("secrecy", "correctness"))
    tally = table.flag("tally", False)
    renyi = table.number("renyi") if "renyi" in table else LEAST_RENYI
    if not LEAST_RENYI <= renyi < fmpq(1, 2):
        raise InputError(f"finite.renyi = {quote(table.raw['renyi'])} is outside the allowed range [1e-15, 0.5)")
    given = tested and "test_fraction" in table
    fraction = table.number("test_fraction", Range(0, 1, open_high=True)) if given else fmpq(0)
    needed = ["renyi", *["test_fraction"] * tested]
    if rings and (fraction > 0 or not given):
        needed += ["test_rings", "test_sectors"]
    return Settings(
        rounds=rounds,
        secrecy=secrecy,
        correctness=correctness,
        tally=tally,
        renyi=renyi,
        test_fraction=fraction,
        test_rings=_read_rings(table) if rings and "test_rings" in table else [],
        test_sectors=table.integer("test_sectors", 1, limits.KEY_SYMBOLS) if rings and "test_sectors" in table else 1,
        unchosen=tuple(table.name(key) for key in needed if key not in table),
    )


def _read_rings(table: Table) -> list[fmpq]:
    name, allowed = table.name("test_rings"), Range(0, 3 * limits.AMPLITUDE, open_low=True)
    values = sequence(table.value("test_rings"), name, 1, limits.TEST_RINGS)
    edges = [number(value, f"{name}[{k}]", allowed) for k, value in enumerate(values)]
    if not all(inner < outer for inner, outer in pairwise(edges)):
        raise InputError(f"{name} must rise from each edge to the next")
    return edges
