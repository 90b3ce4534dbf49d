"""Points for charts with a panel for each figure, a row for each entry and a mark for each simulation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import netbench

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Strip:
    column: str
    title: str
    form: str = ".3f"
    """Its format in a table. A share is drawn in %."""
    rule: float | None = None
    """Where a dashed line stands."""
    log: bool = False


def strip_chart(
    name: str, caption: str, strips: tuple[Strip, ...], rows: pd.DataFrame, label: str
) -> list[netbench.Chart]:
    """The chart, or nothing where no strip has a value. `label` is the column that names its rows."""
    import pandas as pd

    parts = []
    for strip in strips:
        scale, title = (100, f"{strip.title}, %") if strip.form.endswith("%") else (1, strip.title)
        x = rows[strip.column].astype(float).dropna() * scale
        if len(x):
            marks = rows.loc[x.index, ["entry"]].assign(label=rows[label], shape=rows["network"], log=strip.log)
            marks["x"] = x.clip(lower=0.1) if strip.log else x
            rules = [] if strip.rule is None else [pd.DataFrame({"x": [strip.rule * scale], "look": "rule"})]
            parts.append(pd.concat([marks, *rules]).assign(panel=title))
    caption += " Each mark is one simulation's mean over replicates."
    return [netbench.Chart(name, caption, "dots", pd.concat(parts))] if parts else []
