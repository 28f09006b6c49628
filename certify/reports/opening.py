"""What an evaluator reads first: the claim, its conditions, the link and the signer."""

from __future__ import annotations

from certify.reports import key_blocks, plans
from certify.reports.blocks import Block, Bullets, Paragraph, Rows, Section
from certify.reports.evidence import Evidence
from certify.reports.link import link_rows
from certify.reports.parameters import PROTOCOLS
from proofs import BlockVerdict, PlanVerdict, Verdict

_SIGNATURES = {
    "trusted": "A key in the list of allowed signers signed it. A signature shows origin, not truth.",
    "valid": "It is validly signed, but no list of allowed signers was given, and anyone can make a valid signature."
    " Compare each fingerprint with one that you trust.",
    "unsigned": "Nothing shows who made it. The proof does not depend on that.",
}


def cautions(evidence: Evidence) -> list[str]:
    """What a reader of the claim must not miss."""
    verdict, found = evidence.verdict, []
    if isinstance(verdict, BlockVerdict):
        found += ["This block gives no key."] * (not verdict.key_bits)
    elif isinstance(verdict, PlanVerdict):
        found += ["The plan expects no key."] * (verdict.key_rate <= 0)
    else:
        found += ["The bound is not positive, so it certifies no key."] * (verdict.key_rate <= 0)
        if verdict.leak == 0 and verdict.mutual_information is None:
            found.append(
                "The leak is 0: nothing is subtracted for error correction, so the figure bounds the entropy alone."
            )
    found += [*verdict.conditions, *verdict.warnings]
    if evidence.plan is not None:
        doubts = (*evidence.plan.verdict.conditions, *evidence.plan.verdict.warnings)
        found += [f"Of its plan: {text}" for text in doubts if text not in found]
    return found


def assumptions(evidence: Evidence) -> list[str]:
    """A block's own, then its plan's."""
    return [text for each in evidence.files() for text in each.verdict.assumptions]


def basis(verdict: Verdict) -> str:
    words = verdict.basis.replace("this project's", "the qkd-certify project's")
    return f"The proof rests on {'the ' * (verdict.reduction != 'finite')}{words}."


def _meaning(evidence: Evidence) -> str:
    verdict, planned = evidence.verdict, evidence.of_link
    if isinstance(planned, PlanVerdict):
        return key_blocks.claim(verdict, planned) if isinstance(verdict, BlockVerdict) else plans.claim(planned)
    source = "simulated" if "channel" in verdict.statement else "stated"
    return (
        f"This is a lower bound on the asymptotic secret key rate of {PROTOCOLS[verdict.statement['protocol']]},"
        f" for the {source} statistics." + " A quantum state that fits them is proved to exist." * verdict.consistent
    )


def _signer(evidence: Evidence, noun: str) -> list[Block]:
    status = evidence.verdict.signature
    blocks: list[Block] = [Paragraph(f"Status{noun}: {status}. {_SIGNATURES[status]}")]
    if evidence.signers:
        unlisted = "(not checked)" if evidence.signers_file is None else "(not in the list)"
        rows = [(str(k + 1), s.fingerprint, ", ".join(s.principals) or unlisted) for k, s in evidence.signers.items()]
        blocks.append(Rows(("No.", "Ed25519 key", "Listed as"), rows, exact=(1,)))
    return blocks


def opening(evidence: Evidence) -> list[Section]:
    verdict = evidence.verdict
    sound = verdict.status == "proved" and verdict.key_rate > 0
    claim = [
        Paragraph(verdict.headline(), "claim" if sound else "claim doubted"),
        *(Paragraph(text, "caution") for text in cautions(evidence)),
        Paragraph(_meaning(evidence)),
        Paragraph(basis(verdict), "caution" if "not peer-reviewed" in verdict.basis else "text"),
    ]
    conditions: list[Block] = [
        Paragraph("The claim is made under these conditions. No verifier can check that a device meets them."),
        Bullets(assumptions(evidence)),
    ]
    signers = _signer(evidence, "")
    if evidence.plan is not None:
        signers = _signer(evidence, " of the block") + _signer(evidence.plan, " of the plan")
    return [
        Section("Claim", claim),
        Section("Conditions", conditions),
        Section("The link", [Rows(("Part", "As the certificate states it"), link_rows(evidence.of_link.statement))]),
        Section("Signer", signers),
    ]
