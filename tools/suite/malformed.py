"""Certificates that break the format or describe nothing physical, and so are refused with exit status 2."""

from __future__ import annotations

import base64
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from certify.arrayfiles.packing import pack
from tools.suite.draft import Draft
from tools.suite.forgeries import TAIL, WEIGHT

Alter = Callable[[Draft], Any]


def _put(table: str, key: str, value: Any) -> Alter:
    """Set a key of one of the draft's tables, or of one of its statement's."""
    return lambda draft: (getattr(draft, table, None) or draft.statement[table]).update({key: value})


def _first_entry(key: str, value: complex) -> Alter:
    def replace(array: Any) -> Any:
        array.flat[0] = value
        return array

    return lambda draft: draft.change(key, replace)


def _effect(*diagonal: float) -> Alter:
    return lambda draft: draft.statement["announcement"][0]["effects"].__setitem__(0, pack(np.diag(diagonal)))


def _observable(index: int, key: str, value: Any) -> Alter:
    return lambda draft: draft.statement["observable"][index].update({key: value})


def _positions(change: Callable[[Any], Any]) -> Alter:
    def alter(draft: Draft) -> None:
        matrix = draft.statement["observable"][0]["matrix"]
        changed = change(np.frombuffer(base64.b64decode(matrix["positions"]), "<u4"))
        matrix["positions"] = base64.b64encode(changed.tobytes()).decode()

    return alter


def _more_entries(*entries: list[str]) -> Alter:
    return lambda draft: draft.statement["observable"][0]["matrix"]["entries"].extend(entries)


def _first_format(draft: Draft) -> None:
    draft.signed["format"] = "qkd-certificate/1"
    del draft.witness["states"]


def _huge_and_unsplit(draft: Draft) -> None:
    draft.statement["announcement"] = [{"effects": [{"shape": [512, 512], "entries": []}] * 8}]
    del draft.statement["observable"]


def _no_cross_clicks(draft: Draft) -> None:
    draft.statement["measured"][1]["probabilities"] = [["1/4"] + ["0"] * 27] * 4


def _counts(*rows: list[int], **key_map: str) -> Alter:
    def recount(draft: Draft) -> None:
        draft.statement["key_map"] |= key_map
        for signal, counts in zip(draft.statement["measured"], rows, strict=False):
            signal["counts"] = list(map(str, counts))

    return recount


SPARSE, BLOCKS = "matrices-sparse", "matrices-blocks"
COUNTED = "dmcv-counted-state-tail"
GRID, MEASURED, QUBITS, PROJECTED = (
    "dmcv-grid-weight",
    "dmcv-conditional-weight",
    "matrices-qubits",
    "matrices-overlaps",
)

# The file's name: its base, the reason, words of the verifier's message, and the change before signing.
MALFORMED: dict[str, tuple[str, str, str, Alter]] = {
    "nan-in-b": (WEIGHT, "B holds a NaN.", "NaN", _first_entry("B", math.nan)),
    "quadratures-with-weight": (
        "dmcv-rings-direct-weight",
        "The weight reduction cannot use quadratures.",
        "proof.quadratures = true needs",
        _put("proof", "quadratures", True),
    ),
    "pooled-and-own": (
        "dmcv-pooled-tail",
        "A signal has an n of its own beside the pooled moments, but no n2.",
        "measured[0].n2 is missing",
        lambda draft: draft.statement["measured"][0].update(n="0.022"),
    ),
    "pairs-and-n2": ("dmcv-pooled-tail", "Both second moments are given.", "exactly one", _put("pooled", "n2", "1")),
    "too-few-pairs": (
        "dmcv-pooled-weight",
        "The detector's noise alone gives more pairs than are stated.",
        "no state fits pooled",
        _put("pooled", "pairs", "0.0008"),
    ),
    "nan-in-y": (TAIL, "Y holds a NaN.", "NaN", _first_entry("Y", math.nan)),
    "infinity-in-d": (WEIGHT, "d_z holds an infinity.", "infinity", _first_entry("d", math.inf)),
    "nan-claim": (WEIGHT, "The claim is NaN.", "decimal number", _put("claim", "key_rate", "NaN")),
    "nan-epsilon": (TAIL, "ε is NaN.", "decimal number", _put("minorant", "epsilon", "nan")),
    "json-float": (WEIGHT, "The claim is a JSON number.", "JSON number", _put("claim", "key_rate", 0.125)),
    "json-integer": (WEIGHT, "The cutoff is a JSON number.", "as a string", _put("proof", "cutoff", 3)),
    "other-unit": (WEIGHT, "The unit is another.", "claim.unit", _put("claim", "unit", "bits per second")),
    "unknown-format": (WEIGHT, "The format is unknown.", "format", _put("signed", "format", "qkd-certificate/0")),
    "unknown-protocol": (WEIGHT, "The protocol is unknown.", "protocol", _put("statement", "protocol", "b92")),
    "unknown-key": (WEIGHT, "The witness tries to switch Δ off.", "unknown key", _put("dual", "commuting", True)),
    "idle-key": (TAIL, "u has no meaning under the tail reduction.", "no meaning", _put("dual", "u", "1")),
    "missing-default": (
        WEIGHT,
        "A key with a default is left out.",
        "spells out",
        lambda draft: draft.statement["detector"].pop("efficiency"),
    ),
    "complex-multipliers": (WEIGHT, "y is complex.", "dtype", lambda draft: draft.change("y", lambda y: y + 1j)),
    "wrong-length": (
        WEIGHT,
        "An array's bytes do not match its shape.",
        "does not match",
        lambda draft: draft.dual["y"].update(shape=[3]),
    ),
    "negative-noise": (TAIL, "ξ is negative.", "excess_noise", _put("channel", "excess_noise", "-0.0001")),
    "negative-leak": (MEASURED, "The leak is negative.", "leak", _put("reconciliation", "leak", "-0.1")),
    "beyond-shannon": (WEIGHT, "β_EC exceeds 1.", "efficiency", _put("reconciliation", "efficiency", "1.01")),
    "overlapping-sectors": (
        WEIGHT,
        "Δ_p is negative.",
        "postselect_phase",
        _put("key_map", "postselect_phase", "-0.1"),
    ),
    "overlapping-bands": (
        GRID,
        "Two bands overlap.",
        "overlap",
        _put("key_map", "x_bands", [["-inf", "1"], ["0", "inf"]]),
    ),
    "probabilities": (GRID, "The probabilities sum to 3/2.", "sum to", _put("source", "probabilities", ["1/2"] * 3)),
    "cutoff-past-limit": (WEIGHT, "The cutoff is past its limit.", "cutoff", _put("proof", "cutoff", "101")),
    "impossible-moments": (
        MEASURED,
        "⟨n²⟩ is below ⟨n⟩.",
        "no state fits",
        lambda draft: draft.statement["measured"][0].update(n2="0.0009"),
    ),
    "negative-effect": (QUBITS, "An effect is not positive.", "not positive", _effect(1, 1, -1e-12, 0)),
    "excess-effects": (QUBITS, "The effects sum to more than 1.", "more than 1", _effect(1, 1, 2e-9, 0)),
    "not-hermitian": (
        QUBITS,
        "An observable is not Hermitian.",
        "not Hermitian",
        _observable(0, "matrix", pack(np.triu(np.ones((4, 4))))),
    ),
    "understated-norm": (PROJECTED, "An observable exceeds its norm.", "stated norm", _observable(0, "norm", "0.9")),
    "negative-observable": (
        PROJECTED,
        "W > 0, and an observable is not positive.",
        "not positive",
        _observable(1, "matrix", pack(np.diag([-0.5, 1, 1, 0]))),
    ),
    "short-basis": (
        PROJECTED,
        "The overlaps give Bob's basis vectors a length below 1.",
        "orthonormal",
        _put("alice", "overlaps", pack(np.eye(4) * 0.95)),
    ),
    "stale-counts": (
        COUNTED,
        "Rounds are discarded by a key map that discards nothing.",
        "discards nothing",
        _counts(postselect_amplitude="0"),
    ),
    "impossible-counts": (
        COUNTED,
        "No state near the centre gives these counts.",
        "no state fits the counts",
        _counts([10**6, 0, 0]),
    ),
    "other-key-map": (
        COUNTED,
        "The counts were taken under another key map.",
        "when the counts were taken",
        lambda draft: draft.statement["data"].update(
            key_map=draft.statement["key_map"] | {"postselect_amplitude": "0.31"}
        ),
    ),
    "low-error-rate": (
        "bb84-attack",
        "The error rate contradicts the tables.",
        "wrong bits",
        _put("reconciliation", "error_rate", "0.001"),
    ),
    "state-in-first-format": (
        COUNTED,
        "The first format has no states.",
        "no such key",
        _put("signed", "format", "qkd-certificate/1"),
    ),
    "attack-without-claim": (
        "dmcv-attack-tail",
        "There is an attack but no upper bound.",
        "go together",
        lambda draft: draft.claim.pop("key_rate_at_most"),
    ),
    "claim-without-attack": (
        "dmcv-attack-tail",
        "There is an upper bound but no attack.",
        "go together",
        lambda draft: draft.witness.pop("attacks"),
    ),
    "missing-basis": (
        "dmcv-attack-tail",
        "One effect has no basis, so its entropy would be left out.",
        "one more array",
        lambda draft: draft.witness["attacks"][0]["bases"][0].pop(),
    ),
    "position-twice": (
        SPARSE,
        "A position is listed twice.",
        "rise strictly",
        _positions(lambda p: p[[0, 0, *range(2, 8)]]),
    ),
    "position-outside": (SPARSE, "The positions lie past the matrix.", "stay below", _positions(lambda p: p + 256)),
    "position-cut-short": (SPARSE, "A position lacks a byte.", "four bytes", _positions(lambda p: p.view("u1")[:-1])),
    "position-missing": (SPARSE, "An entry has no position.", "does not match", _positions(lambda p: p[:-1])),
    "position-unmirrored": (SPARSE, "Shifted entries lack conjugates.", "not Hermitian", _positions(lambda p: p + 1)),
    "entry-twice": (BLOCKS, "A place is listed twice.", "second time", _more_entries(["3", "3", "1"])),
    "entry-outside": (BLOCKS, "An index lies past the matrix.", "outside", _more_entries(["10", "10", "1"])),
    "entry-unmirrored": (BLOCKS, "Only one triangle is listed.", "not Hermitian", _more_entries(["3", "8", "1"])),
    "sparse-in-first-format": (SPARSE, "The first format has no sparse matrices.", "no such key", _first_format),
    "blocks-from-the-witness": (
        BLOCKS,
        "The witness names blocks of its own.",
        "true or false",
        _put("witness", "split", [["0", "5"], ["1", "2", "3", "4", "6", "7", "8", "9"]]),
    ),
    "state-missing-a-block": (
        BLOCKS,
        "The state lacks one of the blocks.",
        "rows",
        lambda draft: draft.witness["states"][0]["F"].pop(),
    ),
    "unsplit-work": (SPARSE, "Only the blocks are within the limit on work.", "units of work", _huge_and_unsplit),
    "no-cross-clicks": (
        "bb84-measured",
        "Dark counts alone cause more cross clicks.",
        "cross clicks",
        _no_cross_clicks,
    ),
}

# The same, with a change to the file's text after signing.
DAMAGED: dict[str, tuple[str, str, str, Callable[[str], str]]] = {
    "truncated": (WEIGHT, "The file is cut short.", "truncated", lambda text: text[: len(text) // 2]),
    "duplicate-key": (
        WEIGHT,
        "The claim appears twice, and readers disagree on which one counts.",
        "twice",
        lambda text: text.replace('"key_rate":', '"key_rate": "1", "key_rate":'),
    ),
}
