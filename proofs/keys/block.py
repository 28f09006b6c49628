"""A block's certificate: its counts, and the key length that a proved plan gives them."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from fractions import Fraction
from typing import Any

from flint import fmpq

from proofs import limits
from proofs.core.checks import Checks
from proofs.errors import InputError
from proofs.keys.concluding import short
from proofs.keys.plan import PlanVerdict
from proofs.protocols.records import read_digest
from proofs.reading.fields import Range, Table, integer, number, sequence
from proofs.verdict import Verdict, decimal, security

DIGEST_BITS = 256
ON_TRUST = (
    "The counts and the leak are the block's true ones, and nothing else was published about its key rounds.",
    "The raw samples, which reveal the key, are secret or destroyed.",
    "Everything that its plan assumes, the exact calibration included. ε bounds the procedure, not one outcome.",
)


@dataclass(frozen=True)
class Block:
    plan: str
    counts: list[int]
    leak: int
    label: str
    sha256: str | None
    key_bits: int
    epsilon: fmpq


def is_block(signed: dict[str, Any]) -> bool:
    return isinstance(signed["statement"], dict) and "plan" in signed["statement"]


def read_block(signed: dict[str, Any]) -> Block:
    table = Table(signed["statement"], "", ("plan", "counts", "leak", "label", "sha256"))
    claim = Table(signed["claim"], "claim", ("key_bits", "epsilon"))
    if signed["witness"] != {}:
        raise InputError("a block's witness must be empty; its plan holds the proof")
    counts = sequence(table.value("counts"), "counts", 1, limits.CELLS)
    return Block(
        plan=read_digest(table, "plan"),
        counts=[integer(count, f"counts[{c}]", 0, limits.ROUNDS) for c, count in enumerate(counts)],
        leak=table.integer("leak", 0, limits.BLOCK_BITS),
        label=table.text("label"),
        sha256=read_digest(table, "sha256") if "sha256" in table else None,
        key_bits=claim.integer("key_bits", 0, limits.BLOCK_BITS),
        epsilon=claim.number("epsilon", Range(0, 2)),
    )


@dataclass(frozen=True, kw_only=True)
class BlockVerdict(Verdict):
    """`key_bits` of the block are secret and correct, except with probability `epsilon`.

    `key_rate`, `entropy` and `leak` are per pulse, `charged_bits` counts every published bit, and `plan` is the plan's
    digest. If there is no key, `causes` says what cost it.
    """

    key_bits: int
    epsilon: Decimal
    plan: str
    label: str
    counts: tuple[int, ...] = field(repr=False)
    leak_bits: int
    charged_bits: int
    expected_bits: int
    causes: tuple[str, ...]

    def as_json(self) -> dict[str, Any]:
        shared = super().as_json()
        return {key: shared[key] for key in shared if key not in ("entropy", "leak", "sensitivities", "consistent")} | {
            "kind": "block",
            "key_bits": self.key_bits,
            "epsilon": f"{self.epsilon:g}",
            "plan": self.plan,
            "label": self.label,
            "rounds": sum(self.counts),
            "leak_bits": self.leak_bits,
            "charged_bits": self.charged_bits,
            "causes": list(self.causes),
        }

    def headline(self) -> str:
        line = f"{self.status.upper()}: {self.key_bits:,} secret bits, with {security(self.epsilon)}"
        return line if self.key_bits else f"{line}; this block gives no key"

    def findings(self) -> list[tuple[str, str]]:
        rest = self.charged_bits - self.leak_bits
        return [
            *[("label", self.label)] * bool(self.label),
            ("plan", self.plan),
            ("pulses", f"{sum(self.counts):,}, of which the plan expected {self.expected_bits:,} bits"),
            ("charged", f"{self.leak_bits:,} bits for error correction, and {rest:,} for hashes and counts"),
            *(("what cost it" if k == 0 else "", cause) for k, cause in enumerate(self.causes)),
        ]


def _causes(plan: PlanVerdict, block: Block) -> tuple[str, ...]:
    """What fell furthest short of the model, in bits. Scores are taken from their mean, as a common shift cancels."""
    expected = [plan.rounds * q for q in plan.expectation.frequencies]
    mean = sum(count * score for count, score in zip(expected, plan.scores, strict=True)) / plan.rounds
    losses = sorted(
        ((wanted - count) * (score - mean), c)
        for c, (wanted, count, score) in enumerate(zip(expected, block.counts, plan.scores, strict=True))
    )
    found = [] if plan.key_rate > 0 else ["The plan itself expects no key."]
    if (excess := int(block.leak - plan.rounds * Fraction(plan.leak))) > 0:
        found.append(f"{excess:,} bits: error correction disclosed that much more than the plan expected")
    return (
        *found,
        *(
            f"{round(loss):,} bits: {plan.class_name(c)} has {block.counts[c]:,} rounds, not {round(expected[c]):,}"
            for loss, c in losses[:-6:-1]
            if loss >= 1
        ),
    )


def conclude_block(plan: PlanVerdict, block: Block, shared: dict[str, Any]) -> BlockVerdict:
    """`shared` holds the fields that every verdict has: the statement, the digest and the origin."""
    if block.plan != plan.digest:
        raise InputError(f"the block was counted for another plan: it names {block.plan}, not {plan.digest}")
    if block.sha256 is not None and block.sha256 in pilot_digests(plan.statement.get("data")):
        raise InputError("the block is the plan's own pilot; a plan must be fixed before its block is sent")
    tariff, checks, finite = plan.tariff, Checks(), plan.statement["finite"]
    disclosed = block.leak + DIGEST_BITS * (block.sha256 is not None)
    length = tariff.length(block.counts, disclosed)
    checks.holds("length", block.key_bits <= length, "the claimed length is at most that of Theorem F")
    checks.holds("raw key", block.key_bits <= tariff.raw_bits(block.counts), "the key is no longer than the raw key")
    least = number(finite["secrecy"], "secrecy") + number(finite["correctness"], "correctness")
    checks.holds("block epsilon", block.epsilon >= least, "the claimed ε is at least secrecy + correctness")
    credit = tariff.score(block.counts) - tariff.toll - tariff.fixed_bits
    return BlockVerdict(
        key_rate=decimal(fmpq(block.key_bits, plan.rounds), ROUND_FLOOR),
        entropy=decimal(fmpq(credit.numerator, credit.denominator * plan.rounds), ROUND_FLOOR),
        leak=decimal(fmpq(disclosed, plan.rounds), ROUND_CEILING),
        weight=None,
        correction=None,
        reduction=plan.reduction,
        consistent=True,
        conditions=plan.doubts(block.counts, block.leak) if block.key_bits else (),
        assumptions=ON_TRUST,
        checks=checks.passed,
        key_bits=block.key_bits,
        epsilon=short(block.epsilon),
        plan=plan.digest,
        label=block.label,
        counts=tuple(block.counts),
        leak_bits=block.leak,
        charged_bits=disclosed + tariff.fixed_bits,
        expected_bits=max(0, int(plan.rounds * Fraction(plan.key_rate))),
        causes=() if length else _causes(plan, block),
        **shared,
    )


def pilot_digests(data: Any) -> set[str]:
    """Every SHA-256 that a plan's [data] records."""
    if isinstance(data, dict):
        return ({data["sha256"]} if "sha256" in data else set()) | pilot_digests(list(data.values()))
    return {digest for item in data for digest in pilot_digests(item)} if isinstance(data, list) else set()
