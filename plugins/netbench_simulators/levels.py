"""Turning a node attribute into each unit's propensity."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import ConfigDict, Field, field_validator

import netbench
from netbench_simulators.columns import HiddenColumn, eligible_nodes, find_column

if TYPE_CHECKING:
    import pandas as pd

PAPER_PROPENSITIES = (0.15, 0.5, 0.85)
"""The propensities of the low, middle and high level in Veitch, Wang and Blei (2019)."""

N_LEVELS = len(PAPER_PROPENSITIES)
LOW_PROPENSITY = PAPER_PROPENSITIES[0]
HIGH_PROPENSITY = PAPER_PROPENSITIES[-1]

MAX_CATEGORIES_RECORDED = 200
"""How many categories' propensities are stored with a run. An attribute may have a category for each node."""


@dataclass(frozen=True)
class Levels:
    """The propensities that a hidden attribute gives."""

    units: np.ndarray
    """The positions of the nodes that are units."""
    g: np.ndarray
    """Each unit's propensity."""
    record: Mapping[str, Any]
    """How the attribute's values were mapped to propensities, as plain JSON to store with the run."""


class HidesAttribute(netbench.Simulator):
    """A simulator that hides one node attribute as the confounder."""

    model_config = ConfigDict(coerce_numbers_to_str=True)
    takes_sparse_covariates = True

    confounder: str | None = None
    """The attribute to hide. By default, each of the dataset's confounders in turn."""
    levels: Literal["auto", "terciles", "categories", "continuous"] = "auto"
    """auto cuts a number of more than three values at its terciles, and takes all else as categories.
    continuous spreads g evenly from 0.15 to 0.85 along a number's ranks."""
    mapping: dict[str, float] = Field(default_factory=dict)
    """The propensity of each value of the attribute, in place of `levels`."""

    @field_validator("mapping")
    @classmethod
    def _check_probabilities(cls, mapping: dict[str, float]) -> dict[str, float]:
        """Refuse a propensity that would leave a level with only one arm."""
        if not all(0 < propensity < 1 for propensity in mapping.values()):
            raise ValueError("each propensity should lie strictly between 0 and 1")
        return mapping

    def check(self, network: netbench.Network) -> None:
        """Raise `OptionError` unless the attribute can be mapped to propensities."""
        self.propensities(network)

    def hidden_columns(self, network: netbench.Network, units: np.ndarray) -> list[HiddenColumn]:
        """Return the attribute at these units if it is a number, which a covariate could repeat, or else no column."""
        column = self._find_confounder(network).iloc[units]
        # numpy's kinds for floats, signed and unsigned integers, and booleans.
        if column.dtype.kind not in "fiub":
            return []
        return [HiddenColumn("confounder", name=str(column.name), values=column.to_numpy(dtype=float))]

    def propensities(self, network: netbench.Network, nodes: np.ndarray | None = None) -> Levels:
        """Map the attribute to propensities.

        Args:
            network: The network whose attribute is hidden.
            nodes: The positions of the nodes that may be units. By default, all the eligible nodes.

        Returns:
            The units, which are those of `nodes` whose attribute is known, with their propensities.

        Raises:
            OptionError: If the attribute is absent or constant, or does not suit `levels` or `mapping`.
        """
        import pandas as pd

        column = self._find_confounder(network)
        if nodes is None:
            nodes = eligible_nodes(network)
        is_known = column.notna().to_numpy()
        units = nodes[is_known[nodes]]
        values = column.iloc[units]

        n_distinct = values.nunique()
        if n_distinct < 2:
            message = f'the confounder "{column.name}" has fewer than two values among the units.'
            raise netbench.OptionError(message, "confounder")

        if pd.api.types.is_datetime64_any_dtype(values):
            values = values.astype("int64")
        is_numeric = pd.api.types.is_numeric_dtype(values)
        if self._takes_as_categories(is_numeric, n_distinct):
            return _map_categories(units, values, self.mapping)

        if not is_numeric or not np.isfinite(values.to_numpy(dtype=float)).all():
            message = f'"{column.name}" does not hold finite numbers alone. Set levels to categories.'
            raise netbench.OptionError(message, "levels")
        if self.levels == "continuous":
            return _map_ranks(units, values)
        return _map_terciles(units, values.to_numpy(dtype=float))

    def _find_confounder(self, network: netbench.Network) -> pd.Series:
        """Return the attribute to hide, at every node."""
        return find_column(network.attributes, str(self.confounder), "confounder")

    def _takes_as_categories(self, is_numeric: bool, n_distinct: int) -> bool:
        """Return whether the options treat such an attribute's values as categories, and not as points on a scale."""
        if self.mapping or self.levels == "categories":
            return True
        if self.levels == "auto":
            return not is_numeric or n_distinct <= N_LEVELS
        return False


class AttributeSimulator(HidesAttribute):
    """A simulator that hides one node attribute as the confounder, and makes up the outcome too."""

    beta: float = 10.0
    """How strongly the confounder moves the outcome."""


def _evenly_spaced_propensities(n_levels: int) -> np.ndarray:
    """Return propensities in equal steps from the low to the high, rounded so that they read well in the record."""
    return np.linspace(LOW_PROPENSITY, HIGH_PROPENSITY, n_levels).round(6)


def _map_ranks(units: np.ndarray, values: pd.Series) -> Levels:
    """Spread the propensities evenly along the values' ranks. Tied values share their mean rank."""
    ranks = values.rank().to_numpy(dtype=float)
    g = LOW_PROPENSITY + (HIGH_PROPENSITY - LOW_PROPENSITY) * (ranks - 0.5) / len(values)
    mapping = {"lowest rank": LOW_PROPENSITY, "highest rank": HIGH_PROPENSITY}
    return Levels(units, g, record={"mapping": mapping})


def _map_terciles(units: np.ndarray, values: np.ndarray) -> Levels:
    """Give each third of the values a propensity.

    Ties stay together, so each cut falls at the gap between values that is nearest to a tercile. Where both cuts fall
    at the same gap, there are two levels.
    """
    distinct_values, counts = np.unique(values, return_counts=True)
    share_below_gap = np.cumsum(counts)[:-1] / len(values)
    nearest_gaps = [np.abs(share_below_gap - tercile).argmin() for tercile in (1 / 3, 2 / 3)]
    cuts = np.unique(distinct_values[nearest_gaps])

    level_propensities = _evenly_spaced_propensities(len(cuts) + 1)
    level_of_unit = np.searchsorted(cuts, values)

    level_names = [f"up to {cut:.10g}" for cut in cuts]
    level_names.append(f"above {cuts[-1]:.10g}")
    mapping = dict(zip(level_names, level_propensities.tolist(), strict=True))
    return Levels(units, level_propensities[level_of_unit], record={"mapping": mapping})


def _map_categories(units: np.ndarray, values: pd.Series, mapping: Mapping[str, float]) -> Levels:
    """Give each category a propensity: the user's own if there is a `mapping`, or else one of the paper's."""
    import pandas as pd

    categorical = pd.Categorical(values).remove_unused_categories()
    names = [_name_category(category) for category in categorical.categories]
    if mapping:
        propensities = _look_up_propensities(names, mapping)
    elif len(names) <= N_LEVELS:
        propensities = _evenly_spaced_propensities(len(names))
    else:
        propensities = _pool_into_three_levels(category_sizes=np.bincount(categorical.codes))

    recorded = dict(zip(names[:MAX_CATEGORIES_RECORDED], propensities.tolist(), strict=False))
    return Levels(units, propensities[categorical.codes], record={"mapping": recorded, "categories": len(names)})


def _name_category(category: Any) -> str:
    """Return a category as text, with a whole number written as a user would write it: "2", and not "2.0"."""
    if isinstance(category, float) and category.is_integer():
        return str(int(category))
    return str(category)


def _look_up_propensities(names: list[str], mapping: Mapping[str, float]) -> np.ndarray:
    """Return each category's propensity in the user's mapping, by its exact name or else by its name in any case."""
    lookup = {name.casefold(): propensity for name, propensity in mapping.items()}
    lookup.update(mapping)

    propensities = []
    for name in names:
        if name in lookup:
            propensities.append(lookup[name])
        elif name.casefold() in lookup:
            propensities.append(lookup[name.casefold()])
        else:
            suggestion = netbench.suggest(name, mapping, heading="It has")
            raise netbench.OptionError(f'the mapping gives no propensity for "{name}". {suggestion}', "mapping")
    return np.array(propensities)


def _pool_into_three_levels(category_sizes: np.ndarray) -> np.ndarray:
    """Return one of the paper's three propensities for each category, so that each has about a third of the units.

    The categories are taken from the largest to the smallest, and each joins the level with the fewest units so far.
    """
    propensities = np.empty(len(category_sizes))
    level_sizes = [0] * N_LEVELS
    for category in np.argsort(-category_sizes, kind="stable"):
        smallest_level = level_sizes.index(min(level_sizes))
        level_sizes[smallest_level] += category_sizes[category]
        propensities[category] = PAPER_PROPENSITIES[smallest_level]
    return propensities
