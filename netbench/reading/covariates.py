"""Observed columns as a matrix of finite numbers, with a row for each node."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netbench.core.wording import count
from netbench.reading import limits
from netbench.reading.attributes import PADDED_CODE, typed_column
from netbench.reading.cells import loosely
from netbench.reading.dates import DATE, read_days
from netbench.reading.numbers import is_gap, is_number, read_numbers
from netbench.reading.remarks import Remarks
from netbench.reading.table import Table


@dataclass(frozen=True, eq=False)
class Covariates:
    matrix: np.ndarray
    """Finite numbers, (nodes, columns)."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def encode(nodes: Table, columns: Sequence[str], rows: np.ndarray) -> Covariates:
    """`rows` holds each node's row in the table, or -1."""
    remarks = Remarks()
    blocks = [np.empty((len(rows), 0))]
    for column in columns:
        values = _numbers(nodes, column, rows)
        if values is None:
            block = _indicators(typed_column(nodes, column, rows), rows >= 0, column, remarks)
        else:
            block = _imputed(values, rows >= 0, column, remarks)
        if not block.shape[1]:
            remarks.warnings.append(f'The covariate "{column}" does not vary, so it adjusts for nothing.')
        blocks.append(block)
    return Covariates(np.hstack(blocks), tuple(remarks.notes), tuple(remarks.warnings))


def _numbers(nodes: Table, column: str, rows: np.ndarray) -> np.ndarray | None:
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


def _imputed(values: np.ndarray, listed: np.ndarray, column: str, remarks: Remarks) -> np.ndarray:
    gaps = np.isnan(values)
    known = values[~gaps]
    parts = [np.where(gaps, known.mean(), values)] if len(known) and np.ptp(known) else []
    if len(known) and gaps[listed].any():
        parts.append(gaps.astype(np.float64))
        remarks.notes.append(
            f'Filled {count(int(gaps[listed].sum()), "gap")} in the covariate "{column}" with its mean, and '
            "added a column that marks them."
        )
    return np.column_stack(parts) if parts else np.empty((len(values), 0))


def _indicators(values: pd.Series, listed: np.ndarray, column: str, remarks: Remarks) -> np.ndarray:
    """A column for each level but the commonest, which an intercept stands for. A gap is a level."""
    spellings = np.array([loosely(str(level)) for level in values.cat.categories], dtype=object)
    merged, distinct = pd.factorize(spellings)
    if len(distinct) < len(spellings):
        remarks.notes.append(f'Merged levels of the covariate "{column}" that differ only in case or a full stop.')
    codes = np.append(merged, -1)[values.cat.codes.to_numpy()]
    levels, sizes = np.unique(codes[listed], return_counts=True)
    levels = levels[np.argsort(-sizes, kind="stable")]
    remarks.notes.append(f'The covariate "{column}" has {count(len(levels), "level")}.')
    if len(levels) <= limits.MOST_LEVELS:
        return np.asarray(codes[:, None] == levels[1:], dtype=np.float64)
    kept = levels[: limits.MOST_LEVELS - 1]
    remarks.warnings.append(
        f'The covariate "{column}" has more than {limits.MOST_LEVELS} levels, so the '
        f"{len(levels) - len(kept):,} rarest were pooled. If it holds numbers, remove their units."
    )
    return np.column_stack([codes[:, None] == kept[1:], listed & ~np.isin(codes, kept)]).astype(np.float64)
