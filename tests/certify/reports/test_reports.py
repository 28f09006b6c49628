"""`certify report`: what it says, what it refuses, and that a certificate's text stays text."""

import base64
import copy
import functools
import hashlib
import html
import os
import re
import shutil
import subprocess
import sys
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt
from matplotlib.path import Path as Polygon

import certify
from certify import keys
from certify.reports.checks import OTHERS, grouped
from certify.reports.latex import shortened
from certify.reports.latex_text import escape
from certify.reports.phase_space import SIDE, draw
from certify.specs import load_spec
from proofs.origin.signatures import BEGIN, END, HEADER, NAMESPACE, pack
from proofs.protocols.bb84.proof import statistics
from proofs.protocols.bb84.statement import read_setup
from proofs.reading.fields import Table
from tests.support import ROOT
from tools.reference.qubits import X_ERROR, qubit_bb84
from tools.reference.specs import measured_qpsk, psk, unbalanced_bb84

HOSTILE = (
    "</title></td><script>alert(1)</script><img src=x> &amp; \\input{x} \\end{document} $x$ 5% #1 ^^41 ~ a_b _c_ *d*"
    " | `e` ``` [f](http://example.org) ![g](h) www.example.org a@example.org --- !` Łódź ξ 量子 \u202e\x1b[2J\n# h"
)
SHOWN = HOSTILE.replace("\u202e", "\\u202e").replace("\x1b", "\\x1b").replace("\n", "\\n")
GRID = {"x_bands": [["-inf", -0.3], [0.3, "inf"]], "p_bands": [["-inf", 0], [0, 1]]}
DATA = {"file": "run 1.npy", "sha256": hashlib.sha256(b"samples").hexdigest(), "samples": 1000}


def measured_bb84():
    spec = unbalanced_bb84(detector={"dark_count": "1e-4"})
    setup = read_setup(Table(load_spec(spec), ""))

    def ends(low, high):
        return [f"{max(float(low) - 1e-6, 0):.9f}", f"{float(high) + 1e-6:.9f}"]

    del spec["channel"]
    tables = [{"probabilities": [[ends(*cell) for cell in row] for row in statistics(setup, n)]} for n in (0, 1)]
    return spec | {"measured": tables, "reconciliation": {"leak": 0.001}}


def counted():
    spec = measured_qpsk([([0.0039, 0.0041], [0.0039, 0.0042])] * 4, cutoff=2, data=DATA, reconciliation={})
    for i, signal in enumerate(spec["measured"]):
        signal["counts"] = [*((4400, 1850, 720, 1850)[z - i] for z in range(4)), 1171]
    return spec


SPECS = {
    "weight": lambda: psk(2),
    "tail": lambda: psk(2, "tail", key_map={"postselect_amplitude": 0.5}),
    "no key": lambda: psk(2, excess_noise=0.3),
    "qam": lambda: psk(2, source={"constellation": "qam", "states": 4, "mean_photons": 0.4}, key_map=GRID),
    "custom": lambda: psk(
        2, source={"constellation": "custom", "points": [[0.5, 0.1], [-0.4, 0]]}, reconciliation={"direction": "direct"}
    ),
    "measured": counted,
    "low leak": lambda: psk(2, reconciliation={"leak": 0.1}),
    "bb84": unbalanced_bb84,
    "flag-state": lambda: unbalanced_bb84(reduction="flag-state"),
    "cross-click": lambda: unbalanced_bb84(reduction="cross-click"),
    "measured bb84": measured_bb84,
    "matrices": lambda: qubit_bb84(alice={"state": [[0.5, 0], [0, 0.5]]}),
    "hostile": lambda: qubit_bb84(
        title=HOSTILE, observable=[{"name": HOSTILE, "matrix": X_ERROR, "value": 0.05}], data=DATA | {"file": "[*]\\%"}
    ),
}


@functools.cache
def certificate(name):
    return certify.rate(SPECS[name]())


@pytest.fixture
def report(tmp_path):
    def write(name, ending):
        certificate(name).save(tmp_path / "cert.json")
        certify.write_report(tmp_path / "cert.json", tmp_path / f"report.{ending}")
        return (tmp_path / f"report.{ending}").read_text(encoding="utf-8")

    return write


def as_html(text, ending):
    return text if ending == "html" else MarkdownIt().enable(["table", "strikethrough"]).render(text)


def words(page):
    return html.unescape(re.sub("<[^>]*>", "", page))


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {', '.join(programs)}")


@pytest.mark.parametrize("ending", ["html", "md"])
@pytest.mark.parametrize("name", SPECS)
def test_a_report_holds_the_whole_verdict(report, tmp_path, name, ending):
    text, verdict = words(as_html(report(name, ending), ending)), certificate(name).verify()
    file_hash = hashlib.sha256((tmp_path / "cert.json").read_bytes()).hexdigest()
    for label, value in {
        "minus the leak≥": verdict.key_rate,
        "corrections≥": verdict.entropy,
        "correction≤": verdict.leak,
    }.items():
        assert Decimal(re.search(label + r" ([-+.\de]+)", text.replace("\n≥", "≥").replace("\n≤", "≤"))[1]) == value
    basis = verdict.basis.replace("this project's", "the qkd-certify project's")
    for part in (
        verdict.headline(),
        basis,
        file_hash,
        verdict.digest,
        *verdict.assumptions,
        *verdict.checks.values(),
        "unsigned",
    ):
        assert part in text
    assert ("certifies no key" in text) == (verdict.key_rate <= 0)
    assert ("CONDITIONAL:" in text) == (verdict.status == "conditional") != ("PROVED:" in text)
    assert all(reason in text for reason in (*verdict.conditions, *verdict.warnings, "--strict"))
    assert ("own theorem" in text) == (name == "tail")
    assert ("Correction Δ" in text) == (name not in ("tail", "flag-state"))
    assert (DATA["sha256"] in text) == (name in ("measured", "hostile"))
    assert "base64" not in text


@pytest.mark.parametrize("ending", ["html", "md"])
def test_a_report_opens_with_what_an_evaluator_needs_and_ends_with_the_checks(report, ending):
    page = as_html(report("tail", ending), ending)
    headings = re.findall("<h2>(.*?)</h2>", page)
    assert headings[:4] == ["Claim", "Conditions", "The link", "Signer"] and headings[-1] == "Checks passed"
    link = words(page.partition("The link</h2>")[2].partition("Signer</h2>")[0])
    for part in ("4-PSK; amplitude α = 0.6", "simulated, not measured; 20 km", "discarding amplitudes below 0.5"):
        assert part in link
    assert "phases" not in link and "announcing" not in link


def test_checks_are_grouped_and_an_unknown_one_is_still_shown():
    found = grouped({"claim": "a", "novel": "b", "symmetry": "c", "ceiling": "d"})
    assert list(found.values()) == [[("symmetry", "c")], [("claim", "a"), ("ceiling", "d")], [("novel", "b")]]
    assert "symmetry" in next(iter(found)) and list(found)[-1] == OTHERS


def test_a_signature_of_another_type_keeps_its_number_and_names_no_key(tmp_path, signed):
    blob = HEADER + pack(pack(b"ssh-rsa"), NAMESPACE.encode(), b"", b"sha512", b"")
    signed["signatures"].insert(0, {"sshsig": [BEGIN, base64.b64encode(blob).decode(), END]})
    signed.save(tmp_path / "cert.json")
    certify.write_report(tmp_path / "cert.json", tmp_path / "r.md")
    text = (tmp_path / "r.md").read_text(encoding="utf-8")
    assert "Signature 1 is of the unsupported type" in text
    assert re.findall(r"\| (\d) \| SHA256:", text) == ["2", "3"] and ".signatures[0]" not in text


def test_the_cases_cover_a_negative_rate_and_a_conditional_verdict():
    assert certificate("no key").key_rate < 0 < certificate("tail").key_rate
    assert certificate("low leak").verify().status == "conditional"


def test_parameters_stand_as_stated(report):
    text = report("measured", "md")
    assert "| Postselection in amplitude | key_map.postselect_amplitude | 0.4 |" in text
    assert r"| 1 | \[0, 0.5\] | \[0.0039, 0.0041\] | \[0.0039, 0.0042\] |" in text
    assert "| 1 | 1850, 4400, 1850, 720 | 1171 |" in text
    assert "| 1 |  | 4 × 4, real, 8 nonzero | 0.05 | none |" in report("matrices", "md")
    low, high = certificate("measured bb84").statement["measured"][1]["probabilities"][3][27]
    assert report("measured bb84", "md").split("\n| 27 |")[2].split("\n")[0].endswith(rf"\[{low}, {high}\] |")


@pytest.mark.parametrize("ending", ["html", "md"])
def test_text_stays_text(report, ending):
    page, plain = (as_html(report(name, ending), ending) for name in ("hostile", "matrices"))
    assert set(re.findall(r"<(\w+)", page)) <= {*re.findall(r"<(\w+)", plain), "bdi"}
    assert words(page).count(SHOWN) == (3 if ending == "html" else 2)


def test_the_page_runs_and_fetches_nothing(report):
    page = report("qam", "html")
    assert "<svg" in page
    assert not re.search(r"<script|<link|<img|\b(src|href|on\w+)=|url\(|@import|://", page)


@pytest.mark.parametrize(
    ("key_map", "expected"),
    [
        (
            {"postselect_amplitude": 0.5, "postselect_phase": 0.2, "rotation_degrees": 30},
            {0.87 + 0.5j: [0], -0.5 + 0.87j: [1], 0.5 - 0.87j: [3], 0.3 + 0.2j: [], 0.26 + 0.97j: []},
        ),
        ({"sectors": 2}, {1.5 + 1.5j: [0], -0.05 - 1.5j: [1]}),
        (GRID, {-1 - 1j: [0], -1 + 0.5j: [1], 1 - 1j: [2], 1 + 0.5j: [3], 0.1 + 0.5j: [], 1 + 1.2j: []}),
    ],
)
def test_the_picture_puts_regions_and_signals_in_their_places(key_map, expected):
    spec = psk(key_map=key_map, channel={"transmittance": 0.5, "excess_noise": 0}, detector={"efficiency": 0.5})
    svg = ElementTree.fromstring(draw(load_spec(spec)).svg)
    unit = float(svg.find(".//*[@class='noise']").get("r"))
    regions = [[tuple(map(float, p.split(","))) for p in shape.get("points").split()] for shape in svg.iter("polygon")]
    for point, symbols in expected.items():
        pixel = SIDE / 2 + unit * point.real, SIDE / 2 - unit * point.imag
        assert [z for z, corners in enumerate(regions) if Polygon(corners).contains_point(pixel)] == symbols
    dots = svg.findall(".//*[@class='centre']")
    centres = [complex(float(dot.get("cx")) - SIDE / 2, SIDE / 2 - float(dot.get("cy"))) / unit for dot in dots]
    assert centres == pytest.approx([0.3, 0.3j, -0.3, -0.3j], abs=1e-3)


@pytest.mark.parametrize(
    ("value", "rounding", "expected"),
    [
        ("0.0999999", ROUND_FLOOR, "0.09999"),
        ("-0.0123401", ROUND_FLOOR, "-0.01235"),
        ("9.99901e-7", ROUND_CEILING, r"1.000\times10^{-6}"),
        ("0", ROUND_CEILING, "0"),
    ],
)
def test_shortening(value, rounding, expected):
    assert shortened(Decimal(value), rounding, 4) == expected


@pytest.mark.parametrize("name", ["weight", "no key", "measured"])
def test_latex_rounds_each_figure_in_its_safe_direction(report, name):
    text, verdict = report(name, "tex"), certificate(name).verify()

    def shown(before):
        digits, exponent = re.search(before + r"(-?[\d.]+)(?:\\times10\^\{(-?\d+)\})?\$", text).groups("0")
        return Decimal(f"{digits}e{exponent}")

    assert 0 <= verdict.key_rate - shown(r"at least \$") <= abs(verdict.key_rate) / 1000
    for row, value in {"Entropy": verdict.entropy, "Key rate": verdict.key_rate}.items():
        assert 0 <= value - shown(row + r".*\\geq ") <= abs(value) / 10**7
    for row, value in {"Weight": verdict.weight, "Correction": verdict.correction, "Leak": verdict.leak}.items():
        assert 0 <= shown(row + r".*\\leq ") - value <= value / 10**7
    assert ("certifies no key" in text) == (verdict.key_rate <= 0)


def test_latex_text():
    assert escape("Lu\u0308 ξ≥1 5% 量") == r"L\"{u} $\xi$$\geq$1 5\% {[U+91CF]}"
    assert escape("n̄ ⪯ ℓ") == r"\={n} $\preceq$ $\ell$"
    assert escape("\\a{b}") == r"\texttt{\char92}a\texttt{\char123}b\texttt{\char125}"


@needs("pdflatex", "pdftotext")
@pytest.mark.parametrize("main", ["report", "paper"])
def test_latex_compiles_alone_and_inside_a_paper(report, tmp_path, main):
    assert report("hostile", "tex").isascii()
    others = "".join(map(chr, [*range(0x20, 0x250), *range(0x370, 0x400), *range(0x2010, 0x2300)]))
    (tmp_path / "paper.tex").write_text(
        f"\\documentclass[twocolumn]{{article}}\\begin{{document}}\\input{{report}}\n\n{escape(others)}\n\n"
        "Afterwards\\end{document}"
    )
    result = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", main], cwd=tmp_path, capture_output=True, check=False
    )
    assert result.returncode == 0, result.stdout[-1000:]
    text = subprocess.check_output(["pdftotext", f"{main}.pdf", "-"], cwd=tmp_path, encoding="utf-8")
    for part in ("\\input{x}", "\\end{document}", "^^41", "unsigned"):
        assert part in re.sub(r"\s", "", text)
    assert ("Afterwards" in text) == (main == "paper") != ("Checks passed" in text) and "@article" not in text


@pytest.fixture
def signed(tmp_path):
    """A certificate with two signatures, of which the second is by a listed key."""
    stranger, lab = (keys.generate_key(tmp_path / name) for name in ("stranger", "lab"))
    (tmp_path / "our signers").write_text(f"lab@example.org {keys.public_line(lab)}\n")
    result = copy.deepcopy(certificate("measured"))
    result.sign(stranger)
    result.sign(lab)
    return result


def test_each_signer_is_shown(cli, tmp_path, signed):
    signed.save(tmp_path / "cert.json")
    stranger, lab = (signer.fingerprint for signer in signed.verify().signers)
    assert cli("report", "cert.json", "-o", "r.MD", "--signers", "our signers").returncode == 0
    text = (tmp_path / "r.MD").read_text(encoding="utf-8")
    for part in ("Status: trusted", f"{stranger} | (not in the list)", rf"{lab} | lab\@example.org"):
        assert part in text
    certify.write_report(tmp_path / "cert.json", tmp_path / "r.md")
    assert "Status: valid" in (tmp_path / "r.md").read_text(encoding="utf-8")


@needs("bash", "jq", "ssh-keygen", "sha256sum")
@pytest.mark.parametrize("name", ["-it's $(touch ran) ``` é.json", "two\nlines'\\.json"])
def test_the_printed_commands_work(tmp_path, signed, name):
    signed.save(tmp_path / name)
    (tmp_path / DATA["file"]).write_bytes(b"samples")
    certify.write_report(tmp_path / name, tmp_path / "r.html", signers=tmp_path / "our signers")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    shims = 'set -eo pipefail; python() { "$PYTHON" "$@"; }; certify() { python -m certify "$@"; }'
    output = subprocess.check_output(
        ["bash", "-c", "\n".join([shims, *map(html.unescape, re.findall("(?s)<pre>(.*?)</pre>", page))])],
        cwd=tmp_path,
        env={**os.environ, "PYTHON": sys.executable, "PYTHONPATH": str(ROOT)},
        encoding="utf-8",
    )
    assert output.count("PROVED") == output.count('Good "qkd-certificate" signature') == 2
    assert re.findall("[0-9a-f]{64}", output) == re.findall("[0-9a-f]{64}", page.partition("<h2>Certificate")[2])
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("change", "options", "code"),
    [
        (lambda c: c["signed"]["claim"].update(key_rate="1.9"), ["-o", "r.html"], 1),
        (lambda c: c.pop("signed"), ["-o", "r.html"], 2),
        (lambda c: None, ["-o", "r.pdf"], 2),
        (lambda c: None, ["-o", "r.html", "--signers", "r.html"], 2),
        (lambda c: c["signed"]["statement"].update(title="altered"), ["-o", "r.html"], 3),
        (lambda c: c["signatures"].pop(), ["-o", "r.html", "--signers", "our signers"], 3),
    ],
)
def test_a_failure_writes_nothing(cli, tmp_path, signed, change, options, code):
    change(signed)
    signed.save(tmp_path / "cert.json")
    (tmp_path / "r.html").write_text("# earlier")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    result = cli("report", "cert.json", *options)
    assert (result.returncode, result.stdout) == (code, "")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
