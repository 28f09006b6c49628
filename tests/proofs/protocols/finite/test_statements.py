"""What a plan's statement and witness may hold: the documented range of each key, and each refusal."""

import copy
import re

import numpy as np
import pytest
from flint import fmpq

from certify.arrayfiles.packing import pack, unpack
from proofs.core.checks import Checks
from proofs.errors import InputError, NotProved
from proofs.protocols import read_statement
from proofs.protocols.finite.scoring import Cell, read_scoring
from proofs.reading.fields import Table
from tests.proofs.finite_cases import random_case
from tests.proofs.support import Recorder

GONE = object()


def changed(name, changes):
    """A random case, with each dotted path of the statement, or of `witness`, set to its value."""
    statement, witness = random_case(name)
    for path, value in changes.items():
        *parents, last = (int(step) if step.isdigit() else step for step in path.split("."))
        table = witness if parents[:1] == ["witness"] and parents.pop(0) else statement
        for step in parents:
            table = table[step]
        if value is GONE:
            del table[last]
        else:
            table[last] = value(table[last]) if callable(value) else value
    return statement, witness


def ids(cases):
    return [f"{case[0]}-{'-'.join(case[1])}-{k}" for k, case in enumerate(cases)]


def array(how):
    return lambda packed: pack(how(unpack(packed)))


def edges(count):
    return [str(fmpq(k + 1, 10)) for k in range(count)]


def signals(count):
    return {"constellation": "psk", "states": str(count), "amplitude": "0.5"}


ONE = {"matrix": [["1"]], "probability": "0"}
FIRST = "announcement.0.outcome.0"
ALLOWED = [
    ("outer", {"finite.rounds": "1", "finite.renyi": "1e-15", "finite.secrecy": "0.999"}),
    ("outer", {"finite.rounds": "1e18", "finite.renyi": "0.499", "finite.correctness": "1e-400"}),
    ("outer", {"finite.test_rings": ["30"], "finite.test_sectors": "64"}),
    ("bands", {"finite.test_rings": edges(63), "finite.test_sectors": "1", "finite.test_fraction": "0.999"}),
    ("bands", {"finite.test_rings": edges(62), "finite.test_sectors": "64"}),
    ("pilot", {"reconciliation": {"direction": "reverse", "efficiency": "1"}}),
    ("state", {f"{FIRST}.key": "63", f"{FIRST}.partner": "4095", "reconciliation.inefficiency": "1"}),
    (
        "state",
        {"announcement.0.choices": ["key"] * 4, "reconciliation.inefficiency": "10", "finite.test_fraction": "0"},
    ),
    ("state", {"title": "a plan", "constraints.tolerance": "1"}),
]
UNREADABLE = [
    *(("outer", {"finite.rounds": value}, "finite.rounds") for value in ("0", "1.5", "1000000000000000001", GONE)),
    *(("outer", {f"finite.{key}": value}, key) for key in ("secrecy", "correctness") for value in ("0", "1", GONE)),
    *(("outer", {"finite.renyi": value}, "finite.renyi") for value in ("0", "9e-16", "0.5")),
    *(("bands", {"finite.test_fraction": value}, "test_fraction") for value in ("-0.1", "1", "0")),
    *(("bands", {"finite.test_rings": value}, "test_rings") for value in ([], ["0"], ["30.1"], ["1", "1"], edges(64))),
    ("bands", {"finite.test_rings": ["2", "1"]}, "must rise"),
    *(("bands", {"finite.test_sectors": value}, "test_sectors") for value in ("0", "65")),
    ("outer", {"finite.tally": "true"}, "true or false"),
    ("outer", {"finite.talley": True}, "did you mean tally"),
    ("outer", {"proof.reduction": "weight"}, "rests on the tail reduction"),
    ("outer", {"proof.reduction": GONE}, "proof.reduction is missing"),
    ("outer", {"proof.quadratures": True}, "proof.quadratures"),
    ("outer", {"protocol": "unbalanced-bb84"}, "covers the protocols dmcv and matrices"),
    ("outer", {"plan": "0" * 64}, "certificate of a block"),
    ("bands", {"finite.test_rings": edges(63), "finite.test_sectors": "64"}, "8,196 cells"),
    ("bands", {"finite.test_rings": edges(62), "finite.test_sectors": "64", "proof.cutoff": "60"}, "units of work"),
    ("state", {"finite.test_rings": ["1"]}, "finite.test_rings has no meaning"),
    ("state", {"finite.test_sectors": "1"}, "finite.test_sectors has no meaning"),
    ("state", {f"announcement.{a}.choices": GONE for a in range(5)}, "finite.test_fraction has no meaning"),
    ("state", {"observable": []}, "unknown key observable"),
    ("state", {"announcement.1.effects": []}, "not its effects"),
    *(("state", {"announcement.0.choices": value}, "choices") for value in ([], ["key"] * 5, ["both"])),
    *(("state", {f"{FIRST}.key": value}, "key") for value in ("-1", "64")),
    *(("state", {f"{FIRST}.partner": value}, "partner") for value in ("-1", "4096")),
    ("state", {f"{FIRST}.key": GONE}, "for all its outcomes"),
    ("state", {"announcement.2.outcome.0.key": "0", "announcement.2.outcome.0.partner": "1"}, "two values at least"),
    ("state", {f"{FIRST}.key": "0"}, "the same key and partner"),
    ("state", {"announcement": lambda rows: rows[3:]}, "no outcome has a key"),
    ("state", {"announcement.1.outcome": []}, "announcement[1].outcome"),
    ("state", {"announcement.3.outcome.0.matrix": [["1"]]}, "must be 6 × 6"),
    ("state", {"channel.state": [["1"]]}, "must be 6 × 6"),
    ("state", {"alice.state": pack(np.eye(4) / 4)}, "does not divide"),
    ("state", {f"{FIRST}.probability": "0.1"}, "probability has no meaning"),
    ("state", {"channel": GONE}, "or the expected state as channel.state"),
    ("state", {"constraints.tolerance": "-1e-9"}, "constraints.tolerance"),
    *(("state", {"reconciliation.inefficiency": value}, "inefficiency") for value in ("0.999", "10.1", GONE)),
    ("probabilities", {"reconciliation.leak": "-1"}, "reconciliation.leak"),
    ("probabilities", {f"{FIRST}.probability": "-1e-9"}, "probability"),
    ("probabilities", {"announcement": [{"outcome": [ONE] * 2731, "choices": ["key"]}] * 3}, "limit of 8,192"),
    ("probabilities", {"announcement.0.outcome": [{"matrix": pack(np.eye(512))}] * 9}, "units of work"),
]


@pytest.mark.parametrize(("name", "changes"), ALLOWED, ids=ids(ALLOWED))
def test_the_ends_of_each_range_are_allowed(name, changes):
    statement, _ = changed(name, changes)
    assert read_statement(statement)[1] == statement


@pytest.mark.parametrize(("name", "changes", "words"), UNREADABLE, ids=ids(UNREADABLE))
def test_an_unusable_statement_is_refused_with_its_cause(name, changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read_statement(changed(name, changes)[0])


def test_a_spec_gets_the_defaults_and_leaves_the_rest_to_the_solver():
    statement, _ = changed("outer", {"finite": {"rounds": "1e6"}, "proof": GONE, "source": signals(64)})
    plan, filled = read_statement(statement, complete=False)
    assert filled["finite"] == {"rounds": "1e6", "secrecy": "1e-10", "correctness": "1e-10", "tally": False}
    assert filled["proof"] == {"reduction": "tail"}
    chosen = ("renyi", "test_fraction", "test_rings", "test_sectors")
    assert plan.settings.unchosen == (*(f"finite.{key}" for key in chosen), "proof.cutoff")
    statement, _ = changed("probabilities", {"constraints": GONE})
    assert read_statement(statement, complete=False)[1]["constraints"] == {"tolerance": "0"}


def negative(matrix):
    return matrix - (np.linalg.eigvalsh(matrix)[0] + 2e-13) * np.eye(len(matrix))


UNPROVABLE = [
    *(("bands", {f"finite.{key}": GONE}, f"{key} is missing") for key in ("renyi", "test_rings", "test_sectors")),
    *((name, {"finite.test_fraction": GONE}, "test_fraction is missing") for name in ("outer", "state")),
    ("outer", {"proof.cutoff": GONE}, "proof.cutoff is missing"),
    ("outer", {"witness.kappa_test": "1"}, "kappa_test has no meaning"),
    ("outer", {"witness.channel": {}}, "channel has no meaning"),
    ("outer", {"witness.minorants.0.s0": "1"}, "s0 has no meaning"),
    ("state", {"witness.minorants.0.kappa": "1"}, "kappa has no meaning"),
    ("outer", {"witness.scores": array(lambda x: np.append(x[1:], -1.1e18))}, "a score past the limit"),
    ("fitted", {"witness.channel.phase": "2.5", "witness.channel.transmittance": "0.9"}, "more than 1 from"),
    ("fitted", {"measured.0.centre": ["1.25", "0.3"]}, "more than 1 from"),
    ("state", {f"{FIRST}.matrix": array(negative)}, "outcome[0].matrix is not positive"),
    ("state", {"alice.state": [["1.0000000000002", "0"], ["0", "-2e-13"]]}, "alice.state is not positive"),
    ("state", {"channel.state": array(lambda x: negative(x) / negative(x).trace().real)}, "state is not positive"),
    ("state", {"announcement.4.outcome.0.matrix": array(lambda x: x * (1 - 5e-6))}, "sum to 1 only within"),
    ("state", {"channel.state": array(lambda x: x * (1 - 1.5e-6))}, "the trace of channel.state"),
    ("tolerance", {"alice.state": array(lambda x: x * (1 + 1.5e-6))}, "the trace of alice.state"),
    ("state", {"alice.state": array(lambda x: x + np.diag([5e-7, -5e-7]))}, "marginal of channel.state"),
    ("probabilities", {"announcement.4.outcome.0.probability": "0.99998"}, "the sum of the outcomes' probabilities"),
]


@pytest.mark.parametrize(("name", "changes", "words"), UNPROVABLE, ids=ids(UNPROVABLE))
def test_what_the_proof_does_not_cover_is_unusable(name, changes, words):
    statement, witness = changed(name, changes)
    with pytest.raises(InputError, match=re.escape(words)):
        read_statement(statement)[0].prove(Recorder(), witness)


def test_a_marginal_within_the_tolerance_and_matrices_of_low_rank_are_let_in():
    changes = {"alice.state": [["1", "0"], ["0", "0"]], "constraints.tolerance": "1"}
    statement, witness = changed("tolerance", changes)
    assert read_statement(statement)[0].prove(Recorder(), witness).log_mu.is_finite()


class Only(Recorder):
    """Makes one check, and lets all others pass."""

    def __init__(self, name):
        super().__init__()
        self.name = name

    def holds(self, name, proved, requirement):
        Checks.holds(self, name, name != self.name or proved, requirement)

    def at_most(self, name, small, large, requirement):
        Checks.at_most(self, name, small, large, requirement)


FALSE = [
    *(("state", {"witness.s": value}, "s") for value in ("0", "1")),
    ("state", {"witness.minorants.1.nu": "0"}, "nu"),
    *(("bands", {f"witness.{key}": "0"}, "tail constants") for key in ("kappa_key", "kappa_test", "minorants.0.kappa")),
    ("direct", {"witness.minorants": lambda rows: rows[:1]}, "counts"),
    ("state", {"witness.minorants.0.V": lambda rows: rows[:2]}, "blocks"),
    ("outer", {"witness.minorants.0.B": array(lambda x: x[:, 1:])}, "shapes"),
    ("outer", {"witness.Y": pack(np.eye(3))}, "Y shape"),
    ("fitted", {"witness.channel.thermal_photons": "0.2"}, "consistency"),
    ("everything", {"finite.tally": False}, "public classes"),
    ("state", {"finite.tally": False}, "public classes"),
    ("state", {"witness.minorants": lambda rows: rows * 2}, "counts"),
]


@pytest.mark.parametrize(("name", "changes", "check"), FALSE, ids=ids(FALSE))
def test_a_witness_outside_the_lemmas_is_refused(name, changes, check):
    statement, witness = changed(name, changes)
    with pytest.raises(NotProved) as refusal:
        read_statement(statement)[0].prove(Only(check), witness)
    assert refusal.value.check == check


def test_the_inequality_checks_the_shapes_itself(monkeypatch):
    monkeypatch.setattr("proofs.protocols.finite.scoring.refuse_misfit", lambda *arguments: None)
    statement, witness = changed("state", {"witness.minorants.1.d": lambda rows: rows * 2})
    with pytest.raises(NotProved, match="blocks"):
        read_statement(statement)[0].prove(Only("blocks"), witness)


CELLS = [Cell("a", 0, 0), Cell("b", 0, 1), Cell("c", 1), Cell("d", 2), Cell("e", 3, 0), Cell("f", 3, 1)]


def scoring(classes, tally=True, scores=3):
    witness = Table({"scores": pack(np.full(scores, 1e18)), "classes": pack(np.array(classes, float))}, "witness")
    return read_scoring(Checks(), witness, CELLS, tally)


@pytest.mark.parametrize(
    "classes", [[0, 1, 2, 2, 2], [0, 1, 2, 2, 2, 3], [0, 1, 2, 2, 2, -1], [0, 1, 2, 2, 2, 0.5], [0] * 6]
)
def test_each_cell_needs_a_class_and_each_class_a_cell(classes):
    with pytest.raises(NotProved, match="check classes"):
        scoring(classes)


def test_a_class_is_private_if_it_splits_any_announcement():
    assert scoring([0, 0, 1, 0, 2, 2], tally=False).private == []
    assert scoring([2, 0, 1, 0, 1, 1]).private == [0, 2]


def test_each_cell_is_named():
    def names(name):
        return [cell.name for cell in read_statement(random_case(name)[0])[0].cells()]

    pieces = [f"announcement {a}, symbol {z}" for a in range(4) for z in range(2)] + [
        "dropped",
        "past the outer radius",
    ]
    pieces += [f"test ring {j}, sector {k}" for j in range(3) for k in range(3)]
    assert names("everything") == [f"signal {i}, {piece}" for i in range(2) for piece in pieces]
    assert names("pilot")[:3] == ["signal 0, symbol 0", "signal 0, symbol 1", "signal 0, dropped"]
    assert (
        names("state")[1:5:2] == ["three, key 0", "three, key 0, partner 1"] and names("state")[4] == "announcement[1]"
    )


def test_reading_leaves_the_statement_alone():
    statement, _ = random_case("pilot")
    before = copy.deepcopy(statement)
    read_statement(statement)
    assert statement == before
