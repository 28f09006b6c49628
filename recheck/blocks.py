"""The verdict on a block: its length under a proved plan, and whether its counts and leak are plausible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from mpmath import iv

from recheck.cells import MAX_CELLS
from recheck.plans import UNPHYSICAL, Plan
from recheck.rates import Verdict, proved
from recheck.refusals import need, require
from recheck.scalars import (
    SHORT_BITS,
    Interval,
    ceil_log2,
    enclose,
    log2,
    lower,
    precision,
    require_ordered,
    rounded_up,
    upper,
)
from recheck.values import Node

SURPRISE = 40  # bits: an honest block fails a test of plausibility with a probability of about 2^-40
DIGEST_BITS = 256


class Block:
    def __init__(self, signed: Node) -> None:
        statement = signed["statement"].table("plan counts leak", "label sha256")
        self.plan, self.leak = statement["plan"].digest(), statement["leak"].whole(0, 10**21)
        self.counts = tuple(count.whole(0, 10**18) for count in statement["counts"].items(1, MAX_CELLS))
        self.label = statement["label"].text() if "label" in statement else None
        self.samples = statement["sha256"].digest() if "sha256" in statement else None
        claim = signed["claim"].table("key_bits epsilon")
        self.key_bits, self.epsilon = claim["key_bits"].whole(0, 10**21), claim["epsilon"].number(0, 2)
        signed["witness"].need(signed["witness"].value == {}, "be empty")


def chernoff(rounds: int, cells: Sequence[tuple[Interval, Fraction]]) -> Fraction:
    """A lower bound on T(x), from each cell's frequency and a lower bound on its x. T rises with both."""
    with precision(SHORT_BITS):
        likely = [(enclose(lower(q)), x) for q, x in cells if lower(q) > 0]
        powers, bounds = [iv.exp(enclose(x) * iv.ln2) for _, x in likely], []
        for j in range(41):
            mean = sum(q * power for (q, _), power in zip(likely, powers, strict=True))
            bounds.append(lower(2**j * (rounds * log2(mean) + SURPRISE)))
            powers = list(map(iv.sqrt, powers))
    return min(bounds)


def surprisals(plan: Plan, frequencies: Sequence[Interval]) -> list[Fraction]:
    """Lower bounds on log Pr(key | a, partner), which is 0 without key. A cell that may be empty is not counted."""
    link, each, symbols = plan.link, plan.cells.each, plan.link.key_map.symbols
    logs = [Fraction(0)] * len(frequencies)
    if link.direct:
        rivals = [range(r, len(logs), each) for r in range(link.key_map.regions)]
    else:
        starts = (i * each + a * symbols for i in range(link.signals) for a in range(link.announcements))
        rivals = [range(start, start + symbols) for start in starts]
    for cells in rivals:
        total = upper(sum(frequencies[o] for o in cells))
        for o in cells:
            if lower(frequencies[o]) > 0:
                logs[o] = lower(log2(lower(frequencies[o]) / total))
    return logs


@dataclass
class Judge:
    """Checks the blocks of one plan."""

    plan: Plan

    @cached_property
    def thresholds(self) -> tuple[Fraction, Fraction]:
        """The best plausible total score, and the least plausible leak."""
        plan, scores, leaks = self.plan, [], []
        for outcomes in (plan.outcomes, *map(plan.cells.outcomes, plan.models[1:])):
            frequencies, n = plan.cells.frequencies(outcomes), plan.settings.rounds
            scores.append(chernoff(n, list(zip(frequencies, plan.classes.cell_scores, strict=True))))
            leaks.append(-chernoff(n, list(zip(frequencies, surprisals(plan, frequencies), strict=True))) - SURPRISE)
        return max(scores), min(leaks)

    def tested_as_planned(self, counts: Sequence[int]) -> bool:
        """Whether the number of test rounds can lie within 8√(nγ) + 20 of nγ."""
        cells, settings = self.plan.cells, self.plan.settings
        kinds = [(c, o % cells.each >= cells.keyed) for o, c in enumerate(self.plan.classes.of_cell)]
        some, others = {c for c, test in kinds if test}, {c for c, test in kinds if not test}
        mean = settings.rounds * settings.gamma
        miss = max(mean - sum(counts[c] for c in some), sum(counts[c] for c in some - others) - mean) - 20
        return miss <= 0 or miss**2 <= 64 * mean

    def doubts(self, score: Fraction, block: Block) -> list[str]:
        best, least = self.thresholds
        doubts = [] if self.plan.physical else [UNPHYSICAL]
        if score > best:
            doubts.append("The counts are implausibly good under the plan's model.")
        if block.leak < least:
            doubts.append("The leak is too small for any code to correct such a block under the plan's model.")
        if not self.tested_as_planned(block.counts):
            doubts.append("The block has too few or too many test rounds for the plan's test_fraction.")
        return doubts

    def prove(self, block: Block, doubts: list[str]) -> Verdict:
        """`doubts` are those that other blocks raise."""
        plan, settings, classes = self.plan, self.plan.settings, self.plan.classes
        need(
            len(block.counts) == len(classes.scores),
            f"the plan has {len(classes.scores)} classes, and needs a count for each",
        )
        need(sum(block.counts) == settings.rounds, f"the counts must sum to the plan's {settings.rounds:,} rounds")
        need(block.samples is None or block.samples != plan.pilot, "the block's samples are the plan's own pilot")
        score = sum((n * f for n, f in zip(block.counts, classes.scores, strict=True)), Fraction(0))
        if block.key_bits:  # a whole number is at most ⌊x⌋ exactly if it is at most x
            published = block.leak + plan.fixed_bits + DIGEST_BITS * (block.samples is not None)
            length = enclose(score - published) - plan.charge
            require_ordered(block.key_bits, length, "length", "key_bits is at most the length of Theorem F")
        raw = sum(block.counts[c] for c in classes.with_key) * ceil_log2(plan.link.alphabet)
        require(block.key_bits <= raw, "raw key", "key_bits is at most the length of the raw key")
        enough = block.epsilon >= settings.secrecy + settings.correctness
        require(enough, "block epsilon", "epsilon is at least the plan's secrecy plus its correctness")
        conditions = doubts + (self.doubts(score, block) if block.key_bits else [])
        return proved(
            conditions,
            kind="block",
            key_bits=block.key_bits,
            epsilon=rounded_up(block.epsilon),
            plan=block.plan,
            label=block.label,
        )
