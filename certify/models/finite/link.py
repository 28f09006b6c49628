"""One round of DM-CV-QKD: every cell's operator in its signal's displaced basis, its frequency, and the floors."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from certify.doors.statements import DmcvPlan, Link
from certify.models.common import double
from certify.models.dmcv import fock, geometry
from certify.models.dmcv.geometry import Region, Sector
from certify.models.dmcv.outcomes import displacements, leak_at
from certify.models.dmcv.problem import alice_state, block_shapes, state_blocks
from certify.models.dmcv.room import require_room
from certify.models.dmcv.stored import with_stored, witness_keys
from certify.models.dmcv.symmetry import find_symmetry
from certify.models.finite.arrival import Arrival, expected_arrival
from certify.models.finite.cells import Cell, announcements, list_cells, pool_cells
from certify.models.finite.common import RoundModel
from certify.solver.finite.problem import Floor, Outcome, Round
from certify.solver.problem import Array, Marginal, dagger
from certify.solver.size import size_of

LEAST_MASS = 1e-7  # a shell of the floor that holds less is joined to the one inside it
FEWER = "use fewer signals or cells: a plan for QPSK or 8-PSK fits, with the cells that the solver chooses"


def _fill_dropped(cells: list[Cell], values: list[Array | None], whole: Array) -> Array:
    """The cells' values, where the dropped cell's is what the key rounds' others leave of the whole."""
    rest = whole - sum(v for cell, v in zip(cells, values, strict=True) if v is not None and cell.kind != "test")
    return np.array([rest if value is None else value for value in values])


def _operators(link: Link, cells: list[Cell], betas: Array) -> Iterator[Array]:
    """For each signal, ⟨m_β|R|l_β⟩ at [cell, m, l], for m up to the cutoff and as many l as couple to them."""
    kept, levels = link.cutoff + 1, int((math.sqrt(link.cutoff) + 7.5) ** 2)
    detector, reach = (double(link.detector.efficiency), double(link.detector.noise)), float(np.abs(betas).max())
    rows = fock.support(reach, link.cutoff, 1e-18)
    columns = max(rows, int((math.sqrt(link.cutoff) + reach + 7.5) ** 2))
    shapes = [(kept, levels) if cell.kind == "test" else (rows, columns) for cell in cells]
    plain = [
        None if cell.region is None else geometry.region_operator(cell.region, *detector, *shape)
        for cell, shape in zip(cells, shapes, strict=True)
    ]
    for beta in betas:
        kets = fock.displacement(complex(beta), columns, levels)
        bras, turn = dagger(kets[:rows, :kept]), np.exp(1j * np.angle(beta) * np.arange(levels))
        values = [
            None if r is None else turn[:kept, None] * r * turn.conj() if cell.kind == "test" else bras @ r @ kets
            for cell, r in zip(cells, plain, strict=True)
        ]
        yield _fill_dropped(cells, values, np.eye(kept, levels))


def frequencies(cells: list[Cell], arrival: Arrival) -> Array:
    """Each cell's probability, given the signal and the kind of round, at [signal, cell]."""
    offsets = (arrival.means - arrival.centres) * np.exp(-1j * np.angle(arrival.centres))
    size = fock.support(float(np.abs([*arrival.means, *offsets]).max()), 0, 1e-18)
    operator: Callable[[Region, float], Array] = cache(lambda region, variance: region.operator(variance, size, size))
    result = []
    for mean, offset, variance in zip(arrival.means, offsets, arrival.variances, strict=True):
        key, test = (fock.displacement(complex(x / math.sqrt(variance)), size, 1)[:, 0] for x in (mean, offset))
        kets = (test if cell.kind == "test" else key for cell in cells)
        values = [
            None if cell.region is None else np.array(np.vdot(ket, operator(cell.region, variance) @ ket).real)
            for cell, ket in zip(cells, kets, strict=True)
        ]
        result.append(_fill_dropped(cells, values, np.ones(())))
    return np.maximum(result, 0)


def tail_beyond(link: Link, radius: float) -> float:
    """The probability that the first level past the cutoff lands this far or further from its centre."""
    size, detector = link.cutoff + 2, (double(link.detector.efficiency), double(link.detector.noise))
    return float(geometry.region_operator(Sector(0.0, math.pi, radius), *detector, size, size)[-1, -1].real)


def _floor(link: Link, signals: list[int], reaches: dict[int, float], shift: float) -> Floor:
    """Leaving out a step lowers the floor, so the verifier's is at least this one."""
    edges: list[float] = []
    beyond = [0.0]
    for edge in sorted(set(reaches.values()) - {math.inf}, reverse=True):
        if (share := tail_beyond(link, edge + shift)) > beyond[0] + LEAST_MASS:
            edges, beyond = [edge, *edges], [share, *beyond]
    masses = -np.diff([1.0, *(np.array(beyond) * (1 - LEAST_MASS))])
    return Floor(signals, masses, {pool: sum(edge < reach for edge in edges) for pool, reach in reaches.items()})


def _floors(link: Link, cells: list[Cell], pools: Array, centres: Array) -> list[Floor]:
    """One for each kind of round and each set of signals that share all their pools."""
    groups: dict[frozenset[int], list[int]] = {}
    for i, row in enumerate(pools):
        groups.setdefault(frozenset(row), []).append(i)
    floors = []
    for signals in groups.values():
        for tested in (False, True):
            own = [
                (pool, c.reach)
                for pool, c in zip(pools[signals[0]], cells, strict=True)
                if (c.kind == "test") == tested
            ]
            if own:
                shift = 0.0 if tested else float(np.abs(centres[signals]).max())
                floors.append(_floor(link, signals, {int(pool): reach for pool, reach in sorted(own)}, shift))
    return floors


def build(plan: DmcvPlan) -> RoundModel:
    link, cells = plan.link, list_cells(plan)
    amplitudes, probabilities = geometry.signals(link.source)
    betas, arrival = displacements(link, amplitudes), expected_arrival(link, amplitudes)
    points = np.column_stack([amplitudes, betas, arrival.means])
    data = np.column_stack([probabilities, arrival.variances])
    symmetry = find_symmetry(points, data, geometry.announced(link.key_map), link.direct, pairs=True)
    pools = pool_cells(plan, cells, points, data, symmetry)
    state = alice_state(amplitudes, probabilities)
    require_room(link, lambda other: size_of(block_shapes(other, betas, state), symmetry, 2 * (pools.max() + 1)), FEWER)

    outcomes = []
    for i, operators in enumerate(_operators(link, cells, betas)):
        for cell, pool, operator in zip(cells, pools[i], operators, strict=True):
            a, z = divmod(cell.index, link.key_map.symbols)
            key = (a, i if link.direct else z) if cell.kind == "region" else None
            outcomes.append(Outcome(int(pool), i, operator, key))
    joint = probabilities[:, None] * frequencies(cells, arrival)
    leaks, tests = np.zeros((2, pools.max() + 1))
    tests[pools] = [cell.kind == "test" for cell in cells]
    if link.efficiency is not None:
        leaks[pools[0, 0]] = leak_at(double(link.efficiency), link, joint[:, : link.key_map.regions])
    problem = Round(
        blocks=state_blocks(link, betas, state),
        marginal=Marginal(state),
        outcomes=outcomes,
        frequencies=np.bincount(pools.ravel(), joint.ravel()),
        leaks=leaks,
        tests=tests,
        keys=1 - tests,
        symbols=[link.symbols] * link.key_map.announcements,
        floors=_floors(link, cells, pools, arrival.centres),
        symmetry=with_stored(symmetry, link),
    )
    stated = 0.0 if link.leak is None else double(link.leak)
    return RoundModel(
        problem,
        pools.ravel(),
        announcements(plan, cells).ravel(),
        stated,
        {**arrival.witness, **witness_keys(problem.symmetry)},
    )
