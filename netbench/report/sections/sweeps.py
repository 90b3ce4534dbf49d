"""A curve for each numeric axis, whether of a method, an estimator, a simulator or a dataset."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from netbench.core.columns import entry_name
from netbench.report.blocks import Chart
from netbench.report.evidence import Evidence
from netbench.report.standings import Standings
from netbench.results.axes import axes_of, without

FEWEST_TO_LEAD = 3
"""The points that a curve needs to be the first screen's figure."""
CAPTION = "Against {}. Each point is a mean over draws and the other settings, ± one Monte Carlo error."
Part = tuple[str, pd.DataFrame]
"""An option, and some points along it."""


def sweeps(evidence: Evidence) -> tuple[list[Chart], list[Chart]]:
    """The curve for the first screen, if one has enough points on the main simulations, and the others."""
    parts = defaultdict(list)
    for option, part in (*_of_entries(evidence, "method"), *_of_entries(evidence, "estimator"), *_of_draws(evidence)):
        parts[option].append(part.assign(x_label=option))
    points = {option: own for option, every in parts.items() if (own := pd.concat(every))["x"].nunique() > 1}
    charts = [Chart(f"curve-{option}", CAPTION.format(option), "curves", own) for option, own in points.items()]
    sizes = [own.loc[own["main"], "x"].nunique() for own in points.values()]
    return [charts.pop(sizes.index(max(sizes)))] if max(sizes, default=0) >= FEWEST_TO_LEAD else [], charts


def _points(table: Standings, *where: str) -> pd.DataFrame:
    scale, title = table.measure.axis
    y, error = table.entries["mean"] * scale, table.entries["error"] * scale
    panel = ", ".join([*where, title])
    return pd.DataFrame({"y": y, "low": y - error, "high": y + error, "entry": y.index, "panel": panel})


def _of_entries(evidence: Evidence, kind: str) -> Iterator[Part]:
    """The points are the ranking's own figures. Entries that are not on the axis are level lines."""
    axes = {name: axes_of(evidence.run.info, kind, label) for name, label in evidence.entries[kind].items()}
    for option in dict.fromkeys(option for own in axes.values() for option in own):
        x = pd.Series({name: own[option] for name, own in axes.items() if option in own})
        names = evidence.entries.assign(**{kind: [without(label, [option]) for label in evidence.entries[kind]]})
        along = names[[]].assign(x=x, label=list(map(entry_name, names["method"], names["estimator"])), main=True)
        for measure in dict.fromkeys([evidence.ranking.measure, *evidence.metrics]):
            points = _points(evidence.standings(measure)).join(along)
            level = points[points["x"].isna()].drop(columns=["low", "high"]).assign(look="line")
            if len(level) < len(points):
                yield option, pd.concat([points.dropna(subset="x"), level.assign(x=x.min()), level.assign(x=x.max())])


def _of_draws(evidence: Evidence) -> Iterator[Part]:
    """A panel for each network and simulator in which an option varies."""
    settings, scenarios = evidence.settings, evidence.scenarios
    of_datasets = pd.DataFrame([axes_of(evidence.run.info, "dataset", label) for label in settings["dataset"]])
    axes = pd.concat([settings.select_dtypes("float"), of_datasets], axis=1)
    families = [scenarios["network"], settings["simulator"]]
    for names, own in axes.groupby(families, sort=False):
        where = [str(name) for name, among in zip(names, families, strict=True) if among.nunique() > 1]
        for option, x in ((str(option), x) for option, x in own.items() if x.nunique() > 1):
            steps = {value: scenarios.loc[alike.index] for value, alike in x.groupby(x)}
            # Bias removed would leave a gap wherever there is none to remove.
            everywhere = all(len(evidence.standings(evidence.removed, step).ranked) for step in steps.values())
            for measure in (evidence.removed if everywhere else evidence.absolute_error, *evidence.metrics):
                for value, step in steps.items():
                    points = _points(evidence.standings(measure, step), *where)
                    yield option, points.assign(x=value, main=step["main"].any())
