"""A problem saved as Klist, Zlist, Gamma and gamma, turned into a `matrices` spec."""

from __future__ import annotations

import hashlib
import os
import textwrap
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from certify.arrayfiles.packing import pack_sparingly
from certify.doors.proving import working_precision
from certify.doors.reading import UNIT_INTERVAL, number, printable, read_file, require_small
from certify.doors.statements import LEAK, Matrices, read_statement
from certify.importing.constraints import check_constraints
from certify.importing.layout import read_lists
from certify.models.common import double
from certify.models.matrices import choose_blocks
from certify.specs.kraus import effects_from_kraus
from certify.specs.syntax import dump_spec, tidy

__all__ = ["import_problem"]

DEFAULT_TOLERANCE = "1e-13"  # docs/evidence/accuracy.md has the measurements behind it

NO_LEAK = (
    "The leak is 0, since the file gives none: the certified figure bounds the entropy H(Z|E) alone, and is a key"
    " rate only once reconciliation.leak holds the cost of error correction, in bits per pulse."
)
FREE_TRACE = (
    "The file's constraints do not fix the trace. The certificate is about states of trace 1 only, so its bound may"
    " exceed the minimum of a solver that leaves the trace free."
)


@dataclass(frozen=True)
class Imported:
    """A checked spec, what its reader must know about it, and the sizes of its blocks."""

    spec: dict[str, Any]
    cautions: list[str]
    blocks: list[int]

    def to_toml(self) -> str:
        origin = "Written by `certify import`. Each effect is K^H Z K, for one Kraus operator and one key projector."
        text = dump_spec(self.spec, "\n".join(textwrap.fill(line, 110) for line in (origin, *self.cautions)))
        require_small(text.encode())
        return text


def convert(path: str | os.PathLike[str], tolerance: object, leak: object, title: str | None) -> Imported:
    widening = tidy(DEFAULT_TOLERANCE if tolerance is None else tolerance)
    leaked = tidy(0 if leak is None else leak)
    width = double(number(widening, "tolerance", UNIT_INTERVAL))
    number(leaked, "leak", LEAK)

    data, file = read_file(path), printable(Path(path).name)
    lists = read_lists(data, file)
    effects = effects_from_kraus(lists.kraus, lists.projectors)
    # Among full doubles, a short value such as 0.25 is exact, and its last typed digit should not look rounded.
    full = any(float(f"{value:.12g}") != value for value in lists.values)
    spell = "{:.16e}".format if full else repr
    spec = {
        "protocol": "matrices",
        "title": file if title is None else title,
        "data": {"file": file, "sha256": hashlib.sha256(data).hexdigest()},
        "constraints": {"tolerance": widening},
        "reconciliation": {"leak": leaked},
        "announcement": [
            {"name": name, "effects": [pack_sparingly(effect) for effect in row]}
            for (name, _), row in zip(lists.kraus, effects, strict=True)
        ],
        "observable": [
            {"name": name, "value": spell(float(value)), "matrix": matrix.pack()}
            for (name, matrix), value in zip(lists.observables, lists.values, strict=True)
        ],
    }
    with working_precision():
        stated = read_statement(tidy(spec), complete=False)[0]
    assert isinstance(stated, Matrices)
    blocks = choose_blocks(stated).blocks.sizes  # refuses what is too large to solve
    trace_fixed = check_constraints(lists.observables, lists.values, width)
    cautions = [NO_LEAK] * (leak is None) + [FREE_TRACE] * (not trace_fixed)
    if lists.unread:
        cautions.append(f"These variables of the file were not read: {printable(', '.join(lists.unread)[:300])}.")
    return Imported(spec, cautions, blocks)


def import_problem(
    path: str | os.PathLike[str],
    *,
    tolerance: float | str | None = None,
    leak: float | str | None = None,
    title: str | None = None,
) -> dict[str, Any]:
    """The spec, ready for `certify.rate`, of a .mat or .npz file that holds Klist, Zlist, Gamma and gamma.

    Every constraint is widened by ±`tolerance`. `leak` is in bits per pulse. This warns if no leak is given (it is
    then 0), if the constraints leave Tr ρ free, and of unread variables. Raises `InputError` for a bad file.
    """
    imported = convert(path, tolerance, leak, title)
    for caution in imported.cautions:
        warnings.warn(caution, stacklevel=2)
    return imported.spec
