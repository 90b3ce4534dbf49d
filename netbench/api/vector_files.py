"""Writes a table of vectors as CSV or Parquet."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from netbench.api.arguments import protect_inputs
from netbench.core.errors import InputError
from netbench.core.folders import write_atomically, writing_to

SUFFIXES = (".csv", ".parquet")


def check_destination(path: Path, inputs: Iterable[Any]) -> None:
    """Refuse a path at which writing would fail after the training. Nothing is left behind."""
    protect_inputs([path], inputs)
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: --out must end in {' or '.join(SUFFIXES)}.")
    with writing_to(path, "Choose another --out.", InputError):
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file. Choose another --out.")
        existing_parents = (folder for folder in path.absolute().parents if os.path.lexists(folder))
        # Making a file is the only sure test of being allowed to.
        tempfile.NamedTemporaryFile(dir=next(existing_parents)).close()


def write_vectors(table: pd.DataFrame, path: Path) -> None:
    """Write a table of vectors in the format that the path's suffix names.

    Ids are written as typed, even those that start like a formula, since the file is for joining on them.
    """
    import pyarrow as pa
    from pyarrow import csv, parquet

    content = pa.Table.from_pandas(table, preserve_index=False)
    sink = pa.BufferOutputStream()
    if path.suffix.lower() == ".parquet":
        parquet.write_table(content, sink)
    else:
        # Arrow is several times as fast as pandas here, but quotes either all text or none.
        ids_need_quotes = table["id"].str.contains(r'[",\r\n]').any()
        quoting = "needed" if ids_need_quotes else "none"
        header_row = ",".join(table.columns) + "\n"
        sink.write(header_row.encode())
        csv.write_csv(content, sink, csv.WriteOptions(include_header=False, quoting_style=quoting))
    write_atomically(path, [sink.getvalue()])
