"""A table with a vector for each node, made by any program."""

import os

import numpy as np
import pandas as pd

from netbench.core.errors import InputError
from netbench.reading.attributes import attribute_columns, rows_by_id
from netbench.reading.formats.sources import as_table, read_source
from netbench.reading.header import Expectation
from netbench.reading.matching import stated_key
from netbench.reading.numbers import read_numbers
from netbench.reading.options import ReadOptions
from netbench.reading.remarks import Remarks
from netbench.reading.table import Links, Matrix


def read_vectors(path: str | os.PathLike[str], options: ReadOptions | None = None) -> pd.DataFrame:
    """Read a table that gives each node's id and its vector, such as an embedding made by another program.

    The ids are read as `read_network` reads them, so they match a graph's. They are in the column that the option `id`
    names, or else in a column called `id`, `node_id` or `node`, or else in the first. Every other column is a
    dimension. Rows with no id are dropped, and identical rows count once.

    Args:
        path: The file, in any format that `read_network` takes for a node table.
        options: How to read the file. It is read as a node table, so `id`, `nodes_header` and `nodes_sheet` apply, as
            do the options for text, such as `delimiter`. What is left unset is worked out.

    Returns:
        Finite floats, (nodes, dimensions), with the ids as text for an index.

    Raises:
        InputError: The file cannot be read, has no ids or no dimensions, gives one id two vectors, or has a cell that
            is not a finite number.

    Example:
        >>> import tempfile
        >>> from pathlib import Path
        >>> import netbench
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder) / "vectors.csv"
        ...     _ = path.write_text("id,x,y\\nana,0.5,1.5\\nbo,-1.0,2.0\\n")
        ...     vectors = netbench.read_vectors(path)
        >>> vectors.shape
        (2, 2)
        >>> vectors.loc["bo"].tolist()
        [-1.0, 2.0]
    """
    if options is None:
        options = ReadOptions()
    remarks = Remarks()
    expected = Expectation("nodes", options)

    source = read_source(path, expected, remarks)
    is_matrix_without_ids = isinstance(source, Matrix) and source.side is None
    if isinstance(source, Links) or is_matrix_without_ids:
        raise InputError(
            f"{path}: this is a graph, or a matrix with no ids. Give a table with each node's id and then its vector."
        )
    table = as_table(source, expected, remarks)

    key = stated_key(table, options) or table.columns[0]
    row_of_id = rows_by_id(table, key, nobody_ids={""}, remarks=remarks)
    columns = attribute_columns(table, key)
    if not columns:
        raise InputError(f'{path}: there is no column of numbers beside the ids in "{key}".')

    rows = row_of_id.to_numpy()
    dimensions = [read_numbers(table, column, rows, "the dimension", gaps=False) for column in columns]
    return pd.DataFrame(np.column_stack(dimensions), index=row_of_id.index, columns=columns)
