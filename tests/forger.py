"""A forger who alters a valid certificate's witness and claim, seeking a proved rate above a known attack's."""

import copy
import json
import math
import random
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from unittest import mock

import numpy as np

import certify
import proofs
from certify.packing import pack, unpack
from proofs.core.checks import Checks
from proofs.verifier import conclude, prove
from tests.attacks import beam_splitter_rate, binary_entropy, honest_entropy
from tests.qubits import qubit_bb84
from tests.support import psk, unbalanced_bb84

TOLERANCE = 1e-9  # bits: well above the error of the attacks' floating-point values
DISABLEABLE = ("E1", "W1", "W2", "W2 sign", "W3", "W dual", "T1", "T2", "T3", "T4", "claim")
NO_LEAK = {"reconciliation": {"leak": 0}}


def honest_bb84_rate(statement):
    """Σ p_n H_n up to the source cutoff, when Eve keeps the lost photons; no dark counts, no errors, no leak."""
    kappa, intensity = float(statement["interferometer"]["kappa"]), float(statement["source"]["intensity"])
    arrives = float(statement["channel"]["transmittance"]) * (1 + kappa) / 2
    middle, overlap = 2 * kappa / (1 + kappa) ** 2, (1 - kappa) / (1 + kappa)
    rate = 0.0
    for sent in range(1, int(statement["proof"]["source_cutoff"]) + 1):
        poisson = math.exp(-intensity) * intensity**sent / math.factorial(sent)
        for lost in range(sent):
            chance = math.comb(sent, lost) * arrives ** (sent - lost) * (1 - arrives) ** lost
            kept = (1 - (1 - middle) ** (sent - lost)) / 2
            rate += poisson * chance * kept * (1 - binary_entropy((1 - overlap**lost) / 2))
    return rate


def _qubits(**tables):
    spec = qubit_bb84(0.05, reconciliation={"leak": "0.286396957116"}, **tables)  # h(0.05), rounded up
    return spec, lambda _: 1 - 2 * binary_entropy(0.05)


def _pure_loss(reduction):
    return psk(3, reduction, excess_noise=0), lambda _: beam_splitter_rate(20, 0.6)


# Each spec, and the rate that an attack leaves of it.
SPECS = {
    "qubits": _qubits(),
    "qubits-projected": _qubits(alice={"state": np.eye(2) / 2}, projection={"weight": 1e-8}),
    "pure-loss-weight": _pure_loss("weight"),
    "pure-loss-tail": _pure_loss("tail"),
    "gaussian-weight": (psk(6, states=2, excess_noise=0.001, **NO_LEAK), honest_entropy),
    "gaussian-tail": (psk(6, "tail", states=2, excess_noise=0.001, **NO_LEAK), honest_entropy),
    "gaussian-direct": (
        psk(4, states=2, distance_km=5, excess_noise=0.001, reconciliation={"direction": "direct", "leak": 0}),
        honest_entropy,
    ),
    "bb84-weight": (unbalanced_bb84(cutoff=1), honest_bb84_rate),
    "bb84-flag-state": (unbalanced_bb84(reduction="flag-state", cutoff=1), honest_bb84_rate),
    "bb84-cross-click": (unbalanced_bb84(1, 0.5, "cross-click", source_cutoff=2), honest_bb84_rate),
}


@dataclass(frozen=True)
class Target:
    signed: dict
    rate: float
    attack: float


@cache
def target(name):
    spec, attack = SPECS[name]
    certificate = certify.rate(spec)
    return Target(certificate["signed"], float(certificate.key_rate), float(attack(certificate.statement)))


def _places(node):
    """Each (container, key) of a witness. A packed array is not entered."""
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, list) or (isinstance(value, dict) and "base64" not in value):
            yield from _places(value)


def _numbers(witness, rng):
    """A random number or array. Keys are drawn evenly, or the many V_z and d_z would crowd out u."""
    groups = {}
    for node, key in _places(witness):
        if isinstance(node[key], str) or "base64" in node[key]:
            groups.setdefault(key if isinstance(key, str) else type(node[key]), []).append((node, key))
    return rng.choice(rng.choice(list(groups.values())))


def _map(node, key, function):
    if isinstance(node[key], str):
        node[key] = repr(float(np.real(function(np.array(float(Fraction(node[key])))))))
    else:
        node[key] = pack(np.asarray(function(unpack(node[key]))))


def _on_numbers(function):
    """Apply `function(x, amount)` to one number, to all of an array, or to one of its entries."""

    def change(witness, amount, rng):
        def somewhere(values):
            chosen = rng.choice([slice(None), rng.randrange(values.size or 1)]) if values.size else slice(None)
            values.flat[chosen] = function(values.flat[chosen], amount)
            return values

        _map(*_numbers(witness, rng), somewhere)

    return change


def _extreme(witness, amount, rng):
    node, key = _numbers(witness, rng)
    sign = "-" if amount < 0 else ""
    if isinstance(node[key], str):
        node[key] = sign + rng.choice(["1e400", "1e-400", "9" * 60 + "e400", "1/" + "9" * 60, "1e38", "1e-38"])
    else:
        value = float(sign + rng.choice(["1.797e308", "5e-324", "1e154", "1e-154", "1e38", "0", "inf", "nan"]))
        _on_numbers(lambda *_: value)(witness, amount, rng)


def _reshape(witness, amount, rng):
    node, key = _numbers(witness, rng)
    if not isinstance(node[key], str):
        forms = [np.transpose, np.conj, np.flip, lambda x: x[:-1], lambda x: np.concatenate([x, x[-1:]])]
        _map(node, key, rng.choice(forms))


def _swap(witness, amount, rng):
    places = list(_places(witness))
    node, key = rng.choice(places)
    other, position = rng.choice([(n, k) for n, k in places if n is node and type(n[k]) is type(node[key])])
    node[key], other[position] = other[position], node[key]


def _lists(witness):
    return [node[key] for node, key in _places(witness) if isinstance(node[key], list)]


def _drop(witness, amount, rng):
    items = rng.choice(_lists(witness))
    del items[rng.randrange(len(items))]


def _repeat(witness, amount, rng):
    items = rng.choice(_lists(witness))
    items.append(copy.deepcopy(rng.choice(items)))


def _raise_floor(dual, gain):
    """Add `gain` to the bound through the multiplier of the trace, which is Y's own under the tail reduction."""
    if "u" in dual:
        _map(dual, "u", lambda u: u + gain)
    else:
        _map(dual, "Y", lambda y: y + gain * np.eye(len(y)))


def _cash_in(witness, amount, rng):
    _raise_floor(rng.choice(witness["duals"]), abs(amount))


def _inflate(witness, amount, rng):
    """The dual inequality is homogeneous, so only the comparison with the effects stops this."""
    dual, factor = rng.choice(witness["duals"]), 1 + abs(amount)
    for key in ("y", "Y", "y_s", "u"):
        if key in dual:
            _map(dual, key, lambda x: x * factor)
    for minorant in dual["minorants"]:
        _map(minorant, "B", lambda x: x * math.sqrt(factor))


def _lower_spectra(witness, amount, rng):
    """Smaller d_z lift the minorant, and only (E1) stops that."""
    dual = rng.choice(witness["duals"])
    for minorant in dual["minorants"]:
        for z in range(len(minorant["d"])):
            _map(minorant["d"], z, lambda d: d / (1 + abs(amount)))
    _raise_floor(dual, abs(amount) * rng.random())


def _split_block(witness, amount, rng):
    """Two half blocks are still an isometry, and hold one more bit of entropy."""
    dual = rng.choice(witness["duals"])
    minorant = rng.choice(dual["minorants"])
    for key, factor in (("V", math.sqrt(0.5)), ("d", 0.5)):
        minorant[key][-1] = pack(unpack(minorant[key][-1]) * factor)
        minorant[key].append(dict(minorant[key][-1]))
    _raise_floor(dual, abs(amount))


def _shrink_costs(witness, amount, rng):
    """Cut one of the numbers that the bound pays for."""
    costs = [(node, key) for node, key in _places(witness) if key in ("epsilon", "kappa", "s0", "y_s")]
    costs += [(row, k) for row in witness.get("weight_duals", ()) for k in range(len(row))]
    _map(*rng.choice(costs), lambda x: x * (1 - abs(amount)))


CHANGES = {
    "scale": _on_numbers(lambda x, amount: x * (1 + amount)),
    "shift": _on_numbers(lambda x, amount: x + amount),
    "zero": _on_numbers(lambda x, _: 0 * x),
    "negate": _on_numbers(lambda x, _: -x),
    "extreme": _extreme,
    "reshape": _reshape,
    "swap": _swap,
    "drop": _drop,
    "repeat": _repeat,
    "cash in": _cash_in,
    "inflate": _inflate,
    "lower spectra": _lower_spectra,
    "split block": _split_block,
    "shrink costs": _shrink_costs,
}


def altered(witness, changes):
    """A copy with each (name, amount, seed) applied. A change that earlier ones left no place for is skipped."""
    for name, amount, seed in changes:
        trial = copy.deepcopy(witness)
        try:
            with np.errstate(all="ignore"):
                CHANGES[name](trial, amount, random.Random(seed))
        except (LookupError, ValueError, TypeError, OverflowError):
            continue
        witness = trial
    return witness


class Forgery(AssertionError):
    def __init__(self, certificate, verdict, attack):
        super().__init__(f"the verifier proved {verdict.key_rate}, but an attack leaves only {attack}")
        self.certificate = certificate


def attempt(goal, witness):
    """The rate that the witness proves, or the name of what refused it. Raises `Forgery` if a false claim passes."""
    try:
        proof = prove(goal.signed["statement"], witness)
    except proofs.NotProved as error:
        return error.check
    except proofs.InputError:
        return "unusable"
    least = goal.attack + TOLERANCE
    for claim in (repr(least), str(Fraction(least)), f"{math.ceil(least * 1e50)}e-50", "1e400"):
        signed = goal.signed | {"witness": witness, "claim": goal.signed["claim"] | {"key_rate": claim}}
        certificate = {"signed": signed, "signatures": []}
        try:
            conclude(certificate, proof, None)
        except proofs.NotProved:
            continue
        raise Forgery(certificate, proofs.verify(json.dumps(certificate)), goal.attack)
    return float(proof.rate.lower())


def climb(goal, steps, seed):
    """Yield each attempt's result, building on a changed witness whenever it proves at least as much."""
    rng, witness, best = random.Random(seed), goal.signed["witness"], goal.rate
    for _ in range(steps):
        changes = [
            (rng.choice(list(CHANGES)), rng.choice([-1, 1]) * 10 ** rng.uniform(rng.choice([-14, -3]), 0), rng.random())
            for _ in range(rng.choice([1, 1, 1, 2, 3]))
        ]
        trial = altered(witness, changes)
        result = attempt(goal, trial)
        if isinstance(result, float) and result >= best:
            witness, best = trial, result
        yield result


@contextmanager
def without_check(name):
    """The verifier as it would be if this check always passed."""
    holds = Checks.holds
    with mock.patch.object(
        Checks, "holds", lambda self, check, ok, text: holds(self, check, check == name or ok, text)
    ):
        yield
