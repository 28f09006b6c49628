"""The single-round inequality of proofs/finite.md, on the whole space."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import accumulate
from math import comb

from mpmath import iv

from recheck.cells import MAX_CELLS, Cells
from recheck.frames import Frame, Optics, detected, detection_work, reach
from recheck.lemmas import alice_state, renyi_minorant, require_whole_space
from recheck.link import Link
from recheck.matrices import Matrix, matrix_sum
from recheck.refusals import require
from recheck.regions import BEYOND
from recheck.scalars import Interval, conjugate, enclose, exp2, heading, lower, square_modulus, upper
from recheck.values import Node
from recheck.witness import Minorant, make_plain, read_channel, read_order


class PlanWitness:
    def __init__(self, witness: Node, cells: Cells) -> None:
        kappas = ["kappa_key", "kappa_test"] if cells.tests else ["kappa_key"]
        optional = "symmetry" if cells.link.simulated else "symmetry channel"
        witness.table(f"scores classes minorants s Y {' '.join(kappas)}", optional)
        self.scores, self.labels = (witness[key].vector(MAX_CELLS) for key in ("scores", "classes"))
        witness["scores"].need(all(abs(score) <= 10**18 for score in self.scores), "be within ±1e18")
        self.minorants = [Minorant(m, "nu kappa") for m in witness["minorants"].items(1, 256)]
        self.s, self.Y, self.channel = witness["s"].number(), witness["Y"].array(2), read_channel(witness)
        self.kappas = [witness[key].number() for key in kappas]
        self.rotation = make_plain(cells.link, read_order(witness), self.minorants, self.Y)


def far_probability(link: Link, radius: Interval) -> Interval:
    """p_(N+1)(radius): that the first level past the cutoff gives an outcome so far from the centre."""
    n, kept, x = link.levels, enclose(link.efficiency / (1 + link.noise)), radius**2 / enclose(1 + link.noise)
    poisson = accumulate(accumulate(range(1, n + 1), lambda term, j: term * x / j, initial=iv.exp(-x)))
    return sum(comb(n, k) * kept**k * (1 - kept) ** (n - k) * below for k, below in enumerate(poisson))


def tail_floor(link: Link, values: Sequence[Interval], reaches: Sequence[Fraction], shift: Interval) -> Interval:
    """F of a part, from the lower ends of its values. The steps are taken inwards from the cells of endless reach."""
    least: dict[Fraction, Fraction] = {}
    for low, edge in zip(map(lower, values), reaches, strict=True):
        least[edge] = min(low, least.get(edge, low))
    level = least.pop(BEYOND)
    floor = enclose(level)
    for edge in sorted(least, reverse=True):
        if least[edge] < level:
            floor -= enclose(level - least[edge]) * (1 - far_probability(link, enclose(edge) + shift))
            level = least[edge]
    return floor


class Part:
    """One signal's part J of K, added up from its cells' images. `base` is taken off each value, and put back."""

    def __init__(self, values: Sequence[Interval], base: Interval = 0) -> None:
        self.base, self.steps = base, [value - base for value in values]
        self.image: Matrix | None = None

    def add(self, cell: int, image: Matrix) -> None:
        term = image.multiple(self.steps[cell])
        self.image = term if self.image is None else self.image + term

    def decoupled(self, frame: Frame, kappa: Fraction) -> Matrix:
        """ΠJΠ − CC†/κ′."""
        assert self.image is not None
        return frame.decoupled(self.image, kappa, max(upper(abs(step)) for step in self.steps)).plus(self.base)


def weighted_effects(
    optics: Optics, images: list[list[Matrix]], weights: list[list[Interval]], kappa: Fraction
) -> Iterator[Matrix]:
    """The right sides of (T1) without ε, for one announcement. Its weights are by signal, then by Bob's symbol."""
    signals, symbols = range(optics.link.signals), range(len(images))

    def block(i: int, regions: Sequence[int]) -> Matrix:
        image = matrix_sum(images[z][i].multiple(weights[i][z]) for z in regions)
        return optics.frames[i].decoupled(image, kappa, max(upper(weights[i][z]) for z in regions))

    if optics.link.direct:
        return (optics.on_signal(i, block(i, symbols)) for i in signals)
    return (Matrix.block_diagonal([block(i, [z]) for i in signals]) for z in symbols)


def key_rounds(
    optics: Optics,
    cells: Cells,
    witness: PlanWitness,
    beta: Fraction,
    weights: list[list[Interval]],
    values: list[list[Interval]],
) -> Matrix:
    """Σ M_a, and the key parts of K. Each region's images serve both."""
    link, symbols, share, terms = cells.link, cells.link.key_map.symbols, enclose(1 - cells.gamma), []
    parts = [Part(row[: cells.keyed], row[link.key_map.regions] if cells.drops else 0) for row in values]
    for a, (data, images) in enumerate(zip(witness.minorants, optics.announced_images(), strict=True)):
        own = [[share * w for w in row[a * symbols : (a + 1) * symbols]] for row in weights]
        terms.append(renyi_minorant(data, weighted_effects(optics, images, own, data.kappa), beta))
        for r, row in enumerate(images, a * symbols):
            for part, image in zip(parts, row, strict=True):
                part.add(r, image)
    if cells.outer:
        for part, image in zip(parts, next(optics.images(cells.outer)), strict=True):
            part.add(cells.keyed - 1, image)
    blocks = [part.decoupled(frame, witness.kappas[0]) for part, frame in zip(parts, optics.frames, strict=True)]
    return matrix_sum(terms) + Matrix.block_diagonal(blocks)


def sampled_rounds(cells: Cells, values: list[list[Interval]], kappa: Fraction) -> Matrix:
    """The test parts of K. About its centre and turned to its axis, signal i has the basis e^(−in arg c_i)|n⟩."""
    assert cells.tests
    link, parts, blocks = cells.link, [Part(row[cells.keyed :]) for row in values], []
    rows, escape = reach(link.levels)
    for cell, operator in enumerate(detected(link, cells.tests, rows, link.levels)):
        for part in parts:
            part.add(cell, operator)
    unturned = Frame(Matrix.diagonal([1] * link.levels), Fraction(0), escape)
    for part, centre in zip(parts, link.centres, strict=True):
        phases = [iv.mpc(1)]
        for _ in range(link.cutoff):
            phases.append(phases[-1] * conjugate(heading(centre)))
        blocks.append(part.decoupled(unturned, kappa).expectation(Matrix.diagonal(phases)))
    return Matrix.block_diagonal(blocks)


def round_work(optics: Optics, cells: Cells, witness: PlanWitness) -> int:
    link = cells.link
    work = optics.images_work(link.key_map) + (optics.images_work(cells.outer) if cells.outer else 0)
    work += sum(data.B.rows * (1500 * data.B.rows + 10_000 * link.alphabet) for data in witness.minorants)
    work += link.signals * (10_000 * cells.each + 3000 * link.levels * len(set(cells.reaches)))
    return work + (
        detection_work(link, cells.tests, reach(link.levels)[0], link.levels, link.size) if cells.tests else 0
    )


def prove_round(
    optics: Optics, cells: Cells, witness: PlanWitness, beta: Fraction, scores: Sequence[Fraction]
) -> Interval:
    """μ, for the cells' scores."""
    link, small = cells.link, enclose(beta)
    require(0 < witness.s < 1, "s", "0 < s < 1")
    kappas = [*witness.kappas, *(data.kappa for data in witness.minorants)]
    require(min(kappas) > 0, "tail constants", "every κ and κ′ is positive")
    weights = [[exp2(beta * f) for f in scores[i * cells.each : (i + 1) * cells.each]] for i in range(link.signals)]
    shares = [enclose(1 - cells.gamma)] * cells.keyed + [enclose(cells.gamma)] * (cells.each - cells.keyed)
    values = [[share * (1 - w) / small for share, w in zip(shares, row, strict=True)] for row in weights]

    slope = link.alphabet * (1 - iv.exp(small * iv.log(enclose(witness.s / link.alphabet)))) / small  # b|Z|
    rounding = slope * enclose(sum(data.epsilon for data in witness.minorants))
    toll = slope * enclose(sum(data.kappa for data in witness.minorants)) + enclose(sum(witness.kappas))
    inside = key_rounds(optics, cells, witness, beta, weights, values).plus(-rounding)
    key, test = slice(cells.keyed), slice(cells.keyed, None)
    theta = [
        tail_floor(link, row[key], cells.reaches[key], iv.sqrt(square_modulus(centre))) - toll
        for row, centre in zip(values, link.centres, strict=True)
    ]
    if cells.tests:
        inside += sampled_rounds(cells, values, witness.kappas[1])
        theta = [x + tail_floor(link, row[test], cells.reaches[test], 0) for x, row in zip(theta, values, strict=True)]
    y = witness.Y.hermitian()
    require_whole_space(optics, inside, theta, y)
    return (1 - small * y.inner(alice_state(link)).real) / iv.exp(small * iv.log(enclose(1 - witness.s)))
