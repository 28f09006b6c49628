"""The rotations and the reflection of phase space that a link shares."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from certify.models.dmcv.geometry import Region
from certify.solver.problem import Array, Symmetry
from certify.solver.spectral import eigh

Move = Callable[[Array], Array]


def signal_images(move: Move, points: Array, data: Array) -> list[int] | None:
    """Where each signal goes. `points` holds each one's α and β; `data` holds what must stay equal."""
    same = np.abs(move(points)[:, None] - points).max(axis=2) < 1e-14
    same &= np.isclose(data[:, None], data, rtol=1e-14, atol=0).all(axis=2)
    return [int(j) for j in same.argmax(axis=1)] if (same.sum(axis=1) == 1).all() else None


def region_images(move: Move, regions: Sequence[Region]) -> list[int] | None:
    marks = np.array([region.marks() for region in regions])
    distances = np.abs(move(marks)[:, None, :, None] - marks[None, :, None, :])
    same = distances.min(axis=3).max(axis=2) < 1e-13
    return [int(z) for z in same.argmax(axis=1)] if same.any(axis=1).all() else None


def _orbits(images: Sequence[int]) -> list[list[int]]:
    orbits: list[list[int]] = []
    for start in range(len(images)):
        if not any(start in orbit for orbit in orbits):
            orbits.append([start])
            while images[orbits[-1][-1]] != start:
                orbits[-1].append(images[orbits[-1][-1]])
    return orbits


def _real_basis(vectors: Array, mirror: Sequence[int]) -> Array:
    """An orthonormal basis of the vectors' span that the antiunitary v ↦ conj(v[mirror]) fixes."""
    if vectors.shape[1] == 0:
        return vectors
    both = np.hstack([vectors, 1j * vectors])
    fixed = both + both[list(mirror)].conj()
    values, mixing = eigh((fixed.conj().T @ fixed).real)
    count = vectors.shape[1]
    return fixed @ (mixing[:, count:] / np.sqrt(values[count:]))


def _mirrored(announced: Sequence[Sequence[Region]], pairs: bool) -> list[int] | None:
    """The announcement that the reflection takes each one to."""
    images = region_images(np.conj, [region for regions in announced for region in regions])
    if images is None:
        return None
    targets = np.reshape(images, (len(announced), -1)) // len(announced[0])
    allowed = targets[:, :1] if pairs else np.arange(len(announced))[:, None]
    return [int(a) for a in targets[:, 0]] if (targets == allowed).all() else None


def find_symmetry(
    points: Array, data: Array, announced: Sequence[Sequence[Region]], direct: bool, pairs: bool = False
) -> Symmetry | None:
    """The largest rotation group, with the reflection in the real axis if the link has that too.

    Each must map every announcement's regions onto themselves. With `pairs`, the reflection may swap two announcements
    instead; the first then stands for both, and the second has no effects listed.
    """
    count, symbols = len(points), len(announced[0])
    order, rotation, turned = 1, list(range(count)), [list(range(symbols))] * len(announced)
    for trial in range(2, symbols + 1):
        turn = np.exp(2j * np.pi / trial).__mul__
        if signals := signal_images(turn, points, data):
            images = [found for regions in announced if (found := region_images(turn, regions))]
            if len(images) == len(announced):
                order, rotation, turned = trial, signals, images
    mirrored = _mirrored(announced, pairs)
    mirror = signal_images(np.conj, points, data) if mirrored else None
    if order == 1 and mirror is None:
        return None

    # Each basis vector stays inside one class of equivalent signals, so that their moments stay diagonal.
    orbits = _orbits(rotation)
    classes = sorted({tuple(sorted({*orbit, *((mirror or rotation)[i] for i in orbit)})) for orbit in orbits})
    columns, charges = [], []
    for charge, members in itertools.product(range(order), classes):
        inside = [orbit for orbit in orbits if orbit[0] in members and charge * len(orbit) % order == 0]
        vectors = np.zeros((count, len(inside)), complex)
        for column, orbit in enumerate(inside):
            turns = charge * np.arange(len(orbit)) % order / order
            vectors[orbit, column] = np.exp(-2j * np.pi * turns) / np.sqrt(len(orbit))
        columns.append(vectors if mirror is None else _real_basis(vectors, mirror))
        charges += [charge] * len(inside)

    firsts = [min(a, mirrored[a]) if mirror and mirrored else a for a in range(len(announced))]
    effects = [
        [(orbit[0], firsts.count(a) * len(orbit)) for orbit in _orbits(rotation if direct else row) if a in firsts]
        for a, row in enumerate(turned)
    ]
    return Symmetry(
        order=order,
        basis=np.hstack(columns),
        charges=np.array(charges),
        real=mirror is not None,
        effects=effects,
        observables=[[2 * i + power for i in members] for members in classes for power in (0, 1)],
    )
