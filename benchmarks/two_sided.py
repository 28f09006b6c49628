"""Prove how far each rate can be from the best: `python benchmarks/two_sided.py` prints both bounds and their gap."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import certify
from certify.specs import read_spec, template

ALLOWED = 1e-8  # bits
TRUSTED = {"detector.efficiency": 0.6, "detector.electronic_noise": 0.05, "key_map.postselect_phase": 0.05}
# α, km, ξ, Δ_a, N and any further settings: the links of docs/evidence/accuracy.md with N ≥ 20, past 0 km.
LINKS = [
    (0.7, 50, 0.01, 0.5, 20, TRUSTED),
    (0.6, 60, 0.01, 0.6, 20, {}),
    (0.66, 100, 0.01, 0, 20, {}),
    (0.66, 100, 0.01, 0, 40, {}),
    (0.65, 150, 0.02, 0.7, 20, {}),
    (0.65, 200, 0.01, 0.6, 20, {}),
]
KEYS = (
    "source.amplitude",
    "channel.distance_km",
    "channel.excess_noise",
    "key_map.postselect_amplitude",
    "proof.cutoff",
)


def specs() -> Iterator[tuple[str, dict[str, Any]]]:
    for errors in (0, 0.01, 0.05, 0.11):
        settings = {"observable[0].value": errors, "observable[1].value": errors, "reconciliation.leak": 0}
        yield f"qubit BB84, Q = {errors}", read_spec(template("matrices"), settings)
    for *values, more in LINKS:
        settings = dict(zip(KEYS, values, strict=True)) | {"proof.reduction": "tail"} | more
        yield f"QPSK, {values[1]} km, N = {values[4]}", read_spec(template("dmcv"), settings)


def main() -> int:
    failures = 0
    for name, spec in specs():
        verdict = certify.rate(spec, two_sided=True).verify()
        gap = verdict.key_rate_at_most - verdict.key_rate
        failures += gap > ALLOWED or verdict.status != "proved"
        print(
            f"{name}: {verdict.status}, {verdict.key_rate:f} to {verdict.key_rate_at_most:f}, gap {gap:.1e}", flush=True
        )
    return 1 if failures else 0


if __name__ == "__main__":
    raise SystemExit(main())
