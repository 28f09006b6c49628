"""Mending what rounding does to a spec, since a statement must be exact. Each change is logged as a note."""

from __future__ import annotations

import logging
from typing import Any

from flint import arb, fmpq

from certify.doors.reading import POSITIVE_UP_TO_ONE, Hermitian, number, read_hermitian, read_listing
from certify.doors.statements import last_digit
from certify.specs.syntax import MATRICES
from proofs import limits
from proofs.errors import InputError

SINGLE_PRECISION = fmpq(1, 10**6)  # a sum this near 1 counts as rounded, however many digits are typed
GROSS = fmpq(1, 10**3)  # and one this far off never does

_log = logging.getLogger("certify")


def mend_rounding(tables: dict[str, Any]) -> dict[str, Any]:
    """Change `tables` in place. Whatever is wrong by more than rounding is left for the reader to refuse."""
    source = tables.get("source")
    if isinstance(source, dict) and isinstance(source.get("probabilities"), list):
        source["probabilities"] = _normalised(source["probabilities"])
    if tables.get("protocol") == "matrices" and (names := _mend_matrices(tables, "")):
        others = f", and likewise {len(names) - 1} more" if len(names) > 1 else ""
        _log.warning("note: %s is Hermitian only up to rounding, so its Hermitian part is taken%s", names[0], others)
    return tables


def _normalised(typed: list[Any]) -> list[Any]:
    """Fractions in the same ratios that sum to 1. Equal probabilities stay equal, and so keep any symmetry."""
    try:
        given = [number(x, "", POSITIVE_UP_TO_ONE) for x in typed] if len(typed) <= limits.OBSERVABLES else []
    except InputError:
        return typed
    total = sum(given, fmpq(0))
    rounding = max(SINGLE_PRECISION, len(typed) * (last_digit(typed) or fmpq(0)) / 2)
    if not 0 < abs(total - 1) <= rounding or abs(total - 1) >= GROSS:
        return typed
    shares = [p / total for p in given]
    if any(share.q >= 10**limits.DIGITS for share in shares):
        units = [(share * 10 ** (limits.DIGITS - 1)).ceil() for share in shares]
        shares = [fmpq(count, sum(units)) for count in units]
    side, excess = "+" if total > 1 else "−", arb(abs(total - 1)).str(2, radius=False)
    _log.warning("note: source.probabilities sum to 1 %s %s, so they are normalised", side, excess)
    return list(map(str, shares))


def _mend_matrices(table: dict[str, Any], path: str) -> list[str]:
    """The names of the matrices that were changed."""
    names = []
    for key, value in table.items():
        name = f"{path}.{key}".lstrip(".")[:200]
        places: list[tuple[Any, Any, str]] = [(table, key, name)]
        if isinstance(value, list) and (key == "effects" or key not in MATRICES):
            places = [(value, k, f"{name}[{k}]") for k in range(len(value))]
        for parent, index, where in places:
            if key not in MATRICES:
                names += _mend_matrices(parent[index], where) if isinstance(parent[index], dict) else []
            elif key not in ("kraus", "projectors") and (mended := _hermitian(parent[index])) is not None:
                parent[index] = mended
                names.append(where)
    return names


def _hermitian(value: Any) -> Any:
    """The matrix in the same form, with the entries that disagree by rounding averaged; None if it is no such one."""
    try:
        read_hermitian(value, "", None)
        return None
    except InputError:
        from certify.arrayfiles.packing import pack_sparingly
        from certify.models.matrices import listed_doubles
        from certify.specs.matrices import as_matrix, hermitian_part

    try:
        listing = read_listing(value, "")
        part = hermitian_part(as_matrix(listed_doubles(listing), ""), "")
    except InputError:
        return None
    if abs(part).max() < 1e-100:  # doubles cannot tell
        return None
    if isinstance(value, dict) and "entries" not in value:
        return pack_sparingly(part)

    matrix, changed = Hermitian("", len(part), *listing[1:]), {}
    for i, j, re, im in matrix.nonzero():
        if matrix.at(j, i) != (re, -im):
            for cell in ((i, j), (j, i)):
                x = complex(part[cell])
                changed[cell] = [repr(x.real), repr(x.imag)] if x.imag else repr(x.real)
    if isinstance(value, list):
        return [[changed.get((i, j), x) for j, x in enumerate(row)] for i, row in enumerate(value)]
    entries = {(int(number(i, "")), int(number(j, ""))): x for i, j, x in value["entries"]} | changed
    return value | {"entries": [[str(i), str(j), x] for (i, j), x in entries.items()]}
