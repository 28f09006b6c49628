"""The report as CommonMark with tables. It has no picture."""

from __future__ import annotations

import re
from collections.abc import Iterable

from certify.reports.blocks import Block, Bullets, Commands, Paragraph, Rows, visible
from certify.reports.content import HEADING, sections
from certify.reports.evidence import Evidence

# Markup, then what sites turn into links, emoji or formulas. An underscore inside a word is never markup.
_ACTIVE = re.compile(r"[\\`*\[\]<>&|~#$@{}^]|(?<![^\W_])_|_(?![^\W_])|:(?=//|[\w+-]+:)|(?<=www)\.", re.IGNORECASE)
_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
_ROLES = {"claim": "**{}**", "claim doubted": "**{}**", "caution": "> {}", "heading": "### {}"}


def _text(text: str) -> str:
    """Inline text. No line starts with a certificate's own words, so list and heading marks need no care."""
    return _ACTIVE.sub(lambda match: _ENTITIES.get(match[0], "\\" + match[0]), visible(text))


def _row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(map(_text, cells))} |"


def _block(block: Block) -> str:
    if isinstance(block, Paragraph):
        return _ROLES.get(block.role, "{}").format(_text(block.text))
    if isinstance(block, Bullets):
        return "\n".join(f"- {_text(item)}" for item in block.items)
    if isinstance(block, Rows):
        return "\n".join([_row(block.header), "|---" * len(block.header) + "|", *map(_row, block.rows)])
    assert isinstance(block, Commands)
    code = "\n".join(map(visible, block.lines))
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", code))])
    return f"{fence}{block.language}\n{code}\n{fence}"


def render(evidence: Evidence) -> str:
    parts = [f"# {HEADING}"]
    if evidence.of_link.title:
        parts.append(f"Title: {_text(evidence.of_link.title)}")
    for section in sections(evidence, []):
        parts += [f"## {section.heading}", *map(_block, section.blocks)]
    return "\n\n".join(parts) + "\n"
