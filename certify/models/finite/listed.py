"""One round of a `matrices` problem that lists its outcomes, in doubles."""

from __future__ import annotations

import numpy as np

from certify.doors.statements import Outcomes
from certify.models.common import double
from certify.models.finite.common import RoundModel
from certify.models.matrices import doubles
from certify.solver.finite.problem import Outcome, Round
from certify.solver.problem import Array, Block, Marginal, entropy_sum
from proofs.errors import InputError


def _leaks(stated: Outcomes, frequencies: Array) -> Array:
    """Each outcome's share of f_EC · H(key | announcement, partner)."""
    leaks = np.zeros(len(frequencies))
    groups: dict[tuple[int, int], list[int]] = {}
    for position, outcome in enumerate(stated.outcomes):
        groups.setdefault((outcome.announcement, outcome.partner), []).append(position)
    if stated.inefficiency is not None:
        for members in groups.values():
            own = frequencies[members]
            leaks[members[0]] = double(stated.inefficiency) * (entropy_sum(own) - entropy_sum(own.sum(keepdims=True)))
    return leaks


def _pools(announcements: Array, possible: Array, tally: bool) -> Array:
    """Nothing fixes the score of an outcome that cannot occur, so it joins one that can, of its announcement if any."""
    pools = np.arange(len(announcements)) if tally else announcements.copy()
    for position in np.flatnonzero(~possible):
        siblings = possible & (announcements == announcements[position])
        pools[position] = pools[np.argmax(siblings if siblings.any() else possible)]
    return np.asarray(np.unique(pools, return_inverse=True)[1])


def build(stated: Outcomes) -> RoundModel:
    listed = stated.outcomes
    matrices = [doubles(outcome.matrix) for outcome in listed]
    if stated.state is None:
        frequencies = np.array([double(outcome.probability) for outcome in listed])
    else:
        state = doubles(stated.state)
        frequencies = np.maximum([np.vdot(state, matrix).real for matrix in matrices], 0)
    announcements = np.array([outcome.announcement for outcome in listed])
    chosen = "finite.test_fraction" not in stated.settings.unchosen
    possible = np.array([m.any() and not (chosen and o.factor == 0) for o, m in zip(listed, matrices, strict=True)])
    if not any(can and outcome.key is not None for can, outcome in zip(possible, listed, strict=True)):
        raise InputError("no outcome with a key can occur: each has the matrix 0, or a choice of probability 0")
    matrices = [matrix * can for matrix, can in zip(matrices, possible, strict=True)]
    frequencies, pools = frequencies * possible, _pools(announcements, possible, stated.settings.tally)

    values: dict[int, set[int]] = {}
    for outcome in listed:
        if outcome.key is not None:
            values.setdefault(outcome.announcement, set()).add(outcome.key)
    keys = {(a, key): (k, z) for k, (a, own) in enumerate(values.items()) for z, key in enumerate(sorted(own))}
    powers = np.zeros((pools.max() + 1, 2))
    powers[pools[possible]] = np.array([(outcome.tests, outcome.keys) for outcome in listed])[possible]
    alice = np.ones((1, 1)) if stated.alice is None else doubles(stated.alice)
    bob = stated.size // len(alice)
    problem = Round(
        blocks=[Block(len(alice), bob, bob)],
        marginal=Marginal(alice, double(stated.tolerance)),
        outcomes=[
            Outcome(int(pool), 0, matrix, None if outcome.key is None else keys[outcome.announcement, outcome.key])
            for outcome, pool, matrix in zip(listed, pools, matrices, strict=True)
        ],
        frequencies=np.bincount(pools, frequencies),
        leaks=np.bincount(pools, _leaks(stated, frequencies)),
        tests=powers[:, 0],
        keys=powers[:, 1],
        symbols=[len(own) for own in values.values()],
    )
    return RoundModel(problem, pools, announcements, 0.0 if stated.leak is None else double(stated.leak))
