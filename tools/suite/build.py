"""Add the missing files to the conformance suite: `python -m tools.suite.build [FOLDER]`.

A file that is there is never replaced, and keeps its entry in the manifest: the accepted certificates are the
promise that a later release reads what an earlier one wrote. New files are signed by a key that lives only as
long as this process.
"""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from fractions import Fraction
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

import certify
import proofs
from certify import keys
from certify.files import write_atomic
from certify.rates.proving import HEADROOM
from proofs.core.checks import Checks
from proofs.keys.concluding import best_claim
from proofs.reading.document import canonical
from proofs.verdict import round_down
from proofs.verifier import prove, working_precision
from tools.conformance import MANIFEST_FORMAT, SUITE
from tools.suite.covariance import DOUBTED_COVARIANCE, FORGED_COVARIANCE, MALFORMED_COVARIANCE, accepted_covariance
from tools.suite.draft import Draft, Json
from tools.suite.forgeries import DOUBTED, FORGERIES, WEIGHT, Forgery
from tools.suite.malformed import DAMAGED, MALFORMED
from tools.suite.plans import BLOCKS, DOUBTED_PLANS, FORGED_PLANS, MALFORMED_PLANS, BlockCase, accepted_plans
from tools.suite.specs import accepted, exhibiting
from tools.suite.symmetric import FORGED_SYMMETRIC, MALFORMED_SYMMETRIC, accepted_symmetric

proved = cache(proofs.verify)


def without(check: str) -> AbstractContextManager[Any]:
    """While this lasts, the verifier skips one check."""
    holds = Checks.holds
    return patch.object(
        Checks, "holds", lambda self, name, proved, why: holds(self, name, name == check or proved, why)
    )


class Suite:
    def __init__(self, folder: Path) -> None:
        self.folder, self.manifest = folder, folder / "manifest.json"
        cases = json.loads(self.manifest.read_bytes())["cases"] if self.manifest.exists() else []
        self.cases = {case["file"]: case for case in cases}
        self.key: Ed25519PrivateKey | None = None

    def sign(self, signed: Json) -> str:
        if self.key is None:
            self.key, signers = Ed25519PrivateKey.generate(), self.folder / "allowed_signers"
            earlier = signers.read_text() if signers.exists() else "# Throwaway example keys. Trust them for nothing.\n"
            write_atomic(signers, f"{earlier}conformance@example.invalid {keys.public_line(self.key)} EXAMPLE\n")
        signatures = [{"sshsig": keys.sign_message(canonical(signed), self.key)}]
        return json.dumps({"signed": signed, "signatures": signatures}, indent=1, ensure_ascii=False) + "\n"

    def text(self, base: str) -> str:
        return (self.folder / "accept" / f"{base}.json").read_text("utf-8")

    def altered(self, base: str, alter: Callable[[Draft], Any]) -> str:
        draft = Draft(json.loads(self.text(base))["signed"])
        alter(draft)
        return self.sign(draft.signed)

    def verdict(self, content: bytes, after: list[str]) -> proofs.Verdict:
        if not after:
            return proofs.verify(content)
        plan, *earlier = (self.folder / file for file in after)
        return proofs.verify_blocks(proved(plan), [*earlier, content]).blocks[-1]

    def add(self, name: str, base: str, make: Callable[[], str | bytes], status: int, reason: str, **more: Any) -> None:
        """Write a file that is missing, once the verifier has given it the expected status."""
        file = f"{'refuse' if status else 'accept'}/{name}.json"
        path = self.folder / file
        if file in self.cases and path.exists():
            return
        if file in self.cases and not status:
            raise SystemExit(f"{path} is in the manifest but is gone; restore it from version control")
        content = path.read_bytes() if path.exists() else make()
        content = content.encode() if isinstance(content, str) else content
        protocol = {"dmcv": "dmcv", "covariance": "dmcv", "matrices": "matrices", "bb84": "unbalanced-bb84"}[
            base.removeprefix("plan-").split("-")[0]
        ]
        case = {"file": file, "protocol": protocol, "exit_status": status, "check": None, "reason": reason}
        case |= {"key_rate": None, **more}
        try:
            verdict = self.verdict(content, more.get("after", []))
            found, case = (0, None), case | {"key_rate": f"{verdict.key_rate:f}", "consistent": verdict.consistent}
            shown = ("status", "key_rate_at_most", "key_bits")
            case |= {key: value for key, value in verdict.as_json().items() if key in shown}
        except proofs.VerificationError as error:
            found = error.exit_code, getattr(error, "check", None)
        if found != (status, case["check"]):
            raise SystemExit(f"{file} gives {found}, not {(status, case['check'])}")
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            write_atomic(path, content)
        self.cases[file] = case
        manifest = {"format": MANIFEST_FORMAT, "cases": [self.cases[file] for file in sorted(self.cases)]}
        write_atomic(self.manifest, json.dumps(manifest, indent=1, ensure_ascii=False) + "\n")
        print(f"added {file}")


def forge(forgery: Forgery, draft: Draft) -> None:
    forgery.alter(draft)
    if forgery.reclaim:
        with without(forgery.check), working_precision():
            proof = prove(draft.statement, draft.witness)
            rate = {"key_rate": f"{round_down(proof.rate - HEADROOM):f}"}
            draft.claim |= best_claim(proof.outcome) if "finite" in draft.statement else rate


def add_block(suite: Suite, name: str, case: BlockCase) -> None:
    after = [f"accept/{base}.json" for base in (case.plan, *case.after)]

    def make() -> str:
        plan = proved(suite.folder / after[0])
        leak = math.ceil(case.leak * plan.rounds * float(plan.leak))
        draft = Draft(certify.key(plan, case.counts(plan), leak=leak)["signed"])
        case.alter(draft)
        return suite.sign(draft.signed)

    more = [{}, {"check": case.says, "only_check": True}, {"message": case.says}][case.status]
    suite.add(name, case.plan, make, case.status, case.reason, after=after, **more)


def add_resaved(suite: Suite) -> None:
    """One certificate in other spellings, and with its signature gone or broken."""
    text = suite.text("dmcv-measured-tail")
    whole = json.loads(text)
    claim = whole["signed"]["claim"]["key_rate"]
    add = partial(suite.add, base="dmcv-measured-tail")
    reordered = json.dumps(whole, indent="\t", sort_keys=True).replace("\n", "\r\n")
    for name, content, reason in (
        ("resaved-windows", reordered.encode("utf-8-sig"), "sorted keys, tabs, CRLF, escapes and a byte-order mark"),
        ("resaved-utf-16", text.encode("utf-16"), "UTF-16"),
        ("unsigned", json.dumps(whole | {"signatures": []}).encode(), "no signature"),
    ):
        add(name, make=partial(bytes, content), status=0, reason=reason)

    def lower(draft: Draft) -> None:
        draft.claim["key_rate"] = str(Fraction(draft.claim["key_rate"]).limit_denominator(100) - Fraction(1, 30))

    add("fractional-claim", make=partial(suite.altered, WEIGHT, lower), status=0, reason="a lower claim, as a fraction")
    for name, old, new, reason in (
        ("signature-lowered-claim", claim, "0.01", "The claim was lowered after signing."),
        ("signature-changed-title", "Two signals", "Our signals", "The title was changed after signing."),
    ):
        add(name, make=partial(text.replace, old, new), status=3, reason=reason)


def build(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    suite = Suite(folder)
    for name, (reason, spec) in (accepted() | accepted_plans() | accepted_covariance() | accepted_symmetric()).items():
        suite.add(name, name, lambda spec=spec: suite.sign(certify.rate(spec)["signed"]), 0, reason)
    for name, (reason, spec, two_sided) in exhibiting().items():
        prove_it = partial(certify.rate, spec, two_sided=two_sided)
        suite.add(name, name, lambda prove_it=prove_it: suite.sign(prove_it()["signed"]), 0, reason)
    for name, (base, reason, alter) in (DOUBTED | DOUBTED_PLANS | DOUBTED_COVARIANCE).items():
        suite.add(name, base, partial(suite.altered, base, alter), 0, reason)
    for path in sorted(folder.glob("accept/released-*.json")):  # copied in by hand, as a release wrote them
        suite.add(path.stem, path.stem.removeprefix("released-"), path.read_bytes, 0, "as a release wrote it")
    add_resaved(suite)
    for name, forgery in (FORGERIES | FORGED_PLANS | FORGED_COVARIANCE | FORGED_SYMMETRIC).items():
        make = partial(suite.altered, forgery.base, partial(forge, forgery))
        suite.add(name, forgery.base, make, 1, forgery.reason, check=forgery.check, only_check=forgery.alone)
    malformed = MALFORMED | MALFORMED_PLANS | MALFORMED_COVARIANCE | MALFORMED_SYMMETRIC
    for name, (base, reason, words, alter) in malformed.items():
        suite.add(name, base, partial(suite.altered, base, alter), 2, reason, message=words)
    for name, (base, reason, words, damage) in DAMAGED.items():
        suite.add(name, base, partial(damage, suite.text(base)), 2, reason, message=words)
    for name, case in BLOCKS.items():
        add_block(suite, name, case)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Add the missing files to the conformance suite.")
    parser.add_argument("folder", nargs="?", type=Path, default=SUITE)
    build(parser.parse_args().folder)
