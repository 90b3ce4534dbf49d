"""Several networks' matrices in one table, one under another, with a column that says whose each row is."""

from dataclasses import replace

import numpy as np

from netbench.core.errors import InputError
from netbench.reading.cells import is_absent
from netbench.reading.layouts import matrix
from netbench.reading.layouts.request import Request
from netbench.reading.options import ReadOptions
from netbench.reading.remarks import Remarks
from netbench.reading.roster import Roster
from netbench.reading.rows import RaggedError, Rows
from netbench.reading.table import Matrix, Table

MIN_COLUMNS = 5
"""A narrower table is not searched for matrices, unless the user names that layout."""


def split_matrices(source: Rows | Table | Matrix, roster: Roster, options: ReadOptions) -> dict[str, Table]:
    """Return each network's matrix as a table, or nothing if the largest network's rows are not evidently a matrix."""
    if options.layout not in (None, "matrix"):
        return {}
    try:
        table = Request(source, roster, options, Remarks()).table
    except RaggedError:
        if options.layout:
            raise
        return {}

    rows_by_network = table.rows_by_network()
    if not options.layout:
        largest_rows = max(rows_by_network.values(), key=len)
        if len(table.columns) < MIN_COLUMNS or not _is_matrix(_own_columns(table.subset(largest_rows)), options):
            return {}

    matrices = {}
    for network, rows in rows_by_network.items():
        own_table = _own_columns(table.subset(rows))
        matrices[network] = replace(own_table, name=f'{table.name} (network "{network}")')
    return matrices


def _is_matrix(table: Table, options: ReadOptions) -> bool:
    request = Request(table, Roster(), options.model_copy(update={"network": None}), Remarks())
    try:
        return matrix.read(request) is not None
    except InputError:
        return False


def _own_columns(table: Table) -> Table:
    """Return one network's rows without the columns that only other networks fill."""
    first_column, *later_columns = table.columns
    row_ids = table.ids(first_column).distinct()
    has_side = len(row_ids) == len(table) > 2
    size = len(table) if has_side else len(table) - 1
    kept = [first_column]
    for position, column in enumerate(later_columns):
        cells = table.cells(column)
        has_no_tie = np.all(cells.where(is_absent) | cells.among({"0"}))
        columns_are_ids = table.headed and not row_ids.isdisjoint(later_columns)
        is_another_networks = column not in row_ids if columns_are_ids and has_side else position >= size
        if not (has_no_tie and is_another_networks):
            kept.append(column)
    return replace(table, frame=table.frame[kept], networks=None, numbered=None)
