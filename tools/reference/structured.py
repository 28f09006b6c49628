"""Large sparse `matrices` problems, in the variables of `certify import`."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import savemat

from tools.aliases import Array


def save_problem(
    path: Path, kraus: Sequence[Any], projectors: Sequence[Any], observables: Sequence[Any], values: Array
) -> None:
    def cells(items: Sequence[Any]) -> Array:
        array = np.empty((len(items), 1), object)
        for k, item in enumerate(items):
            array[k, 0] = item
        return array

    contents = {"Klist": cells(kraus), "Zlist": cells(projectors), "Gamma": cells(observables), "gamma": values}
    savemat(path, contents, do_compression=True)


def hermitian_basis(size: int) -> Iterator[Any]:
    for i, j in itertools.product(range(size), repeat=2):
        half = sparse.coo_array(([0.5j if i > j else 0.5], ([i], [j])), shape=(size, size))
        yield half + half.conj().T


def phase_randomised(
    phases: int, intensity: float = 0.15, transmittance: float = 0.25, noise: float = 0.02
) -> tuple[tuple[Any, ...], Array]:
    """BB84 on coherent pulses with this many global phases, and the honest state.

    Bob holds a qubit, or a flag for every other photon number. The dimension is 12·phases, in blocks of 8·phases and
    4·phases. Of the 16·phases² + 20·phases constraints, 8·phases follow from the others, and τ_A is nearly singular.
    """
    signals = 4 * phases
    kets = np.array([[1, 1j**x] for x in range(4)]) / np.sqrt(2)
    pulses = np.sqrt(intensity) * np.kron(np.exp(2j * np.pi * np.arange(phases) / phases)[:, None], kets)
    inner = pulses @ pulses.conj().T
    alice, lost = (np.exp(share * (inner - intensity)) / signals for share in (1, 1 - transmittance))
    single = np.sqrt(transmittance * np.exp(-transmittance * intensity)) * pulses
    qubit = np.einsum("xy,xm,yn->xmyn", lost, single, single.conj())
    received = np.einsum("xmym->xy", qubit)
    state = np.zeros((signals, 3, signals, 3), complex)
    state[:, :2, :, :2] = (1 - noise) * qubit + noise * np.einsum("xy,mn->xmyn", received, np.eye(2) / 2)
    state[:, 2, :, 2] = alice - received
    state = state.reshape(3 * signals, -1)

    clicks = [*(np.pad(np.outer(ket, ket.conj()), (0, 1)) / 2 for ket in kets), np.diag([0.0, 0, 1])]
    observables = [sparse.kron(unit, np.eye(3), "csc") for unit in hermitian_basis(signals)]
    observables += [sparse.kron(np.diag(x), click, "csc") for x in np.eye(signals) for click in clicks]
    values = np.array([observable.multiply(state.T).sum().real for observable in observables])
    sent = [np.kron(np.diag(np.tile(x, phases)), np.diag([1, 1, 0]) / np.sqrt(2)) for x in np.eye(4)]
    outputs = np.eye(4)[:, :, None]  # the key value, then the basis
    kraus = [sum(np.kron(outputs[x], sent[x]) for x in (basis, basis + 2)) for basis in range(2)]
    projectors = [np.kron(np.diag(z), np.eye(6 * signals)) for z in np.eye(2)]
    return (kraus, projectors, observables, values), state
