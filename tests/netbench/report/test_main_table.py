"""A paper's main table: its numbers, its marks and its LaTeX."""

import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import netbench

FIXTURES = Path(__file__).parents[2] / "fixtures"
NOISE = np.array([0.1, -0.2, 0.3, -0.1, 0.0, -0.1])
ERRORS = {
    "good": 1 + NOISE,
    "close": 1.05 + NOISE[::-1],
    "poor": 3 + NOISE / 2,
    "oracle": NOISE,
    ("none", "bounds"): [0.0] * 6,
}


def column(table, part="value", place=0):
    """One column of a table, by each entry's method, or else its estimator."""
    return {name.split(" + ")[0]: cell for name, cell in table.to_frame(part).iloc[:, place].items()}


@pytest.mark.parametrize("value", ["bias_removed", "bias", "rmse", "coverage"])
def test_with_every_draw_shared_the_cells_are_those_of_the_summary(real, value):
    table = real.table(value)
    figures = table.to_frame()
    errors = table.to_frame("error")
    rows = real.overview.query("not is_range and not is_baseline")
    assert figures.columns.names == ["dataset", "confounder", "level"]
    assert rows[value].notna().any()
    for row in rows.to_dict("records"):
        cell = row["entry"], (row["network"], row["group"], row["column"])
        assert figures.loc[cell] == pytest.approx(row[value], nan_ok=True)
        assert errors.loc[cell] == pytest.approx(row[f"{value}_mcse"], nan_ok=True)


def test_the_error_of_an_estimate_is_over_draws_and_not_over_folds(made):
    table = made(ERRORS).table("estimate")
    assert column(table)["good"] == pytest.approx(2)
    assert column(table, "error")["good"] == pytest.approx(stats.sem(NOISE))


@pytest.mark.parametrize("value", ["bias_removed", "estimate", "bias", "rmse"])
def test_the_best_and_its_ties_are_marked_and_an_oracle_or_a_range_never_is(made, value):
    marks = column(made(ERRORS).table(value), "mark")
    assert {name: mark for name, mark in marks.items() if mark in ("best", "tied")} == {"good": "best", "close": "tied"}


def test_the_best_bias_is_the_nearest_to_0_and_not_the_lowest(made):
    marks = column(made({"under": -3 + NOISE, "over": 1 + NOISE}).table("bias"), "mark")
    assert marks == {"unadjusted": "", "under": "", "over": "best"}


def test_the_best_coverage_is_the_nearest_to_95_percent_and_never_none_at_all(made):
    table = made({"holds": [0.0] * 6, "misses": [1.0] * 6}).table("coverage")
    assert column(table, "mark") == {"unadjusted": "", "holds": "best", "misses": ""}
    assert set(column(made({"a": [2.0] * 3, "b": [1.0] * 3}).table("coverage"), "mark").values()) == {""}


@pytest.mark.parametrize("value", ["bias_removed", "estimate", "bias", "rmse"])
def test_a_failure_on_the_hardest_draw_wins_nothing(made, value):
    table = made({"steady": [1.0, 1.1, 0.9, 1.0, 3.9], "fragile": [1.2, 1.3, 1.1, 1.25, None]}).table(value)
    assert column(table, "mark")["steady"] == "best"
    assert column(table, "draws")["steady"] == 4
    expected = {"bias_removed": 0.75, "estimate": 2, "bias": 1, "rmse": np.sqrt(1.005)}
    assert column(table)["steady"] == pytest.approx(expected[value])


def test_an_entry_that_lacks_most_draws_is_shown_and_not_compared(made):
    table = made({"a": 2 + NOISE, "b": 3 + NOISE, "lucky": [0.1, 0.2] + [None] * 4, "oracle": NOISE}).table("rmse")
    assert column(table, "mark") == {"unadjusted": "", "a": "best", "b": "", "lucky": "unranked", "oracle": "unranked"}
    assert "not compared (lacks some of the shared draws; sees the confounder)" in table.to_latex()


def test_one_draw_claims_no_error_and_no_tie(made):
    table = made({"a": [1.0], "b": [1.1]}).table()
    assert table.to_frame("error").isna().all(axis=None)
    assert column(table, "mark") == {"unadjusted": "", "a": "best", "b": ""}
    assert "±" not in str(table)
    assert "one draw" in str(table)


def test_a_failed_entry_says_so(made):
    table = made({"a": [1.0, 1.1, 0.9], "broken": [None] * 3}).table()
    assert np.isnan(column(table)["broken"])
    assert r"broken + aiptw & failed \\" in table.to_latex()


def test_every_entry_has_a_row_where_the_first_screen_passes_over_some(made):
    errors = {(f"m{k}", estimator): 1 + k + NOISE for k in range(5) for estimator in ("q", "aiptw", "tmle")}
    frame = made(errors).table().to_frame()
    assert len(frame) == 16
    assert frame.notna().all(axis=None)


def test_columns_of_one_confounder_stand_together_under_their_dataset(made):
    settings = [{"beta": beta, "confounder": name} for beta in (1.0, 10.0) for name in ("age", "region")]
    table = made(ERRORS, settings=settings).table()
    assert list(table.to_frame().columns) == [("net", c, b) for c in ("age", "region") for b in ("β = 1", "β = 10")]
    assert r"\multicolumn{4}{c}{net}" in table.to_latex()
    assert r"\multicolumn{2}{c}{age} & \multicolumn{2}{c}{region}" in table.to_latex()


def test_a_table_of_the_papers_size_is_one_float(made):
    settings = [{"beta": beta, "confounder": name} for name in ("age", "district", "join_date") for beta in (1.0, 10.0)]
    run = made({"relational-erm": 1 + NOISE, "two-stage": 2 + NOISE}, settings=settings)
    for value in ("bias_removed", "estimate"):
        assert run.table(value).to_latex().count(r"\begin{table}") == 1


def test_an_infinite_score_is_shown_and_is_not_the_best():
    run = netbench.load(FIXTURES / "run-release-2")
    scores = run.scores.assign(score=run.scores["score"].mask(run.scores["replicate"] == 0, np.inf))
    table = replace(run, scores=scores).table("pehe")
    assert r"& $\infty$ \\" in table.to_latex()
    assert "best" not in column(table, "mark").values()


@pytest.mark.parametrize("folder", ["run-format-1", "run-release-2"])
def test_a_stored_run_has_a_table_of_each_value(folder):
    run = netbench.load(FIXTURES / folder)
    for value in ["bias_removed", "estimate", "bias", "rmse", "coverage", *run.info.get("metrics", {})]:
        assert run.table(value).to_frame("error").notna().any(axis=None)


def test_a_metric_of_fits_has_a_row_for_each_method():
    run = netbench.load(FIXTURES / "run-release-2")
    means = run.scores.query("metric == 'pehe'").groupby("method")["score"].mean()
    assert column(run.table("pehe")) == pytest.approx(means.to_dict())


def test_display_names_are_for_entries_their_parts_and_the_headings(made):
    table = made(ERRORS).table(names={"good + aiptw": "Ours", "aiptw": "A-IPTW", "net": "Net", "block": "Block"})
    assert list(table.to_frame().index[:3]) == ["unadjusted", "Ours", "close + A-IPTW"]
    assert table.to_frame().columns[0][:2] == ("Net", "Block")
    latex = table.to_latex(names={"close": "Theirs"})
    assert "Ours &" in latex
    assert "Theirs + A-IPTW &" in latex
    assert "\nclose &" in table.to_latex(names={"aiptw": ""})


def test_users_text_stays_text_in_a_notebook(made):
    html = made(ERRORS).table(names={"good": "<b>x</b>"})._repr_html_()
    assert "&lt;b&gt;x&lt;/b&gt;" in html
    assert html.count('<td class="best">') == html.count('<td class="tied">') == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: run.table("rsme"), 'Did you mean "rmse"'),
        (lambda run: run.table("pehe"), 'has no value "pehe"'),
        (lambda run: run.table(names={"godo": "Ours"}), 'Did you mean "good"'),
        (lambda run: run.table(names={"good": "X", "poor": "X"}), 'both be shown as "X \\+ aiptw"'),
        (lambda run: run.table().to_frame("errors"), 'Did you mean "error"'),
        (lambda run: run.table().to_latex(label=r"a}\input{x"), "would not work with"),
        (lambda run: replace(run, estimates=run.estimates.assign(std_error=99.0)).table(), 'Try "rmse"'),
    ],
)
def test_a_bad_request_is_explained(made, call, message):
    with pytest.raises(netbench.InputError, match=message):
        call(made(ERRORS))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on PATH")
def test_the_latex_compiles_and_its_label_can_be_referred_to(made, tmp_path):
    settings = [{"beta": float(beta), "confounder": name} for name in ("a_1", "b&c", "d") for beta in (1, 5, 10)]
    table = made(ERRORS, settings=settings).table(names={"good": r"Ours (λ=1) \input{x} 5%"})
    latex = table.to_latex(label="tab:main_results", caption=r"100% of $x_1$ & more} #1 \end{table}. " * 15)
    assert latex.count(r"\begin{table}") > 1
    assert latex.count(r"\label{tab:main_results}") == 1
    assert latex.count(r"100\% of") == 15

    six_columns = made(ERRORS, settings=settings[:6]).table("estimate").to_latex()
    assert r"\scriptsize" in six_columns
    latex += six_columns

    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}\ref{tab:main_results}%s\end{document}"
    (tmp_path / "paper.tex").write_text(document % latex, "utf-8")
    for _ in range(2):
        subprocess.run(["pdflatex", "-interaction=batchmode", "-draftmode", "paper"], cwd=tmp_path, check=True)
    log = (tmp_path / "paper.log").read_text("latin-1")
    assert "undefined" not in log
    assert "Overfull" not in log


def test_the_report_has_the_table_and_turns_to_rmse_where_there_is_no_bias_to_remove(made, read):
    assert read(made(ERRORS)).tables["main"].title == "Bias removed (%)"
    assert read(made({("none", "unadjusted"): NOISE, "good": NOISE / 2})).tables["main"].title == "RMSE"
