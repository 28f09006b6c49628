"""The second checker on symmetric witnesses: it expands them, and no bound rests on the rotation."""

import json
from fractions import Fraction

import pytest

from recheck import NotProved, recheck, symmetry
from recheck.envelope import parse
from recheck.link import Link
from recheck.symmetry import Rotation, orbit_places
from tests.recheck.altering import altered, array, doubles, plus, times
from tests.recheck.links import SYMMETRIC


def order(path):
    return json.loads(path.read_bytes())["signed"]["witness"].get("symmetry")


def refusal(path, changes):
    with pytest.raises(NotProved) as caught:
        recheck(altered(path, changes))
    assert not caught.value.undecided
    return caught.value.check


def last_plus(amount):
    return lambda old: array([*doubles(old)[:-1], doubles(old)[-1] + amount], *old["shape"])


def test_the_links_have_the_witnesses_that_the_tests_mean(certificate):
    assert {name: order(certificate(name)) for name in SYMMETRIC} == {k: str(g) for k, (g, _) in SYMMETRIC.items()}
    assert order(certificate("weight")) is order(certificate("tail")) is None


@pytest.mark.parametrize(
    ("name", "signals", "symbols"),
    [
        ("two orbits", [2, 3, 4, 5, 0, 1], [1, 2, 0]),
        ("qam grid", [2, 0, 3, 1], [1, 3, 0, 2]),
        ("shuffled direct", [3, 2, 1, 0], [1, 0]),
        ("pooled square", [3, 0, 1, 2], [1, 2, 3, 0]),
    ],
)
def test_the_turn_is_anticlockwise(certificate, precise, name, signals, symbols):
    rotation = Rotation(Link(parse(certificate(name).read_bytes())["statement"]), SYMMETRIC[name][0])
    assert (rotation.signals, rotation.symbols) == (signals, symbols)


def test_orbits_start_at_their_least_index():
    assert orbit_places([4, 5, 0, 1, 2, 3]) == [(0, 0), (1, 0), (0, 2), (1, 2), (0, 1), (1, 1)]


CENTRED = {"x_bands": [["-3", "-1"], ["-1", "1"], ["1", "3"]], "p_bands": [["-1", "1"]]}
FORGERIES = [
    ("qpsk", "symmetry", {"witness.symmetry": "3"}),
    ("qpsk", "symmetry", {"statement.key_map.sectors": "6"}),
    ("two orbits", "symmetry", {"witness.symmetry": "6"}),
    ("more sectors", "symmetry", {"witness.symmetry": "6"}),
    ("qam grid", "symmetry", {"witness.symmetry": "3"}),
    ("qam grid", "symmetry", {"statement.key_map.p_bands.0.1": "30"}),
    ("shuffled direct", "symmetry", {"statement.key_map": CENTRED}),
    ("shuffled direct", "symmetry", {"statement.source.points": lambda old: [old[0], old[3]] * 2}),
    ("shuffled direct", "symmetry", {"statement.source.points.3.0": plus("1e-40")}),
    ("pooled square", "symmetry", {"statement.measured.2.centre.1": plus("1e-40")}),
    ("qpsk", "blocks", {"witness.symmetry": None}),
    ("qpsk", "blocks", {"witness.symmetry": "2"}),
    ("qpsk", "blocks", {"minorant.V": lambda old: old * 4, "minorant.d": lambda old: old * 4}),
    ("qpsk", "shapes", {"minorant.B": array([0] * 144, 12, 12)}),
    ("qpsk", "shapes", {"minorant.B": array([0] * 9, 3, 3), "minorant.t": array([1] * 3, 3)} | {
        "minorant.V.0": array([1] * 3, 1, 3), "minorant.d.0": array([1], 1),
    }),
    ("qpsk", "Y shape", {"dual.Y": array([0], 1, 1)}),
    ("qpsk", "Y symmetry", {"dual.Y": last_plus(-1e-9)}),
    ("more sectors", "Y symmetry", {"dual.Y": array([0, 1, 1, 0, 0, 1, 0, 0, 0], 3, 3)}),
    ("more sectors", "T3", {"dual.Y": array([0, 1e30, -1e30, 0, 0, 1e30, 0, 0, 0], 3, 3)}),  # which is invariant
    ("qpsk", "isometry", {"minorant.V.0": times(2)}),
    ("more sectors", "E1", {"minorant.d.1": times(1 - 1e-6)}),
    ("qpsk", "W1", {"minorant.B": times(1 + 1e-9)}),
    ("qpsk", "W1", {"statement.key_map.rotation_degrees": "0.001"}),
    ("more sectors", "T1", {"minorant.V": lambda old: old[::-1], "minorant.d": lambda old: old[::-1]}),
    ("qpsk", "W3", {"dual.y": last_plus(-1e-4)}),
    ("two orbits", "T4", {"dual.y": last_plus(-1e-4)}),
    ("qpsk", "claim", {"claim.key_rate": plus("1e-10")}),
]  # fmt: skip


@pytest.mark.parametrize(("name", "check", "changes"), FORGERIES)
def test_each_check_stops_a_symmetric_forgery(certificate, name, check, changes):
    assert refusal(certificate(name), changes) == check


def test_the_probabilities_need_no_symmetry(certificate):
    changes = {"statement.source.probabilities": ["0.26", "0.24", "0.25", "0.25"], "claim.key_rate": "-9"}
    honest, skewed = (recheck(altered(certificate("shuffled direct"), x)) for x in ({}, changes))
    assert 0 < abs(Fraction(honest["entropy"]) - Fraction(skewed["entropy"])) < 0.1


@pytest.mark.parametrize(
    ("name", "check", "changes"),
    [
        ("qam grid", "W1", {"statement.key_map.x_bands.1.0": "0.101"}),
        ("shuffled direct", "T1", {"statement.source.points.3.0": "-0.501"}),
        ("qpsk", "W3", {"dual.Y": last_plus(1e-4), "dual.y_s": "1e6"}),
    ],
)
def test_the_plain_checks_refuse_without_those_of_the_symmetry(certificate, precise, monkeypatch, name, check, changes):
    """Each change is to a region or a signal that is not the first of its orbit."""
    rotation = Rotation(Link(parse(certificate(name).read_bytes())["statement"]), SYMMETRIC[name][0])
    monkeypatch.setattr(symmetry, "signal_images", lambda *_: rotation.signals)
    monkeypatch.setattr(symmetry, "symbol_images", lambda *_: rotation.symbols)
    monkeypatch.setattr(Rotation, "require_invariant", lambda *_: None)
    assert refusal(certificate(name), changes) == check
