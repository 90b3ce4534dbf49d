"""The columns that declare a study's design: clusters, survey weights and subgroups."""

import numpy as np
import pandas as pd

from netbench.core.design import effective_size, goes_by_cluster
from netbench.core.errors import InputError
from netbench.core.wording import count
from netbench.reading import limits
from netbench.reading.attributes import typed_column
from netbench.reading.cells import is_absent, loosely
from netbench.reading.covariates import levels_of
from netbench.reading.numbers import read_numbers
from netbench.reading.options import flag
from netbench.reading.remarks import Remarks, quote
from netbench.reading.table import Table

FEW_CLUSTERS = 10


def read_clusters(table: Table, column: str, rows: np.ndarray, remarks: Remarks) -> np.ndarray:
    """A number for each row's cluster, or NaN. A cluster split by a slip in typing would make errors too small."""
    names = table.ids(column)
    if (typed := len(np.unique(names.codes[rows]))) < len(rows):
        names = names.rewritten(lambda text: loosely(" ".join(text.split())))
        if len(np.unique(names.codes[rows])) < typed:
            remarks.notes.append(f'Merged clusters of "{column}" that differ only in case, spaces or a full stop.')
    # Numbered in the order of the units, so that neither their names nor the order of the rows changes a fold.
    return np.where(names.where(is_absent)[rows], np.nan, pd.factorize(names.codes[rows])[0])


def describe_clusters(clusters: np.ndarray, t: np.ndarray | None, column: str, remarks: Remarks) -> None:
    sizes = np.bincount(clusters)
    if sizes.max() == 1:
        remarks.notes.append(f'Each unit has its own "{column}", so the units are taken to be independent.')
        return
    how = "" if t is None else "goes by whole clusters" if goes_by_cluster(t, clusters) else "varies within them"
    remarks.notes.append(
        f'Errors allow for {count(len(sizes), "cluster")} of "{column}", of {sizes.min():,} to {sizes.max():,} units.'
        + f" The treatment {how}." * bool(how)
    )
    if (effective := effective_size(sizes)) < FEW_CLUSTERS:
        remarks.warnings.append(
            f'The {len(sizes):,} clusters of "{column}" weigh as {effective:.0f} of equal size. With so few, the '
            "intervals are themselves uncertain, and may be too narrow. Only more clusters would help."
        )


def read_weights(table: Table, column: str, rows: np.ndarray) -> np.ndarray:
    """Each row's survey weight, or NaN for a gap or a 0."""
    weights = read_numbers(table, column, rows, "the survey weight")
    if (weights < 0).any():
        row = int(rows[weights < 0].min())
        raise InputError(
            f'{table.place(row)}: the survey weight "{column}" is {quote(table.cells(column)[row])}, and cannot be '
            "negative. If that is a code for missing, leave the cell empty."
        )
    return np.where(weights > 0, weights, np.nan)


def read_groups(table: Table, column: str, rows: np.ndarray, remarks: Remarks) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's subgroup, from 0, or -1 for a gap; and their names."""
    codes, names = levels_of(typed_column(table, column, rows))
    if not 2 <= len(names) <= limits.MOST_GROUPS:
        raise InputError(
            f'{table.name}: "{column}" has {count(len(names), "value")} among the units, and {flag("by")} needs from '
            f"2 to {limits.MOST_GROUPS}. Give it a column of a few groups."
        )
    if gaps := int((codes < 0).sum()):
        remarks.notes.append(f'{count(gaps, "unit")} with no "{column}" count in the whole sample alone.')
    return codes, names
