"""`plot`: verify certificates, and draw their rates. Both coordinates come from a verdict, never from a table."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from certify.doors.proving import Verdict, exit_status
from certify.doors.reading import near_miss, read_signers
from certify.specs import read_spec
from certify.specs.titles import without
from certify.studies import folders, gaussian, pools
from certify.studies import labels as naming
from certify.studies.drawing import EXPECTED_LABEL, PLANS, RATE_LABEL, Curve, check_figure_path, draw, figure_file
from certify.studies.plan import Plan, read_plan
from certify.studies.ranges import CHOSEN_KEYS, DEFAULT_RANGES, as_number, flatten, read_key, spell
from proofs.errors import InputError, VerificationError

MOST_CURVES = 30
_USUAL_X = ("channel.distance_km", "channel.loss_db", "channel.transmittance")
_OWN_THEOREMS = ("tail", "cross-click")

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class _Source:
    """One folder's verdicts. `varied` are the keys that tell its points apart, and `plan` is its sweep's."""

    name: str
    verdicts: list[Verdict]
    varied: list[str]
    plan: Plan | None


def _value(stated: Mapping[str, Any], key: str) -> str:
    number = as_number(stated.get(key))
    if number is None:
        return str(stated[key]).lower() if isinstance(stated.get(key), bool) else str(stated.get(key, "unset"))
    return f"{number.normalize():e}".replace("+", "") if key == "finite.rounds" else spell(+number)


def _planned(verdict: Verdict) -> bool:
    return "finite" in verdict.statement


def _varied(verdicts: Sequence[Verdict], plan: Plan | None) -> list[str]:
    stated = [flatten(verdict.statement) for verdict in verdicts]
    keys = plan.keys if plan else {key: None for values in stated for key in values}
    physics = (key for key in keys if key != "title" and not key.startswith("data."))
    varied = [key for key in physics if len({_value(values, key) for values in stated}) > 1]
    if plan is None and any(map(_planned, verdicts)):
        # The solver's own choices tell plans apart only if nothing else does.
        given = [key for key in varied if key.partition("[")[0] not in CHOSEN_KEYS]
        if len({tuple(_value(values, key) for key in given) for values in stated}) == len({v.digest for v in verdicts}):
            return given
    return varied


def _verify(tops: Sequence[Path], signers: Any, jobs: int | None, report: Callable[[str], None]) -> list[_Source]:
    allowed, sources, failures = read_signers(signers), [], []
    listed = [folder for top in tops if not top.is_file() for folder in folders.list_folders(top)]
    if files := [top for top in tops if top.is_file()]:
        listed.append(folders.Folder(Path("certificates"), files, False))
    with pools.processes(jobs) as pool:
        for folder in listed:
            plan, verdicts = read_plan(folder.path) if folder.is_sweep else None, []
            report(f"verifying {len(folder.certificates)} in {folder.path}")
            for _, result in folders.check_certificates(folder, plan, allowed, pool):
                if result.error is not None:
                    failures.append(result)
                elif result.verdict is not None:
                    verdicts.append(result.verdict)
            if plan is not None and (missing := len(plan.points) - len(folder.certificates)) > 0:
                report(f"{folder.path}: {missing} of the sweep's {len(plan.points)} points have no certificate")
            if verdicts:
                keys = _varied(verdicts, plan) or ([] if plan is None else list(plan.keys[:1]))
                sources.append(_Source(folder.path.resolve().name, verdicts, keys, plan))
    if failures:
        more = f" (and {len(failures) - 1} more)" if len(failures) > 1 else ""
        error = VerificationError(f"nothing is drawn, since {failures[0].complaint()}{more}")
        error.exit_code = exit_status(result.exit_code for result in failures)
        raise error
    return sources


def _choose_x(sources: Sequence[_Source], wanted: str | None) -> str:
    stated = [flatten(verdict.statement) for source in sources for verdict in source.verdicts]
    numeric = [key for key in stated[0] if all(as_number(values.get(key)) is not None for values in stated)]
    if wanted is not None:
        if (key := read_key(wanted)) not in numeric:
            raise InputError(f"not every certificate has a number at {key}{near_miss(key, numeric[:500])}")
        return key
    varied = [key for source in sources for key in source.varied if key in numeric]
    if not varied:
        raise InputError("no numeric key varies and is in every certificate; name the horizontal axis with --x")
    return next((key for key in _USUAL_X if key in varied), varied[0])


def _splitting(source: _Source, x: str) -> list[str]:
    """The keys that make separate curves. A parameter that was only tuned from point to point does not."""
    stated = [flatten(verdict.statement) for verdict in source.verdicts]

    def distinct(keys: Sequence[str]) -> int:
        return len({tuple(_value(values, key) for key in (x, *keys)) for values in stated})

    keys = [key for key in source.varied if key != x]
    for tuned in DEFAULT_RANGES:
        rest = [key for key in keys if key != tuned]
        if tuned in keys and distinct(rest) == distinct(keys):
            keys = rest
    return keys


def _groups(source: _Source, x: str, best: bool) -> Iterator[tuple[list[str], dict[float, Verdict]]]:
    """The points of each curve, and the settings that name it. Where several share an x, the highest rate counts."""
    groups: dict[tuple[tuple[str, ...], bool], dict[float, Verdict]] = {}
    others = [] if best else _splitting(source, x)
    for verdict in sorted(source.verdicts, key=lambda v: v.key_rate) if best else source.verdicts:
        stated = flatten(verdict.statement)
        shown = (key for key in others if _planned(verdict) or not key.startswith("finite."))
        named = tuple(naming.setting(key, _value(stated, key)) for key in shown)
        points = groups.setdefault((named, _planned(verdict)), {})  # a forecast never shares a curve with a bound
        position = float(as_number(stated[x]) or 0)
        if position not in points or verdict.key_rate > points[position].key_rate:
            points[position] = verdict
    for (settings, _), points in groups.items():
        names = [naming.name(key) for key in source.varied if key != x]
        yield [f"best over {', '.join(names)}"] if best and names else list(settings), dict(sorted(points.items()))


def _yardstick(points: Mapping[float, Verdict], x: str, rate: Callable[[Any], float]) -> list[tuple[float, float]]:
    """`rate` at each point's own statement, and in between where that surely means only a change of the channel."""
    own = [(position, rate(verdict.statement)) for position, verdict in points.items()]
    first = next(iter(points.values())).statement

    def moved(position: float) -> tuple[float, float]:
        return position, rate(read_spec(first, {x: position}))

    if not x.startswith("channel.") or len(own) > 40 or not np.allclose(own, [moved(p) for p in points], 1e-6, 0):
        return own
    return [moved(float(position)) for position in np.linspace(min(points), max(points), 41)]


def _comparisons(named: Sequence[tuple[str, dict[float, Verdict]]], x: str, plob: bool, modulated: bool) -> list[Curve]:
    curves: list[Curve] = []
    kinds = [("repeaterless bound", gaussian.repeaterless_bound, "--")] * plob
    planned = any(_planned(verdict) for _, points in named for verdict in points.values())
    kinds += [("Gaussian modulation" + ", asymptotic" * planned, gaussian.gaussian_rate, ":")] * modulated
    for name, rate, dashes in kinds:
        distinct: dict[tuple[tuple[float, float], ...], int] = {}
        for index, (_, points) in enumerate(named):
            distinct.setdefault(tuple(_yardstick(points, x, rate)), index)
        for line, index in distinct.items():
            label, colour = (
                (name, "0.35") if len(distinct) == 1 else (f"{name}, as {named[index][0]}", f"C{index % 10}")
            )
            curves.append(Curve(label, line, certified=False, style={"linestyle": dashes, "color": colour}))
    return curves


def _certified(label: str, points: Mapping[float, Verdict], report: Callable[[str], None]) -> Curve:
    conditional = frozenset(position for position, verdict in points.items() if verdict.status != "proved")
    expected = any(map(_planned, points.values()))
    word = "expected" if expected else "certified"
    if keyless := [f"{position:g}" for position, verdict in points.items() if verdict.key_rate <= 0]:
        report(f"{label}: no key is {word} at {', '.join(keyless)}, which a logarithmic axis cannot show")
    if conditional:
        first = points[min(conditional)].conditions[0]
        report(f"{label}: {len(conditional)} rates are CONDITIONAL (hollow). At {min(conditional):g}: {first}")
    # A double may round a decimal up, so step down.
    rates = [(position, math.nextafter(float(verdict.key_rate), -math.inf)) for position, verdict in points.items()]
    return Curve(label, rates, conditional=conditional, expected=expected)


def _caption(verdicts: Sequence[Verdict]) -> str:
    doubted, bounds = any(v.status != "proved" for v in verdicts), [v for v in verdicts if not _planned(v)]
    markers = "Filled markers" if doubted else "Markers"
    caption = f"{markers} are proved lower bounds" if bounds else f"{markers} are {PLANS}"
    if 0 < len(bounds) < len(verdicts):
        caption += f",\nor where it says expected, {PLANS}"
    separator = "; " if len(bounds) == len(verdicts) else ";\n"
    if doubted:
        caption += f"{separator}hollow ones are CONDITIONAL (certify verify says why)"
    own = sorted({verdict.reduction for verdict in bounds}.intersection(_OWN_THEOREMS))
    caption += "".join(f"{separator}the {name} reduction is not peer-reviewed" for name in own)
    if any(verdict.reduction == "covariance" for verdict in bounds):
        caption += f"{separator}the covariance bound is after Denys, Brown and Leverrier"
    return caption + f"{separator}the finite-size theorems are not peer-reviewed" * (len(bounds) < len(verdicts))


def _title(sources: Sequence[_Source]) -> str:
    """What the certificates' titles share, once none names a value that varies among them."""
    verdicts = [verdict for source in sources for verdict in source.verdicts]
    stated = [flatten(verdict.statement) for verdict in verdicts]
    changes = [(key, [values.get(key) for values in stated]) for key in _varied(verdicts, None)]
    changes += [change for source in sources if source.plan for change in source.plan.varying]
    titles = {without(title, changes) for title in {verdict.title for verdict in verdicts}}
    return titles.pop() if len(titles) == 1 else ""


def plot(
    sources: PathLike | Sequence[PathLike],
    output: PathLike,
    *,
    x: str | None = None,
    title: str | None = None,
    labels: Sequence[str] = (),
    best: bool = False,
    plob: bool = False,
    gaussian: bool = False,
    log_x: bool = False,
    signers: bytes | PathLike | None = None,
    jobs: int | None = None,
    progress: Callable[[str], None] | None = None,
) -> list[Curve]:
    """Verify the certificates in `sources` (folders or files), draw their rates, and return the curves drawn.

    `output` ends in .png, .pdf or .svg. Each setting of the varied keys other than `x` is a curve; `best` keeps
    only each folder's highest rate at each x. `labels` name the folders. If any certificate fails, this raises
    and writes nothing.
    """
    report = progress or (lambda message: None)
    check_figure_path(output)
    tops = [Path(path) for path in ([sources] if isinstance(sources, str | os.PathLike) else sources)]
    if not tops:
        raise InputError("name at least one folder or certificate to plot")
    found = _verify(tops, signers, jobs, report)
    if names := [labels] if isinstance(labels, str) else list(labels):
        if len(names) != len(found):
            raise InputError(f"give one label for each of the {len(found)} folders, not {len(names)}")
        found = [replace(source, name=name) for source, name in zip(found, names, strict=True)]
    key, named = _choose_x(found, x), []
    for source in found:
        for settings, points in _groups(source, key, best):
            words = [source.name] * (len(found) > 1 or bool(names)) + settings
            named.append((", ".join(words) or naming.method(list(points.values())), points))
    if len(named) > MOST_CURVES:
        raise InputError(f"that makes {len(named)} curves, over the limit of {MOST_CURVES}; try --best or another --x")
    curves = [_certified(label, points, report) for label, points in named]
    if not any(rate > 0 for curve in curves for _, rate in curve.points):
        raise InputError("no certificate proves a positive rate, so a logarithmic axis has nothing to show")
    log_x = log_x or key == "finite.rounds"
    if log_x and min(position for _, points in named for position in points) <= 0:
        raise InputError(f"a logarithmic horizontal axis needs {key} above 0 in every certificate")
    curves += _comparisons(named, key, plob, gaussian)

    verdicts = [verdict for _, points in named for verdict in points.values()]
    y_label = EXPECTED_LABEL if all(map(_planned, verdicts)) else RATE_LABEL
    with figure_file(output, (6.8, 4.6 + 0.18 * sum(1 + min(len(curve.label) // 70, 2) for curve in curves))) as figure:
        axes = figure.subplots()
        axes.set_xscale("log" if log_x else "linear")
        draw(
            axes,
            curves,
            naming.axis(key),
            y_label,
            _title(found) if title is None else title,
            caption=_caption(verdicts),
        )
    return curves
