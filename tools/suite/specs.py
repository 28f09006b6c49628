"""The statements of the conformance suite's accepted certificates. Add to this list; never change an entry."""

from __future__ import annotations

from typing import Any

import numpy as np

from certify.models import bb84
from certify.specs import load_spec
from proofs.protocols import read_statement

Spec = dict[str, Any]

BPSK = {
    "source": {"states": 2, "amplitude": 0.5},
    "channel": {"distance_km": 2, "excess_noise": 0.0005},
}
TRUSTED = {
    "source": {"states": 3, "amplitude": 0.6},
    "channel": {"loss_db": 0.5, "excess_noise": 0.001},
    "detector": {"efficiency": 0.8, "electronic_noise": 0.05},
    "key_map": {"postselect_amplitude": 0.4, "postselect_phase": 0.1, "rotation_degrees": 7},
}
# Three points off a line have no mirror symmetry, so a checker that drops a conjugate gets another answer.
SKEW = {
    "constellation": "custom",
    "points": [[0.6, 0.2], [-0.4, 0.5], [-0.1, -0.7]],
    "probabilities": ["1/2", "1/3", "1/6"],
}
GRID = {
    "source": SKEW,
    "channel": {"transmittance": 0.9, "excess_noise": 0.001},
    "key_map": {"x_bands": [["-inf", -0.1], [0.2, "inf"]], "p_bands": [[-1.5, "inf"]]},
}
DIRECT = {**BPSK, "reconciliation": {"direction": "direct", "efficiency": 0.98}}
DIRECT_POSTSELECTED = {
    "source": SKEW,
    "channel": {"transmittance": 0.97, "excess_noise": 0.001},
    "key_map": {"sectors": 2, "postselect_amplitude": 0.5, "rotation_degrees": -20},
    "reconciliation": {"direction": "direct"},
}
MEASURED = {
    "title": 'Two signals, η ≈ 0.9 "measured"\t\\ 😀',
    "data": {"file": "samples.csv", "sha256": "0" * 64, "samples": 2000, "confidence": 0.99, "vacuum_variance": 1},
    "source": {"constellation": "custom", "points": [[0.5, 0.1], [-0.4, -0.2]], "probabilities": [0.6, 0.4]},
    "measured": [
        {"centre": [0.45, 0.09], "n": [0.0202, 0.0206], "n2": [0.0205, 0.0218], "counts": [690, 230, 80]},
        {"centre": [-0.36, -0.18], "n": [0.0201, 0.0207], "n2": [0.0206, 0.0219], "counts": [260, 660, 70]},
    ],
    "detector": {"efficiency": 0.9, "electronic_noise": 0.02},
    "key_map": {"sectors": 2, "postselect_amplitude": 0.3},
}
UNEXPLAINED = {
    "source": {"states": 2, "amplitude": 0.5},
    "measured": [
        {"centre": [0.47, 0.01], "n": 0.001, "n2": 0.0011},
        {"centre": [-0.46, 0.02], "n": [0.0005, 0.002], "n2": [0.001, 0.0021]},
    ],
    "reconciliation": {"leak": 0.25},
}
QAM = {
    "source": {"constellation": "qam", "states": 16, "mean_photons": 2, "shaping": 0.05},
    "channel": {"transmittance": 0.9, "excess_noise": 0.001},
    "key_map": {"sectors": 2},
}
# About these centres, a channel with η = 0.9, φ = 0.01 and n̄ = 0.002 gives the pooled moments.
POOLED = {
    "source": SKEW,
    "measured": [{"centre": [0.53, 0.18]}, {"centre": [-0.36, 0.44]}, {"centre": [-0.08, -0.62]}],
    "pooled": {"n": [0.0215, 0.0222], "pairs": [0.0009, 0.0011], "a": [0.0045, 0.0055], "a2": [-0.001, 0.001]},
    "detector": {"efficiency": 0.9, "electronic_noise": 0.02},
    "key_map": {"sectors": 3},
    "reconciliation": {"leak": 1.4},
}
SQUEEZED = {
    "source": MEASURED["source"],
    "measured": [
        {"centre": [0.42, 0.08], "n": [0.03, 0.032], "pairs": 0.004, "a": [[0.009, 0.01], -0.004], "a2": [0.02, 0.01]},
        {"centre": [-0.33, -0.17], "n": [0.03, 0.033], "n2": [0.032, 0.037], "a2": [[-0.01, 0], [0.015, 0.02]]},
    ],
    "detector": MEASURED["detector"],
    "key_map": {"sectors": 2},
    "reconciliation": {"leak": 0.95},
}
SPARE = {**POOLED, "measured": [{**row, "n": [0.021, 0.023], "n2": [0.022, 0.024]} for row in POOLED["measured"]]}
SPARE_STATE = {**SQUEEZED, "measured": [{**SQUEEZED["measured"][0], "n2": [0.0345, 0.035]}, SQUEEZED["measured"][1]]}
CENTRED = {**GRID, "source": {**SKEW, "points": [[0.6, 0.2], [-0.4, 0.5], [0, 0]]}}


def dmcv(tables: Spec, reduction: str, cutoff: int) -> Spec:
    return {"protocol": "dmcv", **tables, "proof": {"reduction": reduction, "cutoff": cutoff}}


def qubits(**tables: Any) -> Spec:
    """Qubit BB84 at 5% errors, with the key in the Z basis. Further tables make the phase test complex."""
    up, down = [0, 0.5], [0, -0.5]
    flips = [["1/2", 0, 0, "1/2"], [0, "1/2", "-1/2", 0], [0, "-1/2", "1/2", 0], ["1/2", 0, 0, "1/2"]]
    twisted = [[0.5, 0, 0, up], [0, 0.5, up, 0], [0, down, 0.5, 0], [down, 0, 0, 0.5]]
    return {
        "protocol": "matrices",
        "announcement": [{"effects": [np.diag([1.0, 1, 0, 0]), np.diag([0.0, 0, 1, 1])]}],
        "observable": [
            {"name": "bit errors", "matrix": np.diag([0.0, 1, 1, 0]), "value": 0.05},
            {"name": "phase errors", "matrix": twisted if tables else flips, "value": [0.04, 0.05]},
        ],
        "reconciliation": {"leak": 0.2864},
        **tables,
    }


def projected(alice: Spec, **projection: Any) -> Spec:
    """Two announcements of different sizes, and complex matrices in general position, on a part of a larger space."""
    generator = np.random.default_rng(2)

    def positive() -> Any:
        factor = generator.integers(-4, 5, (4, 4)) + 1j * generator.integers(-4, 5, (4, 4))
        return factor @ factor.conj().T / 4096

    ket = np.array([0.7, 0.1j, 0.1, 0.42 + 0.56j])
    entangled = np.round(np.outer(ket, ket.conj()) * 2**20) / 2**20 + np.eye(4) / 2**16
    three = [np.diag(row) / 4 + positive() for row in ([1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1])]
    two = [np.diag(row) / 2 + positive() for row in ([1, 1, 0, 0], [0, 0, 1, 1])]
    return {
        "protocol": "matrices",
        "announcement": [{"name": "two symbols", "effects": two}, {"name": "three symbols", "effects": three}],
        "observable": [
            {"matrix": entangled, "value": [0.96, 0.98], "norm": 1.25},
            {"matrix": np.diag([0.0, 1, 1, 0]), "value": [0.01, 0.04]},
        ],
        "alice": {"state": [[0.5, [0.126, 0.042]], [[0.126, -0.042], 0.5]], **alice},
        "constraints": {"tolerance": 0.0001},
        "projection": projection,
        "reconciliation": {"leak": 0.125},
    }


def listed(matrix: Any) -> Spec:
    """The typed sparse form."""
    return {"shape": list(matrix.shape), "entries": [[i, j, complex(matrix[i, j])] for i, j in np.argwhere(matrix)]}


def scattered() -> Spec:
    """Four copies of qubit BB84, which one observable joins into one block, in both sparse forms."""
    flips = (np.eye(4) - np.kron([[0, 1], [1, 0]], [[0, -1j], [1j, 0]])) / 2
    copies, ring = np.eye(4), np.roll(np.eye(4), 1, axis=0)
    observables = [{"matrix": np.kron(np.diag(copy), flips), "value": [0.01, 0.0125]} for copy in copies]
    observables.append({"matrix": listed(np.kron(1j * (ring - ring.T), np.eye(4))), "value": 0.125})
    observables.append({"matrix": listed(np.kron(copies, np.kron(np.eye(2), [[0, 1], [1, 0]]))), "value": 0})
    keys = [np.kron(copies, np.diag(row)) for row in ([1, 1, 0, 0], [0, 0, 1, 1])]
    return {
        "protocol": "matrices",
        "announcement": [{"effects": [keys[0], listed(keys[1])]}],
        "observable": observables,
        "reconciliation": {"leak": 0.2864},
    }


def blocked() -> Spec:
    """Bob's levels 0 and 2 are one qubit, 1 and 4 another, and 3 is no click. Two announcements share the second."""
    first, second, none = np.eye(5)[:, [0, 2]], np.eye(5)[:, [1, 4]], np.diag([0, 0, 0, 1, 0])
    one, x, y, z = np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])

    def errors(qubit: Any, alice: Any, bob: Any) -> Spec:
        return listed((np.kron(one, qubit @ qubit.T) - np.kron(alice, qubit @ bob @ qubit.T)) / 2)

    def key(basis: Any, bob: Any) -> Spec:
        return {"effects": [listed(np.kron((one + sign * basis) / 2, bob)) for sign in (1, -1)]}

    return {
        "protocol": "matrices",
        "announcement": [key(z, first @ first.T + second @ second.T / 2), key(y, second @ second.T / 2)],
        "observable": [
            {"name": "no click", "matrix": listed(np.kron(one, none)), "value": [0.125, 0.25]},
            {"matrix": listed(np.kron(one, first @ first.T)), "value": [0.25, 0.375]},
            {"matrix": errors(first, x, y), "value": [0.01, 0.02]},
            {"matrix": errors(second, y, x), "value": [0.01, 0.02]},
            {"matrix": errors(second, z, z), "value": [0.01, 0.03]},
        ],
        "alice": {"state": [[0.5, ["1/32", "1/64"]], [["1/32", "-1/64"], 0.5]]},
        "reconciliation": {"leak": 0.25},
    }


def unbalanced(reduction: str, cutoff: int, source_cutoff: int) -> Spec:
    return {
        "protocol": "unbalanced-bb84",
        "source": {"intensity": 0.6},
        "interferometer": {"kappa": 0.5},
        "channel": {"transmittance": 0.8, "phase_flip": 0.01},
        "detector": {"dark_count": 0.001},
        "proof": {"reduction": reduction, "cutoff": cutoff, "source_cutoff": source_cutoff},
    }


def unbalanced_measured(reduction: str, reconciliation: Spec) -> Spec:
    """The simulated probabilities, each rounded outwards to five places."""
    spec = unbalanced(reduction, 1, 1)
    physics: Any = read_statement(load_spec(spec))[0]
    del spec["channel"]
    tables = [np.floor(bb84.statistics(physics.setup, n)[:, :, 0] * 1e5).astype(int).tolist() for n in (0, 1)]
    measured = [{"probabilities": [[[f"{p}e-5", f"{p + 1}e-5"] for p in row] for row in rows]} for rows in tables]
    return {**spec, "measured": measured, "reconciliation": reconciliation}


def accepted() -> dict[str, tuple[str, Spec]]:
    """Each file's name, what it shows, and its spec."""
    links = {
        "bpsk": ("BPSK on a simulated line, with an ideal detector", BPSK, 3),
        "trusted": ("3-PSK with a noisy detector, and turned sectors with both postselections", TRUSTED, 2),
        "grid": ("three unequal points with no symmetry, and a grid with discarded bands", GRID, 2),
        "direct": ("direct reconciliation with nothing discarded, so the effects commute with Π", DIRECT, 2),
        "direct-postselected": ("direct reconciliation with discarded rounds", DIRECT_POSTSELECTED, 2),
        "measured": ("measured intervals and counts, with a Gaussian channel that fits them", MEASURED, 3),
        "conditional": ("measured moments with a stated leak and no channel named", UNEXPLAINED, 2),
        "noiseless": ("no loss and no noise", {**BPSK, "channel": {"transmittance": 1, "excess_noise": 0}}, 2),
    }
    found = {
        f"dmcv-{name}-{reduction}": (f"{reason}; {reduction} reduction", dmcv(tables, reduction, cutoff))
        for name, (reason, tables, cutoff) in links.items()
        for reduction in ("weight", "tail")
    }
    turn = np.array([[0.9375, 0.125j], [0.0625 + 0.125j, 0.875 + 0.25j]])
    overlaps = np.block([[np.eye(2), turn], [turn.conj().T, np.eye(2)]])
    sifted = {"inefficiency": 1.1, "pass_probability": 0.075, "error_rate": 0.016}
    return found | {
        "dmcv-qam-weight": ("shaped 16-QAM; weight reduction", dmcv(QAM, "weight", 1)),
        "matrices-qubits": ("qubit BB84 with no constraint on Alice's state", qubits()),
        "matrices-alice": ("complex observables and Alice's state", qubits(alice={"state": [[0.5, 0], [0, 0.5]]})),
        "matrices-overlaps": (
            "W > 0, a tolerance, and overlaps",
            projected({"state": [[0.5, [0.1, -0.06]], [[0.1, 0.06], 0.5]], "overlaps": overlaps}, weight=0.0005),
        ),
        "matrices-dominated": (
            "W > 0 with Π on Bob's system alone, and commuting effects",
            projected({"constraint": "dominated"}, weight=0.002, effects_commute=True),
        ),
        "bb84-weight": ("unbalanced BB84 with two photon numbers; weight reduction", unbalanced("weight", 2, 2)),
        "bb84-flag-state": ("unbalanced BB84; flag-state squasher", unbalanced("flag-state", 1, 1)),
        "bb84-cross-click": ("unbalanced BB84; cross-click constraint", unbalanced("cross-click", 1, 1)),
        "bb84-measured": ("measured intervals, pass probability and error rate", unbalanced_measured("weight", sifted)),
        "bb84-stated-leak": ("measured intervals and a stated leak", unbalanced_measured("flag-state", {"leak": 0.01})),
    }


def exhibiting() -> dict[str, tuple[str, Spec, bool]]:
    """As `accepted`, for certificates that hold states, and whether each is two-sided."""
    rings = {"sectors": 2, "announce_rings": [0.9], "announce_slices": 2, "postselect_radius": 2.5}
    ringed = {"source": SKEW, "channel": GRID["channel"], "key_map": {**rings, "postselect_phase": 0.1}}
    unequal = {**UNEXPLAINED, "reconciliation": {"leak": 0.9}}
    sifted = {"inefficiency": 1.1, "pass_probability": "0.07480", "error_rate": "0.01630"}
    turn = np.array([[0.9375, 0.125j], [0.0625 + 0.125j, 0.875 + 0.25j]])
    overlaps = np.block([[np.eye(2), turn], [turn.conj().T, np.eye(2)]])
    skewed = projected({"state": [[0.5, [0.1, -0.06]], [[0.1, 0.06], 0.5]], "overlaps": overlaps}, weight=0.0005)
    quadratures = {**dmcv(CENTRED, "tail", 2), "proof": {"reduction": "tail", "cutoff": 2, "quadratures": True}}
    return {
        "dmcv-pooled-weight": ("pooled moments, and a channel that fits them", dmcv(POOLED, "weight", 2), False),
        "dmcv-pooled-tail": ("pooled moments with quadratures", dmcv(POOLED, "tail", 2), False),
        "dmcv-spare-tail": ("each signal's n and n2 beside pooled moments", dmcv(SPARE, "tail", 2), False),
        "dmcv-spare-state-weight": ("a state that fits an n2 beside pairs", dmcv(SPARE_STATE, "weight", 2), False),
        "dmcv-squeezed-weight": ("a state that fits each signal's quadratures", dmcv(SQUEEZED, "weight", 2), False),
        "dmcv-squeezed-tail": ("each signal's own quadratures, with a state", dmcv(SQUEEZED, "tail", 2), False),
        "dmcv-quadratures-tail": ("a simulated line's quadratures, with an attack", quadratures, True),
        "dmcv-rings-tail": ("announced rings and slices, and an outer radius", dmcv(ringed, "tail", 1), False),
        "dmcv-rings-direct-weight": (
            "announced rings and slices under direct reconciliation",
            dmcv({**ringed, "reconciliation": {"direction": "direct"}}, "weight", 1),
            False,
        ),
        "dmcv-state-weight": ("a state that fits unequal moments", dmcv(unequal, "weight", 2), False),
        "dmcv-counted-state-tail": (
            "a state that fits the counts too, which are few and favourable",
            dmcv(MEASURED, "tail", 2),
            False,
        ),
        "dmcv-attack-tail": ("a simulated line, with an attack", dmcv({**GRID}, "tail", 2), True),
        "dmcv-low-leak-weight": ("a leak below the Shannon limit", dmcv(UNEXPLAINED, "weight", 2), False),
        "matrices-state": ("a fitting state", qubits(alice={"state": [[0.5, 0], [0, 0.5]]}), False),
        "matrices-attack": ("two announcements and overlaps, with a state and an attack", skewed, True),
        "matrices-sparse": ("typed and packed sparse matrices", scattered(), False),
        "matrices-blocks": ("three interleaved blocks, one with no key, with a state and an attack", blocked(), True),
        "bb84-attack": (
            "measured intervals, with states and attacks",
            unbalanced_measured("cross-click", sifted),
            True,
        ),
    }
