"""Lemmas 4 and 5 on states in general position, where no term is small, against the solver's doubles."""

import copy
import math
from functools import cache

import numpy as np
import pytest
from flint import arb, fmpq

from certify.arrayfiles.packing import pack
from certify.models import build_model
from certify.solver.states import Shown
from proofs.core import attack
from proofs.core.checks import Checks
from proofs.core.problem import Announcement, Marginal
from proofs.core.states import State, Widening, expectation
from proofs.errors import InputError, NotProved
from proofs.protocols import read_statement
from proofs.reading.arrays import COMPLEX, REAL, read_array
from proofs.reading.witness import Dual
from proofs.verifier import prove
from tests.proofs.support import Recorder, balls, between, midpoints, q
from tools.reference.attacks import conditional_entropy
from tools.reference.theorems import hermitian, number
from tools.suite.stored import stored

RANDOM = np.random.default_rng(9)


def random(rows, columns, generator=RANDOM):
    return generator.normal(size=(rows, columns)) + 1j * generator.normal(size=(rows, columns))


def array(matrix):
    return read_array(pack(np.asarray(matrix)), "", 2, (REAL, COMPLEX))


def entropy(values):
    return -sum(x * math.log2(x) for x in values if x > 0)


FACTORS = [random(4, 3), random(6, 2)]
BLOCKS = [f @ f.conj().T / sum(np.vdot(g, g).real for g in FACTORS) for f in FACTORS]


def test_a_state_is_its_factors_square_over_the_whole_trace():
    state, other = State(Checks(), list(map(array, FACTORS))), random(4, 4)
    for block, root, wanted in zip(state.blocks, state.roots, BLOCKS, strict=True):
        assert np.allclose(midpoints(block), wanted, rtol=0, atol=1e-15)
        assert np.allclose(midpoints(root) @ midpoints(root).conj().T, wanted, rtol=0, atol=1e-15)
    other += other.conj().T
    assert float(expectation(state.blocks[0], balls(other))) == pytest.approx(np.trace(BLOCKS[0] @ other).real)
    with pytest.raises(NotProved, match="state trace"):
        State(Checks(), [array(np.zeros((2, 1)))])


def test_an_interval_grows_to_hold_each_value_and_no_further():
    widening, step = Widening(Checks()), arb(2) ** -31
    assert widening.interval(arb(1), arb(2), [arb(1.5)]) == (1, 2) and widening.most == 0
    assert widening.interval(arb(1), arb(2), [1 - step, 2 + 2 * step]) == (1 - step, 2 + 2 * step)
    assert widening.most == 2 * step
    widening.interval(arb(1), arb(2), [between(2, 2 + 2.1 * step)])
    assert widening.most >= 2.1 * step


@pytest.mark.parametrize(("value", "scale"), [("0.9999999989", 1), ("2.0000000011", 1), ("2.00000000011", q("0.1"))])
def test_a_miss_past_the_limit_is_refused(value, scale):
    Widening(Checks()).interval(arb(1), arb(2), [arb(q(value))], 2 * scale)
    with pytest.raises(NotProved, match="check state is false"):
        Widening(Checks()).interval(arb(1), arb(2), [arb(q(value))], scale)


@pytest.mark.parametrize(
    ("sign", "tolerance", "cost"), [(1, "0", 6e-4), (1, "1e-10", 2e-4), (1, "2e-10", 0), (-1, "0", 0)]
)
def test_another_marginal_costs_what_its_multiplier_gains_on_it(sign, tolerance, cost):
    stated, shift = np.eye(2) / 2, sign * 1e-10 * np.array([[1, 0], [0, -1]])
    dual = Dual([], array([[0.0]]), array(np.diag([-2e6, 4e6])), q("4e6"), None)
    marginal, widening = Marginal(balls(stated), None, tolerance=q(tolerance)), Widening(Checks())
    found = widening.marginal(marginal, [balls(stated), balls(stated + shift), balls(stated + shift / 2)], dual)
    assert float(found) == pytest.approx(cost, abs=1e-9)
    assert float(widening.most) == pytest.approx(2e-10 - float(tolerance), abs=1e-15)
    with pytest.raises(NotProved, match="check state is false"):
        widening.marginal(marginal, [balls(stated + 6.1 * shift)], dual)


def test_the_entropy_bounds_are_the_pages_formulas_and_hold_in_any_basis():
    for matrix in BLOCKS:
        diagonal, exact = matrix.diagonal().real, entropy(np.linalg.eigvalsh(matrix))
        below = entropy(diagonal) - ((abs(matrix) ** 2).sum(axis=1) / diagonal - diagonal).sum() / math.log(2)
        assert float(attack.entropy_above(balls(matrix))) == pytest.approx(entropy(diagonal), abs=1e-13)
        assert float(attack.entropy_below(balls(matrix))) == pytest.approx(below, abs=1e-13)
        assert below < exact < entropy(diagonal)
    assert abs(attack.entropy_below(balls(np.diag([0.5, 0.5, 0]))) - 1) < 1e-15


def test_an_attack_in_careless_bases_is_still_an_upper_bound():
    state, effects = State(Checks(), list(map(array, FACTORS))), [np.diag([0.7] * 3 + [0.1] * 3), np.eye(6) / 4]
    bases = [array(np.linalg.qr(random(2, 2))[0] * 1.01) for _ in range(3)]
    bound = attack.attack_entropy(Checks(), state, [Announcement(list(map(balls, effects)), 1)], [bases])
    assert bound.is_exact() and conditional_entropy(effects, BLOCKS[1]) + 1e-3 < float(bound) < 3


@cache
def generic(name):
    """A stored certificate with two random states for each problem, and those states in doubles."""
    signed, generator = stored(name), np.random.default_rng(list(name.encode()))
    model, shown = build_model(signed["statement"]), []
    for problem in (next(iter(problems)) for problems in model.attacks()):
        shown.append([])
        for _ in range(2):
            factors = [
                random(b.size, min(b.size, 2), generator) * 0.6 ** np.arange(b.size)[:, None] for b in problem.blocks
            ]
            shown[-1].append(Shown(problem, [f / math.sqrt(sum(np.vdot(g, g).real for g in factors)) for f in factors]))
    witness = signed["witness"] | {
        "states": [s.as_state() for s, _ in shown],
        "attacks": [a.as_attack() for _, a in shown],
    }
    if "weight_duals" in witness:
        witness["weight_duals"] = [["0.003", "-0.001", "0.002"], ["-0.002", "0.001", "0.003"]]
    outcome = read_statement(signed["statement"])[0].prove(Recorder(), witness)
    return signed["statement"], witness, model, shown, outcome


def widened_statement(statement, shown):
    """The statement with each interval stretched, in doubles, to hold both states' values."""
    result = copy.deepcopy(statement)
    room = number(statement.get("constraints", {}).get("tolerance", "0"))
    for pair in shown:
        for observable in pair[0].problem.observables:
            *parents, last = observable.name.replace("]", "").replace("[", ".").split(".")
            node = result
            for key in [*parents, last] if "observable" in parents else parents:
                node = node[int(key) if key.isdigit() else key]
            last = "value" if "observable" in parents else int(last) if last.isdigit() else last
            ends = list(map(number, node[last] if isinstance(node[last], list) else [node[last]]))
            values = [s.value(observable) / (observable.scale if "key_map" in statement else 1) for s in pair]
            node[last] = [repr(float(min(ends[0], min(values) + room))), repr(float(max(ends[-1], max(values) - room)))]
    return result


@pytest.mark.parametrize("name", ["matrices-attack", "matrices-state", "bb84-attack", "dmcv-state-weight"])
def test_the_bound_is_that_of_the_widened_statement_less_the_marginals_cost(name):
    statement, witness, model, shown, outcome = generic(name)
    bare = {key: value for key, value in witness.items() if key not in ("states", "attacks")}
    if "weight_duals" in bare:  # fold each state's own probabilities of the signals into w₀
        more = [sum(abs(s.alice()[i, i].real - 0.5) for s in shown[0]) / 0.5 for i in (0, 1)]
        rows = zip(bare["weight_duals"], more, strict=True)
        bare["weight_duals"] = [[repr(float(number(w) + abs(number(w)) * x)), *rest] for (w, *rest), x in rows]
    reference = read_statement(widened_statement(statement, shown))[0].prove(Recorder(), bare)
    cost, tolerance = 0, number(statement.get("constraints", {}).get("tolerance", "0"))
    for share, dual, pair in zip(model.factors, witness["duals"], shown[-len(model.factors) :], strict=True):
        gains = [np.vdot(s.problem.marginal.state - s.alice(), hermitian(dual["Y"])).real for s in pair]
        cost += share * max(0, max(gains) - tolerance * number(dual["y_s"]))
    assert float(outcome.bound.entropy) == pytest.approx(float(reference.bound.entropy) - cost, rel=1e-9)
    assert outcome.consistent and not reference.consistent and reference.widening is None and outcome.widening > 1e-3


@pytest.mark.parametrize("name", ["matrices-attack", "bb84-attack", "dmcv-state-weight"])
def test_the_upper_bound_is_the_attacks_entropy(name):
    statement, _, model, shown, outcome = generic(name)
    vacuum = [math.exp(-number(statement["source"]["intensity"]))] if name.startswith("bb84") else []
    wanted = sum(
        share * conditional_entropy(a.effects, state.factors[a.block] @ state.factors[a.block].conj().T)
        for share, (_, state) in zip([*vacuum, *model.factors], shown, strict=True)
        for a in state.problem.announcements
    )
    assert -1e-13 < float(outcome.attack) - wanted < 1e-10


def test_the_upper_bound_covers_the_positive_part_of_a_rounded_effect():
    signed = stored("matrices-qubits")
    signed["witness"]["attacks"] = [{"F": [pack(np.eye(4)[:, :1])], "bases": [[pack(np.eye(1))] * 3]}]
    outcome = read_statement(signed["statement"])[0].prove(Recorder(), signed["witness"])
    assert float(outcome.attack) == pytest.approx(1e-13 * math.log2(math.e * 1e13), rel=1e-3)


def test_a_scaled_down_observable_cannot_hide_a_conflict():
    signed = stored("matrices-state")
    signed["statement"]["observable"][0] |= {"matrix": pack(np.diag([0, 1e-12, 1e-12, 0])), "value": "0"}
    with pytest.raises(NotProved, match="check state is false"):
        prove(signed["statement"], signed["witness"])


def test_a_rounded_trace_is_paid_for():
    signed = stored("matrices-alice")
    signed["witness"]["duals"][0]["y_s"] = "1e9"
    before = prove(signed["statement"], signed["witness"]).rate
    signed["statement"]["alice"]["state"][0][0] = "0.4999999999999"
    assert float(before - prove(signed["statement"], signed["witness"]).rate) == pytest.approx(1e-4, rel=1e-6)
    signed["statement"]["alice"]["state"][0][0] = str(fmpq(1, 2) - fmpq(11, 10**14))
    with pytest.raises(InputError, match="trace"):
        prove(signed["statement"], signed["witness"])


def _factor(shape, key="states"):
    return lambda witness: witness[key][-1]["F"].__setitem__(-1, pack(np.ones(shape)))


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("matrices-state", _factor((3, 3)), "rows"),
        ("matrices-state", _factor((4, 5)), "no more columns"),
        ("matrices-state", lambda w: w["states"][0].update(bases=[]), "no meaning"),
        ("matrices-state", lambda w: w["states"].append(w["states"][0]), "list of 1"),
        ("matrices-attack", _factor((4, 1), "attacks"), "as wide as F"),
        ("matrices-attack", lambda w: w["attacks"][0]["bases"].pop(), "for each announcement"),
        ("dmcv-state-weight", _factor((5, 1)), "rows"),
        ("dmcv-state-weight", _factor((1, 1)), "rows"),
        ("dmcv-state-weight", _factor((204, 1)), "past the limit of 101"),
        ("dmcv-attack-tail", lambda w: w.update(states=w["attacks"]), "no meaning"),
        ("dmcv-measured-tail", lambda w: w.update(states=[{"F": [pack(np.eye(2))]}]), "no meaning"),
        ("bb84-attack", _factor((3, 1)), "rows"),
        ("bb84-attack", lambda w: w["states"].pop(), "list of 2"),
        ("bb84-weight", lambda w: w.update(states=[]), "no meaning"),
    ],
)
def test_an_exhibit_of_the_wrong_shape_is_unusable(name, change, words):
    signed = stored(name)
    change(signed["witness"])
    with pytest.raises(InputError, match=words):
        prove(signed["statement"], signed["witness"])
