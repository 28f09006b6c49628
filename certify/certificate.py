"""A certificate in memory: its JSON, its verdict and its signatures."""

from __future__ import annotations

import hashlib
import json
import os
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from certify.doors.proving import Proof, Verdict, conclude, prove
from certify.doors.reading import certificate_bytes, document, read_file
from certify.files import write_atomic

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey


class Certificate(dict[str, Any]):
    """The certificate's JSON object, which `proofs.verify` accepts as it is.

    `solver_gap` is the solver's own estimate, in bits, of how far the rate lies below the best that its reduction
    could prove. It is not proved and not stored, so a loaded certificate has None. `notes`, likewise not stored,
    say why the solver found no fitting state.
    """

    solver_gap: float | None = None
    notes: tuple[str, ...] = ()
    _proved: tuple[bytes, Proof] | None = None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Certificate:
        """Read a certificate. This verifies nothing."""
        return cls(document.parse(read_file(path)))

    @classmethod
    def _from_proof(cls, signed: dict[str, Any], proof: Proof) -> Certificate:
        certificate = cls(signed=signed, signatures=[])
        certificate._proved = certificate._fingerprint(), proof
        return certificate

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),), {"solver_gap": self.solver_gap, "notes": self.notes}

    def __repr__(self) -> str:
        return f"<Certificate claiming {self['signed']['claim']['key_rate']} {document.UNIT}>"

    def _fingerprint(self) -> bytes:
        return hashlib.sha256(json.dumps([self["signed"]["statement"], self["signed"]["witness"]]).encode()).digest()

    @property
    def statement(self) -> dict[str, Any]:
        return dict(self["signed"]["statement"])

    @property
    def key_rate(self) -> Decimal:
        """The proved rate in bits per pulse. A certificate that does not verify has none, and raises."""
        return self.verify().key_rate

    def verify(self) -> Verdict:
        """As `proofs.verify`, but a statement and witness that were proved before are not proved again."""
        parsed = document.parse(certificate_bytes(self))
        if self._proved is None or self._proved[0] != self._fingerprint():
            self._proved = self._fingerprint(), prove(parsed["signed"]["statement"], parsed["signed"]["witness"])
        return conclude(parsed, self._proved[1], None)

    def sign(self, key: Ed25519PrivateKey | str | os.PathLike[str]) -> None:
        """Verify, then add this key's signature to those there. `key` may be the path of an unencrypted key."""
        from certify import keys

        private = keys.load_key(key) if isinstance(key, str | os.PathLike) else key
        if keys.fingerprint(private) not in [signer.fingerprint for signer in self.verify().signers]:
            signature = {"sshsig": keys.sign_message(document.canonical(self["signed"]), private)}
            signed = {**self, "signatures": [*self["signatures"], signature]}
            document.signature_lines(signed)  # refuses one signature too many
            self.update(signed)

    def to_json(self) -> str:
        return json.dumps(self, indent=2, ensure_ascii=False) + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file atomically."""
        write_atomic(path, self.to_json())
