"""A table as CSV and as Markdown. Users' text stays text in each."""

import re
from collections.abc import Sequence

from netbench.report.blocks import Cell, Table
from netbench.results.csv_text import csv_text

_EMPHASIS = {"best": "**{}**", "tied": "<ins>{}</ins>", "unranked": "*{}*"}
_MARKDOWN_SYNTAX = re.compile(r"[\\`*_\[\]<>|$&~#]|(?<=:)/(?=/)")
"""A character that Markdown may read as markup, or the slash that would make a link of an address."""


def one_line_headings(table: Table) -> list[str]:
    """Return each column's banner, group and title as one heading."""
    banners = table.banners or [""] * len(table.columns)
    headings = []
    for banner, column in zip(banners, table.columns, strict=True):
        headings.append(", ".join(filter(None, [banner, column.heading])))
    return headings


def as_csv(table: Table) -> str:
    """Return a table's data as CSV: numbers at full precision, with shares as fractions."""
    return csv_text(table.data)


def as_markdown(table: Table) -> str:
    """Return a table as Markdown, with its title above and its notes below."""
    headings = [_escape_markdown(heading) for heading in one_line_headings(table)]
    alignments = [":--" if column.is_text else "--:" for column in table.columns]
    lines = [_markdown_line(headings), _markdown_line(alignments)]
    for row in table.rows:
        texts = [_markdown_cell(cell) for cell in row]
        lines.append(_markdown_line(texts))

    title = f"**{_escape_markdown(table.title)}**"
    notes = [_escape_markdown(note) for note in table.notes]
    return "\n\n".join([title, "\n".join(lines), *notes]) + "\n"


def _escape_markdown(text: str) -> str:
    one_line = " ".join(text.split())
    return _MARKDOWN_SYNTAX.sub(lambda match: f"\\{match[0]}", one_line)


def _markdown_cell(cell: Cell) -> str:
    text = _escape_markdown(cell.text)
    if not text:
        return text
    return _EMPHASIS.get(cell.look, "{}").format(text)


def _markdown_line(texts: Sequence[str]) -> str:
    return f"| {' | '.join(texts)} |"
