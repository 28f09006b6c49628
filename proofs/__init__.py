"""The trusted verifier of QKD key-rate certificates. README.md in this folder is the written proof."""

from proofs.errors import InputError, NotProved, SignatureError, VerificationError
from proofs.files import verify
from proofs.verdict import Verdict

__all__ = ["InputError", "NotProved", "SignatureError", "Verdict", "VerificationError", "verify"]
