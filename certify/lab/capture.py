"""The one reader of samples: which files make up a run, how to read them, and the record of what was read."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from certify.doors.reading import printable, quote
from certify.doors.statements import CAPTURES
from certify.lab import options
from certify.lab.batch import BATCH_ROWS, FILE_UNITS, PIECE_ROWS, Batch, Scale
from certify.lab.columns import BOB_ROLES, Wanted
from certify.lab.options import Number
from certify.lab.streams import Rows, Stream, count
from certify.lab.symbols import Symbols
from certify.solver.problem import Array
from proofs.errors import InputError

File = str | os.PathLike[str]
Files = File | Iterable[File]
Numbers = Number | Sequence[Number] | None

DRIFT_SAMPLES = 10**6  # a drift is in degrees for so many samples


@dataclass(frozen=True)
class Source:
    """A file, or a group in it. `label` is the name that it had when it was recorded, if that is known."""

    path: Path
    group: str = ""
    label: str = ""

    @classmethod
    def of(cls, file: File) -> Source:
        """`FILE:GROUP` names a group, unless a file has that very name."""
        path, _, group = os.fspath(file).rpartition(":")
        return cls(Path(path), group) if os.path.isfile(path) and not os.path.exists(file) else cls(Path(file))

    @property
    def name(self) -> str:
        return printable((self.label or self.path.name) + f":{self.group}" * bool(self.group))

    def table(self, sha256: str) -> dict[str, Any]:
        entry = {"file": printable(self.label or self.path.name), "sha256": sha256}
        return entry | ({"group": self.group} if self.group else {})


@dataclass(frozen=True)
class Part:
    """One stretch of pulses. Bob's sample n + `delay` belongs to Alice's symbol n.

    Outcome n is turned clockwise by `rotate` + `drift` · n/10⁶ degrees.
    """

    bob: Source
    alice: Source | None = None
    rotate: Decimal = Decimal(0)
    drift: Decimal = Decimal(0)
    delay: int | None = None


@dataclass
class Reading:
    """What was read. `parts` has each capture's entry in [data], and `unit` is the one that headings give x and p."""

    capture: Capture
    parts: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unit: str = ""

    @property
    def samples(self) -> int:
        return sum(part["samples"] for part in self.parts)

    @property
    def digests(self) -> list[str]:
        return [file["sha256"] for part in self.parts for file in (part, part.get("alice")) if file]

    def table(self) -> dict[str, Any]:
        """The keys of [data] that say what to read, and how. `file` and `sha256` are those of Bob's first file."""
        table = {"file": self.parts[0]["file"], "sha256": self.parts[0]["sha256"], "samples": self.samples}
        if self.parts != [table]:
            table["captures"] = self.parts
        if self.capture.columns:
            table["columns"] = [{"role": role, "name": name} for role, name in self.capture.columns.items()]
        if self.capture.first_signal:
            table["first_signal"] = self.capture.first_signal
        return table


@dataclass(frozen=True)
class Capture:
    """The samples of one run, in one or more files. `columns` maps roles to the names that they have there."""

    parts: tuple[Part, ...]
    columns: Mapping[str, str] = field(default_factory=dict)
    first_signal: int = 0

    @classmethod
    def of(
        cls,
        files: Files | Capture,
        *,
        alice: Files | None = None,
        columns: Mapping[str, str] | str | Sequence[str] | None = None,
        groups: str | Sequence[str] | None = None,
        rotate: Numbers = None,
        drift: Numbers = None,
        delay: Numbers = None,
        first_signal: int = 0,
    ) -> Capture:
        """Each group of each file is one capture. The other options are given once for all, or once for each."""
        if isinstance(files, Capture):
            return files
        bobs = [
            replace(source, group=source.group or group)
            for source in map(Source.of, _listed(files))
            for group in ("",) * bool(source.group) or _listed(groups) or ("",)
        ]
        if not 1 <= len(bobs) <= CAPTURES:
            raise InputError(f"give from 1 to {CAPTURES} captures, not {len(bobs)}")
        if first_signal not in (0, 1):
            raise InputError(f"the first signal is {first_signal!r}; indices start at 0 or at 1")

        def each(given: Any, read: Callable[[Any], Any], default: Any, name: str) -> list[Any]:
            values = [read(value) for value in _listed(given)] or [default]
            if len(values) not in (1, len(bobs)):
                raise InputError(f"{name} is given {len(values)} times for {len(bobs)} capture(s); give one for each")
            return values * (len(bobs) // len(values))

        parts = map(
            Part,
            bobs,
            each(alice, Source.of, None, "--alice"),
            each(rotate, options.read_rotation, Decimal(0), "--rotate"),
            each(drift, options.read_drift, Decimal(0), "--drift"),
            each(delay, options.read_delay, None, "--delay"),
        )
        return cls(tuple(parts), options.read_columns(columns), int(first_signal))

    @classmethod
    def from_table(cls, table: Mapping[str, Any], paths: Mapping[str, Path]) -> Capture:
        """The capture that `Reading.table` recorded, given the file that has each SHA-256."""

        def source(entry: Mapping[str, Any]) -> Source:
            return Source(paths[entry["sha256"]], entry.get("group", ""), entry.get("file", ""))

        parts = (
            Part(
                source(entry),
                source(entry["alice"]) if "alice" in entry else None,
                options.read_rotation(entry.get("rotate", 0)),
                options.read_drift(entry.get("drift", 0)),
                options.read_delay(entry["delay"]) if "delay" in entry else None,
            )
            for entry in table.get("captures", [table])
        )
        columns = options.read_columns({column["role"]: column["name"] for column in table.get("columns", ())})
        return cls(tuple(parts), columns, int(str(table.get("first_signal", 0)) != "0"))

    def companion(self, files: Files | Capture) -> Capture:
        """Other captures of the same detector, such as the vacuum's. Bob's columns may have the same names there."""
        return Capture.of(files, columns={role: name for role, name in self.columns.items() if role in BOB_ROLES})

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(source.path for part in self.parts for source in (part.bob, part.alice) if source))

    @property
    def name(self) -> str:
        return self.parts[0].bob.name + f" and {len(self.parts) - 1} more" * (len(self.parts) > 1)

    def read(
        self,
        consume: Callable[[Batch], None],
        amplitudes: Array | None,
        scale: Scale = FILE_UNITS,
        test: bool = False,
    ) -> Reading:
        """Give every sample to `consume`, in order and in batches whose sizes do not depend on the files' layout.

        `amplitudes` is the constellation; without one, only Bob's data are read. With `test`, so are the marks of
        the test rounds, where there are any. A second thread reads and hashes a few batches ahead.
        """
        np.empty(2**24, np.uint8)  # once it has freed this much, glibc keeps a batch's pages for the next
        reading = Reading(self)
        batches = self._batches(reading, amplitudes, scale, test)

        def some() -> list[Batch]:
            return list(islice(batches, BATCH_ROWS // PIECE_ROWS))

        with ThreadPoolExecutor(1) as pool:
            try:
                ahead = pool.submit(some)
                while ready := ahead.result():
                    ahead = pool.submit(some)
                    for batch in ready:
                        consume(batch)
            finally:
                pool.submit(batches.close)
        return reading

    def _batches(
        self, reading: Reading, amplitudes: Array | None, scale: Scale, test: bool
    ) -> Generator[Batch, None, None]:
        def stream(part: Part, alice: bool, bob: bool, marks: bool) -> Stream:
            source = part.bob if bob else part.alice or part.bob

            def note(text: str) -> None:
                text = printable(f"{source.name}: {text}" if len(self.parts) > 1 or self.parts[0].alice else text)
                reading.notes += [text] * (text not in reading.notes)

            group = source.group or part.bob.group  # Alice's file may be divided as Bob's is
            wanted = Wanted(alice, bob, marks, self.columns, group, bool(source.group), amplitudes is not None)
            symbols = Symbols(amplitudes, self.first_signal, note) if alice and amplitudes is not None else None
            return Stream(source.path, wanted, symbols, scale, note)

        for index, part in enumerate(self.parts):
            apart = amplitudes is not None and bool(part.alice or part.delay)
            with ExitStack() as stack:
                marks = test and (not apart or part.alice is not None)
                bob = stack.enter_context(closing(stream(part, amplitudes is not None and not apart, True, marks)))
                alice = None
                if apart:
                    alice = stack.enter_context(closing(stream(part, True, False, test)))
                samples = 0
                for rows in _paired(bob, alice, part, reading.notes.append):
                    yield _batch(rows, part, index, samples)
                    samples += count(rows)
            _record(reading, part, samples, bob, alice)


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]


def _paired(bob: Stream, alice: Stream | None, part: Part, note: Callable[[str], None]) -> Iterable[Rows]:
    if alice is None:
        while rows := bob.take(PIECE_ROWS):
            yield rows
        return
    delay, pairs = part.delay or 0, 0
    (bob if delay > 0 else alice).skip(abs(delay))
    while (hers := alice.take(PIECE_ROWS)) and (his := bob.take(count(hers))):
        hers = {name: column[: count(his)] for name, column in hers.items()}
        if "test" in hers and "test" in his and not np.array_equal(hers["test"], his["test"]):
            raise InputError(f"{printable(str(alice.path))} and {part.bob.name} mark different rounds as tests")
        pairs += count(his)
        yield hers | his
    for stream in (alice, bob):
        stream.skip(2**62)
    sizes = f"{(part.alice or part.bob).name} has {alice.taken:,} symbols and {part.bob.name} {bob.taken:,} outcomes"
    if part.delay is None and alice.taken != bob.taken:
        raise InputError(
            f"{sizes}; if Bob's sample D belongs to Alice's first, give --delay D, and what is left over is dropped"
        )
    if max(alice.taken, bob.taken) - pairs > min(abs(delay), pairs // 100):
        note(f"{sizes}; only the {pairs:,} that pair up were used")


def _batch(rows: Rows, part: Part, index: int, start: int) -> Batch:
    x, p = rows["x"], rows["p"]
    if part.rotate or part.drift:
        steps = start + np.arange(len(x)) if part.drift else np.zeros(1)
        angles = math.radians(part.rotate) + math.radians(part.drift) / DRIFT_SAMPLES * steps
        cos, sin = np.cos(angles), np.sin(angles)
        x, p = cos * x + sin * p, cos * p - sin * x
    signal = rows["signal"] if "signal" in rows else np.zeros(len(x), np.uint8)
    raw = np.ascontiguousarray(rows["raw_x"]), np.ascontiguousarray(rows["raw_p"])
    return Batch(signal, x, p, test=rows.get("test"), raw=raw, capture=index)


def _record(reading: Reading, part: Part, samples: int, bob: Stream, alice: Stream | None) -> None:
    if not samples:
        raise InputError(f"{part.bob.name} holds no samples" + " that pair up with Alice's" * bool(alice and bob.taken))
    if alice and not part.alice and alice.sha256 != bob.sha256:
        raise InputError(f"{part.bob.name} changed while it was being read; wait until it is complete")
    if bob.unit and reading.unit not in ("", bob.unit):
        raise InputError(f"{part.bob.name} is in {quote(bob.unit)}, and an earlier capture in {quote(reading.unit)}")
    entry = part.bob.table(bob.sha256)
    for k, earlier in enumerate(reading.parts):
        if (earlier["sha256"], earlier.get("group", "").strip("/")) == (bob.sha256, part.bob.group.strip("/")):
            raise InputError(
                f"{part.bob.name} repeats capture {k + 1}, {earlier['file']}; repeated samples would narrow the"
                " intervals and overstate the rate"
            )
    entry["samples"] = samples
    if alice and part.alice:
        entry["alice"] = part.alice.table(alice.sha256)
    entry |= {key: f"{value:f}" for key, value in (("rotate", part.rotate), ("drift", part.drift)) if value}
    if part.delay is not None:
        entry["delay"] = part.delay
    reading.parts.append(entry)
    reading.unit = reading.unit or bob.unit
