"""What every protocol shares: its result, a lossy line, and the words for its assumptions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from flint import acb_mat, arb, fmpq

from proofs import limits
from proofs.core.checks import Checks
from proofs.core.lemmas import alice_multiplier, require_shapes
from proofs.core.problem import Announcement, Bound, FiniteProblem
from proofs.core.weight import projection_cost
from proofs.errors import InputError
from proofs.protocols.sensitivity import Lean
from proofs.reading.fields import NONNEGATIVE, POSITIVE_UP_TO_ONE, Range, Table
from proofs.reading.witness import Dual

TOP_KEYS = ("protocol", "title", "data")
LINE_KEYS = ("distance_km", "attenuation_db_per_km", "loss_db", "transmittance")
LEAK = Range(0, 100)

ASYMPTOTIC = "Asymptotic rate under collective attacks; finite blocks and side channels are not covered."
STATED_LEAK = "Error correction reveals no more than the stated leak."
SIMULATED = "The statistics are those of the stated simulated channel, not measurements."
MEASURED = "The true expectation values lie in the stated intervals."


@dataclass(frozen=True)
class Outcome:
    """What a protocol proved. `consistent` is True if a state that fits the statistics is known to exist.

    `conditions` are any other reasons for doubt. `least_leak` is the Shannon limit that a leak which was not derived
    from it must reach. `attack` bounds the entropy of an exhibited attack from above, and `widening` bounds how far an
    exhibited state lies from the stated constraints. `information` is the covariance bound's I⁻ and χ⁺.
    """

    bound: Bound
    leak: arb
    reduction: str
    consistent: bool
    assumptions: list[str]
    conditions: Sequence[str] = ()
    least_leak: arb | None = None
    attack: arb | None = None
    widening: arb | None = None
    leans: Sequence[Lean] = ()
    warnings: Sequence[str] = ()
    information: tuple[arb, arb] | None = None


class Physics(Protocol):
    def prove(self, checks: Checks, witness: Any) -> Outcome:
        """Read the whole witness, and only then build the operators and check it."""


def refuse_misfit(
    dual: Dual, announcements: Sequence[tuple[int, int]], observables: int, alice: int | None, order: int = 1
) -> None:
    """Run the shape checks on empty operators, given each announcement's size and |Z|, and the size of τ_A.

    This only saves work: the reduction repeats them on the real operators.
    """
    empty = [Announcement([acb_mat(size, 0)] * (symbols // order), order=order) for size, symbols in announcements]
    require_shapes(Checks(), empty, observables, dual)
    if alice is not None:
        alice_multiplier(Checks(), alice, dual.Y)


def cost_of_more_weight(problem: FiniteProblem, dual: Dual, more: arb) -> arb:
    """What the bound of this dual point would lose if W were larger by `more`."""
    before, after = (projection_cost(problem, dual, weight) for weight in (problem.weight, problem.weight + more))
    return sum(after) - sum(before)


@dataclass(frozen=True)
class Line:
    """A transmittance η = factor · 10^(−loss_db/10)."""

    factor: fmpq
    loss_db: fmpq

    def transmittance(self) -> arb:
        return (-arb(self.loss_db / 10) * arb.const_log10()).exp() * self.factor


def read_line(table: Table) -> Line:
    key = table.one_of("distance_km", "loss_db", "transmittance")
    if key == "transmittance":
        return Line(table.number(key, POSITIVE_UP_TO_ONE), fmpq(0))
    if key == "loss_db":
        return Line(fmpq(1), table.number(key, Range(0, limits.LOSS_DB)))
    loss = table.number(key, NONNEGATIVE) * table.number("attenuation_db_per_km", NONNEGATIVE, "0.2")
    if loss > limits.LOSS_DB:
        raise InputError(
            f"{table.name(key)} = {table.raw[key]} at {table.filled['attenuation_db_per_km']} dB/km"
            f" is outside the allowed range of loss, [0, {limits.LOSS_DB}] dB"
        )
    return Line(fmpq(1), loss)
