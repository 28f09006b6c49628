"""From a file's variables to four lists, each entry named as the file's author would index it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from certify.arrayfiles.packing import Sparse
from certify.arrayfiles.whole import is_npz, read_variables
from certify.solver.problem import Array
from certify.specs.matrices import ROUNDING, Named, as_doubles, as_matrix, hermitian_part
from proofs import limits
from proofs.errors import InputError

VARIABLES = ("Klist", "Zlist", "Gamma", "gamma")
_COUNTS = {"Klist": (1, limits.ANNOUNCEMENTS), "Zlist": (2, limits.KEY_SYMBOLS), "Gamma": (0, limits.OBSERVABLES)}


@dataclass(frozen=True)
class Lists:
    """Minimise D(G(ρ)‖Z(G(ρ))) subject to Tr ρ·observables[j] = values[j]. `unread` names the other variables."""

    kraus: list[Named]
    projectors: list[Named]
    observables: list[tuple[str, Sparse]]
    values: Array
    unread: list[str]


def read_lists(data: bytes, file: str) -> Lists:
    found, names = read_variables(data, file, VARIABLES)
    if missing := [name for name in VARIABLES if name not in found]:
        raise InputError(
            f"{file} lacks {', '.join(missing)}; it holds {', '.join(names)[:200] or 'nothing'}."
            f" A problem needs {', '.join(VARIABLES)}, in this letter case"
        )
    matlab = not is_npz(data)
    axis = _stacking_axis(found) if matlab else 0
    entries = {name: _matrices(found[name], name, axis, matlab) for name in _COUNTS}
    kraus, projectors = ([(where, as_matrix(x, where)) for where, x in entries[name]] for name in ("Klist", "Zlist"))
    first, size = kraus[0][0], kraus[0][1].shape[1]
    if size > limits.DIMENSION:
        raise InputError(f"{first} has {size} columns, over the limit of {limits.DIMENSION}")
    observables: list[tuple[str, Sparse]] = []
    stored = 0
    for name, entry in entries["Gamma"]:
        matrix = as_doubles(entry, name)
        if matrix.shape != (size, size):
            raise InputError(f"{name} has shape {matrix.shape}, but {first} has {size} columns")
        matrix = Sparse.of(hermitian_part(matrix, name))
        stored += matrix.packed_length
        if stored > limits.FILE_BYTES:
            raise InputError(
                f"Gamma has too many nonzero entries for a spec of {limits.FILE_BYTES >> 20} MiB, which its first"
                f" {len(observables)} matrices fill; a basis in which they are sparser takes less room"
            )
        observables.append((name, matrix))
    values = _values(found["gamma"], found["Gamma"].shape, observables)
    return Lists(kraus, projectors, observables, values, [name for name in names if name not in VARIABLES])


def _is_stack(value: Any) -> bool:
    return bool(value.ndim == 3 and value.dtype != object)


def _stacking_axis(found: dict[str, Any]) -> int:
    """MATLAB stacks matrices along the last axis and `scipy.io.savemat` along the first: the shapes tell which."""
    stacks = [name for name in _COUNTS if _is_stack(found[name])]

    def shape(name: str, axis: int) -> tuple[int, ...]:
        value = found[name]
        if name in stacks:
            return tuple(value.shape[:2] if axis else value.shape[1:])
        return tuple(np.shape(value.flat[0]) if value.dtype == object and value.size else value.shape)

    def fit(axis: int) -> int:
        kraus, projector, observable = (shape(name, axis) for name in _COUNTS)
        square = len(set(projector)) == 1, len(set(observable)) == 1
        return sum((*square, kraus[:1] == projector[:1], kraus[1:] == observable[1:]))

    if stacks and fit(0) == fit(2):
        name = stacks[0]
        raise InputError(
            f"{name} has shape {found[name].shape}, which does not show the axis that counts its matrices;"
            " save it as a cell array"
        )
    return max((0, 2), key=fit)


def _matrices(value: Any, name: str, axis: int, matlab: bool) -> list[Named]:
    if value.dtype == object:
        entries, label = value.ravel(order="F"), "{0}{{{1}}}"
    elif _is_stack(value):
        entries, label = np.moveaxis(value, axis, 0), "{0}(:,:,{1})" if axis else "{0}({1},:,:)"
    else:
        entries, label = [value] if all(value.shape) else [], "{0}"
    if not matlab and _is_stack(value):
        label = "{0}[{1}]"
    fewest, most = _COUNTS[name]
    if not fewest <= len(entries) <= most:
        raise InputError(f"{name} must hold {fewest} to {most} matrices; it holds {len(entries)}")
    return [(label.format(name, k + matlab), entry) for k, entry in enumerate(entries)]


def _values(gamma: Any, layout: tuple[int, ...], observables: list[tuple[str, Sparse]]) -> Array:
    """A table of values goes with a cell array of the same shape, both read down their columns."""
    if sum(side > 1 for side in gamma.shape) > 1 and gamma.shape != layout:
        raise InputError(f"gamma has shape {gamma.shape}; it must be a vector, with one value for each of Gamma")
    if (count := int(np.prod(gamma.shape))) != len(observables):
        raise InputError(f"gamma holds {count} values, but Gamma holds {len(observables)} matrices")
    if hasattr(gamma, "toarray"):
        gamma = as_matrix(gamma, "gamma")
    values = []
    for (name, matrix), entry in zip(observables, gamma.ravel(order="F"), strict=True):
        where = f"gamma's value for {name}"
        number = as_matrix(entry if hasattr(entry, "toarray") else np.atleast_2d(entry), where)
        if number.size != 1 or abs(number.item().imag) > ROUNDING * max(1, np.abs(matrix.values).max(initial=0)):
            raise InputError(f"{where} must be one real number, as the mean of a Hermitian matrix is")
        values.append(number.item().real)
    return np.array(values, float)
