"""The verifier: parse, enclose, check, and give a verdict or raise.

Rules: every operator is rebuilt from the statement; the witness is only ever checked; an undecided
comparison rejects; and a `Verdict` exists only once the claim is proved. This module does no I/O.
"""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from functools import partial
from typing import Any, TypeVar

from flint import arb, ctx, fmpq

from proofs.core.checks import Checks
from proofs.errors import InputError, PlanNeeded, SignatureError
from proofs.keys.block import BlockVerdict, conclude_block, is_block, read_block
from proofs.keys.concluding import conclude_plan, read_plan_claim
from proofs.keys.plan import PlanVerdict
from proofs.origin.signatures import check_signatures
from proofs.origin.signers import AllowedSigner
from proofs.protocols import read_statement, records, sensitivity
from proofs.protocols.common import Outcome
from proofs.protocols.finite.result import PlanOutcome
from proofs.reading import document
from proofs.reading.fields import Table
from proofs.verdict import DIGITS, NO_STATE, Verdict, decimal, round_down, round_up, stated_leak

PRECISION = 128
LEAK_ROUNDING = fmpq(1, 10**9)  # a leak this near below the Shannon limit counts as rounded, if the claim pays for it
_ONE_AT_A_TIME = threading.RLock()

Concluded = TypeVar("Concluded", bound=Verdict)


@contextmanager
def working_precision() -> Iterator[None]:
    """FLINT's precision is process-wide: set it, keep other threads' proofs out, and restore it."""
    with _ONE_AT_A_TIME, ctx.workprec(PRECISION):
        yield


@dataclass(frozen=True)
class Proof:
    """The key rate of `statement` is at least the number that the ball `rate` encloses."""

    statement: dict[str, Any]
    outcome: Outcome
    rate: arb
    checks: Checks


def prove(statement: Any, witness: Any) -> Proof:
    """Check a witness, and enclose the rate that it proves."""
    with working_precision():
        physics, filled = read_statement(statement)
        checks = Checks()
        outcome = physics.prove(checks, witness)
        return Proof(filled, outcome, outcome.bound.entropy - outcome.leak, checks)


def read_claim(raw: Any) -> tuple[fmpq, fmpq | None]:
    """The lower bound on the rate and, if there is one, the upper."""
    table = Table(raw, "claim", ("key_rate", "key_rate_at_most", "unit"))
    table.choice("unit", (document.UNIT,))
    return table.number("key_rate"), table.number("key_rate_at_most") if "key_rate_at_most" in table else None


def _unmet_limit(outcome: Outcome, claim: fmpq) -> arb | None:
    """The Shannon limit, unless both the leak and the claim are proved to respect it."""
    limit = outcome.least_leak
    if limit is None or (limit <= outcome.leak + LEAK_ROUNDING and claim + limit <= outcome.bound.entropy):
        return None
    return limit


def _conditions(outcome: Outcome, limit: arb | None, typed_leak: str | None) -> tuple[str, ...]:
    found = [*([] if outcome.consistent else [NO_STATE]), *outcome.conditions]
    if limit is not None:
        leak = typed_leak or f"{max(round_down(outcome.leak, 6), Decimal(0)):f}"
        found.append(
            f"The leak, {leak}, is below the Shannon limit of {round_up(limit, 6):f}"
            f" {document.UNIT} for these statistics, so no error correction reaches it. At the limit the rate would be"
            f" {round_down(outcome.bound.entropy - limit, 4):f}."
        )
    return tuple(found)


def _sensitivities(proof: Proof) -> list[sensitivity.Sensitivity]:
    found = []
    for lean in proof.outcome.leans:
        step, typed = sensitivity.step_of(lean, proof.statement)
        if (cost := lean.cost(step)) > 0:
            size = decimal(step, ROUND_CEILING, 2).normalize()
            found.append(sensitivity.Sensitivity(sensitivity.name_of(lean.path), size, round_up(cost, 2), typed))
    return sorted(found, key=lambda item: -item.cost)


def _conclude_rate(proof: Proof, raw_claim: Any, shared: dict[str, Any]) -> Verdict:
    outcome, bound = proof.outcome, proof.outcome.bound
    claim, upper = read_claim(raw_claim)
    if (upper is None) != (outcome.attack is None):
        raise InputError("claim.key_rate_at_most and witness.attacks go together; give both or neither")
    proof.checks.at_most("claim", claim, proof.rate, "the claimed rate is at most the entropy minus the leak")
    if outcome.attack is not None and upper is not None:
        requirement = "the attack's entropy minus the leak is at most the claimed upper bound"
        proof.checks.at_most("upper claim", outcome.attack - outcome.leak, upper, requirement)
    limit, leaning = _unmet_limit(outcome, claim), _sensitivities(proof)
    return Verdict(
        key_rate=decimal(claim, ROUND_FLOOR, DIGITS),
        key_rate_at_most=None if upper is None else decimal(upper, ROUND_CEILING, DIGITS),
        entropy=round_down(bound.entropy),
        leak=round_up(outcome.leak),
        weight=None if bound.weight is None else round_up(bound.weight),
        correction=None if bound.correction is None else round_up(bound.correction),
        reduction=outcome.reduction,
        consistent=outcome.consistent,
        conditions=_conditions(outcome, limit, stated_leak(proof.statement)),
        warnings=(*outcome.warnings, *sensitivity.digit_warnings(leaning, round_down(proof.rate))),
        sensitivities=tuple(leaning[: sensitivity.MOST_LISTED]),
        least_leak=None if limit is None else round_up(limit),
        widening=None if outcome.widening is None else round_up(outcome.widening, 2),
        mutual_information=None if outcome.information is None else round_down(outcome.information[0]),
        holevo_information=None if outcome.information is None else round_up(outcome.information[1]),
        assumptions=tuple(outcome.assumptions),
        checks=dict(proof.checks.passed),
        **shared,
    )


def _attest(
    certificate: dict[str, Any],
    statement: dict[str, Any],
    allowed: Sequence[AllowedSigner] | None,
    judge: Callable[[dict[str, Any]], Concluded],
) -> Concluded:
    """The verdict that `judge` makes, given the fields that say what was signed and by whom."""
    signed = certificate["signed"]
    message = document.canonical(signed)
    origin = check_signatures(message, document.signature_lines(certificate), allowed)
    shared = {
        "format": signed.get("format", document.FORMAT),
        "signature": origin.status,
        "signers": origin.signers,
        "statement": statement,
        "digest": hashlib.sha256(message).hexdigest(),
    }
    with working_precision():
        verdict = judge(shared)
    verdict = replace(verdict, warnings=(*verdict.warnings, *records.notes(statement), *origin.warnings))
    if origin.problem is not None:
        raise SignatureError(f"the bound is proved, but {origin.problem}", verdict)
    return verdict


def conclude(certificate: dict[str, Any], proof: Proof, allowed: Sequence[AllowedSigner] | None) -> Verdict:
    """Compare the claim with the proof of this certificate's own witness, and check its signatures."""
    claim = certificate["signed"]["claim"]
    if isinstance(proof.outcome, PlanOutcome):
        judge = partial(conclude_plan, proof.checks, proof.outcome, read_plan_claim(claim))
        return _attest(certificate, proof.statement, allowed, judge)
    return _attest(certificate, proof.statement, allowed, partial(_conclude_rate, proof, claim))


def verify_block(
    plan: PlanVerdict, certificate: dict[str, Any], allowed: Sequence[AllowedSigner] | None = None
) -> BlockVerdict:
    """Prove the claim of a parsed block, under a plan that is proved already."""
    signed = certificate["signed"]
    if not is_block(signed):
        raise InputError("this certificate is no block; `certify key` writes those")
    return _attest(certificate, signed["statement"], allowed, partial(conclude_block, plan, read_block(signed)))


def verify_bytes(data: bytes, allowed: Sequence[AllowedSigner] | None = None) -> Verdict:
    certificate = document.parse(data)
    signed = certificate["signed"]
    if is_block(signed):
        read_block(signed)
        raise PlanNeeded(certificate)
    is_plan = isinstance(signed["statement"], dict) and "finite" in signed["statement"]
    (read_plan_claim if is_plan else read_claim)(signed["claim"])  # refuse a malformed claim before the heavy work
    return conclude(certificate, prove(signed["statement"], signed["witness"]), allowed)
