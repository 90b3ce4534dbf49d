"""A table as CSV, Markdown and plain text. Users' text stays text in each."""

import re
from collections.abc import Sequence

from netbench.report.blocks import Cell, Table, spans
from netbench.results.csv_text import csv_text

MAX_LINE_LENGTH = 120
"""In characters. In a wider table of plain text, shared headings get a line of their own."""

_EMPHASIS = {"best": "**", "unranked": "*"}
_MARKDOWN_SYNTAX = re.compile(r"[\\`*_\[\]<>|$&~#]|(?<=:)/(?=/)")
"""A character that Markdown may read as markup, or the slash that would make a link of an address."""


def as_csv(table: Table) -> str:
    """Return a table's data as CSV: numbers at full precision, with shares as fractions."""
    return csv_text(table.data)


def as_markdown(table: Table) -> str:
    """Return a table as Markdown, with its title above and its notes below."""
    headings = [_escape_markdown(column.heading) for column in table.columns]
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
    emphasis = _EMPHASIS.get(cell.look, "")
    return f"{emphasis}{text}{emphasis}"


def _markdown_line(texts: Sequence[str]) -> str:
    return f"| {' | '.join(texts)} |"


def as_text(table: Table) -> str:
    """Return a table's headings and rows as plain text, one line each."""
    headings = [column.heading for column in table.columns]
    lines = _aligned_lines(table, [headings])

    shared_headings = spans(table.columns)
    if shared_headings and len(lines[0]) > MAX_LINE_LENGTH:
        groups = []
        for group, n_columns in shared_headings:
            groups.append(group)
            groups += [""] * (n_columns - 1)
        titles = [column.title for column in table.columns]
        lines = _aligned_lines(table, [groups, titles])
    return "\n".join(lines)


def _aligned_lines(table: Table, heading_rows: list[list[str]]) -> list[str]:
    """Return the headings and the rows, with text set to the left and numbers to the right."""
    rows = heading_rows + [[cell.text for cell in row] for row in table.rows]
    widths = [max(map(len, texts)) for texts in zip(*rows, strict=True)]

    lines = []
    for row in rows:
        padded = []
        for text, column, width in zip(row, table.columns, widths, strict=True):
            padded.append(text.ljust(width) if column.is_text else text.rjust(width))
        lines.append("  ".join(padded).rstrip())
    return lines
