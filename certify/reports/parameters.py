"""A statement as tables. Numbers stand exactly as the certificate has them, and matrices are summarised."""

from __future__ import annotations

from typing import Any

from certify.doors.reading import read_hermitian
from certify.doors.statements import OUTCOMES
from certify.reports.blocks import Block, Paragraph, Rows

MOST_LISTED = 40  # announcements or observables

PROTOCOLS = {
    "dmcv": "discrete-modulated continuous-variable QKD with heterodyne detection",
    "unbalanced-bb84": "unbalanced phase-encoded BB84",
    "matrices": "a protocol given as matrices",
}

# A key that is missing here is still listed, under its own name.
MEANINGS = {
    "source.constellation": "Constellation",
    "source.states": "Signal states",
    "source.amplitude": "Amplitude α (root mean square)",
    "source.mean_photons": "Mean photon number",
    "source.shaping": "Probabilistic shaping",
    "source.points": "Amplitudes, as [real, imaginary]",
    "source.probabilities": "Signal probabilities",
    "source.intensity": "Intensity (mean photon number)",
    "interferometer.kappa": "Modulator's transmittance κ",
    "channel.distance_km": "Distance (km)",
    "channel.attenuation_db_per_km": "Attenuation (dB/km)",
    "channel.loss_db": "Loss (dB)",
    "channel.transmittance": "Transmittance η",
    "channel.excess_noise_at_bob": "Excess noise ηξ (shot-noise units, at Bob)",
    "channel.excess_noise": "Excess noise ξ (shot-noise units, at the input)",
    "pooled.n": "Pooled ⟨n⟩, after the detector",
    "pooled.n2": "Pooled ⟨n²⟩, after the detector",
    "pooled.pairs": "Pooled ⟨n(n − 1)⟩, after the detector",
    "pooled.a": "Pooled ⟨a⟩, weighted by each centre's conjugate",
    "pooled.a2": "Pooled ⟨a²⟩, weighted by that conjugate squared",
    "channel.phase_flip": "Phase-flip probability",
    "detector.efficiency": "Detector efficiency",
    "detector.electronic_noise": "Electronic noise (shot-noise units)",
    "detector.dark_count": "Dark-count probability",
    "key_map.sectors": "Key sectors",
    "key_map.postselect_amplitude": "Postselection in amplitude",
    "key_map.postselect_phase": "Postselection in phase (radians)",
    "key_map.rotation_degrees": "Rotation of the sectors (degrees)",
    "key_map.postselect_radius": "Outer radius of kept outcomes",
    "key_map.announce_rings": "Edges of the announced rings",
    "key_map.announce_slices": "Announced slices of each sector",
    "key_map.x_bands": "Key bands in Re ζ",
    "key_map.p_bands": "Key bands in Im ζ",
    "reconciliation.direction": "Reconciliation",
    "reconciliation.efficiency": "Reconciliation efficiency β",
    "reconciliation.inefficiency": "Error-correction inefficiency",
    "reconciliation.leak": "Stated leak (bits per pulse)",
    "reconciliation.pass_probability": "Probability that a round is kept",
    "reconciliation.error_rate": "Error rate",
    "proof.reduction": "Reduction",
    "proof.cutoff": "Photon-number cutoff N",
    "proof.quadratures": "⟨a⟩ and ⟨a²⟩ are constrained too",
    "proof.source_cutoff": "Most source photons that give key",
    "finite.rounds": "Pulses in a block",
    "finite.secrecy": "Secrecy ε",
    "finite.correctness": "Correctness ε",
    "finite.tally": "Private classes may be counted",
    "finite.renyi": "Rényi parameter β",
    "finite.test_fraction": "Share of test rounds",
    "finite.test_rings": "Edges of the test rings",
    "finite.test_sectors": "Sectors of each test ring",
    "channel.state": "Expected state",
    "alice.state": "Alice's state",
    "alice.constraint": "Form of the constraint on Alice's state",
    "alice.overlaps": "Overlaps of the basis",
    "projection.weight": "Stated weight W outside the subspace",
    "projection.effects_commute": "Effects commute with the projection",
    "constraints.tolerance": "Widening of every constraint",
    "data.file": "Data file",
    "data.samples": "Samples",
    "data.confidence": "Stated confidence of the intervals",
    "data.vacuum_variance": "Vacuum variance of the samples",
}
SPARE = "A verdict is proved only if a channel or a state fits the other intervals too."
COLUMNS = {"centre": "Centre", "n": "⟨n⟩", "n2": "⟨n²⟩", "pairs": "⟨n(n − 1)⟩", "a": "Re, Im ⟨a⟩", "a2": "Re, Im ⟨a²⟩"}


def spelled(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(spelled, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)


def summary(*matrices: Any) -> str:
    read = [read_hermitian(matrix, "a matrix", None) for matrix in matrices]
    entries = [entry for matrix in read for entry in matrix.nonzero()]
    kind = "complex" if any(imaginary for *_, imaginary in entries) else "real"
    return f"{read[0].size} × {read[0].size}, {kind}, {len(entries)} nonzero"


def settings(statement: dict[str, Any]) -> list[tuple[str, str, Any]]:
    """The meaning, key and value of everything in the statement's plain tables, bar the record of the samples."""
    found = []
    for table, keys in statement.items():
        for key, value in keys.items() if isinstance(keys, dict) else ():
            path = f"{table}.{key}"
            if table != "data" or path in MEANINGS:
                is_matrix = path in ("alice.state", "alice.overlaps", "channel.state")
                found.append((MEANINGS.get(path, path), path, summary(value) if is_matrix else value))
    return found


def parameter_blocks(statement: dict[str, Any]) -> list[Block]:
    rows = [(meaning, key, spelled(value)) for meaning, key, value in settings(statement)]
    blocks: list[Block] = [Rows(("Parameter", "Key", "Value"), rows, exact=(1, 2))]
    if statement["protocol"] == "matrices":
        return blocks + (_outcomes if "finite" in statement else _matrices)(statement)
    if "measured" in statement:
        tables = statement["measured"]
        return blocks + (
            _moments(tables, "pooled" in statement) if statement["protocol"] == "dmcv" else _clicks(tables)
        )
    return blocks


def _moments(signals: list[dict[str, Any]], pooled: bool) -> list[Block]:
    keys = [key for key in COLUMNS if any(key in signal for signal in signals)]
    rows = [(str(i), *(spelled(signal.get(key, "")) for key in keys)) for i, signal in enumerate(signals)]
    blocks: list[Block] = [
        Paragraph(f"{'Measured moments' if 'n' in keys else 'Centres'}, after the detector", "heading"),
        Rows(("Signal", *(COLUMNS[key] for key in keys)), rows, exact=tuple(range(1, len(keys) + 1))),
    ]
    if pooled and "n" in keys:
        blocks.append(Paragraph(f"The bound uses only the pooled moments. {SPARE}"))
    elif any({"n2", "pairs"} <= signal.keys() for signal in signals):
        blocks.append(Paragraph(f"Where a signal has both, the bound uses ⟨n(n − 1)⟩ and not ⟨n²⟩. {SPARE}"))
    counted = [(str(i), signal["counts"]) for i, signal in enumerate(signals) if "counts" in signal]
    if counted:
        counts = [(i, ", ".join(row[:-1]), row[-1]) for i, row in counted]
        blocks.append(Paragraph("Outcome counts", "heading"))
        blocks.append(Rows(("Signal", "Each key symbol", "Discarded"), counts, exact=(1, 2)))
    return blocks


def _clicks(tables: list[dict[str, Any]]) -> list[Block]:
    blocks: list[Block] = []
    for photons, table in enumerate(tables):
        rows = [(str(k), *(spelled(row[k]) for row in table["probabilities"])) for k in range(len(OUTCOMES))]
        blocks.append(Paragraph(f"Measured Pr(x, k) for photon number {photons}", "heading"))
        blocks.append(Rows(("k", *(f"x = {x}" for x in range(4))), rows, exact=(1, 2, 3, 4)))
    return blocks


def _outcomes(statement: dict[str, Any]) -> list[Block]:
    rows = [
        (
            row.get("name", str(a)),
            spelled(row.get("choices", [])),
            outcome.get("key", "none"),
            summary(outcome["matrix"]),
        )
        for a, row in enumerate(statement["announcement"])
        for outcome in row["outcome"]
    ]
    cut = f" (the first {MOST_LISTED} are listed)" * (len(rows) > MOST_LISTED)
    return [
        Paragraph(f"Outcomes: {len(rows)}{cut}", "heading"),
        Rows(("Announcement", "Choices", "Key symbol", "Matrix"), rows[:MOST_LISTED]),
    ]


def _matrices(statement: dict[str, Any]) -> list[Block]:
    announcements, observables = statement["announcement"], statement.get("observable", [])
    effects = [
        (str(a), row.get("name", ""), str(len(row["effects"])), summary(*row["effects"]))
        for a, row in enumerate(announcements[:MOST_LISTED])
    ]
    constraints = [
        (str(j), row.get("name", ""), summary(row["matrix"]), spelled(row["value"]), row.get("norm", "none"))
        for j, row in enumerate(observables[:MOST_LISTED])
    ]

    def heading(noun: str, count: int) -> Paragraph:
        return Paragraph(
            f"{noun}: {count}" + (f" (the first {MOST_LISTED} are listed)" * (count > MOST_LISTED)), "heading"
        )

    blocks: list[Block] = [
        Paragraph("The matrices are summarised here. The certificate holds every entry."),
        heading("Announcements", len(announcements)),
        Rows(("Index", "Name", "Key values", "Effects"), effects),
        heading("Observables", len(observables)),
    ]
    if constraints:
        blocks.append(Rows(("Index", "Name", "Matrix", "Value", "Stated norm"), constraints, exact=(3, 4)))
    return blocks
