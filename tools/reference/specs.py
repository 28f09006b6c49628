"""Small specs, which the tests and the forger share."""


def psk(cutoff=4, reduction="weight", *, states=4, amplitude=0.6, distance_km=20, excess_noise=0.01, **tables):
    """A simulated PSK link. Further keyword arguments add or replace whole tables."""
    return {
        "protocol": "dmcv",
        "source": {"constellation": "psk", "states": states, "amplitude": amplitude},
        "channel": {"distance_km": distance_km, "excess_noise": excess_noise},
        "proof": {"reduction": reduction, "cutoff": cutoff},
        **tables,
    }


def measured_qpsk(moments, cutoff=4, reduction="weight", *, centre=0.5, **tables):
    """QPSK at α = 0.8 with centres on the axes, one (n, n2) for each signal, and no leak."""
    centres = [[centre, 0], [0, centre], [-centre, 0], [0, -centre]]
    return {
        "protocol": "dmcv",
        "source": {"states": 4, "amplitude": 0.8},
        "measured": [{"centre": c, "n": n, "n2": n2} for c, (n, n2) in zip(centres, moments, strict=True)],
        "key_map": {"postselect_amplitude": 0.4},
        "reconciliation": {"leak": 0},
        "proof": {"reduction": reduction, "cutoff": cutoff},
        **tables,
    }


def unbalanced_bb84(kappa=0.5, transmittance=0.5, reduction="weight", *, cutoff=2, source_cutoff=1, **tables):
    return {
        "protocol": "unbalanced-bb84",
        "source": {"intensity": 1},
        "interferometer": {"kappa": kappa},
        "channel": {"transmittance": transmittance},
        "proof": {"reduction": reduction, "cutoff": cutoff, "source_cutoff": source_cutoff},
        **tables,
    }
