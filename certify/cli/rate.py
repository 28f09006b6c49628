"""`certify init` and `certify rate`."""

from __future__ import annotations

import sys
from pathlib import Path

from certify.cli import common
from certify.cli.parsing import argument, command, flag, output
from certify.cli.progress import progress_line


@command(
    "init",
    "Print a commented spec to start from.",
    "certify init > link.toml",
    "certify init finite-dmcv > blocks.toml",
)
@argument(
    "protocol",
    "PROTOCOL",
    "dmcv (the default), unbalanced-bb84 or matrices; for finite blocks, finite-dmcv or finite-bb84.",
    type=str,
    default="dmcv",
    required=False,
)
def init(protocol: str) -> None:
    """Print a commented spec to start from."""
    from certify.specs import template

    sys.stdout.buffer.write(template(protocol).encode())


@command(
    "rate",
    "Prove a spec's key rate, and write its certificate.",
    "certify rate link.toml -o link.json",
    "certify rate link.toml --set channel.distance_km=80 --set proof.cutoff=20 -o far.json",
    "certify rate link.toml --set proof.reduction=tail --two-sided -o both.json",
    "certify rate blocks.toml -o plan.json",
)
@argument("spec", "SPEC", "A TOML or JSON spec, or a certificate to prove afresh.")
@output("CERT", "The certificate to write.")
@common.SOLVING
@flag("--two-sided", "Also prove an upper bound, by an explicit attack.")
@common.JSON
def rate(
    spec: Path,
    output: Path,
    settings: list[str] | None,
    key: Path | None,
    unsigned: bool,
    solver: str,
    two_sided: bool,
    as_json: bool,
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
        with progress_line() as progress:
            certificate = proving.rate(statement, solver=solver, two_sided=two_sided, key=private, progress=progress)
        common.deliver(certificate, output, as_json)
    for line in advice.advise(certificate):
        common.note(line)
