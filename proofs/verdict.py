"""What a completed proof says, as exact decimals, as JSON and as text."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

from flint import arb, fmpq

from proofs.reading.document import UNIT
from proofs.reading.fields import printable
from proofs.signatures import Signer

DIGITS = 12
_GRAIN = 10**45  # a ball's end is first rounded to this many parts, so that no exponent is out of bounds

REDUCTIONS = {
    "weight": "weight reduction (Upadhyaya, van Himbeeck, Lin and Lütkenhaus; peer-reviewed)",
    "tail": "tail reduction (this project's own theorem; not peer-reviewed)",
    "flag-state": "flag-state squasher (Zhang, Coles, Winick, Lin and Lütkenhaus; peer-reviewed)",
    "cross-click": "weight reduction with a stronger cross-click constraint (this project's own; not peer-reviewed)",
}


def decimal(value: fmpq, rounding: str, digits: int = DIGITS) -> Decimal:
    """`value` rounded in the given direction, and padded to exactly `digits` significant digits."""
    context = Context(prec=digits, rounding=rounding)
    result = context.divide(Decimal(int(value.p)), Decimal(int(value.q)))
    return context.quantize(result, context.scaleb(1, result.adjusted() + 1 - digits)) if result else Decimal(0)


def round_down(value: arb) -> Decimal:
    return decimal(fmpq((value.lower().fmpq() * _GRAIN).floor(), _GRAIN), ROUND_FLOOR)


def round_up(value: arb) -> Decimal:
    return decimal(fmpq((value.upper().fmpq() * _GRAIN).ceil(), _GRAIN), ROUND_CEILING)


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """A proved claim. Rates and entropies are in bits per pulse, each rounded in its safe direction.

    `entropy` bounds H(Z|E) from below after all corrections; `leak`, `weight` (W) and `correction` (Δ) are
    upper bounds. If `consistent` is False, the claim is conditional on some state fitting the statistics.
    `digest` is the SHA-256 of the signed bytes, and `checks` maps each check's name to what it proved.
    """

    key_rate: Decimal
    entropy: Decimal
    leak: Decimal
    weight: Decimal | None
    correction: Decimal | None
    reduction: str
    consistent: bool
    signature: str
    signers: tuple[Signer, ...]
    assumptions: tuple[str, ...]
    checks: dict[str, str] = field(repr=False)
    statement: dict[str, Any] = field(repr=False)
    digest: str
    proved: bool = True

    @property
    def title(self) -> str:
        return str(self.statement.get("title", ""))

    @property
    def basis(self) -> str:
        """The reduction that the proof rests on, and whose it is."""
        return REDUCTIONS[self.reduction]

    def as_json(self) -> dict[str, Any]:
        numbers = {name: getattr(self, name) for name in ("key_rate", "entropy", "leak", "weight", "correction")}
        return {
            "proved": self.proved,
            **{name: f"{value:f}" for name, value in numbers.items() if value is not None},
            "unit": UNIT,
            "reduction": self.reduction,
            "basis": self.basis,
            "consistent": self.consistent,
            "signature": self.signature,
            "signers": [{"fingerprint": s.fingerprint, "principals": list(s.principals)} for s in self.signers],
            "assumptions": list(self.assumptions),
            "digest": self.digest,
        }

    def headline(self) -> str:
        line = f"PROVED: key rate ≥ {self.key_rate:f} {UNIT}"
        line += "" if self.consistent else ", conditional on some state fitting the statistics"
        return line if self.key_rate > 0 else f"{line}; this certifies no key"

    def details(self) -> list[tuple[str, str]]:
        """Labelled lines for a terminal, with the certificate's own text made harmless."""
        rows = [("title", self.title)] if self.title else []
        rows.append(("entropy H(Z|E)", f"≥ {self.entropy:f} {UNIT}, after all corrections"))
        if self.weight is not None and self.correction is not None:
            rows.append(("correction Δ", f"≤ {self.correction:f} {UNIT}, already subtracted"))
            rows.append(("weight W", f"≤ {self.weight:g} (a probability)"))
        rows.append(("leak", f"≤ {self.leak:f} {UNIT}" + ("" if self.leak else "; error correction is not paid for")))
        rows.append(("key rate", f"≥ {self.key_rate:f} {UNIT}"))
        rows.append(("rests on", self.basis))
        fit = "proved: a state fits the constraints" if self.consistent else "not proved: the claim is conditional"
        rows.append(("consistency", fit))
        rows += [("assumes" if k == 0 else "", text) for k, text in enumerate(self.assumptions)]
        rows.append(("signature", f"{self.signature} (a signature shows origin, not truth)"))
        for signer in self.signers:
            listed = ", ".join(signer.principals) or "not checked against a list, or not listed"
            rows.append(("signer", f"{signer.fingerprint} ({listed})"))
        return [(label, printable(text)) for label, text in rows]
