"""The verifier: parse, enclose, check, and give a verdict or raise.

Rules: every operator is rebuilt from the statement; the witness is only ever checked; an undecided
comparison rejects; and a `Verdict` exists only once the claim is proved. This module does no I/O.
"""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from decimal import ROUND_FLOOR
from typing import Any

from flint import arb, ctx, fmpq

from proofs.core.checks import Checks
from proofs.errors import SignatureError
from proofs.protocols import read_statement
from proofs.protocols.common import Outcome
from proofs.reading import document
from proofs.reading.fields import Table
from proofs.signatures import check_signatures
from proofs.signers import AllowedSigner
from proofs.verdict import DIGITS, Verdict, decimal, round_down, round_up

PRECISION = 128
_ONE_AT_A_TIME = threading.RLock()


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


def read_claim(raw: Any) -> fmpq:
    table = Table(raw, "claim", ("key_rate", "unit"))
    table.choice("unit", (document.UNIT,))
    return table.number("key_rate")


def conclude(certificate: dict[str, Any], proof: Proof, allowed: Sequence[AllowedSigner] | None) -> Verdict:
    """Compare the claim with the proof of this certificate's own witness, then check its signatures."""
    signed, outcome, bound = certificate["signed"], proof.outcome, proof.outcome.bound
    claim = read_claim(signed["claim"])
    with working_precision():
        proof.checks.at_most("claim", claim, proof.rate, "the claimed rate is at most the entropy minus the leak")
        message = document.canonical(signed)
        origin = check_signatures(message, document.signature_lines(certificate), allowed)
        verdict = Verdict(
            key_rate=decimal(claim, ROUND_FLOOR, DIGITS),
            entropy=round_down(bound.entropy),
            leak=round_up(outcome.leak),
            weight=None if bound.weight is None else round_up(bound.weight),
            correction=None if bound.correction is None else round_up(bound.correction),
            reduction=outcome.reduction,
            consistent=outcome.consistent,
            signature=origin.status,
            signers=origin.signers,
            assumptions=tuple(outcome.assumptions),
            checks=dict(proof.checks.passed),
            statement=proof.statement,
            digest=hashlib.sha256(message).hexdigest(),
        )
    if origin.problem is not None:
        raise SignatureError(f"the bound is proved, but {origin.problem}", verdict)
    return verdict


def verify_bytes(data: bytes, allowed: Sequence[AllowedSigner] | None = None) -> Verdict:
    certificate = document.parse(data)
    signed = certificate["signed"]
    read_claim(signed["claim"])  # refuse a malformed claim before the heavy work
    return conclude(certificate, prove(signed["statement"], signed["witness"]), allowed)
