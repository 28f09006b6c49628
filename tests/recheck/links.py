"""The links whose certificates the second checker's tests start from, and changes that several of them make."""

from tools.reference.specs import measured_qpsk, psk, unbalanced_bb84

NOISY = {"efficiency": 0.7, "electronic_noise": 0.05}
CUSTOM = {"constellation": "custom", "points": [[0.5, 0.1], [-0.3, 0.4], [0, -0.7]], "probabilities": [0.5, 0.2, 0.3]}
LOPSIDED = {"constellation": "custom", "points": [[0.6, 0], [-0.59, 0]]}  # which makes the witness plain
QAM = {"constellation": "qam", "states": 16, "mean_photons": 0.6, "shaping": 0.1}
SECTORS = {"sectors": 3, "rotation_degrees": 17, "postselect_amplitude": 0.4, "postselect_phase": 0.1}
GRID = {"x_bands": [[0.1, "inf"], ["-inf", -0.2]], "p_bands": [[-3, 0.3]]}
HALVES = {"x_bands": [[0, "inf"], ["-inf", 0]]}
DIRECT = {"direction": "direct"}


def counted(reduction):
    moments = [([0.049, 0.055], [0.054, 0.062])] * 4
    spec = measured_qpsk(moments, 1, reduction, detector=NOISY, reconciliation={"efficiency": 0.9})
    for i, signal in enumerate(spec["measured"]):
        signal["counts"] = [50 if z == i else 7 * z for z in range(4)] + [20]
    return spec


def uneven(reduction, rows, **tables):
    """Three unequal signals, one of them the vacuum, with measured moments."""
    centres = [[0.36, 0.14], [-0.21, 0.29], [0.01, 0]]
    return {
        "protocol": "dmcv",
        "source": WITH_VACUUM,
        "detector": {"efficiency": 0.8, "electronic_noise": 0.02},
        "key_map": {"sectors": 2},
        "reconciliation": {"leak": 1},
        "proof": {"reduction": reduction, "cutoff": 2},
        "measured": [{"centre": centre, **row} for centre, row in zip(centres, rows, strict=True)],
        **tables,
    }


WITH_VACUUM = {**CUSTOM, "points": [[0.5, 0.2], [-0.3, 0.4], [0, 0]], "probabilities": [0.5, 0.3, 0.2]}
PAIRS = {"n": [0.022, 0.026], "pairs": [0.001, 0.0016]}
POOLED = {**PAIRS, "a": [-0.001, 0.002], "a2": [0.0001, 0.0004]}
OWN = {
    "n": [0.022, 0.026],
    "n2": [0.024, 0.027],
    "a": [[-0.004, 0.003], [0.001, 0.006]],
    "a2": [[0.001, 0.002], [-0.003, -0.001]],
}
RINGS = {
    "sectors": 2,
    "announce_rings": [0.1, 1],
    "announce_slices": 2,
    "postselect_amplitude": 0.2,
    "postselect_radius": 3,
}

CROSS = [["-inf", -0.1], [0.1, "inf"]]
SHUFFLED = [[0.5, 0.2], [0.1, -0.3], [-0.1, 0.3], [-0.5, -0.2]]
SQUARE = [[0.3, 0.2], [0.2, -0.3], [-0.3, -0.2], [-0.2, 0.3]]  # clockwise

SYMMETRIC = {  # each with the order that its witness has
    "qpsk": (4, psk(2)),
    "two orbits": (3, psk(1, "tail", states=6, detector=NOISY, key_map={**SECTORS, "announce_slices": 2})),
    "more sectors": (3, psk(1, "tail", states=3, key_map={"sectors": 6})),
    "qam grid": (4, psk(1, source={**QAM, "states": 4}, key_map={"x_bands": CROSS, "p_bands": CROSS[::-1]})),
    "shuffled direct": (
        2,
        psk(1, "tail", source={"constellation": "custom", "points": SHUFFLED}, key_map=RINGS, reconciliation=DIRECT),
    ),
    "pooled square": (
        4,
        uneven("tail", [{}] * 3, pooled=PAIRS)
        | {
            "source": {"constellation": "custom", "points": [[1.25 * x, 1.25 * y] for x, y in SQUARE]},
            "key_map": {"sectors": 4},
            "measured": [{"centre": centre} for centre in SQUARE],
        },
    ),
}

SPECS = {
    "weight": psk(2, source=LOPSIDED, key_map={"sectors": 2}, reconciliation={"leak": 0.5}),
    "tail": psk(2, "tail", source=LOPSIDED, key_map={"sectors": 2}, reconciliation={"leak": 0.5}),
    "sectors": psk(2, states=3, detector=NOISY, key_map=SECTORS),
    "grid": psk(2, "tail", source=CUSTOM, detector=NOISY, key_map=GRID),
    "qam": psk(1, source=QAM, key_map={"sectors": 2}),
    "remote band": psk(2, states=2, key_map={"x_bands": [["-inf", 0], [0, 9], [12, 13]]}),
    "direct": psk(2, source=CUSTOM, key_map=HALVES, reconciliation=DIRECT),
    "direct tail": psk(2, "tail", source=CUSTOM, key_map=HALVES, reconciliation=DIRECT),
    "direct postselected": psk(2, "tail", source=CUSTOM, key_map=SECTORS, reconciliation=DIRECT),
    "measured": counted("weight"),
    "measured tail": counted("tail"),
    "conditional": measured_qpsk([(0.004, 0.0041)] * 4, 1),
    "quadratures": psk(
        source=WITH_VACUUM, key_map={"sectors": 2}, proof={"reduction": "tail", "cutoff": 2, "quadratures": True}
    ),
    "pooled": uneven("weight", [{}] * 3, pooled=POOLED),
    "pooled tail": uneven("tail", [{}] * 3, pooled=POOLED),
    "mixed moments": uneven("tail", [OWN, {**PAIRS, "a2": [[-0.001, 0.002], [-0.003, 0.001]]}, PAIRS]),
    "attack": psk(2, states=2, key_map=RINGS, channel={"loss_db": 3, "excess_noise_at_bob": 0.01}),
    "direct attack": psk(2, source=CUSTOM, key_map=RINGS, reconciliation=DIRECT),
    **{name: spec for name, (_, spec) in SYMMETRIC.items()},
    "bb84": unbalanced_bb84(cutoff=1),
}


def channel(transmittance, phase="0", thermal_photons="0.003"):
    return {"transmittance": transmittance, "phase": phase, "thermal_photons": thermal_photons}


def spare(signal, n=("-1", "1"), n2=("-1", "1")):
    return {f"statement.measured.{signal}.n": n, f"statement.measured.{signal}.n2": n2}
