"""A table as LaTeX that fits the page, with no package but booktabs.

Long text wraps, a wide table is cut into parts that repeat its key columns, and a long one runs over several
floats. Lengths are in ems of the table's font. The limits are those of `article` at 12 points, the tightest.
"""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from netbench.core.errors import InputError
from netbench.report.blocks import Cell, Column, Table
from netbench.report.latex_layout import COLUMN_GAP, Widths, split_into_parts
from netbench.report.latex_text import Typeset, clean, text_width, words_of, wrapped
from netbench.report.table_parts import MAX_KEY_COLUMNS, with_distinct_rows

PAGE_WIDTH = 38.0
PAGE_LINES = 42

USUAL_SIZE = "footnotesize"
SMALL_SIZE = "scriptsize"
PAGE_WIDTHS = {USUAL_SIZE: PAGE_WIDTH, SMALL_SIZE: 42.0}
"""A paper's table takes the smaller font where that keeps the table whole."""

MAX_WAITING_FLOATS = 12
"""LaTeX can keep only so many floats waiting for a page."""

# A caption is in a larger font, whose lines are shorter and further apart.
CAPTION_WIDTH = 0.8 * PAGE_WIDTH
CAPTION_LINE_HEIGHT = 1.2

FONT_COMMANDS = {"best": r"\textbf", "unranked": r"\textit"}
COLUMN_SETTINGS = rf"\setlength{{\tabcolsep}}{{{COLUMN_GAP / 2}em}}"

_NOT_IN_A_LABEL = re.compile(r"[\\{}%#~^$&]")


@dataclass(frozen=True)
class _Words:
    """The clean text around a float."""

    caption: str
    continuation: str
    """The caption of each further float."""
    label: str = ""
    note: str = ""
    """What stands under the table."""


def as_latex(table: Table) -> str:
    """Return a table as floats, to `\\input` in a document that loads booktabs. Its notes are in its caption."""
    if len(table.rows) > 1 and _must_be_cut(table, USUAL_SIZE):
        table = _with_constant_columns_in_title(table)

    # LaTeX numbers tables itself.
    title = clean(re.sub(r"^Table \d\. ", "", table.title))
    caption = " ".join([f"{title}.", *map(clean, table.notes)])
    return _document(table, _Words(caption, f"{title}, continued."), USUAL_SIZE)


def as_paper_latex(table: Table, caption: str, label: str | None) -> str:
    """Return a table as floats with an author's caption and label, and with its notes underneath.

    Raises:
        InputError: If the label has a character that LaTeX would read as markup.
    """
    label = "" if label is None else str(label)
    if _NOT_IN_A_LABEL.search(label) or not label.isprintable():
        raise InputError(
            f'The label "{label}" would not work with \\ref. Use letters, digits and the signs : _ - . as in '
            '"tab:main_results".'
        )
    note = " ".join(map(clean, table.notes))
    words = _Words(clean(caption, max_length=None), f"{clean(table.title)}, continued.", label, note)
    is_whole_only_if_small = _must_be_cut(table, USUAL_SIZE) and not _must_be_cut(table, SMALL_SIZE)
    return _document(table, words, SMALL_SIZE if is_whole_only_if_small else USUAL_SIZE)


def _must_be_cut(table: Table, size: str) -> bool:
    return len(split_into_parts(table, PAGE_WIDTHS[size])) > 1


def _document(table: Table, words: _Words, size: str) -> str:
    if _must_be_cut(table, size):
        table = with_distinct_rows(table)

    floats = []
    for number, float_text in enumerate(_floats(table, words, size), start=1):
        if number % MAX_WAITING_FLOATS == 0:
            float_text += r"\clearpage"
        floats.append(float_text)
    return "\n".join(floats) + "\n"


def _floats(table: Table, words: _Words, size: str) -> Iterator[str]:
    """Yield a float for each page of each part of a table."""
    for part in split_into_parts(table, PAGE_WIDTHS[size]):
        columns = [table.columns[place] for place in part]
        widths = list(part.values())
        head = _typeset_head(table, part)
        waiting_rows: deque[Typeset] = deque()
        for row in table.rows:
            cells = [row[place] for place in part]
            waiting_rows.append(_typeset_row(cells, columns, widths))

        # A table with no rows still has one float.
        while True:
            caption = _typeset_caption(words)
            note = _typeset_note(words)
            free_lines = PAGE_LINES - head.n_lines - note.n_lines - CAPTION_LINE_HEIGHT * (caption.n_lines + 2)
            yield _float(caption, head, _take_rows(waiting_rows, free_lines), note, size)
            words = _Words(words.continuation, words.continuation)
            if not waiting_rows:
                break


def _typeset_caption(words: _Words) -> Typeset:
    text = wrapped(words.caption, CAPTION_WIDTH)
    # A justified line could not hold a long name. An author's caption is left to the author's class of document.
    alignment = "" if words.note else r"\protect\raggedright "
    latex = rf"\caption{{{alignment}{text.latex}}}"
    if words.label:
        latex += "\n" + rf"\label{{{words.label}}}"
    return Typeset(latex, text.n_lines)


def _typeset_note(words: _Words) -> Typeset:
    if not words.note:
        return Typeset("", 0)
    text = wrapped(words.note, PAGE_WIDTH)
    return Typeset(rf"\par\smallskip\raggedright {text.latex}", text.n_lines + 1)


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


def _float(caption: Typeset, head: Typeset, rows: Sequence[Typeset], note: Typeset, size: str) -> str:
    lines = [
        r"\begin{table}[tp]",
        caption.latex,
        rf"\smallskip\centering\{size}{COLUMN_SETTINGS}",
        head.latex,
        *(row.latex for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        note.latex,
        r"\end{table}",
    ]
    return "\n".join(line for line in lines if line)


def _typeset_head(table: Table, part: Widths) -> Typeset:
    """Return the start of a tabular, down to the rule under its headings."""
    columns = [table.columns[place] for place in part]
    widths = list(part.values())
    alignments = "".join("l" if column.is_text else "r" for column in columns)
    lines = [rf"\begin{{tabular}}{{{alignments}}}", r"\toprule"]
    # The rules take about two lines.
    n_lines = 2

    for headings in table.shared_headings(part):
        shared_headings = _typeset_shared_headings(headings, widths)
        lines.append(shared_headings.latex)
        n_lines += shared_headings.n_lines

    titles = _typeset_row([Cell(column.title) for column in columns], columns, widths)
    lines += [titles.latex, r"\midrule"]
    return Typeset("\n".join(lines), n_lines + titles.n_lines)


def _typeset_shared_headings(headings: Sequence[tuple[str, int]], widths: Sequence[float]) -> Typeset:
    """Return a row of the headings that columns share, with a rule under each."""
    cells = []
    rules = []
    n_lines = 0
    start = 0
    for group, span in headings:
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
    if cell.look == "tied":
        # No line breaks inside an underline.
        pieces = words_of(clean(cell.text)) if text.n_lines > 1 else [clean(cell.text)]
        latex = " ".join(rf"\underline{{{wrapped(piece.strip(), width).latex}}}" for piece in pieces)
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
    banners = [table.banners[place] for place in kept_places] if table.banners else ()
    return replace(table, title=title, columns=columns, rows=rows, banners=banners)
