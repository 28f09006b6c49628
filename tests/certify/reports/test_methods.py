"""A report cites exactly the results that its certificate rests on, and owns up to those that are not reviewed."""

import re
import shutil
import subprocess

import pytest

import certify
from tools.suite.stored import SUITE

ALWAYS = ["qkdcertify", "johansson2017"]
FINITE = ["dupuis2021", "arqand2025", "fawzi2026"]
CASES = {
    "dmcv-bpsk-weight": (["devetak2005", "upadhyaya2021"], "The lemmas that replace"),
    "dmcv-attack-tail": (["devetak2005", "upadhyaya2021"], "The tail reduction, .* the attack's entropy"),
    "bb84-flag-state": (["devetak2005", "zhang2021", "upadhyaya2021"], "The lemmas that replace"),
    "bb84-cross-click": (["devetak2005", "upadhyaya2021"], "The stronger cross-click constraint"),
    "covariance-qam": (["devetak2005", "denys2021", "trefethen2014"], "This form of the covariance bound"),
    "covariance-pooled": (["devetak2005", "denys2021", "lieb1978", "trefethen2014"], "This form of the covariance"),
    "plan-matrices-qubits": (FINITE, "The extension of entropy accumulation.* the key-length theorem"),
}


def report(name, folder, ending):
    certify.write_report(SUITE / "accept" / f"{name}.json", folder / f"report.{ending}")
    return (folder / f"report.{ending}").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", CASES)
def test_the_references_and_the_projects_own_results(tmp_path, name):
    cited, own = CASES[name][0] + ALWAYS, CASES[name][1]
    entries, page, paper = (report(name, tmp_path, ending) for ending in ("bib", "md", "tex"))
    assert re.findall(r"@\w+\{(\w+),", entries) == cited == ",".join(re.findall(r"\\cite\{(.*?)\}", paper)).split(",")
    assert entries.isascii() and entries in page and paper.endswith(entries) and "U+" not in paper
    numbers = [str(k + 1) for k in range(len(cited))]
    assert re.findall(r"\\\[(\d)\\\]", page.partition("### Methods")[2]) == 2 * numbers
    for text in (page, paper):
        assert re.search(own + "[^.]* are that project's own, and have not been peer-reviewed", text)
    assert ("cutoff" in page.partition("### Methods")[2].partition("###")[0]) == name.startswith(("dmcv", "bb84"))


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("bibtex")), reason="needs pdflatex and bibtex")
@pytest.mark.parametrize("name", ["covariance-pooled", "plan-matrices-qubits", "bb84-flag-state"])
def test_bibtex_resolves_every_citation_of_a_paper(tmp_path, name):
    report(name, tmp_path, "tex"), report(name, tmp_path, "bib")
    body = r"\input{report}\bibliographystyle{plain}\bibliography{report}"
    (tmp_path / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    logs = [subprocess.check_output(line, cwd=tmp_path) for line in (latex, ["bibtex", "paper"], latex, latex)]
    assert b"Warning" not in logs[1] and b"undefined" not in logs[-1]
