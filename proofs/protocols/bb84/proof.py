"""One finite problem for each photon number that Alice sends, and their sum."""

from __future__ import annotations

from collections.abc import Sequence
from math import comb, factorial
from typing import Any

from flint import acb, acb_mat, arb, fmpq

from proofs.core.balls import diagonal, entropy_term, kronecker, matrix_sum, scalar, total
from proofs.core.checks import Checks
from proofs.core.lemmas import require_plausible
from proofs.core.problem import Announcement, Bound, FiniteProblem, Interval, Marginal
from proofs.core.weight import weight_reduction
from proofs.protocols import common
from proofs.protocols.bb84.optics import CROSS_CLICKS, OUTCOMES, power_of_i
from proofs.protocols.bb84.statement import Channel, Setup
from proofs.protocols.common import Outcome
from proofs.reading.fields import Table
from proofs.reading.witness import read_duals

Rows = list[list[tuple[arb, arb]]]


def arrival(setup: Setup, channel: Channel) -> arb:
    """τ = η(1+κ)/2, the probability that a photon reaches the lossless interferometer."""
    return channel.line.transmittance() / (2 * setup.receiver.xi)


def statistics(setup: Setup, photons: int) -> Rows:
    """The ends of Pr(x, k | n)."""
    data = setup.statistics
    if not isinstance(data, Channel):
        return [[(arb(low), arb(high)) for low, high in row] for row in data[photons]]

    def survives(share: arb) -> arb:
        result, miss = arb(1), 1 - arrival(setup, data) * share
        for _ in range(photons):
            result *= miss
        return result

    return [[(p, p) for p in setup.receiver.simulate(x, data.phase_flip, survives)] for x in range(4)]


def kept(rows: Rows, end: int) -> arb:
    """The lower (0) or upper (1) end of the probability that the bases agree and a middle gate clicks."""
    return total([rows[x][k][end] for x in range(4) for k, (basis, _) in enumerate(OUTCOMES) if basis == x % 2])


def leak(setup: Setup) -> arb:
    if setup.inefficiency is None:
        return arb(setup.leak)
    if isinstance(setup.statistics, Channel):
        receiver = setup.receiver
        unlit = (-arrival(setup, setup.statistics) * (2 * receiver.xi * receiver.zeta * setup.intensity)).exp()
        passed = (1 - unlit * receiver.q**2) / 2
        wrong = passed / 2 - (1 - unlit) * ((1 - 2 * setup.statistics.phase_flip) * receiver.q / 4)
    else:
        assert setup.sifted is not None
        passed, wrong = arb(setup.sifted[0]), arb(setup.sifted[0] * setup.sifted[1])
    return (entropy_term(wrong) + entropy_term(passed - wrong) - entropy_term(passed)) * setup.inefficiency


def finite_problem(setup: Setup, photons: int, rows: Rows, povm: Sequence[Sequence[acb_mat]]) -> FiniteProblem:
    """The blocks are m = 0 … N and, for the flag-state squasher, one flag for each outcome."""
    receiver, size = setup.receiver, min(photons, 3) + 1
    flags = len(OUTCOMES) if setup.reduction == "flag-state" else 0
    alice = [acb_mat([[power_of_i(x * (s - r)) / 4 for s in range(size)] for r in range(size)]) for x in range(4)]
    split = [comb(photons, j) * receiver.xi ** (photons - j) * receiver.zeta**j for j in range(photons + 1)]
    state = diagonal([sum(split[r::4], fmpq(0)) for r in range(size)])

    cross = total([row[k][1] for row in rows for k in CROSS_CLICKS])
    least, beyond = receiver.least_cross_click(0), receiver.least_cross_click(setup.cutoff + 1)
    weight = (cross - least) / (beyond - least)

    intervals = [Interval(low if flags else None, high) for row in rows for low, high in row]
    if flags:
        intervals.append(Interval(None, weight))  # the flags' total weight
    elif setup.reduction == "cross-click":
        intervals.append(Interval(None, cross - beyond))  # Tr ΠρΠ(X − c_(N+1))

    def observe(y: Sequence[arb]) -> list[acb_mat]:
        by_signal = [[acb(v) for v in y[x * len(OUTCOMES) : (x + 1) * len(OUTCOMES)]] for x in range(4)]
        blocks = []
        for m, effects in enumerate(povm):
            bob = [matrix_sum([p * v for p, v in zip(effects, row, strict=True)]) for row in by_signal]
            blocks.append(matrix_sum([kronecker(a, b) for a, b in zip(alice, bob, strict=True)]))
            if setup.reduction == "cross-click":
                excess = matrix_sum([effects[k] for k in CROSS_CLICKS]) - scalar(beyond, m + 1)
                blocks[m] += kronecker(scalar(y[-1], size), excess)
        for k in range(flags):
            blocks.append(matrix_sum([alice[x] * by_signal[x][k] for x in range(4)]) + scalar(y[-1], size))
        return blocks

    bob_sizes = [*range(1, setup.cutoff + 2), *[1] * flags]
    return FiniteProblem(
        dimensions=[size * bob for bob in bob_sizes],
        announcements=[
            Announcement([kronecker(alice[basis + 2 * z], receiver.middle_click(m)) / 2 for z in (0, 1)], m)
            for m in range(setup.cutoff + 1)
            for basis in (0, 1)
        ],
        intervals=intervals,
        observe=observe,
        marginal=Marginal(state, lambda y: [kronecker(y, scalar(1, bob)) for bob in bob_sizes], product=not flags),
        weight=arb(0) if flags else weight,
        commuting=True,
    )


def prove(checks: Checks, setup: Setup, raw: Any) -> Outcome:
    witness = Table(raw, "witness", ("duals",))
    duals = read_duals(witness, setup.photons, tail=False, marginal=True)
    witness.finish(complete=True)
    for photons, dual in enumerate(duals, 1):
        size = min(photons, 3) + 1
        blocks = [(size * (m + 1), 2) for m in range(setup.cutoff + 1) for _ in (0, 1)]
        common.refuse_misfit(dual, blocks, 4 * len(OUTCOMES) + (setup.reduction != "weight"), size)

    povm = [setup.receiver.povm(m) for m in range(setup.cutoff + 1)]
    entropy, weight = kept(statistics(setup, 0), 0), arb(0)  # the vacuum tells Eve nothing about z
    for photons, dual in enumerate(duals, 1):
        rows = statistics(setup, photons)
        bound = weight_reduction(checks, finite_problem(setup, photons, rows, povm), dual)
        require_plausible(checks, bound, kept(rows, 1))
        entropy += bound.entropy * (setup.intensity**photons / factorial(photons))
        weight = weight.max(bound.weight)
    entropy *= arb(-setup.intensity).exp()

    simulated = isinstance(setup.statistics, Channel)
    assumptions = [
        common.ASYMPTOTIC,
        "Alice sends phase-randomised coherent states, and decoys fix the statistics of each photon number.",
        "Both interferometers have the stated κ. All gates have equal efficiency and the stated, trusted dark counts.",
        common.SIMULATED if simulated else common.MEASURED,
        common.STATED_LEAK if setup.inefficiency is None else "Error correction reaches the stated inefficiency.",
    ]
    result = Bound(entropy) if setup.reduction == "flag-state" else Bound(entropy, weight, arb(0))
    return Outcome(result, leak(setup), setup.reduction, simulated, assumptions)
