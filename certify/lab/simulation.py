"""Heterodyne samples of a spec's simulated channel, written a batch at a time."""

from __future__ import annotations

import math
import os
import shutil
import struct
import zipfile
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import IO, Any

import numpy as np

from certify.doors.statements import Optics, Simulated
from certify.files import atomic_output, check_writable
from certify.lab.batch import BATCH_ROWS
from certify.lab.links import read_dmcv
from certify.lab.options import Number, read_count, read_vacuum_variance
from certify.models.common import double
from certify.models.dmcv import geometry, moments
from certify.models.dmcv.outcomes import displacements
from certify.solver.problem import Array
from certify.specs import Spec, load_spec, read_spec
from proofs.errors import InputError

RECORD = np.dtype([("signal", "u1"), ("x", "<f4"), ("p", "<f4")])
WIDE_RECORD = np.dtype([("signal", "<u2"), *RECORD.descr[1:]])  # for over 256 signals
BLOCK_RECORD = np.dtype([*RECORD.descr, ("test", "u1")])
MAT_SAMPLES = 500_000_000  # a variable of that format holds under 2 GiB
Layout = np.dtype[np.void]
Draw = Callable[[], Iterator[Array]]  # each call gives the same records again


def simulate(
    spec: Spec,
    output: str | os.PathLike[str],
    *,
    samples: Number | None = None,
    seed: int = 0,
    vacuum_variance: Number = "0.5",
    settings: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] | None = None,
) -> int:
    """Write samples of the spec's [channel] and [detector] as .npy, .csv, .npz or .mat, and return their number.

    There are a million, unless `samples` or `finite.rounds` says otherwise. A spec with [finite], or a plan, also gives
    the column `test`. For an `output` that ends in .json, a plan gives the counts of a block of any length instead.
    """
    variance = float(read_vacuum_variance(vacuum_variance))
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed is {seed!r}; give a whole number, 0 or more")
    if Path(output).suffix.lower() == ".json":
        from certify.blocks.drawing import simulate_counts

        return simulate_counts(spec, output, samples, seed, settings)
    tables = read_spec(spec, settings)
    if tables.get("protocol") == "matrices" and "finite" in tables:
        raise InputError("a matrices plan has counts and no samples; name an output that ends in .json")
    link, finite = read_dmcv(tables), tables.get("finite", {})
    count = read_count(finite.get("rounds", 1_000_000) if samples is None else samples)
    if not isinstance(link.statistics, Simulated):
        counts = ". A plan's counts can be drawn all the same: name an output that ends in .json" * bool(finite)
        raise InputError(f"simulating needs a spec with a [channel]; this one holds measured statistics{counts}")
    noise = double(link.detector.noise) + double(link.detector.efficiency) * moments.thermal_photons(link.statistics)
    check_writable(output, None if isinstance(spec, Mapping) else spec)
    layout = BLOCK_RECORD if finite else RECORD if link.source.states <= 256 else WIDE_RECORD
    write, fraction = _choose_writer(Path(output), layout, count), _test_fraction(tables, progress) if finite else None

    def draw() -> Iterator[Array]:
        for k, records in enumerate(_draw(link, layout, noise, variance, fraction, count, seed)):
            if progress:
                progress(f"writing samples: {k * BATCH_ROWS:,} of {count:,}")
            yield records

    with atomic_output(output) as stream:
        write(stream, draw, layout, count)
    return count


def _test_fraction(tables: dict[str, Any], progress: Callable[[str], None] | None) -> float:
    """The stated one, or else the one that `certify rate` chooses."""
    if "test_fraction" in tables["finite"]:
        return float(Fraction(tables["finite"]["test_fraction"]))
    from certify.rates.planning import draft_plan
    from certify.solver.barrier import numerics, silent

    (progress or silent)("choosing the test fraction, as for the plan; simulating from the plan itself is quicker")
    with numerics():
        return draft_plan(load_spec(tables), silent).plan.witness.candidate.choice.gamma


def _draw(
    link: Optics,
    layout: Layout,
    noise: float,
    vacuum_variance: float,
    test_fraction: float | None,
    count: int,
    seed: int,
) -> Iterator[Array]:
    """ζ is Gaussian about √η_d β_i, with ⟨|ζ − √η_d β_i|²⟩ = 1 + noise."""
    amplitudes, probabilities = geometry.signals(link.source)
    centres = displacements(link, amplitudes) * math.sqrt(2 * vacuum_variance * double(link.detector.efficiency))
    spread = math.sqrt(vacuum_variance * (1 + noise))
    generator = np.random.default_rng(seed)
    for start in range(0, count, BATCH_ROWS):
        records = np.empty(min(BATCH_ROWS, count - start), layout)
        records["signal"] = signal = generator.choice(len(centres), len(records), p=probabilities)
        for name, means in (("x", centres.real), ("p", centres.imag)):
            records[name] = means[signal] + spread * generator.standard_normal(len(records))
        if test_fraction is not None:
            records["test"] = generator.random(len(records)) < test_fraction
        yield records


def _npy_header(stream: IO[bytes], dtype: np.dtype[Any], count: int) -> None:
    header = {"descr": np.lib.format.dtype_to_descr(dtype), "fortran_order": False, "shape": (count,)}
    np.lib.format.write_array_header_1_0(stream, header)


def _write_npy(stream: IO[bytes], draw: Draw, layout: Layout, count: int) -> None:
    _npy_header(stream, layout, count)
    stream.writelines(records.tobytes() for records in draw())


def _write_csv(stream: IO[bytes], draw: Draw, layout: Layout, count: int) -> None:
    stream.write(",".join(layout.names or ()).encode() + b"\n")
    line = b"%d,%.9g,%.9g" + b",%d" * (layout == BLOCK_RECORD) + b"\n"
    stream.writelines(b"".join(line % row for row in records.tolist()) for records in draw())


def _write_npz(stream: IO[bytes], draw: Draw, layout: Layout, count: int) -> None:
    with zipfile.ZipFile(stream, "w") as archive:
        for name in layout.names or ():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                _npy_header(member, layout[name], count)
                member.writelines(records[name].tobytes() for records in draw())


def _write_mat(stream: IO[bytes], draw: Draw, layout: Layout, count: int) -> None:
    """Column vectors in the Level 5 MAT-file format, which SciPy writes only from whole arrays."""
    int8, int32, uint32, matrix = 1, 5, 6, 14  # the format's element types
    kinds = {"uint8": (9, 2), "uint16": (11, 4), "float32": (7, 7)}  # its array classes, each with its element type
    stream.write(b"MATLAB 5.0 MAT-file, simulated heterodyne samples".ljust(116) + bytes(8) + b"\0\1IM")
    for name in layout.names or ():
        array_class, element = kinds[layout[name].name]
        size = count * layout[name].itemsize
        padding = bytes(-size % 8)
        head = struct.pack("<8I", uint32, 8, array_class, 0, int32, 8, count, 1)
        head += struct.pack("<2I8s2I", int8, len(name), name.encode(), element, size)
        stream.write(struct.pack("<2I", matrix, len(head) + size + len(padding)) + head)
        stream.writelines(records[name].tobytes() for records in draw())
        stream.write(padding)


_WRITERS = {".npy": _write_npy, ".csv": _write_csv, ".npz": _write_npz, ".mat": _write_mat}


def _choose_writer(output: Path, layout: Layout, count: int) -> Callable[[IO[bytes], Draw, Layout, int], None]:
    suffix = output.suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(
            f"cannot write {output}: its name must end in one of {', '.join(_WRITERS)}, or in .json for counts"
        )
    if suffix == ".mat" and count > MAT_SAMPLES:
        raise InputError(f"cannot write {output}: a .mat file holds at most {MAT_SAMPLES:,} samples; use .npy")
    size, free = count * (28 if suffix == ".csv" else layout.itemsize), shutil.disk_usage(output.parent).free
    if size > free:
        raise InputError(f"cannot write {output}: it needs about {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free")
    return _WRITERS[suffix]
