"""The manual's commands run and print what it quotes, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from urllib.parse import unquote

import pytest
from markdown_it import MarkdownIt

from tests.support import ROOT

PAGES = [
    ROOT / "README.md",
    *(page for top in ("docs", "proofs", "certificates") for page in ROOT.glob(f"{top}/**/*.md")),
]
SET_UP = ("make ", ". .venv/")  # .ci/run tries these
NUMBER = r"\d[\d,]*(?:\.\d+)?(?:e-?\d+)?"


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def shows(quoted, line):
    """`…` stands for any text. A number may be off by 0.1%, as the solver's last digits vary between processors."""
    parts = re.split(f"({NUMBER})", " ".join(quoted.split()))
    pattern = f"({NUMBER})".join(re.escape(text).replace("…", ".*?") for text in parts[::2])
    match = re.fullmatch(pattern, " ".join(line.split()))
    return bool(match) and all(
        float(found.replace(",", "")) == pytest.approx(float(wanted.replace(",", "")), rel=1e-3, abs=0)
        for wanted, found in zip(parts[1::2], match.groups(), strict=True)
    )


def run(command, folder):
    """A command succeeds, unless its comment names another exit status."""
    python = shlex.quote(sys.executable)
    result = subprocess.run(
        ["bash", "-c", f'python() {{ {python} "$@"; }}; certify() {{ python -m certify "$@"; }}; {command}'],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(ROOT), "PYTHONIOENCODING": "utf-8"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        check=False,
    )
    status = re.search(r"# exit status (\d)", command)
    assert result.returncode == (int(status[1]) if status else 0), f"{command}\n{result.stdout}"
    assert "Traceback" not in result.stdout, result.stdout
    return result.stdout


def follow(page, folder):
    """Run each `sh` block. A `text` block quotes lines, in order, from the output of the last command before it."""
    shutil.copytree(ROOT / "certificates", folder / "certificates", ignore=shutil.ignore_patterns("conformance"))
    blocks, output = [token for token in tokens(ROOT / page) if token.type == "fence"], ""
    assert {block.info for block in blocks} == {"sh", "text"}
    for block in blocks:
        lines = iter(output.splitlines())
        for line in block.content.splitlines():
            if block.info == "text":
                assert any(shows(line, found) for found in lines), f"{line}\nis not in\n{output}"
            elif not line.startswith(SET_UP):
                output = run(line, folder)


def test_a_quotation_must_match_in_words_and_numbers():
    quoted = "PROVED: 134,078 bits, with ε ≤ 2e-10…"
    assert shows(quoted, "PROVED:  134,080 bits, with ε ≤ 2e-10; and more")
    assert not shows(quoted, "NOT PROVED: 134,078 bits, with ε ≤ 2e-10")
    assert not shows(quoted, "PROVED: 135,078 bits, with ε ≤ 2e-10")
    assert not shows(quoted, "PROVED: 134,078 bits, with ε ≤ 2e-11")


@pytest.mark.parametrize("page", ["README.md", "docs/guides/paper.md", "docs/guides/secret-bits.md"])
def test_a_page_can_be_followed(page, tmp_path):
    follow(page, tmp_path)


def test_the_auditor_can_follow_and_gets_the_sample_report(tmp_path):
    follow("docs/guides/checking.md", tmp_path)
    written, sample = (
        re.sub(r"<svg.*?</svg>", "<svg/>", path.read_text(encoding="utf-8"), flags=re.DOTALL)  # drawn in floats
        for path in (tmp_path / "report.html", ROOT / "docs" / "sample-report.html")
    )
    assert written.splitlines() == sample.splitlines(), (
        f"to renew it: cp {tmp_path}/report.html docs/sample-report.html"
    )


def links(page):
    """Each local link and picture, as a path and an anchor."""
    for child in (child for token in tokens(page) for child in token.children or ()):
        target = child.attrs.get("href") or child.attrs.get("src")
        if target and "://" not in target:
            path, _, anchor = unquote(target).partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    parsed = tokens(page)
    headings = [parsed[i + 1].content for i, token in enumerate(parsed) if token.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_and_anchor_resolves():
    broken = [
        (page, path, anchor)
        for page in PAGES
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    assert {page.resolve() for page in PAGES if page not in (index, ROOT / "README.md")} <= dict(links(index)).keys()


def test_every_path_that_is_named_exists():
    folders = "benchmarks|certificates|certify|docs|figures|proofs|recheck|tests|tools"
    named = {
        (page.name, path)
        for page in PAGES
        for path in re.findall(rf"(?<![\w/.-])(?:{folders})/[\w/.-]*[\w/]", page.read_text(encoding="utf-8"))
    } | {
        (source.name, path)
        for top in folders.split("|")
        for source in ROOT.glob(f"{top}/**/*.py")
        for path in re.findall(r"docs/[\w/-]+\.md", source.read_text(encoding="utf-8"))
    }
    assert named
    assert [(name, path) for name, path in named if not (ROOT / path).exists()] == []
