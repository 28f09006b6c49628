"""What a report says of one block of a plan: its claim, its bits and its counts."""

from __future__ import annotations

from certify.reports.blocks import Block, Bullets, Paragraph, Rows
from certify.reports.parameters import PROTOCOLS
from certify.reports.plans import MOST_CLASSES
from proofs import BlockVerdict, PlanVerdict


def claim(block: BlockVerdict, plan: PlanVerdict) -> str:
    return (
        f"From this block of {plan.rounds:,} pulses of {PROTOCOLS[plan.statement['protocol']]}, privacy amplification"
        f" may keep {block.key_bits:,} bits. The key is composably secure against any attack if the block followed its"
        " plan's protocol. The certificate holds the block's counts, and no key."
    )


def figures(block: BlockVerdict) -> list[tuple[str, str]]:
    return [
        ("Pulses", f"{sum(block.counts):,}"),
        ("Bits disclosed by error correction, as stated", f"{block.leak_bits:,}"),
        ("Bits charged for hashes and counts", f"{block.charged_bits - block.leak_bits:,}"),
        ("Secret bits that the plan expected", f"{block.expected_bits:,}"),
        ("Secret bits" if block.status == "proved" else "Secret bits (CONDITIONAL)", f"{block.key_bits:,}"),
        ("Security parameter ε", f"{block.epsilon:g}"),
    ]


def budget(block: BlockVerdict) -> list[Block]:
    rows = Rows(("Quantity", "Value"), [("Label", block.label)] * bool(block.label) + figures(block), exact=(1,))
    return [rows, Paragraph("What cost the key", "heading"), Bullets(block.causes)] if block.causes else [rows]


def counts(block: BlockVerdict, plan: PlanVerdict) -> list[Block]:
    listed = zip(block.counts[:MOST_CLASSES], plan.expectation.frequencies, plan.scores, strict=False)
    rows = [
        (plan.class_name(c), f"{count:,}", f"{round(plan.rounds * q):,}", f"{float(score):.9g}")
        for c, (count, q, score) in enumerate(listed)
    ]
    cut = f" Only the first {MOST_CLASSES} of {len(block.counts):,} are listed." * (len(block.counts) > len(rows))
    return [
        Paragraph(f"The counts are taken on trust. Each class is named by its first cell.{cut}"),
        Rows(("Class", "Rounds", "Expected", "Score (bits)"), rows, exact=(1, 2, 3)),
    ]
