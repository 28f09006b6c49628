"""From a spec to a verified certificate."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from flint import fmpq

from certify.certificate import Certificate
from certify.doors.proving import (
    LEAK_ROUNDING,
    PlanOutcome,
    Proof,
    best_claim,
    prove,
    round_down,
    round_up,
    working_precision,
)
from certify.doors.reading import document, near_miss, quote
from certify.doors.statements import UnmappedLink
from certify.errors import Infeasible, SolverError
from certify.models import build_model, covariance
from certify.solver import barrier
from certify.solver.barrier import Progress, Solution, numerics, silent
from certify.solver.problem import Model, Problem
from certify.solver.states import find_attack
from certify.solver.witness import make_dual
from certify.specs import Spec, load_spec
from proofs.errors import InputError, NotProved

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

SOLVERS = ("barrier", "frank-wolfe")
# If the verifier refuses a witness: how much to widen the allowances for rounding, and what gap to retreat to.
ATTEMPTS = ((1.0, 0.0), (10.0, 0.0), (10.0, 3e-9), (100.0, 1e-7), (1e4, 1e-4))
HEADROOM = fmpq(1, 10**15)  # left below the proved rate, so that a checker with other roundings proves the claim too
UPPER_HEADROOM = fmpq(1, 10**12)  # the upper bound also depends on a checker's own choice of t in Lemma 5


def choose_solver(name: str) -> Callable[[Problem, Progress], Solution]:
    if name not in SOLVERS:
        raise InputError(f"solver = {quote(name)} must be one of {', '.join(SOLVERS)}{near_miss(name, SOLVERS)}")
    if name == "barrier":
        return barrier.solve
    from certify.solver import frank_wolfe

    return frank_wolfe.solve


def _first_accepted(statement: dict[str, Any], model: Model, solutions: Sequence[Solution]) -> tuple[Any, Proof, float]:
    """The first witness that the verifier accepts as the allowances for rounding widen, and what they cost."""
    duals, cost = [solution.dual for solution in solutions], 0.0
    for caution, gap in ATTEMPTS:
        if caution > 1:
            duals = [make_dual(p, s.retreat(gap), caution) for p, s in zip(model.problems, solutions, strict=True)]
            cost = sum(f * (s.dual.value - d.value) for f, s, d in zip(model.factors, solutions, duals, strict=True))
        witness = {**model.witness, "duals": [dual.fields for dual in duals]}
        try:
            return witness, prove(statement, witness), cost
        except NotProved as error:
            if error.check == "ceiling":
                raise Infeasible("no state fits the constraints: the dual proves more entropy than a key has") from None
            failure = error
    raise SolverError(f"the solver found no witness that verifies ({failure}); try another cutoff or reduction")


def _claim(proof: Proof) -> dict[str, str]:
    outcome, rate = proof.outcome, proof.rate
    with working_precision():
        if outcome.least_leak is not None and outcome.least_leak <= outcome.leak + LEAK_ROUNDING:
            rate = rate.min(outcome.bound.entropy - outcome.least_leak)  # pay for a leak that was rounded down
        claim = {"key_rate": f"{round_down(rate - HEADROOM):f}"}
        if outcome.attack is not None:
            claim["key_rate_at_most"] = f"{round_up(outcome.attack - outcome.leak + UPPER_HEADROOM):f}"
    return claim | {"unit": document.UNIT}


def rate(
    spec: Spec,
    *,
    settings: Mapping[str, Any] | None = None,
    solver: str = "barrier",
    two_sided: bool = False,
    key: Ed25519PrivateKey | str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Certificate:
    """Prove a lower bound on a spec's key rate. The certificate is verified, and signed if `key` is given.

    `spec` is a TOML or JSON file, its text, or a mapping, which may hold NumPy arrays; a certificate stands for its
    statement. `settings` overrides single keys, as in {"channel.distance_km": 80}. `two_sided` adds an explicit attack,
    and so an upper bound. A spec with [finite] gives a plan, whose rate is the expected key per pulse.

    Raises `InputError` for a bad or infeasible spec, and `SolverError` if no proof is found.
    """
    report, solve, statement = progress or silent, choose_solver(solver), load_spec(spec, settings)
    if "finite" in statement:
        if two_sided or solver != "barrier":
            option = "a two-sided rate" if two_sided else f"the solver {solver}"
            raise InputError(
                f"{option} is for asymptotic rates, and this spec has [finite]; leave out one or the other"
            )
        certificate = _plan(statement, report)
    elif link := covariance.link_of(statement):
        if two_sided or solver != "barrier":
            option = "gives no two-sided rate" if two_sided else f"has no use for the solver {solver}"
            raise InputError(f"the covariance bound {option}; leave that option out, or set another proof.reduction")
        certificate = _covariance(statement, link, report)
    else:
        certificate = _asymptotic(statement, solve, two_sided, report)
    document.require_small(certificate.to_json().encode())
    certificate.verify()
    if key is not None:
        certificate.sign(key)
    return certificate


def _plan(statement: dict[str, Any], report: Progress) -> Certificate:
    from certify.rates import planning

    with numerics():
        draft = planning.draft_plan(statement, report)
        report("verifying the plan")
        statement, witness, proof, gap = planning.first_accepted(draft)
    assert isinstance(proof.outcome, PlanOutcome)
    with working_precision():
        claim = best_claim(proof.outcome)
    signed = {"format": document.FORMAT, "statement": statement, "claim": claim, "witness": witness}
    certificate = Certificate._from_proof(signed, proof)
    certificate.solver_gap, certificate.notes = gap, tuple(draft.notes)
    return certificate


def _covariance(statement: dict[str, Any], link: UnmappedLink, report: Progress) -> Certificate:
    with numerics():
        fit = next(covariance.fits(link), None)
        witness = {**covariance.draft(link).witness, **(fit or {})}
    report("verifying the witness")
    try:
        proof = prove(statement, witness)
    except NotProved as error:
        if error.check == "ceiling":
            raise Infeasible("no state fits the moments: they give more information than the signals hold") from None
        raise SolverError(f"the witness of the covariance bound does not verify ({error})") from None
    signed = {"format": document.FORMAT, "statement": statement, "claim": _claim(proof), "witness": witness}
    certificate = Certificate._from_proof(signed, proof)
    certificate.notes = (covariance.NO_CHANNEL,) * (fit is None)
    return certificate


def _asymptotic(
    statement: dict[str, Any], solve: Callable[[Problem, Progress], Solution], two_sided: bool, report: Progress
) -> Certificate:
    with numerics():
        report("building the operators")
        model = build_model(statement, may_fold=solve is barrier.solve)
        searches = model.attacks() if two_sided else ()  # any that is too large is refused before the solving
        fit = model.fit(report)
        model = replace(
            model, problems=list(map(fit.take_in, model.problems)), witness={**model.witness, **fit.witness}
        )
        solutions = [model.solve_with(solve, problem, report) for problem in model.problems]
        if two_sided:
            attacks = [
                find_attack(map(fit.take_in, search), lambda text: report(f"finding an attack: {text}"))
                for search in searches
            ]
            model = replace(model, witness={**model.witness, "attacks": [attack.as_attack() for attack in attacks]})
        report("verifying the witness")
        witness, proof, cost = _first_accepted(statement, model, solutions)
    signed = {"format": document.FORMAT, "statement": statement, "claim": _claim(proof), "witness": witness}
    certificate = Certificate._from_proof(signed, proof)
    certificate.solver_gap = cost + sum(f * s.gap for f, s in zip(model.factors, solutions, strict=True))
    certificate.notes = tuple(fit.notes)
    return certificate
