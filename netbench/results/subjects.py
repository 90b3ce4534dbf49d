"""What each row of a run's tables is about: a draw, a method's fit on a draw, or an estimate."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from netbench.core.columns import FINDINGS, SCORES
from netbench.results.axes import aside

OWN_COLUMNS: dict[str, Collection[str]] = {
    "estimates": (),
    "scores": SCORES,
    "findings": FINDINGS,
    "diagnostics": (),
    "data_diagnostics": (),
}
"""The tables of a `Run`, each with those of its columns for which a simulator's option steps aside."""

Setting = tuple[Any, ...]
"""The cells that name a simulation, in the order of `Run.settings`. A blank is None, so that it equals a blank."""


class Subject(NamedTuple):
    """A draw, with the method for a fit, and with the method and the estimator for an estimate."""

    setting: Setting
    replicate: int
    method: str = ""
    estimator: str = ""

    @property
    def draw(self) -> "Subject":
        """The draw that this subject is on."""
        return Subject(self.setting, self.replicate)

    @property
    def fit(self) -> "Subject":
        """The fit of this subject's method."""
        return Subject(self.setting, self.replicate, self.method)


def subjects(table: pd.DataFrame, settings: Sequence[str], own_columns: Collection[str] = ()) -> list[Subject]:
    """Return the subject of each row of a table that is keyed like the estimates."""
    if table.empty:
        return []
    cells = table[list(aside(settings, own_columns).values())].astype(object)
    cells = cells.where(cells.notna() & (cells != ""), None)
    within = table.reindex(columns=["replicate", "method", "estimator"], fill_value="")
    rows = zip(cells.to_numpy().tolist(), within.to_numpy(dtype=object).tolist(), strict=True)
    return [Subject(tuple(setting), *names) for setting, names in rows]


def setting_of(names: Mapping[str, Any], settings: Sequence[str]) -> Setting:
    """Return the simulation that a record of run.json names."""
    cells = [names.get(column) for column in settings]
    return tuple(None if cell == "" else cell for cell in cells)


def fit_of(choice: Mapping[str, Any], settings: Sequence[str]) -> Subject:
    """Return the fit that one of the `choices` in run.json is about."""
    names = choice["fit"]
    return Subject(setting_of(names, settings), names["replicate"], names["method"])
