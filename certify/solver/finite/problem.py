"""What a protocol hands to the plan finder: one round's outcomes, sorted into classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from certify.solver.problem import Array, Block, Marginal, Symmetry, dagger
from certify.solver.spectral import eigh


@dataclass(frozen=True)
class Outcome:
    """An effect, given the kind of round, that acts on one diagonal part of the state inside Π.

    `operator` has a row for each of the part's states. Any further columns couple them to an orthonormal basis of the
    tail. `key` is the announcement and the symbol, if the outcome gives key.
    """

    pool: int
    part: int
    operator: Array
    key: tuple[int, int] | None = None

    @property
    def inside(self) -> Array:
        return self.operator[:, : len(self.operator)]

    @cached_property
    def coupled(self) -> Array:
        """C C†, where C joins the part to the tail."""
        coupling = self.operator[:, len(self.operator) :]
        return coupling @ dagger(coupling)

    @cached_property
    def least_kappa(self) -> float:
        """The least κ that leaves ΠΓΠ − C C†/κ positive, up to rounding."""
        values, vectors = eigh(self.inside)
        scaled = dagger(vectors) @ self.operator[:, len(values) :] / np.sqrt(np.maximum(values, 0) + 1e-14)[:, None]
        return float(np.linalg.eigvalsh(scaled @ dagger(scaled))[-1])


@dataclass(frozen=True)
class Floor:
    """What weight in the tail of `parts` must show, in one kind of round.

    The share `masses[k]` of it falls in shell k or further out, and pool c occurs up to the shell `last[c]`.
    """

    parts: Sequence[int]
    masses: Array
    last: dict[int, int]


@dataclass(frozen=True)
class Round:
    """One round of a protocol. A pool is a set of classes that share a score.

    Pool c's kind of round has the probability γ^tests[c] (1 − γ)^keys[c], which multiplies its operators, its expected
    frequency, and its share of the leak in bits. The first block holds Π; with `floors`, the blocks reach past it.
    `symbols` is each announcement's |Z|. The symmetry must leave every pool unchanged, and its rotations every
    announcement.
    """

    blocks: Sequence[Block]
    marginal: Marginal
    outcomes: Sequence[Outcome]
    frequencies: Array
    leaks: Array
    tests: Array
    keys: Array
    symbols: Sequence[int]
    floors: Sequence[Floor] = ()
    symmetry: Symmetry | None = None

    def shares(self, test_fraction: float) -> Array:
        """The probability of each pool's kind of round."""
        return test_fraction**self.tests * (1 - test_fraction) ** self.keys

    @cached_property
    def keyed(self) -> dict[tuple[int, int], list[Outcome]]:
        """The outcomes of each announcement and key symbol."""
        found: dict[tuple[int, int], list[Outcome]] = {
            (a, z): [] for a, count in enumerate(self.symbols) for z in range(count)
        }
        for outcome in self.outcomes:
            if outcome.key is not None:
                found[outcome.key].append(outcome)
        return found

    @property
    def kinds(self) -> list[Array]:
        """Masks of the key rounds' pools and of any test rounds'. Each kind has its own coupling to the tail."""
        return [mask for mask in (self.tests == 0, self.tests > 0) if mask.any()]


@dataclass(frozen=True)
class Terms:
    """The block's length and ln(1/ε_secrecy), and β and the test fraction if they are not the solver's to choose."""

    rounds: float
    security: float
    renyi: float | None
    test_fraction: float | None
