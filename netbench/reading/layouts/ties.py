"""The cells that say whether two nodes are tied, in a matrix or a table of pairs."""

from collections.abc import Set

import numpy as np
import pyarrow as pa

from netbench.core.errors import InputError
from netbench.reading.cells import to_text
from netbench.reading.layouts.request import Request
from netbench.reading.numbers import SAMPLED_ROWS, TRUTH, evident_mark, is_gap, parse, plain_numbers
from netbench.reading.options import flag
from netbench.reading.remarks import quote

WORD = -np.inf
"""The value of a cell that is no tie, number or gap. It is negative, so one test finds every cell that is wrong."""

TIE_MARKS = TRUTH | dict.fromkeys(["x", "✓", "✔"], 1.0)
"""The words and signs that say whether there is a tie, in lower case, with their values."""

NO_ANSWER_CODES = {9, 77, 88, 98, 99, 888, 998, 999, 9999}
"""The numbers that surveys write for no answer."""

MAX_SCALE_BESIDE_NINE = 2
"""The top of a scale of ties beside which 9 is taken for a code. Beside a longer scale, 9 may be an answer."""

MAX_SCALE = 10
"""The top of a scale of ties beside which a larger code, such as 99, is taken for a code."""

STRUCTURAL_ZERO = 10
STRUCTURAL_ONE = 11
STRUCTURAL_CODES = "In RSiena's files, 10 marks a tie that cannot exist, and 11 one that must."

MAX_SCALE_BESIDE_TEN = 6
"""The top of a scale of ties beside which 10 is taken for RSiena's code."""


def tie_values(texts: pa.Array, decimal: str | None, missing: Set[str] = frozenset()) -> np.ndarray:
    """Return each text's number: NaN for a gap or a code in `missing`, and `WORD` for a text that is no tie.

    `decimal` is the decimal mark, or None to tell it from the texts.
    """
    if not decimal:
        sample = [to_text(text) for text in texts[:SAMPLED_ROWS].to_pylist()]
        decimal = evident_mark(sample) or "."

    values = plain_numbers(texts) if decimal == "." else None
    if values is None:
        cells = map(to_text, texts.to_pylist())
        values = np.array([_tie_value(cell, decimal) for cell in cells], dtype=np.float64)

    missing_values = [parse(code) for code in missing]
    values[np.isinf(values)] = WORD
    values[np.isin(values, missing_values)] = np.nan
    return values


def _tie_value(text: str, decimal: str) -> float:
    if is_gap(text):
        return np.nan
    if text.casefold() in TIE_MARKS:
        return TIE_MARKS[text.casefold()]
    number = parse(text, decimal)
    return WORD if np.isnan(number) else number


def count_words(cells: list[str]) -> int:
    """Return the number of cells that could not be in a matrix, because they are no tie, number or gap."""
    values = tie_values(pa.array(cells, pa.string()), decimal=None)
    return int((values == WORD).sum())


def invalid_tie_error(place: str, text: object) -> InputError:
    """Return the error for a cell that holds a word or a negative number where a tie should be."""
    return InputError(
        f"{place}: {quote(text)} does not say whether there is a tie. Write 0 for none and a positive number for one. "
        f"If it is a number that stands for no answer, name it with {flag('missing')}."
    )


def check_no_answer_codes(values: np.ndarray, request: Request, layout: str) -> None:
    """Refuse ties on a short scale beside a 9, 10 or 99. Read as a tie, that code would link a person to everyone."""
    if request.options.weight is not None or np.max(values, initial=0) < min(NO_ANSWER_CODES):
        return
    check_structural_zeros(values, request, layout, f"name it with {flag('missing')}")

    distinct_values = set(np.unique(values).tolist())
    if STRUCTURAL_ZERO in map(parse, request.options.missing):
        distinct_values.discard(STRUCTURAL_ONE)
    largest = max(distinct_values, default=0)
    answers = distinct_values - NO_ANSWER_CODES - {0}
    max_scale = MAX_SCALE_BESIDE_NINE if largest == 9 else MAX_SCALE
    if largest in NO_ANSWER_CODES and answers and max(answers) <= max_scale:
        request.refuse_unless_layout_named(
            f"the ties go up to {max(answers):g}, except for {largest:g}. If that stands for no answer, name it with "
            f"{flag('missing')}.",
            layout,
        )


def check_structural_zeros(values: np.ndarray, request: Request, layout: str, remedy: str) -> None:
    """Refuse a 10 beside a short scale of ties, or warn of it if the layout was named. `remedy` is a clause."""
    n_zeros = int((values == STRUCTURAL_ZERO).sum())
    if not n_zeros or request.options.weight is not None:
        return
    answers = set(np.unique(values).tolist()) - NO_ANSWER_CODES - {STRUCTURAL_ZERO, STRUCTURAL_ONE}
    if max(answers, default=0) <= MAX_SCALE_BESIDE_TEN:
        cause = f"{n_zeros:,} of its ties are 10. {STRUCTURAL_CODES} If 10 is no tie here, {remedy}."
        request.refuse_unless_layout_named(cause, layout)
        request.remarks.warnings.append(f"{request.name}: {cause}")
