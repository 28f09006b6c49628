"""What a report says, in every format."""

from __future__ import annotations

from certify.doors.reading import UNIT
from certify.reports import key_blocks, plans
from certify.reports.blocks import Block, Commands, Paragraph, Rows, Section, figure
from certify.reports.checks import grouped
from certify.reports.evidence import Evidence, verifier_version
from certify.reports.methods import methods, proof_page
from certify.reports.opening import opening
from certify.reports.parameters import parameter_blocks
from certify.reports.samples import sample_blocks
from proofs import BlockVerdict, PlanVerdict, Verdict

HEADING = "Key-rate certificate report"


def sections(evidence: Evidence, pictures: list[Block]) -> list[Section]:
    statement = evidence.of_link.statement
    found = [
        *opening(evidence),
        *_findings(evidence),
        Section("Phase space", pictures),
        Section("Samples", sample_blocks(statement)),
        Section("Parameters", parameter_blocks(statement)),
        Section("For a paper", _citing(evidence)),
        Section("Certificate", _identity(evidence)),
        Section("Verify it again", _commands(evidence)),
        Section("Checks passed", _checks(evidence)),
    ]
    return [section for section in found if section.blocks]


def _findings(evidence: Evidence) -> list[Section]:
    verdict, plan = evidence.verdict, evidence.of_link
    if not isinstance(plan, PlanVerdict):
        leaning = _leaning(verdict) if verdict.sensitivities else []
        return [Section("From entropy to rate", _budget(verdict)), Section("What the rate leans on", leaning)]
    protocol = Section("The protocol", plans.protocol(plan))
    if isinstance(verdict, BlockVerdict):
        bits, counts = key_blocks.budget(verdict), key_blocks.counts(verdict, plan)
        return [Section("From pulses to key", bits), protocol, Section("Counts", counts)]
    return [protocol, Section("Bounds and forecast", plans.forecast(plan)), Section("Scores", plans.scores(plan))]


def _budget(verdict: Verdict) -> list[Block]:
    rows = [
        ("Entropy H(Z|E), after all corrections", f"≥ {figure(verdict.entropy)}", UNIT),
        ("Leak of error correction", f"≤ {figure(verdict.leak)}", UNIT),
        ("Key rate: the entropy minus the leak", f"≥ {figure(verdict.key_rate)}", UNIT),
    ]
    difference = "the entropy minus the leak"
    if verdict.mutual_information is not None and verdict.holevo_information is not None:
        difference = "β I(X:Y) − χ(Y:E)"
        rows = [
            ("Alice's information I(X:Y) on Bob's whole outcome", f"≥ {figure(verdict.mutual_information)}", UNIT),
            ("Eve's information χ(Y:E) on it", f"≤ {figure(verdict.holevo_information)}", UNIT),
            (f"Key rate: {difference}", f"≥ {figure(verdict.key_rate)}", UNIT),
        ]
    if verdict.key_rate_at_most is not None:
        rows.append(("Key rate that an explicit attack leaves", f"≤ {figure(verdict.key_rate_at_most)}", UNIT))
    if verdict.widening:
        rows.append(("Widening of the constraints, already paid for", f"≤ {verdict.widening:.1e}", "relative"))
    if verdict.weight is not None and verdict.correction is not None:
        rows[:0] = [
            ("Weight W outside the finite subspace", f"≤ {figure(verdict.weight)}", "probability"),
            ("Correction Δ, already subtracted from the entropy", f"≤ {figure(verdict.correction)}", UNIT),
        ]
    return [
        Rows(("Quantity", "Proved bound", "Unit"), rows, exact=(1,)),
        Paragraph(
            "Lower bounds are rounded down and upper bounds up. The key rate is the certificate's claim, which is"
            f" proved to be at most {difference}."
        ),
    ]


def _leaning(verdict: Verdict) -> list[Block]:
    rows = [(item.input, f"{item.step:g}", f"{item.cost:.1e}") for item in verdict.sensitivities]
    return [
        Rows(("Input", "Moved by", f"Estimated cost ({UNIT})"), rows, exact=(0, 1, 2)),
        Paragraph(
            "These are estimates from the witness's multipliers, not bounds. An interval is moved by its half-width, a"
            " point value by one unit in its last digit, and an exact value by 0.001."
        ),
    ]


def _citing(evidence: Evidence) -> list[Block]:
    text = methods(evidence)
    return [
        Paragraph("Methods", "heading"),
        Paragraph(text.numbered()),
        *(Paragraph(f"[{k}] {reference.line()}", "reference") for k, reference in enumerate(text.references, 1)),
        Paragraph("BibTeX", "heading"),
        Commands(text.bibtex().splitlines(), "bibtex"),
    ]


def _checks(evidence: Evidence) -> list[Block]:
    blocks: list[Block] = [
        Paragraph(
            "The verifier built every operator from the parameters, and proved each line in exact or ball arithmetic."
            f" An undecided comparison counts as a failure. {proof_page(evidence.verdict.reduction)} in the source"
            " defines the symbols."
        )
    ]
    for sentence, rows in grouped(evidence.checks()).items():
        blocks += [Paragraph(sentence, "heading"), Rows(("Check", "What it proved"), rows, kind="checks")]
    return blocks


def _identity(evidence: Evidence) -> list[Block]:
    rows = [
        *((name, each.file) for name, each in zip(("File", "Its plan's file"), evidence.files(), strict=False)),
        *evidence.hashes(),
        ("Format", evidence.verdict.format),
        ("Verified by", f"qkd-certify{verifier_version(' ')}"),
    ]
    text = (
        "The signed bytes hold the statement, the claim and the witness. Their hash stays the same when a signature is"
        " added or the file is indented anew; the file's does not."
    )
    if "data" in evidence.verdict.statement:
        text += " The data file's hash is as the certificate states it: the verifier has not read that file."
    return [Rows(("Item", "Value"), rows, exact=(1,)), Paragraph(text)]


def _commands(evidence: Evidence) -> list[Block]:
    arguments = f"{evidence.verify_arguments()} --strict"
    status = "0" if evidence.verdict.status == "proved" else "4, because the verdict is conditional"
    blocks: list[Block] = [
        Paragraph(
            "This report is not itself a proof, and is not signed. In a folder that holds the files named here, either"
            f" command proves the claim again and exits with status {status}. The second loads no solver code. Keep"
            " --strict in an audit: without it, a conditional verdict exits with status 0 too."
        ),
        Commands([f"certify verify {arguments}", f"python -m proofs {arguments}"]),
        Paragraph("These print the hashes above:"),
        Commands(evidence.hash_commands()),
    ]
    statement = evidence.verdict.statement
    if (
        statement.get("protocol") == "dmcv"
        and "finite" not in statement
        and {"file", "confidence"} <= statement.get("data", {}).keys()
    ):
        blocks += [
            Paragraph("This also recomputes the statistics from the samples:"),
            Commands([evidence.audit_command()]),
        ]
    if lines := [line for each in evidence.files() for line in each.signature_commands()]:
        blocks += [Paragraph("These check the signatures with OpenSSH alone:"), Commands(lines)]
    return blocks
