"""Ids are text as typed, except that a whole number has one spelling however it was stored."""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netbench.reading.cells import Cells

INTEGER = re.compile(r"-?[0-9]{1,100}")
WHOLE_FLOAT = re.compile(r"(-?(?:0|[1-9][0-9]*))[.,]0{1,2}|(-?(?:0|[1-9][0-9]*))[.,]0{4,}")
# R writes 100000 as 1e+05, and numpy writes every number so.
EXPONENT = re.compile(r"-?[0-9](\.[0-9]+)?e\+[01][0-9]")
# A spreadsheet's 1.25E+02 is whole as shown, where its 1.25E+05 may have been rounded.
SHOWN_EXPONENT = re.compile(r"-?[0-9](?:\.([0-9]+))?E\+([01][0-9])")
# The two ways to make Excel keep leading zeros.
KEPT_AS_TEXT = re.compile(r'="([0-9]+)"|\'([0-9]+)')


def to_id(text: str) -> str:
    if text.isdigit():
        return text
    if typed := KEPT_AS_TEXT.fullmatch(text):
        return typed[1] or typed[2]
    if whole := WHOLE_FLOAT.fullmatch(text):
        return whole[1] or whole[2]
    shown = SHOWN_EXPONENT.fullmatch(text)
    exact = len(shown[1] or "") >= int(shown[2]) if shown else EXPONENT.fullmatch(text)
    if exact and (number := Decimal(text)) == int(number):
        return str(int(number))
    return text


def to_ids(cells: Cells) -> Cells:
    return cells if "".join(cells.levels).isdigit() else cells.rewritten(to_id)


def counts_rows(ids: Sequence[str]) -> bool:
    """Whether the ids are 0, 1, 2 and so on, or 1, 2, 3."""
    return bool(len(ids)) and ids[0] in ("0", "1") and all(node == str(n) for n, node in enumerate(ids, int(ids[0])))


def in_order(ids: Iterable[str]) -> list[str]:
    """Numeric order where every id is an integer, and otherwise the order of the text."""
    texts = pa.array(given := list(ids), pa.large_string())
    if not pc.all(pc.match_substring_regex(texts, f"^{INTEGER.pattern}$")).as_py():
        return sorted(given)
    if pc.max(pc.binary_length(texts)).as_py() > 18:
        return sorted(sorted(given), key=int)
    both = pa.table({"number": texts.cast(pa.int64()), "text": texts})
    order = pc.sort_indices(both, [("number", "ascending"), ("text", "ascending")])
    return np.array(given, dtype=object)[np.asarray(order)].tolist()
