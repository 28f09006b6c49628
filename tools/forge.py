"""Search for a forged certificate: a verdict that a known attack or its own exhibits refute. Exits 1 if one is found.

python tools/forge.py --examples 1000 --seed 1
python tools/forge.py --without E1              # with one rule switched off, the search should succeed
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from tools.forging import faults, targets
from tools.forging.search import Forgery, climb


def search(name: str, examples: int, seed: int, without: str | None) -> bool:
    """Whether a forgery was found. Prints one line."""
    goal, best = targets.target(name), targets.target(name).rate
    fates: Counter[str] = Counter()
    try:
        with faults.without(without):
            for result in climb(goal, examples, f"{name} {seed}"):
                fates[result if isinstance(result, str) else "accepted"] += 1
                best = best if isinstance(result, str) else max(best, result)
    except Forgery as forgery:
        with tempfile.NamedTemporaryFile("w", prefix="forgery-", suffix=".json", delete=False) as file:
            json.dump(forgery.certificate, file, indent=2)
        print(f"{name}: FORGED at attempt {fates.total() + 1}: {forgery}; saved as {file.name}", flush=True)
        return True
    tally = ", ".join(f"{fate} {count}" for fate, count in fates.most_common())
    if goal.attack is None:
        gaps = f"proved {goal.rate:.6f}, then {best:.6f} of another statement"
    else:
        gaps = f"{goal.attack - goal.rate:.2e} below the attack, then {goal.attack - best:.2e}"
    print(f"{name}: {gaps} ({tally})", flush=True)
    return False


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--examples", type=int, default=1000, help="attempts on each certificate")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--target", action="append", choices=targets.NAMES, help="by default, all")
    parser.add_argument("--without", metavar="RULE", choices=faults.NAMES, help=f"one of: {', '.join(faults.NAMES)}")
    options = parser.parse_args()
    if options.examples < 1:
        parser.error("--examples must be at least 1")
    found = [search(name, options.examples, options.seed, options.without) for name in options.target or targets.NAMES]
    return int(any(found))


if __name__ == "__main__":
    sys.exit(main())
