"""Search for a forged certificate: a proved rate above what a known attack leaves. Exits 1 if one is found.

python tools/forge.py --examples 1000 --seed 1
python tools/forge.py --without E1              # with one check disabled, the search should succeed
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tests import forger


def search(name: str, examples: int, seed: int, without: str | None) -> bool:
    """Whether a forgery was found. Prints one line."""
    goal, best = forger.target(name), forger.target(name).rate
    fates: Counter[str] = Counter()
    try:
        with forger.without_check(without):
            for result in forger.climb(goal, examples, f"{name} {seed}"):
                fates[result if isinstance(result, str) else "accepted"] += 1
                best = best if isinstance(result, str) else max(best, result)
    except forger.Forgery as forgery:
        with tempfile.NamedTemporaryFile("w", prefix="forgery-", suffix=".json", delete=False) as file:
            json.dump(forgery.certificate, file, indent=2)
        print(f"{name}: FORGED at attempt {fates.total() + 1}: {forgery}; saved as {file.name}", flush=True)
        return True
    tally = ", ".join(f"{fate} {count}" for fate, count in fates.most_common())
    gaps = f"{goal.attack - goal.rate:.2e} below the attack, then {goal.attack - best:.2e}"
    print(f"{name}: {gaps} ({tally})", flush=True)
    return False


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--examples", type=int, default=1000, help="attempts on each certificate")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--target", action="append", choices=forger.SPECS, help="by default, all")
    parser.add_argument("--without", metavar="CHECK", choices=forger.DISABLEABLE, help="disable this check")
    options = parser.parse_args()
    if options.examples < 1:
        parser.error("--examples must be at least 1")
    found = [search(name, options.examples, options.seed, options.without) for name in options.target or forger.SPECS]
    return int(any(found))


if __name__ == "__main__":
    sys.exit(main())
