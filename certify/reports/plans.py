"""What a report says of a plan: its claim, the protocol that its theorem covers, and the scores."""

from __future__ import annotations

from typing import Any

from certify.doors.proving import security
from certify.doors.reading import number
from certify.reports.blocks import Block, Paragraph, Rows, figure
from certify.reports.parameters import PROTOCOLS, spelled
from proofs import PlanVerdict

MOST_CLASSES = 300


def claim(verdict: PlanVerdict) -> str:
    return (
        f"The plan gives each block of {verdict.rounds:,} pulses of {PROTOCOLS[verdict.statement['protocol']]} a key"
        f" length that is composably secure against any attack, with {security(verdict.epsilon)}, if the block"
        " follows the protocol stated with it. The plan is no key by itself: only a block's certificate has key"
        " bits."
    )


def forecast(verdict: PlanVerdict) -> list[Block]:
    rows = [
        ("Security parameter ε of each block", f"≤ {verdict.epsilon:g}", "proved"),
        ("Rényi parameter β", f"{verdict.renyi:g}", "stated"),
        ("log₂ μ, the bound on one round", f"≤ {verdict.log2_mu:e}", "proved"),
        ("Fixed charge for the hash and the counts, in bits", f"{verdict.tariff.fixed_bits:,}", "exact"),
        ("Leak, in bits per pulse", figure(verdict.leak), "expected"),
        ("Key, in bits per pulse", figure(verdict.key_rate), "expected"),
    ]
    return [
        Rows(("Quantity", "Value", "Kind"), rows, exact=(1,)),
        Paragraph(f"Expectations are under this model, which bears on no block's security: {verdict.model}."),
    ]


def _link_steps(statement: dict[str, Any]) -> list[tuple[str, str]]:
    finite, key_map = statement["finite"], statement["key_map"]
    tested = number(finite["test_fraction"], "") > 0
    parts = [word for word, key in (("ring", "announce_rings"), ("slice", "announce_slices")) if key in key_map]
    steps = [
        (
            "Send",
            "For each pulse, Alice draws a signal privately, with the stated probabilities, and sends its coherent"
            " state.",
        ),
        (
            "Measure",
            "Bob measures each pulse by heterodyne detection, with the stated detector and calibration, and keeps"
            " every outcome ζ.",
        ),
    ]
    if tested:
        steps.append(
            (
                "Test",
                f"Each round is a test round with probability {finite['test_fraction']}, drawn privately and"
                " independently. For those, Alice announces her signal, and Bob the cell of ζ about that signal's"
                f" centre: one of the rings with the edges {spelled(finite['test_rings'])}, each cut into"
                f" {finite['test_sectors']} sectors, the first of them centred on the centre's direction. Test rounds"
                " give no key.",
            )
        )
    holder = (
        "Alice's signal" if statement["reconciliation"]["direction"] == "direct" else "the key symbol of ζ's region"
    )
    kept = f"its {' and '.join(parts)}" if parts else "only that it is kept"
    steps.append(
        (
            "Sift",
            f"In each{' other' * tested} round, Bob applies the key map to ζ. For a kept round he announces {kept},"
            f" and the raw key gains {holder}. For a discarded round, if there are such, he announces whether ζ lay"
            " past the outer radius, and Alice announces her signal.",
        )
    )
    return steps


def _listed_steps(statement: dict[str, Any]) -> list[tuple[str, str]]:
    fraction = statement["finite"].get("test_fraction")
    choices = f" Each choice of test or key is private, and is a test with probability {fraction}." * bool(fraction)
    return [
        ("Measure", f"In each round the parties make the measurement whose outcomes the statement lists.{choices}"),
        (
            "Sift",
            "They publish each round's announcement. Where its outcomes have a key symbol, the raw key gains that.",
        ),
    ]


def steps(verdict: PlanVerdict) -> list[tuple[str, str]]:
    """Each step's name and text."""
    statement, finite = verdict.statement, verdict.statement["finite"]
    own = (_link_steps if statement["protocol"] == "dmcv" else _listed_steps)(statement)
    first_public = next(k for k, (name, _) in enumerate(own) if name in ("Test", "Sift"))
    hash_bits = verdict.tariff.fixed_bits - 1 - verdict.private_classes * verdict.rounds.bit_length()
    counting = "The announcements fix how many rounds each class has."
    if verdict.private_classes:
        counting = (
            "The party who corrected counts the rounds of each class, from the announcements, the corrected string and"
            f" its own data, and publishes the counts of the {verdict.private_classes} private classes."
        )
    return [
        ("Fix the plan", "This plan is fixed before the block is sent, from no secret data of a block that makes key."),
        *own[:first_public],
        (
            "Wait",
            f"Nothing is announced until all {verdict.rounds:,} pulses are measured. Every pulse counts, and the"
            " classical channel is authenticated.",
        ),
        *own[first_public:],
        (
            "Correct",
            "The other party corrects its string towards the raw key, which is never altered. The leak counts every"
            " bit disclosed, in both directions, failed frames included. Message lengths and timing follow from"
            " public data, or count too.",
        ),
        (
            "Verify",
            f"They compare one two-universal hash of {hash_bits} bits of the whole string, with a fresh seed. If it"
            " differs, the block gives no key.",
        ),
        ("Count", counting),
        (
            "Find the length",
            f"ℓ is the sum of each class's count times its score, less (n log₂ μ + log₂(1/{finite['secrecy']}))/β, the"
            " leak, the fixed charge and any other published bits, rounded down, and at least 0. The command certify"
            " key computes it.",
        ),
        (
            "Amplify",
            "They hash the raw key to ℓ bits with a two-universal family and a fresh seed, and keep the samples"
            " secret. Every block that is tried adds its ε.",
        ),
    ]


def protocol(verdict: PlanVerdict) -> list[Block]:
    rows = [(f"{k}. {name}", text) for k, (name, text) in enumerate(steps(verdict), 1)]
    return [
        Paragraph("The theorem covers a device only if it does exactly this."),
        Rows(("Step", "What is done"), rows),
    ]


def scores(verdict: PlanVerdict) -> list[Block]:
    listed = zip(verdict.scores[:MOST_CLASSES], verdict.expectation.frequencies, strict=False)
    rows = [(verdict.class_name(c), f"{float(score):.9g}", f"{float(q):.4g}") for c, (score, q) in enumerate(listed)]
    cut = f" Only the first {MOST_CLASSES} of {len(verdict.scores):,} are listed." * (len(verdict.scores) > len(rows))
    return [
        Paragraph(
            "Each class is named by its first cell. The certificate holds the exact scores and every cell's"
            f" class.{cut}"
        ),
        Rows(("Class", "Score (bits)", "Expected frequency"), rows, exact=(1, 2)),
    ]
