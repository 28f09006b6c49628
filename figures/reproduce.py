"""Certify and draw the figures: python figures/reproduce.py [NAME...]

Certificates go to out/figures, and a second run keeps those that verify. NAME.png and NAME.csv go beside this file.
With --redraw, the pictures are drawn from those tables, and nothing is certified.
"""

from __future__ import annotations

import argparse
import csv
import sys
from pathlib import Path

import pictures
from tables import Tables

from certify.files import write_atomic
from certify.studies.drawing import figure_file
from certify.studies.table import to_csv
from proofs.errors import VerificationError

HERE = Path(__file__).resolve().parent
NAMES = ("distance", "optimised", "correction", "amplitude", "detectors", "gaussian", "bb84", "finite")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; by default all")
    parser.add_argument("--jobs", type=int, help="processes to use; by default one for each core")
    parser.add_argument("--work", type=Path, default=HERE.parent / "out" / "figures", help="the certificates' folder")
    parser.add_argument("--redraw", action="store_true", help="only draw, from the stored tables")
    options = parser.parse_args()
    if unknown := set(options.names).difference(NAMES):
        parser.error(f"there is no figure {min(unknown)!r}; choose from {', '.join(NAMES)}")
    tables = Tables(options.work, options.jobs)
    try:
        for name in options.names or NAMES:
            table = HERE / f"{name}.csv"
            if options.redraw:
                rows = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
            else:
                rows = getattr(tables, name)()
                write_atomic(table, to_csv(list(rows[0]), rows))
            with figure_file(HERE / f"{name}.png", (7.6, 5.6)) as figure:
                getattr(pictures, name)(figure, rows)
            print(HERE / f"{name}.png", flush=True)
    except VerificationError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
