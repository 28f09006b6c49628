"""`python -m proofs`, and the reporting that `certify verify` shares with it."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from proofs.errors import InputError, NotProved, PlanNeeded, SignatureError, VerificationError
from proofs.frontend.files import read_file, read_signers
from proofs.frontend.terminal import labelled, tolerate_any_terminal
from proofs.keys.plan import PlanVerdict
from proofs.keys.total import Total
from proofs.origin.signers import AllowedSigner
from proofs.reading.fields import printable
from proofs.verdict import Verdict
from proofs.verifier import verify_block, verify_bytes

STRICT = "Exit with status 4 if a verdict is conditional. Auditors should use this."
EXAMPLES = """examples:
  python -m proofs link.json --signers allowed_signers --strict
  python -m proofs plan.json block-1.json block-2.json

exit status: 0 proved, 1 not proved, 2 unusable input, 3 proved but not validly
signed by a listed key, 4 conditional (with --strict)"""


@dataclass(frozen=True)
class Result:
    """One file's fate. A `SignatureError` comes with a verdict; any other error comes without."""

    file: str
    verdict: Verdict | None
    error: VerificationError | None = None

    @property
    def exit_code(self) -> int:
        return 0 if self.error is None else self.error.exit_code

    def status(self, strict: bool) -> int:
        """The exit status. If `strict`, a conditional verdict gets 4."""
        doubted = self.verdict is not None and self.verdict.status != "proved"
        return self.exit_code or (4 if strict and doubted else 0)

    def as_json(self) -> dict[str, Any]:
        record = {"proved": False} if self.verdict is None else self.verdict.as_json()
        failure: dict[str, Any] = {} if self.error is None else {"error": str(self.error)}
        if isinstance(self.error, NotProved):
            failure |= {"check": self.error.check, "undecided": self.error.undecided}
        return {"file": self.file, **record, **failure}

    def complaint(self) -> str:
        label = {1: "NOT PROVED", 2: "UNUSABLE", 3: "NOT TRUSTED"}[self.exit_code]
        return printable(f"{self.file}: {label}: {self.error}")


def check_file(path: str, allowed: Sequence[AllowedSigner] | None) -> Result:
    try:
        return Result(path, verify_bytes(read_file(path), allowed))
    except SignatureError as error:
        return Result(path, error.verdict, error)
    except VerificationError as error:
        return Result(path, None, error)


class Ledger:
    """Holds each block back until every plan has been proved, so that the files may come in any order."""

    def __init__(self, allowed: Sequence[AllowedSigner] | None) -> None:
        self.allowed, self.total = allowed, Total()
        self.plans: dict[str, PlanVerdict] = {}
        self.waiting: list[tuple[str, dict[str, Any]]] = []

    def sift(self, results: Iterable[Result]) -> Iterator[Result]:
        """Pass on every result that is not a block's."""
        for result in results:
            if isinstance(result.error, PlanNeeded):
                self.waiting.append((result.file, result.error.certificate))
                continue
            if isinstance(result.verdict, PlanVerdict):
                self.plans[result.verdict.digest] = result.verdict
            self.total.refused += result.error is not None
            yield result

    def settle(self) -> Iterator[Result]:
        """The results of the blocks. Only those without an error count towards the total."""
        for file, certificate in self.waiting:
            try:
                verdict = verify_block(self._plan(certificate), certificate, self.allowed)
                yield Result(file, self.total.add(verdict, file))
            except VerificationError as error:
                self.total.refused += 1
                yield Result(file, error.verdict if isinstance(error, SignatureError) else None, error)

    def _plan(self, block: dict[str, Any]) -> PlanVerdict:
        digest = block["signed"]["statement"]["plan"]
        if digest not in self.plans:
            given = "it was counted for another plan than those given" if self.plans else "no plan was given and proved"
            raise InputError(f"this block needs the plan with the digest {digest}; {given}")
        return self.plans[digest]

    def summary(self, as_json: bool) -> list[str]:
        """The lines that give the total, if there were blocks."""
        if not self.waiting:
            return []
        warnings = labelled(("warning", text) for text in self.total.warnings)
        return [json.dumps(self.total.as_json())] if as_json else [f"total: {self.total.headline()}", *warnings]


def exit_status(codes: Iterable[int]) -> int:
    """The gravest of several statuses: not proved, unusable, untrusted, then conditional. No file is unusable."""
    return min(codes, key=[1, 2, 3, 4, 0].index, default=2)


def main(arguments: Sequence[str] | None = None) -> int:
    tolerate_any_terminal()
    parser = argparse.ArgumentParser(
        prog="python -m proofs",
        description="Verify QKD key-rate certificates, with no solver code.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("certificates", nargs="+", metavar="CERT", help="certificates; blocks need their plan")
    parser.add_argument("--signers", metavar="FILE", help="require a signature by a key in this allowed_signers file")
    parser.add_argument("--strict", action="store_true", help=STRICT)
    parser.add_argument("--json", action="store_true", help="print one JSON object for each, with every digit")
    options = parser.parse_intermixed_args(arguments)
    codes = []
    try:
        allowed = read_signers(options.signers)
        ledger = Ledger(allowed)
        for result in chain(ledger.sift(check_file(path, allowed) for path in options.certificates), ledger.settle()):
            codes.append(result.status(options.strict))
            if options.json:
                print(json.dumps(result.as_json()), flush=True)
            elif result.verdict is not None:
                print(f"{printable(result.file)}: {result.verdict.headline()}")
                print(*labelled(result.verdict.details()), sep="\n", flush=True)
            if result.error is not None:
                print(result.complaint(), file=sys.stderr)
        for line in ledger.summary(options.json):
            print(line)
    except VerificationError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        return 130
    return exit_status(codes)
