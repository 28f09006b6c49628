"""A methods paragraph for a paper, which cites exactly what this certificate's proof uses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from certify.reports import references as cited
from certify.reports.evidence import Evidence, verifier_version
from certify.reports.references import Reference

Part = str | Reference
_ROUNDING = "the lemmas that replace floating-point tolerances by proved bounds"


@dataclass(frozen=True)
class Methods:
    """Text, with each reference at the place that cites it."""

    parts: Sequence[Part]

    @property
    def references(self) -> list[Reference]:
        return list(dict.fromkeys(part for part in self.parts if isinstance(part, Reference)))

    def text(self, escape: Callable[[str], str], cite: Callable[[Reference], str]) -> str:
        """`cite` gives the space before a citation too."""
        words = (
            cite(part) if isinstance(part, Reference) else " " * part.startswith(" ") + escape(part.strip())
            for part in self.parts
        )
        return "".join(words)

    def numbered(self) -> str:
        return self.text(str, lambda reference: f" [{self.references.index(reference) + 1}]")

    def bibtex(self) -> str:
        return "\n\n".join(reference.bibtex() for reference in self.references) + "\n"


def proof_page(reduction: str) -> str:
    return f"proofs/{reduction if reduction in ('covariance', 'finite') else 'README'}.md"


def _finite(unbounded: bool) -> tuple[list[Part], list[str]]:
    parts: list[Part] = [
        "The key length follows from privacy amplification with Rényi entropies",
        cited.DUPUIS,
        " and from entropy accumulation under a marginal constraint",
        cited.ARQAND,
        cited.FAWZI,
        ", with no photon-number cutoff assumed." if unbounded else ".",
    ]
    extension = "the extension of entropy accumulation to any positive effects and dimension"
    return parts, [extension, "the key-length theorem", "the single-round inequality with its lemmas"]


def _covariance(measured: bool) -> tuple[list[Part], list[str]]:
    wehrl: list[Part] = [" Lieb's bound on the Wehrl entropy", cited.LIEB, " and"] if measured else []
    parts: list[Part] = [
        " The key is Bob's whole heterodyne outcome, and Eve's information on it was bounded from the covariance matrix"
        " by the method of Denys, Brown and Leverrier",
        cited.DENYS,
        ". The bound on the mutual information uses",
        *wehrl,
        " the error bound of the trapezoidal rule",
        cited.TREFETHEN,
        ".",
    ]
    return parts, ["this form of the covariance bound", "the bound on the mutual information"]


def _reduction(name: str, cutoff: str | None) -> tuple[list[Part], list[str]]:
    authors = "Upadhyaya, van Himbeeck, Lin and Lütkenhaus"
    parts: list[Part] = [f" The entropy was bounded by the dimension reduction of {authors}", cited.UPADHYAYA]
    own = ["the stronger cross-click constraint"] * (name == "cross-click")
    if name == "tail":
        parts = [f" In the model of {authors}", cited.UPADHYAYA, ", the entropy was bounded by the tail reduction"]
        own = ["the tail reduction"]
    elif name == "flag-state":
        parts = [" The entropy was bounded by the flag-state squasher", cited.ZHANG]
        parts += [f" and the dual program of {authors}", cited.UPADHYAYA]
    ending = f", at the cutoff N = {cutoff}. Higher photon numbers are bounded, not assumed away." if cutoff else "."
    return [*parts, ending], [*own, _ROUNDING]


def methods(evidence: Evidence) -> Methods:
    verdict = evidence.of_link
    statement, reduction = verdict.statement, verdict.reduction
    if reduction == "finite":
        parts, own = _finite(statement["protocol"] == "dmcv")
    else:
        parts, own = (
            _covariance("channel" not in statement)
            if reduction == "covariance"
            else _reduction(reduction, statement.get("proof", {}).get("cutoff"))
        )
        opening = "We bounded the asymptotic key rate against collective attacks by the Devetak-Winter formula"
        parts = [opening, cited.DEVETAK, ".", *parts]
    if verdict.key_rate_at_most is not None:
        parts.append(" An explicit collective attack gives the upper bound.")
        own.append("the lemma that bounds the attack's entropy")
    software = Reference(
        "qkdcertify",
        "",
        "qkd-certify",
        note=f"Software{verifier_version(', version ')}. The proof is in {proof_page(reduction)}; not peer-reviewed",
    )
    listed = own[0] if len(own) == 1 else f"{', '.join(own[:-1])} and {own[-1]}"
    doubt = " The verdict is conditional, for the reasons given with it." * (evidence.verdict.status != "proved")
    return Methods(
        [
            *parts,
            " A numerical solver proposed a witness, and the verifier of qkd-certify",
            software,
            " then proved the bound from it in ball arithmetic",
            cited.JOHANSSON,
            f", so the result depends on neither the solver nor its rounding. {listed[0].upper()}{listed[1:]} are that"
            f" project's own, and have not been peer-reviewed.{doubt} The certificate's signed content has the SHA-256"
            f" hash {evidence.verdict.digest}.",
        ]
    )
