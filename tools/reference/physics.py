"""A stored statement's problems and leak in doubles, by other routes than the verifier's."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, expm
from scipy.sparse.csgraph import connected_components

from certify.arrayfiles.packing import unpack
from certify.models import bb84
from proofs.protocols import read_statement
from tools.aliases import Array, Json
from tools.reference import quadrature
from tools.reference.quadrature import Doubles
from tools.reference.theorems import Problem, ladder, number
from tools.suite.stored import stored

Group = tuple[Array, float, float, Json]


@dataclass
class Physics:
    problems: list
    leak: float
    factors: tuple = (1,)
    vacuum: float = 0.0


def ends(value: str | list[str]) -> tuple[float, ...]:
    return tuple(map(number, value)) if isinstance(value, list) else (number(value),) * 2


def point(pair: Sequence[str]) -> complex:
    return complex(*map(number, pair))


def signals(source: Json) -> tuple[Array, Array]:
    if source["constellation"] == "custom":
        return np.array([point(p) for p in source["points"]]), np.array([number(p) for p in source["probabilities"]])
    states = int(source["states"])
    if source["constellation"] == "psk":
        return number(source["amplitude"]) * np.exp(2j * np.pi * np.arange(states) / states), np.ones(states) / states
    side = math.isqrt(states)
    grid = np.array([complex(2 * (i // side) + 1 - side, 2 * (i % side) + 1 - side) for i in range(states)])
    p = np.exp(-number(source["shaping"]) * abs(grid) ** 2)
    return grid * math.sqrt(number(source["mean_photons"]) * p.sum() / (p @ abs(grid) ** 2)), p / p.sum()


@cache
def displaced(beta: complex, levels: int) -> Array:
    """The columns |n_β⟩ in the Fock basis, from the exponential of βa† − β̄a."""
    lowering = np.diag(np.sqrt(np.arange(1, 60)), 1)
    return expm(beta * lowering.T - np.conj(beta) * lowering)[:, :levels]


def shannon(p: ArrayLike) -> float:
    return -sum(x * math.log2(x) for x in np.ravel(p) if x > 0)


def _regions(key_map: Json) -> int:
    return quadrature.announcements(key_map) * quadrature.symbols(key_map)


def _statistics(statement: Json, alphas: Array, efficiency: float, noise: float) -> tuple[Array, list[Any], Array]:
    """The displacements, the ends of ⟨n⟩_i and ⟨n²⟩_i in turn, and p(z|i)."""
    key_map = statement["key_map"]
    if "channel" in statement:
        line = statement["channel"]
        loss = number(line.get("loss_db", 0))
        loss += number(line.get("distance_km", 0)) * number(line.get("attenuation_db_per_km", 0))
        eta = number(line.get("transmittance", 1)) * 10 ** (-loss / 10)
        delta, betas = eta * number(line["excess_noise"]), math.sqrt(eta) * alphas
        variance, regions = 1 + efficiency * delta / 2 + noise, range(_regions(key_map))
        outcomes = [
            [quadrature.outcome_probability(Doubles, key_map, z, mean, variance) for z in regions]
            for mean in math.sqrt(efficiency) * betas
        ]
        return betas, [(delta / 2,) * 2, (delta * (1 + delta) / 2,) * 2] * len(alphas), np.array(outcomes)
    moments = []
    for table in [statement["pooled"]] if "pooled" in statement else statement["measured"]:
        if "pairs" in table:
            moments.append([(n - noise) / efficiency for n in ends(table["n"])])
            moments.append([(pairs - 2 * noise**2) / efficiency**2 for pairs in ends(table["pairs"])])
            continue
        detector = np.array([[efficiency, 0], [efficiency * (4 * noise + 1 - efficiency), efficiency**2]])
        box = [(a - noise, b - 2 * noise**2 - noise) for a in ends(table["n"]) for b in ends(table["n2"])]
        moments += [(row.min(), row.max()) for row in np.linalg.solve(detector, np.transpose(box))]
    counts = np.array([[int(c) for c in signal.get("counts", "1")] for signal in statement["measured"]])
    betas = np.array([point(signal["centre"]) for signal in statement["measured"]]) / math.sqrt(efficiency)
    return betas, moments, counts[:, :-1] / counts.sum(axis=1, keepdims=True)


def _groups(statement: Json, p: Array) -> list[Group]:
    """For each group of moments: which signals it holds, its share, its μ, and its table."""
    efficiency, noise = (number(statement["detector"][key]) for key in ("efficiency", "electronic_noise"))
    found = zip(np.eye(len(p)), p, statement.get("measured", [{}] * len(p)), strict=True)
    found = [(np.ones(len(p)), 1, statement["pooled"])] if "pooled" in statement else found
    return [(own, share, ("pairs" in table) * (4 * noise / efficiency - 1), table) for own, share, table in found]


def _quadratures(statement: Json, alphas: Array, p: Array) -> Iterator[tuple[Any, ...]]:
    """Each observable's coefficients (q₁, q₂, u, v) for every signal, and its interval."""
    efficiency = number(statement["detector"]["efficiency"])
    for own, share, _, table in _groups(statement, p):
        for power, key in ((1, "a"), (2, "a2")):
            if statement["proof"].get("quadratures"):
                parts = [(own * np.exp(-1j * power * np.angle(alphas)) * part, "0") for part in (1, -1j)]
            elif key in table and "pooled" in statement:
                parts = [
                    (np.array([point(row["centre"]) for row in statement["measured"]]).conj() ** power, table[key])
                ]
            else:
                parts = zip((own, -1j * own), table.get(key, ()), strict=False)
            for factors, value in parts:
                yield (
                    np.outer(factors, np.eye(4)[1 + power]),
                    *(share * np.array(ends(value)) / efficiency ** (power / 2)),
                )


def _dmcv(statement: Json) -> tuple[Physics, list[Group], list[Any]]:
    (alphas, p), key_map = signals(statement["source"]), statement["key_map"]
    detector = [number(statement["detector"][key]) for key in ("efficiency", "electronic_noise")]
    betas, moments, outcomes = _statistics(statement, alphas, *detector)
    levels, tail = int(statement["proof"]["cutoff"]) + 1, statement["proof"]["reduction"] == "tail"
    states, correction = len(p), statement["reconciliation"]
    direct = correction["direction"] == "direct"
    wide = np.array(
        [
            [
                quadrature.region_operator(Doubles, key_map, z, b, *detector, levels, 64 if tail else levels)
                for b in betas
            ]
            for z in range(_regions(key_map))
        ]
    )
    wide = np.split(wide, quadrature.announcements(key_map))
    covering = np.allclose(wide[0].sum(axis=0)[:, :, :levels], np.eye(levels), rtol=0, atol=1e-12)
    if direct:
        wide = [np.einsum("zi,imn->zimn", np.eye(states), rows.sum(axis=0)) for rows in wide]
    leak = number(correction.get("leak", 0))
    for joint in () if "leak" in correction else np.split(p[:, None] * outcomes, len(wide), axis=1):
        kept = joint / joint.sum()
        alice, bob = shannon(kept.sum(axis=1)), shannon(kept.sum(axis=0))
        information = alice + bob - shannon(kept)
        leak += joint.sum() * ((alice if direct else bob) - number(correction["efficiency"]) * information)
    purification = np.array([math.sqrt(x) * displaced(alpha, 1)[:, 0] for x, alpha in zip(p, alphas, strict=True)])
    basis = np.hstack([displaced(beta, levels) for beta in betas])
    gram, ladders = basis.conj().T @ basis, []
    for j, (own, share, shift, _) in enumerate(_groups(statement, p)):
        for coefficients, (low, high) in zip(([1, 0, 0, 0], [shift, 1, 0, 0]), moments[2 * j :], strict=False):
            ladders.append((np.outer(own, coefficients), share * low if tail else None, share * high))
    ladders += _quadratures(statement, alphas, p) if tail else ()
    observables = [({0: block_diag(*(ladder(row, levels) for row in rows))}, *pair) for rows, *pair in ladders]
    problem = Problem(
        sizes=[states * levels],
        announcements=[(0, [block_diag(*row[:, :, :levels]) for row in rows]) for rows in wide],
        observables=observables,
        ceiling=math.log2(len(wide[0])),
        alice=purification @ purification.conj().T,
        lift=lambda y: [np.kron(y, np.ones((levels, levels))) * gram],
        commuting=direct and covering,
        ladders=np.array([rows for rows, *_ in ladders]),
        couplings=[[block_diag(*(c @ c.conj().T for c in row[:, :, levels:])) for row in rows] for rows in wide],
    )
    return Physics([problem], leak), _groups(statement, p), moments


def dmcv_weight(name: str, weight_duals: list[list[str]]) -> float:
    """W, as the largest value of each group's dual at a corner of its moments."""
    _, groups, moments = _cached_dmcv(name)
    weight = 0
    for j, (row, (_, share, shift, _)) in enumerate(zip(weight_duals, groups, strict=True)):
        w0, w1, w2 = map(number, row)
        weight += share * max(w0 + w1 * n + w2 * (m - shift * n) for n in moments[2 * j] for m in moments[2 * j + 1])
    return weight


@cache
def _cached_dmcv(name: str) -> tuple[Physics, list[Group], list[Any]]:
    return _dmcv(stored(name)["statement"])


def _entry(value: Any) -> complex:
    return point(value) if isinstance(value, list) else number(value)


def _matrix(value: Any) -> Array:
    if isinstance(value, list):
        return np.array([list(map(_entry, row)) for row in value])
    if "entries" not in value:
        return unpack(value)
    matrix = np.zeros(value["shape"], complex)
    for i, j, entry in value["entries"]:
        matrix[int(i), int(j)] = _entry(entry)
    return matrix


def _in_blocks(problem: Problem) -> Problem:
    """The problem on the connected components of its matrices."""
    matrices = [effect for _, effects in problem.announcements for effect in effects]
    matrices += [parts[0] for parts, _, _ in problem.observables] + problem.lift(np.ones(problem.alice.shape))
    count, labels = connected_components(sum(map(abs, matrices)) > 0)

    def cut(matrix: Array) -> list[Array]:
        return [matrix[np.ix_(labels == b, labels == b)] for b in range(count)]

    rows = [enumerate(zip(*map(cut, effects), strict=True)) for _, effects in problem.announcements]
    return replace(
        problem,
        sizes=list(np.bincount(labels)),
        announcements=[(b, effects) for row in rows for b, effects in row if np.any(effects)],
        observables=[(dict(enumerate(cut(parts[0]))), low, high) for parts, low, high in problem.observables],
        lift=lambda y: cut(*problem.lift(y)),
    )


def _matrices(statement: Json, split: bool) -> Physics:
    announcements = [(0, [_matrix(e) for e in row["effects"]]) for row in statement["announcement"]]
    weight, tolerance = number(statement["projection"]["weight"]), number(statement["constraints"]["tolerance"])
    size, observables = len(announcements[0][1][0]), []
    for row in statement["observable"]:
        low, high = ends(row["value"])
        low = None if weight and "norm" not in row else low - tolerance - weight * number(row.get("norm", 0))
        observables.append(({0: _matrix(row["matrix"])}, low, high + tolerance))
    ceiling = (1 + 1e-9) * math.log2(max(len(effects) for _, effects in announcements))
    problem = Problem([size], announcements, observables, ceiling, weight=weight, tolerance=tolerance)
    problem.commuting, problem.effect_sum = statement["projection"]["effects_commute"], 1 + 1e-9
    if alice := statement.get("alice"):
        problem.alice, problem.product = _matrix(alice["state"]), alice["constraint"] == "dominated"
        bob = size // len(problem.alice)
        gram = _matrix(alice["overlaps"]) if "overlaps" in alice else np.tile(np.eye(bob), problem.alice.shape)
        problem.lift = lambda y: [np.kron(y, np.ones((bob, bob))) * gram]
    return Physics([_in_blocks(problem) if split else problem], number(statement["reconciliation"]["leak"]))


def _bb84(statement: Json) -> Physics:
    """The solver's model, which follows each photon through the optics."""
    setup = read_statement(statement)[0].setup
    model, problems = bb84.build(setup), []
    for given in model.problems:
        observables = []
        for o in given.observables:
            parts = {block: np.diag(part) if part.ndim == 1 else part for block, part in o.parts.items()}
            observables.append((parts, None if o.low == -math.inf else o.low, o.high))
        problem = Problem(
            sizes=[block.size for block in given.blocks],
            announcements=[(a.block, a.effects) for a in given.announcements],
            observables=observables,
            ceiling=given.ceiling,
            alice=given.marginal.state,
            lift=lambda y, blocks=given.blocks: [np.kron(y, np.eye(block.size // len(y))) for block in blocks],
            weight=given.weight,
            product=statement["proof"]["reduction"] != "flag-state",
            commuting=True,
        )
        problems.append(problem)
    vacuum = bb84.statistics(setup, 0)[:, :, 0]
    kept = vacuum[0::2, 4:16].sum() + vacuum[1::2, 16:].sum()
    return Physics(
        problems, bb84.leak(setup), model.factors, kept * math.exp(-number(statement["source"]["intensity"]))
    )


@cache
def physics(name: str) -> Physics:
    if name.startswith("dmcv"):
        return _cached_dmcv(name)[0]
    statement, witness = stored(name)["statement"], stored(name)["witness"]
    return _matrices(statement, "split" in witness) if name.startswith("matrices") else _bb84(statement)
