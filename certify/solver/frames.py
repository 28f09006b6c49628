"""The basis in which a witness is stored: the eigenbasis of a rotation that the verifier knows, or the plain one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from certify.arrayfiles.packing import pack
from certify.solver.problem import Array, Symmetry, dagger
from certify.solver.spectral import svd


class Frame:
    """Lemma S for one announcement, with `symbols` effects on the states F F† of `size` rows.

    The columns of `basis` are the states |c, o, n⟩. `firsts` are the effects that stand for their orbits.
    """

    def __init__(self, symmetry: Symmetry | None, size: int, symbols: int) -> None:
        self.order, self.firsts, self.basis = 1, list(range(symbols)), None
        if symmetry is None or symmetry.stored is None:
            return
        signals, orbits = symmetry.stored
        self.order, self.firsts = len(signals[0]), [orbit[0] for orbit in orbits]
        levels = size // (self.order * len(signals))
        c, o, n, k = np.indices((self.order, len(signals), levels, self.order))
        self.basis = np.zeros((size, size), complex)
        phases = np.exp(2j * np.pi * (k * (n - c) % self.order) / self.order) / math.sqrt(self.order)
        self.basis[np.array(signals)[o, k] * levels + n, (c * len(signals) + o) * levels + n] = phases

    def align(self, roots: Sequence[Array], state: Array) -> tuple[list[Array], Array, Array]:
        """V_z, B and x, with V_z B = each root up to an isometry, and B F F† B† = diag(x²).

        Those of the other effects follow by symmetry. B is given as its blocks, one charge's under another's.
        """
        states = [state]
        if self.basis is not None:
            roots = [_real_if_possible(root @ self.basis) for root in roots]
            states = [dagger(_real_if_possible(dagger(x))) for x in np.split(dagger(self.basis) @ state, self.order)]
        isometries, factors, spectra = [], [], []
        for c, columns in enumerate(np.split(np.vstack(roots), self.order, axis=1)):
            isometry, factor = np.linalg.qr(columns)
            left, values, _ = svd(factor @ states[c], full=False)
            isometries.append(isometry @ left / math.sqrt(self.order))
            factors.append(dagger(left) @ factor * math.sqrt(self.order))
            spectra.append(values * math.sqrt(self.order))
        ends = np.cumsum([len(root) for root in roots])[:-1]
        return np.split(np.hstack(isometries), ends), np.vstack(factors), np.concatenate(spectra)

    def diagonalise(
        self, isometry: Sequence[Array], t: Array, floor: float, caution: float
    ) -> tuple[list[Array], list[Array]]:
        """Each V_z turned so that V_z t V_z† is diagonal, and a d_z just above that."""
        blocks, spectra = [], []
        for block in isometry:
            left, values, _ = svd(block * np.sqrt(t), full=False)
            blocks.append(dagger(left) @ block)
            spectra.append(values * values * (1 + 1e-11 * caution) + floor)
        return blocks, spectra

    def orbit_sum(self, blocks: Sequence[Array], diagonals: Sequence[Array]) -> Array:
        """Σ V_z† diag(x_z) V_z over all effects, from the first of each orbit."""
        charges = np.repeat(np.arange(self.order), blocks[0].shape[1] // self.order)
        firsts = sum((dagger(block) * x) @ block for block, x in zip(blocks, diagonals, strict=True))
        return self.order * np.equal.outer(charges, charges) * firsts

    def plane(self, factor: Array, middle: Array) -> Array:
        """B† · middle · B, in the plain basis."""
        if self.basis is not None:
            pairs = zip(np.split(factor, self.order), np.split(dagger(self.basis), self.order), strict=True)
            factor = np.vstack([block @ rows for block, rows in pairs])
        return dagger(factor) @ middle @ factor

    def fields(self, factor: Array, t: Array, blocks: Sequence[Array], spectra: Sequence[Array]) -> dict[str, Any]:
        packed = [pack(block * math.sqrt(self.order)) for block in blocks]
        return {"B": pack(factor), "t": pack(t), "V": packed, "d": [pack(d) for d in spectra]}


def _real_if_possible(root: Array) -> Array:
    """A real matrix with the same shape and the same A†A, where a reflection makes that real. It halves the file."""
    square = dagger(root) @ root
    if np.linalg.norm(square.imag) > 2e-16 * len(square) * np.linalg.norm(root, 2) ** 2:
        return root
    _, values, right = svd(np.vstack([root.real, root.imag]), full=False)
    return (values[:, None] * right)[: len(root)]


def exactly_invariant(symmetry: Symmetry | None, alice: Array) -> Array:
    """Y averaged over the stored rotation, with entries that are equal to the last bit."""
    if symmetry is None or symmetry.stored is None:
        return alice
    orbits = np.array(symmetry.stored[0])
    images = np.zeros((orbits.shape[1], len(alice)), int)
    for k, row in enumerate(images):
        row[orbits] = np.roll(orbits, k, axis=1)
    places = images[:, :, None] * len(alice) + images[:, None, :]
    mean = alice.ravel()[places].mean(axis=0).ravel()[places.min(axis=0)]
    return (mean + dagger(mean)) / 2
