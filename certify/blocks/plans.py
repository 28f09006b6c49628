"""The plan of a block, and a memo of plans that this installation has proved.

A laboratory runs `certify key` on many blocks of one plan. The memo spares it the same proof each time. It lies
beside the signing key and deserves the same care. `certify verify` and `python -m proofs` never read it.
"""

from __future__ import annotations

import hashlib
import io
import os
import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import proofs
from certify.certificate import Certificate
from certify.doors.origin import check_signatures
from certify.doors.proving import PlanVerdict, Verdict, is_block, working_precision
from certify.doors.reading import certificate_bytes, document
from certify.doors.statements import DmcvPlan, MatricesPlan, read_statement
from certify.files import write_atomic
from certify.keys import default_key_path
from proofs.errors import InputError, SignatureError

PlanSource = Verdict | Mapping[str, Any] | bytes | str | os.PathLike[str]

MOST_REMEMBERED = 200
_MEMO_CLASSES = (
    "decimal.Decimal",
    "fractions.Fraction",
    "proofs.core.length.Tariff",
    "proofs.keys.plan.Expectation",
    "proofs.keys.plan.PlanVerdict",
    "proofs.protocols.finite.choices.Quota",
)


@dataclass
class Plan:
    """A plan that has been read. It is proved when its `verdict` is first needed, so that bad blocks fail early."""

    statement: dict[str, Any]
    prove: Callable[[], Verdict]

    @cached_property
    def physics(self) -> DmcvPlan | MatricesPlan:
        if not isinstance(self.statement, dict) or "finite" not in self.statement:
            raise InputError("this certificate is no plan; `certify rate` makes one from a spec with a [finite] table")
        with working_precision():
            physics, _ = read_statement(self.statement)
        assert isinstance(physics, DmcvPlan | MatricesPlan)
        return physics

    @cached_property
    def verdict(self) -> PlanVerdict:
        verdict = self.prove()
        assert isinstance(verdict, PlanVerdict)
        return verdict


def open_plan(source: PlanSource, memo: bool = False) -> Plan:
    if isinstance(source, Verdict):
        plan = Plan(source.statement, lambda: source)
    else:
        parsed = document.parse(certificate_bytes(source))
        if is_block(parsed["signed"]):
            raise InputError("a block's certificate was given in the place of its plan; the plan comes first")
        certificate = source if isinstance(source, Certificate) else Certificate(parsed)
        plan = Plan(parsed["signed"]["statement"], lambda: _recall(certificate) if memo else certificate.verify())
    plan.physics  # noqa: B018 (reading it refuses what is no plan)
    return plan


class _MemoReader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if f"{module}.{name}" not in _MEMO_CLASSES:
            raise pickle.UnpicklingError(name)
        return super().find_class(module, name)


@cache
def _verifier_digest() -> bytes:
    sources = sorted(Path(proofs.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()


def _memo_path(digest: str) -> Path:
    """A changed verifier proves every plan again."""
    return default_key_path().with_name("proved") / hashlib.sha256(_verifier_digest() + digest.encode()).hexdigest()


def remember(verdict: Verdict) -> None:
    """Note a proved plan. A failure to do so costs only time."""
    if isinstance(verdict, PlanVerdict):
        with suppress(OSError, InputError):
            path, data = _memo_path(verdict.digest), pickle.dumps(replace(verdict, signers=(), statement={}))
            path.parent.parent.mkdir(0o700, parents=True, exist_ok=True)
            path.parent.mkdir(0o700, exist_ok=True)
            write_atomic(path, hashlib.sha256(data).digest() + data)
            for old in sorted(path.parent.iterdir(), key=os.path.getmtime)[:-MOST_REMEMBERED]:
                old.unlink()


def _remembered(digest: str) -> PlanVerdict | None:
    with suppress(OSError, InputError, pickle.UnpicklingError):
        content = _memo_path(digest).read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            verdict = _MemoReader(io.BytesIO(content[32:])).load()
            return verdict if isinstance(verdict, PlanVerdict) and verdict.digest == digest else None
    return None


def _recall(certificate: Certificate) -> Verdict:
    """The verdict of these very signed bytes, from the memo if it is there. The signatures are checked either way."""
    message = document.canonical(certificate["signed"])
    known = _remembered(hashlib.sha256(message).hexdigest())
    if known is None:
        verdict = certificate.verify()
        remember(verdict)
        return verdict
    origin = check_signatures(message, document.signature_lines(certificate), None)
    known = replace(known, statement=certificate.statement, signature=origin.status, signers=origin.signers)
    if origin.problem is not None:
        raise SignatureError(f"the bound is proved, but {origin.problem}", known)
    return known
