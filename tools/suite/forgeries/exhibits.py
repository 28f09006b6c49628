"""Forged channels, states and attacks, and true claims whose exhibits leave a doubt."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from certify.arrayfiles.packing import pack, unpack
from tools.suite.draft import Draft
from tools.suite.forgeries.registry import POOLED, forgery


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
