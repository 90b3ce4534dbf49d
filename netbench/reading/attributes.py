"""The node table: a row for each id, and typed columns."""

import re
from collections.abc import Mapping, Set

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading.cells import Cells, is_absent, to_text
from netbench.reading.labels import names_control
from netbench.reading.numbers import (
    TRUTH,
    is_gap,
    is_number,
    is_stored_as_numbers,
    parse,
    parse_cells,
    plain_column,
    stored_numbers,
)
from netbench.reading.options import NETWORK_ADVICE, flag
from netbench.reading.remarks import Remarks, quote
from netbench.reading.table import Table, is_unnamed

PADDED_CODE = re.compile(r"0[0-9]+")
"""A number with a leading zero, such as a postcode. It is a category's code, and no quantity."""

EXACT_INTEGER_LIMIT = 2**53
"""Below this size, a 64-bit float holds every whole number exactly."""


def attribute_columns(nodes: Table, key: str | None) -> list[str]:
    """Return the node table's columns, without its column of ids `key` and any saved row index."""
    return [column for column in nodes.columns if column != key and not is_unnamed(column)]


def rows_by_id(nodes: Table, key: str, nobody_ids: Set[str], remarks: Remarks) -> pd.Series:
    """Return the position of each id's row in the node table, as a Series indexed by id.

    Rows whose id is in `nobody_ids` are dropped. Identical rows count once, and different rows with one id are refused.
    """
    ids = nodes.node_ids(key)
    rows = np.flatnonzero(~nodes.ids(key).among(nobody_ids))
    n_without_id = len(nodes) - len(rows)
    if n_without_id:
        remarks.notes.append(f"{nodes.name}: dropped {count(n_without_id, 'row')} with no id.")

    _, first_occurrences, id_numbers = np.unique(ids.codes[rows], return_index=True, return_inverse=True)
    first_rows = rows[first_occurrences]
    n_repeated = len(rows) - len(first_rows)
    if n_repeated:
        _check_repeats_are_identical(nodes, key, rows, originals=first_rows[id_numbers])
        remarks.notes.append(f"{nodes.name}: merged {count(n_repeated, 'repeated row')}.")

    index = pd.Index(ids.text()[first_rows], dtype=object)
    return pd.Series(first_rows, index=index)


def _check_repeats_are_identical(nodes: Table, key: str, rows: np.ndarray, originals: np.ndarray) -> None:
    """Refuse any of `rows` that differs from its original, which is the first row with the same id."""
    for column in attribute_columns(nodes, key):
        codes = nodes.cells(column).codes
        differs = codes[rows] != codes[originals]
        if differs.any():
            row = int(rows[differs.argmax()])
            original = int(originals[differs.argmax()])
            repeated_id = nodes.ids(key)[row]
            message = (
                f"{nodes.place(row)}: the id {quote(repeated_id)} is also on {nodes.row_word} "
                f'{nodes.line(original)}, with another "{column}". Keep one row for each node, or name '
                f"the right column of ids with {flag('id')}."
            )
            raise InputError(message if nodes.networks else f"{message} {NETWORK_ADVICE}")


def typed_column(nodes: Table, column: str, rows: np.ndarray) -> pd.Series:
    """Return a column's values in `rows`, as numbers or as categories. Row -1 gives a gap."""
    return _infer_type(nodes, column).reindex(rows).reset_index(drop=True)


def _infer_type(nodes: Table, column: str) -> pd.Series:
    """Return a whole column as numbers or as categories."""
    labelled = _labels_as_categories(nodes, column)
    if labelled is not None:
        return labelled

    stored = nodes.frame[column]
    if isinstance(stored.dtype, pd.CategoricalDtype):
        return stored.cat.remove_unused_categories()
    if is_stored_as_numbers(stored):
        return _as_integers_if_whole(stored_numbers(stored))

    plain_numbers = plain_column(nodes, column)
    if plain_numbers is not None:
        return _as_integers_if_whole(plain_numbers)

    cells = nodes.cells(column)
    numbers = _text_as_numbers(nodes, column, cells)
    if numbers is not None:
        return _as_integers_if_whole(numbers)
    return _text_as_categories(cells)


def _labels_as_categories(nodes: Table, column: str) -> pd.Series | None:
    """Return a column's value labels as categories, in the order of their codes. None means that the codes serve."""
    labels = nodes.labels.get(column)
    if not labels:
        return None

    cells = nodes.cells(column)
    codes = cells.distinct()
    # 0 and 1 stay numbers, unless 1 is labelled as the control or as no.
    if codes <= {"0", "1"} and not names_control(labels.get("1", ""), labels.get("0", "")):
        return None
    every_code_has_label = codes <= labels.keys()
    if not every_code_has_label:
        return None

    ordered_labels = [labels[code] for code in sorted(codes, key=_code_sort_key)]
    categories = list(dict.fromkeys(ordered_labels))
    values = [labels.get(code) for code in cells.text()]
    return pd.Series(pd.Categorical(values, categories))


def _code_sort_key(code: str) -> tuple[float, str]:
    number = parse(code) if is_number(code) else 0
    return number, code


def _text_as_numbers(nodes: Table, column: str, cells: Cells) -> np.ndarray | None:
    """Return a column of text as numbers, or None unless every cell is a quantity or a gap."""
    filled_levels = [level for level in cells.levels if not is_gap(level)]
    if not filled_levels or not all(map(_is_quantity, filled_levels)):
        return None

    try:
        values = parse_cells(nodes, column, cells)
    except InputError:
        # An unclear decimal mark matters only to whoever uses the column, and they are told then.
        return None
    only_gaps_are_nan = (np.isnan(values) == cells.where(is_gap)).all()
    return values if only_gaps_are_nan else None


def _is_quantity(text: str) -> bool:
    return is_number(text) and not PADDED_CODE.fullmatch(text)


def _text_as_categories(cells: Cells) -> pd.Series:
    """Return a column of text as categories, in the order of their text."""
    categories = sorted(level for level in cells.levels if not is_absent(level))
    category_of_level = pd.Index(categories, dtype=object).get_indexer(cells.levels)
    codes = category_of_level[cells.codes]
    return pd.Series(pd.Categorical.from_codes(codes, categories))


def _as_integers_if_whole(values: np.ndarray) -> pd.Series:
    is_whole = (np.abs(values) < EXACT_INTEGER_LIMIT) & (values == np.floor(values))
    if is_whole.all():
        return pd.Series(values.astype(np.int64))
    return pd.Series(values)


def meaning(text: str) -> str | float:
    """Return what a label stands for, so that 1, 1.0 and Yes are one value, as are Drug and drug."""
    folded = text.casefold()
    if folded in TRUTH:
        return TRUTH[folded]
    if is_number(text):
        decimal_mark = "," if "," in text else "."
        return parse(text, decimal_mark)
    return folded


def rows_with_value(nodes: Table, column: str, value: object) -> np.ndarray:
    """Return a mask of the rows that hold `value`, or that hold a code whose label is `value`.

    A number is first taken for a code, and a word for a label. If no row matches, the search is repeated in the table
    as it was before the codes for no answer became gaps.
    """
    text = to_text(value)
    tables = [nodes] if nodes.stored is None else [nodes, nodes.stored]
    no_labels: Mapping[str, str] = {}

    for table in tables:
        labels = table.labels.get(column, no_labels)
        attempts = (no_labels, labels) if is_number(text) else (labels, no_labels)
        for label_of_code in attempts:
            matches = _rows_meaning(table.cells(column), label_of_code, meaning(text))
            if matches.any():
                return matches
    return matches


def _rows_meaning(cells: Cells, label_of_code: Mapping[str, str], wanted: str | float) -> np.ndarray:
    """Return a mask of the rows whose label means `wanted`. A code with no label stands for itself."""
    matching_levels = set()
    for level in cells.levels:
        label = label_of_code.get(level, level)
        if meaning(label) == wanted:
            matching_levels.add(level)
    return cells.among(matching_levels)
