"""Alice's symbols, given as indices or as amplitudes, to signals of the constellation."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable

import numpy as np

from certify.lab.columns import Run
from certify.solver.problem import Array
from proofs.errors import InputError

TOLERANCE = 0.05  # how far an amplitude may lie from its signal, in least distances between signals
SAME_SCALE = 0.01
OTHER_UNITS = 3  # amplitudes so many times the spec's are no mere error in it
GRID = 128


class Symbols:
    """Reads one file's symbols. Its first rows decide between indices and amplitudes, and fix the amplitudes' unit."""

    def __init__(self, amplitudes: Array, first_signal: int, note: Callable[[str], None]) -> None:
        self.amplitudes, self.first, self.note = amplitudes, first_signal, note
        self.dtype = np.uint8 if len(amplitudes) <= 256 else np.uint16
        self.matcher: _Matcher | None = None
        self.started = self.seen_zero = False

    def signals(self, run: Run) -> Array:
        columns = run.columns
        values = columns["signal"] if "signal" in columns else columns["alice_x"] + 1j * columns["alice_p"]
        if not self.started and ("signal" not in columns or self._are_amplitudes(values)):
            self.matcher = _Matcher(self.amplitudes, values)
            self.matcher.explain(values, self.note)
        self.started = True
        return self.matcher.match(values, run).astype(self.dtype) if self.matcher else self._indices(values, run)

    def _are_amplitudes(self, values: Array) -> bool:
        """A table that holds complex outcomes holds its indices as complex numbers too."""
        if values.dtype.kind == "c":
            return bool(values.imag.any() or (values.real < 0).any() or (values.real % 1).any())
        return bool(np.abs(self.amplitudes.imag).max() < 1e-12 and (values < 0).any())

    def _indices(self, values: Array, run: Run) -> Array:
        states = len(self.amplitudes)
        shifted = values.astype(complex if values.dtype.kind == "c" else float) - self.first if self.first else values
        labels: Array = shifted.real.astype(self.dtype)
        wrong = (labels != shifted) | (labels > states - 1)
        self.seen_zero = self.seen_zero or not values.all()
        if wrong.any():
            row = int(wrong.argmax())
            from_one = bool(not self.first and values[row] == states and not self.seen_zero)
            raise InputError(
                f"{run.place(row)}: signal = {values[row].item():.10g} is not a whole number from {self.first} to"
                f" {self.first + states - 1}, an index in the constellation's order"
                + "; no signal is 0 so far, so the labels seem to start at 1: give --first-signal 1"
                * from_one
            )
        return labels


class _Matcher:
    """Amplitudes are the constellation's times one complex unit: 1 if that fits, else the one that turns it least."""

    def __init__(self, amplitudes: Array, values: Array) -> None:
        from scipy.spatial import KDTree

        self.amplitudes = amplitudes
        self.tree = KDTree(np.column_stack([amplitudes.real, amplitudes.imag]))
        self.tolerance = TOLERANCE * self.tree.query(self.tree.data, 2)[0][:, 1].min()
        if not self.tolerance:
            raise InputError("two signals of the spec coincide, so amplitudes cannot tell them apart; give indices")
        self.reach = 1.01 * np.abs(self.tree.data).max()
        axis = (np.arange(GRID) + 0.5) * (2 * self.reach / GRID) - self.reach
        self.grid = self._nearest(np.add.outer(axis, 1j * axis).ravel())
        self.unit = self._unit(values[np.isfinite(values)].astype(complex))

    def _nearest(self, points: Array) -> Array:
        return np.asarray(self.tree.query(np.column_stack([points.real, points.imag]).clip(-1e100, 1e100))[1])

    def _unit(self, values: Array) -> complex:
        """The largest of the values that are common is tried as each signal, then the unit is fitted to them all."""
        points, counts = np.unique(values[:: len(values) // 4096 + 1], return_counts=True)
        if not points.any():
            return 1
        common = points[counts >= min(counts.max(), 3)]
        largest = common[np.abs(common).argmax()] or points[np.abs(points).argmax()]
        trials = [largest / amplitude for amplitude in self.amplitudes if amplitude]
        trials.sort(key=lambda unit: (round(abs(cmath.phase(unit)), 1), round(abs(unit / largest), 9), -unit.imag))

        def fitting(unit: complex) -> Array:
            return np.abs(points / unit - self.amplitudes[self._nearest(points / unit)]) <= self.tolerance

        unit = max([1, *trials], key=lambda unit: counts @ fitting(unit))
        kept = fitting(unit)
        if counts @ kept < 0.9 * counts.sum():
            return 1
        sent = self.amplitudes[self._nearest(points / unit)]
        return complex(np.vdot(sent * counts * kept, points) / np.vdot(sent * counts * kept, sent)) or 1

    def _is_conventional(self, values: Array) -> bool:
        """Whether the unit is √2 or 2, or makes the peak, the largest part, half the spacing or the mean energy 1."""
        sizes = np.abs(self.amplitudes).max(), np.abs(self.tree.data).max(), self.tolerance / TOLERANCE / 2
        exact = any(abs(abs(self.unit) * size - 1) < SAME_SCALE for size in (*sizes, math.sqrt(0.5), 0.5))
        energies = np.abs(values) ** 2
        return exact or bool(abs(energies.mean() - 1) < 2 * SAME_SCALE + 4 * energies.std() / math.sqrt(len(values)))

    def explain(self, values: Array, note: Callable[[str], None]) -> None:
        if 1 + SAME_SCALE < abs(self.unit) < OTHER_UNITS and not self._is_conventional(values):
            raise InputError(
                f"Alice's amplitudes are {abs(self.unit):.4g} times those of the spec's constellation, and stronger"
                " pulses than the spec's would overstate the rate. Correct [source]; or, if the file is only in other"
                " units, give the signals' indices"
            )
        if abs(abs(self.unit) - 1) > SAME_SCALE:
            note(
                f"Alice's amplitudes are {abs(self.unit):.4g} times the spec's, and were taken to be in other units;"
                " the proof uses the spec's, and stronger pulses would void it"
            )
        if abs(cmath.phase(self.unit)) > 5 * SAME_SCALE:
            note(f"Alice's amplitudes are the spec's turned by {math.degrees(cmath.phase(self.unit)):.1f}°")

    def match(self, values: Array, run: Run) -> Array:
        points = values.astype(complex) / self.unit
        cells = ((points.view(float) + self.reach) * (GRID / 2 / self.reach)).astype(np.intp).clip(0, GRID - 1)
        labels = self.grid.take(cells[::2] * GRID + cells[1::2])
        far = np.flatnonzero(~(np.abs(points - self.amplitudes.take(labels)) <= self.tolerance))
        labels[far] = self._nearest(np.nan_to_num(points[far]))
        far = far[~(np.abs(points[far] - self.amplitudes[labels[far]]) <= self.tolerance)]
        if len(far):
            nearest = self.amplitudes[labels[far[0]]] * self.unit
            raise InputError(
                f"{run.place(int(far[0]))}: Alice's amplitude {complex(values[far[0]]):.4g} is no signal of the spec's"
                f" constellation, in any unit; the nearest is {np.round(nearest, 12) + 0:.4g}. Check [source], and"
                " that these are not Bob's outcomes"
            )
        return labels
