"""The keys of `qkd-certificate/1`, so that a file of that name means the same to every release."""

from __future__ import annotations

from typing import Any

from proofs.errors import InputError
from proofs.reading.fields import Table

_ARRAY = "shape dtype base64"
_KEYS = {
    "signed": "format statement claim witness",
    "statement": "protocol title data source channel measured detector key_map reconciliation proof interferometer"
    " announcement observable alice projection constraints",
    "data": "file sha256 samples confidence vacuum_variance",
    "source": "constellation states amplitude mean_photons shaping points probabilities intensity",
    "channel": "distance_km attenuation_db_per_km loss_db transmittance excess_noise phase_flip phase thermal_photons",
    "measured": "centre n n2 counts probabilities",
    "detector": "efficiency electronic_noise dark_count",
    "key_map": "sectors postselect_amplitude postselect_phase rotation_degrees x_bands p_bands",
    "reconciliation": "direction efficiency leak inefficiency pass_probability error_rate",
    "proof": "reduction cutoff source_cutoff",
    "interferometer": "kappa",
    "announcement": "name effects",
    "observable": "name matrix value norm",
    "alice": "state constraint overlaps",
    "projection": "weight effects_commute",
    "constraints": "tolerance",
    "claim": "key_rate unit",
    "witness": "duals weight_duals channel",
    "duals": "minorants y Y y_s u",
    "minorants": "B t V d epsilon kappa s0",
}


def require_first_format(value: Any, table: str = "signed") -> None:
    if isinstance(value, list):
        for item in value:
            require_first_format(item, table)
    elif isinstance(value, dict):
        try:
            Table(value, "" if table == "statement" else table, _KEYS.get(table, _ARRAY).split())
        except InputError as error:
            raise InputError(f"{error} (qkd-certificate/1 has no such key)") from None
        for key, item in value.items():
            require_first_format(item, key)
