"""The second checker, for DM-CV-QKD certificates in the formats qkd-certificate/1 and /2.

It needs only Python 3.11 and mpmath, and shares no code with the first verifier. It proves asymptotic rates as in
proofs/README.md, and plans and blocks as in proofs/finite.md, whose symbols and check names it uses. It does not check
signatures. Exit status: 0 proved, 1 not proved, 2 unusable input or a limit exceeded, 4 conditional under --strict.

Scalars are fractions or `mpmath.iv` intervals, and matrices are Python integers with an error bound. No float operation
decides a verdict.
"""

from recheck.command import describe, main, run
from recheck.ledger import Ledger, recheck, recheck_file
from recheck.refusals import NotProved, Unusable

__all__ = ["Ledger", "NotProved", "Unusable", "describe", "main", "recheck", "recheck_file", "run"]
