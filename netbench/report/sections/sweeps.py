"""A curve for each numeric axis, whether of a method, an estimator, a simulator or a dataset."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from netbench.core.columns import entry_name
from netbench.report.blocks import Chart
from netbench.report.evidence import Evidence
from netbench.report.standings import Standings
from netbench.results.axes import axes_of, without

MIN_POINTS_TO_LEAD = 3
"""The points that a curve needs to be the first screen's figure."""


@dataclass(frozen=True, eq=False)
class _Part:
    """Some of the points of the chart against one option."""

    option: str
    points: pd.DataFrame


def sweeps(evidence: Evidence) -> tuple[list[Chart], list[Chart]]:
    """Return the chart for the first screen, if one has enough points on the main simulations, and the others."""
    parts = [
        *_along_entries(evidence, "method"),
        *_along_entries(evidence, "estimator"),
        *_along_simulations(evidence),
    ]
    points_by_option = defaultdict(list)
    for part in parts:
        points_by_option[part.option].append(part.points.assign(x_label=part.option))

    charts = []
    for option, pieces in points_by_option.items():
        points = pd.concat(pieces)
        if points["x"].nunique() > 1:
            caption = (
                f"Against {option}. Each point is a mean over draws and the other settings, ± one Monte Carlo error."
            )
            charts.append(Chart(f"curve-{option}", caption, "curves", points))

    longest = max(charts, key=_count_main_points, default=None)
    if longest is None or _count_main_points(longest) < MIN_POINTS_TO_LEAD:
        return [], charts
    charts.remove(longest)
    return [longest], charts


def _count_main_points(chart: Chart) -> int:
    """Return how many values of x a chart has on the main simulations."""
    points = chart.points
    return int(points.loc[points["main"], "x"].nunique())


def _mean_points(table: Standings, where: Sequence[str] = ()) -> pd.DataFrame:
    """Return each entry's mean ± one Monte Carlo error, in a panel that is named for `where` and the measure."""
    measure = table.measure
    y = table.entries["mean"] * measure.axis_scale
    error = table.entries["error"] * measure.axis_scale
    panel = ", ".join([*where, measure.axis_title])
    return pd.DataFrame({"y": y, "low": y - error, "high": y + error, "entry": y.index, "panel": panel})


def _along_entries(evidence: Evidence, kind: str) -> Iterator[_Part]:
    """Yield the points along each axis of the methods or of the estimators, which are the ranking's own figures.

    An entry that is not on the axis is a level line.
    """
    x_by_option: dict[str, dict[str, float]] = defaultdict(dict)
    for name, label in evidence.entries[kind].items():
        for option, value in axes_of(evidence.run.info, kind, label).items():
            x_by_option[option][name] = value

    for option, x_of_entry in x_by_option.items():
        x = pd.Series(x_of_entry)
        positions = pd.DataFrame(index=evidence.entries.index)
        positions = positions.assign(x=x, label=_line_labels(evidence.entries, kind, option), main=True)

        measures = dict.fromkeys([evidence.ranking.measure, *evidence.metrics])
        for measure in measures:
            points = _mean_points(evidence.standings(measure)).join(positions)
            is_on_axis = points["x"].notna()
            if not is_on_axis.any():
                continue
            level = points[~is_on_axis].drop(columns=["low", "high"]).assign(look="line")
            line_starts = level.assign(x=x.min())
            line_ends = level.assign(x=x.max())
            yield _Part(option, pd.concat([points[is_on_axis], line_starts, line_ends]))


def _line_labels(entries: pd.DataFrame, kind: str, option: str) -> list[str]:
    """Return each entry's name without one option, which is the name of the line that it lies on."""
    labels = entries[["method", "estimator"]].copy()
    labels[kind] = [without(label, [option]) for label in entries[kind]]
    return list(map(entry_name, labels["method"], labels["estimator"]))


def _along_simulations(evidence: Evidence) -> Iterator[_Part]:
    """Yield the points along each axis of the simulators and datasets, with a panel for each network and simulator."""
    settings = evidence.settings
    simulator_axes = settings.select_dtypes("float")
    dataset_axes = pd.DataFrame([axes_of(evidence.run.info, "dataset", label) for label in settings["dataset"]])
    axes = pd.concat([simulator_axes, dataset_axes], axis=1)

    networks = evidence.scenarios["network"]
    simulators = settings["simulator"]
    for (network, simulator), panel_axes in axes.groupby([networks, simulators], sort=False):
        where = []
        if networks.nunique() > 1:
            where.append(str(network))
        if simulators.nunique() > 1:
            where.append(str(simulator))

        for option, x in panel_axes.items():
            if x.nunique() > 1:
                yield from _along_one_axis(evidence, str(option), x, where)


def _along_one_axis(evidence: Evidence, option: str, x: pd.Series, where: Sequence[str]) -> Iterator[_Part]:
    """Yield each measure's points at each value of `x`, which has the option's value in some simulations."""
    scenarios_at = {value: evidence.scenarios.loc[members.index] for value, members in x.groupby(x)}

    # Bias removed would leave a gap wherever there is no bias to remove.
    standings = (evidence.standings(evidence.removed, scenarios) for scenarios in scenarios_at.values())
    has_no_gap = all(len(table.ranked) for table in standings)
    accuracy = evidence.removed if has_no_gap else evidence.absolute_error

    for measure in (accuracy, *evidence.metrics):
        for value, scenarios in scenarios_at.items():
            points = _mean_points(evidence.standings(measure, scenarios), where)
            yield _Part(option, points.assign(x=value, main=scenarios["main"].any()))
