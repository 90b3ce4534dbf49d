"""What the ranking rests on: each pair's difference, each dataset's standings, each simulation's share, and cost."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netbench.core.wording import figure, listed
from netbench.report.blocks import Block, Chart, Columns, Section, Table, Text
from netbench.report.evidence import Evidence
from netbench.report.standings import SMALLEST_GAIN, Standings, mean_columns

MOST_PAIRED = 20
"""With more entries than this, only the leader's pairs are listed."""
SHARES: Columns = {"Dataset": "dataset", "Method": "heading", "Bias removed": ("mean", ".0%")}
METHOD = (
    "Bias removed is 1 − |mean error| / |mean unadjusted error|. Figures are means over simulations. Intervals are t "
    "intervals over distinct draws, widened for the number of entries that are ranked (Bonferroni)."
)


def differences(evidence: Evidence, comparing: bool) -> list[Section]:
    if not (tables := {name: table for name, table in evidence.by_dataset.items() if len(table.ranked)}):
        return []
    blocks: list[Block] = [Text(" ".join([METHOD, *_left_out(evidence)])), *_pairs(evidence, tables)]
    if evidence.ranking.measure is not evidence.removed:
        return [Section("Behind the ranking", blocks)]
    frame = pd.concat(_judged(evidence, table).assign(dataset=name) for name, table in tables.items()).reset_index()
    columns = {**SHARES, ("Interval", "from"): ("low", ".0%"), ("Interval", "to"): ("high", ".0%")}
    columns |= {"Draws": ("draws", ","), "Against unadjusted": "verdict"}
    blocks += [Table.of("finding", "Share of the unadjusted bias removed", frame, columns)]
    blocks += _ranks(tables, 1 if comparing else 2)
    blocks += [_by_simulation(evidence, str(name), own) for name, own in evidence.main.groupby("network", sort=False)]
    return [Section("Behind the ranking", blocks), Section("Cost", _cost(frame))]


def _left_out(evidence: Evidence) -> Iterator[str]:
    scenarios = evidence.scenarios
    names = "“" + scenarios["simulation"] + ("” on " + scenarios["dataset"] if len(evidence.by_dataset) > 1 else "”")
    if len(left := evidence.main.index.difference(evidence.ranking.scenarios)):
        yield "Left out, for want of a clear unadjusted bias, of independent draws, or of a result for one estimand"
        yield f"from every entry: {listed(names[left], 6)}."
    if not scenarios["main"].all():
        yield f"Left out, since they build on one method's fit: {listed(names[~scenarios['main']], 6)}."
    if not evidence.entries["headline"].all():
        yield "Each method is ranked with one estimator, and each estimator with one method. Coverage has every pair."


def _pairs(evidence: Evidence, tables: dict[str, Standings]) -> Iterator[Table]:
    parts = [
        table.leads(place).assign(dataset=name)
        for name, table in [("all datasets", evidence.ranking)] * (len(evidence.by_dataset) > 1) + [*tables.items()]
        for place in range(len(table.ranked) - 1 if len(table.ranked) <= MOST_PAIRED else 1)
    ]
    if parts:
        frame, form = pd.concat(parts), evidence.ranking.measure.form.replace(".0", ".1")
        doubts = [frame["ahead"], frame["draws"] == 0, frame["draws"] == 1]
        frame["verdict"] = np.select(doubts, ["ahead", "other draws", "one draw"], "cannot be told apart")
        columns: Columns = {
            "Dataset": "dataset",
            "Method": "entry",
            "Against": "rival",
            **mean_columns("Difference", form),
        }
        columns["Verdict"] = "verdict"
        note = f"How far each is ahead in “{evidence.ranking.measure.title}”. The ranks come from these very intervals."
        yield Table.of("paired-differences", "Paired differences between methods", frame, columns, note)


def _judged(evidence: Evidence, table: Standings) -> pd.DataFrame:
    """The entries, each with its verdict against the unadjusted estimate, and its seconds."""
    rows = evidence.run.overview[evidence.run.overview["scenario"].isin(table.scenarios)]
    own = table.entries.join(evidence.entries[["heading", "look"]])
    verdicts = {
        "given the true confounders": ~own["ranked"],
        "cannot be told from one draw": own["draws"] < 2,
        "less biased": own.index.isin(table.improved.index),
        "too small to matter": (own["low"] > 0) | ((own["high"] < 0) & (own["mean"] > -SMALLEST_GAIN)),
        "more biased": own["high"] < 0,
    }
    own["verdict"] = np.select(list(verdicts.values()), list(verdicts), "within Monte Carlo error")
    return own.join(rows.groupby("entry")[["seconds", "embedding_seconds"]].mean())


def _ranks(tables: dict[str, Standings], fewest: int) -> Iterator[Table]:
    # Where nothing was removed, an order would be noise.
    telling = {name: t.ranked for name, t in tables.items() if len(t.improved) or t.ranked["draws"].max() < 2}
    telling = {name: own for name, own in telling.items() if own["mean"].max() >= SMALLEST_GAIN}
    frame = pd.DataFrame({n: pd.Series(range(1, len(own) + 1), own.index) for n, own in enumerate(telling.values())})
    complete = frame.dropna(axis=1)
    if len(frame) > 1 and len(telling) >= fewest and (not complete.empty or frame.count(axis=1).max() > 1):
        frame = frame.assign(mean=complete.mean(axis=1), entry=frame.index).sort_values("mean", kind="stable")
        columns: Columns = {"Method": "entry", **{("", name): (n, ".0f") for n, name in enumerate(telling)}}
        note = (
            "By bias removed. Neighbouring ranks may lie within Monte Carlo error. The mean is over the datasets on "
            "which every method ran, and a dataset on which none helped is left out."
        )
        yield Table.of("ranks", "Ranks over datasets", frame, columns | {"Mean rank": ("mean", ".1f")}, note)


def _by_simulation(evidence: Evidence, network: str, scenarios: pd.DataFrame) -> Table:
    rows = evidence.run.overview.join(evidence.entries["row"], on="entry")
    rows = rows[rows["scenario"].isin(scenarios.index) & ~rows["is_range"]]
    # With no improvement overall, a search through the simulations for one must allow for their number.
    searched = len(scenarios) if evidence.standings(evidence.removed, scenarios).improved.empty else 1
    comparisons = searched * (rows.loc[rows["ranked"], "entry"].nunique() - 1)
    gains = pd.concat(
        evidence.removed.in_simulation(own["row"].to_numpy(), scenario, comparisons).set_axis(own.index)
        for scenario, own in rows.groupby("scenario")
    )
    rows = rows.assign(bias_removed=gains["mean"], mcse=rows["bias_removed_mcse"], row=rows["heading"])
    rows["clear"] = rows["ranked"] & (gains["mean"] >= SMALLEST_GAIN) & (gains["low"] > 0)
    errors = [f" ± {100 * error:.1f}" if error >= 0 else "" for error in rows["mcse"].where(gains["mean"].notna())]
    texts = rows["bias_removed"].map(lambda share: figure(share, ".0%")) + errors + np.where(rows["clear"], " *", "")
    rows = rows.assign(text=texts.where(rows["replicates"] > 0, "failed")).query("not is_baseline")
    note = (
        f"± Monte Carlo error, in points. * At least {SMALLEST_GAIN:.0%} and clear of Monte Carlo error, allowing for "
        "the number of methods. Blank where the unadjusted bias cannot be told from 0, or the estimand differs."
    )
    data = rows[["dataset", "simulation", "method", "estimator", "bias_removed", "mcse", "clear"]]
    title = f"Bias removed in each simulation on {network}"
    return Table.grid(f"bias-removed-{network}", title, rows, data.dropna(subset="bias_removed"), note)


def _cost(frame: pd.DataFrame) -> list[Block]:
    points = frame[["entry"]].assign(panel=frame["dataset"], x=frame["seconds"].clip(lower=1e-3), y=100 * frame["mean"])
    points = points.assign(log=True, x_label="Seconds", y_label="Bias removed, %")
    caption = "Bias removed against the seconds for one estimate: embedding, every fold and the estimator."
    columns = {**SHARES, "Seconds": ("seconds", ".2f"), "Of which embedding": ("embedding_seconds", ".2f")}
    note = "An embedding is made once for a graph. Cached work keeps the time that it first took."
    return [
        Chart("cost", caption, "curves", points),
        Table.of("cost", "Seconds for one estimate", frame, columns, note),
    ]
