"""A dmcv statement."""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise
from math import isqrt

from mpmath import iv

from recheck.moments import Moments, simulated_moments, stated_moments
from recheck.records import read_record
from recheck.refusals import need
from recheck.regions import BEYOND, Grid, KeyMap, Sectors
from recheck.scalars import Interval, Span, enclose, lower, square_modulus, turn, upper
from recheck.values import Node

MOMENT_KEYS = "n n2 pairs a a2"


def qam_grid(states: int) -> list[tuple[int, int]]:
    side = isqrt(states)
    return [(x, y) for x in range(1 - side, side, 2) for y in range(1 - side, side, 2)]


def read_source(source: Node, most: int) -> tuple[list[Interval], list[Interval]]:
    """The amplitudes α_i and their probabilities."""
    kind = source["constellation"].word("psk", "qam", "custom")
    if kind == "psk":
        states = source.table("constellation states amplitude")["states"].whole(2, most)
        amplitude = enclose(source["amplitude"].positive(10))
        return [amplitude * turn(2 * iv.pi * k / states) for k in range(states)], [iv.mpf(1) / states] * states
    if kind == "qam":
        scale = source.one_of("amplitude mean_photons")
        states = source.table(f"constellation states shaping {scale}")["states"].whole(4, most)
        source["states"].need(states == isqrt(states) ** 2 and states % 2 == 0, "be the square of an even number")
        photons = source[scale].positive(10) ** 2 if scale == "amplitude" else source[scale].positive(100)
        grid, shaping = qam_grid(states), source["shaping"].number(0, 2)
        weights = [iv.exp(enclose(-shaping * (x * x + y * y))) for x, y in grid]
        total = sum(weights)
        mean = sum(w * (x * x + y * y) for w, (x, y) in zip(weights, grid, strict=True)) / total
        return [iv.sqrt(enclose(photons) / mean) * iv.mpc(x, y) for x, y in grid], [w / total for w in weights]
    points = [
        point.point() for point in source.table("constellation points probabilities", "states")["points"].items(2, most)
    ]
    probabilities = [p.positive(1) for p in source["probabilities"].items(len(points))]
    source["probabilities"].need(sum(probabilities) == 1, "sum to exactly 1")
    if "states" in source:
        source["states"].whole(len(points), len(points))
    return points, list(map(enclose, probabilities))


def exact_points(statement: Node, signals: int) -> list[tuple[Fraction, Fraction]] | None:
    """The β_i up to one positive factor. Simulated PSK has no such rational points."""
    source = statement["source"]
    if "measured" in statement:
        pairs = [row["centre"] for row in statement["measured"].items(signals)]
    elif source["constellation"].value == "custom":
        pairs = source["points"].items(signals)
    elif source["constellation"].value == "qam":
        return [(Fraction(x), Fraction(y)) for x, y in qam_grid(signals)]
    else:
        return None
    return [(x.number(), y.number()) for x, y in (pair.items(2) for pair in pairs)]


def read_bands(listed: Node) -> list[Span]:
    bands = [
        (-BEYOND if a.value == "-inf" else a.number(-30, 30), BEYOND if b.value == "inf" else b.number(-30, 30))
        for a, b in (band.items(2) for band in listed.items(1, 64))
    ]
    listed.need(all(a < b for a, b in bands), "have each low end below its high end")
    listed.need(all(a[1] <= b[0] for a, b in pairwise(sorted(bands))), "not overlap")
    return bands


def read_key_map(key_map: Node) -> KeyMap:
    if key_map.one_of("sectors x_bands") == "x_bands":
        grid = Grid(read_bands(key_map.table("x_bands p_bands")["x_bands"]), read_bands(key_map["p_bands"]))
        key_map.need(2 <= grid.regions <= 64, "have 2 to 64 regions")
        return grid
    key_map.table(
        "sectors rotation_degrees postselect_amplitude postselect_phase",
        "postselect_radius announce_rings announce_slices",
    )
    symbols, margin = key_map["sectors"].whole(2, 64), key_map["postselect_phase"].number(0)
    key_map["postselect_phase"].need(margin * symbols < lower(+iv.pi), "be below π/sectors")
    radius = key_map["postselect_amplitude"].number(0, 10)
    outer = key_map["postselect_radius"].positive(30) if "postselect_radius" in key_map else BEYOND
    key_map.need(radius < outer, "have its postselect_radius above its postselect_amplitude")
    edges = key_map["announce_rings"].edges(0, 256) if "announce_rings" in key_map else []
    slices = key_map["announce_slices"].whole(1, 256) if "announce_slices" in key_map else 1
    cuts = tuple(edge for edge in edges if radius < edge < outer)
    key_map.need((len(cuts) + 1) * slices <= 256, "make at most 256 announcements")
    return Sectors(symbols, key_map["rotation_degrees"].number(-360, 360), radius, margin, cuts, slices, outer)


def read_transmittance(channel: Node) -> Interval:
    kind = channel.one_of("distance_km loss_db transmittance")
    noise = channel.one_of("excess_noise excess_noise_at_bob")
    channel.table(f"{kind} {noise}" + " attenuation_db_per_km" * (kind == "distance_km"))
    if kind == "transmittance":
        return enclose(channel[kind].positive(1))
    loss = channel[kind].number(0) * (channel["attenuation_db_per_km"].number(0) if kind == "distance_km" else 1)
    channel.need(loss <= 200, "lose at most 200 dB")
    return iv.exp(-iv.log(10) * enclose(loss) / 10)


def hold_to_first_format(signed: Node) -> None:
    """Refuse the keys that the second format added."""
    reason, statement = "in the first format", signed["statement"]
    statement.without("finite plan pooled", reason)
    signed["claim"].without("key_rate_at_most", reason)
    signed["witness"].without("symmetry states attacks", reason)
    if statement["protocol"].value != "dmcv":
        return
    statement["key_map"].without("postselect_radius announce_rings announce_slices", reason)
    statement["proof"].without("quadratures", reason)
    statement["proof"]["reduction"].word("weight", "tail")
    if "channel" in statement:
        statement["channel"].without("excess_noise_at_bob", reason)
    for signal in statement["measured"].items(2, 64) if "measured" in statement else []:
        signal.without("pairs a a2", reason)
    if "data" in statement:
        statement["data"].table("sha256", "file samples confidence vacuum_variance")


class Setup:
    """The source, the detector and the centres. `sent` holds the α_i, `received` the β_i, `centres` the √η_d β_i."""

    def __init__(self, statement: Node, most_signals: int, required: str = "", optional: str = "") -> None:
        origin = statement.one_of("channel measured")
        self.simulated = origin == "channel"
        optional += " title data" + " pooled" * (not self.simulated)
        statement.table(f"protocol source detector reconciliation proof {origin} {required}", optional)
        if "title" in statement:
            statement["title"].text()
        if "data" in statement:
            read_record(statement["data"])
        self.sent, self.probabilities = read_source(statement["source"], most_signals)
        self.signals = len(self.sent)
        detector = statement["detector"].table("efficiency electronic_noise")
        self.efficiency, self.noise = detector["efficiency"].positive(1), detector["electronic_noise"].number(0, 10)
        root = iv.sqrt(enclose(self.efficiency))
        if self.simulated:
            transmittance = read_transmittance(statement["channel"])
            if "excess_noise" in statement["channel"]:
                self.thermal = transmittance * enclose(statement["channel"]["excess_noise"].number(0, 10)) / 2
            else:
                self.thermal = enclose(statement["channel"]["excess_noise_at_bob"].number(0, 10) / 2)
            self.received = [iv.sqrt(transmittance) * alpha for alpha in self.sent]
            self.centres = [root * beta for beta in self.received]
        else:
            self.centres = [row["centre"].point() for row in statement["measured"].items(self.signals)]
            self.received = [centre / root for centre in self.centres]
        brightest = max(upper(square_modulus(z)) for z in self.sent + self.received)
        need(4 * brightest <= 21**2, "an amplitude, sent or received, is past the limit of 10")


class Link(Setup):
    """A setup with a key map and a cutoff. `alphabet` is |Z|. The bound uses `groups`; a fit must meet `spares` too."""

    def __init__(self, statement: Node) -> None:
        super().__init__(statement, 64, "key_map", "finite")
        self.planned, self.key_map = "finite" in statement, read_key_map(statement["key_map"])
        self.points = exact_points(statement, self.signals)

        reconciliation = statement["reconciliation"]
        cost = reconciliation.one_of("efficiency leak")
        self.direct = reconciliation.table(f"direction {cost}")["direction"].word("reverse", "direct") == "direct"
        self.stated_leak = reconciliation[cost].number(0, 100) if cost == "leak" else None
        self.code_efficiency = reconciliation[cost].number(0, 1) if cost == "efficiency" else None

        proof = statement["proof"].table("reduction cutoff", "quadratures")
        self.reduction, self.cutoff = proof["reduction"].word("weight", "tail"), proof["cutoff"].whole(1, 100)
        quadratures = "quadratures" in proof and proof["quadratures"].flag()
        fitting = self.simulated and self.reduction == "tail" and not self.planned
        proof.need(
            fitting or "quadratures" not in proof,
            "have quadratures only for a simulated channel's asymptotic tail reduction",
        )
        self.levels = self.cutoff + 1
        self.size = self.signals * self.levels
        self.alphabet = self.signals if self.direct else self.key_map.symbols
        self.announcements = self.key_map.regions // self.key_map.symbols
        self.commutes = self.direct and self.announcements == 1 and self.key_map.covers_plane()
        need(self.size <= 512, "states·(cutoff + 1) is past the limit of 512")

        self.counts: dict[int, list[int]] = {}
        self.spares: list[Moments] = []
        if self.simulated:
            self.groups = simulated_moments(self.sent, self.probabilities, self.thermal, quadratures)
        else:
            self.groups = self._read_measured(statement)
        if "data" in statement and "key_map" in statement["data"]:
            counted = statement["data"]["key_map"]
            counted.need(read_key_map(counted) == self.key_map or self.planned, "have the regions of statement.key_map")

    def _read_measured(self, statement: Node) -> list[Moments]:
        rows, pooled = statement["measured"].items(self.signals), "pooled" in statement
        for i, row in enumerate(rows):
            counted = self.stated_leak is None and not self.planned
            row.table("centre" + " counts" * counted, "counts n n2" if pooled else f"counts {MOMENT_KEYS}")
            if "counts" in row:
                self.counts[i] = [x.whole(0, 10**18) for x in row["counts"].items(self.key_map.regions + 1)]
                row["counts"].need(any(self.counts[i]), "not all be 0")
        detector, groups = (self.efficiency, self.noise), []
        for i, row in enumerate(rows):
            signal = {i: self.probabilities[i]}
            spare = ("n" in row or "n2" in row) if pooled else ("pairs" in row and "n2" in row)
            if spare:
                self.spares.append(stated_moments(row.only("n n2").table("n n2"), signal, *detector))
            if not pooled:
                groups.append(stated_moments(row.only("n pairs a a2") if spare else row, signal, *detector))
        if pooled:
            table = statement["pooled"].table("n", MOMENT_KEYS)
            return [stated_moments(table, dict(enumerate(self.probabilities)), *detector, self.centres)]
        return groups
