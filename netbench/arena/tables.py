"""A leaderboard as tables and sentences, for the terminal and for the page."""

from dataclasses import replace
from typing import Any

import pandas as pd

from netbench.arena import scoring
from netbench.arena.board import TEST
from netbench.arena.standings import BANDS, NOT_VERIFIED, Leaderboard
from netbench.core.wording import BLANK, count, figure, listed
from netbench.report.blocks import Block, Table, Text

FAR_BEHIND = 1.5
"""A relative RMSE."""

MISSING_RULE = (
    f"An error counts for at most {scoring.WORST_ERROR:g} times the unadjusted RMSE, and a missing answer counts as "
    "that worst one, so declining never helps."
)

GROUPING_NOTES = {
    "confounding": "Confounding is how far apart the arms would be without treatment, in standard deviations.",
    "trace": (
        "The trace says how clearly the network shows the confounder. It is the R² of the hidden propensity on its "
        "mean among the neighbours and on log degree."
    ),
    "family": (
        "Real tasks hide one real attribute, and have another as the outcome. Paper tasks use the paper's simulator. "
        "Exogeneity tasks move some units to random nodes. Randomised tasks have no confounding."
    ),
    "shuffled": "The columns give the share of units that were moved to random nodes.",
}


def sizes(leaderboard: Leaderboard) -> str:
    """Return a sentence that counts the tasks and networks."""
    tasks = leaderboard.tasks
    sentence = f"{count(len(tasks), 'task')} on {count(tasks['network'].nunique(), 'network')}"
    if leaderboard.selection:
        sentence += f", with {' and '.join(leaderboard.selection)}"
    return f"{sentence}."


def on_test_networks(leaderboard: Leaderboard) -> Leaderboard | None:
    """Return the leaderboard on the test networks alone, if it has networks of both halves."""
    halves = set(leaderboard.tasks.get("half", []))
    return leaderboard.select(half=TEST) if TEST in halves and len(halves) > 1 else None


def first_screen(leaderboard: Leaderboard) -> list[Block]:
    """Return the table, and then the place of each entry that comes from a run."""
    warnings = [Text(note, "warning") for note in leaderboard.notes]
    return [ranking(leaderboard), *warnings, *places(leaderboard)]


def places(leaderboard: Leaderboard) -> list[Block]:
    """Return a paragraph on the place of each entry that comes from a run."""
    table = leaderboard.table
    n_ranked = table["rank"].count()
    blocks: list[Block] = []
    for row in table[table["run"] != ""].to_dict("records"):
        score = f"{leaderboard.measure_title}: {figure(row[leaderboard.measure], '.3f')}."
        if pd.isna(row["rank"]):
            sentences = [f"{row['entry']} is not ranked.", score]
        else:
            sentences = [f"{row['entry']} is in place {row['rank']} of {n_ranked} on {leaderboard.name}.", score]
        if not pd.isna(row["best_rank"]) and row["best_rank"] != row["worst_rank"]:
            sentences.append(f"Resampling the networks puts it in place {row['best_rank']} to {row['worst_rank']}.")
        if row["answered"] < 1:
            sentences.append(f"It answered {_answered(row['answered'])} of the draws, and the rest count as the worst.")
        if NOT_VERIFIED in row["note"]:
            sentences.append(f"Its answers came from outside netbench, and are {NOT_VERIFIED}.")
        blocks.append(Text(" ".join(sentences), "lead"))
    return blocks


def missing_answers(leaderboard: Leaderboard) -> list[str]:
    """Return a sentence on each entry whose error is partly the charge for missing answers."""
    table = leaderboard.table
    incomplete = table[(table["answered"] < 1) & table[leaderboard.measure].notna()]
    return [
        f"{entry} answered {_answered(share)} of the draws, and the rest count as the worst."
        for entry, share in zip(incomplete["entry"], incomplete["answered"], strict=True)
    ]


def ranking(leaderboard: Leaderboard, name: str = "leaderboard") -> Table:
    """Return the main table."""
    table = leaderboard.table
    measure = leaderboard.measure
    rows = table.to_dict("records")
    shown = table.assign(
        heading=headings(leaderboard),
        interval=[_interval(row) for row in rows],
        answered_share=[_answered(share) for share in table["answered"]],
        look=[_look(row) for row in rows],
    )

    columns: dict[str, Any] = {"Rank": "rank", "Entry": "heading", leaderboard.measure_title: (measure, ".3f")}
    notes = [
        "Relative RMSE: the error on a task, over the unadjusted estimate's. Networks weigh equally. Lower is better."
    ]
    if table["ci_low"].notna().any():
        columns["95% interval"] = "interval"
        notes.append("The interval comes from resampling the networks.")
    if measure != "relative_rmse":
        columns["Relative RMSE"] = ("relative_rmse", ".3f")
        notes.insert(0, f"{leaderboard.measure_title} ranks the entries. The other errors are of the average effect.")
    on_test_half = on_test_networks(leaderboard)
    if on_test_half:
        shown["on_test_half"] = shown["entry"].map(on_test_half.table.set_index("entry")[measure])
        columns["Test half"] = ("on_test_half", ".3f")
        notes.append("Test half: the same on the test networks alone.")
    columns |= {
        "Bias removed": ("bias_removed", ".0%"),
        "Wins": ("win_rate", ".0%"),
        "Covers": ("coverage", ".0%"),
        "Interval score": ("interval_score", ".1f"),
        "Seconds": ("seconds", ".2f"),
    }
    notes.append(
        "Wins: how often it beats another entry on a task. Covers: how often its 95% interval holds the truth. "
        "The interval score charges for width and for misses. Seconds are for one draw, with any embedding."
    )
    if (table["answered"] < 1).any():
        columns["Answered"] = "answered_share"
    notes.append(MISSING_RULE)

    title = f"The leaderboard of {leaderboard.name}: {sizes(leaderboard)}".removesuffix(".")
    main = Table.of(name, title, shown, columns, *notes)
    set_left = [column._replace(is_text=column.title in ("Rank", "Entry")) for column in main.columns]
    developed_on = table["developed_on"].map(" ".join, na_action="ignore")
    return replace(main, columns=set_left, data=table.drop(columns="run").assign(developed_on=developed_on))


def by_group(leaderboard: Leaderboard, grouping: str) -> Table:
    """Return the table of the entries' measure in each group of tasks. The best ranked entry of each is marked."""
    means = leaderboard.by(grouping).dropna(how="all")
    table = leaderboard.table.set_index("entry")
    names = pd.Series(headings(leaderboard), table.index)
    is_ranked = table["rank"].notna()
    best = means[is_ranked[means.index]].min()

    cells = []
    for entry, row in means.iterrows():
        for group, mean in row.items():
            look = "best" if mean == best[group] else ""
            cell = {"row": names[entry], "column": _group_title(grouping, str(group)), "text": figure(mean, ".2f")}
            cells.append({**cell, "look": look if is_ranked[entry] else "unranked"})
    notes = [*filter(None, [GROUPING_NOTES.get(grouping)]), "Bold marks the least error among the ranked entries."]
    notes += missing_answers(leaderboard)
    title = f"{leaderboard.measure_title} by {grouping}"
    return Table.grid(f"by-{grouping}", title, pd.DataFrame(cells), means.reset_index(), *notes)


def far_behind(leaderboard: Leaderboard) -> list[str]:
    """Return the ranked entries whose error is so large that it would flatten a figure of the others."""
    table = leaderboard.table
    is_far = table["rank"].notna() & (table["relative_rmse"] > FAR_BEHIND)
    return table.loc[is_far, "entry"].tolist() if leaderboard.measure == "relative_rmse" else []


def task_list(leaderboard: Leaderboard) -> Table:
    """Return the table of tasks, in which a user can look for those that are like their own."""
    tasks = leaderboard.tasks.reset_index()
    table = Table.of("tasks", "The tasks", tasks)
    return replace(table, notes=[GROUPING_NOTES[score] for score in BANDS if score in tasks])


def provenance(leaderboard: Leaderboard) -> Table:
    """Return the table of where each entry comes from."""
    rows = []
    for name, record in leaderboard.records.items():
        parts = [part for part in (record["method"], record["estimator"]) if part]
        options = [f"{option} = {part['options'][option]}" for part in parts for option in part["changed"]]
        developed_on = record["developed_on"]
        rows.append(
            {
                "Entry": name,
                "Options": ", ".join(options) or "defaults",
                "Developed on": "not declared" if developed_on is None else listed(developed_on, 12) or "none of these",
                "netbench": record["packages"].get("netbench"),
                "Processor": record["hardware"].get("processor"),
                "Date": record["finished"][:10],
                "Link": record["link"],
            }
        )
    return Table.of("entries", "The entries", pd.DataFrame(rows).replace("", None).dropna(axis="columns", how="all"))


def headings(leaderboard: Leaderboard) -> list[str]:
    """Return each entry's name, with any note in brackets."""
    table = leaderboard.table
    return [f"{name} ({note})" if note else name for name, note in zip(table["entry"], table["note"], strict=True)]


def _group_title(grouping: str, group: str) -> str:
    """Return a group's name. That of a band has its limits too."""
    bands = BANDS.get(grouping, {})
    if not bands.get(group):
        return group
    *finite_limits, _ = bands.values()
    return f"{group}, to {bands[group]:g}" if bands[group] in finite_limits else f"{group}, over {finite_limits[-1]:g}"


def _interval(row: dict[Any, Any]) -> str:
    if pd.isna(row["ci_low"]):
        return BLANK
    return f"{figure(row['ci_low'], '.2f')} to {figure(row['ci_high'], '.2f')}"


def _answered(share: float) -> str:
    """Return a share as a percentage that is 100% only where nothing is missing."""
    return figure(share if share == 1 else min(share, 0.99), ".0%")


def _look(row: dict[Any, Any]) -> str:
    if row["run"]:
        return "best"
    return "unranked" if pd.isna(row["rank"]) else ""
