"""Observed columns as a matrix of finite numbers, with a row for each node."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netbench.core.wording import count
from netbench.reading import limits
from netbench.reading.attributes import PADDED_CODE, typed_column
from netbench.reading.cells import loosely, to_text
from netbench.reading.dates import DATE, read_days
from netbench.reading.labels import remark_on
from netbench.reading.numbers import is_gap, is_number, read_numbers
from netbench.reading.remarks import Remarks
from netbench.reading.table import Table

GAP = "missing"


@dataclass(frozen=True, eq=False)
class Covariates:
    matrix: np.ndarray
    """Finite numbers, (nodes, columns)."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    terms: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    """The matrix's columns by name, and the level that it leaves out of each category of more than two."""


def encode(nodes: Table, columns: Sequence[str], rows: np.ndarray, categorical: Collection[str] = ()) -> Covariates:
    """`rows` holds each node's row in the table, or -1."""
    remarks = Remarks()
    kept, terms = [np.empty((len(rows), 0))], dict[str, np.ndarray]()
    for column in columns:
        values = None if column in categorical else numbers_of(nodes, column, rows)
        remark_on(nodes, column, rows[rows >= 0], remarks, measured=values is not None)
        if values is None:
            own = _indicators(typed_column(nodes, column, rows), rows >= 0, column, remarks)
            # An intercept stands for the commonest level.
            used = dict(list(own.items())[1:])
        else:
            own = used = _imputed(values, rows >= 0, column, remarks)
        if not used:
            remarks.warnings.append(f'The covariate "{column}" does not vary, so it adjusts for nothing.')
        kept += used.values()
        terms |= own if len(own) > 2 else used
    return Covariates(np.column_stack(kept), tuple(remarks.notes), tuple(remarks.warnings), terms)


def levels_of(values: pd.Series) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each value's level, from 0, or -1 for a gap; and their names. Case and a full stop make no difference."""
    coded = pd.Categorical(values).remove_unused_categories()
    names = [to_text(level) for level in coded.categories]
    merged = pd.factorize(np.array([loosely(name) for name in names], dtype=object))[0]
    return np.append(merged, -1)[coded.codes], tuple(names[first] for first in np.unique(merged, return_index=True)[1])


def numbers_of(nodes: Table, column: str, rows: np.ndarray) -> np.ndarray | None:
    """Each node's value, or None for a column of categories. Dates count in days."""
    listed = rows[rows >= 0]
    values = np.full(len(rows), np.nan)
    typed = typed_column(nodes, column, rows)
    if isinstance(typed.dtype, pd.CategoricalDtype):
        if isinstance(nodes.frame[column].dtype, pd.CategoricalDtype) or column in nodes.labels:
            return None
        levels = [level for level in typed.cat.categories if not is_gap(level)]
        if levels and all(map(DATE.fullmatch, levels)):
            return read_days(typed, f'{nodes.name}: the covariate "{column}"')
        # A few words among many numbers are slips to report, where 1, 2 and "3+" are categories.
        numeric = sum(map(is_number, levels))
        if not levels or not (numeric == len(levels) or numeric >= max(5, 0.8 * len(levels))):
            return None
        if any(map(PADDED_CODE.fullmatch, levels)):
            return None
    values[rows >= 0] = read_numbers(nodes, column, listed, "the covariate")
    return values


def _imputed(values: np.ndarray, listed: np.ndarray, column: str, remarks: Remarks) -> dict[str, np.ndarray]:
    gaps = np.isnan(values)
    known = values[~gaps]
    parts = {column: np.where(gaps, known.mean(), values)} if len(known) and np.ptp(known) else {}
    if len(known) and gaps[listed].any():
        parts[f"{column}: {GAP}"] = gaps
        remarks.notes.append(
            f'Filled {count(int(gaps[listed].sum()), "gap")} in the covariate "{column}" with its mean, and '
            "added a column that marks them."
        )
    return parts


def _indicators(values: pd.Series, listed: np.ndarray, column: str, remarks: Remarks) -> dict[str, np.ndarray]:
    """A mask for each level, the commonest first. A gap is a level."""
    codes, names = levels_of(values)
    if len(names) < values.nunique():
        remarks.notes.append(f'Merged levels of the covariate "{column}" that differ only in case or a full stop.')
    levels, sizes = np.unique(codes[listed], return_counts=True)
    levels = levels[np.argsort(-sizes, kind="stable")]
    remarks.notes.append(f'The covariate "{column}" has {count(len(levels), "level")}.')
    kept = levels if len(levels) <= limits.MOST_LEVELS else levels[: limits.MOST_LEVELS - 1]
    masks = {f"{column}: {GAP}" if level < 0 else f"{column} = {names[level]}": codes == level for level in kept}
    if len(kept) < len(levels):
        remarks.warnings.append(
            f'The covariate "{column}" has more than {limits.MOST_LEVELS} levels, so the '
            f"{len(levels) - len(kept):,} rarest were pooled. If it holds numbers, remove their units."
        )
        masks[f"{column}: rarer levels"] = listed & ~np.isin(codes, kept)
    return masks
