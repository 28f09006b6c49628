"""`certify optimise`, `certify sweep` and `certify plot`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from certify.cli import common
from certify.doors.proving import Result
from certify.doors.reading import printable

JobsOption = Annotated[
    int | None, typer.Option("--jobs", "-j", metavar="N", help="Processes to use; by default one for each core.")
]


def optimise(
    spec: common.SpecArgument,
    over: Annotated[list[str], typer.Option(metavar="TABLE.KEY[=LOW:HIGH]", help="A key to search; may be repeated.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="CERT", help="The certificate to write.")],
    settings: common.SetOption = None,
    key: common.KeyOption = None,
    unsigned: common.UnsignedOption = False,
    solver: common.SolverOption = "barrier",
    as_json: common.JsonOption = False,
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
        with common.progress_line() as progress:
            certificate = search.optimise(tables, over, solver=solver, key=private, progress=progress)
        stated, verdict = flatten(certificate.statement), certificate.verify()
        found = {span.key: stated[span.key] for span in spans}
        if as_json:
            certificate.save(output)
            print(json.dumps(Result(str(output), verdict).as_json() | {"optimised": found}))
        else:
            common.deliver(certificate, output, as_json)
            for name, value in found.items():
                print(f"  {'optimised':<16}{name} = {value}")
    for span in spans:
        if as_number(found[span.key]) in {span.low or None, span.high}:
            common.note(f"{span.key} is at an end of its range, {span.low}:{span.high}; a wider one may do better")
    if verdict.key_rate <= 0:
        common.note("no point that was tried gives key; the certified one came nearest, in rate per leaked bit")


def sweep(
    spec: common.SpecArgument,
    over: Annotated[
        list[str],
        typer.Option(metavar="TABLE.KEY=START:STOP:STEP", help="Or values with commas between. Repeat for a grid."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to fill, or to resume.")],
    searched: Annotated[
        list[str] | None,
        typer.Option("--optimise", metavar="TABLE.KEY[=LOW:HIGH]", help="A key to search at every point."),
    ] = None,
    settings: common.SetOption = None,
    jobs: JobsOption = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    key: common.KeyOption = None,
    unsigned: common.UnsignedOption = False,
    solver: common.SolverOption = "barrier",
    as_json: common.JsonOption = False,
) -> None:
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
    raise typer.Exit(1 if failed else 0)


def plot(
    sources: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Folders of certificates, or single ones.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FIGURE", help="A .png, .pdf or .svg file.")],
    x: Annotated[str | None, typer.Option("--x", metavar="TABLE.KEY", help="The horizontal axis.")] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="By default the certificates' own.")] = None,
    label: Annotated[list[str] | None, typer.Option(metavar="TEXT", help="A name for each folder, in order.")] = None,
    best: Annotated[bool, typer.Option("--best", help="Draw only each folder's highest rate at each x.")] = False,
    plob: Annotated[bool, typer.Option("--plob", help="Add the repeaterless bound (uncertified).")] = False,
    gaussian: Annotated[bool, typer.Option("--gaussian", help="Add Gaussian modulation (uncertified).")] = False,
    log_x: Annotated[bool, typer.Option("--log-x", help="Make the horizontal axis logarithmic too.")] = False,
    signers: common.SignersOption = None,
    jobs: JobsOption = None,
) -> None:
    """Verify certificates, and draw their rates on a logarithmic axis."""
    from certify.studies import plotting

    curves = plotting.plot(
        sources,
        output,
        x=x,
        title=title,
        labels=label or (),
        best=best,
        plob=plob,
        gaussian=gaussian,
        log_x=log_x,
        signers=signers,
        jobs=jobs,
        progress=common.note,
    )
    rates = [rate for curve in curves if curve.certified for _, rate in curve.points]
    print(printable(f"{output}: {sum(rate > 0 for rate in rates)} of {len(rates)} verified rates drawn"))
