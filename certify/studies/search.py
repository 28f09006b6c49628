"""`optimise`: search in floating point, then certify the best point at short decimals.

The search is local: COBYQA's quadratic models, from the spec's own values. A negative rate tends to 0 as more
rounds are discarded, which leads away from any key. So while no rate is positive, the search climbs the rate per
leaked bit instead, which discarding does not raise by itself.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import Bounds, minimize

from certify.certificate import Certificate
from certify.errors import SolverError
from certify.rates import proving
from certify.solver.barrier import Progress, silent
from certify.specs import Spec, load_spec, read_spec
from certify.studies.ranges import Over, Span, as_number, assignments, flatten, read_span, spell
from certify.studies.trial_rates import Estimator
from proofs.errors import InputError, VerificationError

if TYPE_CHECKING:
    import os

    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

FIRST_STEP, LAST_STEP = 0.06, 1e-3  # as fractions of each range
TRIALS_PER_KEY = 40  # in one climb
SCATTERED_PER_KEY = 8
MOST_WHOLE_VALUES = 200
FULL_DIGITS = 12
ROUNDING_LOSS = 1e-5  # the fraction of the rate that shorter decimals may cost
PLAN_LAST_STEP, PLAN_ROUNDING_LOSS = 4e-3, 5e-4  # a plan's estimate moves in small jumps, with the solver's own choices
NOISE = 1e-9  # bits; a smaller estimate may be the solver's error


@dataclass(frozen=True)
class Trial:
    """An estimate at one point. `merit` is the rate if that gives key, and negative otherwise."""

    values: dict[str, str]
    rate: float = -math.inf
    merit: float = -math.inf
    error: VerificationError | None = None


class _Enough(Exception):
    """Ends a climb early."""


class _Search:
    def __init__(self, tables: Mapping[str, Any], spans: Sequence[Span], progress: Progress) -> None:
        self.tables, self.progress = tables, progress
        self.spans = [span for span in spans if not span.whole]
        self.estimator, planned = Estimator(), "finite" in tables
        self.last_step, self.loss = (PLAN_LAST_STEP, PLAN_ROUNDING_LOSS) if planned else (LAST_STEP, ROUNDING_LOSS)
        self.trials: dict[tuple[tuple[str, str], ...], Trial] = {}

    def trial(self, values: dict[str, str]) -> Trial:
        name = tuple(sorted(values.items()))
        if name not in self.trials:
            try:
                rate, cost = self.estimator.estimate(load_spec(self.tables, values))
                merit = rate if rate > NOISE else (rate - NOISE) / max(abs(cost), NOISE)
                self.trials[name] = Trial(values, rate, merit)
            except VerificationError as error:
                self.trials[name] = Trial(values, error=error)
            best = max(trial.rate for trial in self.trials.values())
            self.progress(f"searching: {len(self.trials)} points, best estimate {best:.6g} bits per pulse (not proved)")
        return self.trials[name]

    def at(self, base: Trial, positions: Sequence[float], digits: int = FULL_DIGITS) -> Trial:
        moved = {span.key: span.value(x, digits) for span, x in zip(self.spans, positions, strict=True)}
        return self.trial(base.values | moved)

    def positions(self, trial: Trial) -> list[float]:
        return [span.position(Decimal(trial.values[span.key])) for span in self.spans]

    def climb(self, start: Trial, step: float = FIRST_STEP) -> Trial:
        """From a point with key, go to the highest rate. From one without, stop at the first key."""
        if start.error is not None:
            return start
        has_key, seen = start.merit > 0, [start]

        def height(trial: Trial) -> float:
            return (trial.rate if has_key else trial.merit) / max(abs(start.merit), NOISE)

        def objective(positions: Sequence[float]) -> float:
            trial = self.at(start, positions)
            if trial.error is not None:  # a little below all others, so that the model stays usable
                heights = [height(other) for other in seen]
                return -(2 * min(heights) - max(heights) - 0.01)
            seen.append(trial)
            if trial.merit > 0 and not has_key:
                raise _Enough
            return -height(trial)

        most = TRIALS_PER_KEY * len(self.spans)
        options = {"initial_tr_radius": step, "final_tr_radius": self.last_step, "maxfev": most}
        with suppress(_Enough):
            minimize(objective, self.positions(start), method="COBYQA", bounds=Bounds(0, 1), options=options)
        return max(seen, key=_merit)

    def scatter(self, base: Trial) -> Trial:
        """The best of some points spread over the whole of the ranges."""
        from scipy.stats import qmc

        count = len(self.spans)
        points = np.vstack([qmc.Halton(count, scramble=False).random(SCATTERED_PER_KEY * count), np.ones(count)])
        return max((self.at(base, point) for point in points), key=_merit)

    def summit(self, start: Trial) -> Trial:
        if not self.spans:
            return start
        best = start if start.merit > 0 else self.climb(start)
        if best.merit <= 0 and (other := self.scatter(start)).merit > best.merit:
            best = other if other.merit > 0 else self.climb(other)
        if best.merit > 0:
            failures = self.failures
            best = self.climb(best)
            if self.failures > failures:  # they have distorted the model
                best = self.climb(best, FIRST_STEP / 4)
        return self.shortened(best)

    def shortened(self, best: Trial) -> Trial:
        """The point with the fewest digits that is as good. Without key, any near point is."""
        least = best.rate * (1 - self.loss) - NOISE / 10 if best.merit > 0 else -math.inf
        for digits in range(3, FULL_DIGITS if best.error is None else 0):
            trial = self.at(best, self.positions(best), digits)
            if trial.rate > least:
                return trial
        return best

    @property
    def failures(self) -> int:
        return sum(trial.error is not None for trial in self.trials.values())


def _merit(trial: Trial) -> float:
    return trial.merit


def prepare(tables: Mapping[str, Any], over: Over) -> tuple[list[Span], dict[str, str]]:
    """The ranges and the starting values. Raises `InputError` if the spec is unusable all over the ranges."""
    given = assignments(over)
    if not given:
        raise InputError("name at least one key to optimise")
    values = flatten(tables)
    with suppress(InputError):  # a searched key may be missing
        values = flatten(load_spec(tables))
    spans = [read_span(key, text, values) for key, text in given.items()]
    if math.prod(span.high - span.low + 1 for span in spans if span.whole) > MOST_WHOLE_VALUES:
        raise InputError(f"the whole-number keys have more than {MOST_WHOLE_VALUES} values together; narrow them")

    def point(position: float) -> dict[str, str]:
        chosen = {span.key: span.value(position, 4) for span in spans}
        return chosen | {span.key: str(round(Decimal(chosen[span.key]))) for span in spans if span.whole}

    own = {s.key: spell(s.clip(+value)) for s in spans if (value := as_number(values.get(s.key))) is not None}
    errors = []
    for start in (point(0.3) | own, *map(point, (0.3, 0.05, 0.7, 0, 1))):
        try:
            load_spec(tables, start)
            return spans, start
        except InputError as error:
            errors.append(error)
    raise errors[0]


def optimise(
    spec: Spec,
    over: Over,
    *,
    settings: Mapping[str, Any] | None = None,
    solver: str = "barrier",
    key: Ed25519PrivateKey | str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Certificate:
    """Search numeric keys for the highest rate, and certify the best point. Its statement holds the values found.

    `over` lists keys, as "source.amplitude" or "source.amplitude=0.5:2", or maps each to (low, high) or None.
    The other arguments are those of `rate`; `solver` proves the last point. The rate is proved, its optimality is not.
    A spec with [finite] gives the plan that expects the most key.
    """
    proving.choose_solver(solver)
    tables = read_spec(spec, settings)
    spans, values = prepare(tables, over)
    search = _Search(tables, spans, progress or silent)
    start = search.trial(values)
    choices = [[(s.key, str(n)) for n in range(int(s.low), int(s.high) + 1)] for s in spans if s.whole]
    found = [start]
    for whole in itertools.product(*choices):
        found.append(search.summit(search.trial(max(found, key=_merit).values | dict(whole))))

    usable = sorted((t for t in found if t.error is None and t.rate >= start.rate), key=_merit, reverse=True)
    failure = start.error
    for trial in usable[:3]:
        try:
            return proving.rate(tables, settings=trial.values, solver=solver, key=key, progress=progress)
        except SolverError as error:
            failure = error
            (progress or silent)(f"no proof was found at the best point ({error}), so the next best is tried")
    assert failure is not None
    raise failure
