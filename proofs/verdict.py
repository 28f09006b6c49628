"""What a completed proof says, as exact decimals, as JSON and as text."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

from flint import arb, fmpq

from proofs.origin.signatures import Signer
from proofs.protocols.records import link_figures
from proofs.protocols.sensitivity import Sensitivity
from proofs.reading.document import FORMAT, UNIT
from proofs.reading.fields import printable

DIGITS = 12
SHOWN_DIGITS = 4  # in text; JSON and a verdict's fields keep all DIGITS
_GRAIN = 10**45  # a ball's end is first rounded to this many parts, so that no exponent is out of bounds

REDUCTIONS = {
    "weight": "weight reduction (Upadhyaya, van Himbeeck, Lin and Lütkenhaus; peer-reviewed)",
    "tail": "tail reduction (this project's own theorem; not peer-reviewed)",
    "flag-state": "flag-state squasher (Zhang, Coles, Winick, Lin and Lütkenhaus; peer-reviewed)",
    "cross-click": "weight reduction with a stronger cross-click constraint (this project's own; not peer-reviewed)",
    "covariance": "covariance bound (Denys, Brown and Leverrier; peer-reviewed), in this project's own form and with"
    " its own bound on I(X:Y) (not peer-reviewed)",
    "finite": "entropy accumulation (published), with this project's own finite-size theorems (not peer-reviewed)",
}
NO_STATE = "No state is shown to fit the statistics. If none does, the claim is empty, and any rate could be proved."
_NUMBERS = ("key_rate", "key_rate_at_most", "entropy", "leak", "least_leak", "weight", "correction", "widening")
_INFORMATION = ("mutual_information", "holevo_information")


def decimal(value: fmpq, rounding: str, digits: int = DIGITS) -> Decimal:
    """`value` rounded in the given direction, and padded to exactly `digits` significant digits."""
    context = Context(prec=digits, rounding=rounding)
    result = context.divide(Decimal(int(value.p)), Decimal(int(value.q)))
    return context.quantize(result, context.scaleb(1, result.adjusted() + 1 - digits)) if result else Decimal(0)


def round_down(value: arb, digits: int = DIGITS) -> Decimal:
    return decimal(fmpq((value.lower().fmpq() * _GRAIN).floor(), _GRAIN), ROUND_FLOOR, digits)


def round_up(value: arb, digits: int = DIGITS) -> Decimal:
    return decimal(fmpq((value.upper().fmpq() * _GRAIN).ceil(), _GRAIN), ROUND_CEILING, digits)


def brief(value: Decimal, rounding: str, digits: int) -> str:
    """`value` for the eye: rounded in the given direction, with an exponent if zeros would have to be counted."""
    shown = Context(prec=digits, rounding=rounding).plus(value)
    return f"{shown:e}" if shown.adjusted() < -4 else f"{shown:f}"


def show_down(value: Decimal, digits: int = SHOWN_DIGITS) -> str:
    return brief(value, ROUND_FLOOR, digits)


def show_up(value: Decimal, digits: int = SHOWN_DIGITS) -> str:
    return brief(value, ROUND_CEILING, digits)


def security(epsilon: Decimal) -> str:
    """A bound on the probability of failure, rounded up, without trailing zeros."""
    return f"ε ≤ {show_up(Decimal(show_up(epsilon)).normalize())}"


def stated_leak(statement: dict[str, Any]) -> str | None:
    """The leak as it was typed, if it was. The ends of its ball would show 0.05 as 0.04999 or 0.05001."""
    typed = statement.get("reconciliation", {}).get("leak")
    return None if typed is None else str(typed)


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """A proved claim. Rates and entropies are in bits per pulse, each rounded in its safe direction.

    `entropy` bounds H(Z|E) from below after all corrections; `leak`, `weight` (W) and `correction` (Δ) are
    upper bounds. `consistent` says that a state fits the statistics, once these are widened by at most `widening`.
    `conditions` lists every reason for doubt, and `status` is "proved" only if there is none. `warnings` are advice.
    An exhibited attack leaves at most `key_rate_at_most`. `least_leak` is a Shannon limit that the leak falls short of.
    `digest` is the SHA-256 of the signed bytes, and `checks` maps each check's name to what it proved.

    The covariance bound keys on Bob's whole outcome Y. It proves I(X:Y) ≥ `mutual_information` and χ(Y:E) ≤
    `holevo_information`, and counts both `entropy` and `leak` from H(Y) − `mutual_information`.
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
    conditions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sensitivities: tuple[Sensitivity, ...] = ()
    key_rate_at_most: Decimal | None = None
    least_leak: Decimal | None = None
    widening: Decimal | None = None
    format: str = FORMAT
    mutual_information: Decimal | None = None
    holevo_information: Decimal | None = None

    @property
    def status(self) -> str:
        return "proved" if self.consistent and not self.conditions else "conditional"

    @property
    def title(self) -> str:
        return str(self.statement.get("title", ""))

    @property
    def basis(self) -> str:
        """The reduction that the proof rests on, and whose it is."""
        return REDUCTIONS[self.reduction]

    def as_json(self) -> dict[str, Any]:
        numbers = {name: getattr(self, name) for name in (*_NUMBERS, *_INFORMATION)}
        return {
            "proved": self.proved,
            "status": self.status,
            "conditions": list(self.conditions),
            "warnings": list(self.warnings),
            **{name: f"{value:f}" for name, value in numbers.items() if value is not None},
            "unit": UNIT,
            "reduction": self.reduction,
            "basis": self.basis,
            "consistent": self.consistent,
            "signature": self.signature,
            "signers": [{"fingerprint": s.fingerprint, "principals": list(s.principals)} for s in self.signers],
            "assumptions": list(self.assumptions),
            "sensitivities": [
                {"input": s.input, "step": f"{s.step:g}", "estimated_cost": f"{s.cost:g}"} for s in self.sensitivities
            ],
            "digest": self.digest,
        }

    def headline(self) -> str:
        line = f"{self.status.upper()}: key rate ≥ {show_down(self.key_rate)} {UNIT}"
        return line if self.key_rate > 0 else f"{line}; this certifies no key"

    def digits_of(self, term: Decimal) -> int:
        """How many digits a term of the rate needs to reach the last place that the headline shows."""
        return SHOWN_DIGITS + max(0, term.adjusted() - self.key_rate.adjusted())

    def _terms(self) -> list[tuple[str, str]]:
        """The bounds whose difference is the rate."""
        alice, eve = self.mutual_information, self.holevo_information
        if alice is not None and eve is not None:
            key = "on Bob's whole outcome Y, which is the key"
            return [
                ("Alice knows", f"I(X:Y) ≥ {show_down(alice, self.digits_of(alice))} {UNIT}, {key}"),
                ("Eve knows", f"χ(Y:E) ≤ {show_up(eve, self.digits_of(eve))} {UNIT}"),
            ]
        entropy, typed = show_down(self.entropy, self.digits_of(self.entropy)), stated_leak(self.statement)
        rows = [("entropy", f"H(Z|E) ≥ {entropy} {UNIT}, after all corrections")]
        if self.weight is not None and self.correction is not None:
            paid = f"Δ ≤ {show_up(self.correction)} {UNIT}, already subtracted"
            rows.append(("correction", f"{paid}, for a weight W ≤ {show_up(self.weight)} outside the subspace"))
        leak = f"{typed} {UNIT}, as stated" if typed else f"≤ {show_up(self.leak, self.digits_of(self.leak))} {UNIT}"
        return [*rows, ("leak", leak + ("" if self.leak else "; error correction is not paid for"))]

    def findings(self) -> list[tuple[str, str]]:
        """The lines of `details` that belong to this kind of certificate."""
        rows = [("rests on", self.basis), *self._terms()]
        if self.key_rate_at_most is not None:
            gap = Context(prec=2, rounding=ROUND_CEILING).subtract(self.key_rate_at_most, self.key_rate)
            left = f"leaves ≤ {show_up(self.key_rate_at_most)} {UNIT}"
            rows.append(("explicit attack", f"{left}; before rounding, the gap is ≤ {gap:.1e}"))
        widened = f", widened by at most {self.widening:.1e}" if self.widening else ""
        fit = f"a state fits the constraints{widened}" if self.consistent else "not proved"
        rows.append(("consistency", f"proved: {fit}" if self.status == "proved" else fit))
        if figures := link_figures(self.statement.get("data", {})):
            rows.append(("link", "as recorded, not proved: " + "; ".join(" ".join(figure) for figure in figures[:2])))
        if leans := [f"{s.input} (±{s.step:g} may cost {s.cost:.1e})" for s in self.sensitivities[:3]]:
            rows.append(("leans on", ", ".join(leans)))
        return rows

    def details(self) -> list[tuple[str, str]]:
        """Labelled lines to follow the headline: what the claim depends on, its figures, then its origin.

        The certificate's own text is made harmless.
        """
        rows = [("condition", text) for text in self.conditions] + [("warning", text) for text in self.warnings]
        rows += [("assumes" if k == 0 else "", text) for k, text in enumerate(self.assumptions)]
        rows += self.findings()
        rows += [("title", self.title)] if self.title else []
        rows.append(("signature", self.signature + " (a signature shows origin, not truth)" * bool(self.signers)))
        for signer in self.signers:
            listed = ", ".join(signer.principals) or "not checked against a list, or not listed"
            rows.append(("signer", f"{signer.fingerprint} ({listed})"))
        return [(label, printable(text)) for label, text in rows]
