"""Curves on Matplotlib axes, and figure files. Text is drawn as it is given, but for a few symbols' subscripts."""

from __future__ import annotations

import math
import os
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from certify.doors.reading import printable
from certify.files import atomic_output, check_writable
from proofs.errors import InputError

RATE_LABEL = "key rate (bits per pulse)"
EXPECTED_LABEL = "expected key (bits per pulse)"
PLANS = "the key that verified plans expect; only a block certifies key"
_FORMATS: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
_STYLE: Any = {"text.usetex": False, "svg.fonttype": "none", "svg.hashsalt": "qkd-certify", "pdf.fonttype": 42}
_MARKERS = "osD^vP"
_SUBSCRIPTED = re.compile(r"\b(?:η_d|ν_el|Δ_a|Δ_p|f_EC)\b")


@dataclass(frozen=True)
class Curve:
    """Points (x, y) in order of x. A certified curve has a marker at each proved point, hollow at a `conditional` x.

    If it is `expected`, the points are plans, whose rates are forecasts. `style` holds Matplotlib line properties.
    """

    label: str
    points: Sequence[tuple[float, float]]
    certified: bool = True
    conditional: frozenset[float] = frozenset()
    style: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    expected: bool = False


def check_figure_path(path: str | os.PathLike[str]) -> str:
    """The file format that the name asks for."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise InputError(f"cannot write {os.fspath(path)}: a figure's name ends in .png, .pdf or .svg")
    check_writable(path)
    return kind


@contextmanager
def figure_file(path: str | os.PathLike[str], size: tuple[float, float] = (6.8, 5.2)) -> Iterator[Figure]:
    """A figure that is saved, atomically, when the block ends. No display and no global state are involved."""
    kind = check_figure_path(path)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(size, layout="constrained")
        yield figure
        with atomic_output(path) as stream:
            figure.savefig(stream, format=kind, dpi=150, metadata=_FORMATS[kind])


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width, max_lines=3, placeholder=" …")


def _typeset(text: str) -> dict[str, Any]:
    """Properties for a Matplotlib text. Only text that holds none of TeX's own signs is parsed."""
    if "$" in text or "\\" in text or not _SUBSCRIPTED.search(text):
        return {"text": text, "parse_math": False}
    lowered = _SUBSCRIPTED.sub(lambda symbol: rf"{symbol[0][0]}$_\mathrm{{{symbol[0][2:]}}}$", text)
    return {"text": lowered, "parse_math": True}


def _trace(axes: Axes, curve: Curve, index: int, logarithmic: bool) -> tuple[Any, str]:
    """Draw one curve. Its legend entry owns up to all that is not a proved, unconditional and visible point."""
    xs = [x for x, _ in curve.points]
    ys = [y if math.isfinite(y) and (y > 0 or not logarithmic) else math.nan for _, y in curve.points]
    label = _wrapped(curve.label, 80)
    style: dict[str, Any]
    if not curve.certified:
        style = {"color": "0.35", "linestyle": "--", "linewidth": 1.1, **curve.style}
        (line,) = axes.plot(xs, ys, **style)
        return line, f"{label} (uncertified)"
    style = {"color": f"C{index % 10}", "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4, "linewidth": 1.2}
    style |= curve.style
    label += " (expected)" * curve.expected
    (line,) = axes.plot(xs, ys, markevery=[x not in curve.conditional for x in xs], **style)
    hollow = [(x, y) for x, y in zip(xs, ys, strict=True) if x in curve.conditional and not math.isnan(y)]
    if hollow:
        style.update(linestyle="", markerfacecolor="white")
        axes.plot(*zip(*hollow, strict=True), **style)
        label += " (hollow: conditional)"
    if hidden := sum(map(math.isnan, ys)):
        label += f" (no key at {hidden} of {len(ys)} points)"
    return line, label


def draw(
    axes: Axes,
    curves: Sequence[Curve],
    x_label: str,
    y_label: str = RATE_LABEL,
    title: str = "",
    logarithmic: bool = True,
    columns: int = 1,
    caption: str = "",
) -> None:
    """The curves, with `caption` and their legend below the figure."""
    if logarithmic:
        axes.set_yscale("log")
    entries = [_trace(axes, curve, index, logarithmic) for index, curve in enumerate(curves)]
    axes.xaxis.label.update(_typeset(_wrapped(x_label, 70)))
    axes.yaxis.label.update(_typeset(_wrapped(y_label, 60)))
    axes.title.update(_typeset(_wrapped(title, 75)) | {"fontsize": 10})
    axes.grid(alpha=0.3)
    figure: Any = axes.figure
    handles = [line for line, _ in entries]
    options = {"loc": "outside lower center", "ncols": columns, "fontsize": 8, "frameon": False, "handlelength": 3}
    legend = figure.legend(handles, ["curve"] * len(handles), title=caption, title_fontsize=8, **options)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.update(_typeset(label))
