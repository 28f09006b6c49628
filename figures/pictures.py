"""One function for each figure, from its table's rows to its picture."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.figure import Figure
from tables import AMPLITUDE, CUTOFF, DISTANCE, EFFICIENCY, ELECTRONIC, ETA, KAPPA, NOISE, REDUCTION, ROUNDS, Row

from certify.studies.drawing import PLANS, Curve, draw
from certify.studies.labels import power

KM = "distance (km)"
NOISE_COLOURS = {"0": "C0", "0.01": "C1", "0.02": "C2", "0.05": "C3"}
STYLES: dict[str, dict[str, Any]] = {
    "weight": {"marker": "o", "linestyle": "-"},
    "tail": {"marker": "^", "linestyle": "-."},
    "flag-state": {"marker": "x", "linestyle": "-.", "markersize": 6},
}
PROVED = "Markers are proved lower bounds"


def groups(rows: Sequence[Row], *keys: str) -> dict[tuple[str, ...], list[Row]]:
    found: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        found.setdefault(tuple(row[key] for key in keys), []).append(row)
    return found


def rate(row: Row) -> float:
    return float(row["key_rate"])


def uncorrected(row: Row) -> float:
    return rate(row) + float(row["correction"])


def points(rows: Sequence[Row], x: str, y: Callable[[Row], float] = rate) -> list[tuple[float, float]]:
    return [(float(row[x]), y(row)) for row in rows]


def rates(label: str, rows: Sequence[Row], colour: str, x: str = DISTANCE) -> Curve:
    return Curve(label, points(rows, x), style=STYLES[rows[0][REDUCTION]] | {"color": colour})


def against_distance(figure: Figure, curves: Sequence[Curve], title: str, columns: int = 2) -> None:
    draw(
        figure.subplots(),
        curves,
        KM,
        title=title,
        columns=columns,
        caption=f"{PROVED}; the tail reduction is not peer-reviewed",
    )


def distance(figure: Figure, rows: Sequence[Row]) -> None:
    weight, tail = groups(rows, REDUCTION).values()
    curves = [
        rates("weight reduction", weight, "C0"),
        Curve("weight reduction, before its correction Δ", points(weight, DISTANCE, uncorrected), certified=False),
        Curve("tail reduction", points(tail, DISTANCE), style={"color": "C1", "marker": "^", "linestyle": ""}),
    ]
    against_distance(figure, curves, "QPSK, ξ = 0.01, α = 0.6, N = 20, best Δ_a of 0.5, 0.55, 0.6 and 0.65")


def optimised(figure: Figure, rows: Sequence[Row]) -> None:
    curves = [
        rates(f"ξ = {noise}, {reduction} reduction, N = {cutoff}", group, NOISE_COLOURS[noise])
        for (noise, reduction, cutoff), group in groups(rows, NOISE, REDUCTION, CUTOFF).items()
    ]
    against_distance(figure, curves, "QPSK with α and Δ_a optimised, ideal detector", columns=1)


def correction(figure: Figure, rows: Sequence[Row]) -> None:
    curves = []
    for (noise, reduction), group in groups(rows, NOISE, REDUCTION).items():
        if reduction == "weight":
            label = "weight reduction: Δ, over the rate before Δ at N = 40"
            shares = [(float(row[CUTOFF]), float(row["correction"]) / uncorrected(group[-1])) for row in group]
        else:
            label = "tail reduction: shortfall from its rate at N = 20"
            shares = [(n, 1 - value / rate(group[-1])) for n, value in points(group[:-1], CUTOFF)]
        style = STYLES[reduction] | {"color": NOISE_COLOURS[noise], "markersize": 4}
        curves.append(Curve(f"ξ = {noise}, {label}", shares, certified=False, style=style))
    title = "What a finite cutoff costs: QPSK at 15 km, α and Δ_a optimised"
    draw(figure.subplots(), curves, "cutoff N", "share of the rate", title)


def amplitude(figure: Figure, rows: Sequence[Row]) -> None:
    curves = []
    for (noise,), group in groups(rows, NOISE).items():
        # Where even the uncorrected value is negative, no amplitude is worth calling the best.
        best = points([row for row in group if uncorrected(row) > 0], DISTANCE, lambda row: float(row[AMPLITUDE]))
        style = {"color": NOISE_COLOURS[noise], "marker": "o", "markersize": 3, "linestyle": "-"}
        curves.append(Curve(f"excess noise ξ = {noise}", best, certified=False, style=style))
    title = "The best QPSK amplitude in [0.5, 2], without postselection, N = 10"
    draw(figure.subplots(), curves, KM, "amplitude α", title, logarithmic=False, columns=2)


def detectors(figure: Figure, rows: Sequence[Row]) -> None:
    curves = [
        rates(f"η_d = {efficiency}, ν_el = {electronic}, {reduction} reduction", group, f"C{k}")
        for k, ((efficiency, electronic), both) in enumerate(groups(rows, EFFICIENCY, ELECTRONIC).items())
        for (reduction,), group in groups(both, REDUCTION).items()
    ]
    against_distance(figure, curves, "QPSK with trusted detectors, ξ = 0.01, N = 10")


def gaussian(figure: Figure, rows: Sequence[Row]) -> None:
    curves = []
    for (noise,), both in groups(rows, NOISE).items():
        colour, reductions = NOISE_COLOURS[noise], groups(both, REDUCTION)
        line = points(reductions["weight",], DISTANCE, lambda row: float(row["uncertified_gaussian_rate"]))
        curves.append(Curve(f"ξ = {noise}, Gaussian modulation", line, certified=False, style={"color": colour}))
        curves += [
            rates(f"ξ = {noise}, QPSK, {name} reduction", group, colour) for (name,), group in reductions.items()
        ]
    against_distance(figure, curves, "QPSK (N = 10) and Gaussian modulation, η_d = 0.6, ν_el = 0.05")


def bb84(figure: Figure, rows: Sequence[Row]) -> None:
    names = {"weight": "dimension reduction", "flag-state": "flag-state squasher"}
    left, right = figure.subplots(1, 2, width_ratios=(2, 1))
    kappas, curves = [kappa for (kappa,) in groups(rows, KAPPA)], []
    for (kappa, reduction), group in groups(rows, KAPPA, REDUCTION).items():
        k, squashed = kappas.index(kappa), reduction == "flag-state"
        curves.append(rates(f"κ = {kappa}, {names[reduction]}", group, f"C{k}", ETA))
        (seconds,) = (float(row["cpu_seconds"]) for row in group if row["cpu_seconds"])
        look = {"facecolor": "white", "hatch": "xxx"} if squashed else {"facecolor": f"C{k}"}
        right.bar(k + 0.4 * squashed - 0.2, seconds, 0.36, edgecolor=f"C{k}", **look)
    title = "Unbalanced BB84, intensity optimised"
    draw(left, curves, "transmittance η", title=title, logarithmic=False, columns=3, caption=PROVED)
    right.set_xticks(range(len(kappas)), kappas)
    right.set(xlabel="κ", ylabel="CPU seconds to solve and verify, η = 0.5")
    right.set_title("Solid: dimension reduction\nHatched: flag-state squasher", fontsize=9)


def finite(figure: Figure, rows: Sequence[Row]) -> None:
    lengths, curves = sorted({int(float(row[ROUNDS])) for row in rows if row[ROUNDS]}), []
    for (method, rounds), group in groups(rows, "method", ROUNDS).items():
        style: dict[str, Any] = (
            {"marker": "o", "linestyle": "-"} if method == "tally" else {"marker": "x", "linestyle": "--"}
        )
        if rounds:
            label, colour = (
                f"n = {power(f'{float(rounds):.0e}')}, with {'the tally' if method == 'tally' else method}",
                f"C{lengths.index(int(float(rounds)))}",
            )
        else:
            label, colour = f"asymptotic, {'rings and slices' if method == 'tally' else 'Δ_a = 0.5'}", "black"
        curves.append(Curve(label, points(group, DISTANCE), style=style | {"color": colour}, expected=bool(rounds)))
    caption = f"Black markers are proved lower bounds. The others are {PLANS}.\nThe theorems are not peer-reviewed"
    draw(
        figure.subplots(),
        curves,
        KM,
        title="QPSK in blocks of n pulses, ξ = 0.01, ε = 2×10⁻¹⁰",
        columns=2,
        caption=caption,
    )
