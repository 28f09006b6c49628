"""The trusted verifier of QKD key-rate certificates. README.md in this folder is the written proof."""

from proofs.errors import InputError, NotProved, SignatureError, VerificationError
from proofs.files import verify
from proofs.protocols.sensitivity import Sensitivity
from proofs.verdict import Verdict

__all__ = ["InputError", "NotProved", "Sensitivity", "SignatureError", "Verdict", "VerificationError", "verify"]
