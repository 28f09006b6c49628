"""Kraus operators with key projectors, as the effects that a statement holds."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from certify.arrayfiles.packing import pack_sparingly
from certify.doors.reading import Table, sequence
from certify.doors.statements import EFFECT_SUM
from certify.models.common import double
from certify.solver.problem import Array, dagger
from certify.specs.matrices import ROUNDING, Named, hermitian_part, read_matrix
from proofs import limits
from proofs.errors import InputError

MOST_ENTRIES = 2**24  # of all effects together, which are dense while they are computed


def effects_from_kraus(kraus: Sequence[Named], projectors: Sequence[Named]) -> list[list[Array]]:
    """P_az = K_a† Z_z K_a, from named matrices.

    D(G(ρ)‖Z(G(ρ))) with G(ρ) = Σ K_a ρ K_a† is the sum of the announcements' entropies only if the Z_z are
    orthogonal projectors that cover each output, and the outputs stay orthogonal under every Z_z.
    """
    first, shape = kraus[0][0], kraus[0][1].shape
    if shape[1] > limits.DIMENSION:
        raise InputError(f"{first} has {shape[1]} columns, over the limit of {limits.DIMENSION}")
    if len(kraus) > limits.ANNOUNCEMENTS:
        raise InputError(f"there are {len(kraus)} Kraus operators, over the limit of {limits.ANNOUNCEMENTS}")
    if shape[1] > (most := math.isqrt(MOST_ENTRIES // (len(kraus) * len(projectors)))):
        raise InputError(
            f"{first} has {shape[1]} columns; {len(kraus)} Kraus operators with {len(projectors)} key values may have"
            f" {most} at most"
        )
    for name, operator in kraus:
        if operator.shape != shape:
            raise InputError(f"{name} has shape {operator.shape}, but {first} has {shape}")
    for name, projector in projectors:
        if len(hermitian_part(projector, name)) != shape[0]:
            raise InputError(f"{name} has shape {projector.shape}, but {first} has {shape[0]} rows")
        if np.abs(projector @ projector - projector).max() > ROUNDING:
            raise InputError(f"{name} is not a projector: its square differs from it")
    for (name, left), (other, right) in itertools.combinations(projectors, 2):
        if np.abs(left @ right).max() > ROUNDING:
            raise InputError(f"{name} and {other} are not orthogonal, so they do not define a key value")

    images = [[projector @ operator for _, projector in projectors] for _, operator in kraus]
    scales = [np.linalg.norm(operator, axis=0).max() for _, operator in kraus]
    for (name, operator), row, scale in zip(kraus, images, scales, strict=True):
        if np.abs(sum(row) - operator).max() > ROUNDING * scale:
            span = f"{projectors[0][0]} to {projectors[-1][0]}"
            raise InputError(f"the key projectors {span} do not sum to the identity on the output of {name}")
    for a, b in itertools.combinations(range(len(kraus)), 2):
        overlap = max(np.abs(dagger(left) @ right).max() for left, right in zip(images[a], images[b], strict=True))
        if overlap > ROUNDING * scales[a] * scales[b]:
            raise InputError(
                f"the outputs of {kraus[a][0]} and {kraus[b][0]} are not orthogonal. Each Kraus operator must stand"
                " for one public announcement that can be read from its output; otherwise the entropy is not the sum"
                " of the announcements' entropies, and adding them could overstate it"
            )
    largest = np.linalg.eigvalsh(sum(dagger(operator) @ operator for _, operator in kraus))[-1]
    if largest > double(EFFECT_SUM):
        span = first if len(kraus) == 1 else f"{first} to {kraus[-1][0]}"
        raise InputError(f"Σ K†K over {span} has the eigenvalue {largest:.12g}; a physical map has none above 1")
    return [[(gram + dagger(gram)) / 2 for gram in (dagger(image) @ image for image in row)] for row in images]


def replace_kraus_operators(tables: dict[str, Any]) -> dict[str, Any]:
    """The spec with `announcement.kraus` and `key_map.projectors` turned into `announcement.effects`."""
    announcements = tables.get("announcement")
    if not isinstance(announcements, list):
        return tables
    given = {a: table for a, table in enumerate(announcements) if isinstance(table, dict) and "kraus" in table}
    if not given:
        return tables
    kraus = []
    for a, table in given.items():
        Table(table, f"announcement[{a}]").one_of("effects", "kraus")
        kraus.append((f"announcement[{a}].kraus", read_matrix(table["kraus"], f"announcement[{a}].kraus")))
    listed = Table(tables.get("key_map", {}), "key_map", ("projectors",)).value("projectors")
    names = (f"key_map.projectors[{z}]" for z in itertools.count())
    values = sequence(listed, "key_map.projectors", 2, limits.KEY_SYMBOLS)
    projectors = [(name, read_matrix(value, name)) for name, value in zip(names, values, strict=False)]

    converted = list(announcements)
    for a, effects in zip(given, effects_from_kraus(kraus, projectors), strict=True):
        converted[a] = {key: value for key, value in given[a].items() if key != "kraus"}
        converted[a]["effects"] = [pack_sparingly(effect) for effect in effects]
    return {key: value for key, value in tables.items() if key != "key_map"} | {"announcement": converted}
