"""The node table: a row for each id, and typed columns."""

import re
from collections.abc import Set

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.cells import is_absent, to_text
from netbench.reading.labels import names_control
from netbench.reading.numbers import TRUTH, is_gap, is_number, is_stored_as_numbers, parse, parse_cells, plain_column
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks, quote
from netbench.reading.table import Table, is_unnamed

PADDED_CODE = re.compile(r"0[0-9]+")


def rows_by_id(nodes: Table, key: str, nobody: Set[str], remarks: Remarks) -> pd.Series:
    """The table's row for each id. Identical rows count once."""
    ids = nodes.ids(key)
    rows = np.flatnonzero(~ids.among(nobody))
    if len(rows) < len(nodes):
        remarks.notes.append(f"{nodes.name}: dropped {count(len(nodes) - len(rows), 'row')} with no id.")
    _, first, group = np.unique(ids.codes[rows], return_index=True, return_inverse=True)
    if len(first) < len(rows):
        originals = rows[first][group]
        for column in (column for column in nodes.columns if column != key and not is_unnamed(column)):
            codes = nodes.cells(column).codes
            if (differs := codes[rows] != codes[originals]).any():
                row, original = int(rows[differs.argmax()]), int(originals[differs.argmax()])
                raise InputError(
                    f"{nodes.place(row)}: the id {quote(ids[row])} is also on {nodes.row_word} "
                    f'{nodes.line(original)}, with another "{column}". Keep one row for each node, or name '
                    f"the right column of ids with {flag('id')}."
                )
        remarks.notes.append(f"{nodes.name}: merged {count(len(rows) - len(first), 'repeated row')}.")
    return pd.Series(rows[first], index=pd.Index(ids.text()[rows[first]], dtype=object))


def typed_column(nodes: Table, column: str, rows: np.ndarray) -> pd.Series:
    """The column as numbers or as categories, at these rows. Row -1 gives a gap."""
    return _typed(nodes, column).reindex(rows).reset_index(drop=True)


def _typed(nodes: Table, column: str) -> pd.Series:
    stored = nodes.frame[column]
    if labels := nodes.labels.get(column):
        cells = nodes.cells(column)
        # 0 and 1 stay numbers, unless 1 is labelled as the control or as no.
        as_coded = cells.distinct() <= {"0", "1"} and not names_control(labels.get("1", ""), labels.get("0", ""))
        if cells.distinct() <= labels.keys() and not as_coded:
            order = list(dict.fromkeys(labels[code] for code in sorted(cells.distinct(), key=_code_order)))
            return pd.Series(pd.Categorical([labels.get(code) for code in cells.text()], order))
    if isinstance(stored.dtype, pd.CategoricalDtype):
        return stored.cat.remove_unused_categories()
    if is_stored_as_numbers(stored):
        return _narrowed(stored.to_numpy(dtype=np.float64, na_value=np.nan))
    if (plain := plain_column(nodes, column)) is not None:
        return _narrowed(plain)
    cells = nodes.cells(column)
    present = [level for level in cells.levels if not is_gap(level)]
    if present and all(is_number(level) and not PADDED_CODE.fullmatch(level) for level in present):
        try:
            values = parse_cells(nodes, column, cells)
        except InputError:
            # An unclear decimal mark matters only to whoever uses the column, and they are told then.
            values = np.full(len(nodes), np.nan)
        if (np.isnan(values) == cells.where(is_gap)).all():
            return _narrowed(values)
    categories = sorted(level for level in cells.levels if not is_absent(level))
    codes = pd.Index(categories, dtype=object).get_indexer(cells.levels)[cells.codes]
    return pd.Series(pd.Categorical.from_codes(codes, categories))


def _code_order(code: str) -> tuple[float, str]:
    return parse(code) if is_number(code) else 0, code


def _narrowed(values: np.ndarray) -> pd.Series:
    whole = ((np.abs(values) < 2**53) & (values == np.floor(values))).all()
    return pd.Series(values.astype(np.int64) if whole else values)


def meaning(text: str) -> str | float:
    """What a label stands for, so that 1, 1.0 and Yes are one value, as are Drug and drug."""
    folded = text.casefold()
    if folded in TRUTH:
        return TRUTH[folded]
    if is_number(text):
        return parse(text, "," if "," in text else ".")
    return folded


def rows_with_value(nodes: Table, column: str, value: object) -> np.ndarray:
    """A mask of the rows that hold this value, or a code whose label it is. A number is first taken for a code."""
    wanted = meaning(to_text(value))
    for table in filter(None, (nodes, nodes.stored)):
        labels = table.labels.get(column, {})
        for words in ({}, labels) if is_number(to_text(value)) else (labels, {}):
            cells = table.cells(column)
            found = cells.among({text for text in cells.levels if meaning(words.get(text, text)) == wanted})
            if found.any():
                return found
    return found
