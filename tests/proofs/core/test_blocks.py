"""Lemma B: which blocks the verifier derives, and that they hold the same problem as the whole space."""

import math

import numpy as np
import pytest
from flint import acb, arb
from scipy.sparse.csgraph import connected_components

from certify.arrayfiles.packing import pack
from proofs import InputError, NotProved, limits
from proofs.core.blocks import Blocks, finest_blocks
from proofs.core.checks import Checks
from proofs.protocols import read_statement
from tests.proofs.support import balls, midpoints
from tools.fuzzing import hostile

TINY = "1e-400"


def sparse(size, *entries):
    """Each (row, column, entry), and its mirror image."""
    cells = {(i, j): x for i, j, x in entries}
    cells |= {(j, i): x if isinstance(x, str) else [x[0], f"-{x[1]}"] for i, j, x in entries if i != j}
    return {"shape": [size, size], "entries": [[str(i), str(j), x] for (i, j), x in cells.items()]}


def spec(size=6, effects=((),), observables=(), **tables):
    """Each announcement's second effect has the given entries, and its first has none."""
    return {
        "protocol": "matrices",
        "announcement": [{"effects": [sparse(size), sparse(size, *entries)]} for entries in effects],
        "observable": [{"matrix": sparse(size, *entries), "value": "0"} for entries in observables],
        "reconciliation": {"leak": "0"},
        **tables,
    }


def read(tables):
    return read_statement(tables, complete=False)[0]


@pytest.mark.parametrize("seed", range(20))
def test_the_blocks_are_the_connected_components(seed):
    generator = np.random.default_rng(seed)
    positions = generator.choice(144, seed, replace=False)
    _, labels = connected_components(np.isin(np.arange(144), positions).reshape(12, 12), directed=False)
    blocks = finest_blocks(12, positions.tolist())
    assert blocks.members == sorted(np.flatnonzero(labels == label).tolist() for label in set(labels))
    assert blocks.sizes == list(map(len, blocks.members))
    assert all(blocks.members[b][k] == index for index, (b, k) in blocks.place.items())


def test_entries_are_summed_in_their_own_block_and_nowhere_else():
    blocks = Blocks({3: 0, 0: 7, 2: 7, 1: 0, 4: 1})
    assert (blocks.members, blocks.within([4, 3, 2, 1]).members) == ([[0, 2], [1, 3], [4]], [[1, 3], [2], [4]])
    entries = [(1, 3, acb(1, 2)), (3, 1, acb(1, -2)), (4, 4, acb(5)), (4, 4, acb(2))]
    parts = [[[0, 0], [0, 0]], [[0, 1 + 2j], [1 - 2j, 0]], [[7]]]
    assert [midpoints(part).tolist() for part in blocks.cut(entries)] == parts
    assert [midpoints(part).tolist() for part in blocks.cut(entries, [1, 2])] == parts[1:]
    state = [balls(np.eye(2)), balls([[1, 3 + 5j], [3 - 5j, 1]]), balls([[2]])]
    assert blocks.expectation(state, entries) == 2 * (3 + 10) + 14
    with pytest.raises(AssertionError):
        blocks.cut([(0, 1, acb(1))])


ALICE = {"state": [["1/2", "0"], ["0", "1/2"]]}


@pytest.mark.parametrize("entry", [TINY, ["0", TINY]])
def test_the_least_entry_of_any_matrix_joins_two_blocks(entry):
    joined = [[0], [1, 4], [2], [3], [5]]
    assert read(spec()).split().blocks.sizes == [1] * 6
    assert read(spec(effects=[[(1, 4, entry)], ()])).split().blocks.members == joined
    assert read(spec(effects=[(), [(1, 4, entry)]])).split().blocks.members == joined
    assert read(spec(observables=[(), [(1, 4, entry)], ()])).split().blocks.members == joined
    assert read(spec(alice=ALICE)).split().blocks.members == [[0, 3], [1, 4], [2, 5]]
    overlaps = {"overlaps": sparse(6, (0, 5, entry))}
    assert read(spec(alice=ALICE | overlaps)).split().blocks.members == [[0, 2, 3, 5], [1, 4]]
    assert read(spec(effects=[[(1, 4, entry)]])).blocks.members == [list(range(6))]


def test_an_announcement_reaches_the_blocks_of_its_entries_or_else_the_first():
    effects = [[(5, 5, "1"), (2, 2, "1")], (), [(1, 4, TINY)]]
    tables = spec(effects=effects, observables=[[(0, 3, "1")]])
    tables["announcement"][1]["effects"].append(sparse(6))
    stated = read(tables)
    assert stated.pieces() == [(0, 2), (0, 3), (0, 2)]
    assert stated.split().pieces() == [(2, 2), (3, 2), (0, 3), (1, 2)]
    assert [(a.block, len(a.effects)) for a in stated.split().announcements()] == stated.split().pieces()


def test_the_operators_on_the_blocks_are_those_of_the_whole_space():
    generator, members = np.random.default_rng(0), [[0, 2, 3, 5], [1, 4]]
    inside = np.equal.outer(*[np.arange(6) % 3 == 1] * 2)

    def draw(mask=inside):
        matrix = (generator.normal(size=mask.shape) + 1j * generator.normal(size=mask.shape)) * mask
        return matrix + matrix.conj().T

    def assert_blocks(found, whole):
        assert all(
            np.allclose(midpoints(x), whole[np.ix_(m, m)], 0, 1e-14) for x, m in zip(found, members, strict=True)
        )

    effects, observables, overlaps, alice = [draw(), draw()], [draw(), draw()], draw(), draw(np.ones((2, 2)))
    tables = spec(
        announcement=[{"effects": list(map(pack, effects))}],
        observable=[{"matrix": pack(matrix), "value": "0"} for matrix in observables],
    )
    stated = read(tables | {"alice": ALICE}).split()
    for z, effect in enumerate(effects):
        assert_blocks([announcement.effects[z] for announcement in stated.announcements()], effect)
    assert_blocks(stated.observe([arb(2), arb(-3)]), 2 * observables[0] - 3 * observables[1])
    assert_blocks(stated.marginal().lift(balls(alice)), np.kron(alice, np.eye(3)))
    gram = np.where(np.kron(np.eye(2), np.ones((3, 3))), np.eye(6), overlaps)
    stated = read(tables | {"alice": ALICE | {"overlaps": pack(overlaps)}}).split()
    assert_blocks(stated.marginal().lift(balls(alice)), np.kron(alice, np.ones((3, 3))) * gram)


def pair(diagonal, off):
    """Entries in the last block, with the eigenvalues diagonal ± off."""
    return [(3, 3, diagonal), (5, 5, diagonal), (3, 5, ["0", off])]


@pytest.mark.parametrize(
    ("sound", "faulty", "words"),
    [
        ({"effects": [pair("0.5", "0.5")]}, {"effects": [pair("0.4999999999998", "0.5")]}, "not positive"),
        ({"effects": [pair("0.3", "0.2")] * 2}, {"effects": [pair("0.3", "0.200000001")] * 2}, "more than 1"),
        ({"observables": [pair("0.5", "0.5")]}, {"observables": [pair("0.4", "0.5")]}, "not positive"),
        ({"observables": [pair("1", "1")]}, {"observables": [pair("1.0000000000002", "1")]}, "stated norm"),
    ],
)
def test_a_fault_in_any_block_is_found(sound, faulty, words):
    def stated(changes):
        tables = spec(**changes, projection={"weight": "0.1"})
        tables["observable"] = [row | {"norm": "2"} for row in tables["observable"]]
        return read(tables).split()

    stated(sound).require_physical()
    with pytest.raises(InputError, match=words):
        stated(faulty).require_physical()


def test_the_work_is_that_of_the_blocks():
    diagonal = [(i, i, "0.1") for i in range(6)]
    tables = spec(effects=[[(0, 1, "0.1"), (1, 2, "0.1")], [(0, 0, "0.1"), (5, 5, "0.1")]])
    tables["observable"] = [{"matrix": sparse(6, *entries), "value": "0"} for entries in (diagonal, diagonal[:2])]

    def cube(size):
        return size * size * (size + 100)

    announced = 8 * (2 * cube(3) + cube(1))
    assert (read(tables).work(), read(tables).split().work()) == (16 * cube(6), announced)
    checked = announced + (cube(3) + 3 * cube(1) + cube(2)) // 4
    assert read(tables | {"projection": {"weight": "0.1"}}).split().work() == checked
    tables["observable"] = [row | {"norm": "1"} for row in tables["observable"]]
    assert read(tables).split().work() == checked


def test_a_large_problem_is_let_in_by_its_blocks_only_if_the_witness_uses_them(monkeypatch):
    tables = spec(40, effects=[[(i, i, "1") for i in range(3)]])
    stated = read(tables)
    witness = hostile.blank_witness(read(spec(1, effects=[()] * 3)))
    monkeypatch.setattr(limits, "WORK", stated.split().work())
    assert math.isfinite(read(tables).prove(Checks(), witness | {"split": True}).bound.entropy)
    for other in (witness, witness | {"split": False}):
        with pytest.raises(InputError, match="accepted up to dimension 1,"):
            stated.prove(Checks(), other)
    for name, value, most in (("WORK", limits.WORK - 1, 1), ("ANNOUNCEMENTS", 2, 1), ("WORK", 8 * 101 - 1, 0)):
        with monkeypatch.context() as patch:
            patch.setattr(limits, name, value)
            with pytest.raises(InputError, match=f"accepted up to dimension {most},"):
                read(tables)
    monkeypatch.setattr(limits, "ANNOUNCEMENTS", 3)
    read(tables)


def test_a_witness_chooses_only_between_the_blocks_and_the_whole():
    stated = read(spec(2, effects=[[(0, 0, "1"), (1, 1, "1")]]))
    whole, split = hostile.blank_witness(stated), hostile.blank_witness(read(spec(1, effects=[()] * 2)))
    for witness in (whole, whole | {"split": False}, split | {"split": True}):
        assert stated.prove(Checks(), witness).bound.entropy < 0
    for witness in (split, whole | {"split": True}):
        with pytest.raises(NotProved, match="counts"):
            stated.prove(Checks(), witness)
    with pytest.raises(InputError, match="true or false"):
        stated.prove(Checks(), split | {"split": [["0"], ["1"]]})


def test_a_state_may_have_as_many_blocks_as_the_space_has_dimensions():
    stated = read(spec(20, observable=[{"matrix": sparse(20, (19, 19, "1")), "value": "1/20"}]))
    witness = hostile.blank_witness(read(spec(1, observables=[()]))) | {"split": True}
    assert stated.prove(Checks(), witness | {"states": [{"F": [pack(np.ones((1, 1)))] * 20}]}).consistent
    with pytest.raises(InputError, match="rows"):
        stated.prove(Checks(), witness | {"states": [{"F": [pack(np.ones((20, 1)))]}]})
