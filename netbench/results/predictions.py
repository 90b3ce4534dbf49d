"""The file of each unit's predictions. It can be far larger than memory, so it is written a fit at a time."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.columns import PREDICTIONS
from netbench.core.errors import InputError, describe, suggest
from netbench.core.text import printable

PREDICTIONS_FILE = "predictions.parquet"


def write_predictions(path: Path, names: pd.DataFrame, fits: Iterable[Mapping[str, np.ndarray]]) -> None:
    """Write a row for each fit and unit.

    Args:
        path: The Parquet file to write.
        names: A row for each fit, which is repeated beside that fit's units.
        fits: For each fit, an array over its units for each column in `PREDICTIONS`.
    """
    import pyarrow as pa
    from pyarrow import parquet

    keys = pa.Table.from_pandas(names, preserve_index=False).replace_schema_metadata()
    fields = list(keys.schema)
    for name in PREDICTIONS:
        column_type = pa.string() if name == "id" else pa.float64()
        fields.append(pa.field(name, column_type))

    with parquet.ParquetWriter(path, pa.schema(fields), compression="zstd") as writer:
        for row, fit in enumerate(fits):
            n_units = len(fit["id"])
            columns = keys.take(np.full(n_units, row)).columns
            columns += [_ids_as_column(fit[name]) if name == "id" else fit[name] for name in PREDICTIONS]
            writer.write_table(pa.table(columns, schema=writer.schema))


def _ids_as_column(ids: np.ndarray) -> Any:
    import pyarrow as pa

    try:
        return pa.array(ids, pa.string())
    except UnicodeEncodeError:
        return pa.array([printable(node_id) for node_id in ids], pa.string())


def read_predictions(
    path: Path, where: Mapping[str, Any], among: Mapping[str, list[Any]] | None = None
) -> pd.DataFrame:
    """Return the rows that have the values in `where`, and one of those in `among`. No other row is held in memory.

    Raises:
        InputError: If the file cannot be read, or `where` does not suit its columns.
    """
    import pyarrow as pa
    from pyarrow import parquet

    try:
        columns = parquet.read_schema(path).names
        for name in where:
            if name not in columns:
                raise InputError(f'{path}: there is no column "{name}". {suggest(name, columns, "Columns")}')
        filters = [(name, "=", value) for name, value in where.items()]
        filters += [(name, "in", values) for name, values in (among or {}).items()]
        return parquet.read_table(path, filters=filters or None).to_pandas()
    except (pa.ArrowNotImplementedError, pa.ArrowTypeError):
        raise InputError(f"{path}: give one number for a column of numbers, and text for the others.") from None
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read ({describe(error)}). Run the suite again to rewrite it.") from None
