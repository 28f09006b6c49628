"""The claim, a methods paragraph and a table for a paper. The file compiles alone, and also through \\input."""

from __future__ import annotations

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from certify.doors.proving import Verdict, security
from certify.doors.reading import UNIT
from certify.reports import key_blocks, plans
from certify.reports.blocks import figure
from certify.reports.checks import grouped
from certify.reports.evidence import Evidence
from certify.reports.latex_text import escape, typewriter
from certify.reports.link import link_rows
from certify.reports.methods import Methods, methods
from certify.reports.opening import assumptions, cautions
from certify.reports.parameters import PROTOCOLS, settings, spelled
from proofs import BlockVerdict, PlanVerdict

PARAGRAPH_DIGITS, TABLE_DIGITS = 4, 8
LONGEST_VALUE = 70  # characters; a longer value is left to the certificate

# LaTeX sets \@nodocument to \relax at \begin{document}.
_OPENING = r"""% Compile this file alone (twice, for the references), or \input it in a paper. It needs no package.
% A paper needs the BibTeX entries at the end of this file; `certify report CERT -o NAME.bib` writes them alone.
% To paste it into a paper, copy from the first \begin{sloppypar} to \end{table}.
\expandafter\ifx\csname @nodocument\endcsname\relax\def\qkdreportend{}\else\documentclass{article}\def\qkdreportend{\end{document}}\begin{document}\fi
"""  # noqa: E501


def shortened(value: Decimal, rounding: str, digits: int) -> str:
    """Mathematics for `value`, rounded in the given direction."""
    short = Context(prec=digits, rounding=rounding).plus(value)
    if not short or -3 < short.adjusted() < 3:
        return f"{short:f}"
    return rf"{short.scaleb(-short.adjusted()):f}\times10^{{{short.adjusted()}}}"


def _claim(evidence: Evidence, label: str) -> str:
    verdict, plan = evidence.verdict, evidence.of_link
    named = f"The certificate ``{{}}{escape(plan.title)}{{}}''" if plan.title else "The certificate"
    table = f"with the parameters of Table~\\ref{{{label}}}"
    rate = f"${shortened(verdict.key_rate, ROUND_FLOOR, PARAGRAPH_DIGITS)}$ {UNIT}"
    if not isinstance(plan, PlanVerdict):
        protocol = PROTOCOLS[verdict.statement["protocol"]]
        return f"{named} proves that the asymptotic secret key rate of {protocol}, {table}, is at least {rate}."
    if isinstance(verdict, BlockVerdict):
        bits = escape(f"{verdict.key_bits:,} secret bits, with {security(verdict.epsilon)}")
        meaning = escape(key_blocks.claim(verdict, plan))
        return f"{named} is of one block under a plan {table}, and proves {bits}. {meaning}"
    return f"{named} holds a plan {table}. {escape(plans.claim(plan))} Under its model it expects {rate}."


def _signer(evidence: Evidence, noun: str) -> str:
    if not evidence.verdict.signers:
        return f"The {noun} is unsigned."
    if names := [name for signer in evidence.verdict.signers for name in signer.principals]:
        return escape(f"The {noun} is signed by a key listed as {', '.join(dict.fromkeys(names))}.")
    return f"The {noun} is signed, by a key that was not checked against a list."


def _paragraphs(evidence: Evidence, label: str, text: Methods) -> list[str]:
    plan = evidence.of_link
    nouns = ("certificate",) if evidence.plan is None else ("block", "plan")
    claim = [
        *[r"\textbf{CONDITIONAL.}"] * (evidence.verdict.status != "proved"),
        _claim(evidence, label),
        *map(escape, cautions(evidence)),
        "It assumes the following.",
        *map(escape, assumptions(evidence)),
    ]
    link = [
        *(rf"\emph{{{escape(name)}:}} {escape(words)}." for name, words in link_rows(plan.statement)[1:]),
        *(_signer(each, noun) for each, noun in zip(evidence.files(), nouns, strict=True)),
    ]
    method = [
        text.text(escape, lambda reference: rf"~\cite{{{reference.key}}}").replace(r"}~\cite{", ","),
        f"The command {typewriter('certify verify ' + evidence.verify_arguments() + ' --strict')} checks it again.",
    ]
    if isinstance(plan, PlanVerdict):
        items = (rf"\item \emph{{{name}.}} {escape(words)}" for name, words in plans.steps(plan))
        method += ["The protocol is this.", r"\begin{enumerate}", *items, r"\end{enumerate}"]
    return ["\n".join([r"\begin{sloppypar}", *lines, r"\end{sloppypar}", ""]) for lines in (claim, link, method)]


def _appendix(evidence: Evidence, text: Methods) -> list[str]:
    """The references and the checks, which a paper does not get."""
    items = (rf"\bibitem{{{reference.key}}} {escape(reference.line())}" for reference in text.references)
    lines = [r"\ifx\qkdreportend\empty\else", r"\clearpage\sloppy", r"\begin{thebibliography}{9}", *items]
    lines += [r"\end{thebibliography}", r"\section*{Checks passed}", r"\begin{itemize}"]
    for sentence, rows in grouped(evidence.checks()).items():
        listed = (rf"\\ \emph{{{escape(name)}}}: {escape(requirement)}" for name, requirement in rows)
        lines += [rf"\item {escape(sentence)}", *listed]
    return [*lines, r"\end{itemize}", r"\fi"]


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
    if isinstance(verdict, BlockVerdict):
        return [(escape(name), escape(value)) for name, value in key_blocks.figures(verdict)]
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
    name, text = "Expected key" if isinstance(verdict, PlanVerdict) else "Key rate", methods(evidence)
    lines = [
        f"% {name}, in full: {figure(verdict.key_rate)} {UNIT}",
        *(f"% {name}: {digest}" for name, digest in evidence.hashes()),
        _OPENING,
        *_paragraphs(evidence, label, text),
        r"\begin{table}[htbp]",
        rf"\caption{{Parameters and proved bounds. Entropies and rates are in {UNIT}."
        " Lower bounds are rounded down, and upper bounds up.}",
        rf"\label{{{label}}}",
        r"\centering\small",
        r"\begin{tabular}{@{}p{0.47\linewidth}p{0.47\linewidth}@{}}",
        r"\noalign{\smallskip}\hline\noalign{\smallskip}",
    ]
    for group in (_parameters(evidence.of_link), _bounds(verdict), _identity(evidence)):
        lines += [rf"\raggedright {name} & \raggedright {value} \tabularnewline" for name, value in group]
        lines.append(r"\noalign{\smallskip}\hline\noalign{\smallskip}")
    lines += [r"\end{tabular}", r"\end{table}", "", *_appendix(evidence, text), r"\qkdreportend", r"\endinput"]
    return "\n".join([*lines, "", text.bibtex()])
