"""Ids are text as typed, except that a whole number has one spelling however it was stored."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netbench.reading.cells import MAX_INT64_DIGITS, Cells

INTEGER = re.compile(r"-?[0-9]{1,100}")

WHOLE_FLOAT = re.compile(r"(-?(?:0|[1-9][0-9]*))[.,](?:0{1,2}|0{4,})")
"""A whole number with zeros after a decimal mark. Exactly three zeros are left alone: 1.000 may be a thousand."""

PROGRAM_EXPONENT = re.compile(r"-?[0-9](\.[0-9]+)?e\+[01][0-9]")
"""R writes 100000 as 1e+05, and numpy writes every number so."""

SPREADSHEET_EXPONENT = re.compile(r"-?[0-9](?:\.(?P<decimals>[0-9]+))?E\+(?P<exponent>[01][0-9])")
"""A spreadsheet's 1.25E+02 is whole as shown, where its 1.25E+05 may have been rounded."""

KEPT_AS_TEXT = re.compile(r'="(?P<formula>[0-9]+)"|\'(?P<apostrophe>[0-9]+)')
"""The two ways to make Excel keep leading zeros."""


def to_id(text: str) -> str:
    """Return the id that a cell's text stands for."""
    if text.isdigit():
        return text

    kept_as_text = KEPT_AS_TEXT.fullmatch(text)
    if kept_as_text:
        return kept_as_text["formula"] or kept_as_text["apostrophe"]

    whole_float = WHOLE_FLOAT.fullmatch(text)
    if whole_float:
        return whole_float[1]

    if _is_exact_with_exponent(text):
        number = Decimal(text)
        if number == int(number):
            return str(int(number))
    return text


def _is_exact_with_exponent(text: str) -> bool:
    """Return whether the text is a number with an exponent, from which no digit can have been rounded away."""
    shown = SPREADSHEET_EXPONENT.fullmatch(text)
    if shown:
        decimals = shown["decimals"] or ""
        return len(decimals) >= int(shown["exponent"])
    return bool(PROGRAM_EXPONENT.fullmatch(text))


def to_ids(cells: Cells) -> Cells:
    """Return the column with each text replaced by the id that it stands for."""
    only_digits = "".join(cells.levels).isdigit()
    return cells if only_digits else cells.rewritten(to_id)


def counts_rows(ids: Sequence[str]) -> bool:
    """Return whether the ids are 0, 1, 2 and so on, or 1, 2, 3 and so on."""
    if len(ids) == 0 or ids[0] not in ("0", "1"):
        return False
    first_number = int(ids[0])
    return all(node == str(number) for number, node in enumerate(ids, first_number))


def in_order(ids: Iterable[str]) -> list[str]:
    """Return the ids in numeric order if every id is an integer, and otherwise in the order of their text."""
    id_list = list(ids)
    texts = pa.array(id_list, pa.large_string())
    is_integer = pc.match_substring_regex(texts, f"^{INTEGER.pattern}$")
    if not pc.all(is_integer).as_py():
        return sorted(id_list)

    # Below, the text breaks ties between equal numbers such as 007 and 7.
    longest = pc.max(pc.binary_length(texts)).as_py()
    if longest > MAX_INT64_DIGITS:
        return sorted(sorted(id_list), key=int)

    sort_keys = pa.table({"number": texts.cast(pa.int64()), "text": texts})
    order = pc.sort_indices(sort_keys, [("number", "ascending"), ("text", "ascending")])
    return np.array(id_list, dtype=object)[np.asarray(order)].tolist()
