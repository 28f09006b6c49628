"""The link in a few plain lines. The table of parameters has every value."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from certify.doors.reading import number
from certify.doors.statements import link_figures
from certify.reports.parameters import PROTOCOLS

_PHRASES = {
    "source": {
        "amplitude": "amplitude α = {}",
        "mean_photons": "mean photon number {}",
        "shaping": "shaping {}",
        "intensity": "phase-randomised pulses of intensity {}",
    },
    "interferometer": {"kappa": "modulator's transmittance κ = {}"},
    "channel": {
        "distance_km": "{} km",
        "attenuation_db_per_km": "{} dB/km",
        "loss_db": "a loss of {} dB",
        "transmittance": "transmittance η = {}",
        "excess_noise": "excess noise ξ = {} shot-noise units at the input",
        "excess_noise_at_bob": "excess noise {} shot-noise units at Bob",
        "phase_flip": "phase-flip probability {}",
    },
    "data": {"samples": "{} samples", "confidence": "intervals at a stated confidence of {}"},
    "detector": {
        "efficiency": "efficiency {}",
        "electronic_noise": "electronic noise {} shot-noise units",
        "dark_count": "dark-count probability {}",
    },
    "reconciliation": {
        "direction": "{} reconciliation",
        "efficiency": "efficiency {}",
        "inefficiency": "inefficiency {}",
        "leak": "a stated leak of {} bits per pulse",
    },
}


def _phrases(statement: Mapping[str, Any], name: str) -> list[str]:
    table = statement.get(name, {})
    return [phrase.format(table[key]) for key, phrase in _PHRASES[name].items() if key in table]


def _constellation(source: Mapping[str, Any]) -> list[str]:
    if "points" in source:
        return [f"{len(source['points'])} listed coherent states"]
    return [f"{source['states']}-{source['constellation'].upper()}"] if "states" in source else []


def _key(statement: Mapping[str, Any]) -> list[str]:
    if statement["protocol"] != "dmcv":
        return []
    if "key_map" not in statement:
        return ["Bob's whole outcome"]
    key_map = statement["key_map"]
    if "sectors" in key_map:
        regions = f"{key_map['sectors']} sectors"
    else:
        regions = f"a grid of {len(key_map['x_bands'])} × {len(key_map['p_bands'])} bands"
    cuts = [
        words.format(key_map[key])
        for key, words in (
            ("postselect_amplitude", "discarding amplitudes below {}"),
            ("postselect_radius", "discarding amplitudes above {}"),
            ("postselect_phase", "discarding phases within {} radians of an edge"),
        )
        if key in key_map and number(key_map[key], key)
    ]
    announced = [f"announcing {word}" for word in ("rings", "slices") if key_map.get(f"announce_{word}", "1") != "1"]
    return [regions, *cuts, *announced]


def _statistics(statement: Mapping[str, Any]) -> list[str]:
    if simulated := _phrases(statement, "channel"):
        return ["simulated, not measured", *simulated]
    return ["as stated in the certificate", *_phrases(statement, "data")]


def link_rows(statement: Mapping[str, Any]) -> list[tuple[str, str]]:
    planned = "finite" in statement
    parts = {
        "Protocol": [PROTOCOLS[statement["protocol"]]],
        "Matrices": [f"{key}s: {len(statement[key])}" for key in ("announcement", "observable") if key in statement],
        "Source": _constellation(statement.get("source", {})) + _phrases(statement, "source"),
        "Interferometer": _phrases(statement, "interferometer"),
        "Statistics of the plan's model" if planned else "Statistics": _statistics(statement),
        "Estimates (recorded, not proved)": [" ".join(pair) for pair in link_figures(statement.get("data", {}))[:2]],
        "Detector": _phrases(statement, "detector"),
        "Key": _key(statement),
        "Expected error correction" if planned else "Error correction": _phrases(statement, "reconciliation"),
    }
    return [(name, "; ".join(phrases)) for name, phrases in parts.items() if phrases]
