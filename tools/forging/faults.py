"""The verifier as it would be with one check or payment switched off."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

from flint import arb

from proofs import verifier
from proofs.core import attack
from proofs.core.checks import Checks
from proofs.core.states import Widening
from proofs.protocols.bb84 import statistics
from proofs.protocols.dmcv import leak, proof
from proofs.protocols.matrices import proof as matrices
from proofs.verdict import NO_STATE, Verdict

CHECKS = ("E1", "W1", "W2", "W2 sign", "W3", "W dual", "T1", "T2", "T3", "T4", "claim")
CHECKS += ("state", "consistency", "upper claim")
_holds, _interval, _marginal = Checks.holds, Widening.interval, Widening.marginal


def _unwidened(self: Widening, low: Any, high: Any, *rest: Any) -> tuple[Any, Any]:
    _interval(self, low, high, *rest)
    return low, high


def _trusting(verdict: Verdict) -> str:
    return "proved" if set(verdict.conditions) <= {NO_STATE} else "conditional"


# Each rule, and the replacements that switch it off.
RULES = {
    "widened intervals": [(Widening, "interval", _unwidened)],
    "widened marginal": [(Widening, "marginal", lambda *given: _marginal(*given) * arb(0))],
    "relative miss": [(Widening, "interval", lambda self, low, high, values, *_: _interval(self, low, high, values))],
    "measured n2": [(proof, "require_unmixed", lambda *_: None)],
    "huge multipliers": [(matrices, "MOST_LEVERAGE", 10**999)],
    "no state": [(Verdict, "status", property(_trusting))],
    "count agreement": [(leak, "disagreement", lambda *_: None)],
    "error rate": [(statistics, "ROUNDED", 1), (statistics, "GROSS", 1)],
    "Shannon limit": [(verifier, "_unmet_limit", lambda *_: None)],
    "off-diagonal entropy": [(attack, "entropy_below", attack.entropy_above)],
}
NAMES = (*CHECKS, *RULES)


@contextmanager
def without(name: str | None) -> Iterator[None]:
    """With a name of None, nothing is switched off."""
    passing = (Checks, "holds", lambda self, check, ok, text: _holds(self, check, check == name or ok, text))
    with ExitStack() as stack:
        for patch in RULES.get(name, [passing]):
            stack.enter_context(mock.patch.object(*patch))
        yield
