"""Certify seeded random links, and report how far each certified rate may be from its reduction's optimum.

python benchmarks/random_batch.py weight    # 0-250 km, ξ 0.001-0.1, α 0.3-2, N 4-40
python benchmarks/random_batch.py tail      # N 14-30 and trusted noise, compared with the weight reduction
python benchmarks/random_batch.py skew      # no symmetry: 2-5 custom points, N 3-8, every other link measured
"""

from __future__ import annotations

import argparse
import json
import random
import tempfile
from pathlib import Path
from typing import Any

import certify
from certify.specs import load_spec
from certify.studies.trial_rates import Estimator
from proofs import VerificationError

ALLOWED = 1e-8  # bits


def random_link(seed: int, reduction: str) -> dict[str, Any]:
    rng = random.Random(seed)
    spec: dict[str, Any] = {
        "protocol": "dmcv",
        "source": {"states": 4, "amplitude": round(rng.uniform(0.3, 2), 3)},
        "channel": {"distance_km": round(rng.uniform(0, 250), 1), "excess_noise": round(10 ** rng.uniform(-3, -1), 5)},
        "key_map": {
            "postselect_amplitude": rng.choice([0, round(rng.uniform(0, 1), 2)]),
            "postselect_phase": rng.choice([0, 0, round(rng.uniform(0, 0.2), 2)]),
        },
        "proof": {"reduction": reduction, "cutoff": rng.randint(14, 30) if reduction == "tail" else rng.randint(4, 40)},
    }
    if reduction == "tail" or rng.random() < 0.3:
        noise = round(rng.uniform(0, 0.15), 3)
        spec["detector"] = {"efficiency": round(rng.uniform(0.5, 1), 2), "electronic_noise": noise}
    return spec


def skew_link(seed: int) -> dict[str, Any]:
    """An odd seed's statistics are estimated from 10⁵ to 3 × 10⁶ samples of its channel."""
    rng = random.Random(seed)
    weights = [rng.randint(1, 6) for _ in range(rng.randint(2, 5))]
    spec: dict[str, Any] = {
        "protocol": "dmcv",
        "source": {
            "constellation": "custom",
            "points": [[round(rng.uniform(-1, 1), 2) for _ in "xp"] for _ in weights],
            "probabilities": [f"{weight}/{sum(weights)}" for weight in weights],
        },
        "channel": {
            "distance_km": round(100 * rng.random() ** 2, 1),
            "excess_noise": round(10 ** rng.uniform(-3, -1), 5),
        },
        "key_map": {
            "sectors": rng.randint(2, 5),
            "rotation_degrees": rng.randint(0, 90),
            "postselect_amplitude": rng.choice([0, round(rng.uniform(0, 1), 2)]),
        },
        "proof": {"reduction": "tail" if rng.random() < 0.8 else "weight", "cutoff": rng.randint(3, 8)},
    }
    if rng.random() < 0.4:
        noise = round(rng.uniform(0, 0.15), 3)
        spec["detector"] = {"efficiency": round(rng.uniform(0.5, 1), 2), "electronic_noise": noise}
    if seed % 2 == 0:
        return spec
    with tempfile.TemporaryDirectory() as folder:
        samples = Path(folder) / "samples.npy"
        certify.simulate(spec, samples, samples=round(10 ** rng.uniform(5, 6.5)), seed=seed)
        return certify.estimate(samples, spec).statement


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("family", choices=["weight", "tail", "skew"])
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="the first link's seed")
    options = parser.parse_args()
    gaps, margins, failures = [], [], 0
    for seed in range(options.seed, options.seed + options.count):
        spec = skew_link(seed) if options.family == "skew" else random_link(seed, options.family)
        try:
            certificate = certify.rate(spec)
        except VerificationError as error:
            failures += 1
            print(f"seed {seed} failed: {error}: {json.dumps(spec, default=str)}", flush=True)
            continue
        gaps.append(certificate.solver_gap)
        if options.family == "tail":
            weight = Estimator()(load_spec(spec, {"proof.reduction": "weight"}))
            margins.append(float(certificate.key_rate) - weight)
        if gaps[-1] > ALLOWED or (margins and margins[-1] < -ALLOWED):
            failures += 1
            print(
                f"seed {seed} falls short, with an estimated gap of {gaps[-1]:.1e}: {json.dumps(spec, default=str)}",
                flush=True,
            )
    print(f"{len(gaps)} of {options.count} certified; the largest estimated gap is {max(gaps):.1e} bits")
    if margins:
        print(f"tail rate minus the weight reduction's floating-point optimum: at least {min(margins):.1e} bits")
    return 1 if failures else 0


if __name__ == "__main__":
    raise SystemExit(main())
