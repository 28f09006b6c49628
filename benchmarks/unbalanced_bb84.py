"""Print certified rates of unbalanced BB84 under the three reductions, as a Markdown table."""

from __future__ import annotations

import itertools

import certify
from certify.specs import template

NOISELESS = {
    "source.intensity": 1,
    "channel.phase_flip": 0,
    "detector.dark_count": 0,
    "proof.cutoff": 4,
    "proof.source_cutoff": 3,
}
COLUMNS = {name: NOISELESS | {"proof.reduction": name} for name in ("weight", "flag-state", "cross-click")}
COLUMNS["noisy"] = {}  # the template's own settings


def main() -> None:
    print("| κ | η | " + " | ".join(COLUMNS) + " |\n" + "|---" * (len(COLUMNS) + 2) + "|")
    for kappa, transmittance in itertools.product((1, 0.5, 0.3), (1, 0.5, 0.1)):
        link = {"interferometer.kappa": kappa, "channel.transmittance": transmittance}
        rates = (certify.rate(template("unbalanced-bb84"), settings=link | c).key_rate for c in COLUMNS.values())
        print(f"| {kappa} | {transmittance} | " + " | ".join(f"{rate:f}"[:10] for rate in rates) + " |", flush=True)


if __name__ == "__main__":
    main()
