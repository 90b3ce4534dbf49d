"""A table as LaTeX that fits the page, with no package but booktabs.

Long text wraps, a wide table is cut into parts that repeat its text columns, and a long one runs over several
floats. Lengths are in ems of the table's font. The limits are those of `article` at 12 points, the tightest.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from netbench.report.blocks import Cell, Column, Table, spans

PAGE_WIDTH = 38.0
PAGE_LINES = 42
GAP = 0.9
WIDEST_VALUE = 13.0
NARROWEST_KEY = 7.0
MOST_KEYS = 4
LONGEST_TEXT = 400
FLOATS_AT_ONCE = 12
_SIGNS = {"±": "pm", "∞": "infty", "×": "times", "≤": "leq", "≥": "geq", "√": "surd", "β": "beta", "κ": "kappa"}
_NAMED = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater", "|": "bar"}
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    # After a line break or a rule, LaTeX would read these as the start of an argument.
    | {character: f"{{{character}}}" for character in "[]*"}
    | {character: f"\\text{name}{{}}" for character, name in _NAMED.items()}
    | {character: f"$\\{name}$" for character, name in _SIGNS.items()}
    | {"−": "$-$", "–": "--", "²": "$^2$", "†": r"\dag{}", "‡": r"\ddag{}", "…": r"\dots{}", "“": "``", "”": "''"}
    | {"`": r"\textasciigrave{}", "\0": "{}", "\1": r"\allowbreak{}"}
)
_WORD = re.compile(r"(?:± )?[^ ]+ ?")
_WIDTHS = dict.fromkeys(" .,:;'!|()[]iljftr-", 0.42) | dict.fromkeys("0123456789abcdeghknopqsuvxyz_*/–", 0.6)


@lru_cache(maxsize=4096)
def _width(text: str) -> float:
    """A little over the truth in Computer Modern, bold or not."""
    return sum(_WIDTHS.get(sign, 1.15 if sign in "MW…" or sign > "\u2e7f" else 0.92) for sign in text)


def _clean(text: str) -> str:
    text = "".join(filter(str.isprintable, " ".join(text.split())))
    return text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "…"


@lru_cache(maxsize=4096)
def _wrapped(text: str, width: float) -> tuple[str, int]:
    """The text escaped, and at most how many lines it takes in this width."""
    lines, used, pieces = 1, 0.0, []
    for word in _WORD.findall(text):
        # A word that is too long may break after its punctuation, and failing that anywhere.
        parts = [word] if _width(word.strip()) <= width else re.findall(r".+?(?:[-,=\[/_] ?|$)", word)
        for piece in (piece for part in parts for piece in ([part] if _width(part.strip()) <= width else part)):
            lines, used = (lines + 1, 0.0) if used + _width(piece.strip()) > width + 1e-9 else (lines, used)
            used += _width(piece)
            pieces.append(piece if piece.endswith(" ") else piece + "\1")
    return re.sub("-(?=-)", "-\0", "".join(pieces).rstrip("\1")).translate(_ESCAPES), lines


def _boxed(cell: Cell, width: float, side: str) -> tuple[str, int]:
    text, lines = _wrapped(_clean(cell.text), width)
    text = {"best": r"\textbf{%s}", "unranked": r"\textit{%s}"}.get(cell.look, "%s") % text
    tied = text.replace(r"$\pm$ ", r"$\pm$~")
    return text if lines == 1 else rf"\parbox[t]{{{width:.2f}em}}{{\{side} {tied}\strut}}", lines


def _row(cells: Sequence[Cell], columns: Sequence[Column], widths: Sequence[float]) -> tuple[str, int]:
    sides = ("raggedright" if column.is_text else "raggedleft" for column in columns)
    texts, heights = zip(*map(_boxed, cells, widths, sides), strict=True)
    return " & ".join(texts) + r" \\", max(heights)


def _widths(table: Table, wrapping: bool) -> dict[int, float]:
    """Of each column's widest cell, or if cells are to wrap, of its widest word."""
    widths, sharing = {}, Counter(column.group for column in table.columns)
    for place, column in enumerate(table.columns):
        texts = {row[place].text for row in table.rows}
        texts = {word.strip() for text in texts for word in _WORD.findall(text)} if wrapping else texts
        heading = column.title if sharing[column.group] > 1 else column.heading
        widths[place] = max(map(_width, {"mm", *heading.split(), *texts}))
    return widths


def _parts(table: Table) -> list[dict[int, float]]:
    """Each part's columns, with their widths."""
    widths = _widths(table, wrapping=False)
    keys = [place for place, column in enumerate(table.columns) if column.is_text]
    keys = keys if len(keys) == len(widths) <= 2 * MOST_KEYS else keys[:MOST_KEYS]
    # The text columns get what the values leave, wrapped if that keeps the table whole, or else a fair share.
    for own in (widths, _widths(table, wrapping=True), widths):
        values = {place: min(width, WIDEST_VALUE) for place, width in own.items() if place not in keys}
        room = PAGE_WIDTH - sum(width + GAP for width in values.values())
        if room >= sum(min(widths[place], NARROWEST_KEY) + GAP for place in keys):
            break
    else:
        room = PAGE_WIDTH * min(0.6, 0.2 + 0.15 * len(keys))
    ordered = sorted(widths[place] + GAP for place in keys)
    most = max(((room - sum(ordered[:n])) / (len(keys) - n) - GAP for n in range(len(keys))), default=0.0)
    shared = {place: min(widths[place], most) for place in keys}
    parts = [dict(shared)]
    for place, width in values.items():
        if sum(used + GAP for used in parts[-1].values()) + width + GAP > PAGE_WIDTH + 1e-9:
            parts.append(dict(shared))
        parts[-1][place] = width
    return [dict(sorted(part.items())) for part in parts if part]


def _head(columns: Sequence[Column], widths: Sequence[float]) -> tuple[list[str], int]:
    shared, rules, start, height = [], [], 0, 0
    for name, span in spans(columns):
        text, own = _boxed(Cell(name), sum(widths[start : start + span]) + GAP * (span - 1), "centering")
        shared.append(rf"\multicolumn{{{span}}}{{c}}{{{text}}}")
        rules += [rf"\cmidrule(lr){{{start + 1}-{start + span}}}"] if name else []
        start, height = start + span, max(height, own)
    titles, own = _row([Cell(column.title) for column in columns], columns, widths)
    lines = [rf"\begin{{tabular}}{{{''.join('l' if column.is_text else 'r' for column in columns)}}}", r"\toprule"]
    return [*lines, *([" & ".join(shared) + r" \\", *rules] if shared else []), titles, r"\midrule"], height + own + 2


def _shortened(table: Table) -> Table:
    """A short text that is the same in every row is said once, in the title."""
    texts = {n: {row[n].text for row in table.rows} for n, own in enumerate(table.columns[:MOST_KEYS]) if own.is_text}
    same = {n: own.pop() for n, own in texts.items() if len(own) == 1 and _width(max(own)) < PAGE_WIDTH}
    title = table.title + "".join(f"; {table.columns[n].heading}: {text}" for n, text in same.items())
    kept = [n for n in range(len(table.columns)) if n not in same]
    rows = [[row[n] for n in kept] for row in table.rows]
    return replace(table, title=title, columns=[table.columns[n] for n in kept], rows=rows)


def _floats(table: Table) -> Iterator[list[str]]:
    table = _shortened(table) if len(table.rows) > 1 and len(_parts(table)) > 1 else table
    # LaTeX numbers tables itself.
    title = _clean(re.sub(r"^Table \d\. ", "", table.title))
    caption = " ".join([f"{title}.", *map(_clean, table.notes)])
    for part in _parts(table):
        columns, widths = [table.columns[place] for place in part], list(part.values())
        (head, height), started = _head(columns, widths), False
        rows = [_row([row[place] for place in part], columns, widths) for row in reversed(table.rows)]
        while rows or not started:
            # A caption is in a larger font, whose lines are shorter and further apart.
            text, lines = _wrapped(caption, 0.8 * PAGE_WIDTH)
            room, body = PAGE_LINES - height - 1.2 * (lines + 2), list[str]()
            while rows and (not body or rows[-1][1] <= room):
                body.append(rows[-1][0])
                room -= rows.pop()[1]
            look = rf"\smallskip\centering\footnotesize\setlength{{\tabcolsep}}{{{GAP / 2}em}}"
            yield [r"\begin{table}[tp]", rf"\caption{{\protect\raggedright {text}}}", look, *head, *body]
            caption, started = f"{title}, continued.", True


def as_latex(table: Table) -> str:
    """To `\\input` in a document that loads booktabs."""
    lines = []
    for number, start in enumerate(_floats(table), start=1):
        # LaTeX can keep only so many floats waiting for a page.
        flush = r"\clearpage" * (number % FLOATS_AT_ONCE == 0)
        lines += [*start, r"\bottomrule", r"\end{tabular}", r"\end{table}" + flush]
    return "\n".join(lines) + "\n"
