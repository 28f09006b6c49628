"""A paragraph and a table for a paper. The file compiles alone, and also through \\input."""

from __future__ import annotations

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from certify.doors.proving import Verdict
from certify.doors.reading import UNIT
from certify.reports import plans
from certify.reports.blocks import figure
from certify.reports.content import cautions, verifier_name
from certify.reports.evidence import Evidence
from certify.reports.latex_text import escape, typewriter
from certify.reports.parameters import PROTOCOLS, settings, spelled
from proofs import PlanVerdict

PARAGRAPH_DIGITS, TABLE_DIGITS = 4, 8
LONGEST_VALUE = 70  # characters; a longer value is left to the certificate

# LaTeX sets \@nodocument to \relax at \begin{document}.
_OPENING = r"""% Compile this file alone (twice, for the reference), or \input it in a paper. It needs no package.
% To paste it into a paper, leave out the lines that name \qkdreportend.
\expandafter\ifx\csname @nodocument\endcsname\relax\def\qkdreportend{}\else\documentclass{article}\def\qkdreportend{\end{document}}\begin{document}\fi
"""  # noqa: E501


def shortened(value: Decimal, rounding: str, digits: int) -> str:
    """Mathematics for `value`, rounded in the given direction."""
    short = Context(prec=digits, rounding=rounding).plus(value)
    if not short or -3 < short.adjusted() < 3:
        return f"{short:f}"
    return rf"{short.scaleb(-short.adjusted()):f}\times10^{{{short.adjusted()}}}"


def _paragraph(evidence: Evidence, label: str) -> str:
    verdict = evidence.verdict
    named = f" ``{{}}{escape(verdict.title)}{{}}''" if verdict.title else ""
    rate, steps = f"${shortened(verdict.key_rate, ROUND_FLOOR, PARAGRAPH_DIGITS)}$ {UNIT}", []
    opening = (
        f"The certificate{named} proves that the asymptotic secret key rate of"
        f" {PROTOCOLS[verdict.statement['protocol']]}, with the parameters of Table~\\ref{{{label}}}, is at least"
        f" {rate}."
    )
    if isinstance(verdict, PlanVerdict):
        opening = (
            f"The certificate{named} holds a plan with the parameters of Table~\\ref{{{label}}}."
            f" {escape(plans.claim(verdict))} Under its model it expects {rate}."
        )
        items = (rf"\item \emph{{{name}.}} {escape(text)}" for name, text in plans.steps(verdict))
        steps = ["The protocol is this.", r"\begin{enumerate}", *items, r"\end{enumerate}"]
    sentences = [
        *[r"\textbf{CONDITIONAL.}"] * (verdict.status != "proved"),
        opening,
        *map(escape, cautions(verdict)),
        escape(f"The proof rests on the {verdict.basis}.".replace("this project's", "the qkd-certify project's")),
        escape(f"It was checked in ball arithmetic by {verifier_name()}, and assumes the following."),
        *map(escape, verdict.assumptions),
        f"The command {typewriter('certify verify ' + evidence.verify_arguments() + ' --strict')} checks it again.",
        *steps,
    ]
    return "\n".join([r"\begin{sloppypar}", *sentences, r"\end{sloppypar}"])


def _parameters(verdict: Verdict) -> list[tuple[str, str]]:
    statement, rows = verdict.statement, []
    for meaning, _, value in settings(statement):
        text = spelled(value)
        rows.append((meaning, text if len(text) <= LONGEST_VALUE else "in the certificate"))
    if "measured" in statement:
        rows.append(("Measured statistics", "in the certificate"))
    if statement["protocol"] == "matrices":
        rows.append(("Announcements", str(len(statement["announcement"]))))
        rows += [("Observables", str(len(statement.get("observable", []))))] * ("finite" not in statement)
    return [(escape(meaning), escape(text)) for meaning, text in rows]


def _bounds(verdict: Verdict) -> list[tuple[str, str]]:
    bounds = [
        ("Weight $W$", verdict.weight, False),
        (r"Correction $\Delta$, already subtracted", verdict.correction, False),
        ("Entropy $H(Z|E)$", verdict.entropy, True),
        ("Leak", verdict.leak, False),
        ("Key rate" if verdict.status == "proved" else "Key rate (CONDITIONAL)", verdict.key_rate, True),
        ("Key rate under an explicit attack", verdict.key_rate_at_most, False),
    ]
    if verdict.mutual_information is not None:
        bounds[2:4] = [
            ("Information $I(X:Y)$", verdict.mutual_information, True),
            (r"Eve's information $\chi(Y:E)$", verdict.holevo_information, False),
        ]
    if isinstance(verdict, PlanVerdict):
        doubt = "" if verdict.status == "proved" else " (CONDITIONAL)"
        bounds = [
            (r"Security parameter $\varepsilon$", verdict.epsilon, False),
            (r"$\log_2\mu$", verdict.log2_mu, False),
            ("Expected leak", verdict.leak, False),
            (f"Expected key, a forecast{doubt}", verdict.key_rate, True),
        ]
    sides = {True: (r"\geq", ROUND_FLOOR), False: (r"\leq", ROUND_CEILING)}
    return [
        (name, f"${sides[lower][0]} {shortened(value, sides[lower][1], TABLE_DIGITS)}$")
        for name, value, lower in bounds
        if value is not None
    ]


def _identity(evidence: Evidence) -> list[tuple[str, str]]:
    rows = [(name, typewriter(digest)) for name, digest in evidence.hashes()]
    signers = evidence.verdict.signers
    rows += [("Signing key", typewriter(signer.fingerprint)) for signer in signers[:3]]
    if len(signers) > 3:
        rows.append(("Further signing keys", str(len(signers) - 3)))
    return rows if signers else [*rows, ("Signature", "unsigned")]


def render(evidence: Evidence) -> str:
    verdict = evidence.verdict
    label = f"tab:certificate-{verdict.digest[:8]}"
    lines = [
        f"% {'Expected key' if isinstance(verdict, PlanVerdict) else 'Key rate'}, in full: {figure(verdict.key_rate)}"
        f" {UNIT}",
        *(f"% {name}: {digest}" for name, digest in evidence.hashes()),
        _OPENING,
        _paragraph(evidence, label),
        "",
        r"\begin{table}[htbp]",
        rf"\caption{{Parameters and proved bounds. Entropies and rates are in {UNIT}."
        " Lower bounds are rounded down, and upper bounds up.}",
        rf"\label{{{label}}}",
        r"\centering\small",
        r"\begin{tabular}{@{}p{0.47\linewidth}p{0.47\linewidth}@{}}",
        r"\noalign{\smallskip}\hline\noalign{\smallskip}",
    ]
    for group in (_parameters(verdict), _bounds(verdict), _identity(evidence)):
        lines += [rf"\raggedright {name} & \raggedright {value} \tabularnewline" for name, value in group]
        lines.append(r"\noalign{\smallskip}\hline\noalign{\smallskip}")
    return "\n".join([*lines, r"\end{tabular}", r"\end{table}", "", r"\qkdreportend", ""])
