"""The plain witness that a symmetric one stands for, in NumPy, with the orbits found from the geometry in doubles."""

from __future__ import annotations

from typing import Any

import numpy as np

from certify.arrayfiles.packing import pack, unpack
from certify.models.dmcv import geometry
from certify.models.dmcv.outcomes import displacements
from certify.models.dmcv.symmetry import region_images
from proofs.protocols import read_statement

Json = dict[str, Any]


def permutations(statement: Json, order: int) -> tuple[list[int], list[int]]:
    """Where the rotation takes each signal, and each effect."""
    link, turn = read_statement(statement)[0].link, np.exp(2j * np.pi / order)
    centres = displacements(link, geometry.signals(link.source)[0])
    signals = [int(np.abs(centres - turn * centre).argmin()) for centre in centres]
    return signals, signals if link.direct else region_images(turn.__mul__, geometry.announced(link.key_map)[0])


def orbits(images: list[int]) -> list[list[int]]:
    found: list[list[int]] = []
    for first in range(len(images)):
        if not any(first in orbit for orbit in found):
            found.append([first])
            while images[found[-1][-1]] != first:
                found[-1].append(images[found[-1][-1]])
    return found


def expanded(statement: Json, witness: Json) -> Json:
    order, levels = int(witness["symmetry"]), int(statement["proof"]["cutoff"]) + 1
    signals, symbols = permutations(statement, order)
    omega, size = np.exp(2j * np.pi / order), len(signals) * levels
    unitary = np.kron(np.eye(len(signals))[:, signals], np.diag(omega ** np.arange(levels)))
    firsts = np.eye(size)[:, [orbit[0] * levels + n for orbit in orbits(signals) for n in range(levels)]]
    copies = np.array([np.linalg.matrix_power(unitary, k) @ firsts for k in range(order)])
    charges = np.fft.fft(copies, axis=0) / order**0.5

    def plain(data: Json) -> Json:
        blocks = np.split(unpack(data["B"]), order)
        factor = np.vstack([block @ states.conj().T for block, states in zip(blocks, charges, strict=True)])
        charge = np.repeat(np.arange(order), len(blocks[0]))
        found = {
            z: (pack(unpack(block) * omega ** -(k * charge % order) / order**0.5), d)
            for orbit, block, d in zip(orbits(symbols), data["V"], data["d"], strict=True)
            for k, z in enumerate(orbit)
        }
        return data | {"B": pack(factor)} | {key: [found[z][k] for z in sorted(found)] for k, key in enumerate("Vd")}

    def plain_dual(dual: Json) -> Json:
        return dual | {"minorants": list(map(plain, dual["minorants"]))}

    rest = {key: value for key, value in witness.items() if key != "symmetry"}
    return rest | {"duals": list(map(plain_dual, rest["duals"]))} if "duals" in rest else plain_dual(rest)
