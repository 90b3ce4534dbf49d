"""Reading a dataset's own columns as treatments, outcomes and the like.

Throughout, `option` is the name of the simulator's option that named a column. An error points the user to it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

import netbench

if TYPE_CHECKING:
    import pandas as pd

BOOLEAN_WORDS = {"true": 1, "yes": 1, "t": 1, "y": 1, "false": 0, "no": 0, "f": 0, "n": 0}
"""The words, in lower case, that are read as 1 and 0."""


@dataclass(frozen=True)
class HiddenColumn:
    """A column that no method should see among the covariates."""

    option: str
    """The option that named the column, such as "outcome"."""
    name: str
    """The column's name, for messages."""
    values: np.ndarray
    """The column's value for each unit."""


def eligible_nodes(network: netbench.Network) -> np.ndarray:
    """Return the positions of the nodes that may be units."""
    if network.eligible is None:
        return np.arange(network.graph.n_nodes)
    return np.flatnonzero(network.eligible)


def find_column(table: pd.DataFrame, name: str, option: str) -> pd.Series:
    """Return the column of this name, or else the only column whose name differs just in case or outer spaces."""
    if name in table.columns:
        return table[name]

    folded_name = name.strip().casefold()
    matches = [column for column in table.columns if column.strip().casefold() == folded_name]
    if len(matches) != 1:
        suggestion = netbench.suggest(name, table.columns, heading="Columns")
        raise netbench.OptionError(f'there is no column "{name}". {suggestion}', option)
    return table[matches[0]]


def read_numbers(network: netbench.Network, name: str, option: str, nodes: np.ndarray) -> np.ndarray:
    """Return an attribute at these nodes as floats, with NaN for a missing value.

    The option decides which values are valid. For "cluster" any value is, and the clusters are numbered from 0.
    """
    column = find_column(network.attributes, name, option).iloc[nodes]
    is_present = column.notna().to_numpy()
    if option == "cluster":
        codes, _ = column.factorize()
        return np.where(is_present, codes, np.nan)

    values = _to_floats(column)
    is_valid, requirement = _validate(values, option)
    is_wrong = is_present & ~is_valid
    if is_wrong.any():
        row = is_wrong.argmax()
        node_id = network.graph.ids[nodes[row]]
        message = f'"{column.name}" is "{column.iloc[row]}" for the node "{node_id}", and must be {requirement}.'
        raise netbench.OptionError(message, option)
    return values


def _to_floats(column: pd.Series) -> np.ndarray:
    """Return a column as floats. Words such as "yes" and "no" become 1 and 0, and other text becomes NaN."""
    import pandas as pd

    if not pd.api.types.is_numeric_dtype(column):
        column = column.astype(object).map(_translate_boolean_word, na_action="ignore")
    numbers = pd.to_numeric(column, errors="coerce")
    return numbers.to_numpy(dtype=float, na_value=np.nan)


def _translate_boolean_word(cell: object) -> object:
    """Return 1 or 0 for one of `BOOLEAN_WORDS` in any case, and any other cell as it is."""
    return BOOLEAN_WORDS.get(str(cell).casefold(), cell)


def _validate(values: np.ndarray, option: str) -> tuple[np.ndarray, str]:
    """Return a mask of the values that are valid for an option, and the requirement in words."""
    if option == "treatment":
        return np.isin(values, (0, 1)), "0 or 1"
    if option == "propensity":
        return (values >= 0) & (values <= 1), "a probability"
    if option == "survey_weight":
        return np.isfinite(values) & (values > 0), "above 0"
    return np.isfinite(values), "a finite number"


def require_both_arms(t: np.ndarray, min_units: int) -> None:
    """Raise `OptionError` unless each arm has `min_units` units. `t` has the treatments of the complete rows."""
    n_treated = t.sum()
    n_untreated = len(t) - n_treated
    if min(n_treated, n_untreated) < min_units:
        message = f"the rows with all of these columns are {n_treated:,.0f} treated and {n_untreated:,.0f} untreated."
        raise netbench.OptionError(message, "treatment")


def check_for_leakage(network: netbench.Network, units: np.ndarray, columns: Iterable[HiddenColumn]) -> list[str]:
    """Return a warning for each hidden column that a covariate repeats. Sparse covariates are not checked.

    Raises:
        OptionError: If a covariate repeats the treatment or the outcome.
    """
    if not isinstance(network.covariates, np.ndarray):
        return []
    covariates = network.covariates[units].T

    warnings = []
    for column in columns:
        if np.ptp(column.values) == 0:
            continue
        is_leaked = any(np.array_equal(column.values, covariate) for covariate in covariates)
        if not is_leaked:
            continue

        cause = f'a covariate holds the very values of "{column.name}", so every method sees them.'
        if column.option in ("treatment", "outcome"):
            raise netbench.OptionError(f"{cause} Take it out of the dataset's covariates.", column.option)
        warnings.append(f"Warning: {cause}")
    return warnings
