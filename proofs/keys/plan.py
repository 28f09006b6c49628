"""A proved plan, which turns the counts of a block into a key length."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any, SupportsInt

from proofs.core.length import Tariff
from proofs.errors import InputError
from proofs.protocols.finite.choices import Quota
from proofs.verdict import Verdict, security, show_down, show_up, stated_leak

EXPECTED_UNIT = "expected bits per pulse"
UNPHYSICAL = (
    "No state is shown to give the frequencies of the plan's model. The expected key may be out of reach, and counts"
    " that are too good may go unnoticed."
)


@dataclass(frozen=True)
class KeyLength:
    """The secret bits of one block. `conditions` lists the reasons to doubt its counts or its leak."""

    key_bits: int
    epsilon: Decimal
    conditions: tuple[str, ...]

    @property
    def status(self) -> str:
        return "conditional" if self.conditions else "proved"


@dataclass(frozen=True)
class Expectation:
    """What the model expects: each class's frequency, a score that is out of reach, and a leak that is too small.

    The `quotas` hold under every model.
    """

    frequencies: tuple[Fraction, ...]
    best_score: Fraction
    least_leak: Fraction
    quotas: tuple[Quota, ...] = ()


def whole_numbers(values: Iterable[SupportsInt], name: str) -> list[int]:
    """Python integers, which cannot overflow as those of an array can."""
    try:
        given = list(values)
        found = list(map(int, given))
    except (TypeError, ValueError, OverflowError):
        given, found = [], [0]
    if found != given:
        raise InputError(f"{name} must be given in whole numbers")
    if min(found, default=0) < 0:
        raise InputError(f"{name} cannot be negative")
    return found


@dataclass(frozen=True, kw_only=True)
class PlanVerdict(Verdict):
    """A plan whose μ is proved. It certifies no key by itself: `key_length` gives that of a block.

    `key_rate`, `entropy` and `leak` are expectations per pulse under `model`. `epsilon` is that of each block, and
    `cells` names each cell, whose class is in `classes`.
    """

    epsilon: Decimal
    renyi: Decimal
    log2_mu: Decimal
    model: str
    private_classes: int
    cells: tuple[str, ...] = field(repr=False)
    classes: tuple[int, ...] = field(repr=False)
    tariff: Tariff = field(repr=False)
    expectation: Expectation = field(repr=False)

    @property
    def rounds(self) -> int:
        return self.tariff.rounds

    @property
    def scores(self) -> tuple[Fraction, ...]:
        """Each class's score, in bits."""
        return tuple(Fraction(numerator, self.tariff.denominator) for numerator in self.tariff.numerators)

    def pool(self, cell_counts: Iterable[SupportsInt]) -> list[int]:
        """The count of each class, from that of each cell."""
        given, counts = whole_numbers(cell_counts, "the counts"), [0] * len(self.tariff.numerators)
        if len(given) != len(self.classes):
            raise InputError(f"there are {len(given):,} counts of cells, but the plan has {len(self.classes):,} cells")
        for c, count in zip(self.classes, given, strict=True):
            counts[c] += count
        return counts

    def key_length(self, counts: Iterable[SupportsInt], leak: SupportsInt, other_bits: int = 0) -> KeyLength:
        """The key of a block with these counts of each class, whose error correction disclosed `leak` bits.

        The verification hash and the counts are charged here. `other_bits` is anything else that was published.
        """
        numbers = whole_numbers(counts, "the counts")
        disclosed, others = whole_numbers((leak, other_bits), "the leak")
        bits = min(self.tariff.length(numbers, disclosed + others), self.tariff.raw_bits(numbers))
        return KeyLength(bits, self.epsilon, self.doubts(numbers, disclosed) if bits else ())

    def doubts(self, counts: list[int], leak: int) -> tuple[str, ...]:
        found = [] if self.consistent else [UNPHYSICAL]
        excess = self.tariff.score(counts) - self.expectation.best_score
        if excess > 0:
            found.append(
                f"The counts are implausibly good: they score {int(excess) + 1:,} bits more than the plan's model ever"
                " would. Check the calibration and the counting; if the link has improved, make a new plan."
            )
        if leak < self.expectation.least_leak:
            found.append(
                f"The leak, {leak:,} bits, is below the Shannon limit: under the plan's model, no error correction"
                f" succeeds with fewer than {int(self.expectation.least_leak):,}."
            )
        unmet = (quota.doubt(counts) for quota in self.expectation.quotas)
        return (*found, *filter(None, unmet))

    def class_name(self, c: int) -> str:
        others = self.classes.count(c) - 1
        return f"class {c} ({self.cells[self.classes.index(c)]}{f'; and {others} more' * bool(others)})"

    def as_json(self) -> dict[str, Any]:
        record = {key: value for key, value in super().as_json().items() if key not in ("entropy", "sensitivities")}
        return record | {
            "kind": "plan",
            "unit": EXPECTED_UNIT,
            "model": self.model,
            "rounds": self.rounds,
            "epsilon": f"{self.epsilon:g}",
            "renyi": f"{self.renyi:g}",
            "log2_mu": f"{self.log2_mu:g}",
            "classes": len(self.tariff.numerators),
            "private_classes": self.private_classes,
            "fixed_bits": self.tariff.fixed_bits,
        }

    def headline(self) -> str:
        line = f"{self.status.upper()}: a plan for blocks of {self.rounds:,} pulses, each with {security(self.epsilon)}"
        if self.key_rate <= 0:
            return f"{line}; it expects no key ({show_down(self.key_rate)} bits per pulse)"
        return f"{line}; it expects {show_down(self.key_rate)} bits per pulse, and only a block certifies key"

    def findings(self) -> list[tuple[str, str]]:
        private = f"{self.private_classes} of them private" if self.private_classes else "all public"
        leak = stated_leak(self.statement) or show_up(self.leak, self.digits_of(self.leak))
        return [
            ("rests on", self.basis),
            ("model", f"{self.model}; the expected key is a forecast under it, not a proved key"),
            ("expected leak", f"{leak} bits per pulse"),
            ("fixed charge", f"{self.tariff.fixed_bits:,} bits a block, for the hash and the counts"),
            ("classes", f"{len(self.tariff.numerators)}, {private}"),
            ("one round", f"β = {self.renyi:g} and log₂ μ ≤ {show_up(self.log2_mu)}"),
            ("digest", self.digest),
        ]
