"""Writes the tables of the README and the manual that come from stored results.

A table stands between `<!-- table: NAME -->` and `<!-- end of table -->`. A test holds each to the stored results.
"""

import re
from functools import cache
from pathlib import Path

import pandas as pd

import netbench
from netbench.arena import tables
from netbench.arena.board import find_board
from netbench.arena.entries import read_entrant
from netbench.core import defaults
from netbench.core.wording import figure
from netbench_estimators.calibrated.constants import RULE

ROOT = Path(__file__).parents[2]
MARKED_TABLE = re.compile(r"(?<=<!-- table: )([\w-]+) -->\n.*?(?=<!-- end of table -->)", re.DOTALL)

README_COLUMNS = ["Rank", "Entry", "Relative RMSE", "95% interval", "Test half", "Covers", "Answered", "Seconds"]
N_LEADERS = 4
"""The manual's tables have this many of the best entries, beside `ALWAYS_SHOWN`."""
ALWAYS_SHOWN = ["propagation + aiptw", "relational-erm + aiptw", "spectral + ols", "proximal", "oracle + aiptw"]
DEFAULT = "propagation + aiptw"
CALIBRATED = "propagation + calibrated"
PUBLISHED_PEHE = [4.53, 4.60, 9.53, 4.29, 5.79, 9.82]
"""On BlogCatalog and then Flickr, at κ₂ = 0.5, 1 and 2."""


@cache
def arena() -> netbench.Leaderboard:
    """Return the stored leaderboard."""
    return netbench.leaderboard()


def markdown(table: pd.DataFrame, n_text_columns: int) -> str:
    """Return a table of text, whose first columns are set left and the rest right."""
    rules = ["---"] * n_text_columns + ["--:"] * (table.shape[1] - n_text_columns)
    rows = [list(table.columns), rules, *table.to_numpy().tolist()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def one_for_each_method(leaderboard: netbench.Leaderboard) -> pd.Series:
    """Return a mask of the entries that use the default estimator or no method, or are their method's only entry.

    The entry that a study leads with is among them too.
    """
    records = pd.DataFrame(leaderboard.records).T.loc[leaderboard.table["entry"]].reset_index()
    methods = records["method"].map(lambda method: method and method["label"])
    uses_default = records["estimator"].map(lambda estimator: estimator["plugin"] == defaults.ESTIMATOR)
    return uses_default | methods.isna() | ~methods.duplicated(keep=False) | leaderboard.table["entry"].eq(CALIBRATED)


def headline() -> str:
    """Return the README's leaderboard. The leader is always in it."""
    ranking = tables.ranking(arena())
    titles = [column.title for column in ranking.columns]
    cells = pd.DataFrame([[cell.text for cell in row] for row in ranking.rows], columns=titles)
    is_shown = one_for_each_method(arena()) | arena().table["rank"].eq(1).fillna(False)
    return markdown(cells.loc[is_shown & arena().table["relative_rmse"].notna(), README_COLUMNS], n_text_columns=2)


def by(grouping: str, **selection: str) -> str:
    """Return the relative RMSE of the leading entries, with a row for each group of tasks."""
    table = arena().table[one_for_each_method(arena())]
    is_leader = table["rank"].rank() <= N_LEADERS
    entries = table.loc[is_leader.fillna(False) | table["entry"].isin(ALWAYS_SHOWN), "entry"].tolist()
    entries += [entry for entry in ALWAYS_SHOWN if entry not in entries]
    is_ranked = arena().table.set_index("entry").loc[entries, "rank"].notna()
    means = arena().select(**selection).by(grouping).loc[is_ranked.sort_values(ascending=False, kind="stable").index].T

    cells = means.map(lambda mean: figure(mean, ".2f"))
    is_best = cells.eq(means.loc[:, is_ranked].min(axis="columns").map("{:.2f}".format), axis="index") & is_ranked
    cells = cells.mask(is_best, "**" + cells + "**")
    cells.columns = [f"`{entry.removesuffix(f' + {defaults.ESTIMATOR}')}`" for entry in cells.columns]
    return markdown(cells.rename_axis(grouping.capitalize()).reset_index(), n_text_columns=1)


def individual() -> str:
    """Return each method's √PEHE on the published benchmark, above the figures that Guo, Li and Liu (2020) give."""
    means = netbench.leaderboard(suite="individual").by("task").dropna().filter(like="kappa2")
    cells = means.map(lambda mean: figure(mean, ".2f"))
    cells = cells.mask(means == means.min(), "**" + cells + "**")
    cells.index = [f"`{entry.removesuffix(f' + {defaults.ESTIMATOR}')}`" for entry in cells.index]
    cells.columns = [task.replace(": topics, kappa2", ", κ₂") for task in cells.columns]
    cells.loc["*Network Deconfounder, published, on other draws*"] = [f"*{pehe:.2f}*" for pehe in PUBLISHED_PEHE]
    return markdown(cells.rename_axis("√PEHE").reset_index(), n_text_columns=1)


def calibrated_in_arena() -> str:
    """Return the default method's figures with A-IPTW and with `calibrated`, for each half and family of the arena."""
    board = find_board("arena")
    path = ROOT / "leaderboards" / board.record.suite / "entries" / "propagation_calibrated.json"
    answers = read_entrant(path, board).answers
    bias = (board.draws["baseline"] - board.draws["truth"]).groupby("task").transform("mean").abs()
    relative_widths = (answers["ci_high"] - answers["ci_low"]) / bias

    rows = []
    for (half, family), tasks in board.tasks.groupby(["half", "family"], sort=False):
        table = arena().select(half=half, family=family).table.set_index("entry")
        errors = table.loc[[DEFAULT, CALIBRATED], "relative_rmse"].map("{:.2f}".format)
        coverages = table.loc[[DEFAULT, CALIBRATED], "coverage"].map("{:.0%}".format)
        width = "–" if family == "randomised" else f"{relative_widths.loc[tasks.index].median():.2f}"
        rows.append([half, family, *errors, *coverages, width])
    headings = ["Half", "Family", "RMSE, A-IPTW", "`calibrated`", "Covers, A-IPTW", "`calibrated`", "Width ÷ bias"]
    return markdown(pd.DataFrame(rows, columns=headings), n_text_columns=2)


def calibrated_held_out() -> str:
    """Return the results of benchmarks/calibrated/fit.py for each family of its tasks."""
    families = pd.read_csv(ROOT / "results" / "reference" / "calibrated" / "families.csv")
    forms = ["{}", "{:,}", "{:.2f}", "{:.2f}", "{:.0%}", "{:.0%}", "{:.1f}"]
    cells = pd.DataFrame({name: families[name].map(form.format) for name, form in zip(families, forms, strict=True)})
    cells.columns = ["Tasks", "Number", "Error, A-IPTW", "`calibrated`", "Covers, A-IPTW", "`calibrated`", "Width"]
    return markdown(cells, n_text_columns=1)


def calibrated_candidates() -> str:
    """Return the held-out error of each rule that benchmarks/calibrated/fit.py chose among."""
    rules = pd.read_csv(ROOT / "results" / "reference" / "calibrated" / "rules.csv", dtype=str)
    return markdown(rules.set_axis(["Rule for the step", "Held-out error"], axis="columns"), n_text_columns=1)


def calibrated_rule() -> str:
    """Return the coefficients of `calibrated`."""
    coefficients = pd.DataFrame({"Step": RULE.step, "Back": RULE.back, "Onward": RULE.onward})
    cells = coefficients.map(lambda factor: figure(factor, ".2f"), na_action="ignore").fillna("")
    return markdown(cells.rename_axis("Term").reset_index(), n_text_columns=1)


TABLES = {
    "calibrated-in-arena": calibrated_in_arena,
    "calibrated-held-out": calibrated_held_out,
    "calibrated-candidates": calibrated_candidates,
    "calibrated-rule": calibrated_rule,
    "individual": individual,
    "headline": headline,
    "by-family": lambda: by("family"),
    "by-network": lambda: by("network", family="real"),
    "by-trace": lambda: by("trace", family="real"),
    "by-confounding": lambda: by("confounding", family="real"),
}


def refreshed_pages() -> dict[Path, str]:
    """Return the text that each page with a marked table should have."""
    pages = {}
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
        text, n_tables = MARKED_TABLE.subn(
            lambda match: f"{match[1]} -->\n\n{TABLES[match[1]]()}\n", path.read_text("utf-8")
        )
        if n_tables:
            pages[path] = text
    return pages


if __name__ == "__main__":
    for page, new_text in refreshed_pages().items():
        page.write_bytes(new_text.encode())
