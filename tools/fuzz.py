"""Fuzz one reader with atheris (the `fuzz` extra). The first finding is saved, and ends the run with a failure.

python tools/fuzz.py certificate --seconds 90
python tools/fuzz.py spec --corpus DIR           # keep the corpus and the findings for the next run
python tools/fuzz.py spec --replay FILE
"""

from __future__ import annotations

import argparse
import random
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

TARGETS = ("certificate", "signature", "allowed_signers", "spec")


def fuzz(target: str, seconds: int, seed: int, folder: Path) -> None:
    try:
        import atheris
    except ImportError:
        sys.exit("atheris is not installed; run: pip install '.[fuzz]'")

    # The arithmetic has few branches and long loops, so tracing it would only slow the search.
    untraced = ["proofs.core.balls", "proofs.core.definite", "proofs.protocols.dmcv.operators"]
    with atheris.instrument_imports(include=["proofs", "certify", "tomllib"], exclude=untraced):
        from proofs import limits
        from tools.fuzzing.readers import READERS

    reader, corpus = READERS[target], folder / target
    corpus.mkdir(parents=True, exist_ok=True)
    for index, data in enumerate(reader.seeds()):
        (corpus / f"seed-{index}").write_bytes(data)
    if target == "certificate":
        limits.WORK, limits.BB84_PHOTONS = 2 * 10**6, 3  # keeps each run short

    def mutate(data: bytes, most: int, salt: int) -> bytes:
        rng = random.Random(salt)
        structured = reader.mutate(data, rng) if rng.random() < 0.7 else None
        return atheris.Mutate(data, most) if structured is None else structured[:most]

    flags = {"max_total_time": seconds, "seed": seed, "timeout": 20, "max_len": 16384, "print_final_stats": 1}
    arguments = [f"-{name}={value}" for name, value in (flags | {"artifact_prefix": f"{folder}/{target}-"}).items()]
    atheris.Setup([sys.argv[0], *arguments, str(corpus)], reader.check, custom_mutator=mutate)
    atheris.Fuzz()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=int, default=90)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--corpus", type=Path, metavar="DIR", help="by default, a new temporary folder")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run one saved input, without atheris")
    options = parser.parse_args()
    if options.seconds < 1:
        parser.error("--seconds must be at least 1")
    if options.replay:
        from tools.fuzzing.readers import READERS

        READERS[options.target].check(options.replay.read_bytes())
    else:
        fuzz(options.target, options.seconds, options.seed, options.corpus or Path(tempfile.mkdtemp(prefix="fuzz-")))


if __name__ == "__main__":
    main()
