"""The honest certificates that the forger starts from."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

import certify
from certify.models import bb84
from certify.specs import load_spec
from proofs.protocols import read_statement
from tools.aliases import Json
from tools.reference.attacks import beam_splitter_rate, honest_entropy
from tools.reference.quadrature import Doubles, outcome_probability
from tools.reference.qubits import binary_entropy, qubit_bb84
from tools.reference.specs import psk, unbalanced_bb84

NO_LEAK = {"reconciliation": {"leak": 0}}


def honest_bb84_rate(statement: Json) -> float:
    """Σ p_n H_n up to the source cutoff, when Eve keeps the lost photons; no dark counts, no errors, no leak."""
    kappa, intensity = float(statement["interferometer"]["kappa"]), float(statement["source"]["intensity"])
    arrives = float(statement["channel"]["transmittance"]) * (1 + kappa) / 2
    middle, overlap = 2 * kappa / (1 + kappa) ** 2, (1 - kappa) / (1 + kappa)
    rate = 0.0
    for sent in range(1, int(statement["proof"]["source_cutoff"]) + 1):
        poisson = math.exp(-intensity) * intensity**sent / math.factorial(sent)
        for lost in range(sent):
            chance = math.comb(sent, lost) * arrives ** (sent - lost) * (1 - arrives) ** lost
            kept = (1 - (1 - middle) ** (sent - lost)) / 2
            rate += poisson * chance * kept * (1 - binary_entropy((1 - overlap**lost) / 2))
    return rate


def _qubits(**tables: Any) -> tuple[Json, Callable[[Json], float]]:
    spec = qubit_bb84(0.05, reconciliation={"leak": "0.286396957116"}, **tables)  # h(0.05), rounded up
    return spec, lambda _: 1 - 2 * binary_entropy(0.05)


def _pure_loss(reduction: str) -> tuple[Json, Callable[[Json], float]]:
    return psk(3, reduction, excess_noise=0), lambda _: beam_splitter_rate(20, 0.6)


# Statements that stay as they are: each spec, and the rate that an attack leaves of it.
FIXED = {
    "qubits": _qubits(),
    "qubits-projected": _qubits(alice={"state": np.eye(2) / 2}, projection={"weight": 1e-8}),
    "pure-loss-weight": _pure_loss("weight"),
    "pure-loss-tail": _pure_loss("tail"),
    "gaussian-weight": (psk(6, states=2, excess_noise=0.001, **NO_LEAK), honest_entropy),
    "gaussian-tail": (psk(6, "tail", states=2, excess_noise=0.001, **NO_LEAK), honest_entropy),
    "gaussian-direct": (
        psk(4, states=2, distance_km=5, excess_noise=0.001, reconciliation={"direction": "direct", "leak": 0}),
        honest_entropy,
    ),
    "bb84-weight": (unbalanced_bb84(cutoff=1), honest_bb84_rate),
    "bb84-flag-state": (unbalanced_bb84(reduction="flag-state", cutoff=1), honest_bb84_rate),
    "bb84-cross-click": (unbalanced_bb84(1, 0.5, "cross-click", source_cutoff=2), honest_bb84_rate),
}


def singular_source(errors: float = 0.05) -> Json:
    """Prepare-and-measure BB84, whose τ_A has rank 2 of 4."""
    kets = np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) / np.sqrt([[1], [1], [2], [2]])
    sent, seen = [np.diag(row) for row in np.eye(4)], [np.outer(ket, ket).round(9) for ket in kets]
    wrong = [2 * (np.kron(sent[x], seen[x + 1]) + np.kron(sent[x + 1], seen[x])) for x in (0, 2)]
    return {
        "protocol": "matrices",
        "announcement": [{"effects": [np.kron(bit, np.eye(2)) for bit in sent[:2]]}],
        "observable": [{"matrix": matrix, "value": errors} for matrix in wrong],
        "alice": {"state": kets @ kets.T / 4},
        "reconciliation": {"leak": 0},
    }


def measured_bpsk(
    jitter: float = 0.0,
    width: float = 1e-3,
    rounds: int = 10**8,
    reduction: str = "tail",
    efficiency: float = 0.8,
    noise: float = 0.02,
) -> Json:
    """BPSK behind a line of transmittance 0.8 with some noise, whose phase is off by ±`jitter` at random."""
    key_map = {"sectors": "2", "postselect_amplitude": "0.4", "postselect_phase": "0", "rotation_degrees": "0"}
    rows, spread = [], noise + efficiency * 0.002
    for amplitude in (0.6, -0.6):
        mean = amplitude * math.sqrt(0.8 * efficiency) * np.exp(1j * jitter)  # its mirror image has the same counts
        kept = [outcome_probability(Doubles, key_map, z, mean, 1 + spread) for z in (0, 1)]
        offset = mean.imag**2
        n, n2 = spread + offset, spread * (2 * spread + 1) + offset * (4 * spread + 1 + offset)
        counts = [round(rounds * share) for share in (*kept, 1 - sum(kept))]
        moments = {"n": [n - width, n + width], "n2": [n2 - 2 * width, n2 + 2 * width]}
        rows.append({"centre": [round(mean.real, 9), 0], **moments, "counts": counts})
    return {
        "protocol": "dmcv",
        "source": {"states": 2, "amplitude": 0.6},
        "measured": rows,
        "detector": {"efficiency": efficiency, "electronic_noise": noise},
        "key_map": key_map,
        "proof": {"reduction": reduction, "cutoff": 3},
    }


def measured_bb84(share: float = 1e-3, dark_count: float = 0) -> Json:
    """The single photons of a link with 2% of phase flips, each probability known to this share of itself."""
    channel, detector = {"transmittance": 0.5, "phase_flip": 0.02}, {"dark_count": dark_count}
    spec = unbalanced_bb84(reduction="flag-state", cutoff=1, channel=channel, detector=detector)
    setup = read_statement(load_spec(spec))[0].setup
    del spec["channel"]
    tables = [bb84.statistics(setup, photons) * [1 - share, 1 + share] for photons in (0, 1)]
    passed = (1 - math.exp(-0.5 / 3)) / 2
    sifted = {"pass_probability": f"{passed:.6f}", "error_rate": "0.020000"}
    return spec | {"measured": [{"probabilities": table.tolist()} for table in tables], "reconciliation": sifted}


# Statements that the forger alters too: each spec, and whether its certificate is two-sided.
OPEN = {
    "qubit-states": (lambda: _qubits()[0], True),
    "singular-source": (singular_source, True),
    "named-channel": (measured_bpsk, False),
    "counted-state": (lambda: measured_bpsk(0.15, 1e-4, reduction="weight"), True),
    "stated-leak": (lambda: psk(3, "tail", states=2, excess_noise=0.001, reconciliation={"leak": 0.89}), False),
    "bb84-tables": (measured_bb84, True),
}
NAMES = (*FIXED, *OPEN)


@dataclass(frozen=True)
class Target:
    """`attack` is the rate that a known attack leaves, if the statement is to stay as it is."""

    signed: dict
    rate: float
    attack: float | None


@cache
def target(name: str) -> Target:
    if name in OPEN:
        build, two_sided = OPEN[name]
        certificate = certify.rate(build(), two_sided=two_sided)
        return Target(certificate["signed"], float(certificate.key_rate), None)
    spec, attack = FIXED[name]
    certificate = certify.rate(spec)
    return Target(certificate["signed"], float(certificate.key_rate), float(attack(certificate.statement)))
