"""Signatures, and the lists of those who may sign."""

from typing import TYPE_CHECKING

from certify.lazy import on_demand

if TYPE_CHECKING:
    from proofs.origin import signatures
    from proofs.origin.signatures import NAMESPACE, Signer, check_signatures
    from proofs.origin.signers import KEY_PREFIX, AllowedSigner
else:
    __getattr__ = on_demand(__name__)
