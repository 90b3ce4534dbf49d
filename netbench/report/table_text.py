"""A table as plain text, for the terminal and for `print`."""

import re
import shutil
import textwrap
from collections.abc import Sequence
from itertools import chain, zip_longest

from netbench.report.blocks import Block, Table, Text
from netbench.report.table_parts import cut, with_distinct_rows

MIN_TEXT_WIDTH = 60
MAX_TEXT_WIDTH = 120
"""Text is wrapped to the terminal's width, within these numbers of characters."""

MAX_UNWRAPPED_TITLE = 12
"""In characters. A longer title wraps to the width of its column, where a table is too wide."""

_ASIDE = re.compile(r"(?= \([^()]*\)$)")
"""The place before the aside in a name such as "oracle (not ranked)"."""

_FONTS = {"best": "Bold", "tied": "Underlined", "unranked": "Italic"}
_SIGNS = {"best": "*", "tied": "=", "unranked": "^"}
"""Plain text has no fonts. Where a table's notes explain a font, a sign after the cell stands in for that font."""


def text_width() -> int:
    """Return the number of characters that a line may have."""
    terminal_width = shutil.get_terminal_size(fallback=(MAX_TEXT_WIDTH, 0)).columns
    return max(MIN_TEXT_WIDTH, min(MAX_TEXT_WIDTH, terminal_width))


def wrapped(text: str, bullet: str = "") -> str:
    """Return a paragraph in lines that fit the terminal, which hang beside the bullet if there is one."""
    indent = " " * len(bullet)
    return textwrap.fill(text, text_width(), initial_indent=bullet, subsequent_indent=indent, break_on_hyphens=False)


def block_text(block: Block, with_title: bool) -> str:
    """Return a table or a paragraph as plain text. A figure has none."""
    if isinstance(block, Table):
        lines = [block.title] if with_title else []
        lines.append(as_text(block, text_width()))
        lines += [wrapped(note) for note in text_notes(block)]
        return "\n".join(lines)
    if not isinstance(block, Text):
        return ""
    if block.look == "code":
        return block.text.rstrip()
    return wrapped(block.text, bullet="- " if block.look == "item" else "")


def text_notes(table: Table) -> list[str]:
    """Return a table's notes, with each sign of `as_text` in place of its font's name."""
    notes = list(table.notes)
    for look, sign in _SIGNS.items():
        notes = [_mention_of(look).sub(f"({sign})", note) for note in notes]
    return notes


def _mention_of(look: str) -> re.Pattern[str]:
    return re.compile(rf"(?:^|(?<=\. )){_FONTS[look]}\b:?")


def as_text(table: Table, width: int | None = None) -> str:
    """Return a table's headings and rows, one line each.

    Given a `width` that the table exceeds, its titles wrap and each aside in brackets moves under its name.
    Failing that, the table is cut into parts.
    """
    if not table.columns:
        return ""
    every_column = range(len(table.columns))
    whole = _Layout(table, is_narrow=False, gap=2)
    if width is None or whole.width(every_column) <= width:
        return whole.text(every_column)

    for gap in (2, 1):
        narrow = _Layout(table, is_narrow=True, gap=gap)
        if narrow.width(every_column) <= width:
            return narrow.text(every_column)

    in_parts = _Layout(with_distinct_rows(table), is_narrow=True, gap=2)
    parts = in_parts.parts(width)
    if any(in_parts.width(part) > width for part in parts):
        # The names alone are too long, so a cut would gain nothing.
        return whole.text(every_column)
    return "\n\n".join(in_parts.text(part) for part in parts)


class _Layout:
    """A table's cells as text, with the width of each column."""

    def __init__(self, table: Table, is_narrow: bool, gap: int) -> None:
        self.table = table
        self.gap = " " * gap
        self.columns: list[list[list[str]]] = []
        """For each column, the lines of its title and then of each cell."""
        for place, column in enumerate(table.columns):
            texts = _column_texts(table, place)
            cells = [_ASIDE.split(text) if is_narrow and column.is_text else [text] for text in texts]
            widest = max([MAX_UNWRAPPED_TITLE, *map(len, chain(*cells, column.title.split()))])
            title = textwrap.wrap(column.title, widest, break_on_hyphens=False) if is_narrow else [column.title]
            self.columns.append([title or [""], *cells])
        self.widths = [max(map(len, chain(*column))) for column in self.columns]

    def parts(self, width: int) -> list[list[int]]:
        return cut(self.table, lambda places: self.width(places) <= width)

    def width(self, places: Sequence[int]) -> int:
        return self.span_width(self._widths_under_headings(places))

    def text(self, places: Sequence[int]) -> str:
        widths = self._widths_under_headings(places)
        lines = [self.heading_line(headings, widths) for headings in self.table.shared_headings(places)]

        titles, *body = zip(*(self.columns[place] for place in places), strict=True)
        # A title of fewer lines stands at the bottom.
        rows = list(zip_longest(*map(reversed, titles), fillvalue=""))[::-1]
        for cells in body:
            rows += zip_longest(*cells, fillvalue="")

        for row in rows:
            padded = []
            for text, place, width in zip(row, places, widths, strict=True):
                padded.append(text.ljust(width) if self.table.columns[place].is_text else text.rjust(width))
            lines.append(self.gap.join(padded))
        return "\n".join(line.rstrip() for line in lines)

    def _widths_under_headings(self, places: Sequence[int]) -> list[int]:
        """Return the widths of some columns, widened where a heading that they share needs more room."""
        widths = [self.widths[place] for place in places]
        for headings in reversed(self.table.shared_headings(places)):
            start = 0
            for heading, span in headings:
                widths[start] += max(0, len(heading) - self.span_width(widths[start : start + span]))
                start += span
        return widths

    def span_width(self, widths: Sequence[int]) -> int:
        return sum(widths) + len(self.gap) * (len(widths) - 1)

    def heading_line(self, headings: Sequence[tuple[str, int]], widths: Sequence[int]) -> str:
        """Return headings that columns share, each in the middle of a rule as wide as those columns."""
        texts = []
        start = 0
        for heading, span in headings:
            width = self.span_width(widths[start : start + span])
            has_room_for_a_rule = heading and len(heading) + 4 <= width
            texts.append(f" {heading} ".center(width, "-") if has_room_for_a_rule else heading.center(width))
            start += span
        return self.gap.join(texts)


def _column_texts(table: Table, place: int) -> list[str]:
    """Return a column's cells, each figure followed by its sign if any in the column has one."""
    cells = [row[place] for row in table.rows]
    signs = {look: sign for look, sign in _SIGNS.items() if any(map(_mention_of(look).search, table.notes))}
    if table.columns[place].is_text or not any(cell.look in signs for cell in cells):
        return [cell.text for cell in cells]
    return [cell.text + signs.get(cell.look, " ") for cell in cells]
