"""Proving a witness, and the verdicts and results that follow."""

from typing import TYPE_CHECKING

from certify.lazy import on_demand

if TYPE_CHECKING:
    from proofs.core.length import require_rounds
    from proofs.frontend.command import STRICT, Ledger, Result, check_file, exit_status
    from proofs.frontend.terminal import labelled, tolerate_any_terminal
    from proofs.keys.block import DIGEST_BITS, BlockVerdict, is_block, pilot_digests
    from proofs.keys.concluding import best_claim
    from proofs.keys.plan import PlanVerdict
    from proofs.protocols.finite.result import PlanOutcome
    from proofs.verdict import Verdict, round_down, round_up, security
    from proofs.verifier import LEAK_ROUNDING, Proof, conclude, prove, verify_block, verify_bytes, working_precision
else:
    __getattr__ = on_demand(__name__)
