"""Forgeries that both reductions meet: the claim, the lemmas and the witness's shapes."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from certify.arrayfiles.packing import pack, unpack
from tools.suite.draft import Draft
from tools.suite.forgeries.registry import TAIL, WEIGHT, forgery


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
