"""One self-contained page, with no script and nothing to fetch."""

from __future__ import annotations

import re
from html import escape
from importlib import resources

from certify.reports.blocks import Block, Bullets, Commands, Paragraph, Rows, visible
from certify.reports.content import HEADING, sections
from certify.reports.evidence import Evidence

LONG_WORD = 32  # characters; a longer one may break anywhere
SHORT_TABLE = 12  # rows; a shorter one stays on one page
_EXPONENT = re.compile(r"([≤≥] )?-?[\d.]+e-\d+")  # a browser would break the line after its minus sign


def _text(text: str) -> str:
    return escape(visible(text))


def _cell(text: str, exact: bool) -> str:
    is_long = any(len(word) > LONG_WORD for word in visible(text).split())
    kinds = " ".join(
        ["exact"] * exact + ["long"] * is_long + ["whole"] * (bool(_EXPONENT.fullmatch(text)) and not is_long)
    )
    return f'<td class="{kinds}">{_text(text)}</td>' if kinds else f"<td>{_text(text)}</td>"


def _block(block: Block) -> str:
    if isinstance(block, Paragraph):
        text = _text(block.text)
        return f"<h3>{text}</h3>" if block.role == "heading" else f'<p class="{block.role}">{text}</p>'
    if isinstance(block, Bullets):
        return "<ul>\n" + "".join(f"<li>{_text(item)}</li>\n" for item in block.items) + "</ul>"
    if isinstance(block, Commands):
        tag = "<pre>" if block.language == "sh" else f'<pre class="{block.language}">'
        return tag + "\n".join(map(_text, block.lines)) + "</pre>"
    if isinstance(block, Rows):
        header = "".join(f'<th scope="col">{_text(name)}</th>' for name in block.header)
        rows = ("".join(_cell(text, k in block.exact) for k, text in enumerate(row)) for row in block.rows)
        body = "".join(f"<tr>{row}</tr>\n" for row in rows)
        kind = f"table{' short' * (len(block.rows) < SHORT_TABLE)} {block.kind}".strip()
        return f'<div class="{kind}"><table>\n<thead><tr>{header}</tr></thead>\n<tbody>\n{body}</tbody></table></div>'
    return f"<figure>\n{block.svg}\n<figcaption>{_text(block.caption)}</figcaption>\n</figure>"


def render(evidence: Evidence) -> str:
    verdict, pictures = evidence.of_link, list[Block]()
    if verdict.statement["protocol"] == "dmcv":
        from certify.reports.phase_space import draw

        pictures.append(draw(verdict.statement))
        if "received" in verdict.statement.get("data", {}):
            from certify.reports.constellation import draw_received

            pictures.append(draw_received(verdict.statement))
    style = (resources.files(__package__) / "page.css").read_text(encoding="utf-8")
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">""",
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{HEADING}: {_text(verdict.title or evidence.file)}</title>",
        f"<style>\n{style}</style>\n</head>\n<body>\n<h1>{HEADING}</h1>",
    ]
    if verdict.title:
        lines.append(f'<p class="title">Title: <bdi>{_text(verdict.title)}</bdi></p>')
    for section in sections(evidence, pictures):
        lines += [f"<section>\n<h2>{_text(section.heading)}</h2>", *map(_block, section.blocks), "</section>"]
    return "\n".join([*lines, "</body>\n</html>\n"])
