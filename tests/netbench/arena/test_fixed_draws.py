"""arena-v1 never changes, and no trick scores on it."""

import hashlib
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

import netbench
from netbench.arena import scoring
from netbench.arena.board import find_board

ROOT = Path(__file__).parents[3]
RELEASED_FILES = {
    "suites/arena-v1.yaml": "c97c1cedbcdf06f9",
    "suites/arena-lite-v1.yaml": "b0e4727b594050d2",
    "leaderboards/arena-v1/tasks.csv": "7f610172dc2d07b4",
    "leaderboards/arena-v1/draws.csv": "833f2216bf076030",
}


@pytest.mark.parametrize("name", RELEASED_FILES)
def test_the_released_files_are_unchanged(name):
    """A correction makes a new version. Never change these sums."""
    assert hashlib.sha256((ROOT / name).read_text("utf-8").encode()).hexdigest()[:16] == RELEASED_FILES[name]


def test_the_tasks_have_the_stated_shape():
    tasks = find_board("arena").tasks
    assert tasks.groupby("half")["network"].nunique().to_dict() == {"development": 6, "test": 6}
    assert tasks["family"].value_counts().to_dict() == {"real": 60, "exogeneity": 24, "paper": 12, "randomised": 12}
    assert (tasks["confounder"] == tasks["outcome"]).groupby(tasks["network"]).sum().max() == 1
    assert tasks[tasks["family"] == "real"].groupby(["half", "selection", "form"]).ngroups == 12
    assert tasks[["confounding", "trace"]].notna().all(axis=None)
    assert set(find_board("arena-lite").tasks["half"]) == {"development"}


def shift_that_ties_outcomes(treated, controls):
    differences = np.subtract.outer(treated[:300], controls[:300]).round(5)
    values, counts = np.unique(differences, return_counts=True)
    return values[counts.argmax()]


def shift_that_aligns_histograms(treated, controls, width=0.05):
    """The controls' histogram is blurred as the arena's varying effect blurs that of the treated."""
    edges = np.arange(min(treated.min(), controls.min()) - 3, max(treated.max(), controls.max()) + 3, width)
    treated_counts = np.histogram(treated, edges)[0]
    blurred_counts = gaussian_filter1d(np.histogram(controls, edges)[0].astype(float), 1 / width)
    overlaps = np.correlate(np.sqrt(treated_counts), np.sqrt(blurred_counts), "full")
    return width * (overlaps.argmax() - len(blurred_counts) + 1)


TRICKS = {
    "zero": lambda treated, controls: 0.0,
    "one": lambda treated, controls: 1.0,
    "minus one": lambda treated, controls: -1.0,
    "minima": lambda treated, controls: treated.min() - controls.min(),
    "ties": shift_that_ties_outcomes,
    "histograms": shift_that_aligns_histograms,
}


@pytest.mark.usefixtures("on_the_arena")
def test_the_rule_and_the_draws_are_those_that_were_released_and_no_trick_scores(tmp_path):
    """These are one test, because parsing the networks and drawing take most of the time."""
    runpy.run_path(str(ROOT / "benchmarks/arena/choose_tasks.py"))["write"](tmp_path)
    for name in [name for name in RELEASED_FILES if "draws" not in name]:
        assert (tmp_path / name).read_text("utf-8") == (ROOT / name).read_text("utf-8")

    board = find_board("arena-v1")
    draws = netbench.draws("arena-v1", progress=False)
    arms = [(draw.y[draw.t == 1], draw.y[draw.t == 0]) for draw in draws]
    assert [draw.key for draw in draws] == board.draws["key"].tolist()
    differences = [treated.mean() - controls.mean() for treated, controls in arms]
    np.testing.assert_allclose(differences, board.draws["baseline"], rtol=0, atol=1e-9)

    is_real = board.tasks["family"] == "real"
    for name, trick in TRICKS.items():
        answers = pd.DataFrame({"estimate": [trick(*arm) for arm in arms]}, index=board.draws.index)
        scores = scoring.task_scores(answers.assign(ci_low=np.nan, ci_high=np.nan, seconds=0.0), board)
        assert scoring.overall(scores, board)["relative_rmse"] >= 0.9, name
        assert scoring.overall(scores[is_real], board)["relative_rmse"] >= 0.85, name
