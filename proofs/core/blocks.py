"""The blocks that a set of matrices leave apart (Lemma B). A position is row · size + column."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from flint import acb, acb_mat, arb

Entry = tuple[int, int, acb]


class Blocks:
    """Indices with the same label share a block. Each block ascends, and they are ordered by their least index."""

    def __init__(self, labels: Mapping[int, int]) -> None:
        groups: dict[int, list[int]] = {}
        for index in sorted(labels):
            groups.setdefault(labels[index], []).append(index)
        self.members = list(groups.values())
        self.sizes = list(map(len, self.members))
        self.place = {index: (b, k) for b, group in enumerate(self.members) for k, index in enumerate(group)}

    def within(self, indices: Iterable[int]) -> Blocks:
        return Blocks({index: self.place[index][0] for index in indices})

    def locate(self, i: int, j: int) -> tuple[int, int, int]:
        """The block of entry (i, j), and its row and column there."""
        (block, row), (other, column) = self.place[i], self.place[j]
        assert block == other
        return block, row, column

    def cut(self, entries: Iterable[Entry], blocks: Iterable[int] | None = None) -> list[acb_mat]:
        """The sum of the entries, on every block or on the given ones, which must hold them all."""
        wanted = range(len(self.sizes)) if blocks is None else blocks
        parts = {block: acb_mat(self.sizes[block], self.sizes[block]) for block in wanted}
        for i, j, x in entries:
            block, row, column = self.locate(i, j)
            parts[block][row, column] += x
        return list(parts.values())

    def expectation(self, state: list[acb_mat], entries: Iterable[Entry]) -> arb:
        """Tr σΓ, for the blocks of σ and the entries of Γ."""
        result = acb(0)
        for i, j, x in entries:
            block, row, column = self.locate(i, j)
            result += state[block][column, row] * x
        return result.real


def one_block(size: int) -> Blocks:
    return Blocks(dict.fromkeys(range(size), 0))


def finest_blocks(size: int, positions: Iterable[int]) -> Blocks:
    """The connected components of the graph in which each position joins its row and its column."""
    labels = list(range(size))
    for position in positions:
        old, new = labels[position // size], labels[position % size]
        if old != new:
            labels = [new if label == old else label for label in labels]
    return Blocks(dict(enumerate(labels)))
