"""`certify optimise`, `certify sweep` and `certify plot`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from certify.cli import common
from certify.cli.parsing import argument, command, flag, option, output
from certify.cli.progress import progress_line
from certify.doors.proving import Result
from certify.doors.reading import printable


@command(
    "optimise",
    "Search for the best parameters, and certify them.",
    "certify optimise link.toml --over source.amplitude -o best.json",
    "certify optimise link.toml --over source.amplitude=0.4:1 --over key_map.postselect_amplitude -o best.json",
)
@common.SPEC
@option("--over", "TABLE.KEY[=LOW:HIGH]", "A key to search; may be repeated.", multiple=True, required=True)
@output("CERT", "The certificate to write.")
@common.SOLVING
@common.JSON
def optimise(
    spec: Path,
    over: list[str],
    output: Path,
    settings: list[str] | None,
    key: Path | None,
    unsigned: bool,
    solver: str,
    as_json: bool,
) -> None:
    """Search for the parameters with the highest rate, and certify the best point."""
    from certify.files import check_writable
    from certify.rates.proving import choose_solver
    from certify.specs import read_spec
    from certify.specs.settings import parse_settings
    from certify.studies import search
    from certify.studies.ranges import as_number, flatten

    with common.json_on_failure(output, as_json):
        tables = read_spec(spec, parse_settings(settings or []))
        spans, _ = search.prepare(tables, over)
        choose_solver(solver)
        check_writable(output, spec)
        private = common.signing_key(key, unsigned)
        with progress_line() as progress:
            certificate = search.optimise(tables, over, solver=solver, key=private, progress=progress)
        stated, verdict = flatten(certificate.statement), certificate.verify()
        found = {span.key: stated[span.key] for span in spans}
        if as_json:
            certificate.save(output)
            print(json.dumps(Result(str(output), verdict).as_json() | {"optimised": found}))
        else:
            common.deliver(certificate, output, as_json)
            common.show_rows(("optimised", f"{name} = {value}") for name, value in found.items())
    for span in spans:
        if as_number(found[span.key]) in {span.low or None, span.high}:
            common.note(f"{span.key} is at an end of its range, {span.low}:{span.high}; a wider one may do better")
    if verdict.key_rate <= 0:
        common.note("no point that was tried gives key; the certified one came nearest, in rate per leaked bit")


@command(
    "sweep",
    "Certify every point of a curve or a grid.",
    "certify sweep link.toml --over channel.distance_km=0:100:10 -o curve",
    "certify sweep link.toml --over channel.distance_km=20,60 --over channel.excess_noise=0.01,0.02 -o grid",
    "certify sweep link.toml --over channel.distance_km=0:100:10 --optimise source.amplitude -o tuned",
)
@common.SPEC
@option(
    "--over",
    "TABLE.KEY=START:STOP:STEP",
    "The key to vary. Its values may also be listed, with commas between. Repeat it for a grid.",
    multiple=True,
    required=True,
)
@output("DIR", "The folder to fill, or to resume.")
@option("--optimise searched", "TABLE.KEY[=LOW:HIGH]", "A key to search at every point.", multiple=True)
@common.JOBS
@option("--scheduler", "ADDRESS", "Run on this Dask cluster.")
@common.SOLVING
@common.JSON
def sweep(
    spec: Path,
    over: list[str],
    output: Path,
    searched: list[str] | None,
    jobs: int | None,
    scheduler: str | None,
    settings: list[str] | None,
    key: Path | None,
    unsigned: bool,
    solver: str,
    as_json: bool,
) -> int:
    """Write one certificate for each point, and a CSV of their rates. Run it again to resume."""
    from certify.specs.settings import parse_settings
    from certify.studies import sweeping
    from certify.studies.table import TABLE

    with common.json_on_failure(output, as_json):
        points = sweeping.sweep(
            spec,
            over,
            output,
            settings=parse_settings(settings or []),
            optimise=searched or (),
            solver=solver,
            key=common.signing_key(key, unsigned),
            jobs=jobs,
            scheduler=scheduler,
            progress=common.note,
        )
    failed = sum(point.verdict is None for point in points)
    if as_json:
        for point in points:
            print(json.dumps(Result(str(point.path), point.verdict, point.error).as_json() | {"point": point.values}))
    else:
        keyless = sum(point.verdict is not None and point.verdict.key_rate <= 0 for point in points)
        doubted = sum(point.verdict is not None and point.verdict.status != "proved" for point in points)
        counts = {
            "kept from an earlier run": sum(point.reused for point in points),
            "CONDITIONAL (the table says why)": doubted,
            "with no key": keyless,
            "failed": failed,
        }
        more = "".join(f", {count} {words}" for words, count in counts.items() if count)
        if any(point.verdict is not None and "finite" in point.verdict.statement for point in points):
            more += "; they are plans, and their rates are expected, not proved"
        print(printable(f"{output / TABLE}: {len(points) - failed} of {len(points)} points certified{more}"))
    if gaps := [p.solver_gap or 0 for p in points if p.verdict and common.stopped_short(p.verdict, p.solver_gap)]:
        common.note(
            f"the solver stopped short at {len(gaps)} of the points: their bounds are proved, and the best ones may be"
            f" up to about {max(gaps):.1e} bits per pulse higher (an estimate)"
        )
    return 1 if failed else 0


@command(
    "plot",
    "Verify certificates, and draw their rates.",
    "certify plot curve --plob --gaussian -o curve.png",
    "certify plot curve tuned --label fixed --label tuned --title 'QPSK' -o both.pdf",
)
@argument("sources", "DIR...", "Folders of certificates, or single ones.")
@output("FIGURE", "A .png, .pdf or .svg file.")
@option("--x", "TABLE.KEY", "The horizontal axis. By default the distance, or else the first key that varies.")
@option("--title", "TEXT", "By default the one that the certificates share.")
@option("--label labels", "TEXT", "A name for each folder, in order.", multiple=True)
@flag("--best", "Draw only each folder's highest rate at each x.")
@flag("--plob", "Add the repeaterless bound (uncertified).")
@flag("--gaussian", "Add Gaussian modulation (uncertified).")
@flag("--log-x", "Make the horizontal axis logarithmic too.")
@common.SIGNERS
@common.JOBS
def plot(sources: list[Path], output: Path, labels: list[str] | None, **choices: Any) -> None:
    """Verify certificates, and draw their rates on a logarithmic axis."""
    from certify.studies import plotting

    curves = plotting.plot(sources, output, labels=labels or (), progress=common.note, **choices)
    rates = [rate for curve in curves if curve.certified for _, rate in curve.points]
    print(printable(f"{output}: {sum(rate > 0 for rate in rates)} of {len(rates)} verified rates drawn"))
