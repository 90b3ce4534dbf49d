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
MARKS = TRUTH | dict.fromkeys(["x", "✓", "✔"], 1.0)
CODES = {9, 77, 88, 98, 99, 888, 998, 999, 9999}


def tie_values(texts: pa.Array, decimal: str | None, missing: Set[str] = frozenset()) -> np.ndarray:
    """Each text's number, NaN for a gap, or `WORD`."""
    mark = decimal or evident_mark([to_text(text) for text in texts[:SAMPLED_ROWS].to_pylist()]) or "."
    values = plain_numbers(texts) if mark == "." else None
    if values is None:
        values = np.array([_value(to_text(text), mark) for text in texts.to_pylist()], dtype=np.float64)
    values[np.isinf(values)] = WORD
    values[np.isin(values, [parse(code) for code in missing])] = np.nan
    return values


def _value(text: str, mark: str) -> float:
    if is_gap(text):
        return np.nan
    value = MARKS.get(text.casefold(), parse(text, mark))
    return WORD if np.isnan(value) else value


def refuse_tie(place: str, text: object) -> InputError:
    return InputError(
        f"{place}: {quote(text)} does not say whether there is a tie. Write 0 for none and a positive number for one. "
        f"If it is a number that stands for no answer, name it with {flag('missing')}."
    )


def doubt_codes(values: np.ndarray, request: Request, layout: str) -> None:
    """Surveys write 9 or 99 for no answer, which would tie that person to everyone."""
    top = np.max(values, initial=0)
    if top in CODES and request.options.weight is None:
        levels = set(np.unique(values).tolist()) - {0}
        answers = levels - CODES
        if answers and max(answers) <= (2 if top == 9 else 10):
            request.doubt(
                f"the ties go up to {max(answers):g}, except for {top:g}. If that stands for no answer, name it with "
                f"{flag('missing')}.",
                layout,
            )
