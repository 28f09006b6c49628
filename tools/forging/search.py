"""The forger: alter a valid certificate, claim the most that it proves, and compare the verdict with the truth."""

import copy
import json
import math
import random
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np

import proofs
from proofs.verdict import round_down, round_up
from proofs.verifier import Proof, conclude, prove, working_precision
from tools.aliases import Json
from tools.forging import statements, truth, witnesses
from tools.forging.targets import Target
from tools.reference.qubits import X_ERROR, Z_ERROR

TOLERANCE = 1e-9  # bits: well above the error of the attacks' floating-point values
RIVAL = (0.95 * np.eye(4) - 0.9 * Z_ERROR) @ (0.85 * np.eye(4) - 0.7 * X_ERROR)  # qubits with errors of 5% and 15%


class Forgery(AssertionError):
    def __init__(self, certificate: Json, fault: str) -> None:
        super().__init__(fault)
        self.certificate = certificate


def _on_witness(change: witnesses.Change) -> witnesses.Change:
    return lambda signed, amount, rng: change(signed["witness"], amount, rng)


CHANGES = {name: _on_witness(change) for name, change in witnesses.CHANGES.items()} | statements.CHANGES


def altered(signed: Json, changes: Iterable[tuple[str, float, float]]) -> Json:
    """A copy with each (name, amount, seed) applied. A change that finds no place is skipped."""
    for name, amount, seed in changes:
        trial = copy.deepcopy(signed)
        with suppress(LookupError, ValueError, TypeError, ArithmeticError), np.errstate(all="ignore"):
            CHANGES[name](trial, amount, random.Random(seed))
            signed = trial
    return signed


def _verdicts(signed: Json, proof: Proof, claims: Iterable[Json]) -> Iterator[tuple[Json, proofs.Verdict]]:
    for claim in claims:
        certificate = {"signed": signed | {"claim": claim | {"unit": signed["claim"]["unit"]}}, "signatures": []}
        with suppress(proofs.NotProved):
            yield certificate, conclude(certificate, proof, None)


def _beat_the_attack(signed: Json, proof: Proof, attack: float) -> None:
    least = attack + TOLERANCE
    rates = (repr(least), str(Fraction(least)), f"{math.ceil(least * 1e50)}e-50", "1e400")
    for certificate, _ in _verdicts(signed, proof, [{"key_rate": rate} for rate in rates]):
        rate = proofs.verify(json.dumps(certificate)).key_rate
        raise Forgery(certificate, f"the verifier proved {rate}, but an attack leaves only {attack}")


def _faults(verdict: proofs.Verdict, links: dict[str, truth.Link]) -> Iterator[str]:
    """What is untrue or misleading in a verdict, given what its certificate shows."""
    rate, leak, statement = float(verdict.key_rate) - TOLERANCE, float(verdict.leak) * (1 - 1e-11), verdict.statement
    if "attacks" in links and float(verdict.key_rate_at_most) + TOLERANCE < links["attacks"].entropy - leak:
        yield f"the upper bound is below its attack's rate, {links['attacks'].entropy - leak}"
    for key, link in links.items():
        if link.miss > 1e-8:
            yield f"witness.{key} misses the statement by {link.miss}"
    if verdict.status != "proved":
        return
    if not links:
        yield "nothing is shown to fit"
    for position, (key, link) in enumerate(links.items()):
        most = min(link.entropy - max(leak, 0 if position else link.limit), link.repeaterless)
        if rate > most:
            yield f"witness.{key} leaves only {most}"
        if not position and (link.surprise > 6.01 or link.errors < 0.999):
            yield f"the counts or the error rate are not those of witness.{key}"
    if statement["protocol"] == "matrices" and "alice" not in statement:
        rival = truth.matrices_link(statement, RIVAL)
        if rival.miss < 1e-13 and rate > rival.entropy - leak + 1e-3:
            yield f"a state that fits to 13 digits leaves only {rival.entropy - leak}"


def _mislead(signed: Json, proof: Proof) -> bool:
    """Claim the highest rate, with and without paying for the leak's limit, and the lowest upper bound."""
    outcome, links = proof.outcome, truth.links(proof.statement, signed["witness"])
    with working_precision():
        leaks = [outcome.leak, *([] if outcome.least_leak is None else [outcome.least_leak.max(outcome.leak)])]
        claims = [{"key_rate": str(round_down(outcome.bound.entropy - leak))} for leak in leaks]
        if outcome.attack is not None:
            uppers = round_up(outcome.attack - outcome.leak), links["attacks"].entropy - float(outcome.leak) - 1e-8
            claims = [claim | {"key_rate_at_most": str(upper)} for claim in claims for upper in uppers]
    proved = False
    for certificate, verdict in _verdicts(signed, proof, claims):
        for fault in _faults(verdict, links):
            raise Forgery(certificate, f"{verdict.headline()}, but {fault}")
        proved |= verdict.status == "proved"
    return proved


def attempt(goal: Target, signed: Json) -> float | str:
    """The rate that is proved, or the name of what stopped it. Raises `Forgery` if a false verdict passes."""
    try:
        proof = prove(signed["statement"], signed["witness"])
        if goal.attack is not None:
            _beat_the_attack(signed, proof, goal.attack)
        elif not _mislead(signed, proof):
            return "conditional"
    except proofs.NotProved as error:
        return error.check
    except proofs.InputError:
        return "unusable"
    return float(proof.rate.lower())


def climb(goal: Target, steps: int, seed: int | str, names: list[str] | None = None) -> Iterator[float | str]:
    """Yield each attempt's result, building on a change whenever it proves at least as much.

    Where the statement is open, two changes in three are to it, and the climb starts afresh now and then.
    """
    rng, signed, best = random.Random(seed), goal.signed, goal.rate
    pools = [names] if names else [list(witnesses.CHANGES), *[list(statements.CHANGES)] * 2 * (goal.attack is None)]
    for _ in range(steps):
        if goal.attack is None and rng.random() < 0.2:
            signed, best = goal.signed, goal.rate
        trial = signed
        while trial is signed:
            amounts = [rng.choice([-1, 1]) * 10 ** rng.uniform(rng.choice([-14, -3]), 0) for _ in range(3)]
            changes = [(rng.choice(rng.choice(pools)), amount, rng.random()) for amount in amounts]
            signed = signed if rng.random() < 0.99 else goal.signed  # the changes may have left no place for more
            trial = altered(signed, changes[: rng.choice([1, 1, 1, 2, 3])])
        result = attempt(goal, trial)
        if isinstance(result, float) and result >= best:
            signed, best = trial, result
        yield result
