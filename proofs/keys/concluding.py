"""A plan's claim, against what its witness proves."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Any

from flint import arb, fmpq

from proofs.core.checks import Checks
from proofs.core.length import Tariff
from proofs.keys.plan import EXPECTED_UNIT, UNPHYSICAL, Expectation, PlanVerdict
from proofs.protocols.finite.result import PlanOutcome, expected_entropy, fraction, toll
from proofs.reading.fields import Table
from proofs.verdict import decimal, round_down, round_up

LEAK_ROUNDING = fmpq(1, 10**12)
# Left between what is proved and what is claimed, in bits per pulse, so that a checker with other roundings agrees.
RATE_HEADROOM, MU_HEADROOM = fmpq(1, 10**11), fmpq(1, 10**15)


@dataclass(frozen=True)
class PlanClaim:
    key_rate: fmpq
    log2_mu: fmpq


def read_plan_claim(raw: Any) -> PlanClaim:
    table = Table(raw, "claim", ("key_rate", "unit", "log2_mu"))
    table.choice("unit", (EXPECTED_UNIT,))
    return PlanClaim(table.number("key_rate"), table.number("log2_mu"))


def best_claim(outcome: PlanOutcome) -> dict[str, str]:
    """The claim to write for a proved witness."""
    log_mu = outcome.log_mu + MU_HEADROOM * outcome.settings.renyi
    rate = outcome.bound.entropy - outcome.leak - RATE_HEADROOM
    return {"key_rate": f"{round_down(rate):f}", "unit": EXPECTED_UNIT, "log2_mu": f"{round_up(log_mu, 24):e}"}


def short(value: fmpq) -> Decimal:
    """Rounded up, without trailing zeros."""
    return decimal(value, ROUND_CEILING).normalize()


def _tariff(outcome: PlanOutcome, log2_mu: fmpq) -> Tariff:
    scoring = outcome.forecasts[0].scoring
    scores = [fraction(score.fmpq()) for score in scoring.scores]
    denominator = math.lcm(*(score.denominator for score in scores))
    symbol_bits = [0] * len(scores)
    for c, size in zip(scoring.classes, scoring.alphabets(), strict=True):
        symbol_bits[c] = max(symbol_bits[c], (size - 1).bit_length())
    return Tariff(
        rounds=outcome.settings.rounds,
        numerators=tuple(int(score * denominator) for score in scores),
        denominator=denominator,
        toll=fraction(toll(outcome.settings, arb(log2_mu)).upper().fmpq()),
        fixed_bits=outcome.fixed_bits,
        symbol_bits=tuple(symbol_bits),
    )


def _expectation(outcome: PlanOutcome) -> Expectation:
    rounds, forecasts = outcome.settings.rounds, outcome.forecasts
    return Expectation(
        frequencies=tuple(fraction(fmpq((q.mid().fmpq() * 2**80).floor(), 2**80)) for q in forecasts[0].by_class()),
        best_score=max(fraction(forecast.best_score(rounds).upper().fmpq()) for forecast in forecasts),
        least_leak=min(fraction(forecast.least_leak(rounds).lower().fmpq()) for forecast in forecasts),
        quotas=tuple(choice.quota(rounds, forecasts[0].scoring.classes) for choice in outcome.choices),
    )


def conclude_plan(checks: Checks, outcome: PlanOutcome, claim: PlanClaim, shared: dict[str, Any]) -> PlanVerdict:
    """`shared` holds the fields that every verdict has: the statement, the digest and the origin."""
    settings, forecast, limit = outcome.settings, outcome.forecasts[0], outcome.least_leak
    checks.at_most("mu", outcome.log_mu, claim.log2_mu, "the claimed log₂ μ is at least the proved one")
    entropy = expected_entropy(settings, forecast, arb(claim.log2_mu), outcome.fixed_bits)
    checks.at_most("claim", claim.key_rate, entropy - outcome.leak, "the claimed rate is at most the expected key")
    conditions = [] if outcome.consistent else [UNPHYSICAL]
    limit = None if limit is None or limit <= outcome.leak + LEAK_ROUNDING else limit
    if limit is not None:
        conditions.append(
            f"The expected leak, {outcome.leak.mid().str(6, radius=False)}, is below the model's Shannon limit of"
            f" {round_up(limit, 6):f} bits per pulse, so no error correction reaches it. At the limit the expected key"
            f" would be {round_down(entropy - limit, 4):f}."
        )
    return PlanVerdict(
        key_rate=decimal(claim.key_rate, ROUND_FLOOR),
        entropy=round_down(entropy),
        leak=round_up(outcome.leak),
        least_leak=None if limit is None else round_up(limit),
        weight=None,
        correction=None,
        reduction=outcome.reduction,
        consistent=outcome.consistent,
        conditions=tuple(conditions),
        warnings=tuple(outcome.warnings),
        assumptions=tuple(outcome.assumptions),
        checks=dict(checks.passed),
        epsilon=short(settings.secrecy + settings.correctness),
        renyi=short(settings.renyi),
        log2_mu=decimal(claim.log2_mu, ROUND_CEILING, 24),
        model=outcome.model,
        private_classes=len(forecast.scoring.private),
        cells=tuple(cell.name for cell in forecast.scoring.cells),
        classes=tuple(forecast.scoring.classes),
        tariff=_tariff(outcome, claim.log2_mu),
        expectation=_expectation(outcome),
        **shared,
    )
