"""What a report says, in every format."""

from __future__ import annotations

from importlib import metadata

from certify.doors.proving import Verdict
from certify.doors.reading import UNIT
from certify.reports import plans
from certify.reports.blocks import Block, Bullets, Commands, Paragraph, Rows, Section, figure
from certify.reports.evidence import Evidence
from certify.reports.parameters import PROTOCOLS, parameter_blocks
from certify.reports.samples import sample_blocks
from proofs import PlanVerdict

HEADING = "Key-rate certificate report"

_OWN_RESULTS = {
    "tail": "The tail reduction is the qkd-certify project's own theorem, and has not been peer-reviewed.",
    "cross-click": "The stronger cross-click constraint is the qkd-certify project's own, and has not been"
    " peer-reviewed.",
    "covariance": "This form of the covariance bound, and the bound on I(X:Y), are the qkd-certify project's own, and"
    " have not been peer-reviewed.",
    "finite": "The step from published theorems to a key length is the qkd-certify project's own, and has not been"
    " peer-reviewed.",
}
_SIGNATURES = {
    "trusted": "Every signature is valid, and a key in the list of allowed signers made at least one.",
    "valid": "Every signature is valid, but no list of allowed signers was given, and anyone can make a valid"
    " signature. Compare each fingerprint with one that you trust.",
    "unsigned": "The certificate is unsigned, so nothing shows who made it. The proof does not depend on that.",
}


def verifier_name() -> str:
    try:
        return f"qkd-certify {metadata.version('qkd-certify')}"
    except metadata.PackageNotFoundError:
        return "qkd-certify"


def cautions(verdict: Verdict) -> list[str]:
    """What a reader of the rate must not miss."""
    found = []
    if verdict.key_rate <= 0:
        planned = isinstance(verdict, PlanVerdict)
        found.append("The plan expects no key." if planned else "The bound is not positive, so it certifies no key.")
    found += [*verdict.conditions, *verdict.warnings]
    if verdict.leak == 0 and not isinstance(verdict, PlanVerdict) and verdict.mutual_information is None:
        found.append(
            "The leak is 0: nothing is subtracted for error correction, so the figure bounds the entropy alone."
        )
    return found


def sections(evidence: Evidence, pictures: list[Block]) -> list[Section]:
    verdict = evidence.verdict
    page = "covariance" if verdict.reduction == "covariance" else "README"
    checks: list[Block] = [
        Paragraph(
            "The verifier built every operator from the parameters, and proved each line in exact or ball arithmetic."
            f" An undecided comparison counts as a failure. proofs/{page}.md in the source defines the symbols."
        ),
        Rows(("Check", "What it proved", "Result"), [(name, text, "passed") for name, text in verdict.checks.items()]),
    ]
    if isinstance(verdict, PlanVerdict):
        findings = {"The protocol": plans.protocol, "Bounds and forecast": plans.forecast, "Scores": plans.scores}
        own = [Section(heading, blocks(verdict)) for heading, blocks in findings.items()]
    else:
        own = [Section("From entropy to rate", _budget(verdict))]
    return [
        Section("Claim", _claim(verdict)),
        Section("Assumptions", [Bullets(verdict.assumptions)]),
        *own,
        *([Section("What the rate leans on", _leaning(verdict))] if verdict.sensitivities else []),
        *([Section("Phase space", pictures)] if pictures else []),
        *([Section("Samples", recorded)] if (recorded := sample_blocks(verdict.statement)) else []),
        Section("Parameters", parameter_blocks(verdict.statement)),
        Section("Checks passed", checks),
        Section("Signatures", _signatures(evidence)),
        Section("Certificate", _identity(evidence)),
        Section("Verify it again", _commands(evidence)),
    ]


def _claim(verdict: Verdict) -> list[Block]:
    source = "simulated" if "channel" in verdict.statement else "stated"
    fit = " A quantum state that fits them is proved to exist." if verdict.consistent else ""
    own = [_OWN_RESULTS[verdict.reduction]] if verdict.reduction in _OWN_RESULTS else []
    warnings = [Paragraph(text, "caution") for text in cautions(verdict) + own]
    if isinstance(verdict, PlanVerdict):
        meaning = f"{plans.claim(verdict)} It rests on the {verdict.basis}."
        return [Paragraph(verdict.headline(), "claim"), *warnings, Paragraph(meaning)]
    return [
        Paragraph(f"{verdict.status.upper()}: key rate ≥ {figure(verdict.key_rate)} {UNIT}", "claim"),
        *warnings,
        Paragraph(
            f"This is a lower bound on the asymptotic secret key rate of {PROTOCOLS[verdict.statement['protocol']]},"
            f" under the assumptions below and for the {source} statistics.{fit} It rests on the {verdict.basis}."
        ),
    ]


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


def _signatures(evidence: Evidence) -> list[Block]:
    status = evidence.verdict.signature
    blocks: list[Block] = [Paragraph(f"Status: {status}. {_SIGNATURES[status]}")]
    if evidence.signers:
        unlisted = "(not checked)" if evidence.signers_file is None else "(not in the list)"
        rows = [(str(k + 1), s.fingerprint, ", ".join(s.principals) or unlisted) for k, s in evidence.signers.items()]
        blocks.append(Rows(("Signature", "Ed25519 key", "Listed as"), rows, exact=(1,)))
        blocks.append(Paragraph("A signature shows origin, not truth."))
    return blocks


def _identity(evidence: Evidence) -> list[Block]:
    rows = [
        ("File", evidence.file),
        *evidence.hashes(),
        ("Format", evidence.verdict.format),
        ("Verified by", verifier_name()),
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
        statement["protocol"] == "dmcv"
        and "finite" not in statement
        and {"file", "confidence"} <= statement.get("data", {}).keys()
    ):
        blocks += [
            Paragraph("This also recomputes the statistics from the samples:"),
            Commands([evidence.audit_command()]),
        ]
    if evidence.signers:
        blocks += [Paragraph("These check the signatures with OpenSSH alone:"), Commands(evidence.signature_commands())]
    return blocks
