"""Small specs, which the tests and the forger share."""

from collections.abc import Sequence
from typing import Any

from tools.aliases import Json


def psk(
    cutoff: int = 4,
    reduction: str = "weight",
    *,
    states: int = 4,
    amplitude: float = 0.6,
    distance_km: float = 20,
    excess_noise: float = 0.01,
    **tables: Any,
) -> Json:
    """A simulated PSK link. Further keyword arguments add or replace whole tables."""
    return {
        "protocol": "dmcv",
        "source": {"constellation": "psk", "states": states, "amplitude": amplitude},
        "channel": {"distance_km": distance_km, "excess_noise": excess_noise},
        "proof": {"reduction": reduction, "cutoff": cutoff},
        **tables,
    }


def measured_qpsk(
    moments: Sequence[tuple[Any, Any]],
    cutoff: int = 4,
    reduction: str = "weight",
    *,
    centre: float = 0.5,
    **tables: Any,
) -> Json:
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


def unbalanced_bb84(
    kappa: float = 0.5,
    transmittance: float = 0.5,
    reduction: str = "weight",
    *,
    cutoff: int = 2,
    source_cutoff: int = 1,
    **tables: Any,
) -> Json:
    return {
        "protocol": "unbalanced-bb84",
        "source": {"intensity": 1},
        "interferometer": {"kappa": kappa},
        "channel": {"transmittance": transmittance},
        "proof": {"reduction": reduction, "cutoff": cutoff, "source_cutoff": source_cutoff},
        **tables,
    }
