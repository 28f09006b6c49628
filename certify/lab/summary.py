"""A measured statement's calibration, centres and intervals, as lines for a terminal."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

MOST_ROWS = 64
_MOMENTS = ("n", "n2", "pairs")


def lines(statement: Mapping[str, Any]) -> list[str]:
    keys = ["centre", *(key for key in _MOMENTS if key in statement["measured"][0])]
    pooled = statement.get("pooled", {})
    counted = "key_map" in statement
    rows = [["signal", *["samples"] * counted, *keys]]
    for signal, table in enumerate(statement["measured"][:MOST_ROWS]):
        samples = [f"{sum(map(int, table['counts'])):,}"] if counted else []
        rows.append([str(signal), *samples, *(_pair(table[key]) for key in keys)])
    more = len(statement["measured"]) - MOST_ROWS
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        *_calibration(statement),
        *("".join(cell.rjust(width + 2) for cell, width in zip(row, widths, strict=True)) for row in rows),
        *[f"  and {more:,} more signals"] * (more > 0),
        *(f"  {f'pooled {key}':<16}{_pair(pooled[key])}" for key in (*_MOMENTS, "a", "a2") if key in pooled),
    ]


def _pair(values: list[str]) -> str:
    return "[{:>11.11}, {:>11.11}]".format(*values)


def _calibration(statement: Mapping[str, Any]) -> list[str]:
    found = statement["data"].get("calibration")
    if found is None:
        return []

    def both(key: str) -> str:
        return "{:.6g} in x and {:.6g} in p".format(*map(float, found[key]))

    entries = {
        "offset": both("offset"),
        "shot noise": f"{both('shot_noise')}, each ± {float(found['error']):.2%}",
        "skew": f"{float(found['skew_degrees']):.3f}°",
    }
    if "electronic_noise" in found:
        trusted = statement["detector"]["electronic_noise"]
        use = f"{trusted} is trusted" if float(trusted) else "it counts as Eve's, as the spec trusts none"
        entries["dark noise"] = f"{both('electronic_noise')}, in shot-noise units; {use}"
    return [f"  {label:<16}{text}" for label, text in entries.items()]
