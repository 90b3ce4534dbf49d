"""Numbers as people write them: decimal commas, grouped thousands, and words for a gap."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from netbench.core.errors import InputError
from netbench.reading.cells import ABSENT, Cells
from netbench.reading.options import flag
from netbench.reading.remarks import quote
from netbench.reading.table import Table

NO_NUMBER = ABSENT | {"none", "-", "--", "–", "—", "?", "missing", "n.a."}
SPACERS = " \xa0\u202f\u2009'’"
TRUTH = {"1": 1.0, "true": 1.0, "yes": 1.0, "y": 1.0, "t": 1.0}
TRUTH |= {"0": 0.0, "false": 0.0, "no": 0.0, "n": 0.0, "f": 0.0}
SAMPLED_ROWS = 1000


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{SPACERS}][0-9]{{3}})+)"
    return re.compile(rf"[-+−]?(?:(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?)")


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
TO_PLAIN = {
    ".": str.maketrans("−", "-", "," + SPACERS),
    ",": str.maketrans("−,", "-.", "." + SPACERS),
}


def parse(text: str, mark: str = ".") -> float:
    """The number, or NaN where the text is none."""
    text = text.lower()
    return float(text.translate(TO_PLAIN[mark])) if PATTERNS[mark].fullmatch(text) else np.nan


def is_number(text: str) -> bool:
    text = text.lower()
    return bool(PATTERNS["."].fullmatch(text) or PATTERNS[","].fullmatch(text))


def is_gap(text: str) -> bool:
    return text.casefold() in NO_NUMBER


def is_stored_as_numbers(column: pd.Series) -> bool:
    return bool(column.dtype.kind in "iuf")


def read_numbers(table: Table, column: str, rows: np.ndarray, what: str, gaps: bool = True) -> np.ndarray:
    """The finite values in these rows, and NaN for a gap if `gaps` allows one. `what` is for errors."""
    if is_stored_as_numbers(table.frame[column]):
        values = table.frame[column].to_numpy(dtype=np.float64, na_value=np.nan)[rows]
        wrong = np.isinf(values)
    elif (plain := _plain_numbers(table, column)) is not None:
        values = plain[rows]
        wrong = np.isinf(values)
    else:
        cells = table.cells(column)
        values = parse_cells(table, column, cells)[rows]
        wrong = ~np.isfinite(values) & ~cells.where(is_gap)[rows]
    if not gaps:
        wrong = ~np.isfinite(values)
    if wrong.any():
        row = int(rows[wrong].min())
        advice = "Correct it, or leave it empty if it is unknown." if gaps else "Correct it."
        raise InputError(
            f'{table.place(row)}: {what} "{column}" is {quote(table.cells(column)[row])}, which is not a '
            f"finite number. {advice}"
        )
    return values


def _plain_numbers(table: Table, column: str) -> np.ndarray | None:
    """Arrow's quick conversion, for text that is all numbers with an unmistakable decimal point."""
    text = table.frame[column]
    if text.dtype != pd.ArrowDtype(pa.string()):
        return None
    if (table.decimal or _evident_mark(text.head(SAMPLED_ROWS).tolist())) != ".":
        return None
    try:
        return np.asarray(pa.array(text).cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def parse_cells(table: Table, column: str, cells: Cells) -> np.ndarray:
    """Each row's number or NaN, under the one decimal mark that the column uses."""
    marked = [level for level in cells.levels if "," in level or "." in level]
    mark = table.decimal or _evident_mark(marked) or _mark_from_table(table, column, cells, marked)
    return np.array([parse(level, mark) for level in cells.levels], dtype=np.float64)[cells.codes]


def _evident_mark(texts: list[str]) -> str | None:
    lowered = [text.lower() for text in texts[:SAMPLED_ROWS]]
    points, commas = (sum(bool(PATTERNS[mark].fullmatch(text)) for text in lowered) for mark in ".,")
    return None if points == commas else "." if points > commas else ","


def _mark_from_table(table: Table, column: str, cells: Cells, marked: list[str]) -> str:
    """For a column in which every number reads both ways, as 1,234 does."""
    doubtful = [text for text in marked if is_number(text)]
    if not doubtful:
        return "."
    only_points = not any("," in text for text in doubtful)
    if only_points and table.delimiter in (",", None):
        return "."
    sample = table.frame.head(SAMPLED_ROWS)
    marks = {_evident_mark([str(value).strip() for value in sample[other]]) for other in table.columns}
    marks.discard(None)
    if len(marks) == 1:
        return marks.pop() or "."
    if only_points and table.delimiter != ";":
        return "."
    row = int(cells.among({doubtful[0]}).argmax())
    raise InputError(
        f'{table.place(row)}: {quote(doubtful[0])} in "{column}" may have a decimal mark or a mark between '
        f"thousands. Name the decimal mark with {flag('decimal')}."
    )
