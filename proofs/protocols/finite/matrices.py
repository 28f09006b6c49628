"""A `matrices` plan: from rounded matrices to an exact POVM and an exact τ_A, and the price of the difference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from flint import acb, acb_mat, arb, fmpq

from proofs.core.balls import kronecker, matrix_sum, norm_bound, scalar, total
from proofs.core.checks import Checks
from proofs.core.definite import is_positive_definite
from proofs.core.problem import Announcement, Marginal
from proofs.core.round import Rounding
from proofs.errors import InputError
from proofs.protocols.finite.choices import Choice
from proofs.protocols.finite.forecast import Forecast
from proofs.protocols.finite.outcomes import Listed, Outcomes
from proofs.protocols.finite.result import PlanOutcome, plan_outcome
from proofs.protocols.finite.scoring import (
    WITNESS_KEYS,
    Cell,
    group_by_key,
    read_round,
    read_scoring,
    refuse_misfit_round,
)
from proofs.protocols.finite.settings import Settings
from proofs.reading.fields import Table
from proofs.reading.hermitian import Hermitian

# How much rounding is let in. The bound pays for all of it, so neither number bears on soundness.
NEGATIVITY = fmpq(1, 10**13)
DEFECT = fmpq(1, 10**6)


def _nearly_positive(matrix: Hermitian) -> acb_mat:
    balls = matrix.balls()
    if is_positive_definite(balls + scalar(NEGATIVITY, matrix.size)) is not True:
        raise InputError(f"{matrix.name} is not positive semidefinite")
    return balls


def _require_near_one(value: fmpq, what: str) -> None:
    if abs(value - 1) > DEFECT:
        raise InputError(f"{what} is {arb(value).str(9, radius=False)}; it must be 1, within 1e-6")


def _cell(outcome: Listed) -> Cell:
    own = [f"key {outcome.key}"] * (outcome.key is not None) + [f"partner {outcome.partner}"] * bool(outcome.partner)
    return Cell(", ".join([outcome.name, *own]), outcome.announcement, outcome.key, outcome.partner)


@dataclass(frozen=True)
class MatricesPlan:
    stated: Outcomes

    @property
    def settings(self) -> Settings:
        return self.stated.settings

    def cells(self) -> list[Cell]:
        return [_cell(outcome) for outcome in self.stated.outcomes]

    def povm(self) -> tuple[list[acb_mat], arb]:
        """The stated Γ_o, and a bound e on each one's distance from its member of an exact POVM."""
        stated = self.stated
        operators = [_nearly_positive(outcome.matrix) * acb(outcome.factor) for outcome in stated.outcomes]
        defect = norm_bound(matrix_sum(operators) - scalar(1, stated.size))
        if not defect <= DEFECT:
            raise InputError(
                f"the outcomes' matrices sum to 1 only within {defect.str(3, radius=False)}, not 1e-6; list every"
                " outcome, discarded rounds included"
            )
        return operators, NEGATIVITY + 3 * (defect + len(operators) * NEGATIVITY)

    def expected_state(self) -> acb_mat | None:
        state = self.stated.state
        if state is None:
            return None
        _require_near_one(state.trace(), "the trace of channel.state")
        lifted = _nearly_positive(state) + scalar(NEGATIVITY, state.size)
        return lifted / acb(state.trace() + state.size * NEGATIVITY)

    def marginal(self, expected: acb_mat | None) -> Marginal:
        """τ_A, within a tolerance that reaches an exact state, and the expected state's marginal too."""
        stated = self.stated
        alice, trace = (scalar(1, 1), fmpq(1))
        if stated.alice is not None:
            alice, trace = _nearly_positive(stated.alice), stated.alice.trace()
            _require_near_one(trace, "the trace of alice.state")
        size = alice.nrows()
        bob = stated.size // size
        tolerance = stated.tolerance + 2 * size * NEGATIVITY + abs(trace - 1)
        if expected is not None:
            indices = range(0, stated.size, bob)
            reduced = acb_mat([[sum(expected[i + k, j + k] for k in range(bob)) for j in indices] for i in indices])
            distance = norm_bound(reduced - alice)
            if not distance <= stated.tolerance + DEFECT:
                raise InputError("the marginal of channel.state is not alice.state, within constraints.tolerance")
            tolerance = max(tolerance, (distance * arb(size).sqrt()).upper().fmpq())
        return Marginal(alice, lambda multiplier: [kronecker(multiplier, scalar(1, bob))], tolerance=tolerance)

    def frequencies(self, operators: Sequence[acb_mat], error: arb, expected: acb_mat | None) -> list[arb]:
        if expected is not None:
            return [(expected * operator).trace().real + error.union(-error) for operator in operators]
        given = [outcome.factor * outcome.probability for outcome in self.stated.outcomes]
        whole = sum(given, fmpq(0))
        _require_near_one(whole, "the sum of the outcomes' probabilities")
        return [arb(q / whole) for q in given]

    def choices(self, operators: Sequence[acb_mat], error: arb) -> list[Choice]:
        """The outcomes with the same `choices` have a fixed probability, as far as their sum is a multiple of 1."""
        kinds, size, found = [(outcome.tests, outcome.keys) for outcome in self.stated.outcomes], self.stated.size, []
        for tests, keys in sorted(set(kinds) - {(0, 0)}, reverse=True):
            cells = frozenset(o for o, kind in enumerate(kinds) if kind == (tests, keys))
            whole = matrix_sum([operators[o] for o in sorted(cells)])
            mean = whole.trace().real / size
            reach = norm_bound(whole - scalar(mean, size)) + len(cells) * error
            name = f"rounds with the choices {', '.join(['test'] * tests + ['key'] * keys)}"
            found.append(Choice(name, cells, mean + reach.union(-reach)))
        return found

    def prove(self, checks: Checks, raw: Any) -> PlanOutcome:
        stated, settings, cells = self.stated, self.settings, self.cells()
        settings.require_chosen()
        witness = Table(raw, "witness", (*WITNESS_KEYS, "y_s"))
        scoring = read_scoring(checks, witness, cells, settings.tally)
        alice = 1 if stated.alice is None else stated.alice.size
        single = read_round(checks, witness, settings, tail=False)
        refuse_misfit_round(single, cells, stated.size, alice)
        witness.finish(complete=True)

        (operators, error), expected = self.povm(), self.expected_state()
        marginal = self.marginal(expected)
        forecast = Forecast(scoring, self.frequencies(operators, error, expected))
        weights, costs = scoring.weights(settings.renyi)
        keyed = group_by_key(cells).values()
        announcements = [
            Announcement([matrix_sum([operators[o] * acb(weights[o]) for o in symbol]) for symbol in symbols])
            for symbols in keyed
        ]
        cost = matrix_sum([operator * acb(phi) for operator, phi in zip(operators, costs, strict=True)])
        rounding = Rounding(
            cost=error * total([abs(phi) for phi in costs]),
            effects=[error * total([weights[o] for symbol in symbols for o in symbol]) for symbols in keyed],
        )
        return plan_outcome(
            checks,
            settings,
            single.in_finite_dimensions(announcements, cost, marginal, rounding),
            [forecast],
            choices=self.choices(operators, error),
            model="the stated probabilities" if expected is None else "the stated expected state",
            physical=expected is not None,
            leak=arb(stated.leak) if stated.inefficiency is None else forecast.shannon_limit() * stated.inefficiency,
            derived=stated.leak is None,
            devices=[
                "The stated matrices describe each round exactly, up to their rounding: no state leaves their space.",
                *["In each round, Alice's system is a fresh copy of the stated state."] * (stated.alice is not None),
                "The party who corrects knows each round's stated partner.",
            ],
        )
