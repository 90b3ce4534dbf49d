"""A table with a vector for each node, made by any program."""

import os

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.reading.attributes import rows_by_id
from netbench.reading.formats.sources import as_table, read_source
from netbench.reading.header import Expectation
from netbench.reading.matching import stated_key
from netbench.reading.numbers import read_numbers
from netbench.reading.options import ReadOptions
from netbench.reading.remarks import Remarks
from netbench.reading.table import Links, Matrix, is_unnamed


def read_vectors(path: str | os.PathLike[str], options: ReadOptions | None = None) -> pd.DataFrame:
    """Finite numbers under ids that are read as a graph's are. The ids are in the column `id`, or else the first."""
    options, remarks = options or ReadOptions(), Remarks()
    source = read_source(path, expected := Expectation("nodes", options), remarks)
    if isinstance(source, Links) or (isinstance(source, Matrix) and source.side is None):
        raise InputError(
            f"{path}: this is a graph, or a matrix with no ids. Give a table with each node's id and then its vector."
        )
    table = as_table(source, expected, remarks)
    key = stated_key(table, options) or table.columns[0]
    rows = rows_by_id(table, key, {""}, remarks)
    if not (columns := [column for column in table.columns if column != key and not is_unnamed(column)]):
        raise InputError(f'{path}: there is no column of numbers beside the ids in "{key}".')
    values = [read_numbers(table, column, rows.to_numpy(), "the dimension", gaps=False) for column in columns]
    return pd.DataFrame(np.column_stack(values), index=rows.index, columns=columns)
