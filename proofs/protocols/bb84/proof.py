"""One finite problem for each photon number that Alice sends, and their sum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import comb
from typing import Any

from flint import acb, acb_mat, arb, fmpq

from proofs.core.attack import attack_entropy
from proofs.core.balls import adjoint, diagonal, kronecker, matrix_sum, scalar, total
from proofs.core.checks import Checks
from proofs.core.lemmas import require_plausible
from proofs.core.problem import Announcement, Bound, FiniteProblem, Interval, Marginal
from proofs.core.states import State, Widening, expectation
from proofs.core.weight import weight_reduction
from proofs.protocols import common
from proofs.protocols.bb84 import statistics as data
from proofs.protocols.bb84.optics import CROSS_CLICKS, OUTCOMES, power_of_i
from proofs.protocols.bb84.statement import Channel, Setup
from proofs.protocols.bb84.statistics import Rows, Values, kept, leak, poisson, statistics
from proofs.protocols.common import Outcome
from proofs.protocols.sensitivity import Lean, linear
from proofs.reading.exhibits import KEYS, read_exhibits
from proofs.reading.fields import Table
from proofs.reading.witness import Dual, read_duals

Povm = Sequence[Sequence[acb_mat]]  # P_k on m photons, at [m][k]


def alice_kets(photons: int) -> list[acb_mat]:
    """|a_x⟩ with A_x = |a_x⟩⟨a_x|."""
    return [acb_mat([[power_of_i(-x * r) / 2] for r in range(min(photons, 3) + 1)]) for x in range(4)]


def marginal(setup: Setup, photons: int, bob_sizes: Sequence[int], product: bool = False) -> Marginal:
    receiver = setup.receiver
    split = [comb(photons, j) * receiver.xi ** (photons - j) * receiver.zeta**j for j in range(photons + 1)]
    state = diagonal([sum(split[r::4], fmpq(0)) for r in range(min(photons, 3) + 1)])
    return Marginal(state, lambda y: [kronecker(y, scalar(1, bob)) for bob in bob_sizes], product)


def announcements(setup: Setup, photons: int, blocks: int) -> list[Announcement]:
    alice = [ket * adjoint(ket) for ket in alice_kets(photons)]
    return [
        Announcement([kronecker(alice[basis + 2 * z], setup.receiver.middle_click(m)) / 2 for z in (0, 1)], m)
        for m in range(blocks)
        for basis in (0, 1)
    ]


def probabilities(state: State, photons: int, povm: Povm) -> Values:
    """Tr σ(A_x ⊗ P_k) at [x][k]."""
    rows = []
    for ket in alice_kets(photons):
        kets = [kronecker(ket, scalar(1, m + 1)) for m in range(len(state.blocks))]
        bob = [adjoint(column) * block * column for column, block in zip(kets, state.blocks, strict=True)]
        rows.append(
            [total([expectation(part, povm[m][k]) for m, part in enumerate(bob)]) for k in range(len(OUTCOMES))]
        )
    return rows


def finite_problem(setup: Setup, photons: int, rows: Rows, povm: Povm) -> FiniteProblem:
    """The blocks are m = 0 … N and, for the flag-state squasher, one flag for each outcome."""
    receiver, size = setup.receiver, min(photons, 3) + 1
    flags = len(OUTCOMES) if setup.reduction == "flag-state" else 0
    alice = [ket * adjoint(ket) for ket in alice_kets(photons)]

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
        announcements=announcements(setup, photons, setup.cutoff + 1),
        intervals=intervals,
        observe=observe,
        marginal=marginal(setup, photons, bob_sizes, product=not flags),
        weight=arb(0) if flags else weight,
        commuting=True,
    )


def prove(checks: Checks, setup: Setup, raw: Any) -> Outcome:
    witness, channel = Table(raw, "witness", ("duals", *KEYS)), setup.statistics
    duals = read_duals(witness, setup.photons, tail=False, marginal=True)
    exhibits = read_exhibits(witness, setup.photons + 1, states=not isinstance(channel, Channel))
    witness.finish(complete=True)
    for photons, dual in enumerate([None, *duals]):
        size = min(photons, 3) + 1
        for exhibit in exhibits[photons]:
            blocks = range(len(exhibit.F))
            exhibit.require_shapes([size * (m + 1) for m in blocks], [(m, 2) for m in blocks for _ in (0, 1)])
        if dual is not None:
            sizes = [(size * (m + 1), 2) for m in range(setup.cutoff + 1) for _ in (0, 1)]
            common.refuse_misfit(dual, sizes, 4 * len(OUTCOMES) + (setup.reduction != "weight"), size)

    reach = max([setup.cutoff + 1, *(len(exhibit.F) for row in exhibits for exhibit in row)])
    povm, widening = [setup.receiver.povm(m) for m in range(reach)], Widening(checks)
    entropy, weight, attacks, fitted, leans = arb(0), arb(0), [], [], _leak_leans(setup)
    for photons, dual in enumerate([None, *duals]):
        shown, share = [State(checks, exhibit.F) for exhibit in exhibits[photons]], poisson(setup, photons)
        values = [probabilities(state, photons, povm) for state in shown]
        rows = [
            [widening.interval(*cell, [table[x][k] for table in values]) for k, cell in enumerate(row)]
            for x, row in enumerate(statistics(setup, photons))
        ]
        fitted.append(values[0] if shown else data.ends(rows, 0))
        if dual is None:
            bound = Bound(kept(rows, 0))  # the vacuum tells Eve nothing about z
        else:
            problem = finite_problem(setup, photons, rows, povm[: setup.cutoff + 1])
            bound = weight_reduction(checks, problem, dual)
            weight = weight.max(bound.weight)
            reduced = [state.alice(marginal(setup, photons, range(1, len(state.blocks) + 1))) for state in shown]
            bound = Bound(bound.entropy - widening.marginal(marginal(setup, photons, ()), reduced, dual))
            require_plausible(checks, bound, kept(rows, 1))
        entropy += bound.entropy * share
        leans += _table_leans(setup, photons, dual)
        if shown and (bases := exhibits[photons][-1].bases) is not None:
            effects = announcements(setup, photons, len(shown[-1].blocks))
            attacks.append(attack_entropy(checks, shown[-1], effects, bases) * share)

    if isinstance(channel, Channel):
        least_leak = data.shannon_limit(data.simulated(setup, channel)) if setup.inefficiency is None else None
    else:
        least_leak = data.shannon_limit(data.mixture(setup, fitted))
    return Outcome(
        bound=Bound(entropy) if setup.reduction == "flag-state" else Bound(entropy, weight, arb(0)),
        leak=leak(setup),
        reduction=setup.reduction,
        consistent=isinstance(channel, Channel) or bool(exhibits[0]),
        assumptions=_assumptions(setup, bool(attacks)),
        conditions=data.check_sifting(setup),
        least_leak=least_leak,
        attack=total(attacks) if attacks else None,
        widening=widening.most if exhibits[0] else None,
        leans=leans,
    )


def _table_leans(setup: Setup, photons: int, dual: Dual | None) -> list[Lean]:
    """A cross click also raises W, which costs through u or through the last observable."""
    if dual is None:
        slopes = [arb(basis == x % 2) for x in range(4) for basis, _ in OUTCOMES]
    else:
        y, receiver = dual.y.vector(), setup.receiver
        rise = receiver.least_cross_click(setup.cutoff + 1) - receiver.least_cross_click(0)
        extra, trace = total([abs(last) for last in y[4 * len(OUTCOMES) :]]), arb(max(dual.u or 0, 0))
        cross = extra / rise if setup.reduction == "flag-state" else extra + trace / rise
        slopes = [abs(y[j]) + cross * (j % len(OUTCOMES) in CROSS_CLICKS) for j in range(4 * len(OUTCOMES))]
    share, channel = poisson(setup, photons), setup.statistics
    if not isinstance(channel, Channel):
        cells = (("measured", photons, "probabilities", *divmod(j, len(OUTCOMES))) for j in range(len(slopes)))
        return [Lean(path, linear(slope * share)) for path, slope in zip(cells, slopes, strict=True)]
    if dual is None:
        return []
    # The probabilities are linear in the phase flip's.
    none, every = (statistics(replace(setup, statistics=Channel(channel.line, fmpq(e))), photons) for e in (0, 1))
    moves = [b[0] - a[0] for before, after in zip(none, every, strict=True) for a, b in zip(before, after, strict=True)]
    slope = total([multiplier * move for multiplier, move in zip(y, moves, strict=False)])
    return [Lean(("channel", "phase_flip"), linear(slope * share), "exact")]


def _leak_leans(setup: Setup) -> list[Lean]:
    if setup.sifted is None:
        return []
    passed, rate = setup.sifted

    def cost(passes: int, errs: int, step: fmpq) -> arb:
        moved = passed + passes * step, rate + errs * min(step, max(fmpq(1, 2) - rate, 0))
        return leak(replace(setup, sifted=moved)) - leak(setup)

    keys = {"pass_probability": partial(cost, 1, 0), "error_rate": partial(cost, 0, 1)}
    return [Lean(("reconciliation", key), move) for key, move in keys.items()]


def _assumptions(setup: Setup, attacked: bool) -> list[str]:
    found = [
        common.ASYMPTOTIC,
        "Alice sends phase-randomised coherent states, and decoys fix the statistics of each photon number.",
        "Both interferometers have the stated κ. All gates have equal efficiency and the stated, trusted dark counts.",
        common.SIMULATED if isinstance(setup.statistics, Channel) else common.MEASURED,
        common.STATED_LEAK if setup.inefficiency is None else "Error correction reaches the stated inefficiency.",
    ]
    return found + [f"The upper bound counts no key from pulses of more than {setup.photons} photons."] * attacked
