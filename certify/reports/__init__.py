"""Reports on a certificate, written only once it has verified."""

from __future__ import annotations

import os
from pathlib import Path

from certify.doors.proving import Verdict
from certify.files import check_writable, write_atomic
from certify.reports import html, latex, markdown
from certify.reports.evidence import gather
from proofs.errors import InputError

__all__ = ["write_report"]

_FORMATS = {".html": html.render, ".htm": html.render, ".md": markdown.render, ".tex": latex.render}


def write_report(
    certificate: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    signers: str | os.PathLike[str] | None = None,
) -> Verdict:
    """Verify a certificate file, then write its report as .html, .md or .tex, by the ending of `output`.

    `signers` is an OpenSSH allowed_signers file. This raises as `proofs.verify` does, and then writes nothing.
    """
    if not isinstance(certificate, str | os.PathLike):
        raise InputError("a report names and hashes a certificate's file: save the certificate, and give its path")
    render = _FORMATS.get(Path(output).suffix.lower())
    if render is None:
        raise InputError(f"cannot write {output}: a report's name must end in .html, .md or .tex")
    check_writable(output, certificate, signers)
    evidence = gather(certificate, signers)
    write_atomic(output, render(evidence))
    return evidence.verdict
