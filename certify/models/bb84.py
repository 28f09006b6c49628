"""Unbalanced phase-encoded BB84 in doubles, built mode by mode rather than by the verifier's alternating sums.

Each photon goes to one of four gate groups. Sums of positive terms keep probabilities of order d⁴ accurate.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from certify.doors.statements import CROSS_CLICKS, OUTCOMES, Channel, Setup
from certify.errors import Infeasible, SolverError
from certify.models.common import double, transmittance
from certify.solver import states
from certify.solver.problem import (
    Announcement,
    Array,
    Block,
    Fit,
    Marginal,
    Model,
    Observable,
    Problem,
    Progress,
    entropy_sum,
)
from proofs import limits

GATES = (2, 2, 1, 1)  # T1, T3, M0, M1, in the order of a pattern's bits


class Optics:
    def __init__(self, setup: Setup) -> None:
        self.xi, self.zeta, self.dark = (
            double(setup.receiver.xi),
            double(setup.receiver.zeta),
            double(1 - setup.receiver.q),
        )

    def modes(self, basis: int) -> Array:
        """The amplitude for a photon in the early or late pulse to reach each group."""
        short, long, phase = math.sqrt(self.xi), math.sqrt(self.zeta), (-1j) ** basis
        middle = np.array([[long, phase * short], [long, -phase * short]]) / math.sqrt(2)
        return np.vstack([[short, 0], [0, long], middle])

    def outcomes(self, lit: Sequence[Array]) -> Array:
        """From `lit[basis][pattern]`, the groups that photons reach, to the 28 outcomes with dark counts."""
        spread: Array = np.ones((1, 1))
        for gates in GATES:
            fires = self.dark * (2 - self.dark) if gates == 2 else self.dark
            spread = np.kron([[1 - fires, 0], [fires, 1]], spread)
        clicks = [np.tensordot(spread, row, 1) for row in lit]
        return np.array([clicks[0][pattern] if b is None else clicks[b][pattern] / 2 for b, pattern in OUTCOMES])

    def povm(self, photons: int) -> Array:
        lit = np.zeros((2, 16, photons + 1, photons + 1), complex)
        inputs = np.sqrt([math.factorial(j) * math.factorial(photons - j) for j in range(photons + 1)])
        for basis, counts in itertools.product((0, 1), _distributions(photons, 4)):
            bra = np.ones(1, complex)
            for mode, count in zip(self.modes(basis), counts, strict=True):
                for k in range(1, count + 1):
                    bra = np.convolve(bra, mode) / math.sqrt(k)
            lit[basis, _pattern(counts)] += np.outer((bra * inputs).conj(), bra * inputs)
        return self.outcomes(list(lit))

    def statistics(self, photons: int, arrival: float, flip: float) -> Array:
        """Pr(x, k | n) at [x, k]."""
        result = np.zeros((4, len(OUTCOMES)))
        for x, (sign, probability) in itertools.product(range(4), ((1, 1 - flip), (-1, flip))):
            lit = np.zeros((2, 16))
            for basis, counts in itertools.product((0, 1), _distributions(photons, 5)):
                visibility = sign * (1, 0, -1, 0)[(x - basis) % 4]
                middle = self.xi * self.zeta * np.array([1 + visibility, 1 - visibility])
                shares = [*(arrival * np.array([self.xi**2, self.zeta**2, *middle])), 1 - arrival]
                terms = [share**count / math.factorial(count) for share, count in zip(shares, counts, strict=True)]
                lit[basis, _pattern(counts[:4])] += math.factorial(photons) * math.prod(terms)
            result[x] += probability * self.outcomes(list(lit)) / 4
        return result


def _distributions(photons: int, places: int) -> list[tuple[int, ...]]:
    choices = itertools.combinations_with_replacement(range(places), photons)
    return [tuple(choice.count(place) for place in range(places)) for choice in choices]


def _pattern(counts: Sequence[int]) -> int:
    return sum(2**group for group, count in enumerate(counts) if count)


def _arrival(optics: Optics, channel: Channel) -> float:
    return min(transmittance(channel.line) / (2 * optics.xi), 1.0)


def statistics(setup: Setup, photons: int) -> Array:
    """The lower and upper ends of Pr(x, k | n), at [x, k, end]."""
    if isinstance(setup.statistics, Channel):
        optics = Optics(setup)
        values = optics.statistics(photons, _arrival(optics, setup.statistics), double(setup.statistics.phase_flip))
        return np.stack([values, values], axis=2)
    return np.array([[[double(end) for end in cell] for cell in row] for row in setup.statistics[photons]])


def _kept(rows: Array) -> Array:
    return np.sum([rows[x, k] for x in range(4) for k, (basis, _) in enumerate(OUTCOMES) if basis == x % 2], axis=0)


def leak(setup: Setup) -> float:
    if setup.inefficiency is None:
        return double(setup.leak)
    if isinstance(setup.statistics, Channel):
        optics, flip = Optics(setup), double(setup.statistics.phase_flip)
        photons = double(setup.intensity) * _arrival(optics, setup.statistics) * 2 * optics.xi * optics.zeta
        bright, dim = optics.dark - (1 - optics.dark) * math.expm1(-photons), optics.dark  # each gate's click
        aligned = np.array([bright * (1 - dim), dim * (1 - bright)]) + bright * dim / 2
        guesses = ((1 - flip) * aligned + flip * aligned[::-1]) / 2
    else:
        assert setup.sifted is not None
        passed, errors = map(double, setup.sifted)
        guesses = passed * np.array([1 - errors, errors])
    return double(setup.inefficiency) * (entropy_sum(guesses) - entropy_sum(guesses.sum(keepdims=True)))


def _problem(setup: Setup, photons: int, povm: Sequence[Array], projected: bool = True) -> Problem:
    """The reduction's problem on all but the last block of `povm` or, unless `projected`, the true one on them."""
    optics, rows, size = Optics(setup), statistics(setup, photons), min(photons, 3) + 1
    kets = np.array([[(1, -1j, -1, 1j)[x * r % 4] / 2 for r in range(size)] for x in range(4)])
    alice = [np.outer(ket, ket.conj()) for ket in kets]
    split = [math.comb(photons, j) * optics.xi ** (photons - j) * optics.zeta**j for j in range(photons + 1)]
    *inside, outside = povm
    cross_clicks = [effects[CROSS_CLICKS].sum(axis=0) for effects in inside]
    least, beyond = cross_clicks[0][0, 0].real, np.linalg.eigvalsh(outside[CROSS_CLICKS].sum(axis=0))[0]
    cross = rows[:, CROSS_CLICKS, 1].sum()
    weight = max(float((cross - least) / (beyond - least)), 0.0) if beyond > least else 1.0

    flags = (
        range(len(inside), len(inside) + len(OUTCOMES)) if projected and setup.reduction == "flag-state" else range(0)
    )
    exact = bool(flags) or not projected
    observables = []
    for x, k in itertools.product(range(4), range(len(OUTCOMES))):
        parts = {m: np.kron(alice[x], effects[k]) for m, effects in enumerate(inside)}
        parts |= {flags[k]: alice[x]} if flags else {}
        name = f"measured[{photons}].probabilities[{x}][{k}]"
        observables.append(Observable(name, parts, rows[x, k, 0] if exact else -math.inf, rows[x, k, 1]))
    if flags:
        observables.append(Observable("the flags' weight", dict.fromkeys(flags, np.ones(size)), -math.inf, weight))
    elif projected and setup.reduction == "cross-click":
        parts = {m: np.kron(np.eye(size), x - beyond * np.eye(m + 1)) for m, x in enumerate(cross_clicks)}
        observables.append(Observable("the cross clicks", parts, -math.inf, cross - beyond))

    middle = [k for k, (basis, _) in enumerate(OUTCOMES) if basis == 0]  # half of a middle click, in either basis
    return Problem(
        blocks=[Block(size, bob, bob) for bob in (*range(1, len(inside) + 1), *[1] * len(flags))],
        announcements=[
            Announcement([np.kron(alice[basis + 2 * z], effects[middle].sum(axis=0)) for z in (0, 1)], m)
            for m, effects in enumerate(inside)
            for basis in (0, 1)
        ],
        observables=observables,
        marginal=Marginal(np.diag([sum(split[r::4]) for r in range(size)]), dominated=not exact),
        ceiling=float(_kept(rows)[1]),
        consistent=isinstance(setup.statistics, Channel),
        weight=0.0 if exact else min(weight, 1.0),
    )


def _exact_problems(setup: Setup, photons: int, first: int) -> Iterator[Problem]:
    """The true problem for the photons sent, as ever more may arrive."""
    for most in sorted({first, *(m for m in (first + 2, setup.cutoff + 2) if first < m <= limits.BB84_PHOTONS)}):
        yield _problem(setup, photons, [Optics(setup).povm(m) for m in range(most + 2)], projected=False)


def _poisson(setup: Setup) -> list[float]:
    intensity = double(setup.intensity)
    return [math.exp(-intensity) * intensity**n / math.factorial(n) for n in range(setup.photons + 1)]


def _shannon_limit(setup: Setup, tables: Sequence[Array]) -> float:
    """The entropy of Alice's bit given Bob's outcome, from each photon number's Pr(x, k)."""
    joint = np.tensordot(_poisson(setup), np.reshape(tables, (len(tables), 4, -1)), 1)
    pairs = np.array([joint[basis::2, k] for k, (basis, _) in enumerate(OUTCOMES) if basis is not None])
    return entropy_sum(pairs) - entropy_sum(pairs.sum(axis=1))


def _least_leaking(setup: Setup, problem: Problem) -> Problem:
    """The same constraints, with an entropy that is in proportion to a tangent of the Shannon limit.

    Two equal effects make a fair coin, so their entropy is the expectation of their sum.
    """
    errors = 0.02 if setup.sifted is None else min(max(double(setup.sifted[1]), 1e-6), 0.5)
    costs = np.log2([1 - errors, errors, 0.5]) / math.log2(errors)  # of a right bit, a wrong one and a double click
    effects = [np.zeros((block.size,) * 2, complex) for block in problem.blocks]
    for (x, (basis, pattern)), cell in zip(itertools.product(range(4), OUTCOMES), problem.observables, strict=True):
        for m, part in cell.parts.items() if basis == x % 2 else ():
            effects[m] += part * costs[2 if pattern >> 2 == 3 else (pattern >> 3) ^ (x >> 1)] / 2
    return replace(problem, announcements=[Announcement([half, half], m) for m, half in enumerate(effects)], ceiling=1)


def _within_the_leak(setup: Setup, found: list[states.Shown], progress: Progress) -> list[states.Shown]:
    """In the middle of wide tables there are more errors than the link has, and may be more than its leak corrects."""
    fitted = [np.array([state.value(cell) for cell in state.problem.observables]) for state in found]
    fewest = [statistics(setup, photons)[..., 0] for photons in range(len(found))]
    if _shannon_limit(setup, fewest) - 1e-12 <= leak(setup) < _shannon_limit(setup, fitted) - 1e-12:
        with suppress(SolverError):
            return [states.find_attack([_least_leaking(setup, state.problem)], progress) for state in found]
    return found


def _fit(setup: Setup, progress: Progress) -> Fit:
    if isinstance(setup.statistics, Channel):
        return Fit()
    progress("looking for a state that fits the statistics")
    found = []
    for photons in range(setup.photons + 1):
        try:
            found.append(states.first_state(_exact_problems(setup, photons, max(photons, 1))))
        except Infeasible as error:
            povm = [Optics(setup).povm(m) for m in range(setup.cutoff + 2)]
            states.require_feasible(_problem(replace(setup, reduction="flag-state"), photons, povm))
            return Fit(notes=[f"no fitting state was found among those of few received photons: there, {error}"])
    return states.exhibit(_within_the_leak(setup, found, progress))


def build(setup: Setup) -> Model:
    povm = [Optics(setup).povm(m) for m in range(setup.cutoff + 2)]
    poisson, sent = _poisson(setup), range(setup.photons + 1)
    return Model(
        problems=[_problem(setup, n, povm) for n in sent[1:]],
        factors=poisson[1:],
        offset=poisson[0] * float(_kept(statistics(setup, 0))[0]) - leak(setup),
        fit=partial(_fit, setup),
        attacks=lambda: [_exact_problems(setup, n, max(n, setup.cutoff)) for n in sent],
    )
