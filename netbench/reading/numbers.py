"""Numbers as people write them: decimal commas, grouped thousands, and words for a gap."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netbench.core.errors import InputError
from netbench.reading.cells import Cells, is_absent
from netbench.reading.options import flag
from netbench.reading.remarks import quote
from netbench.reading.table import Table

NO_NUMBER = {"none", "-", "--", "–", "—", "?", "missing", "n.a."}
SPACERS = " \xa0\u202f\u2009'’"
TRUTH = {"1": 1.0, "true": 1.0, "yes": 1.0, "y": 1.0, "t": 1.0}
TRUTH |= {"0": 0.0, "false": 0.0, "no": 0.0, "n": 0.0, "f": 0.0}
# Excel writes TRUE and FALSE in its user's language.
TRUTH |= dict.fromkeys(["wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"], 1.0)
TRUTH |= dict.fromkeys(["falsch", "faux", "falso", "onwaar"], 0.0)
UNIT = re.compile(
    r"%|(?:us|r|a|au|c|ca|nz|hk|s|mx)?\$|[¢-¥₠-₿฿元円]|(?<![a-z])(?:usd|eur|gbp|chf|jpy|cny|inr|cad|aud|kr\.?|zł|kč|rs\.?)(?![a-z])"
)
PLAIN = re.compile(r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
SAMPLED_ROWS = 1000


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    lakhs = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}" if group == "," else "(?!)"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{SPACERS}][0-9]{{3}})+|{lakhs})"
    return re.compile(rf"[-+−]?(?:(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?)")


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
TO_PLAIN = {
    ".": str.maketrans("−", "-", "," + SPACERS),
    ",": str.maketrans("−,", "-.", "." + SPACERS),
}


def split_unit(text: str) -> tuple[str, str]:
    """The text in lower case without its currency or percent sign, and that sign. Accounts write -$5 as ($5)."""
    text, unit = text.lower(), ""
    if text[-1:].isdigit() and text.lstrip("-")[:1].isdigit():
        return text, unit
    if found := UNIT.search(text):
        before, after = text[: found.start()].strip(), text[found.end() :].strip()
        if not before.strip("(-+−") or not after.strip(")"):
            text, unit = "0" if before + after == "-" else before + after, found[0]
    owed = text[:1] + text[-1:] == "()" and (unit or "." in text or "," in text)
    return f"-{text[1:-1].strip()}" if owed else text, unit


def parse(text: str, mark: str = ".") -> float:
    """The number, or NaN where the text is none. 12% is 12."""
    text = split_unit(text)[0]
    return float(text.translate(TO_PLAIN[mark])) if PATTERNS[mark].fullmatch(text) else np.nan


def is_number(text: str) -> bool:
    text = split_unit(text)[0]
    return bool(PATTERNS["."].fullmatch(text) or PATTERNS[","].fullmatch(text))


def is_gap(text: str) -> bool:
    return text.casefold() in NO_NUMBER or is_absent(text)


def is_stored_as_numbers(column: pd.Series) -> bool:
    return bool(column.dtype.kind in "iuf")


def read_numbers(table: Table, column: str, rows: np.ndarray, what: str, gaps: bool = True) -> np.ndarray:
    """The finite values in these rows, and NaN for a gap if `gaps` allows one. `what` is for errors."""
    if is_stored_as_numbers(table.frame[column]):
        values = table.frame[column].to_numpy(dtype=np.float64, na_value=np.nan)[rows]
        wrong = np.isinf(values)
    elif (plain := plain_column(table, column)) is not None:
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


def plain_column(table: Table, column: str) -> np.ndarray | None:
    """Quickly, text that is all gaps and numbers as programs write them, with an unmistakable decimal point."""
    if column not in table.plain:
        table.plain[column] = _plain_column(table, column)
    return table.plain[column]


def _plain_column(table: Table, column: str) -> np.ndarray | None:
    if table.frame[column].dtype != pd.ArrowDtype(pa.string()):
        return None
    text = pa.array(table.frame[column])
    head = [cell or "" for cell in text[:SAMPLED_ROWS].to_pylist()]
    if text.null_count or not all(PLAIN.fullmatch(cell) or is_gap(cell) for cell in head):
        return None
    plain = pc.match_substring_regex(text, f"^(?:{PLAIN.pattern})$")
    if not pc.any(plain).as_py() or not all(map(is_gap, pc.unique(text.filter(pc.invert(plain))).to_pylist())):
        return None
    if (table.decimal or evident_mark(head)) != "." and pc.any(pc.match_substring(text, ".")).as_py():
        return None
    return plain_numbers(pc.if_else(plain, text, "nan"))


def plain_numbers(texts: pa.Array) -> np.ndarray | None:
    """Arrow's quick conversion, or None unless every text is a number with at most a decimal point."""
    try:
        return np.array(texts.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def parse_cells(table: Table, column: str, cells: Cells) -> np.ndarray:
    """Each row's number or NaN, under the one decimal mark that the column uses."""
    _check_units(table, column, cells)
    marked = [level for level in cells.levels if "," in level or "." in level]
    mark = table.decimal or evident_mark(marked) or _mark_from_table(table, column, cells, marked)
    return np.array([parse(level, mark) for level in cells.levels], dtype=np.float64)[cells.codes]


def units_of(cells: Cells) -> list[str]:
    """The currencies and percent signs among a column's numbers."""
    if not UNIT.search("\n".join(cells.levels).lower()):
        return []
    return sorted({split_unit(level)[1] for level in cells.levels if is_number(level)} - {""})


def _check_units(table: Table, column: str, cells: Cells) -> None:
    """Two currencies do not add up, and 0.12 beside 15% may be on either scale."""
    if not (units := units_of(cells)):
        return
    unit = next(own for level in cells.levels if is_number(level) and (own := split_unit(level)[1]))

    def differs(text: str) -> bool:
        own = split_unit(text)[1]
        return is_number(text) and (
            own != unit if own else "%" in units and 0 < abs(parse(text.replace(",", "."))) <= 1
        )

    if (odd := cells.where(differs)).any():
        row = int(odd.argmax())
        raise InputError(
            f'{table.place(row)}: "{column}" has {quote(cells[row])} among amounts in {unit.upper()}. Write them all '
            "in one unit."
        )


def evident_mark(texts: list[str]) -> str | None:
    lowered = [split_unit(text)[0] for text in texts[:SAMPLED_ROWS]]
    points, commas = (sum(bool(PATTERNS[mark].fullmatch(text)) for text in lowered) for mark in ".,")
    return None if points == commas else "." if points > commas else ","


def _mark_from_table(table: Table, column: str, cells: Cells, marked: list[str]) -> str:
    """For a column in which every number reads both ways, as 1,234 does."""
    doubtful = [text for text in marked if is_number(text)]
    if not doubtful:
        return "."
    only_points = not any("," in text for text in doubtful)
    unit = split_unit(doubtful[0])[1]
    if unit in ("$", "us$", "usd", "£", "gbp", "¥", "₹"):
        return "."
    # 1.250 € is more likely over a thousand than a price to a tenth of a cent.
    only_points &= unit in ("", "%")
    if only_points and table.delimiter in (",", None):
        return "."
    sample = table.frame.head(SAMPLED_ROWS)
    marks = {evident_mark([str(value).strip() for value in sample[other]]) for other in table.columns}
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
