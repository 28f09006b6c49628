"""Small statements of plans with no symmetry, and random witnesses for them in which no term is small."""

import copy
from functools import cache

import numpy as np

from certify.arrayfiles.packing import pack
from certify.specs import load_spec
from tools.reference.finite_physics import dmcv_round, matrices_round

FINITE = {"rounds": 4096, "secrecy": "1e-6", "correctness": "1/1024", "renyi": 0.07}
NOISY = {"efficiency": 0.8, "electronic_noise": 0.1}
PAIR = {"constellation": "custom", "points": [[0.5, 0.3], [-0.2, -0.6]], "probabilities": [0.4, 0.6]}
PILOT = [
    {"centre": [0.33, 0.3], "n": [0.05, 0.16], "n2": [0, 1]},
    {"centre": [-0.05, -0.45], "n": [0.11, 0.2], "n2": [0, 1]},
]
CHANNEL = {"transmittance": "0.7", "phase": "0.2", "thermal_photons": "0.04"}


def link(finite, key_map, **tables):
    statistics = {} if "measured" in tables else {"channel": {"transmittance": 0.7, "excess_noise": 0.1}}
    spec = {"protocol": "dmcv", "source": PAIR, "proof": {"cutoff": 2}, "finite": FINITE | finite, "key_map": key_map}
    return spec | statistics | tables


def generic(generator, rows, columns):
    return generator.normal(size=(rows, columns)) + 1j * generator.normal(size=(rows, columns))


def random_state(generator, size):
    factor = generic(generator, size, size)
    state = factor @ factor.conj().T
    return (state + state.conj().T) / (2 * state.trace().real)


def random_povm(generator, size, count):
    parts = [random_state(generator, size) for _ in range(count)]
    values, vectors = np.linalg.eigh(sum(parts))
    root = vectors / np.sqrt(values) @ vectors.conj().T
    return [root @ part @ root for part in parts]


def listed(with_state, tolerance=0):
    """Two measurements on a qubit and a qutrit, whose sum, like both traces, is off by about 1e-7."""
    generator = np.random.default_rng(7)
    state, first, second = random_state(generator, 6), random_povm(generator, 6, 7), random_povm(generator, 6, 2)
    first[0] = first[0] * (1 - 8e-7)

    def outcome(matrix, **labels):
        chance = {} if with_state else {"probability": np.trace(state @ matrix).real.item()}
        return {"matrix": matrix, **labels, **chance}

    three = [outcome(first[k], key=(5, 0, 2, 0)[k], partner=k // 2) for k in range(4)]
    rows = [
        {"name": "three", "choices": ["key"], "outcome": three},
        {"choices": ["test", "key"], "outcome": [outcome(second[k], partner=k) for k in range(2)]},
        {"choices": ["key"], "outcome": [outcome(first[4], key=1), outcome(first[5], key=0)]},
        {"choices": ["key"], "outcome": [outcome(first[6])]},
        {"choices": ["test", "test"], "outcome": [outcome(np.eye(6))]},
    ]
    spec = {"protocol": "matrices", "finite": FINITE | {"tally": True, "test_fraction": 0.3}, "announcement": rows}
    if not with_state:
        return spec | {"reconciliation": {"leak": 0.9}}
    alice = np.einsum("ikjk->ij", state.reshape(2, 3, 2, 3)) + np.diag([4e-7, -6e-7])
    tables = {
        "channel": {"state": state * (1 + 3e-7)},
        "alice": {"state": alice},
        "constraints": {"tolerance": tolerance},
    }
    return spec | tables | {"reconciliation": {"inefficiency": 1.2}}


SPECS = {
    "everything": link(
        {"tally": True, "test_fraction": 0.3, "test_rings": [0.7, 1.5], "test_sectors": 3},
        {
            "sectors": 2,
            "rotation_degrees": 25,
            "postselect_amplitude": 0.3,
            "postselect_phase": 0.2,
            "announce_rings": [1.1],
            "announce_slices": 2,
            "postselect_radius": 2,
        },
        detector=NOISY,
    ),
    "direct": link(
        {"tally": True, "test_fraction": 0},
        {"sectors": 3, "postselect_amplitude": 0.4, "announce_rings": [0.9]},
        reconciliation={"direction": "direct", "efficiency": 0.9},
    ),
    "outer": link({"tally": True, "test_fraction": 0}, {"sectors": 2, "postselect_radius": 1.5}),
    "guard": link({"tally": True, "test_fraction": 0}, {"sectors": 2, "postselect_phase": 0.3}),
    "bands": link(
        {"test_fraction": 0.2, "test_rings": [1], "test_sectors": 2},
        {"x_bands": [["-inf", 0.1], [0.1, "inf"]]},
        source={"constellation": "custom", "points": [[0, 0], [-0.2, 0.7]]},
    ),
    "pilot": link(
        {"test_fraction": 0.2, "test_rings": [1], "test_sectors": 2},
        {"x_bands": [["-inf", -0.2], [0.1, "inf"]]},
        measured=PILOT,
        detector=NOISY,
        reconciliation={"leak": 0.8},
    ),
    "state": listed(True),
    "tolerance": listed(True, 0.01),
    "probabilities": listed(False),
}
SPECS["fitted"] = SPECS["pilot"]
statement_of = cache(lambda name: load_spec(SPECS[name]))


@cache
def round_of(name):
    statement = statement_of(name)
    if statement["protocol"] == "matrices":
        return matrices_round(statement)
    return dmcv_round(statement, CHANNEL if name == "fitted" else None)


@cache
def _random_witness(name):
    generator, physics = np.random.default_rng(list(name.encode())), round_of(name)
    statement, alice = physics.statement, len(physics.alice)
    size = alice * (int(statement["proof"]["cutoff"]) + 1) if physics.betas else len(physics.cells[0].operator)

    def decimal(low, high):
        return f"{generator.uniform(low, high):.3f}"

    # Cells further out score less, so that the floor rises at each step. The first and the last are pooled.
    groups = [o if statement["finite"]["tally"] else cell.announcement for o, cell in enumerate(physics.cells)]
    groups = [groups[0] if group == groups[-1] else group for group in groups]
    order = list(dict.fromkeys(groups))[::-1]
    reaches = [min(physics.cells[groups.index(group)].reach, 3) for group in order]
    witness = {
        "scores": pack(generator.uniform(3, 4, len(order)) - 3 * np.array(reaches) * (1 if physics.betas else 0.4)),
        "classes": pack(np.array([order.index(group) for group in groups], float)),
        "minorants": [],
        "s": decimal(0.1, 0.4),
        "Y": pack(generator.normal(size=(alice, alice))),
    }
    for symbols in physics.keyed():
        stacked = np.linalg.qr(generic(generator, 2 * len(symbols), 3))[0] + 1e-8 * generic(
            generator, 2 * len(symbols), 3
        )
        data = {
            "B": pack(generic(generator, 3, size) / 3),
            "t": pack(generator.uniform(0.1, 2, 2)[[0, 1, 0]]),
            "V": [pack(block) for block in np.split(stacked, len(symbols))],
            "d": [pack(generator.uniform(0.1, 2, 2)) for _ in symbols],
        }
        witness["minorants"].append(
            data | {key: decimal(0.05, 0.4) for key in ("epsilon", "nu", "kappa")[: 2 + bool(physics.betas)]}
        )
    constants = (
        [f"kappa_{part}" for part in sorted({cell.part for cell in physics.cells})] if physics.betas else ["y_s"]
    )
    return witness | {key: decimal(0.5, 3) for key in constants} | ({"channel": CHANNEL} if name == "fitted" else {})


def random_case(name):
    """Fresh copies of a statement and its random witness."""
    return copy.deepcopy((statement_of(name), _random_witness(name)))
