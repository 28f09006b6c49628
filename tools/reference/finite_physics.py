"""proofs/finite.md once more, in doubles and by quadrature. Nothing here comes from `proofs`."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag, sqrtm
from scipy.special import comb, gammaincc
from scipy.stats import binom

from certify.arrayfiles.packing import unpack
from tools.aliases import Array, Json
from tools.reference import quadrature
from tools.reference.physics import _matrix, displaced, ends, point, shannon, signals
from tools.reference.quadrature import Doubles, Nodes
from tools.reference.theorems import Asked, hermitian, number

LEVELS, ETA = 44, 1e-13
_legendre = cache(np.polynomial.legendre.leggauss)


@dataclass
class Cell:
    """`operator` includes the cell's probability. For dmcv it is its signal's block, on LEVELS displaced levels."""

    announcement: object
    key: int | None
    partner: int
    operator: np.ndarray
    frequencies: list
    signal: int = 0
    part: str = ""
    reach: float = math.inf
    chance: float = 1.0


@dataclass
class Round:
    statement: dict
    cells: list
    alice: np.ndarray
    betas: list = field(default_factory=list)
    error: float = 0.0
    tolerance: float = 0.0

    @property
    def beta(self) -> float:
        return number(self.statement["finite"]["renyi"])

    def keyed(self) -> list[list[list[int]]]:
        """For each announcement with key, the cells of each symbol."""
        found = defaultdict(lambda: defaultdict(list))
        for o, cell in enumerate(self.cells):
            if cell.key is not None:
                found[cell.announcement][cell.key].append(o)
        return [[found[a][z] for z in sorted(found[a])] for a in sorted(found)]

    def blocks(self, weights: Array, cells: Sequence[int]) -> list[Array]:
        """Σ weight·Γ over these cells, for each signal."""
        zero = np.zeros_like(self.cells[0].operator)
        own = [[o for o in cells if self.cells[o].signal == i] for i in range(max(1, len(self.betas)))]
        return [sum((weights[o] * self.cells[o].operator for o in row), zero) for row in own]

    def lift(self, multiplier: Array, levels: int) -> Array:
        basis = np.hstack([displaced(beta, levels) for beta in self.betas])
        return np.kron(multiplier, np.ones((levels, levels))) * (basis.conj().T @ basis)


def _wedge(angle: float, half_width: float, inner: float, outer: float) -> Nodes:
    """Points ζ of a part of a ring, and their weights d²ζ."""
    r, dr = _nodes(inner, min(outer, 11), 24 if outer < 3 else 64)
    turn, d_turn = _nodes(angle - half_width, angle + half_width, 16 + int(28 * half_width))
    return np.outer(r, np.exp(1j * turn)).ravel(), np.outer(r * dr, d_turn).ravel()


def _nodes(low: float, high: float, count: int) -> Nodes:
    points, weights = _legendre(count)
    return (high + low + points * (high - low)) / 2, weights * (high - low) / 2


def _key_pieces(key_map: Json) -> list[tuple[int | None, int | None, float, Nodes | None]]:
    """Each piece as (announcement, symbol, reach, quadrature). The dropped one has no quadrature."""
    if "sectors" not in key_map:
        count = quadrature.symbols(key_map)
        pieces = [(0, z, math.inf, quadrature.region(Doubles, key_map, z)) for z in range(count)]
        covered = sum(quadrature.outcome_probability(Doubles, key_map, z, 0j, 1) for z in range(count))
        return pieces + [(None, None, math.inf, None)] * bool(covered < 1 - 1e-9)
    count, slices = int(key_map["sectors"]), int(key_map.get("announce_slices", 1))
    inner, guard = number(key_map["postselect_amplitude"]), number(key_map["postselect_phase"])
    outer = number(key_map["postselect_radius"]) if "postselect_radius" in key_map else math.inf
    width, pieces = 2 * (math.pi / count - guard) / slices, []
    for j, ring in enumerate(pairwise([inner, *map(number, key_map.get("announce_rings", ())), outer])):
        for k in range(slices):
            for z in range(count):
                first = (2 * z - 1) * math.pi / count + guard + math.radians(number(key_map["rotation_degrees"]))
                pieces.append((j * slices + k, z, ring[1], _wedge(first + (k + 0.5) * width, width / 2, *ring)))
    if inner or guard:
        pieces.append((None, None, outer if guard else inner, None))
    if outer < math.inf:
        pieces.append((None, None, math.inf, _wedge(0, math.pi, outer, math.inf)))
    return pieces


def _models(
    statement: Json, channel: Json | None, alphas: Array, efficiency: float, noise: float
) -> tuple[Array, list[list[tuple[complex, float]]]]:
    """The displacements, and for each model each signal's mean outcome and variance."""
    if "channel" in statement:
        eta = number(statement["channel"]["transmittance"])
        variance = 1 + noise + efficiency * eta * number(statement["channel"]["excess_noise"]) / 2
        return math.sqrt(eta) * alphas, [[(math.sqrt(eta * efficiency) * alpha, variance) for alpha in alphas]]
    centres = np.array([point(signal["centre"]) for signal in statement["measured"]])
    low, high = np.maximum(np.transpose([ends(signal["n"]) for signal in statement["measured"]]), noise) + 1
    means = centres
    if channel:
        eta, phase, photons = (number(channel[key]) for key in ("transmittance", "phase", "thermal_photons"))
        means, high = (
            math.sqrt(eta * efficiency) * np.exp(1j * phase) * alphas,
            0 * high + 1 + noise + efficiency * photons,
        )
    return centres / math.sqrt(efficiency), [list(zip(means, end, strict=True)) for end in (high, low)]


def dmcv_round(statement: Json, channel: Json | None = None) -> Round:
    (alphas, p), finite = signals(statement["source"]), statement["finite"]
    detector = [number(statement["detector"][key]) for key in ("efficiency", "electronic_noise")]
    betas, models = _models(statement, channel, alphas, *detector)
    gamma, direct, cells = number(finite["test_fraction"]), statement["reconciliation"]["direction"] == "direct", []
    for i, beta in enumerate(betas):
        tests, centre = [], beta * math.sqrt(detector[0])
        for ring in pairwise([0.0, *map(number, finite["test_rings"]), math.inf] if gamma else []):
            half = math.pi / int(finite["test_sectors"])
            for k in range(int(finite["test_sectors"])):
                tests.append((None, None, ring[1], _wedge(np.angle(centre + 0) + 2 * k * half, half, *ring)))
        for part, chance, pieces in (("key", 1 - gamma, _key_pieces(statement["key_map"])), ("test", gamma, tests)):
            at, origin = (beta, 0) if part == "key" else (0j, centre)
            found = [
                _integrate(piece[3], at, detector, [(m[i][0] - origin, m[i][1]) for m in models]) for piece in pieces
            ]
            rest = np.eye(LEVELS) - sum(x for x, _ in found), 1 - sum(q for _, q in found)
            for (a, z, reach, shape), own in zip(pieces, found, strict=True):
                operator, chances = own if shape else rest
                key, partner = (None, 0) if a is None else (i, z) if direct else (z, i)
                name = ("alone", len(cells)) if a is None else a
                cells.append(
                    Cell(name, key, partner, chance * operator, p[i] * chance * chances, i, part, reach, chance)
                )
    purification = np.array([math.sqrt(x) * displaced(alpha, 1)[:, 0] for x, alpha in zip(p, alphas, strict=True)])
    return Round(statement, cells, purification @ purification.conj().T, list(betas))


def _integrate(
    shape: Nodes | None, beta: complex, detector: Sequence[float], gaussians: Sequence[tuple[complex, float]]
) -> tuple[Array, Array]:
    zeta, weights = shape or np.zeros((2, 1))
    chances = [
        weights @ np.exp(-(abs(zeta - mean) ** 2) / variance) / (math.pi * variance) for mean, variance in gaussians
    ]
    return _husimi(zeta, weights, beta, *detector), np.array(chances)


def _husimi(zeta: Array, weights: Array, beta: complex, efficiency: float, noise: float) -> Array:
    """`quadrature.region_operator`, with its sums taken by whole arrays."""
    photons = (1 - efficiency + noise) / efficiency
    a = (zeta / math.sqrt(efficiency) - beta) / (1 + photons)
    powers = np.cumprod([np.ones_like(a), *(a / math.sqrt(k) for k in range(1, LEVELS))], axis=0)
    density = weights * np.exp(-(abs(a) ** 2) * (1 + photons)) / (math.pi * efficiency * (1 + photons))
    moments, result = (powers * density) @ powers.conj().T, np.zeros((LEVELS, LEVELS), complex)
    for j in range(LEVELS):
        roots = np.sqrt(comb(np.arange(j, LEVELS), j))
        result[j:, j:] += (photons / (1 + photons)) ** j * np.outer(roots, roots) * moments[: LEVELS - j, : LEVELS - j]
    return result


def matrices_round(statement: Json) -> Round:
    gamma, cells = number(statement["finite"].get("test_fraction", 0)), []
    for a, row in enumerate(statement["announcement"]):
        chance = math.prod(gamma if word == "test" else 1 - gamma for word in row.get("choices", ()))
        for o in row["outcome"]:
            key, q = int(o["key"]) if "key" in o else None, [chance * number(o.get("probability", 0))]
            cells.append(Cell(a, key, int(o.get("partner", 0)), chance * _matrix(o["matrix"]), q))
    size, alice = len(cells[0].operator), _matrix(statement["alice"]["state"]) if "alice" in statement else np.eye(1)
    error = ETA + 3 * (np.linalg.norm(sum(cell.operator for cell in cells) - np.eye(size)) + len(cells) * ETA)
    tolerance = number(statement["constraints"]["tolerance"]) + 2 * len(alice) * ETA + abs(alice.trace() - 1)
    whole = sum(cell.frequencies[0] for cell in cells)
    if "channel" in statement:
        state = _matrix(statement["channel"]["state"]) + ETA * np.eye(size)
        state, bob = state / state.trace(), size // len(alice)
        reduced = np.einsum("ikjk->ij", state.reshape(len(alice), bob, len(alice), bob))
        tolerance = max(tolerance, math.sqrt(len(alice)) * np.linalg.norm(reduced - alice))
    for cell in cells:
        cell.frequencies = [cell.frequencies[0] / whole if whole else np.trace(state @ cell.operator).real]
    return Round(statement, cells, alice, error=error, tolerance=tolerance)


def majorant(data: Json, beta: float, asked: Asked) -> tuple[Array, list[Array]]:
    """Lemma R1's M, and the effects Q_z."""
    factor, t, blocks = unpack(data["B"]), unpack(data["t"]), [unpack(v) for v in data["V"]]
    stacked, alpha, nu = np.vstack(blocks), 1 / (1 - beta), number(data["nu"])
    isometry = stacked @ np.linalg.inv(sqrtm(stacked.conj().T @ stacked))
    slopes = [[(x - y) / (x**alpha - y**alpha) if x != y else x ** (1 - alpha) / alpha for y in t] for x in t]
    powers, effects = 0, []
    for u, d in zip(np.split(isometry, np.cumsum([len(v) for v in blocks])[:-1]), data["d"], strict=True):
        asked["E1"].append(np.diag(unpack(d)) - u @ np.diag(t) @ u.conj().T)
        powers = powers + u.conj().T @ np.diag((unpack(d) / nu) ** (alpha - 1)) @ u
        effects.append((u @ factor).conj().T @ u @ factor)
    return factor.conj().T @ ((1 - beta * nu) * np.eye(len(t)) - powers * slopes) @ factor / beta, effects


def floor(
    cells: Sequence[Cell], values: Sequence[float], shift: float, level: int, efficiency: float, noise: float
) -> float:
    def least(x: float) -> float:
        return min(k for cell, k in zip(cells, values, strict=True) if cell.reach > x)

    def beyond(r: float) -> float:
        kept = np.arange(level + 1)
        return binom.pmf(kept, level, efficiency / (1 + noise)) @ gammaincc(kept + 1, r * r / (1 + noise))

    reaches = [0, *sorted({cell.reach for cell in cells} - {math.inf})]
    return least(0) + sum((least(x) - least(before)) * beyond(x + shift) for before, x in pairwise(reaches))


def weights_and_costs(physics: Round, witness: Json) -> tuple[Array, Array, Array]:
    scores = unpack(witness["scores"])[unpack(witness["classes"]).astype(int)]
    return scores, 2 ** (physics.beta * scores), -np.expm1(physics.beta * math.log(2) * scores) / physics.beta


def price(witness: Json, symbols: int, beta: float) -> float:
    return (1 - (number(witness["s"]) / symbols) ** beta) / beta


def _on_ladders(physics: Round, witness: Json, asked: Asked) -> float:
    statement, (_, w, phi), multiplier = physics.statement, weights_and_costs(physics, witness), hermitian(witness["Y"])
    size, detector = int(statement["proof"]["cutoff"]) + 1, [number(x) for x in statement["detector"].values()]

    def shrunk(blocks: Sequence[Array], kappa: str) -> Array:
        return block_diag(*(x[:size, :size] - x[:size, size:] @ x[size:, :size] / number(kappa) for x in blocks))

    slack, theta = 0, np.zeros(len(physics.betas))
    for part in {cell.part for cell in physics.cells}:
        cells = [o for o, cell in enumerate(physics.cells) if cell.part == part]
        slack = slack + shrunk(physics.blocks(phi, cells), witness[f"kappa_{part}"])
        for i, beta in enumerate(physics.betas):
            own = [o for o in cells if physics.cells[o].signal == i]
            values, shift = [phi[o] * physics.cells[o].chance for o in own], abs(beta) * detector[0] ** 0.5
            theta[i] += floor([physics.cells[o] for o in own], values, shift * (part == "key"), size, *detector)
        theta -= number(witness[f"kappa_{part}"])
    for symbols, data in zip(physics.keyed(), witness["minorants"], strict=True):
        plane, effects = majorant(data, physics.beta, asked)
        room, cost = (
            number(data["epsilon"]) * np.eye(len(plane)),
            price(witness, len(symbols), physics.beta) * len(symbols),
        )
        for cells, used in zip(symbols, effects, strict=True):
            asked["T1"].append(shrunk(physics.blocks(w, cells), data["kappa"]) + room - used)
        slack, theta = slack + plane - cost * room, theta - cost * number(data["kappa"])
    asked["T3"].append(np.diag(theta) - multiplier)
    schur = np.linalg.inv(physics.lift(np.linalg.inv(asked["T3"][0]), size))
    asked["T4"].append(slack - np.diag(np.repeat(theta, size)) + schur)
    return 0.0


def _in_finite_dimensions(physics: Round, witness: Json, asked: Asked) -> float:
    (_, w, phi), multiplier = weights_and_costs(physics, witness), hermitian(witness["Y"])
    (slack,), norm = physics.blocks(phi, range(len(phi))), number(witness["y_s"])
    asked["W2"] += [norm * np.eye(len(multiplier)) - multiplier, norm * np.eye(len(multiplier)) + multiplier]
    charge = physics.tolerance * norm + physics.error * abs(phi).sum()
    for symbols, data in zip(physics.keyed(), witness["minorants"], strict=True):
        plane, effects = majorant(data, physics.beta, asked)
        room, b = number(data["epsilon"]) * np.eye(len(plane)), price(witness, len(symbols), physics.beta)
        asked["W1"] += [physics.blocks(w, cells)[0] + room - used for cells, used in zip(symbols, effects, strict=True)]
        slack = slack + plane - b * len(symbols) * room
        charge += b * physics.error * sum(w[cells].sum() for cells in symbols)
    asked["F1"].append(slack - np.kron(multiplier, np.eye(len(slack) // len(multiplier))))
    return charge


def single_round(physics: Round, witness: Json) -> tuple[float, Asked]:
    """log μ, and the matrices that each check must find positive."""
    asked = defaultdict(list)
    charge = (_on_ladders if physics.betas else _in_finite_dimensions)(physics, witness, asked)
    value = np.trace(physics.alice @ hermitian(witness["Y"])).real - charge
    return math.log2((1 - physics.beta * value) / (1 - number(witness["s"])) ** physics.beta), asked


def conditional_entropy(physics: Round, known: Callable[[Cell], object], model: int = 0) -> float:
    groups = defaultdict(lambda: defaultdict(float))
    for cell in physics.cells:
        if cell.key is not None:
            groups[known(cell)][cell.key] += cell.frequencies[model]
    return sum(shannon(list(group.values())) - shannon([sum(group.values())]) for group in groups.values())


def leaks(physics: Round) -> tuple[float, float]:
    """The expected leak, and the Shannon limit."""
    own = conditional_entropy(physics, lambda cell: cell.announcement)
    limit = conditional_entropy(physics, lambda cell: (cell.announcement, cell.partner))
    correction = {key: number(x) for key, x in physics.statement["reconciliation"].items() if key != "direction"}
    if "efficiency" in correction:
        return own - correction["efficiency"] * (own - limit), limit
    return correction["leak"] if "leak" in correction else correction["inefficiency"] * limit, limit


def fixed_bits(physics: Round, witness: Json) -> int:
    classes, finite = unpack(witness["classes"]), physics.statement["finite"]
    private = 0
    for c in set(classes):
        touched = {cell.announcement for cell, own in zip(physics.cells, classes, strict=True) if own == c}
        private += any(
            cell.announcement in touched and own != c for cell, own in zip(physics.cells, classes, strict=True)
        )
    counts = private * math.ceil(math.log2(number(finite["rounds"]) + 1))
    return math.ceil(-math.log2(number(finite["correctness"]))) + 1 + counts


def chernoff(rounds: float, frequencies: Array, values: Array) -> float:
    return min(2**j * (rounds * math.log2(frequencies @ 2 ** (np.array(values) / 2**j)) + 40) for j in range(24))


def plausible(physics: Round, witness: Json) -> tuple[float, float]:
    """The best plausible score and the least plausible leak."""
    rounds, best, least = number(physics.statement["finite"]["rounds"]), [], []
    for q in np.transpose([cell.frequencies for cell in physics.cells]):
        known = [(cell.announcement, cell.partner) for cell in physics.cells]
        sums = np.array([sum(x for x, other in zip(q, known, strict=True) if other == own) for own in known])
        keyed = np.array([cell.key is not None for cell in physics.cells]) & (q > 0)
        best.append(chernoff(rounds, q, weights_and_costs(physics, witness)[0]))
        least.append(-chernoff(rounds, q, np.log2(np.where(keyed, q, 1) / np.where(keyed, sums, 1))) - 40)
    return max(best), min(least)
