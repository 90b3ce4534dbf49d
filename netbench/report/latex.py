"""A table as LaTeX that fits the page, with no package but booktabs.

Long text wraps, a wide table is cut into parts that repeat its key columns, and a long one runs over several
floats. Lengths are in ems of the table's font. The limits are those of `article` at 12 points, the tightest.
"""

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from netbench.report.blocks import Cell, Column, Table, spans
from netbench.report.latex_text import WIDTH_TOLERANCE, Typeset, clean, text_width, words_of, wrapped

PAGE_WIDTH = 38.0
PAGE_LINES = 42
COLUMN_GAP = 0.9

MAX_VALUE_WIDTH = 13.0
"""A wider column of values wraps."""

MIN_KEY_WIDTH = 7.0
"""Key columns, the text columns that say which row it is, are squeezed to no less than this to keep a table whole."""

MAX_KEY_COLUMNS = 4
"""The most text columns that each part of a wide table repeats."""

MAX_WAITING_FLOATS = 12
"""LaTeX can keep only so many floats waiting for a page."""

# A caption is in a larger font, whose lines are shorter and further apart.
CAPTION_WIDTH = 0.8 * PAGE_WIDTH
CAPTION_LINE_HEIGHT = 1.2

FONT_COMMANDS = {"best": r"\textbf", "unranked": r"\textit"}
FLOAT_SETTINGS = rf"\smallskip\centering\footnotesize\setlength{{\tabcolsep}}{{{COLUMN_GAP / 2}em}}"

Widths = dict[int, float]
"""The widths of some columns, by their positions in the table."""


def as_latex(table: Table) -> str:
    """Return a table as floats, to `\\input` in a document that loads booktabs."""
    floats = []
    for number, float_text in enumerate(_floats(table), start=1):
        if number % MAX_WAITING_FLOATS == 0:
            float_text += r"\clearpage"
        floats.append(float_text)
    return "\n".join(floats) + "\n"


def _floats(table: Table) -> Iterator[str]:
    """Yield a float for each page of each part of a table."""
    if len(table.rows) > 1 and len(_split_into_parts(table)) > 1:
        table = _with_constant_columns_in_title(table)

    # LaTeX numbers tables itself.
    title = clean(re.sub(r"^Table \d\. ", "", table.title))
    caption_text = " ".join([f"{title}.", *map(clean, table.notes)])

    for part in _split_into_parts(table):
        columns = [table.columns[place] for place in part]
        widths = list(part.values())
        head = _typeset_head(columns, widths)
        waiting_rows: deque[Typeset] = deque()
        for row in table.rows:
            cells = [row[place] for place in part]
            waiting_rows.append(_typeset_row(cells, columns, widths))

        # A table with no rows still has one float.
        while True:
            caption = wrapped(caption_text, CAPTION_WIDTH)
            free_lines = PAGE_LINES - head.n_lines - CAPTION_LINE_HEIGHT * (caption.n_lines + 2)
            yield _float(caption, head, _take_rows(waiting_rows, free_lines))
            caption_text = f"{title}, continued."
            if not waiting_rows:
                break


def _take_rows(waiting_rows: deque[Typeset], free_lines: float) -> list[Typeset]:
    """Remove and return the first rows that fit. The very first is taken even if it does not."""
    rows: list[Typeset] = []
    while waiting_rows:
        if rows and waiting_rows[0].n_lines > free_lines:
            break
        row = waiting_rows.popleft()
        rows.append(row)
        free_lines -= row.n_lines
    return rows


def _float(caption: Typeset, head: Typeset, rows: Sequence[Typeset]) -> str:
    lines = [
        r"\begin{table}[tp]",
        rf"\caption{{\protect\raggedright {caption.latex}}}",
        FLOAT_SETTINGS,
        head.latex,
        *(row.latex for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines)


def _typeset_head(columns: Sequence[Column], widths: Sequence[float]) -> Typeset:
    """Return the start of a tabular, down to the rule under its headings."""
    alignments = "".join("l" if column.is_text else "r" for column in columns)
    lines = [rf"\begin{{tabular}}{{{alignments}}}", r"\toprule"]
    # The rules take about two lines.
    n_lines = 2

    if spans(columns):
        shared_headings = _typeset_shared_headings(columns, widths)
        lines.append(shared_headings.latex)
        n_lines += shared_headings.n_lines

    titles = _typeset_row([Cell(column.title) for column in columns], columns, widths)
    lines += [titles.latex, r"\midrule"]
    return Typeset("\n".join(lines), n_lines + titles.n_lines)


def _typeset_shared_headings(columns: Sequence[Column], widths: Sequence[float]) -> Typeset:
    """Return the row of the headings that columns share, with a rule under each."""
    cells = []
    rules = []
    n_lines = 0
    start = 0
    for group, span in spans(columns):
        end = start + span
        width = sum(widths[start:end]) + COLUMN_GAP * (span - 1)
        heading = _typeset_cell(Cell(group), width, "centering")
        cells.append(rf"\multicolumn{{{span}}}{{c}}{{{heading.latex}}}")
        if group:
            rules.append(rf"\cmidrule(lr){{{start + 1}-{end}}}")
        n_lines = max(n_lines, heading.n_lines)
        start = end

    row = " & ".join(cells) + r" \\"
    return Typeset("\n".join([row, *rules]), n_lines)


def _typeset_row(cells: Sequence[Cell], columns: Sequence[Column], widths: Sequence[float]) -> Typeset:
    boxes = []
    for cell, column, width in zip(cells, columns, widths, strict=True):
        alignment = "raggedright" if column.is_text else "raggedleft"
        boxes.append(_typeset_cell(cell, width, alignment))
    latex = " & ".join(box.latex for box in boxes) + r" \\"
    return Typeset(latex, max(box.n_lines for box in boxes))


def _typeset_cell(cell: Cell, width: float, alignment: str) -> Typeset:
    """Return a cell in its font, and in a box of this width if it takes several lines."""
    text = wrapped(clean(cell.text), width)
    latex = text.latex
    if cell.look in FONT_COMMANDS:
        latex = f"{FONT_COMMANDS[cell.look]}{{{latex}}}"
    if text.n_lines > 1:
        tied = latex.replace(r"$\pm$ ", r"$\pm$~")
        latex = rf"\parbox[t]{{{width:.2f}em}}{{\{alignment} {tied}\strut}}"
    return Typeset(latex, text.n_lines)


def _with_constant_columns_in_title(table: Table) -> Table:
    """Return a narrower table, in whose title a short text that is the same in every row is said once."""
    title = table.title
    kept_places = []
    for place, column in enumerate(table.columns):
        texts = list({row[place].text for row in table.rows})
        is_key = column.is_text and place < MAX_KEY_COLUMNS
        if is_key and len(texts) == 1 and text_width(texts[0]) < PAGE_WIDTH:
            title += f"; {column.heading}: {texts[0]}"
        else:
            kept_places.append(place)

    columns = [table.columns[place] for place in kept_places]
    rows = [[row[place] for place in kept_places] for row in table.rows]
    return replace(table, title=title, columns=columns, rows=rows)


def _split_into_parts(table: Table) -> list[Widths]:
    """Return the columns of each part, with their widths. Each part fits the page, and has every key column."""
    key_widths, value_widths = _share_page_width(table)

    parts = [dict(key_widths)]
    for place, width in value_widths.items():
        needed_width = _total_width(parts[-1].values()) + width + COLUMN_GAP
        if needed_width > PAGE_WIDTH + WIDTH_TOLERANCE:
            parts.append(dict(key_widths))
        parts[-1][place] = width
    return [dict(sorted(part.items())) for part in parts if part]


def _share_page_width(table: Table) -> tuple[Widths, Widths]:
    """Return the widths of the key columns and of the value columns.

    The keys get what the values leave, and the values wrap if that keeps the table whole. Where nothing does, the
    keys get a fair share of each part.
    """
    keys = _key_columns(table)
    full_widths = _natural_widths(table, wrapping=False)
    key_widths = {place: full_widths[place] for place in keys}
    narrowest_keys = [min(width, MIN_KEY_WIDTH) for width in key_widths.values()]
    min_room_for_keys = _total_width(narrowest_keys)

    for widths in (full_widths, _natural_widths(table, wrapping=True)):
        value_widths = _value_widths(widths, keys)
        room_for_keys = PAGE_WIDTH - _total_width(value_widths.values())
        if room_for_keys >= min_room_for_keys:
            return _squeezed(key_widths, room_for_keys), value_widths

    fair_share = min(0.6, 0.2 + 0.15 * len(keys))
    return _squeezed(key_widths, PAGE_WIDTH * fair_share), _value_widths(full_widths, keys)


def _key_columns(table: Table) -> list[int]:
    """Return the positions of the first text columns. A table of nothing but a few text columns is never cut."""
    text_columns = [place for place, column in enumerate(table.columns) if column.is_text]
    is_all_text = len(text_columns) == len(table.columns)
    if is_all_text and len(text_columns) <= 2 * MAX_KEY_COLUMNS:
        return text_columns
    return text_columns[:MAX_KEY_COLUMNS]


def _natural_widths(table: Table, wrapping: bool) -> Widths:
    """Return the width of each column's widest cell, or if cells are to wrap, of its widest word."""
    group_sizes = Counter(column.group for column in table.columns)
    widths = {}
    for place, column in enumerate(table.columns):
        texts = {row[place].text for row in table.rows}
        if wrapping:
            texts = {word.strip() for text in texts for word in words_of(text)}

        # A group's heading must fit in a column that has the group to itself.
        heading = column.title if group_sizes[column.group] > 1 else column.heading
        # No column is narrower than two letters.
        texts |= {"mm", *heading.split()}
        widths[place] = max(map(text_width, texts))
    return widths


def _value_widths(widths: Widths, keys: Sequence[int]) -> Widths:
    return {place: min(width, MAX_VALUE_WIDTH) for place, width in widths.items() if place not in keys}


def _total_width(widths: Iterable[float]) -> float:
    return sum(width + COLUMN_GAP for width in widths)


def _squeezed(widths: Widths, room: float) -> Widths:
    """Return the widths under the highest cap at which they fit the room. Narrow columns keep their width."""
    narrowest_first = sorted(widths.values())
    caps = []
    for n_uncapped in range(len(widths)):
        remaining_room = room - _total_width(narrowest_first[:n_uncapped])
        n_capped = len(widths) - n_uncapped
        caps.append(remaining_room / n_capped - COLUMN_GAP)

    cap = max(caps, default=0.0)
    return {place: min(width, cap) for place, width in widths.items()}
