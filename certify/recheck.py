"""A door to the second checker, which is the package `recheck`.

This file does not run alone. `python -m recheck.bundle FILE` writes one that does.
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    folder = Path(__file__).resolve().parent
    if not (folder.parent / "recheck" / "bundle.py").is_file():
        print(
            "error: this file does not run alone; `python -m recheck.bundle FILE` writes one that does", file=sys.stderr
        )
        sys.exit(2)
    sys.path.insert(0, str(folder.parent))  # or this file would hide the package

from recheck import Ledger, NotProved, Unusable, describe, main, recheck, recheck_file, run
from recheck.definite import inverse, require_positive
from recheck.frames import displaced_basis, fock_length
from recheck.matrices import Matrix
from recheck.regions import BEYOND, Grid, Sectors, region_operators
from recheck.scalars import SCALAR_BITS, enclose

__all__ = [
    "BEYOND",
    "SCALAR_BITS",
    "Grid",
    "Ledger",
    "Matrix",
    "NotProved",
    "Sectors",
    "Unusable",
    "describe",
    "displaced_basis",
    "enclose",
    "fock_length",
    "inverse",
    "main",
    "recheck",
    "recheck_file",
    "region_operators",
    "require_positive",
    "run",
]

if __name__ == "__main__":
    sys.exit(main())
