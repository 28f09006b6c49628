"""One file's samples, checked and in the outcomes' units, to be taken any number at a time."""

from __future__ import annotations

from collections.abc import Callable, Generator
from pathlib import Path

import numpy as np

from certify.lab.batch import Scale
from certify.lab.columns import Run, Wanted
from certify.lab.reading import blaming, file_runs, open_hashed
from certify.lab.symbols import Symbols
from certify.solver.problem import Array
from proofs.errors import InputError

LARGEST_OUTCOME = 1e30  # its eighth power is still a double

Rows = dict[str, Array]  # any of signal, x, p, raw_x, raw_p and test


def count(rows: Rows) -> int:
    return len(next(iter(rows.values()), ()))


class Stream:
    """`sha256` is known once the last row has been taken."""

    def __init__(
        self, path: Path, wanted: Wanted, symbols: Symbols | None, scale: Scale, note: Callable[[str], None]
    ) -> None:
        self.path, self.symbols, self.scale = path, symbols, scale
        self.sha256 = self.unit = ""
        self.taken = 0
        self._held: Rows = {}
        self._runs = self._read(wanted, note)

    def _read(self, wanted: Wanted, note: Callable[[str], None]) -> Generator[Rows, None, None]:
        with blaming(self.path), open_hashed(self.path) as file:
            runs = file_runs(file, wanted, note)
            try:
                for run in runs:
                    if len(run.places):
                        self.unit = run.unit
                        yield self._checked(run, wanted)
            finally:
                runs.close()
            self.sha256 = file.sha256()

    def _checked(self, run: Run, wanted: Wanted) -> Rows:
        rows, columns = {}, run.columns
        with np.errstate(all="ignore"):  # NaN and overflow are looked for, and named
            if self.symbols:
                rows["signal"] = self.symbols.signals(run)
            if wanted.bob:
                raw = (columns["x"], columns["p"]) if "x" in columns else _parts(columns["outcome"])
                rows["raw_x"], rows["raw_p"] = raw
                rows["x"], rows["p"] = self.scale.apply(*raw)
                _require_moderate(rows, run)
            if "test" in columns:
                rows["test"] = columns["test"].astype(bool)
                if (wrong := rows["test"] != columns["test"]).any():
                    row = int(wrong.argmax())
                    raise InputError(f"{run.place(row)}: test = {columns['test'][row]} is neither 0 nor 1")
        return rows

    def take(self, most: int) -> Rows:
        """The next rows. They are fewer than `most` only at the file's end."""
        parts = []
        while most and (rows := self._held if count(self._held) else next(self._runs, {})):
            parts.append({name: column[:most] for name, column in rows.items()})
            self._held = {name: column[most:] for name, column in rows.items()}
            most -= count(parts[-1])
            self.taken += count(parts[-1])
        if len(parts) < 2:
            return parts[0] if parts else {}
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def skip(self, most: int) -> None:
        while most and (taken := count(self.take(min(most, 2**15)))):
            most -= taken

    def close(self) -> None:
        self._runs.close()


def _parts(outcomes: Array) -> tuple[Array, Array]:
    return outcomes.real, outcomes.imag


def _require_moderate(rows: Rows, run: Run) -> None:
    if all(-LARGEST_OUTCOME < rows[name].min() <= rows[name].max() < LARGEST_OUTCOME for name in "xp"):
        return
    row = int((np.maximum(np.abs(rows["x"]), np.abs(rows["p"])) < LARGEST_OUTCOME).argmin())
    x, p = rows["raw_x"][row], rows["raw_p"][row]
    name, value = ("x", x) if not np.isfinite(x) or abs(x) >= abs(p) else ("p", p)
    problem = "is far too large for the vacuum variance" if np.isfinite(value) else "is not a finite number"
    raise InputError(f"{run.place(row)}: {name} = {value} {problem}")
