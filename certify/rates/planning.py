"""From a spec with [finite] to a plan: every open choice made, and a witness that the verifier accepts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from certify.arrayfiles.packing import pack
from certify.doors.proving import Proof, prove, working_precision
from certify.doors.statements import DmcvPlan, MatricesPlan, Settings, read_statement
from certify.errors import Infeasible, SolverError
from certify.models.common import double
from certify.models.finite import link, listed
from certify.models.finite.choices import choose_cells
from certify.models.finite.common import RoundModel
from certify.solver.finite import search
from certify.solver.finite.problem import Terms
from certify.solver.finite.witness import Witness, make_witness
from certify.solver.problem import Array, Progress
from certify.specs import load_spec
from proofs.errors import NotProved

# If the verifier refuses a witness: how much to widen the allowances for rounding, and what gap to retreat to.
ATTEMPTS = ((1.0, 0.0), (10.0, 0.0), (100.0, 1e-7), (1e4, 1e-4))


@dataclass(frozen=True)
class Draft:
    """A plan in doubles, which nothing has checked. `statement` still lacks β and γ if the solver chose them."""

    statement: dict[str, Any]
    settings: Settings
    model: RoundModel
    plan: search.Plan
    notes: list[str]

    def completed(self, witness: Witness) -> dict[str, Any]:
        choice = dict(zip(("finite.renyi", "finite.test_fraction"), witness.candidate.choice, strict=True))
        return load_spec(self.statement, {key: choice[key] for key in self.settings.unchosen})

    def classes(self, scores: Array) -> tuple[Array, Array]:
        """Each pool's class, and the classes' scores. Private pools merge if that saves more bits than it can lose."""
        leaders = np.arange(len(scores))
        private = self.model.private(leaders)
        order = [pool for pool in np.argsort(scores) if private[pool]]
        for before, pool in pairwise(order):
            if scores[pool] - scores[leaders[before]] < 1 / self.settings.rounds:
                leaders[pool] = leaders[before]
        kept, classes = np.unique(leaders, return_inverse=True)
        return classes, scores[kept]

    def leak(self, witness: Witness) -> float:
        problem = self.model.round
        return float(problem.shares(witness.candidate.choice.gamma) @ problem.leaks) + self.model.stated_leak

    def rate(self) -> float:
        """An estimate of the expected key per pulse."""
        witness, settings = self.plan.witness, self.settings
        private = int(self.model.private(self.classes(witness.candidate.scores)[0]).sum())
        fixed = math.ceil(-math.log2(double(settings.correctness))) + 1 + private * settings.rounds.bit_length()
        secrecy = _log_inverse(settings) / math.log(2) / witness.candidate.choice.beta
        return witness.value - self.leak(witness) - (secrecy + fixed) / settings.rounds


def _log_inverse(settings: Settings) -> float:
    """ln(1/ε_secrecy), where ε may be too small for a double."""
    return math.log(int(settings.secrecy.q)) - math.log(int(settings.secrecy.p))


def read_plan(statement: Mapping[str, Any]) -> DmcvPlan | MatricesPlan:
    with working_precision():
        physics = read_statement(dict(statement), complete=False)[0]
    assert isinstance(physics, DmcvPlan | MatricesPlan)
    return physics


def choose_statement(statement: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The statement with all that needs no solving filled in, and notes on that for the user."""
    physics = read_plan(statement)
    return choose_cells(statement, physics) if isinstance(physics, DmcvPlan) else (dict(statement), [])


def draft_plan(statement: Mapping[str, Any], progress: Progress, accuracy: float = search.ACCURACY) -> Draft:
    progress("building the operators")
    statement, notes = choose_statement(statement)
    physics = read_plan(statement)
    if isinstance(physics, DmcvPlan):
        settings, model = physics.settings, link.build(physics)
    else:
        settings, model = physics.stated.settings, listed.build(physics.stated)
    beta, gamma = (
        None if f"finite.{key}" in settings.unchosen else double(value)
        for key, value in (("renyi", settings.renyi), ("test_fraction", settings.test_fraction))
    )
    terms = Terms(settings.rounds, _log_inverse(settings), beta, gamma)
    return Draft(dict(statement), settings, model, search.find_plan(model.round, terms, progress, accuracy), notes)


def _fields(draft: Draft, witness: Witness) -> dict[str, Any]:
    """The witness as a plan stores it."""
    tail, alice = witness.candidate.tail, witness.alice
    classes, scores = draft.classes(witness.candidate.scores)
    fields = {
        "scores": pack(scores),
        "classes": pack(classes[draft.model.pools].astype(float)),
        "minorants": witness.minorants,
        "s": repr(tail.s),
        "Y": pack(np.tril(alice.real) + np.triu(alice.imag, 1)),
    }
    if draft.model.round.floors:
        fields |= {key: repr(float(x)) for key, x in zip(("kappa_key", "kappa_test"), tail.couplings, strict=False)}
    else:
        fields["y_s"] = repr(float(np.linalg.norm(alice, 2)) * (1 + 1e-13) + 1e-13)
    return {**fields, **draft.model.witness}


def first_accepted(draft: Draft) -> tuple[dict[str, Any], dict[str, Any], Proof, float]:
    """The statement, the first witness that verifies as the allowances for rounding widen, its proof, and the gap."""
    witness = best = draft.plan.witness
    for caution, gap in ATTEMPTS:
        candidate = draft.plan.retreat(gap)
        classes, scores = draft.classes(candidate.scores)
        if caution > 1 or len(scores) < len(classes):
            witness = make_witness(draft.model.round, replace(candidate, scores=scores[classes]), caution)
        statement, fields = draft.completed(witness), _fields(draft, witness)
        try:
            return statement, fields, prove(statement, fields), draft.plan.gap + max(best.value - witness.value, 0)
        except NotProved as error:
            if error.check == "ceiling":
                raise Infeasible(
                    "no state gives the expected frequencies: the plan expects more than a key holds"
                ) from None
            failure = error
    raise SolverError(f"the solver found no plan that verifies ({failure}); try another cutoff or finite.renyi")
