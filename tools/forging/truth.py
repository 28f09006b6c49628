"""What a certificate's states and channel really give, in doubles and with none of the verifier's formulas."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from certify.arrayfiles.packing import unpack
from certify.models import bb84
from proofs.protocols import read_statement
from proofs.protocols.bb84.optics import OUTCOMES
from tools.aliases import Array, Json
from tools.reference import quadrature
from tools.reference.attacks import conditional_entropy, honest_entropy
from tools.reference.physics import _matrix, displaced, ends, point, shannon, signals
from tools.reference.quadrature import Doubles
from tools.reference.theorems import number


@dataclass(frozen=True)
class Link:
    """An exhibited state or a named channel, with its H(Z|E) and the Shannon limit of its leak.

    `miss` is its distance from the constraints, `surprise` that of the counts in standard errors, and `errors` the
    share of the tables' wrong bits that the statement owns up to.
    """

    entropy: float
    limit: float = 0.0
    miss: float = 0.0
    surprise: float = 0.0
    errors: float = 1.0
    repeaterless: float = math.inf


def blocks_of(exhibit: Json) -> list[Array]:
    factors = [unpack(factor) for factor in exhibit["F"]]
    largest = max(abs(factor).max() for factor in factors)
    blocks = [(factor / largest) @ (factor / largest).conj().T for factor in factors]
    return [block / sum(np.trace(other).real for other in blocks) for block in blocks]


def _outside(value: float, stated: str | list[str]) -> float:
    low, high = ends(stated)
    return max(low - value, value - high, 0)


def _mean(operator: Array, state: Array) -> float:
    return np.vdot(state, operator).real


def _distance(state: Array, alice: Array, gram: Array | None = None) -> float:
    """‖Tr_B σ − τ_A‖₁, where `gram` has the inner products of Bob's basis states."""
    size, bob = len(alice), len(state) // len(alice)
    gram = np.tile(np.eye(bob), (size, size)) if gram is None else gram
    reduced = (state * gram.conj()).reshape(size, bob, size, bob).sum(axis=(1, 3))
    return abs(np.linalg.eigvalsh(reduced - alice)).sum()


def matrices_link(statement: Json, state: Array) -> Link:
    tolerance, misses = number(statement["constraints"]["tolerance"]), [0]
    for row in statement["observable"]:
        matrix = _matrix(row["matrix"])
        misses.append((_outside(_mean(matrix, state), row["value"]) - tolerance) / (np.linalg.norm(matrix) or 1))
    if alice := statement.get("alice"):
        misses.append(_distance(state, _matrix(alice["state"])) - tolerance)
    effects = [[_matrix(effect) for effect in row["effects"]] for row in statement["announcement"]]
    return Link(sum(conditional_entropy(row, state) for row in effects), miss=max(misses))


def _detector(statement: Json) -> tuple[float, ...]:
    return tuple(number(statement["detector"][key]) for key in ("efficiency", "electronic_noise"))


def _reverse_link(
    statement: Json,
    entropy: float,
    outcomes: Array,
    moments: Sequence[Any],
    miss: float = 0.0,
    repeaterless: float = math.inf,
) -> Link:
    """From p(z|i), and each signal's two moments after the detector."""
    joint, surprise = signals(statement["source"])[1][:, None] * outcomes, 0.0
    for row, kept, (n, n2) in zip(statement.get("measured", ()), outcomes, moments, strict=False):
        miss = max(miss, _outside(n, row["n"]), _outside(n2, row["n2"]))
        if "counts" in row:
            counts, p = np.array([number(count) for count in row["counts"]]), np.append(kept, 1 - kept.sum())
            size = counts.sum()
            surprise = max(surprise, *(abs(counts - size * p) - 2e-9 * size) / np.sqrt(size * abs(p * (1 - p)) + 1))
    limit = shannon(joint) - shannon(joint.sum(axis=1))
    return Link(entropy, limit, miss, surprise, repeaterless=repeaterless)


@lru_cache(256)
def _regions(key_map: str, beta: complex, detector: tuple[float, ...], levels: int) -> list[Array]:
    table = json.loads(key_map)
    symbols = range(quadrature.symbols(table))
    return [quadrature.region_operator(Doubles, table, z, beta, *detector, levels, levels) for z in symbols]


def _dmcv_state(statement: Json, state: Array) -> Link:
    (alphas, p), (efficiency, noise) = signals(statement["source"]), _detector(statement)
    betas = [point(row["centre"]) / math.sqrt(efficiency) for row in statement["measured"]]
    levels = len(state) // len(p)
    regions = [_regions(json.dumps(statement["key_map"]), beta, (efficiency, noise), levels) for beta in betas]
    given = [state.reshape((len(p), levels) * 2)[i, :, i] / p[i] for i in range(len(p))]
    outcomes = np.array([[_mean(region, bob) for region in row] for row, bob in zip(regions, given, strict=True)])
    n = np.arange(levels)
    pairs = efficiency**2 * n * (n - 1) + 4 * noise * efficiency * n + 2 * noise**2
    seen = np.array([efficiency * n + noise, pairs + efficiency * n + noise])
    sent = np.array([math.sqrt(x) * displaced(alpha, 1)[:, 0] for x, alpha in zip(p, alphas, strict=True)])
    basis = np.hstack([displaced(beta, levels) for beta in betas])
    entropy = conditional_entropy([block_diag(*column) for column in zip(*regions, strict=True)], state)
    miss = _distance(state, sent @ sent.conj().T, basis.conj().T @ basis)
    return _reverse_link(statement, entropy, outcomes, [seen @ np.diag(bob).real for bob in given], miss)


@lru_cache(256)
def _gaussian_entropy(simulated: str) -> float:
    return honest_entropy(json.loads(simulated), levels=16)


def _dmcv_channel(statement: Json, transmittance: float, phase: float, photons: float) -> Link:
    """One that amplifies, or takes noise away, is no channel."""
    if not (0 <= transmittance <= 1 and photons >= 0):
        return Link(math.inf, miss=math.inf)
    key_map, (efficiency, noise) = statement["key_map"], _detector(statement)
    means = signals(statement["source"])[0] * math.sqrt(transmittance * efficiency) * np.exp(1j * phase)
    v, symbols = efficiency * photons + noise, range(quadrature.symbols(key_map))
    outcomes = [[quadrature.outcome_probability(Doubles, key_map, z, mean, 1 + v) for z in symbols] for mean in means]
    offsets = [abs(m - point(row["centre"])) ** 2 for m, row in zip(means, statement.get("measured", ()), strict=False)]
    moments = [(v + o, 2 * v * v + v + o * (4 * v + 1) + o * o) for o in offsets]
    turned = (number(key_map["rotation_degrees"]) - math.degrees(phase)) % 360
    simulated = {key: statement[key] for key in ("protocol", "source", "detector", "proof")} | {
        "channel": {"transmittance": repr(transmittance), "excess_noise": repr(2 * photons / transmittance)},
        "key_map": key_map | {"rotation_degrees": repr(turned)},
        "reconciliation": {"direction": "reverse", "leak": "0"},
    }
    bound = -math.log2(1 - transmittance) if transmittance < 1 else math.inf
    entropy = _gaussian_entropy(json.dumps(simulated))
    return _reverse_link(statement, entropy, np.array(outcomes), moments, repeaterless=bound)


def _bb84_states(statement: Json, exhibits: list[Json]) -> Link:
    setup = read_statement(statement)[0].setup
    optics, intensity = bb84.Optics(setup), number(statement["source"]["intensity"])
    entropy, miss, joint, least = 0.0, 0.0, 0.0, 0.0
    for sent, (exhibit, table) in enumerate(zip(exhibits, statement["measured"], strict=True)):
        blocks, share = blocks_of(exhibit), math.exp(-intensity) * intensity**sent / math.factorial(sent)
        problem = bb84._problem(setup, sent, [optics.povm(m) for m in range(len(blocks) + 1)], projected=False)
        values = [sum(_mean(part, blocks[m]) for m, part in o.parts.items()) for o in problem.observables]
        cells = [cell for row in table["probabilities"] for cell in row]
        size = len(problem.marginal.state)
        reduced = sum(np.einsum("imjm", block.reshape((size, m + 1) * 2)) for m, block in enumerate(blocks))
        miss = max(miss, _distance(reduced, problem.marginal.state), *map(_outside, values, cells))
        entropy += share * sum(conditional_entropy(a.effects, blocks[a.block]) for a in problem.announcements)
        joint += share * np.reshape(values, (4, -1))
        least += share * np.reshape([ends(cell)[0] for cell in cells], (4, -1))
    kept = [(basis, k, pattern) for k, (basis, pattern) in enumerate(OUTCOMES) if basis is not None]
    limit = sum(shannon(joint[basis::2, k]) - shannon(joint[basis::2, k].sum()) for basis, k, _ in kept)
    wrong = sum(least[basis + (2 if pattern >> 2 == 1 else 0), k] for basis, k, pattern in kept if pattern >> 2 < 3)
    stated = statement["reconciliation"]
    owned = number(stated["pass_probability"]) * number(stated["error_rate"]) if "error_rate" in stated else math.inf
    return Link(entropy, limit, miss, errors=owned / wrong if wrong else 1.0)


def _exhibited(statement: Json, exhibits: list[Json], split: bool | None) -> Link:
    if statement["protocol"] == "unbalanced-bb84":
        return _bb84_states(statement, exhibits)
    state = block_diag(*blocks_of(exhibits[0]))
    if split:
        order = np.argsort(np.concatenate(read_statement(statement)[0].split().blocks.members))
        state = state[np.ix_(order, order)]
    return (matrices_link if statement["protocol"] == "matrices" else _dmcv_state)(statement, state)


def links(statement: Json, witness: Json) -> dict[str, Link]:
    """What the certificate shows, by its key and with the fit first. It knows the kinds that `targets.OPEN` has."""
    found = {}
    if line := statement.get("channel"):
        eta = 10 ** (-number(line["distance_km"]) * number(line["attenuation_db_per_km"]) / 10)
        found["channel"] = _dmcv_channel(statement, eta, 0, eta * number(line["excess_noise"]) / 2)
    if named := witness.get("channel"):
        numbers = (number(named[key]) for key in ("transmittance", "phase", "thermal_photons"))
        found["channel"] = _dmcv_channel(statement, *numbers)
    keys = (key for key in ("states", "attacks") if key in witness)
    return found | {key: _exhibited(statement, witness[key], witness.get("split")) for key in keys}
