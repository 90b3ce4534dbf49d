"""Points for charts with a panel for each figure, a row for each entry and a mark for each simulation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import netbench

if TYPE_CHECKING:
    import pandas as pd

MIN_ON_LOG_AXIS = 0.1
"""On a logarithmic axis, a smaller value is drawn at this one."""


@dataclass(frozen=True)
class Strip:
    """One figure, as a panel of a chart and as a column of a table."""

    column: str
    """The column that holds the figure."""
    title: str
    """The title of the panel, and the heading of the table's column."""
    form: str = ".3f"
    """The figure's format in a table. A share is drawn in %."""
    rule: float | None = None
    """Where a dashed line stands."""
    log: bool = False
    """Whether the axis is logarithmic."""
    limits: tuple[float, ...] = ()
    """The values that the axis must reach."""


def strip_chart(
    name: str, caption: str, strips: tuple[Strip, ...], rows: pd.DataFrame, label: str
) -> list[netbench.Chart]:
    """Return a chart with a panel for each strip that has a value, or nothing where none has.

    Args:
        name: The stem of the chart's files.
        caption: The start of the chart's caption.
        strips: The figures to draw.
        rows: A row for each mark, with its `entry`, its `network` and each strip's column.
        label: The column that names the chart's rows.
    """
    import pandas as pd

    panels = [_panel_points(strip, rows, label) for strip in strips if rows[strip.column].notna().any()]
    if not panels:
        return []
    caption += " Each mark is one simulation's mean over replicates."
    return [netbench.Chart(name, caption, "dots", pd.concat(panels))]


def _panel_points(strip: Strip, rows: pd.DataFrame, label: str) -> pd.DataFrame:
    """Return the marks and the rule of one strip."""
    import pandas as pd

    is_share = strip.form.endswith("%")
    scale = 100 if is_share else 1
    title = f"{strip.title}, %" if is_share else strip.title

    x = rows[strip.column].astype(float).dropna() * scale
    if strip.log:
        x = x.clip(lower=MIN_ON_LOG_AXIS)
    points = rows.loc[x.index, ["entry"]].assign(label=rows[label], shape=rows["network"], log=strip.log, x=x)

    if strip.rule is not None:
        rule = pd.DataFrame({"x": [strip.rule * scale], "look": "rule"})
        points = pd.concat([points, rule])
    if strip.limits:
        limits = pd.DataFrame({"x": [limit * scale for limit in strip.limits], "look": "limit"})
        points = pd.concat([points, limits])
    return points.assign(panel=title)
