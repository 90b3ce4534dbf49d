"""Observed columns as a matrix of finite numbers, with a row for each node."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from netbench.core.wording import count
from netbench.reading import limits, quantities
from netbench.reading.attributes import PADDED_CODE, typed_column
from netbench.reading.cells import loosely, to_text
from netbench.reading.codes import warn_of_codes
from netbench.reading.labels import remark_on
from netbench.reading.numbers import is_gap, is_number, read_numbers
from netbench.reading.remarks import Remarks
from netbench.reading.table import Table

MAX_BANDS = 10
"""A covariate with no more distinct intervals than this is a category, since a level for each band assumes less."""


@dataclass(frozen=True, eq=False)
class Covariates:
    """A node table's columns, encoded as numbers for a regression. `Reading.covariates` returns this record."""

    matrix: np.ndarray
    """Finite numbers, (nodes, terms), with the nodes in the graph's order. There is no column for an intercept."""
    notes: tuple[str, ...] = ()
    """Sentences that say how the columns were encoded, such as how many gaps were filled."""
    warnings: tuple[str, ...] = ()
    """Sentences about what the user should check, such as a covariate that does not vary."""
    terms: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    """Each column of `matrix` under its name, such as "age", "age: missing" or "town = Metz".

    For a category of more than two levels, the mapping also holds the reference level, which `matrix` leaves out.
    """


def encode(nodes: Table, columns: Sequence[str], rows: np.ndarray, categorical: Collection[str] = ()) -> Covariates:
    """Encode columns of the node table as finite numbers.

    `rows` holds each node's row in the table, or -1. The columns in `categorical` are categories even where they are
    coded as numbers.
    """
    remarks = Remarks()
    has_row = rows >= 0
    # The empty block gives the matrix its height, even if no covariate varies.
    matrix_columns = [np.empty((len(rows), 0))]
    terms: dict[str, np.ndarray] = {}

    for column in columns:
        numbers = None if column in categorical else numbers_of(nodes, column, rows, remarks)
        remark_on(nodes, column, rows[has_row], remarks, measured=numbers is not None)

        if numbers is None:
            all_terms = _indicators(typed_column(nodes, column, rows), has_row, column, remarks)
            # The commonest level comes first. It is the reference level, for which an intercept stands.
            matrix_terms = dict(list(all_terms.items())[1:])
        else:
            warn_of_codes(nodes, column, rows[has_row], numbers[has_row], remarks)
            all_terms = _impute_mean(numbers, has_row, column, remarks)
            matrix_terms = all_terms

        if not matrix_terms:
            remarks.warnings.append(f'The covariate "{column}" does not vary, so it adjusts for nothing.')
        matrix_columns.extend(matrix_terms.values())
        terms.update(all_terms if len(all_terms) > 2 else matrix_terms)

    return Covariates(
        matrix=np.column_stack(matrix_columns),
        notes=tuple(remarks.notes),
        warnings=tuple(remarks.warnings),
        terms=terms,
    )


def levels_of(values: pd.Series) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return each value's level, from 0 or -1 for a gap, and the levels' names.

    Values that differ only in case or in a final full stop are one level, which goes by its first spelling.
    """
    categorical = pd.Categorical(values).remove_unused_categories()
    spellings = [to_text(category) for category in categorical.categories]
    loose_spellings = np.array([loosely(spelling) for spelling in spellings], dtype=object)
    level_of_category, _ = pd.factorize(loose_spellings)

    # A gap has the code -1, which picks the -1 that is appended here.
    levels = np.append(level_of_category, -1)[categorical.codes]
    _, first_categories = np.unique(level_of_category, return_index=True)
    names = tuple(spellings[category] for category in first_categories)
    return levels, names


def numbers_of(nodes: Table, column: str, rows: np.ndarray, remarks: Remarks) -> np.ndarray | None:
    """Return each node's number in a column of quantities, or None for a column of categories.

    `rows` holds each node's row in the table, or -1. A gap is NaN.
    """
    typed = typed_column(nodes, column, rows)
    scale = None
    if isinstance(typed.dtype, pd.CategoricalDtype):
        if column in nodes.labels:
            return None
        levels = filled_levels(typed)
        scale = quantities.column_scale(nodes, column, levels)
        if _are_categories(levels, scale, nodes.frame[column]):
            return None

    has_row = rows >= 0
    values = np.full(len(rows), np.nan)
    if scale is None:
        values[has_row] = read_numbers(nodes, column, rows[has_row], "the covariate")
    else:
        values[has_row] = quantities.read_on_scale(nodes, column, rows[has_row], scale, "the covariate")
        quantities.note_scale(nodes, column, scale, remarks)
    return values


def filled_levels(typed: pd.Series) -> list[str]:
    """Return the texts of a categorical's levels, less those that mean a gap."""
    texts = map(to_text, typed.cat.categories)
    return [text for text in texts if not is_gap(text)]


def _are_categories(levels: list[str], scale: quantities.Scale | None, stored: pd.Series) -> bool:
    """Return whether a column with these distinct texts, on this scale or none, is meant to hold categories."""
    if scale is quantities.INTERVALS:
        return len(levels) <= MAX_BANDS
    if isinstance(stored.dtype, pd.CategoricalDtype):
        # The user's choice of type stands, unless it would pool the values of a quantity.
        is_quantity = scale is not None or (stored.cat.ordered and all(map(is_number, levels)))
        return not is_quantity or len(levels) <= limits.MAX_LEVELS
    if scale is not None:
        return False
    if any(map(PADDED_CODE.fullmatch, levels)):
        return True
    return not quantities.are_meant_as_quantities(sum(map(is_number, levels)), len(levels))


def _impute_mean(values: np.ndarray, has_row: np.ndarray, column: str, remarks: Remarks) -> dict[str, np.ndarray]:
    """Return a numeric covariate's terms: its values with the mean in each gap, and an indicator of any gaps."""
    gaps = np.isnan(values)
    observed = values[~gaps]
    if not len(observed):
        return {}

    terms = {}
    if np.ptp(observed):
        terms[column] = np.where(gaps, observed.mean(), values)

    n_gaps = int(gaps[has_row].sum())
    if n_gaps:
        terms[gap_term(column)] = gaps
        remarks.notes.append(
            f'Filled {count(n_gaps, "gap")} in the covariate "{column}" with its mean, and '
            "added a column that marks them."
        )
    return terms


def _indicators(values: pd.Series, has_row: np.ndarray, column: str, remarks: Remarks) -> dict[str, np.ndarray]:
    """Return a categorical covariate's terms: a mask for each level, the commonest first. A gap is a level."""
    level_of_node, names = levels_of(values)
    if len(names) < values.nunique():
        remarks.notes.append(f'Merged levels of the covariate "{column}" that differ only in case or a full stop.')

    levels, sizes = np.unique(level_of_node[has_row], return_counts=True)
    commonest_first = np.argsort(-sizes, kind="stable")
    levels = levels[commonest_first]
    remarks.notes.append(f'The covariate "{column}" has {count(len(levels), "level")}.')

    has_too_many = len(levels) > limits.MAX_LEVELS
    kept_levels = levels[: limits.MAX_LEVELS - 1] if has_too_many else levels
    masks = {}
    for level in kept_levels:
        term = gap_term(column) if level < 0 else f"{column} = {names[level]}"
        masks[term] = level_of_node == level

    if has_too_many:
        remarks.warnings.append(
            f'The covariate "{column}" has more than {limits.MAX_LEVELS} levels, so the '
            f"{len(levels) - len(kept_levels):,} rarest were pooled. If it holds numbers, remove their units."
        )
        masks[f"{column}: rarer levels"] = has_row & ~np.isin(level_of_node, kept_levels)
    return masks


def gap_term(column: str) -> str:
    """Return the name of the term that marks a covariate's gaps."""
    return f"{column}: missing"
