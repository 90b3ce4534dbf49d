"""The file of each unit's predictions. It can be far larger than memory, so it is written a fit at a time."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netbench.core.columns import PREDICTIONS
from netbench.core.errors import InputError, describe, suggest

PREDICTIONS_FILE = "predictions.parquet"


def write_predictions(path: Path, names: pd.DataFrame, fits: Iterable[Mapping[str, np.ndarray]]) -> None:
    """`names` has a row for each fit, which is repeated beside that fit's units."""
    import pyarrow as pa
    from pyarrow import parquet

    keys = pa.Table.from_pandas(names, preserve_index=False).replace_schema_metadata()
    own = [pa.field(name, pa.string() if name == "id" else pa.float64()) for name in PREDICTIONS]
    with parquet.ParquetWriter(path, pa.schema([*keys.schema, *own]), compression="zstd") as writer:
        for row, units in enumerate(fits):
            columns = [*keys.take(np.full(len(units["id"]), row)).columns, *(units[name] for name in PREDICTIONS)]
            writer.write_table(pa.table(columns, schema=writer.schema))


def read_predictions(path: Path, where: Mapping[str, Any]) -> pd.DataFrame:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        columns = parquet.read_schema(path).names
        for name in where.keys() - set(columns):
            raise InputError(f'{path}: there is no column "{name}". {suggest(name, columns, "Columns")}')
        return parquet.read_table(path, filters=[(name, "=", x) for name, x in where.items()] or None).to_pandas()
    except (pa.ArrowNotImplementedError, pa.ArrowTypeError):
        raise InputError(f"{path}: give one number for a column of numbers, and text for the others.") from None
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read ({describe(error)}). Run the suite again to rewrite it.") from None
