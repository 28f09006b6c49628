"""The search for a Gaussian channel, or else a state, that fits a link's measured moments and counts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np

from certify.doors.proving import working_precision
from certify.doors.statements import GROSS, STALE_COUNTS, Link, Measured, require_within_limits
from certify.errors import Infeasible, TooLarge
from certify.models.common import double
from certify.models.dmcv import constraints, geometry, moments, outcomes
from certify.models.dmcv.channels import Channel, gaussian_channels
from certify.models.dmcv.problem import problem_of, program_size
from certify.solver import states
from certify.solver.problem import Array, Block, Fit, Observable, Problem, Progress
from certify.solver.size import size_of
from proofs.errors import InputError

FIT_CUTOFFS = (4, 8, 16, 32)
LARGEST_FIT = 140  # a dimension past which no second cutoff is tried
LEAST_ATTACK_CUTOFF = 6
SCREEN_CUTOFF = 4  # the tail reduction's constraints are nearly exact at any cutoff
NO_ROOM = "no Gaussian channel explains all the statistics, and a search for a state would need too much memory"
STANDARD_ERRORS = 5.5  # a little fewer than the verifier admits


def _cutoffs(link: Link, wanted: Sequence[int]) -> Iterator[int]:
    """The first of `wanted`, lowered to the limits if need be, then those that are small enough to try as well."""
    if all(box.first[1] <= 0 for box in moments.boxes(link)):
        yield 0  # any trace of a higher level would raise W from exactly 0
        return
    for cutoff in range(wanted[0], 0, -1):
        with suppress(InputError), working_precision():
            require_within_limits(replace(link, cutoff=cutoff, tail=False))
            break
    yield cutoff
    if cutoff == wanted[0]:
        yield from (n for n in wanted[1:] if n > cutoff and link.source.states * (n + 1) <= LARGEST_FIT)


def exact_problem(link: Link, cutoff: int) -> Problem:
    """The true constraints, on the states that lie wholly in the range of Π."""
    problem = problem_of(replace(link, cutoff=cutoff, tail=False), projected=False)
    return constraints.with_spare(constraints.with_unmixed(problem, link), link)


def attack_problems(link: Link) -> Iterator[Problem]:
    wanted = (max(link.cutoff, LEAST_ATTACK_CUTOFF), *FIT_CUTOFFS)
    first, *more = _cutoffs(link, wanted)
    if not (size := program_size(replace(link, cutoff=first, tail=False))).fits:
        raise size.refusal("that is for the attack, so ask for the lower bound alone")
    return (exact_problem(link, cutoff) for cutoff in (first, *more))


class Search:
    """`centred` says that each centre is its signal's mean outcome, so that a state must have that mean too."""

    def __init__(self, link: Link, centred: bool) -> None:
        assert isinstance(link.statistics, Measured)
        self.link, self.data, self.signals = link, link.statistics, link.statistics.signals
        # Pooled moments may be about symmetric centres, and a stated ⟨a⟩ says where the mean is.
        self.centred = centred and not any(g.signal is None or g.quadratures for g in self.data.groups)
        self.amplitudes, self.probabilities = geometry.signals(link.source)
        self.betas = outcomes.displacements(link, self.amplitudes)
        self.counts = {i: np.array(signal.counts, float) for i, signal in enumerate(self.signals) if signal.counts}
        self.leak = outcomes.leak(link, self.betas, self.probabilities)
        self.expected = self._expected()
        # No state is sought to bring the Shannon limit under a stated leak that these counts rule out.
        self.reachable = self._limit(self.expected[:, :-1] / self.expected.sum(axis=1)[:, None]) <= self.leak + 1e-12

    def _expected(self) -> Array:
        """The counts or, if some are missing, those of a million Gaussian outcomes about each centre."""
        if len(self.counts) == len(self.betas):
            return np.array(list(self.counts.values()))
        photons = sum(box.share(self.probabilities) * float(sum(box.first)) / 2 for box in moments.boxes(self.link))
        seen = outcomes.gaussian(self.link, self.betas, max(photons, 0.0)).clip(0)
        return 1e6 * np.column_stack([seen, 1 - seen.sum(axis=1)])

    def _limit(self, probabilities: Array) -> float:
        return outcomes.leak_at(1.0, self.link, self.probabilities[:, None] * probabilities)

    def _ranges(self, signal: int, slack: float = 0.0) -> tuple[Array, Array]:
        """The probabilities from which each count, the discards' included, is not too many standard errors away."""
        size, z2 = self.counts[signal].sum(), STANDARD_ERRORS**2
        q = self.counts[signal] / size
        middle = (size * q + z2 / 2) / (size + z2)
        half = np.sqrt(z2 * (size * q * (1 - q) + z2 / 4 + 1 + z2 / size)) / (size + z2) + 2e-10 + slack
        return middle - half, middle + half

    def _cells(self, gain: complex, thermal_photons: float) -> Array:
        seen = outcomes.gaussian(self.link, gain * self.amplitudes, thermal_photons)
        return np.column_stack([seen, 1 - seen.sum(axis=1)])

    def refitted(self, near: Channel) -> Iterator[Channel]:
        """Channels that fit the moments and, to first order about the one given, come nearest to the counts."""
        signals, step = list(self.counts), 1e-5
        low, high = np.array([self._ranges(i) for i in signals]).swapaxes(0, 1)
        moves = ((0, 0), (step, 0), (1j * step, 0), (0, step))
        cells, *moved = (self._cells(near.gain + gain, near.thermal_photons + n)[signals] for gain, n in moves)
        slopes = (np.stack(moved, axis=-1) - cells[..., None]) / step

        def misfit(channel: Channel) -> float:
            shift = channel.gain - near.gain
            seen = cells + slopes @ [shift.real, shift.imag, channel.thermal_photons - near.thermal_photons]
            return float((np.abs(2 * seen - low - high) / (high - low)).max())

        return gaussian_channels(self.link, self.amplitudes, misfit)

    def explains(self, channel: Channel) -> bool:
        if not (self.counts or self.reachable):
            return True
        cells = self._cells(channel.gain, channel.thermal_photons)
        fits = all(
            ((low <= cells[i]) & (cells[i] <= high)).all() for i in self.counts for low, high in [self._ranges(i)]
        )
        return fits and not (self.reachable and self._limit(cells[:, :-1]) > self.leak - 1e-13)

    def problem(self, cutoff: int, slack: float = 0.0, limited: bool = False) -> Problem:
        """The exact problem, with the counts as constraints and, if `limited`, a Shannon limit below the leak."""
        size, count = cutoff + 1, len(self.betas)
        if not (needed := size_of([Block(count, size, size)], None, 2 * self.expected.size)).fits:
            raise needed.refusal("that is for a fitting state")
        base = exact_problem(self.link, cutoff)
        kept = outcomes.region_blocks(self.link, self.betas, cutoff)
        cells = np.concatenate([kept, np.eye(size) - kept.sum(axis=0, keepdims=True)])
        extra = []

        def constrain(key: str, i: int, block: Array, low: float, high: float) -> None:
            part = np.kron(np.diag(np.arange(len(self.betas)) == i), block / self.probabilities[i])
            extra.append(Observable(f"measured[{i}].{key}", {0: part}, low, high))

        lowering = np.diag(np.sqrt(double(self.link.detector.efficiency) * np.arange(1, size)), 1)
        for i, row in self.counts.items():
            for block, low, high in zip(cells[:, i], *self._ranges(i, slack), strict=True):
                constrain("counts", i, block, low, high)
            error = STANDARD_ERRORS * np.sqrt((1 + double(self.data.group(i).n[1])) / (2 * row.sum()))
            for phase in (1, 1j) if self.centred else ():
                quadrature = (phase * lowering + np.conj(phase) * lowering.T) / 2
                constrain("centre", i, quadrature, -error - 1e-6 - slack, error + 1e-6 + slack)
        if limited:
            surprise = outcomes.surprise(self.link, self.probabilities, self.expected)
            part = outcomes.direct_sum(np.einsum("ir,rimn->imn", surprise, kept))
            extra.append(Observable("reconciliation", {0: part}, -np.inf, self.leak - 1e-12))
        return replace(base, observables=[*base.observables, *extra], symmetry=None)

    def state(self, cutoffs: Sequence[int], slack: float = 0.0, limited: bool = False) -> states.Shown:
        return states.first_state(self.problem(n, slack, limited) for n in cutoffs)


def find_fit(link: Link, centred: bool, progress: Progress) -> Fit:
    """What fits everything, else what fits the most. Raises `Infeasible` for a conflict that is beyond doubt."""
    if not isinstance(link.statistics, Measured):
        return Fit()
    search = Search(link, centred)
    channels = list(gaussian_channels(link, search.amplitudes))
    refitted = (channel for near in channels[:1] if search.counts for channel in search.refitted(near))
    for channel in chain(channels, refitted):
        if search.explains(channel):
            return channel.fit()

    progress("looking for a state that fits the statistics")
    cutoffs = list(_cutoffs(link, FIT_CUTOFFS))
    try:
        return _fit_by_state(search, channels, cutoffs)
    except TooLarge:
        return replace(channels[0].fit() if channels else Fit(), notes=[NO_ROOM])


def _fit_by_state(search: Search, channels: Sequence[Channel], cutoffs: Sequence[int]) -> Fit:
    link = search.link
    if channels:
        partial_fit, needed = channels[0].fit(), FIT_CUTOFFS[0] + 20 * channels[0].thermal_photons
    else:
        try:
            state = states.first_state(exact_problem(link, cutoff) for cutoff in cutoffs)
        except Infeasible as error:
            states.require_feasible(problem_of(replace(link, tail=True, cutoff=SCREEN_CUTOFF)))
            return Fit(notes=[f"no fitting state was found with few photons about each centre: there, {error}"])
        partial_fit, needed = states.exhibit([state]), state.problem.blocks[0].bob - 1
    if not (search.counts or search.reachable):
        return partial_fit

    cutoffs = [cutoff for cutoff in cutoffs if cutoff <= 2 * needed]  # higher levels hold too little to move a count
    for limited in (True, False) if search.reachable else (False,):
        with suppress(Infeasible):
            return states.exhibit([search.state(cutoffs, limited=limited)])
    if link.efficiency is not None:
        try:
            search.state(cutoffs[-1:], double(GROSS))
        except Infeasible as error:
            raise Infeasible(f"the counts contradict the key_map and the moments: {error}; {STALE_COUNTS}") from None
    return replace(partial_fit, notes=["a state fits the moments, but none was found that also gives the counts"])
