"""What a plan's witness proves, whatever the protocol."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, fmpq

from proofs.core.balls import log2
from proofs.core.checks import Checks
from proofs.core.length import fixed_bits
from proofs.core.problem import Bound
from proofs.protocols.common import Outcome
from proofs.protocols.finite.choices import Choice
from proofs.protocols.finite.forecast import Forecast
from proofs.protocols.finite.settings import Settings

COMPOSABLE = (
    "Composable security against any attack, for blocks of exactly {rounds:,} pulses; side channels are not covered."
)
PROTOCOL = (
    "The plan was fixed before the block was sent, from no secret data of a block that makes key.",
    "Each round's choices are independent and private, and the devices act on each pulse independently.",
    "Nothing is announced until the whole block is measured, and the classical channel is authenticated.",
    "Verification and privacy amplification each use one two-universal hash, with a fresh seed.",
)
TALLY = "With the tally, only the sum of the two ε is guaranteed, and the key holder's string is never altered."


def fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


@dataclass(frozen=True, kw_only=True)
class PlanOutcome(Outcome):
    """`log_mu` is what security rests on. `bound` and `leak` are only expectations, under the model `forecasts[0]`.

    Any further forecast is a model that a block may follow without seeming implausible. `consistent` says that the
    model is physical.
    """

    settings: Settings
    log_mu: arb
    fixed_bits: int
    forecasts: Sequence[Forecast]
    choices: Sequence[Choice]
    model: str


def toll(settings: Settings, log_mu: arb) -> arb:
    """(n log μ + log(1/ε_secrecy))/β."""
    return (settings.rounds * log_mu - log2(settings.secrecy)) / settings.renyi


def expected_entropy(settings: Settings, forecast: Forecast, log_mu: arb, fixed: int) -> arb:
    """The expected key per pulse, before the leak."""
    return forecast.mean_score() - (toll(settings, log_mu) + fixed) / settings.rounds


def plan_outcome(
    checks: Checks,
    settings: Settings,
    log_mu: arb,
    forecasts: Sequence[Forecast],
    *,
    choices: Sequence[Choice],
    model: str,
    physical: bool,
    leak: arb,
    derived: bool,
    devices: Sequence[str],
) -> PlanOutcome:
    """A leak that is `derived` from the model's Shannon limit cannot fall short of it."""
    own = forecasts[0]
    private = len(own.scoring.private)
    fixed = fixed_bits(settings.rounds, fraction(settings.correctness), private)
    entropy = expected_entropy(settings, own, log_mu, fixed)
    requirement = "the expected key is at most the raw key (else no state gives the model's frequencies)"
    checks.at_most("ceiling", entropy, own.raw_key(), requirement)
    return PlanOutcome(
        bound=Bound(entropy),
        leak=leak,
        reduction="finite",
        consistent=physical,
        assumptions=[COMPOSABLE.format(rounds=settings.rounds), *devices, *PROTOCOL, *[TALLY] * bool(private)],
        least_leak=None if derived else own.shannon_limit(),
        settings=settings,
        log_mu=log_mu,
        fixed_bits=fixed,
        forecasts=forecasts,
        choices=choices,
        model=model,
    )
