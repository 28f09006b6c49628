"""Draw the manual's pictures beside this file: `python docs/pictures/draw.py`. The rates are those of figures/*.csv."""

import csv
import io
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyBboxPatch
from PIL import Image

HERE = Path(__file__).parent
TABLES = HERE.parent.parent / "figures"
BLUE, ORANGE, GREEN, PURPLE, GREY = "#0072b2", "#d55e00", "#009e73", "#b05a9a", "#555555"


def arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": GREY, "linewidth": 1.3})


def flow() -> Figure:
    figure = Figure((8.4, 1.45))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.6, 4.6), ylim=(-0.75, 0.75))
    axes.set_axis_off()
    steps = [
        ("Your link", "a model, or\nmeasured data", "#f1f1f1"),
        ("Solver", "searches for\na witness", "#fde6d5"),
        ("Certificate", "link, claim\nand witness", "#f1f1f1"),
        ("Verifier", "proves it, or\nrefuses it", "#d5f0e6"),
        ("Verdict", "at least this\nmuch key", "#f1f1f1"),
    ]
    for x, (name, text, colour) in enumerate(steps):
        box = FancyBboxPatch((x - 0.36, -0.28), 0.72, 0.84, "round,pad=0.04", mutation_aspect=2)
        box.set(facecolor=colour, edgecolor=GREY)
        axes.add_patch(box)
        axes.text(x, 0.4, name, ha="center", va="center", weight="bold", size=11)
        axes.text(x, 0, text, ha="center", va="center", size=10)
        if x:
            arrow(axes, (x - 0.6, 0.14), (x - 0.4, 0.14))
    axes.text(1, -0.58, "needs no trust", ha="center", va="center", color=ORANGE, size=10)
    axes.text(3, -0.58, "anyone can run it", ha="center", va="center", color="#00704f", size=10)
    return figure


def link() -> Figure:
    figure = Figure((6.4, 3.1), layout="constrained")
    alice, bob = figure.subplots(1, 2)
    colours, signals = np.array([BLUE, ORANGE, GREEN, PURPLE]), 1.5 * 1j ** np.arange(4)
    alice.scatter(signals.real, signals.imag, c=colours, s=90)
    generator = np.random.default_rng(1)
    sent = generator.integers(4, size=700)
    outcomes = 0.8 * signals[sent] + generator.normal(scale=0.5**0.5, size=(len(sent), 2)) @ [1, 1j]
    bob.scatter(outcomes.real, outcomes.imag, c=colours[sent], s=5, linewidths=0)
    for symbol in range(4):
        edge, middle = np.array([0.6, 5]) * 1j ** (symbol + 0.5), 2.85 * 1j**symbol
        bob.plot(edge.real, edge.imag, color=GREY, linewidth=1)
        bob.text(middle.real, middle.imag, str(symbol), ha="center", va="center", size=13, weight="bold")
    bob.add_patch(Circle((0, 0), 0.6, facecolor="#ffffffd8", edgecolor=GREY))
    bob.text(0, 0, "discard", ha="center", va="center", size=7.5)
    for axes, title in ((alice, "Alice sends one of four pulses"), (bob, "Bob's region is the key symbol")):
        axes.set(xlim=(-3.2, 3.2), ylim=(-3.2, 3.2), xticks=[], yticks=[], xlabel="x", ylabel="p", aspect=1)
        axes.set_title(title, size=11)
    return figure


def floor() -> Figure:
    figure = Figure((6.4, 3.1), layout="constrained")
    axes = figure.subplots()
    bowl, stop = np.polynomial.Polynomial([1, 0.5, 0.5]), 0.45
    states, low, high = np.linspace(-0.8, 1.9), -0.2, 1.5
    line = bowl(stop) + bowl.deriv()(stop) * (states - stop)
    least = bowl(stop) + bowl.deriv()(stop) * (low - stop)
    axes.axvspan(low, high, color="#f1f1f1")
    axes.text((low + high) / 2, 3.3, "states that fit the observations", ha="center", color=GREY)
    axes.plot(states, bowl(states), color=BLUE)
    axes.plot(states, line, color=GREEN)
    axes.text(1.53, 2.05, "the witness:\na line below", color=GREEN, va="top")
    for x, y, text, place, colour in (
        (stop, bowl(stop), "the solver's answer: too high", (0.0, 2.4), ORANGE),
        (low, bowl(low), "the true\nminimum", (-0.7, 1.6), BLUE),
        (low, least, "the proved floor: safe", (0.15, 0.3), GREEN),
    ):
        axes.plot(x, y, "o", color=colour)
        axes.annotate(text, (x, y), place, color=colour, arrowprops={"arrowstyle": "-", "color": colour, "lw": 0.7})
    axes.set(xlim=(-0.8, 2.05), ylim=(0, 3.6), xticks=[], yticks=[])
    axes.set(xlabel="Eve's possible attacks (a sketch)", ylabel="Eve's ignorance")
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def rates(table: str, x: str, curves: list[tuple[str, str, dict[str, str]]], **settings: object) -> Figure:
    """Each curve has a label, a colour, and the values that pick its rows from a figure's table."""
    with open(TABLES / f"{table}.csv", encoding="utf-8") as stream:
        rows = [row for row in csv.DictReader(stream) if float(row["key_rate"]) > 0]
    figure = Figure((6.4, 3.1), layout="constrained")
    axes = figure.subplots()
    for label, colour, where in curves:
        points = [(float(row[x]), float(row["key_rate"])) for row in rows if where.items() <= row.items()]
        axes.plot(*zip(*points, strict=True), "o-", color=colour, label=label, markersize=3.5, linewidth=1)
    axes.set(ylabel="Proved key (bits per pulse)", **settings)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e6e6")
    axes.legend(frameon=False)
    return figure


def distance() -> Figure:
    curves = [
        (f"excess noise {noise}", colour, {"channel.excess_noise": noise, "proof.reduction": "weight"})
        for noise, colour in (("0", BLUE), ("0.01", GREEN), ("0.02", ORANGE))
    ]
    title = "Four signals: each point is a certificate"
    return rates("optimised", "channel.distance_km", curves, title=title, xlabel="Fibre length (km)", yscale="log")


def cutoff() -> Figure:
    curves = [
        (f"{name} reduction ({whose})", colour, {"channel.excess_noise": "0.02", "proof.reduction": name})
        for name, whose, colour in (("tail", "ours; not peer-reviewed", ORANGE), ("weight", "published", BLUE))
    ]
    title = "One link, proved at several cutoffs"
    return rates("correction", "proof.cutoff", curves, title=title, xlabel="Cutoff N (photons)", ylim=(0, 0.08))


def save(figure: Figure, name: str) -> None:
    """A palette keeps the file small."""
    stream = io.BytesIO()
    figure.savefig(stream, dpi=100)
    Image.open(stream).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(HERE / name, optimize=True)


if __name__ == "__main__":
    for draw in (flow, link, floor, distance, cutoff):
        save(draw(), f"{draw.__name__}.png")
