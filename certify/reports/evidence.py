"""A verified certificate file, and the commands that check it again."""

from __future__ import annotations

import hashlib
import os
import shlex
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from certify.doors.origin import NAMESPACE, Signer, check_signatures
from certify.doors.proving import PlanVerdict, Verdict, verify_block, verify_bytes
from certify.doors.reading import document, read_file, read_signers
from certify.doors.statements import recorded_files
from proofs.errors import InputError, PlanNeeded

Name = str | os.PathLike[str]


@dataclass(frozen=True)
class Evidence:
    """`signers` maps the index of each signature that could be checked to its key. File names carry no folder.

    A block has its `plan`.
    """

    verdict: Verdict
    file: str
    sha256: str
    signers: dict[int, Signer]
    signers_file: str | None
    plan: Evidence | None = None

    @property
    def of_link(self) -> Verdict:
        """The verdict whose statement describes the link."""
        return (self.plan or self).verdict

    def files(self) -> list[Evidence]:
        return [self] if self.plan is None else [self, self.plan]

    def checks(self) -> dict[str, str]:
        return self.of_link.checks | self.verdict.checks

    def hashes(self) -> list[tuple[str, str]]:
        found = [("SHA-256 of the file", self.sha256), ("SHA-256 of the signed bytes", self.verdict.digest)]
        if "data" in self.verdict.statement:
            found.append(("SHA-256 of the data file", self.verdict.statement["data"]["sha256"]))
        if self.plan is not None:
            found.append(("SHA-256 of the plan's signed bytes", self.plan.verdict.digest))
        return found

    def verify_arguments(self) -> str:
        listed = "" if self.signers_file is None else f" --signers {_path_word(self.signers_file)}"
        return " ".join(_path_word(each.file) for each in reversed(self.files())) + listed

    def hash_commands(self) -> list[str]:
        """One for each of `hashes`."""
        lines = [f"sha256sum {_path_word(self.file)}", f"jq -cjS .signed {_path_word(self.file)} | sha256sum"]
        if data := self.verdict.statement.get("data", {}).get("file"):
            lines.append(f"sha256sum {_path_word(_last_part(data))}")
        if self.plan is not None:
            lines.append(self.plan.hash_commands()[1])
        return lines

    def audit_command(self) -> str:
        names = recorded_files(self.verdict.statement["data"]).values()
        options = "".join(f" --samples {_path_word(_last_part(name))}" for name in names)
        return f"certify verify {self.verify_arguments()} --strict{options}"

    def signature_commands(self) -> list[str]:
        lines, file = [], _path_word(self.file)
        for k, signer in self.signers.items():
            check = "check-novalidate"
            if signer.principals and self.signers_file is not None:
                check = f"verify -f {_path_word(self.signers_file)} -I {_shell_word(signer.principals[0])}"
            lines.append(f"jq -r '.signatures[{k}].sshsig[]' {file} > signature-{k + 1}.sig")
            lines.append(f"jq -cjS .signed {file} | ssh-keygen -Y {check} -n {NAMESPACE} -s signature-{k + 1}.sig")
        return lines


def verifier_version(before: str) -> str:
    """Empty if the package is not installed."""
    try:
        return before + metadata.version("qkd-certify")
    except metadata.PackageNotFoundError:
        return ""


def _last_part(name: str) -> str:
    return name.replace("\\", "/").rpartition("/")[2]


def _shell_word(text: str) -> str:
    """One shell word. What a page cannot show is written as $'\\xNN' bytes, which bash and zsh read."""
    if text.isprintable():
        return shlex.quote(text)
    data = text.encode(errors="surrogateescape")
    return "$'" + "".join(chr(b) if 32 <= b < 127 and b not in b"'\\" else f"\\x{b:02x}" for b in data) + "'"


def _path_word(name: str) -> str:
    return _shell_word(f"./{name}" if name.startswith("-") else name)


def gather(certificate: Name, signers: Name | None, plan: Name | None = None) -> Evidence:
    """Verify, or raise. The file is read once, so the hash is that of the bytes that were proved."""
    allowed, data = read_signers(signers), read_file(certificate)
    parsed, planned = document.parse(data), None if plan is None else gather(plan, signers)
    verdict: Verdict
    if planned is None:
        try:
            verdict = verify_bytes(data, allowed)
        except PlanNeeded as error:
            raise InputError(f"{error}; name the plan with --plan") from None
    elif isinstance(planned.verdict, PlanVerdict):
        verdict = verify_block(planned.verdict, parsed, allowed)
    else:
        raise InputError(f"{planned.file} is no plan: it holds an asymptotic rate")
    message = document.canonical(parsed["signed"])
    origins = [check_signatures(message, [lines], allowed) for lines in document.signature_lines(parsed)]
    return Evidence(
        verdict=verdict,
        file=Path(certificate).name,
        sha256=hashlib.sha256(data).hexdigest(),
        signers={k: signer for k, origin in enumerate(origins) for signer in origin.signers},
        signers_file=None if signers is None else Path(signers).name,
        plan=planned,
    )
