"""The states that a witness exhibits: those that show consistency, and attacks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from proofs import limits
from proofs.errors import InputError
from proofs.reading.arrays import COMPLEX, REAL, Array, read_array
from proofs.reading.fields import Table, sequence

KEYS = ("states", "attacks")


@dataclass(frozen=True)
class Exhibit:
    """One factor F for each block of a state. An attack also has Lemma 5's bases, for each announcement."""

    name: str
    F: list[Array]
    bases: list[list[Array]] | None

    def require_shapes(self, sizes: Sequence[int], announcements: Sequence[tuple[int, int]]) -> None:
        """The blocks have these sizes, and each announcement has this block and |Z|."""
        if [f.shape[0] for f in self.F] != list(sizes) or any(f.shape[1] > f.shape[0] for f in self.F):
            raise InputError(f"{self.name}.F must hold arrays with {list(sizes)} rows, and no more columns than rows")
        if self.bases is not None:
            wanted = [[(self.F[block].shape[1],) * 2] * (symbols + 1) for block, symbols in announcements]
            if [[basis.shape for basis in row] for row in self.bases] != wanted:
                raise InputError(
                    f"{self.name}.bases must hold, for each announcement, one more array than it has effects, each"
                    " square and as wide as F"
                )


def _matrices(value: object, name: str, most: int) -> list[Array]:
    return [read_array(x, f"{name}[{k}]", 2, (REAL, COMPLEX)) for k, x in enumerate(sequence(value, name, 1, most))]


def _read(table: Table, attack: bool, blocks: int) -> Exhibit:
    factors, bases = _matrices(table.value("F"), table.name("F"), blocks), None
    if attack:
        name = table.name("bases")
        rows = sequence(table.value("bases"), name, 1, limits.ANNOUNCEMENTS)
        bases = [_matrices(row, f"{name}[{a}]", limits.KEY_SYMBOLS + 1) for a, row in enumerate(rows)]
    return Exhibit(table.path, factors, bases)


def read_exhibits(
    witness: Table, count: int, *, states: bool = True, blocks: int = limits.BB84_PHOTONS + 1
) -> list[list[Exhibit]]:
    """For each of `count` problems, its state and then its attack, as far as there are such. The first is the fit."""
    keys = [key for key in KEYS if key in witness and (states or key == "attacks")]
    found = [
        [_read(t, key == "attacks", blocks) for t in witness.tables(key, ("F", "bases"), count, count)] for key in keys
    ]
    return [[column[k] for column in found] for k in range(count)]
