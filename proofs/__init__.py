"""The trusted verifier of QKD key-rate certificates. README.md in this folder is the written proof."""

from proofs.errors import InputError, NotProved, SignatureError, VerificationError
from proofs.frontend.files import verify, verify_blocks
from proofs.keys.block import BlockVerdict
from proofs.keys.plan import PlanVerdict
from proofs.protocols.sensitivity import Sensitivity
from proofs.verdict import Verdict

__all__ = [
    "BlockVerdict",
    "InputError",
    "NotProved",
    "PlanVerdict",
    "Sensitivity",
    "SignatureError",
    "Verdict",
    "VerificationError",
    "verify",
    "verify_blocks",
]
