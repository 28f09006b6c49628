"""`certify init` and `certify rate`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from certify.cli import common


def init(
    protocol: Annotated[
        str, typer.Argument(help="dmcv, unbalanced-bb84 or matrices; for finite blocks, finite-dmcv or finite-bb84.")
    ] = "dmcv",
) -> None:
    """Print a commented spec to start from."""
    from certify.specs import template

    sys.stdout.buffer.write(template(protocol).encode())


def rate(
    spec: Annotated[
        Path, typer.Argument(metavar="SPEC", help="A TOML or JSON spec, or a certificate to prove afresh.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="CERT", help="The certificate to write.")],
    settings: common.SetOption = None,
    key: common.KeyOption = None,
    unsigned: common.UnsignedOption = False,
    solver: common.SolverOption = "barrier",
    two_sided: Annotated[
        bool, typer.Option("--two-sided", help="Also prove an upper bound, by an explicit attack.")
    ] = False,
    as_json: common.JsonOption = False,
) -> None:
    """Prove a lower bound on a spec's key rate, and write the signed certificate. With a finite table, write a plan."""
    from certify.files import check_writable
    from certify.rates import advice, proving
    from certify.specs import load_spec
    from certify.specs.settings import parse_settings

    with common.json_on_failure(output, as_json):
        statement = load_spec(spec, parse_settings(settings or []))
        proving.choose_solver(solver)
        check_writable(output, spec)
        private = common.signing_key(key, unsigned)
        with common.progress_line() as progress:
            certificate = proving.rate(statement, solver=solver, two_sided=two_sided, key=private, progress=progress)
        common.deliver(certificate, output, as_json)
    for line in advice.advise(certificate):
        common.note(line)
