"""What a plot calls a spec's keys. A subscript is written with an underscore, and drawn as one."""

from __future__ import annotations

import re
from collections.abc import Sequence

from proofs import Verdict

_NAMES = {  # the words, and the unit
    "channel.distance_km": ("distance", "km"),
    "channel.loss_db": ("loss", "dB"),
    "channel.transmittance": ("transmittance η", ""),
    "channel.attenuation_db_per_km": ("attenuation", "dB/km"),
    "channel.excess_noise_at_bob": ("excess noise at Bob ηξ", "shot-noise units"),
    "channel.excess_noise": ("excess noise ξ", "shot-noise units"),
    "channel.phase_flip": ("phase-flip probability", ""),
    "source.states": ("signal states", ""),
    "source.amplitude": ("amplitude α", ""),
    "source.mean_photons": ("mean photon number", ""),
    "source.intensity": ("intensity μ", "photons per pulse"),
    "interferometer.kappa": ("modulator's transmittance κ", ""),
    "detector.efficiency": ("detector efficiency η_d", ""),
    "detector.electronic_noise": ("electronic noise ν_el", "shot-noise units"),
    "detector.dark_count": ("dark-count probability", ""),
    "key_map.sectors": ("key sectors", ""),
    "key_map.postselect_amplitude": ("postselection radius Δ_a", ""),
    "key_map.postselect_phase": ("postselection angle Δ_p", "radians"),
    "reconciliation.efficiency": ("reconciliation efficiency β", ""),
    "reconciliation.inefficiency": ("error-correction inefficiency f_EC", ""),
    "reconciliation.leak": ("leak", "bits per pulse"),
    "proof.cutoff": ("cutoff N", ""),
    "finite.rounds": ("block length n", "pulses"),
    "finite.test_fraction": ("test fraction γ", ""),
    "finite.renyi": ("Rényi parameter β", ""),
}
_PHRASES = {
    "source.constellation": {"psk": "PSK", "qam": "QAM", "custom": "listed constellation"},
    "reconciliation.direction": {"direct": "direct reconciliation", "reverse": "reverse reconciliation"},
    "proof.quadratures": {"true": "with quadratures", "false": "without quadratures"},
    "finite.tally": {"true": "with the tally", "false": "without the tally"},
    "proof.reduction": {
        "weight": "weight reduction",
        "tail": "tail reduction",
        "cross-click": "cross-click reduction",
        "flag-state": "flag-state squasher",
        "covariance": "covariance bound",
    },
}
_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


def name(key: str) -> str:
    return _NAMES.get(key, (key,))[0]


def axis(key: str) -> str:
    words, unit = _NAMES.get(key, (key, ""))
    return f"{words} ({unit})" if unit else words


def power(number: str) -> str:
    """1e8 as 10⁸, and 2e-10 as 2×10⁻¹⁰."""
    parts = re.fullmatch(r"(-?[\d.]+)e\+?(-?\d+)", number)
    if parts is None:
        return number
    return f"{parts[1]}×" * (parts[1] != "1") + f"10{str(int(parts[2])).translate(_RAISED)}"


def setting(key: str, value: str) -> str:
    """For a legend, where only the short units are worth their room."""
    words, unit = _NAMES.get(key, (key, ""))
    short = f" {unit}" * (unit in ("km", "dB", "dB/km") and value != "unset")
    return _PHRASES.get(key, {}).get(value, f"{words} = {power(value)}{short}")


def method(verdicts: Sequence[Verdict]) -> str:
    """The name of a curve that no setting tells from another."""
    found = {"plans" if v.reduction == "finite" else setting("proof.reduction", v.reduction) for v in verdicts}
    cutoffs = {verdict.statement.get("proof", {}).get("cutoff") for verdict in verdicts}
    cutoff = cutoffs.pop() if len(cutoffs) == 1 else None
    return ", ".join([*sorted(found), *([setting("proof.cutoff", cutoff)] if cutoff else [])])
