"""Certificates whose proof is wrong. Each is an accepted one, altered so that one named check stops it.

A forgery is `alone` if no other check does. The builder then writes the claim that a verifier without that
check would accept.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any
from unittest.mock import patch

import numpy as np
from conformance_draft import Draft

from certify.packing import pack, unpack
from proofs.core.checks import Checks
from proofs.core.ladders import Ladder
from proofs.errors import NotProved
from proofs.verifier import prove, working_precision


@dataclass(frozen=True)
class Forgery:
    base: str
    check: str
    reason: str
    alter: Callable[[Draft], None]
    alone: bool
    reclaim: bool


FORGERIES: dict[str, Forgery] = {}


def forgery(check: str, *bases: str, alone: bool = True) -> Callable[[Callable[[Draft], None]], None]:
    """Register a forgery of each base. Its docstring is the manifest's reason."""

    def register(alter: Callable[[Draft], None]) -> None:
        for base in bases:
            name = f"{alter.__name__.replace('_', '-')}.{base}"
            FORGERIES[name] = Forgery(base, check, str(alter.__doc__), alter, alone, alone and check != "claim")

    return register


WEIGHT, TAIL = "dmcv-bpsk-weight", "dmcv-bpsk-tail"


@forgery("claim", WEIGHT, TAIL, "matrices-qubits", "bb84-weight")
def raised_claim(draft: Draft) -> None:
    """The claim is raised by 2 × 10⁻¹², which is just past what the witness proves."""
    draft.claim["key_rate"] = str(Fraction(draft.claim["key_rate"]) + Fraction(2, 10**12))


@forgery("claim", WEIGHT, TAIL)
def raised_noise(draft: Draft) -> None:
    """The statement has more excess noise than the witness was made for."""
    draft.statement["channel"]["excess_noise"] = "0.00051"


@forgery("claim", "dmcv-measured-tail")
def widened_interval(draft: Draft) -> None:
    """A measured interval is wider than the one the witness was made for."""
    draft.statement["measured"][1]["n"] = ["0.02", "0.021"]


@forgery("E1", WEIGHT, TAIL)
def lowered_spectra(draft: Draft) -> None:
    """Each d_z is 1% too small, which lifts M above the entropy."""
    draft.change("d", lambda d: d * 0.99)
    if "u" in draft.dual:
        draft.change("u", lambda u: u + 0.01)


@forgery("isometry", WEIGHT)
def stretched_isometry(draft: Draft) -> None:
    """V†V − 1 has norm 0.6, where the enclosure of the exact isometry is not proved."""
    draft.change("V", lambda v: v * (1 + 0.6 / v.shape[1] ** 0.5) ** 0.5)
    draft.change("d", lambda d: d + 100)
    draft.minorant["epsilon"], draft.dual["u"] = "1000", "-100000"


@forgery("spectra", WEIGHT, alone=False)
def zero_in_t(draft: Draft) -> None:
    """An entry of t is 0, and has no logarithm."""
    draft.change("t", lambda t: np.append(t[:-1], 0))


@forgery("spectra", TAIL, alone=False)
def negative_d(draft: Draft) -> None:
    """An entry of each d_z is negative, and has no logarithm."""
    draft.change("d", lambda d: np.append(d[:-1], -d[-1]))


@forgery("epsilon", TAIL)
def negative_epsilon(draft: Draft) -> None:
    """A negative ε turns the cost of Lemma 2 into a gain."""
    draft.change("B", lambda b: b * 0)
    draft.minorant["kappa"] = "10"
    draft.shift_alice(-100000)
    draft.minorant["epsilon"] = "-1e-9"


@forgery("blocks", WEIGHT, alone=False)
def extra_block(draft: Draft) -> None:
    """A further V block adds entropy to M, and is compared with no effect."""
    t = unpack(draft.minorant["t"])
    draft.change("B", lambda b: b * 2)
    draft.change("V", lambda v: v / 2)
    draft.change("d", lambda d: d / 4 * 1.001)
    draft.minorant["V"].append(pack(np.eye(len(t)) * 0.75**0.5))
    draft.minorant["d"].append(pack(t * 0.751 + 1e-18))
    draft.change("u", lambda u: u + 0.04)
    draft.claim["key_rate"] = str(Fraction(draft.claim["key_rate"]) + Fraction(3, 100))


@forgery("blocks", TAIL, alone=False)
def missing_spectrum(draft: Draft) -> None:
    """One V_z has no d_z."""
    draft.minorant["d"].pop()


@forgery("counts", WEIGHT, TAIL, alone=False)
def extra_minorant(draft: Draft) -> None:
    """A second minorant would count the announcement's entropy twice."""
    draft.dual["minorants"].append(draft.minorant)


@forgery("counts", WEIGHT, alone=False)
def extra_multiplier(draft: Draft) -> None:
    """There are more multipliers than observables."""
    draft.change("y", lambda y: np.append(y, [1, 1]))


@forgery("shapes", WEIGHT)
def tall_block(draft: Draft) -> None:
    """Each V_z has more rows than the effects."""
    draft.change("V", lambda v: np.vstack([v, 0 * v]))
    draft.change("d", lambda d: np.append(d, np.ones(len(d))))


@forgery("shapes", TAIL, alone=False)
def short_t(draft: Draft) -> None:
    """t is shorter than B is tall."""
    draft.change("t", lambda t: t[:-1])


@forgery("Y shape", WEIGHT, TAIL, alone=False)
def large_y(draft: Draft) -> None:
    """Y is larger than τ_A."""
    draft.change("Y", lambda y: np.pad(y, (0, 1)))


@forgery("signs", WEIGHT, "bb84-cross-click", alone=False)
def negative_multiplier(draft: Draft) -> None:
    """A multiplier is negative, though its expectation has no lower end after the projection."""
    draft.change("y", lambda y: np.append(-1e-30, y[1:]))


@forgery("W1", WEIGHT, "matrices-qubits")
def inflated_effects(draft: Draft) -> None:
    """The minorant is that of effects 1% larger than the stated ones."""
    draft.scale(1.01)


@forgery("W2", WEIGHT)
def y_above_its_norm(draft: Draft) -> None:
    """Y exceeds y_s, so the distance from τ_A is not paid for."""
    shift = -draft.alice_spectrum()[0]
    draft.shift_alice(shift)
    draft.change("u", lambda u: u - shift - 1e-9)
    draft.dual["y_s"] = "1e-6"


@forgery("W2", WEIGHT)
def y_below_its_norm(draft: Draft) -> None:
    """Y is below −y_s, so the distance from τ_A is not paid for."""
    shift = -draft.alice_spectrum()[-1]
    draft.shift_alice(shift)
    draft.change("u", lambda u: u - shift - 1e-9)
    draft.dual["y_s"] = "1e-6"


@forgery("W2 sign", "matrices-dominated", "bb84-cross-click")
def positive_y(draft: Draft) -> None:
    """Y is not negative, though only Tr_B σ ⪯ τ_A is known."""
    shift = 0.5 - draft.alice_spectrum()[-1]
    draft.shift_alice(shift)
    draft.change("u", lambda u: u - shift - 1e-9)
    draft.change("y_s", lambda norm: norm + 0.5)


@forgery("W3", WEIGHT, "matrices-qubits", "bb84-flag-state")
def raised_u(draft: Draft) -> None:
    """u is 10⁻⁶ past what the dual inequality allows."""
    draft.change("u", lambda u: u + 1e-6)


@forgery("W3", "dmcv-grid-weight")
def conjugated_y_weight(draft: Draft) -> None:
    """Y is replaced by its complex conjugate."""
    draft.change("Y", lambda y: np.tril(y) - np.triu(y, 1))


@forgery("W dual", WEIGHT)
def shrunken_w_dual(draft: Draft) -> None:
    """The W dual is 1% too small, so it is below 1 at n = N+1."""
    draft.witness["weight_duals"] = [
        [str(Fraction(w) * 99 / 100) for w in row] for row in draft.witness["weight_duals"]
    ]


@forgery("W dual", WEIGHT)
def negative_w_dual(draft: Draft) -> None:
    """The last signal's W dual is negative at n = 0."""
    w0, w1, w2 = map(Fraction, draft.witness["weight_duals"][-1])
    draft.witness["weight_duals"][-1] = [str(w0 - Fraction(1, 10**9)), str(w1 + Fraction(1, 10**9)), str(w2)]


@forgery("W dual slope", WEIGHT)
def concave_w_dual(draft: Draft) -> None:
    """The W dual has w₂ < 0, so it falls below 1 far past the cutoff."""
    draft.witness["weight_duals"][0] = ["0", "1", "-0.001"]


@forgery("W dual slope", WEIGHT)
def falling_w_dual(draft: Draft) -> None:
    """The W dual is 1 at n = N+1, and less at n = N+2."""
    draft.witness["weight_duals"][0] = ["21.4", "-9.1", "1"]


@forgery("tail constants", TAIL)
def negative_kappa(draft: Draft) -> None:
    """A negative κ enlarges the effects, and rewards weight in the tail."""
    draft.change("kappa", lambda kappa: -kappa)


@forgery("tail constants", TAIL, alone=False)
def zero_s0(draft: Draft) -> None:
    """At s₀ = 0 the function g has no tangent."""
    draft.minorant["s0"] = "0"


@forgery("T1", TAIL)
def lowered_kappa(draft: Draft) -> None:
    """κ is halved, which halves the price of the tail without shrinking the effects to match."""
    draft.change("kappa", lambda kappa: kappa / 2)


@forgery("T1", TAIL)
def inflated_effects_tail(draft: Draft) -> None:
    """The minorant is that of effects 1% larger than the stated ones."""
    draft.scale(1.01)


@forgery("T2", TAIL)
def concave_ladder(draft: Draft) -> None:
    """y_i2 < 0, so q_i falls without bound far past the cutoff."""
    draft.change("y", lambda y: np.append([abs(y[0]) + 4 * abs(y[1]) + 1, -0.001], y[2:]))


@forgery("T2", TAIL)
def falling_ladder(draft: Draft) -> None:
    """The last signal's q_i is less at n = N+2 than at n = N+1."""
    draft.change("y", lambda y: np.append(y[:-2], [-9.1, 1]))
    draft.shift_alice(-100000)


POOLED = "dmcv-pooled-tail"


def _ladder(draft: Draft, *y: float) -> None:
    draft.change("y", lambda _: np.array(y))
    draft.shift_alice(-100000)


@forgery("T2", POOLED)
def steep_quadrature(draft: Draft) -> None:
    """q_i rises on the tail, but more slowly than the bound on the entries of a."""
    _ladder(draft, 1, 0, -4, 0)


@forgery("T2", POOLED)
def steep_squeezing(draft: Draft) -> None:
    """q_i rises on the tail, but more slowly than a² can lower it."""
    _ladder(draft, 1, 0, 0, 3)


@forgery("T2", POOLED)
def falling_pairs(draft: Draft) -> None:
    """The multipliers would pass for n², but n² + μn has μ < 0 and falls past n = N+1."""
    _ladder(draft, -6.5, 1, 0, 0)


@forgery("T4", POOLED, "dmcv-quadratures-tail")
def unpaid_quadratures(draft: Draft) -> None:
    """Y is raised by what a verifier would allow if it dropped the entries of a and a² that leave Π."""

    def dropped(checks: Checks, ladder: Ladder, cutoff: int) -> tuple[Any, Any]:
        return ladder.projected(cutoff), ladder.level(cutoff + 1)

    stored = draft.dual["Y"]
    with patch("proofs.core.tail.split", dropped), working_precision():
        for halvings in range(40):
            draft.dual["Y"] = stored
            draft.shift_alice(2.0**-halvings)
            with suppress(NotProved):
                prove(draft.statement, draft.witness)
                return


@forgery("T3", TAIL)
def negative_t(draft: Draft) -> None:
    """A huge κ and a tiny s₀ make T negative, and then its Schur complement bounds nothing."""
    draft.minorant["kappa"], draft.minorant["s0"] = "1000000", "1e-15"


@forgery("T4", TAIL, "dmcv-direct-tail")
def raised_y(draft: Draft) -> None:
    """Y is 10⁻⁶ past what the dual inequality allows."""
    draft.shift_alice(1e-6)


@forgery("T4", "dmcv-grid-tail")
def conjugated_y_tail(draft: Draft) -> None:
    """Y is replaced by its complex conjugate."""
    draft.change("Y", lambda y: np.tril(y) - np.triu(y, 1))


@forgery("ceiling", "dmcv-conditional-weight")
def impossible_statistics(draft: Draft) -> None:
    """Bob's states are easier to tell apart than Alice's. No state fits, and the dual proves over one bit."""
    draft.statement["measured"] = [{"centre": [x, "0"], "n": "0", "n2": "0"} for x in ("2", "-2")]
    draft.change("B", lambda b: b * 0)
    draft.dual |= {"y": pack(np.array([100.0, 0, 100, 0])), "Y": pack(np.array([[0, 0], [2.0, 0]]))}
    draft.dual |= {"y_s": "3", "u": "-0.1"}


def _name_channel(draft: Draft, widen: bool, **values: str) -> None:
    draft.witness["channel"] |= values
    for signal in draft.statement["measured"] if widen else ():
        signal["n"], signal["n2"] = ["0", "0.1"], ["0", "0.1"]


@forgery("channel", "dmcv-measured-tail")
def amplifying_channel(draft: Draft) -> None:
    """The named channel has η > 1."""
    _name_channel(draft, True, transmittance="1.01")


@forgery("channel", "dmcv-measured-tail")
def negative_photons(draft: Draft) -> None:
    """The named channel has n̄ < 0."""
    _name_channel(draft, True, thermal_photons="-0.001")


@forgery("channel", "dmcv-measured-tail", alone=False)
def negative_transmittance(draft: Draft) -> None:
    """The named channel has η < 0."""
    _name_channel(draft, True, transmittance="-0.01")


@forgery("consistency", "dmcv-measured-tail")
def noisy_channel(draft: Draft) -> None:
    """The named channel gives moments above the measured intervals."""
    _name_channel(draft, False, thermal_photons="0.01")


@forgery("consistency", "dmcv-measured-weight")
def quiet_channel(draft: Draft) -> None:
    """The named channel gives moments below the measured intervals."""
    _name_channel(draft, False, transmittance="0.9", phase="0", thermal_photons="0")


@forgery("consistency", "dmcv-pooled-weight", POOLED)
def displaced_channel(draft: Draft) -> None:
    """The named channel gives the pooled photon numbers, but not the pooled ⟨a⟩."""
    draft.statement["pooled"]["a"] = ["-0.001", "0.001"]


@forgery("consistency", POOLED)
def unsqueezed_channel(draft: Draft) -> None:
    """The named channel does not give the pooled ⟨a²⟩."""
    draft.statement["pooled"]["a2"] = ["0.0005", "0.001"]


@forgery("consistency", "dmcv-spare-tail")
def unfitted_spare(draft: Draft) -> None:
    """The named channel gives the pooled moments, but not one signal's own ⟨n⟩."""
    draft.statement["measured"][1]["n"] = ["0.0225", "0.023"]


@forgery("state", "dmcv-spare-state-weight")
def missed_spare(draft: Draft) -> None:
    """The state gives a signal's n and pairs, but not the n2 beside them."""
    draft.statement["measured"][0]["n2"] = ["0.0355", "0.036"]


@forgery("state", "dmcv-squeezed-weight", "dmcv-squeezed-tail")
def conjugated_quadrature(draft: Draft) -> None:
    """The stated ⟨a⟩ of the first signal is the complex conjugate of the state's."""
    draft.statement["measured"][0]["a"][1] = "0.004"


@forgery("claim", "dmcv-pooled-weight", POOLED)
def more_pairs(draft: Draft) -> None:
    """The interval of the pooled pairs is wider than the one the witness was made for."""
    draft.statement["pooled"]["pairs"][1] = "0.0012"


@forgery("counts", "dmcv-quadratures-tail", alone=False)
def unstated_quadratures(draft: Draft) -> None:
    """The witness uses quadratures that the statement does not constrain."""
    draft.statement["proof"]["quadratures"] = False


@forgery("state", "dmcv-state-weight", "matrices-state", "bb84-attack")
def stray_state(draft: Draft) -> None:
    """The last state's first row is stretched by 10⁻⁶, so that it misses the constraints by far more than 10⁻⁹."""
    state = draft.witness["states"][-1]
    factor = unpack(state["F"][-1])
    factor[0] *= 1.000001 if draft.statement["protocol"] != "unbalanced-bb84" else 1.01
    state["F"][-1] = pack(factor)


@forgery("state trace", "matrices-state", alone=False)
def empty_state(draft: Draft) -> None:
    """F is zero, so it gives no state."""
    draft.witness["states"][0]["F"] = [pack(np.zeros((4, 1)))]


def _feed_on_a_conflict(draft: Draft) -> None:
    first = draft.statement["observable"][0]
    draft.statement["observable"].append({**first, "value": str(Fraction(first["value"]) + Fraction(1, 10**12))})
    draft.change("y", lambda y: np.append(y + np.array([2.0**36, 0]), -(2.0**36)))
    draft.change("u", lambda u: u - 1e-4)
    draft.claim["key_rate"] = str(Fraction(draft.claim["key_rate"]) + Fraction(1, 20))


@forgery("claim", "matrices-state")
def conflicting_equalities(draft: Draft) -> None:
    """Two equalities conflict by 10⁻¹², and their multipliers feed on it. Taking in the state pays it all back."""
    _feed_on_a_conflict(draft)


@forgery("upper claim", "dmcv-attack-tail", "matrices-attack", "bb84-attack")
def lowered_upper_claim(draft: Draft) -> None:
    """The upper bound is lowered by 10⁻¹⁰, which is past what the attack proves."""
    draft.claim["key_rate_at_most"] = str(Fraction(draft.claim["key_rate_at_most"]) - Fraction(1, 10**10))


def _lower_bound_only(draft: Draft) -> None:
    del draft.witness["states"], draft.witness["attacks"], draft.claim["key_rate_at_most"]


def _join(matrix: dict[str, Any]) -> None:
    matrix["entries"] += [["0", "3", ["0", "1e-400"]], ["3", "0", ["0", "-1e-400"]]]


@forgery("shapes", "matrices-blocks", alone=False)
def blocks_joined_by_an_observable(draft: Draft) -> None:
    """An entry of 10⁻⁴⁰⁰ in an observable joins two blocks that the witness keeps apart."""
    _lower_bound_only(draft)
    _join(draft.statement["observable"][-1]["matrix"])


@forgery("counts", "matrices-blocks", alone=False)
def blocks_joined_by_an_effect(draft: Draft) -> None:
    """An entry of 10⁻⁴⁰⁰ in an effect joins two blocks, and its announcement now reaches them."""
    _lower_bound_only(draft)
    _join(draft.statement["announcement"][-1]["effects"][-1])


@forgery("counts", "matrices-blocks", alone=False)
def unsplit(draft: Draft) -> None:
    """The minorants are those of the blocks, but the witness does not ask for the blocks."""
    _lower_bound_only(draft)
    draft.witness["split"] = False


@forgery("W3", "matrices-blocks")
def neglected_block(draft: Draft) -> None:
    """The dual inequality fails only on the block that holds no key."""
    draft.change("y", lambda y: y - 1e-6 * np.eye(len(y))[0])


def _recount(draft: Draft, *rows: list[int]) -> None:
    for signal, counts in zip(draft.statement["measured"], rows, strict=True):
        signal["counts"] = list(map(str, counts))
    draft.claim["key_rate"] = "-1"


# True claims that must come out conditional: each file's base, its reason, and the change before signing.
DOUBTED: dict[str, tuple[str, str, Callable[[Draft], object]]] = {
    "doubted-no-state": ("matrices-state", "no state is exhibited", lambda draft: draft.witness.pop("states")),
    "doubted-conflict": (
        "matrices-qubits",
        "in the first format, multipliers feed on two equalities that conflict by 10⁻¹²; only the verdict's word"
        " stops it",
        _feed_on_a_conflict,
    ),
    "doubted-counts": (
        "dmcv-counted-state-tail",
        "the counts are far from the state's probabilities",
        lambda draft: _recount(draft, [67000, 25000, 8000], [26000, 66000, 8000]),
    ),
    "doubted-few-counts": (
        "dmcv-counted-state-tail",
        "so few counts agree with any state, but their leak is below its Shannon limit",
        lambda draft: _recount(draft, [2, 0, 0], [0, 2, 0]),
    ),
    "doubted-simulated-leak": (
        "dmcv-attack-tail",
        "the stated leak is below the simulated channel's Shannon limit",
        lambda draft: (
            draft.statement.update(reconciliation={"direction": "reverse", "leak": "0.5"}),
            draft.claim.update(key_rate_at_most="1"),
        ),
    ),
}
