"""The symmetric check against the plain one on the expanded witness, and which rotations a statement has."""

from functools import cache

import numpy as np
import pytest

from certify.arrayfiles.packing import pack, unpack
from certify.specs import load_spec
from proofs.core.checks import Checks
from proofs.core.symmetry import Symmetry
from proofs.errors import NotProved
from proofs.protocols import read_statement
from proofs.protocols.dmcv import symmetry
from proofs.protocols.dmcv.proof import prove as link_proof
from proofs.protocols.finite.cells import require_invariant
from proofs.verifier import prove
from tests.proofs.support import Recorder, balls, midpoints
from tools.reference.expanding import expanded, orbits, permutations
from tools.suite import symmetric
from tools.suite.stored import stored

NAMES = list(symmetric.accepted_symmetric())
HALVES = [["-inf", 0], [0, "inf"]]
SQUARE = [[1, 2], [-2, 1], [-1, -2], [2, -1]]


@cache
def generic(name):
    """Random numbers in the witness's shape, so that no term is small; and what the plain check asks of them."""
    signed, generator = stored(name), np.random.default_rng(list(name.encode()))
    statement, witness = signed["statement"], signed["witness"]
    order, dual = int(witness["symmetry"]), witness.get("duals", [witness])[0]

    def matrix(rows, columns):
        return generator.normal(size=(rows, columns)) + 1j * generator.normal(size=(rows, columns))

    for data in dual["minorants"]:
        count = len(data["V"])
        stacks = [np.linalg.qr(matrix(3 * count, 2))[0] + 1e-8 * matrix(3 * count, 2) for _ in range(order)]
        data["B"], data["t"] = (
            pack(matrix(2 * order, data["B"]["shape"][1]) / 3),
            pack(generator.uniform(0.1, 2, 2 * order)),
        )
        data["V"] = [pack(block) for block in np.split(np.hstack(stacks), count)]
        data["d"] = [pack(generator.uniform(0.1, 2, 3)) for _ in range(count)]
        data |= {key: f"{generator.uniform(0.05, 0.4):.3f}" for key in ("epsilon", "kappa", "s0") if key in data}
    if name == symmetric.POOLED:  # its quadratures are slack, and so have no multipliers of their own
        dual["y"] = pack(generator.uniform(0.1, 1, 4))
    return statement, witness, recorded(statement, expanded(statement, witness))


def recorded(statement, witness):
    recorder = Recorder()
    outcome = read_statement(statement)[0].prove(recorder, witness)
    return float(outcome.bound.entropy - outcome.leak), recorder.asked


def spectrum(matrices):
    return np.sort(np.concatenate([np.linalg.eigvalsh(matrix) for matrix in matrices]))


@pytest.mark.parametrize("name", NAMES)
def test_each_check_is_asked_what_it_is_asked_of_the_expanded_witness(name):
    statement, witness, (wanted_rate, wanted) = generic(name)
    rate, asked = recorded(statement, witness)
    assert rate == pytest.approx(wanted_rate, rel=1e-12, abs=1e-12)
    assert asked.keys() == wanted.keys()
    for check in asked.keys() & {"E1", "W1", "T1", "W2", "W3", "T3", "T4"}:
        copies = int(witness["symmetry"]) if check in ("E1", "W1", "T1") else 1
        found, plain = spectrum(asked[check] * copies), spectrum(wanted[check])
        assert np.abs(found - plain).max() < 1e-12 * (1 + np.abs(plain).max()), check


@pytest.mark.parametrize("name", NAMES)
def test_the_plain_check_proves_the_expanded_witness(name):
    signed = stored(name)
    proof = prove(signed["statement"], expanded(signed["statement"], signed["witness"]))
    assert "symmetry" not in proof.checks.passed
    assert abs(proof.rate - prove(signed["statement"], signed["witness"]).rate) < 1e-15


def test_what_lies_below_unequal_blocks_lies_below_each():
    generator, turns = np.random.default_rng(1), np.exp(2j * np.pi * np.outer(range(3), range(2)) / 3)
    blocks = [x + x.conj().T for x in generator.normal(size=(3, 2, 2)) + 1j * generator.normal(size=(3, 2, 2))]
    found = midpoints(Symmetry([[0, 2, 1]], []).below(list(map(balls, blocks))))
    back = [turn.conj()[:, None] * blocks[i] * turn for turn, i in zip(turns, (0, 2, 1), strict=True)]
    assert np.allclose(found, blocks[0] - sum(np.linalg.norm(x - blocks[0]) for x in back) * np.eye(2))
    assert all(np.linalg.eigvalsh(x - found)[0] > 0 for x in back)


def test_an_orbit_has_the_least_floor_of_its_signals():
    statement, witness = (stored(symmetric.GRID)[key] for key in ("statement", "witness"))
    before, dual = recorded(statement, witness)[1]["T3"][0], witness["duals"][0]
    dual["y"] = pack(unpack(dual["y"]) - (np.arange(16) == 2 * 4))
    lowered = np.diag(before - recorded(statement, witness)[1]["T3"][0]).real
    assert lowered == pytest.approx([3, 0] * 4, abs=1e-6)


def link_of(**tables):
    spec = {"protocol": "dmcv", "source": {"states": 4, "amplitude": 1}, "proof": {"cutoff": 1}} | tables
    spec |= {} if "measured" in tables else {"channel": {"loss_db": 1, "excess_noise": 0}}
    statement = load_spec(spec | {"reconciliation": {"leak": 1} | tables.get("reconciliation", {})})
    return statement, read_statement(statement)[0].link


def points(listed):
    return {"constellation": "custom", "points": listed}


def centres(listed):
    return [{"centre": centre, "n": 0.1, "n2": 0.2} for centre in listed]


@pytest.mark.parametrize(
    ("tables", "orders"),
    [
        ({}, [2, 4]),
        ({"source": {"states": 12, "amplitude": 1}, "key_map": {"sectors": 18}}, [2, 3, 6]),
        ({"key_map": {"sectors": 3}}, []),
        ({"key_map": {"sectors": 3}, "reconciliation": {"direction": "direct"}}, []),
        ({"key_map": {"sectors": 8}, "reconciliation": {"direction": "direct"}}, [2, 4]),
        ({"source": {"constellation": "qam", "states": 16, "amplitude": 1}, "key_map": {"sectors": 24}}, [2, 4]),
        ({"source": points(SQUARE[::-1])}, [2, 4]),
        ({"source": points([[1, 0], [0, 2], [-1, 0], [0, -2]])}, [2]),
        ({"source": points([*SQUARE, [0, 0]])}, []),
        ({"source": points(SQUARE * 2)}, []),
        ({"source": points(SQUARE[:3])}, []),
        ({"source": points(SQUARE) | {"probabilities": [0.1, 0.2, 0.3, 0.4]}}, [2, 4]),
        ({"measured": centres(SQUARE)}, [2, 4]),
        ({"measured": centres([*SQUARE[:3], [2, -1.001]])}, []),
        ({"measured": centres([[0, 0]] * 4)}, []),
        ({"key_map": {"x_bands": HALVES, "p_bands": HALVES[::-1]}}, [2, 4]),
        ({"key_map": {"x_bands": HALVES}}, [2]),
        ({"key_map": {"x_bands": [[-2, -1], [1, 2]], "p_bands": [[-3, -1], [1, 3]]}}, [2]),
        ({"key_map": {"x_bands": [["-inf", 0], [0, 5]]}}, []),
        ({"key_map": {"x_bands": [["-inf", -1], [-1, 1], [1, "inf"]]}}, []),
    ],
)
def test_a_link_has_exactly_its_rotations(tables, orders):
    statement, link = link_of(**tables)
    found = {order: turn for order in range(2, 25) if (turn := symmetry.rotation(link, order))}
    assert list(found) == orders
    for order, turn in found.items():
        listed = [list(map(list, each)) for each in (turn.signals, turn.symbols)]
        assert listed == list(map(orbits, permutations(statement, order)))


def test_a_signal_slightly_out_of_place_needs_the_plain_witness():
    signed = stored(symmetric.GRID)
    statement, honest = signed["statement"], prove(signed["statement"], signed["witness"])
    plain = expanded(statement, signed["witness"])
    statement["source"]["points"][2][0] = "0.1000000000000000000000001"
    with pytest.raises(NotProved, match="check symmetry is false"):
        prove(statement, signed["witness"])
    assert abs(prove(statement, plain).rate - honest.rate) < 1e-15


def test_every_entry_of_y_is_held_to_the_rotation():
    signed = stored(symmetric.TAIL)
    link, dual = read_statement(signed["statement"])[0].link, signed["witness"]["duals"][0]
    honest = unpack(dual["Y"])
    for place in np.ndindex(honest.shape):
        moved = honest.copy()
        moved[place] = np.nextafter(moved[place], np.inf)
        dual["Y"] = pack(moved)
        with pytest.raises(NotProved, match="check Y symmetry is false"):
            link_proof(Checks(), link, signed["witness"])


def test_every_cell_is_held_to_the_rotation():
    signed = stored(symmetric.PLAN)
    link, classes = read_statement(signed["statement"])[0].link, list(unpack(signed["witness"]["classes"]))
    turn = symmetry.rotation(link, 3)
    require_invariant(Checks(), link, turn, classes)
    for cell in range(len(classes)):
        with pytest.raises(NotProved, match="check class symmetry is false"):
            require_invariant(Checks(), link, turn, [-1 if k == cell else c for k, c in enumerate(classes)])


def test_the_rows_of_b_are_shared_equally_among_the_charges():
    signed = stored(symmetric.WEIGHT)
    data = signed["witness"]["duals"][0]["minorants"][0]
    data |= {"B": pack(unpack(data["B"])[1:]), "t": pack(unpack(data["t"])[1:])}
    data["V"] = [pack(unpack(block)[:, 1:]) for block in data["V"]]
    with pytest.raises(NotProved, match="check shapes is false"):
        prove(signed["statement"], signed["witness"])
