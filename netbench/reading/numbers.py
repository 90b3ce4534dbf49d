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

SAMPLED_ROWS = 1000
"""How many of a column's first rows are used to judge how its numbers are written."""

TYPED_GAP_WORDS = {"none", "-", "--", "–", "—", "?", "missing", "n.a."}
"""What people type for a gap among numbers, in lower case."""

THOUSANDS_SPACERS = " \xa0\u202f\u2009'’"
"""What may stand between thousands under either decimal mark."""

# Excel writes TRUE and FALSE in its user's language.
TRUE_WORDS = ("1", "true", "yes", "y", "t", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar")
FALSE_WORDS = ("0", "false", "no", "n", "f", "falsch", "faux", "falso", "onwaar")
TRUTH = dict.fromkeys(TRUE_WORDS, 1.0) | dict.fromkeys(FALSE_WORDS, 0.0)
"""The value of each word for yes or no, in lower case."""

UNIT = re.compile(
    r"%"
    r"|(?:us|r|a|au|c|ca|nz|hk|s|mx)?\$"
    r"|[¢-¥₠-₿฿元円]"
    r"|(?<![a-z])(?:usd|eur|gbp|chf|jpy|cny|inr|cad|aud|kr\.?|zł|kč|rs\.?)(?![a-z])"
)
"""A percent sign or a currency, in lower case."""

DECIMAL_POINT_CURRENCIES = ("$", "us$", "usd", "£", "gbp", "¥", "₹")

PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
"""A number as programs write it."""


def _number_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    """Return the pattern of a number in lower case, with no unit, under these marks."""
    whole_forms = [
        r"[0-9]+",
        rf"[1-9][0-9]{{0,2}}(?:[{thousands_mark}{THOUSANDS_SPACERS}][0-9]{{3}})+",
    ]
    if thousands_mark == ",":
        # India groups in lakhs: 12,34,567.
        whole_forms.append(r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}")

    whole = "|".join(whole_forms)
    mantissa = rf"(?:{whole})(?:[{decimal_mark}][0-9]*)?|[{decimal_mark}][0-9]+"
    finite = rf"(?:{mantissa})(?:e[-+]?[0-9]+)?"
    return re.compile(rf"[-+−]?(?:{finite}|inf(?:inity)?)")


NUMBER_PATTERNS = {
    ".": _number_pattern(decimal_mark=".", thousands_mark=","),
    ",": _number_pattern(decimal_mark=",", thousands_mark="."),
}

TO_PYTHON_SPELLING = {
    ".": str.maketrans("−", "-", "," + THOUSANDS_SPACERS),
    ",": str.maketrans("−,", "-.", "." + THOUSANDS_SPACERS),
}
"""For each decimal mark, the translation into what `float` reads."""


def split_unit(text: str) -> tuple[str, str]:
    """Return the text in lower case without its currency or percent sign, and that sign or ""."""
    text = text.lower()
    ends_in_digit = text[-1:].isdigit()
    if ends_in_digit and text.lstrip("-")[:1].isdigit():
        return text, ""

    amount, unit = _cut_off_unit(text)

    # Accounts write -$5 as ($5). A bare (5) is more likely a code or a footnote.
    in_parentheses = amount.startswith("(") and amount.endswith(")")
    if in_parentheses and (unit or "." in amount or "," in amount):
        amount = "-" + amount[1:-1].strip()
    return amount, unit


def _cut_off_unit(text: str) -> tuple[str, str]:
    """Return the amount and the unit, where a unit stands at either end of the text. Otherwise the unit is ""."""
    match = UNIT.search(text)
    if not match:
        return text, ""

    before = text[: match.start()].strip()
    after = text[match.end() :].strip()
    is_inside_text = before.strip("(-+−") and after.strip(")")
    if is_inside_text:
        return text, ""

    amount = before + after
    if amount == "-":
        # Accounts write nothing as "$ -".
        amount = "0"
    return amount, match[0]


def parse(text: str, mark: str = ".") -> float:
    """Return the number under this decimal mark, or NaN if the text is no number. 12% is 12."""
    amount, _ = split_unit(text)
    if not NUMBER_PATTERNS[mark].fullmatch(amount):
        return np.nan
    return float(amount.translate(TO_PYTHON_SPELLING[mark]))


def is_number(text: str) -> bool:
    """Return whether the text is a number under either decimal mark."""
    amount, _ = split_unit(text)
    return bool(NUMBER_PATTERNS["."].fullmatch(amount) or NUMBER_PATTERNS[","].fullmatch(amount))


def is_gap(text: str) -> bool:
    """Return whether the text is what a person or a program writes for a missing number."""
    return text.casefold() in TYPED_GAP_WORDS or is_absent(text)


def is_stored_as_numbers(column: pd.Series) -> bool:
    """Return whether the column's type is an integer or a float."""
    return bool(column.dtype.kind in "iuf")


def stored_numbers(column: pd.Series) -> np.ndarray:
    """Return a column that is stored as numbers as floats, with NaN for a gap."""
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    # R's NA is a signalling NaN, of which any arithmetic would warn.
    return np.where(np.isnan(values), np.nan, values)


def holds_plain_numbers(table: Table, column: str) -> bool:
    """Return whether a column is stored as numbers, or as text that is all gaps and numbers as programs write them."""
    return is_stored_as_numbers(table.frame[column]) or plain_column(table, column) is not None


def read_numbers(table: Table, column: str, rows: np.ndarray, what: str, gaps: bool = True) -> np.ndarray:
    """Return a column's values in these rows. Each is finite, or NaN for a gap if `gaps` allows one.

    `rows` holds positions, and `what` is the column's role in an error, such as "the outcome".
    """
    numbers = _numbers_without_parsing(table, column)
    if numbers is not None:
        values = numbers[rows]
        is_invalid = np.isinf(values)
    else:
        cells = table.cells(column)
        values = parse_cells(table, column, cells)[rows]
        is_invalid = ~np.isfinite(values) & ~cells.where(is_gap)[rows]
    if not gaps:
        is_invalid = ~np.isfinite(values)

    if is_invalid.any():
        row = int(rows[is_invalid].min())
        text = table.cells(column)[row]
        advice = "Correct it, or leave it empty if it is unknown." if gaps else "Correct it."
        raise InputError(
            f'{table.place(row)}: {what} "{column}" is {quote(text)}, which is not a finite number. {advice}'
        )
    return values


def _numbers_without_parsing(table: Table, column: str) -> np.ndarray | None:
    """Return a column that is stored as numbers or as plain text, or None if its cells must be parsed one by one."""
    stored = table.frame[column]
    if is_stored_as_numbers(stored):
        return stored_numbers(stored)
    return plain_column(table, column)


def plain_column(table: Table, column: str) -> np.ndarray | None:
    """Return, quickly, a column of text that is all gaps and numbers as programs write them. Otherwise return None.

    Any point in the column must be an unmistakable decimal point. The result is cached in the table.
    """
    if column not in table.plain:
        table.plain[column] = _convert_plain_column(table, column)
    return table.plain[column]


def _convert_plain_column(table: Table, column: str) -> np.ndarray | None:
    if table.frame[column].dtype != pd.ArrowDtype(pa.string()):
        return None
    texts = pa.array(table.frame[column])
    if texts.null_count:
        return None

    # A look at the first rows spares most columns of words a pass over all their rows.
    first_texts = texts[:SAMPLED_ROWS].to_pylist()
    if not all(PLAIN_NUMBER.fullmatch(text) or is_gap(text) for text in first_texts):
        return None

    is_plain = pc.match_substring_regex(texts, f"^(?:{PLAIN_NUMBER.pattern})$")
    if not pc.any(is_plain).as_py():
        return None
    other_texts = pc.unique(texts.filter(pc.invert(is_plain)))
    if not all(is_gap(text) for text in other_texts.to_pylist()):
        return None

    decimal_mark = table.decimal or evident_mark(first_texts)
    if decimal_mark != "." and pc.any(pc.match_substring(texts, ".")).as_py():
        return None
    return plain_numbers(pc.if_else(is_plain, texts, "nan"))


def plain_numbers(texts: pa.Array) -> np.ndarray | None:
    """Return Arrow's quick conversion, or None unless every text is a number with at most a decimal point."""
    try:
        return np.array(texts.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def parse_cells(table: Table, column: str, cells: Cells) -> np.ndarray:
    """Return each row's number or NaN, under the one decimal mark that the column uses."""
    _refuse_mixed_units(table, column, cells)

    texts_with_marks = [level for level in cells.levels if "," in level or "." in level]
    decimal_mark = table.decimal or evident_mark(texts_with_marks)
    if decimal_mark is None:
        decimal_mark = _infer_mark_from_context(table, column, cells, texts_with_marks)

    level_values = np.array([parse(level, decimal_mark) for level in cells.levels], dtype=np.float64)
    return level_values[cells.codes]


def units_of(cells: Cells) -> list[str]:
    """Return the currencies and percent signs among a column's numbers, sorted."""
    all_text = "\n".join(cells.levels).lower()
    if not UNIT.search(all_text):
        return []
    units = {_unit_of(level) for level in cells.levels if is_number(level)}
    units.discard("")
    return sorted(units)


def _unit_of(text: str) -> str:
    _, unit = split_unit(text)
    return unit


def _refuse_mixed_units(table: Table, column: str, cells: Cells) -> None:
    """Refuse a column with two currencies, which do not add up, or with 0.12 beside 15%, which may mean 12%."""
    units = units_of(cells)
    if not units:
        return
    first_unit = next(_unit_of(level) for level in cells.levels if is_number(level) and _unit_of(level))

    def is_on_another_scale(text: str) -> bool:
        if not is_number(text):
            return False
        unit = _unit_of(text)
        if unit:
            return unit != first_unit
        may_be_fraction = 0 < abs(parse(text.replace(",", "."))) <= 1
        return may_be_fraction and "%" in units

    conflicts = cells.where(is_on_another_scale)
    if conflicts.any():
        row = int(conflicts.argmax())
        raise InputError(
            f'{table.place(row)}: "{column}" has {quote(cells[row])} among amounts in {first_unit.upper()}. '
            "Write them all in one unit."
        )


def evident_mark(texts: list[str]) -> str | None:
    """Return the decimal mark under which more of the first texts are numbers, or None for a tie."""
    amounts = [split_unit(text)[0] for text in texts[:SAMPLED_ROWS]]
    valid_with_point = sum(1 for amount in amounts if NUMBER_PATTERNS["."].fullmatch(amount))
    valid_with_comma = sum(1 for amount in amounts if NUMBER_PATTERNS[","].fullmatch(amount))
    if valid_with_point == valid_with_comma:
        return None
    return "." if valid_with_point > valid_with_comma else ","


def _infer_mark_from_context(table: Table, column: str, cells: Cells, texts_with_marks: list[str]) -> str:
    """Return the decimal mark of a column in which every number reads both ways, as 1,234 does.

    The currency, the delimiter and the other columns may settle it. If they do not, the column is refused.
    """
    ambiguous_numbers = [text for text in texts_with_marks if is_number(text)]
    if not ambiguous_numbers:
        return "."
    example = ambiguous_numbers[0]
    unit = _unit_of(example)
    if unit in DECIMAL_POINT_CURRENCIES:
        return "."

    # 1.250 € is more likely over a thousand than a price to a tenth of a cent.
    is_money = unit not in ("", "%")
    has_commas = any("," in text for text in ambiguous_numbers)
    point_is_likely = not has_commas and not is_money
    if point_is_likely and table.delimiter in (",", None):
        return "."

    marks_in_table = _evident_marks(table)
    if len(marks_in_table) == 1:
        return marks_in_table.pop()
    if point_is_likely and table.delimiter != ";":
        return "."

    row = int(cells.among({example}).argmax())
    raise InputError(
        f'{table.place(row)}: {quote(example)} in "{column}" may have a decimal mark or a mark between '
        f"thousands. Name the decimal mark with {flag('decimal')}."
    )


def _evident_marks(table: Table) -> set[str]:
    """Return the decimal marks that are evident in any of the table's columns."""
    sample = table.frame.head(SAMPLED_ROWS)
    marks = set()
    for column in table.columns:
        texts = [str(value).strip() for value in sample[column]]
        mark = evident_mark(texts)
        if mark is not None:
            marks.add(mark)
    return marks
