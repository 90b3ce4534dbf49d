"""Stata's .dta, with its value labels."""

import io
import warnings

from pandas.io.stata import StataReader

from netbench.reading.formats.file import File
from netbench.reading.formats.objects import frame_table
from netbench.reading.table import Table


def read(file: File) -> Table:
    """Return the table in a Stata file. Labelled columns keep their codes, with the labels beside them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnicodeWarning)
        with StataReader(io.BytesIO(file.content), convert_categoricals=False) as reader:
            frame = reader.read()
            label_sets = reader.value_labels()
            # pandas has no public way to learn which set of labels a column uses.
            set_names = getattr(reader, "_lbllist", frame.columns)

    labels = {}
    for column, set_name in zip(frame.columns, set_names, strict=False):
        labels[column] = label_sets.get(set_name, {})
    return frame_table(frame, file.name, file.expected, labels)
