"""The conformance suite's covariance bounds: those to accept, forgeries, and malformed ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from certify.arrayfiles.packing import pack
from tools.suite.draft import Draft, Json
from tools.suite.forgeries import Forgery

Alter = Callable[[Draft], Any]

QAM, POOLED, OWN = "covariance-qam", "covariance-pooled", "covariance-own"
_POINTS = [[0.35, 0.05], [-0.15, 0.25], [-0.1, -0.3]]
_UNEVEN = {"constellation": "custom", "points": _POINTS, "probabilities": [0.3, 0.3, 0.4]}
_TRUSTED = {"efficiency": 0.8, "electronic_noise": 0.05}


def _link(source: Json, **tables: Any) -> Json:
    return {"protocol": "dmcv", "source": source, "proof": {"reduction": "covariance"}} | tables


def accepted_covariance() -> dict[str, tuple[str, Json]]:
    qam = {"constellation": "qam", "states": 16, "mean_photons": 1, "shaping": 0.08}
    turned = [complex(*point) * (0.8 + 0.2j) for point in _POINTS]
    centres = [{"centre": [round(c.real, 3), round(c.imag, 3)]} for c in turned]
    own = [
        row | {"n": [0.0502, 0.0508 + k / 5000], "a": [[-0.0001, 0.0002], [-0.0003, 0.0001 * (k + 1)]]}
        for k, row in enumerate(centres)
    ]
    pooled = {"n": [0.0502, 0.0506], "a": [-0.002, 0.001]}
    return {
        QAM: (
            "shaped 16-QAM under the covariance bound, with a noisy detector",
            _link(qam, channel={"distance_km": 5, "excess_noise": 0.01}, detector=_TRUSTED),
        ),
        "covariance-noiseless": (
            "128 signals on a line with no loss and no noise, where an entropy's argument is near 0",
            _link({"states": 128, "amplitude": 0.2}, channel={"loss_db": 0, "excess_noise_at_bob": 0}),
        ),
        POOLED: (
            "an uneven constellation, turned by the line, with pooled moments",
            _link(_UNEVEN, measured=centres, pooled=pooled, detector=_TRUSTED),
        ),
        OWN: ("the same with moments for each signal", _link(_UNEVEN, measured=own, detector=_TRUSTED)),
    }


def _grid(**values: float) -> Alter:
    return lambda draft: draft.witness["information"].update({key: repr(value) for key, value in values.items()})


def _drop_channel(draft: Draft) -> None:
    del draft.witness["channel"]


def _raise_claim(draft: Draft) -> None:
    draft.claim["key_rate"] = repr(float(draft.claim["key_rate"]) + 1e-10)


def _gaussian_information(draft: Draft) -> None:
    draft.claim["key_rate"] = repr(float(draft.claim["key_rate"]) + 1e-4)


def _huge_correlation(draft: Draft) -> None:
    draft.statement["pooled"]["a"] = ["2", "2.001"]
    del draft.witness["channel"]


def _set(table: str, key: str, value: Any) -> Alter:
    return lambda draft: draft.statement.setdefault(table, {}).update({key: value})


def _forged(base: str, check: str, reason: str, alter: Alter, alone: bool = True) -> Forgery:
    return Forgery(base, check, reason, alter, alone, alone and check != "claim")


DOUBTED_COVARIANCE: dict[str, tuple[str, str, Alter]] = {
    "covariance-doubted": (POOLED, "no channel is named, so the verdict is conditional", _drop_channel),
}

_FORGED = {
    "stretched-map": _forged(
        QAM, "contraction", "J is no contraction.", lambda draft: draft.change("J", lambda x: 1.001 * x)
    ),
    "narrow-map": _forged(
        QAM, "J shape", "J lacks a signal.", lambda draft: draft.change("J", lambda x: x[:, :-1]), alone=False
    ),
    "short-diagonal": _forged(
        OWN, "D shape", "D lacks a signal.", lambda draft: draft.change("D", lambda x: x[:-1]), alone=False
    ),
    "wide-strip": _forged(QAM, "strip", "The integrand may have a zero in the strip.", _grid(strip=1.5)),
    "coarse-step": _forged(
        QAM,
        "step",
        "With ε above 2, dividing by (1 − ε)² lowers G.",
        _grid(order=1, step=0.2, steps=60, strip=0.2 * math.log(1 + 2 / 2.05) / (2 * math.pi)),
    ),
    "small-grid": _forged(QAM, "reach", "The grid leaves out the outer centres.", _grid(steps=1)),
    "slow-tail": _forged(QAM, "reach", "The integrand falls too slowly past the grid.", _grid(step=0.1, steps=15)),
    "raised-claim": _forged(OWN, "claim", "The claim is raised by 1e-10.", _raise_claim),
    "gaussian-information": _forged(
        QAM, "claim", "The claim needs more than the constellation's own I(X:Y).", _gaussian_information
    ),
    "lowered-correlation": _forged(
        POOLED, "claim", "The lower end of a is moved down.", _set("pooled", "a", ["-0.003", "0.001"])
    ),
    "raised-correlation": _forged(
        POOLED, "claim", "The upper end of a is moved up.", _set("pooled", "a", ["-0.002", "0.002"])
    ),
    "impossible-correlation": _forged(POOLED, "ceiling", "No state has so large an a.", _huge_correlation),
    "quiet-channel": _forged(
        POOLED,
        "consistency",
        "The named channel has less noise than was measured.",
        lambda draft: draft.witness["channel"].update(thermal_photons="0"),
    ),
}
FORGED_COVARIANCE = {f"{name}.{forgery.base}": forgery for name, forgery in _FORGED.items()}

MALFORMED_COVARIANCE: dict[str, tuple[str, str, str, Alter]] = {
    "covariance-key-map": (QAM, "The bound has no key map.", "takes no key_map", _set("key_map", "sectors", "4")),
    "covariance-direct": (
        QAM,
        "The bound is for reverse reconciliation.",
        "takes no direct reconciliation",
        _set("reconciliation", "direction", "direct"),
    ),
    "covariance-pairs": (POOLED, "Only n and a are used.", "takes no pooled.pairs", _set("pooled", "pairs", "0.01")),
    "covariance-without-a": (
        POOLED,
        "Without a, nothing ties Bob to Alice.",
        "pooled.a is missing",
        lambda draft: draft.statement["pooled"].pop("a"),
    ),
    "covariance-below-vacuum": (
        POOLED,
        "n is below the detector's noise.",
        "no state fits",
        _set("pooled", "n", "0.04"),
    ),
    "covariance-pooled-diagonal": (
        POOLED,
        "Pooled moments bound no D_k u_k.",
        "witness.D has no meaning",
        lambda draft: draft.witness.update(D=pack(np.ones(3))),
    ),
    "covariance-small-variance": (QAM, "The variance v is below 1.", "information.variance", _grid(variance=0.9)),
    "covariance-negative-order": (QAM, "The order t is negative.", "information.order", _grid(order=-0.5)),
    "covariance-many-steps": (QAM, "The grid is past its limit.", "information.steps", _grid(steps=401)),
}
