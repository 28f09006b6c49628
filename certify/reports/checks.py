"""The verifier's checks, grouped under what they establish."""

from __future__ import annotations

from collections.abc import Mapping

_GROUPS = {
    "The witness has the sizes that the statement calls for.": "counts, blocks, shapes, Y shape, J shape, D shape",
    "The link and the witness have the symmetry that shortens the proof.": "symmetry, Y symmetry, class symmetry",
    "Every round falls in one class, which the parties are able to count.": "classes, public classes",
    "A linear function safely stands in for the entropy, whatever the state.": "isometry, spectra, E1, nu, s",
    "Rounding in the measurement's operators, and their truncation, are paid for.": "effects, epsilon, W1, T1",
    "Photon numbers past the cutoff are bounded, not assumed away.": "W dual, W dual slope, tail constants, T2, T3",
    "The bound holds for every state that the statement allows.": "signs, W2, W2 sign, W3, T4, F1",
    "Eve's information is bounded through a correlation that every fitting state has.": "contraction",
    "The integral that bounds Alice's information has a proved error.": "strip, step, reach",
    "The exhibited state or channel is physical, and fits the statistics.": "state, state trace, channel, consistency",
    "The claim is no more than what was proved.": "ceiling, mu, claim, upper claim, length, raw key, block epsilon",
}
OTHERS = "These checks passed too."


def grouped(checks: Mapping[str, str]) -> dict[str, list[tuple[str, str]]]:
    """Each sentence that applies, with the names and requirements of its checks. No check is left out."""
    homes = {name: sentence for sentence, names in _GROUPS.items() for name in names.split(", ")}
    found: dict[str, list[tuple[str, str]]] = {sentence: [] for sentence in (*_GROUPS, OTHERS)}
    for name, requirement in checks.items():
        found[homes.get(name, OTHERS)].append((name, requirement))
    return {sentence: rows for sentence, rows in found.items() if rows}
