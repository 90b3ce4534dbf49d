"""A table as LaTeX that fits the page, with no package but booktabs.

Long text wraps, a wide table is cut into parts that repeat its text columns, and a long one runs over several
floats. Lengths are in ems of the table's font. The limits are those of `article` at 12 points, the tightest.
"""

import re
from collections.abc import Iterator, Sequence

from netbench.report.blocks import Cell, Column, Table, spans

PAGE_WIDTH = 38.0
PAGE_LINES = 42
GAP = 0.9
WIDEST_VALUE = 13.0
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
_WIDTHS = dict.fromkeys(" .,:;'!|()[]iljftr-", 0.42) | dict.fromkeys("0123456789abcdeghknopqsuvxyz_*/–", 0.6)


def _width(text: str) -> float:
    """A little over the truth in Computer Modern, bold or not."""
    return sum(_WIDTHS.get(sign, 1.15 if sign in "MW…" or sign > "\u2e7f" else 0.92) for sign in text)


def _clean(text: str) -> str:
    text = "".join(filter(str.isprintable, " ".join(text.split())))
    return text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "…"


def _wrapped(text: str, width: float) -> tuple[str, int]:
    """The text escaped, and at most how many lines it takes in this width."""
    lines, used, pieces = 1, 0.0, []
    for word in re.findall(r"[^ ]+ ?", text):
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
    return text if lines == 1 else rf"\parbox[t]{{{width:.2f}em}}{{\{side} {text}\strut}}", lines


def _row(cells: Sequence[Cell], columns: Sequence[Column], widths: Sequence[float]) -> tuple[str, int]:
    sides = ("raggedright" if column.is_text else "raggedleft" for column in columns)
    texts, heights = zip(*map(_boxed, cells, widths, sides), strict=True)
    return " & ".join(texts) + r" \\", max(heights)


def _parts(table: Table) -> list[dict[int, float]]:
    """Each part's columns, with their widths."""
    widths = {
        place: max(map(_width, {"mm", *column.heading.split(), *(row[place].text for row in table.rows)}))
        for place, column in enumerate(table.columns)
    }
    keys = [place for place, column in enumerate(table.columns) if column.is_text]
    keys = keys if len(keys) == len(widths) <= 2 * MOST_KEYS else keys[:MOST_KEYS]
    values = {place: min(width, WIDEST_VALUE) for place, width in widths.items() if place not in keys}
    # The text columns get what the others leave, or failing that a fair share. The widest are cut to fit it.
    room = max(
        PAGE_WIDTH - sum(width + GAP for width in values.values()), PAGE_WIDTH * min(0.6, 0.2 + 0.15 * len(keys))
    )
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


def _floats(table: Table) -> Iterator[list[str]]:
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
            look = rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{GAP / 2}em}}"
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
