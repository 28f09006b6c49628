"""The conformance suite's plans and blocks: those to accept, forgeries, and malformed ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from certify.arrayfiles.packing import pack, unpack
from proofs import PlanVerdict
from tools.suite.draft import Draft, Json
from tools.suite.forgeries import Forgery

Alter = Callable[[Draft], None]

TESTED, TALLY, PILOT = "plan-dmcv-tested", "plan-dmcv-tally", "plan-dmcv-pilot"
QUBITS, STATED = "plan-matrices-qubits", "plan-matrices-stated"

_AGREE = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 1, 1, 0], [1, 0, 0, 1]]) / 2
_STATE = [[0.49, 0, 0, 0.48], [0, 0.01, 0, 0], [0, 0, 0.01, 0], [0.48, 0, 0, 0.49]]


def _link(finite: Json, cutoff: int, **tables: Any) -> Json:
    statistics = {} if "measured" in tables else {"channel": {"transmittance": 0.9, "excess_noise": 0.01}}
    spec = {"protocol": "dmcv", "source": {"states": 2, "amplitude": 0.7}, "proof": {"cutoff": cutoff}}
    return spec | {"finite": finite} | statistics | tables


def _qubits(stated: bool) -> Json:
    """BB84. With stated probabilities, each basis has the chance 1/2, and the matrices hold it."""

    def announcement(name: str, choices: list[str], *outcomes: tuple[Any, float, Json]) -> Json:
        rows = [
            labels | ({"matrix": matrix / 4, "probability": q / 4} if stated else {"matrix": matrix})
            for matrix, q, labels in outcomes
        ]
        return {"name": name, "outcome": rows} | ({} if stated else {"choices": choices})

    kept = [(np.diag(np.eye(4)[k]), _STATE[k][k], {"key": k // 2, "partner": k % 2}) for k in range(4)]
    spec = {
        "protocol": "matrices",
        "finite": {"rounds": 100000, "tally": stated},
        "announcement": [
            announcement("Z", ["key", "key"], *kept),
            announcement("X agree", ["test", "test"], (_AGREE, 0.98, {})),
            announcement("X differ", ["test", "test"], (np.eye(4) - _AGREE, 0.02, {})),
            announcement("mixed", ["key", "test"], (2 * np.eye(4), 2, {})),
        ],
        "reconciliation": {"inefficiency": 1.1},
    }
    if stated:
        return spec
    return spec | {"channel": {"state": _STATE}, "alice": {"state": np.eye(2) / 2}, "constraints": {"tolerance": 1e-4}}


def accepted_plans() -> dict[str, tuple[str, Json]]:
    tests = {"test_fraction": 0.3, "test_rings": [0.5, 1, 1.5, 2, 2.5, 3], "test_sectors": 2}
    measured = [{"centre": [x, 0.002], "n": [0.05, 0.06], "n2": [0.05, 0.07]} for x in (0.63, -0.63)]
    short = {"transmittance": 0.98, "excess_noise": 0.005}
    rings = {"announce_rings": [1], "announce_slices": 2, "postselect_radius": 2.5, "postselect_phase": 0.1}
    return {
        TESTED: (
            "a plan with test rounds",
            _link({"rounds": 1e8, **tests}, 4, channel=short, key_map={"postselect_amplitude": 0.4}),
        ),
        "plan-dmcv-qpsk": (
            "a plan for QPSK, in blocks short enough to simulate",
            _link(
                {"rounds": 200000, **tests, "test_sectors": 4},
                7,
                source={"states": 4, "amplitude": 0.9},
                channel=short,
                key_map={"postselect_amplitude": 0.5},
                reconciliation={"efficiency": 1},
            ),
        ),
        TALLY: (
            "a plan with the tally and test rounds, rings, slices, a phase guard, an outer radius and a noisy detector",
            _link(
                {"rounds": 1e7, "tally": True, **tests},
                4,
                key_map=rings,
                detector={"efficiency": 0.9, "electronic_noise": 0.05},
            ),
        ),
        PILOT: (
            "a plan from a pilot, with bands and direct reconciliation",
            _link(
                {"rounds": 1e7, **tests},
                4,
                measured=measured,
                key_map={"x_bands": [["-inf", -0.2], [0.2, "inf"]]},
                detector={"efficiency": 0.9, "electronic_noise": 0.05},
                reconciliation={"direction": "direct"},
                data={"sha256": "5" * 64},
            ),
        ),
        QUBITS: ("a plan for qubit BB84, with an expected state and a tolerance", _qubits(False)),
        STATED: ("a plan with the tally and stated probabilities, which is conditional", _qubits(True)),
    }


FORGED_PLANS: dict[str, Forgery] = {}


def forgery(check: str, *bases: str, alone: bool = True) -> Callable[[Alter], Alter]:
    def register(alter: Alter) -> Alter:
        for base in bases:
            reclaim = alone and check not in ("claim", "mu")
            name = f"{alter.__name__.replace('_', '-')}.{base}"
            FORGED_PLANS[name] = Forgery(base, check, str(alter.__doc__), alter, alone, reclaim)
        return alter

    return register


def _add(table: Json, key: str, amount: str) -> None:
    table[key] = str(Fraction(table[key]) + Fraction(amount))


@forgery("claim", TESTED, QUBITS)
def raised_expectation(draft: Draft) -> None:
    """The expected key is raised by 10⁻⁶."""
    _add(draft.claim, "key_rate", "1e-6")


@forgery("claim", TESTED)
def noisier_model(draft: Draft) -> None:
    """The model has more excess noise than the expected key was computed for."""
    draft.statement["channel"]["excess_noise"] = "0.0051"


@forgery("mu", TESTED, QUBITS)
def lowered_mu(draft: Draft) -> None:
    """log₂ μ is lowered by 10⁻¹², which would lengthen every key."""
    _add(draft.claim, "log2_mu", "-1e-12")


@forgery("mu", STATED)
def short_povm(draft: Draft) -> None:
    """The outcomes sum to 1 − 10⁻⁹. With no scores and β = 2·10⁻⁹, taking μ as that sum would give 0.7 bits a pulse."""
    for row in draft.statement["announcement"]:
        for outcome in row["outcome"]:
            outcome["matrix"] = pack(unpack(outcome["matrix"]) * (1 - 1e-9))
    draft.statement["finite"] |= {"renyi": "2e-9", "rounds": "1e18"}
    one, half = pack(np.ones(1)), pack(np.ones((1, 1)) / 2**0.5)
    draft.minorant |= {"B": pack(np.zeros((1, 4))), "t": one, "V": [half] * 2, "d": [one] * 2, "nu": "1"}
    draft.change("scores", np.zeros_like)
    draft.witness |= {"Y": pack(np.full((1, 1), -1e-9)), "y_s": "2e-9", "s": "1e-12"}
    draft.claim |= {"log2_mu": "-1.44e-9", "key_rate": "0.6"}


@forgery("F1", QUBITS)
@forgery("T4", TESTED, TALLY)
def raised_y(draft: Draft) -> None:
    """Y is raised by a thousandth, which lowers μ."""
    draft.shift_alice(1e-3)
    if "y_s" in draft.witness:
        _add(draft.witness, "y_s", "1e-3")


@forgery("W1", QUBITS)
@forgery("T1", TESTED)
def enlarged_effects(draft: Draft) -> None:
    """The effects Q_z are 0.1% larger than the weighted ones."""
    draft.change("B", lambda factor: factor * 1.0005)
    draft.shift_alice(-0.1)
    if "y_s" in draft.witness:
        _add(draft.witness, "y_s", "1")


@forgery("W2", QUBITS)
def unpaid_tolerance(draft: Draft) -> None:
    """y_s = 0, so that the tolerance on τ_A costs nothing."""
    draft.witness["y_s"] = "0"


@forgery("T3", TESTED)
def sunken_floor(draft: Draft) -> None:
    """κ′ is so large that the floor is below Y: weight in the tail would gain."""
    draft.witness["kappa_test"] = "1e9"
    draft.shift_alice(-1)


@forgery("tail constants", TESTED)
def negative_coupling(draft: Draft) -> None:
    """κ′ is negative, which turns the cost of the coupling into a gain."""
    draft.witness["kappa_test"] = "-1"


@forgery("nu", QUBITS, alone=False)
def negative_nu(draft: Draft) -> None:
    """ν is negative."""
    draft.minorant["nu"] = "-1"


@forgery("s", QUBITS, alone=False)
def negative_s(draft: Draft) -> None:
    """s is negative, which would lower μ."""
    draft.witness["s"] = "-0.01"


@forgery("classes", TESTED, QUBITS)
def class_without_a_cell(draft: Draft) -> None:
    """One more class has a huge score and no cell, so that nothing pays for it."""
    draft.change("scores", lambda scores: np.append(scores, 1e6))


@forgery("public classes", TALLY)
def hidden_tally(draft: Draft) -> None:
    """The classes depend on private data, and the statement says that there is no tally."""
    draft.statement["finite"]["tally"] = False


@forgery("ceiling", STATED)
def impossible_frequencies(draft: Draft) -> None:
    """Every round is expected to be a test that agrees, which scores well and holds no key."""
    for row in draft.statement["announcement"]:
        for outcome in row["outcome"]:
            outcome["probability"] = str(int(row["name"] == "X agree"))


def _scale_first_outcome(draft: Draft) -> None:
    outcome = draft.statement["announcement"][0]["outcome"][0]
    outcome["matrix"] = pack(unpack(outcome["matrix"]) * 0.999)


# Each file's base, its reason, words from the message, and the change before signing.
MALFORMED_PLANS: dict[str, tuple[str, str, str, Callable[[Draft], object]]] = {
    "plan-as-a-rate": (
        TESTED,
        "The expected key has the unit of a proved rate.",
        "claim.unit",
        lambda draft: draft.claim.update(unit="bits per pulse"),
    ),
    "plan-without-renyi": (
        TESTED,
        "β is left out.",
        "finite.renyi is missing",
        lambda draft: draft.statement["finite"].pop("renyi"),
    ),
    "plan-in-first-format": (
        TESTED,
        "Format 1 has no plans.",
        "has no such key",
        lambda draft: draft.signed.update(format="qkd-certificate/1"),
    ),
    "plan-missing-outcome": (QUBITS, "The outcomes do not sum to 1.", "sum to 1 only within", _scale_first_outcome),
    "plan-other-marginal": (
        QUBITS,
        "The expected state is not one that the claim covers.",
        "marginal of channel.state",
        lambda draft: draft.statement["alice"].update(state=[["0.6", "0"], ["0", "0.4"]]),
    ),
}

DOUBTED_PLANS: dict[str, tuple[str, str, Callable[[Draft], object]]] = {
    "plan-doubted-leak": (
        TESTED,
        "the stated leak is below the model's Shannon limit",
        lambda draft: draft.statement.update(reconciliation={"direction": "reverse", "leak": "0.1"}),
    ),
    "plan-doubted-pilot": (
        PILOT,
        "no channel is named that fits the pilot",
        lambda draft: (draft.witness.pop("channel"), draft.claim.update(key_rate="-1")),
    ),
}


@dataclass(frozen=True)
class BlockCase:
    """A block that starts with the expected counts and leak. `move` shifts that share of its rounds from the commonest
    class to the best one, to the worst if it is negative, or `into` another. `alter` then changes the signed part.
    """

    plan: str
    reason: str
    status: int = 0
    says: str | None = None  # the check that fails, or words from the message
    move: float = 0.0
    into: int | None = None
    leak: float = 1.0
    alter: Callable[[Draft], object] = lambda draft: None
    after: tuple[str, ...] = ()

    def counts(self, plan: PlanVerdict) -> list[int]:
        counts = [max(0, round(plan.rounds * q)) for q in plan.expectation.frequencies]
        commonest = counts.index(max(counts))
        counts[commonest] += plan.rounds - sum(counts)
        target = plan.scores.index((max if self.move > 0 else min)(plan.scores)) if self.into is None else self.into
        moved = min(round(abs(self.move) * plan.rounds), counts[commonest])
        counts[commonest] -= moved
        counts[target] += moved
        return counts


def _statement(**keys: Any) -> Callable[[Draft], object]:
    return lambda draft: draft.statement.update(keys)


def _all_in_one_class(draft: Draft) -> None:
    """The class of the tests that agree is the only one with a positive score and no key."""
    counts = list(map(int, draft.statement["counts"]))
    draft.statement["counts"] = [str(sum(counts) * (c == 1)) for c in range(len(counts))]


BLOCKS = {
    "block-tested": BlockCase(TESTED, "the expected counts and leak"),
    "block-tally": BlockCase(TALLY, "a block with private classes"),
    "block-qubits": BlockCase(QUBITS, "a block of qubits"),
    "block-second": BlockCase(TESTED, "a second block of one plan", move=-1e-8, after=("block-tested",)),
    "block-no-key": BlockCase(TESTED, "a tenth of the rounds are in the worst class, so there is no key", move=-0.1),
    "block-doubted-counts": BlockCase(TESTED, "the counts are implausibly good", move=0.02),
    "block-doubted-tests": BlockCase(TESTED, "there are too many test rounds", move=0.0005, into=6),
    "block-doubted-leak": BlockCase(TESTED, "the leak is below the Shannon limit", leak=0.9),
    "block-doubted-model": BlockCase(STATED, "the plan's model is not proved to be physical"),
    "block-one-more-bit": BlockCase(
        TESTED, "The key is one bit too long.", 1, "length", alter=lambda draft: _add(draft.claim, "key_bits", "1")
    ),
    "block-unpaid-digest": BlockCase(
        TESTED, "The samples' digest is shown, and not paid for.", 1, "length", alter=_statement(sha256="7" * 64)
    ),
    "block-halved-epsilon": BlockCase(
        TESTED, "ε leaves out correctness.", 1, "block epsilon", alter=lambda draft: draft.claim.update(epsilon="1e-10")
    ),
    "block-without-raw-key": BlockCase(
        QUBITS, "Every round is a test, so there is nothing to hash.", 1, "raw key", alter=_all_in_one_class
    ),
    "block-twice": BlockCase(
        TESTED, "The same counts again, with another leak.", 2, "given twice", leak=1.001, after=("block-tested",)
    ),
    "block-of-another-plan": BlockCase(
        TESTED, "It names another plan.", 2, "another plan", alter=_statement(plan="0" * 64)
    ),
    "block-too-short": BlockCase(
        TESTED,
        "One round is left out.",
        2,
        "99,999,999 rounds",
        alter=lambda draft: draft.statement["counts"].__setitem__(0, str(int(draft.statement["counts"][0]) - 1)),
    ),
    "block-extra-class": BlockCase(
        TESTED, "It has one count too many.", 2, "classes", alter=lambda draft: draft.statement["counts"].append("0")
    ),
    "block-is-the-pilot": BlockCase(
        PILOT, "It is its plan's pilot.", 2, "own pilot", alter=_statement(sha256="5" * 64)
    ),
}
