"""`certify.key`: the signed certificate of one block's key length."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from numbers import Number as Numeric
from typing import TYPE_CHECKING, Any

from certify.blocks.choices import require_planned_signals
from certify.blocks.counts import holds_counts, load_counts, read_counts
from certify.blocks.plans import Plan, PlanSource, open_plan
from certify.blocks.samples import Calibrating, Counted, count_samples
from certify.certificate import Certificate
from certify.doors.proving import DIGEST_BITS, BlockVerdict, PlanVerdict, require_rounds, verify_block
from certify.doors.reading import Range, Table, certificate_bytes, document, number
from certify.doors.statements import DmcvPlan
from certify.lab.capture import Capture, Files
from certify.lab.diagnosis import RefusedSamples
from certify.lab.options import Number
from certify.specs.syntax import tidy
from proofs import limits
from proofs.errors import InputError

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

BlockSource = Files | Capture | Iterable[int] | Mapping[str, Any]


class BlockCertificate(Certificate):
    """A block's certificate, together with the verdict of its plan. `notes` are not stored."""

    plan: PlanVerdict
    notes: tuple[str, ...] = ()

    @classmethod
    def under(cls, plan: PlanVerdict, content: Mapping[str, Any], notes: Iterable[str] = ()) -> BlockCertificate:
        certificate = cls(content)
        certificate.plan, certificate.notes = plan, tuple(notes)
        return certificate

    def __reduce__(self) -> tuple[Any, ...]:
        return self.under, (self.plan, dict(self), self.notes)

    def __repr__(self) -> str:
        return f"<BlockCertificate claiming {self['signed']['claim']['key_bits']} bits>"

    @property
    def key_bits(self) -> int:
        return self.verify().key_bits

    def verify(self) -> BlockVerdict:
        return verify_block(self.plan, document.parse(certificate_bytes(self)))


def read_leak(leak: Number) -> int:
    """A part of a bit is rounded up. A number under 1 is most likely a leak per pulse."""
    bits = number(tidy(leak), "the leak", Range(0, limits.BLOCK_BITS))
    if bits.q != 1 and bits < 100:
        raise InputError(f"the leak is {leak}; give the bits that were disclosed for the whole block, not for a pulse")
    return int(bits.ceil())


def _count(plan: Plan, block: BlockSource, calibrating: Calibrating, report: Callable[[str], None]) -> Counted:
    if isinstance(block, Iterable) and not isinstance(block, Mapping | str | bytes):
        block = list(block)  # type: ignore[assignment]
        if not block or isinstance(block[0], Numeric):  # type: ignore[index]
            block = {"counts": block}
    if isinstance(block, Mapping):
        counts = read_counts(block)
    elif isinstance(block, Capture | list | str | os.PathLike):
        capture = Capture.of(block)
        if not any(map(holds_counts, capture.paths)):
            return count_samples(plan, capture, calibrating, report)
        if capture != Capture.of(capture.paths[0]):
            raise InputError("a file of counts is a whole block, and takes none of the options for samples")
        counts = load_counts(capture.paths[0])
    else:
        raise InputError(f"a block is a file of samples or counts, or a list of counts, not {type(block).__name__}")
    if calibrating:
        raise InputError("counts take no calibration; --vacuum, --dark and --vacuum-variance are for samples")
    try:
        if counts.of_cells and isinstance(plan.physics, DmcvPlan):
            require_planned_signals(plan.physics, counts.values, "the block")
    except RefusedSamples as fault:
        return Counted(counts, [], [], fault)
    return Counted(counts, [], [])


def key(
    plan: PlanSource | Plan,
    block: BlockSource,
    *,
    leak: Number,
    label: str = "",
    sha256: bool = False,
    vacuum: Files | None = None,
    dark: Files | None = None,
    vacuum_variance: Number | None = None,
    key: Ed25519PrivateKey | str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
) -> BlockCertificate:
    """Certify the key length of a block whose error correction disclosed `leak` bits, and sign it if `key` is given.

    `plan` is a certificate in any form, or its verdict, which saves proving it again. `block` is one or more files of
    samples, a `Capture`, a file of counts, or the counts themselves. With `sha256`, the certificate shows the samples'
    digest and pays 256 bits for it. Raises `InputError` for a block that does not fit the plan.
    """
    report, disclosed = progress or (lambda _: None), read_leak(leak)
    opened = plan if isinstance(plan, Plan) else open_plan(plan)
    extras = {"label": Table({"label": label}, "").text("label")} if label else {}
    counted = _count(opened, block, Calibrating(vacuum, dark, vacuum_variance), report)
    if counted.counts.plan is None:  # else the likelier cause is another plan, which is looked for first
        require_rounds(sum(counted.counts.values), opened.physics.settings.rounds)
    if sha256:
        if not counted.digests:
            raise InputError("only samples have a digest to show; counts are in the certificate already")
        first, *others = counted.digests
        extras["sha256"] = hashlib.sha256("".join(counted.digests).encode()).hexdigest() if others else first
    report("proving the plan")
    proved = opened.verdict
    counts = counted.counts.by_class(proved)
    length = proved.key_length(counts, disclosed, DIGEST_BITS * sha256)
    notes = counted.notes
    if counted.fault is not None:
        if length.key_bits and not length.conditions:  # the certificate could not say what is wrong
            raise counted.fault
        notes = [str(counted.fault).replace(" is refused: ", ": ", 1), *notes]
    signed = {
        "format": document.FORMAT,
        "statement": {"plan": proved.digest, **extras, "leak": str(disclosed), "counts": list(map(str, counts))},
        "claim": {"key_bits": str(length.key_bits), "epsilon": f"{length.epsilon:e}"},
        "witness": {},
    }
    certificate = BlockCertificate.under(proved, {"signed": signed, "signatures": []}, notes)
    certificate.verify()
    if key is not None:
        certificate.sign(key)
    return certificate
