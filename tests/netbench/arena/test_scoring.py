"""The leaderboard's figures, on made-up answers to the arena's draws."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netbench
from builders import examples
from netbench.arena.board import find_board
from netbench.arena.entries import read_entrant

BOARD = find_board("arena-v1")
UNADJUSTED = read_entrant(BOARD.folder / "entries" / "unadjusted.json", BOARD)
TRUTH = BOARD.draws["truth"]
BIAS = BOARD.draws["baseline"] - TRUTH
NETWORK = BOARD.tasks["network"].reindex(TRUTH.index, level="task")


def entrant(label, estimate, half_width=np.nan, **record):
    answers = pd.DataFrame({"estimate": estimate, "ci_low": estimate - half_width, "ci_high": estimate + half_width})
    estimator = UNADJUSTED.record.estimator.model_copy(update={"label": label})
    record = UNADJUSTED.record.model_copy(update={"estimator": estimator, **record})
    return replace(UNADJUSTED, record=record, answers=answers.assign(seconds=1.0))


def table_of(*entrants, board=BOARD):
    return netbench.Leaderboard(board, [UNADJUSTED, *entrants]).table.set_index("entry")


def test_the_scores_tell_a_perfect_entry_from_a_useless_one():
    table = table_of(
        entrant("perfect", TRUTH, 0.0), entrant("half", TRUTH + BIAS / 2, 0.0), entrant("useless", TRUTH + 100, 0.0)
    )
    assert table.index.tolist() == ["perfect", "half", "unadjusted", "useless"]
    assert table["rank"].tolist() == table["best_rank"].tolist() == table["worst_rank"].tolist() == [1, 2, 3, 4]
    assert table["relative_rmse"].tolist() == [0, 0.5, 1, 3]
    assert table["bias_removed"].tolist()[:3] == [1, 0.5, 0]
    assert table["win_rate"].tolist() == pytest.approx([1, 2 / 3, 1 / 3, 0], abs=1e-6)
    assert table.loc[["perfect", "useless"], ["coverage", "interval_score"]].to_numpy().tolist() == [[1, 0], [0, 120]]


def test_the_figures_are_those_of_a_plain_loop():
    rng = np.random.default_rng(0)
    estimate = TRUTH + BIAS * rng.uniform(-0.5, 1.2, len(TRUTH))
    by_network = {}
    for task, network in BOARD.tasks["network"].items():
        scale = np.sqrt(np.mean(BIAS[task] ** 2))
        errors = (estimate - TRUTH)[task].abs()
        interval_score = np.mean(0.2 + 40 * np.maximum(errors - 0.1, 0)) / scale
        figures = [np.sqrt(np.mean(errors**2)) / scale, np.mean(errors <= 0.1), interval_score]
        by_network.setdefault(network, []).append(figures)
    expected = np.mean([np.mean(figures, axis=0) for figures in by_network.values()], axis=0)

    row = table_of(entrant("mine", estimate, 0.1)).loc["mine"]
    assert row[["relative_rmse", "coverage", "interval_score"]].tolist() == pytest.approx(expected, abs=1e-5)


def test_networks_weigh_equally_however_many_tasks_they_have():
    board = BOARD.with_tasks([*BOARD.tasks.index[:9], BOARD.tasks.index[9]])
    right_on_the_first = TRUTH + BIAS.where(NETWORK.iloc[0] != NETWORK, 0)
    assert table_of(entrant("mine", right_on_the_first), board=board).loc["mine", "relative_rmse"] == 0.5


def test_the_interval_comes_from_the_networks_and_not_from_the_tasks():
    right_on_half = TRUTH + BIAS.where(NETWORK.isin(BOARD.networks[::2]), 0)
    row = table_of(entrant("mine", right_on_half)).loc["mine"]
    # The 2.5% and 97.5% points of a binomial on 12 are 3 and 9.
    assert [row["ci_low"], row["ci_high"]] == pytest.approx([3 / 12, 9 / 12], abs=1 / 12 + 1e-6)
    assert table_of(board=BOARD.with_tasks(BOARD.tasks.index[:18]))["ci_low"].isna().all()


@examples(15)
@given(st.integers(0, 2**32), st.floats(0.01, 1), st.sampled_from([0.3, 3, 30]), st.booleans())
def test_declining_never_helps(seed, share_declined, spread, drops_rows):
    rng = np.random.default_rng(seed)
    whole = entrant("mine", TRUTH + spread * BIAS * rng.normal(size=len(TRUTH)), spread * BIAS.abs())
    errors = (whole.answers["estimate"] - TRUTH).abs() / BIAS.abs()
    keeps = errors.rank(pct=True) <= 1 - share_declined
    keeps.iloc[0] = True
    answers = whole.answers[keeps] if drops_rows else whole.answers.where(keeps)

    before = table_of(whole).loc["mine"]
    after = table_of(replace(whole, answers=answers)).loc["mine"]
    for lower_is_better in ("rank", "relative_rmse", "interval_score"):
        assert after[lower_is_better] >= before[lower_is_better]
    for higher_is_better in ("bias_removed", "win_rate", "coverage"):
        assert after[higher_is_better] <= before[higher_is_better]
    assert after["answered"] == pytest.approx(keeps.mean(), abs=1e-6)


def test_an_unbounded_interval_is_no_interval():
    table = table_of(entrant("unbounded", TRUTH, np.inf), entrant("none", TRUTH))
    assert table.loc["unbounded", ["coverage", "interval_score"]].tolist() == [0, 120]
    assert table.loc["none", ["coverage", "interval_score"]].isna().all()


def test_an_entry_that_was_developed_on_a_test_network_has_no_rank_on_the_test_half():
    leaderboard = netbench.Leaderboard(BOARD, [UNADJUSTED, entrant("peeked", TRUTH, developed_on=["tolokers"])])
    assert leaderboard.table.loc[0, ["entry", "rank"]].tolist() == ["peeked", 1]
    assert "developed on test networks" in leaderboard.table.loc[0, "note"]
    on_test_half = leaderboard.select(half="test").table
    assert on_test_half["entry"].tolist() == ["unadjusted", "peeked"]
    assert on_test_half["rank"].isna().tolist() == [False, True]


def test_results_are_shown_by_both_scores_of_a_task():
    is_clear = (BOARD.tasks["trace"] > 0.5).reindex(TRUTH.index, level="task")
    leaderboard = netbench.Leaderboard(BOARD, [entrant("mine", TRUTH + BIAS.where(~is_clear, 0))])
    assert leaderboard.by("trace").loc["mine"].to_dict() == {"faint": 1, "partial": 1, "clear": 0}
    assert leaderboard.by("confounding").columns.tolist() == ["none", "slight", "moderate", "heavy"]
    assert leaderboard.select(trace="clear", family=["real", "paper"]).table.loc[0, "relative_rmse"] == 0


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"hlaf": "test"}, r'no "hlaf"\. Did you mean "half"'),
        ({"half": "tests"}, 'has the half "tests"'),
        ({"half": "test", "network": "us-counties"}, "has half test and network us-counties"),
    ],
)
def test_a_selection_of_nothing_is_refused(groups, message):
    with pytest.raises(netbench.InputError, match=message):
        netbench.Leaderboard(BOARD, [UNADJUSTED]).select(**groups)
