"""The node table, from one file or from several that are joined by id."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading import labels, matching
from netbench.reading.attributes import attribute_columns, meaning, rows_by_id
from netbench.reading.cells import is_absent
from netbench.reading.expectation import Expectation
from netbench.reading.formats.sources import as_table
from netbench.reading.links import check_precision
from netbench.reading.options import ReadOptions, flag
from netbench.reading.parts import Part, add_condensed, name_of_all, network_names, parts_of
from netbench.reading.remarks import Remarks, quote
from netbench.reading.roster import Roster
from netbench.reading.table import Links, Table, fold


def read_nodes(nodes: Any, options: ReadOptions, remarks: Remarks) -> Roster:
    """Return the node table, with its column of ids where that can be told without the links."""
    if nodes is None:
        return Roster()

    parts = parts_of(nodes, "nodes")
    part_remarks = [Remarks() for _ in parts]
    rosters = [_read_part(part, options, own) for part, own in zip(parts, part_remarks, strict=True)]
    tables = [roster.table for roster in rosters if roster.table is not None]
    add_condensed([(table.name, own) for table, own in zip(tables, part_remarks, strict=True)], remarks)
    if options.network is not None:
        tables = _with_networks(tables, parts, options.network)

    keys = [roster.key or matching.stated_key(table, options) for roster, table in zip(rosters, tables, strict=True)]
    if len(tables) == 1:
        return Roster(tables[0], keys[0])
    return join(tables, _keys_to_join_on(tables, keys), remarks)


def _read_part(part: Part, options: ReadOptions, remarks: Remarks) -> Roster:
    expected = Expectation("nodes", options)
    source = part.read(expected, remarks)
    table = as_table(source, expected, remarks)
    # A graph's ids are the first column of its nodes.
    return Roster(table, key=table.column(options.id or 1) if isinstance(source, Links) else None)


def _with_networks(tables: Sequence[Table], parts: Sequence[Part], column: str) -> list[Table]:
    """Return the tables with each row's network: from its column, or else from its table's key or file name."""
    is_mapping = parts[0].key is not None
    none_has_column = not any(table.named([fold(column)]) for table in tables)
    if is_mapping or (len(tables) > 1 and none_has_column and not column.isdecimal()):
        names = network_names(parts, column, known=frozenset())
        return [in_network(table, column, name) for table, name in zip(tables, names, strict=True)]
    return [table.with_networks(column) for table in tables]


def in_network(table: Table, column: str, network: str) -> Table:
    """Return a table whose rows are all in one network, with a column that says so."""
    column = next(iter(table.named([fold(column)])), column)
    frame = table.frame.assign(**{column: network})
    return replace(table, frame=frame).with_networks(column)


def _keys_to_join_on(tables: Sequence[Table], keys: Sequence[str | None]) -> list[str]:
    """Return each table's column of ids: the stated one, or else a first column that every table has."""
    first_columns = [Roster(table).likely_key for table in tables]
    start_alike = len({fold(column) for column in first_columns}) == 1
    for table, key in zip(tables, keys, strict=True):
        if key is None and not start_alike:
            raise InputError(
                f"{table.name}: there is no column of ids to join the node tables on. Give it the same name in each, "
                f"and name it with {flag('id')}."
            )
    return [key or first for key, first in zip(keys, first_columns, strict=True)]


def join(tables: Sequence[Table], keys: Sequence[str], remarks: Remarks) -> Roster:
    """Return one table with a row for each id that any of them has. A column that several have must agree."""
    rows_of_ids = []
    for table, key in zip(tables, keys, strict=True):
        check_precision(table, key)
        rows_of_ids.append(rows_by_id(table, key, {""}, remarks).sort_values())
    all_ids = pd.Index(np.concatenate([rows.index for rows in rows_of_ids]), dtype=object).unique()
    origins = [
        (table, rows.reindex(all_ids, fill_value=-1).to_numpy())
        for table, rows in zip(tables, rows_of_ids, strict=True)
    ]
    _check_overlap(origins, keys, remarks)

    first = tables[0]
    key = keys[0]
    columns = {key: pd.Series(_first_texts(origins, keys), dtype=object)}
    value_labels: dict[str, dict[str, str]] = {}
    for name, sources in _columns_by_name(origins, keys).items():
        columns[name] = _merged_column(name, sources)
        value_labels[name] = _merged_labels(name, sources)

    decimals = {table.decimal for table in tables}
    delimiters = {table.delimiter for table in tables}
    joined = Table(
        name_of_all([table.name for table in tables]),
        pd.DataFrame(columns),
        decimal=first.decimal if len(decimals) == 1 else None,
        # Beside semicolons, a number such as 1.234 is doubted.
        delimiter=";" if ";" in delimiters else first.delimiter,
        labels={name: codes for name, codes in value_labels.items() if codes},
        origins=origins,
    )
    for table in tables:
        for column in table.missing:
            labels.remark_on(table, column, np.arange(len(table)), Remarks(warnings=remarks.notes))
    remarks.notes.append(f"Joined {len(tables)} node tables by id, into {count(len(joined), 'row')}.")
    if first.network_column is not None:
        joined = joined.with_networks(first.network_column)
    return Roster(joined, key)


Origin = tuple[Table, np.ndarray]
"""One of the tables that are joined, with its row for each row of the result, or -1."""


def _check_overlap(origins: Sequence[Origin], keys: Sequence[str], remarks: Remarks) -> None:
    """Warn of a table that adds columns, and shares few ids with the tables before it."""
    first, first_rows = origins[0]
    is_listed = first_rows >= 0
    columns = set(map(fold, first.columns))
    for (table, rows), key in zip(origins[1:], keys[1:], strict=True):
        own_columns = {fold(column) for column in attribute_columns(table, key) if column != table.network_column}
        has_row = rows >= 0
        n_shared = int((has_row & is_listed).sum())
        if own_columns.isdisjoint(columns) and n_shared < matching.GOOD_OVERLAP * min(has_row.sum(), is_listed.sum()):
            remarks.warnings.append(
                f'{table.name}: only {n_shared:,} of the {has_row.sum():,} ids in "{key}" are in {first.name}. Check '
                "that the tables belong together."
            )
        is_listed |= has_row
        columns |= own_columns


def _first_texts(origins: Sequence[Origin], keys: Sequence[str]) -> np.ndarray:
    """Return each joined row's id, as the tables have it."""
    texts = np.empty(len(origins[0][1]), dtype=object)
    for (table, rows), key in zip(origins, keys, strict=True):
        texts[rows >= 0] = table.ids(key).text()[rows[rows >= 0]]
    return texts


def _columns_by_name(origins: Sequence[Origin], keys: Sequence[str]) -> dict[str, list[tuple[Origin, str]]]:
    """Return the tables that have each column, under the first spelling of its name."""
    spellings = {fold(keys[0]): f"{keys[0]} (2)"}
    sources: dict[str, list[tuple[Origin, str]]] = {}
    for origin, key in zip(origins, keys, strict=True):
        table, _ = origin
        earlier_spellings = dict(spellings)
        for column in attribute_columns(table, key):
            name = earlier_spellings.get(fold(column), column)
            spellings.setdefault(fold(column), name)
            sources.setdefault(name, []).append((origin, column))
    return sources


def _merged_column(name: str, sources: Sequence[tuple[Origin, str]]) -> pd.Series:
    """Return a column of the joined table. Where several tables have it, it is text, and a value fills a gap."""
    ((first, first_rows), first_column), *others = sources
    if not others:
        return _with_gaps(first.frame[first_column], first_rows)

    texts = np.full(len(first_rows), "", dtype=object)
    for (table, rows), column in sources:
        cells = table.cells(column)
        targets = np.flatnonzero(rows >= 0)
        targets = targets[~cells.where(is_absent)[rows[targets]]]
        new_texts = cells.text()[rows[targets]]
        is_restated = (texts[targets] != "") & (texts[targets] != new_texts)
        for target, text in zip(targets[is_restated], new_texts[is_restated], strict=True):
            if meaning(text) != meaning(texts[target]):
                raise _conflict_error(table, int(rows[target]), name, text, texts[target])
        texts[targets] = new_texts
    return pd.Series(texts, dtype=object)


def _with_gaps(column: pd.Series, rows: np.ndarray) -> pd.Series:
    """Return a column at these rows, with a gap for -1. Integers do not become floats, which would lose digits."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu" and (rows < 0).any():
        column = column.astype("UInt64" if column.dtype == np.uint64 else "Int64")
    return column.reindex(rows).reset_index(drop=True)


def _conflict_error(table: Table, row: int, column: str, text: str, earlier_text: str) -> InputError:
    message = (
        f'{table.place(row)}: "{column}" is {quote(text)}, and an earlier node table has {quote(earlier_text)} for the '
        "same id. Rename one of the columns."
    )
    if table.networks is None:
        message += f" If each table is a village or school with ids of its own, give {flag('network')}."
    return InputError(message)


def _merged_labels(name: str, sources: Sequence[tuple[Origin, str]]) -> dict[str, str]:
    """Return a column's value labels. Tables that give one code two meanings are refused."""
    merged: dict[str, str] = {}
    for (table, _), column in sources:
        for code, label in table.labels.get(column, {}).items():
            if merged.setdefault(code, label) != label:
                raise InputError(
                    f'{table.name}: in "{name}", {code} is labelled {quote(label)}, and an earlier node table labels '
                    f"it {quote(merged[code])}. Code the column alike in both."
                )
    return merged
