"""What the ranking rests on: each pair's difference, each dataset's standings, each simulation's share, and cost."""

import numpy as np
import pandas as pd

from netbench.core.defaults import BASELINE
from netbench.core.wording import figure
from netbench.report.blocks import Block, Chart, Columns, Section, Table, Text
from netbench.report.evidence import MIN_ANSWERED_SHARE, Evidence
from netbench.report.measures import worst_score
from netbench.report.monte_carlo import SIGNIFICANCE_LEVEL, holm, row_means, t_test
from netbench.report.omissions import omissions
from netbench.report.standings import MIN_BIAS_REMOVED, Standings, mean_columns

MAX_ENTRIES_ALL_PAIRED = 20
"""With more entries than this, only the leader's pairs are listed."""

MIN_DRAWN_SECONDS = 1e-3
"""Shorter times are drawn at this one, since the axis is logarithmic."""

TITLE = "Behind the ranking"
SHARE_COLUMNS: Columns = {"Dataset": "dataset", "Method": "heading", "Bias removed": ("mean", ".0%")}
DEFINITIONS = (
    f"Bias removed is 1 − |mean error| / |mean {BASELINE} error|. Over several simulations, both biases are first "
    "added up, each in units of its outcome's spread. Any other figure is a mean over simulations. An entry's interval "
    "is its own 95% interval over distinct draws. Entries are compared by paired t tests, with Holm's correction."
)


def differences(evidence: Evidence, comparing: bool) -> list[Section]:
    """Return the section behind the ranking, and where that is by bias removed, the section on cost.

    `comparing` tells that the run is several runs joined.
    """
    tables = {dataset: table for dataset, table in evidence.by_dataset.items() if len(table.ranked)}
    if not tables:
        return []

    introduction = " ".join([DEFINITIONS, *omissions(evidence, evidence.ranking)])
    blocks: list[Block] = [Text(introduction)]
    blocks += _paired_differences(evidence, tables)
    if evidence.ranking.measure is not evidence.removed:
        return [Section(TITLE, blocks)]

    parts = [_against_baseline(evidence, table).assign(dataset=dataset) for dataset, table in tables.items()]
    shares = pd.concat(parts).reset_index()
    columns = {
        **SHARE_COLUMNS,
        ("Interval", "from"): ("low", ".0%"),
        ("Interval", "to"): ("high", ".0%"),
        "Draws": ("draws", ","),
        f"Against {BASELINE}": "verdict",
    }
    blocks.append(Table.of("finding", f"Share of the {BASELINE} bias removed", shares, columns))
    blocks += _ranks_over_datasets(tables, min_datasets=1 if comparing else 2)
    for network, scenarios in evidence.main.groupby("network", sort=False):
        blocks += _shares_by_simulation(evidence, str(network), scenarios)
    return [Section(TITLE, blocks), Section("Cost", _cost(shares))]


def _paired_differences(evidence: Evidence, tables: dict[str, Standings]) -> list[Table]:
    """Return the table of each entry's lead over each below it, or nothing where there is no pair."""
    named_tables = list(tables.items())
    if len(evidence.by_dataset) > 1:
        named_tables.insert(0, ("all datasets", evidence.ranking))

    parts = []
    for dataset, table in named_tables:
        pairs = table.pairs if len(table.ranked) <= MAX_ENTRIES_ALL_PAIRED else table.leads(0)
        parts.append(pairs.assign(dataset=dataset))
    leads = pd.concat(parts)
    if leads.empty:
        return []

    verdicts = {"ahead": leads["ahead"], "one draw": leads["draws"] == 1}
    leads["verdict"] = _first_that_holds(verdicts, otherwise="cannot be told apart")

    measure = evidence.ranking.measure
    form = ".1%" if measure.is_share else measure.form
    columns = {
        "Dataset": "dataset",
        "Method": "entry",
        "Against": "rival",
        **mean_columns("Difference", form),
        "Verdict": "verdict",
        "p (Holm)": ("p_value", ".3f"),
    }
    note = (
        f"How far each is ahead in “{measure.title}”. The verdicts and the ranks come from the p-values, which allow "
        "for the number of pairs. The intervals do not."
    )
    return [Table.of("paired-differences", "Paired differences between methods", leads, columns, note)]


def _first_that_holds(verdicts: dict[str, pd.Series | np.ndarray], otherwise: str) -> np.ndarray:
    """Return, for each row, the first verdict whose mask is true there."""
    return np.select(list(verdicts.values()), list(verdicts), otherwise)


def _against_baseline(evidence: Evidence, table: Standings) -> pd.DataFrame:
    """Return the entries, each with its `verdict` against the baseline, and its seconds."""
    entries = table.entries.join(evidence.entries[["heading", "look"]])
    is_clear = table.differs_from_zero.reindex(entries.index, fill_value=False)
    is_clearly_better = is_clear & (entries["mean"] > 0)
    is_clearly_worse = is_clear & (entries["mean"] < 0)
    overview = evidence.run.overview
    rows = overview[overview["scenario"].isin(table.scenarios)]
    declining_entries = rows.loc[rows["answered"] < MIN_ANSWERED_SHARE, "entry"]
    is_slightly_worse = is_clearly_worse & (entries["mean"] > -MIN_BIAS_REMOVED)
    verdicts = {
        "given the true confounders": ~evidence.entries.loc[entries.index, "ranked"],
        "gave an impossible estimate": entries["mean"] == worst_score("higher"),
        "often gives no estimate": entries.index.isin(declining_entries),
        "on other draws": ~entries["ranked"],
        "cannot be told from one draw": entries["draws"] < 2,
        "less biased": entries.index.isin(table.improved.index),
        "too small to matter": is_clearly_better | is_slightly_worse,
        "more biased": is_clearly_worse,
    }
    entries["verdict"] = _first_that_holds(verdicts, otherwise="within Monte Carlo error")

    seconds = rows.groupby("entry")[["seconds", "embedding_seconds"]].mean()
    return entries.join(seconds)


def _has_meaningful_order(table: Standings) -> bool:
    """Return whether any bias was removed. Where none was, an order would be noise."""
    if table.improved.empty and not table.has_one_draw:
        return False
    return bool(table.ranked["mean"].max() >= MIN_BIAS_REMOVED)


def _ranks_over_datasets(tables: dict[str, Standings], min_datasets: int) -> list[Table]:
    """Return the table of each entry's rank on each dataset, or nothing where there is too little to compare."""
    datasets = [dataset for dataset, table in tables.items() if _has_meaningful_order(table)]

    # A dataset's column goes by a number, since a dataset may have the name of another column.
    columns: Columns = {"Method": "entry"}
    ranks_by_dataset = {}
    for place, dataset in enumerate(datasets):
        names = tables[dataset].ranked.index
        ranks_by_dataset[place] = pd.Series(range(1, len(names) + 1), index=names)
        columns["", dataset] = (place, ".0f")
    columns["Mean rank"] = ("mean", ".1f")

    ranks = pd.DataFrame(ranks_by_dataset)
    if len(ranks) < 2 or len(datasets) < min_datasets:
        return []
    complete_datasets = ranks.dropna(axis=1)
    has_entry_on_several = ranks.count(axis=1).max() > 1
    if complete_datasets.empty and not has_entry_on_several:
        return []

    ranks = ranks.assign(mean=complete_datasets.mean(axis=1), entry=ranks.index)
    ranks = ranks.sort_values("mean", kind="stable")
    note = (
        "By bias removed. Neighbouring ranks may lie within Monte Carlo error. The mean is over the datasets on "
        "which every method ran, and a dataset on which none helped is left out."
    )
    return [Table.of("ranks", "Ranks over datasets", ranks, columns, note)]


def _shares_by_simulation(evidence: Evidence, network: str, scenarios: pd.DataFrame) -> list[Table]:
    """Return a grid of the bias that each entry removed in each simulation on one network."""
    rows = evidence.run.overview.join(evidence.entries["row"], on="entry")
    rows = rows[rows["scenario"].isin(scenarios.index) & ~rows["is_range"] & ~rows["is_baseline"]]
    if rows.empty:
        return []

    measure = evidence.removed
    parts = []
    for scenario, entries in rows.groupby("scenario"):
        places = entries["row"].to_numpy()
        has_draw = ~np.isnan(measure.values[places, scenario])
        values = measure.by_draw(places, np.array([scenario]), has_draw)
        parts.append(pd.DataFrame({"mean": row_means(values), "p_value": t_test(values)}, index=entries.index))
    shares = pd.concat(parts).loc[rows.index]

    # With no improvement overall, a search through the simulations for one must allow for their number too.
    has_improvement = not evidence.standings(measure, scenarios).improved.empty
    families = rows["scenario"] if has_improvement else rows["network"]
    p_values = shares["p_value"].where(rows["ranked"]).groupby(families).transform(lambda p: holm(p.to_numpy()))

    rows = rows.assign(bias_removed=shares["mean"], mcse=rows["bias_removed_mcse"], row=rows["heading"])
    rows["clear"] = (shares["mean"] >= MIN_BIAS_REMOVED) & (p_values < SIGNIFICANCE_LEVEL)
    rows["text"] = [_share_text(row) for row in rows.to_dict("records")]

    note = (
        f"± Monte Carlo error, in points. * At least {MIN_BIAS_REMOVED:.0%} and clear of Monte Carlo error, allowing "
        f"for the number of methods. Blank where the {BASELINE} bias cannot be told from 0, or the estimand differs."
    )
    data = rows[["dataset", "simulation", "method", "estimator", "bias_removed", "mcse", "clear"]]
    data = data.dropna(subset="bias_removed")
    return [Table.grid(f"bias-removed-{network}", f"Bias removed in each simulation on {network}", rows, data, note)]


def _share_text(row: dict) -> str:
    """Return a cell such as "62% ± 1.5 *"."""
    if not row["replicates"]:
        return "failed"
    text = figure(row["bias_removed"], ".0%")
    if pd.notna(row["bias_removed"]) and pd.notna(row["mcse"]):
        text += f" ± {100 * row['mcse']:.1f}"
    if row["clear"]:
        text += " *"
    return text


def _cost(shares: pd.DataFrame) -> list[Block]:
    """Return a chart and a table of the bias that each entry removed against its seconds."""
    points = shares[["entry"]].assign(
        panel=shares["dataset"],
        x=shares["seconds"].clip(lower=MIN_DRAWN_SECONDS),
        y=100 * shares["mean"],
        log=True,
        x_label="Seconds",
        y_label="Bias removed, %",
    )
    caption = "Bias removed against the seconds for one estimate: embedding, every fold and the estimator."
    columns = {**SHARE_COLUMNS, "Seconds": ("seconds", ".2f"), "Of which embedding": ("embedding_seconds", ".2f")}
    note = "An embedding is made once for a graph. Cached work keeps the time that it first took."
    return [
        Chart("cost", caption, "curves", points),
        Table.of("cost", "Seconds for one estimate", shares, columns, note),
    ]
