"""The conformance suite's symmetric certificates: those to accept, false symmetries, and malformed ones."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from certify.arrayfiles.packing import unpack
from tools.suite.draft import Draft, Json
from tools.suite.forgeries import Forgery
from tools.suite.specs import TRUSTED, dmcv

Alter = Callable[[Draft], None]

WEIGHT, TAIL, POOLED = "dmcv-symmetric-weight", "dmcv-symmetric-tail", "dmcv-symmetric-pooled-tail"
GRID, DIRECT, PLAN = "dmcv-symmetric-grid-tail", "dmcv-symmetric-direct-tail", "plan-dmcv-symmetric"

LINE = {"channel": {"transmittance": 0.9, "excess_noise": 0.002}}
# Two orbits under quarter turns, in no order and with no mirror, so that a slip in an order or a conjugate shows.
PINWHEEL = [[0.5, 0.1], [0.3, -0.8], [0.1, -0.5], [-0.8, -0.3], [-0.1, 0.5], [-0.3, 0.8], [-0.5, -0.1], [0.8, 0.3]]
BANDS = [["-inf", -0.1], [0.1, "inf"]]
CENTRES = [[0.56, 0.03], [-0.03, 0.56], [-0.56, -0.03], [0.03, -0.56]]


def accepted_symmetric() -> dict[str, tuple[str, Json]]:
    six = {**TRUSTED, "source": {"states": 6, "amplitude": 0.8}, "key_map": {**TRUSTED["key_map"], "sectors": 3}}
    pinwheel = {"constellation": "custom", "points": PINWHEEL}
    pooled = {
        "source": {"states": 4, "amplitude": 0.6},
        "measured": [{"centre": centre} for centre in CENTRES],
        "pooled": {"n": [0.001, 0.002], "pairs": [0, 0.0001], "a": [-0.001, 0.001], "a2": [-0.001, 0.001]},
        "reconciliation": {"leak": 1.75},
    }
    quadratures = dmcv(six, "tail", 3)
    quadratures["proof"]["quadratures"] = True
    rings = {"announce_rings": [1], "announce_slices": 2, "postselect_radius": 3, "postselect_amplitude": 0.2}
    tests = {"test_fraction": 0.2, "test_rings": [0.7, 1.4, 2.1, 2.8], "test_sectors": 3}
    return {
        WEIGHT: (
            "a witness with a symmetry of order 4, in real arrays",
            dmcv({"source": {"states": 4, "amplitude": 0.6}, **LINE}, "weight", 4),
        ),
        TAIL: ("a symmetry of order 3 with two orbits of signals, turned sectors and quadratures", quadratures),
        GRID: (
            "a symmetry of order 4 on listed points and bands",
            dmcv({"source": pinwheel, "key_map": {"x_bands": BANDS, "p_bands": BANDS}, **LINE}, "tail", 2),
        ),
        DIRECT: (
            "a symmetry of order 2 under direct reconciliation, with rings",
            dmcv(
                {
                    "source": {"states": 4, "amplitude": 0.6},
                    "key_map": {"sectors": 2, "postselect_amplitude": 0.3, "announce_rings": [1.2]},
                    "reconciliation": {"direction": "direct"},
                    **LINE,
                },
                "tail",
                3,
            ),
        ),
        POOLED: ("a symmetry of order 4 on measured centres with pooled moments", dmcv(pooled, "tail", 3)),
        PLAN: (
            "a plan with a symmetry of order 3, the tally, test rounds, rings and slices",
            {
                "protocol": "dmcv",
                "source": {"states": 3, "amplitude": 0.8},
                "key_map": {**rings, "rotation_degrees": 10},
                "proof": {"cutoff": 3},
                "finite": {"rounds": 1e8, "tally": True, **tests},
                **LINE,
            },
        ),
    }


FORGED_SYMMETRIC: dict[str, Forgery] = {}


def forgery(check: str, *bases: str, alone: bool = True) -> Callable[[Alter], Alter]:
    def register(alter: Alter) -> Alter:
        for base in bases:
            name = f"{alter.__name__.replace('_', '-')}.{base}"
            FORGED_SYMMETRIC[name] = Forgery(base, check, str(alter.__doc__), alter, alone, alone)
        return alter

    return register


@forgery("symmetry", POOLED, alone=False)
def displaced_centre(draft: Draft) -> None:
    """The last centre is 10⁻⁴⁰ from its place, so no rotation permutes the centres."""
    centre = draft.statement["measured"][-1]["centre"]
    centre[0] = str(Fraction(centre[0]) + Fraction(1, 10**40))


@forgery("symmetry", GRID, alone=False)
def displaced_point(draft: Draft) -> None:
    """One signal is far brighter than the first of its orbit, which stands for it."""
    draft.statement["source"]["points"][2] = ["0.3", "-1.5"]


@forgery("symmetry", GRID, alone=False)
def narrowed_band(draft: Draft) -> None:
    """One band discards more than its images under the rotation do."""
    draft.statement["key_map"]["x_bands"][0][1] = "-0.9"


@forgery("symmetry", GRID, alone=False)
def repeated_orbit(draft: Draft) -> None:
    """The second orbit's points are those of the first, so the rotation names no one image of a signal."""
    points = draft.statement["source"]["points"]
    points[1::2] = points[::2]


@forgery("symmetry", TAIL, alone=False)
def order_of_the_signals(draft: Draft) -> None:
    """The witness names the order 6, which the signals have and the three sectors do not."""
    draft.witness["symmetry"] = "6"


@forgery("symmetry", WEIGHT, PLAN, alone=False)
def another_constellation(draft: Draft) -> None:
    """The witness names the order 5, which is not that of the signals."""
    draft.witness["symmetry"] = "5"


@forgery("Y symmetry", WEIGHT)
def unseen_entry_of_y(draft: Draft) -> None:
    """Y's entry for the last signal is raised, which the rows of the first signal do not show."""
    draft.change("Y", lambda y: y + np.diag([0, 0, 0, 0.1]))
    draft.change("y_s", lambda norm: norm + 0.1)


@forgery("W3", WEIGHT)
@forgery("T4", TAIL)
def unequal_multipliers(draft: Draft) -> None:
    """The last signal's ⟨n²⟩ gets a lower multiplier than that of the first of its orbit."""
    last = 2 * int(draft.statement["source"]["states"]) - 1
    draft.change("y", lambda y: y * (1 - 0.1 * (np.arange(len(y)) == last)))


@forgery("class symmetry", PLAN)
def unseen_score(draft: Draft) -> None:
    """The last signal's last test cell joins the class with the best score, which the first signal does not show."""
    best = np.argmax(unpack(draft.witness["scores"]))
    draft.change("classes", lambda classes: np.where(np.arange(len(classes)) == len(classes) - 1, best, classes))


@forgery("W1", WEIGHT)
@forgery("T1", GRID)
def inflated_orbit(draft: Draft) -> None:
    """The minorant is that of effects 1% larger than the stated ones."""
    draft.scale(1.01)


@forgery("blocks", WEIGHT, alone=False)
def whole_orbit_listed(draft: Draft) -> None:
    """Every effect has a V_z, where only the first of each orbit may."""
    draft.minorant |= {key: draft.minorant[key] * 4 for key in ("V", "d")}


@forgery("blocks", WEIGHT, alone=False)
def symmetry_left_out(draft: Draft) -> None:
    """The witness names no symmetry, and has the arrays of one orbit only."""
    del draft.witness["symmetry"]


def _with_order(order: str) -> Callable[[Draft], Any]:
    return lambda draft: draft.witness.update(symmetry=order)


MALFORMED_SYMMETRIC = {
    "symmetry-of-order-one": (WEIGHT, "An order must be at least 2.", "witness.symmetry", _with_order("1")),
    "symmetry-of-matrices": ("matrices-qubits", "Only dmcv witnesses have a symmetry.", "symmetry", _with_order("2")),
}
