"""Reports on a certificate, written only once it has verified."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from certify.doors.proving import Verdict
from certify.files import check_writable, write_atomic
from certify.reports import html, latex, markdown
from certify.reports.evidence import Evidence, gather
from certify.reports.methods import methods
from proofs.errors import InputError

__all__ = ["write_report"]

_FORMATS: dict[str, Callable[[Evidence], str]] = {
    ".html": html.render,
    ".htm": html.render,
    ".md": markdown.render,
    ".tex": latex.render,
    ".bib": lambda evidence: methods(evidence).bibtex(),
}


def write_report(
    certificate: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    signers: str | os.PathLike[str] | None = None,
    plan: str | os.PathLike[str] | None = None,
) -> Verdict:
    """Verify a certificate file, then write its report as .html, .md or .tex, by the ending of `output`.

    A .bib file gets only the references. `signers` is an OpenSSH allowed_signers file, and `plan` is the file of a
    block's plan. This raises as `proofs.verify` does, and then writes nothing.
    """
    if not isinstance(certificate, str | os.PathLike) or not isinstance(plan, str | os.PathLike | None):
        raise InputError("a report names and hashes a certificate's file: save the certificate, and give its path")
    render = _FORMATS.get(Path(output).suffix.lower())
    if render is None:
        raise InputError(f"cannot write {output}: a report's name must end in .html, .md, .tex or .bib")
    check_writable(output, certificate, signers, plan)
    evidence = gather(certificate, signers, plan)
    write_atomic(output, render(evidence))
    return evidence.verdict
