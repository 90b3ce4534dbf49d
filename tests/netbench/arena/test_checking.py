"""The verdict on stored answers, beside the same answers from another processor."""

import numpy as np
import pandas as pd
import pytest

from netbench.arena.checking import judge

STD_ERROR = 0.1
STORED = pd.DataFrame({"estimate": 1.0, "ci_low": 0.8, "ci_high": 1.2, "pehe": 2.0}, index=range(6))


def verdict(again, stored=STORED, is_edited=False, error=""):
    return judge("entry", stored, again.assign(error=error), pd.Series(STD_ERROR, stored.index), is_edited)


def moved(column, std_errors):
    return STORED.assign(**{column: STORED[column] + STD_ERROR * np.array(std_errors)})


@pytest.mark.parametrize("column", ["estimate", "ci_low", "ci_high"])
@pytest.mark.parametrize(
    ("std_errors", "agrees", "reason"),
    [
        ([0, 0, 0, 0, 0, 0], True, "The same."),
        ([0.1, -1.8, 0.3, 0, 0.5, -0.2], True, "As near as another processor"),
        ([0, 0, 0, 0, 0, 3.5], False, "differs on 1 draw"),
        ([1.2, -1.2, 1.2, -1.2, 1.2, -1.2], False, "differs on average"),
        ([0, 0, 0, 0, 0, np.nan], False, "differs on 1 draw"),
    ],
)
def test_one_draw_may_move_as_rounding_moves_it_but_not_far_and_not_all(column, std_errors, agrees, reason):
    found = verdict(moved(column, std_errors))
    assert found.agrees == agrees
    assert reason in found.reason


def test_a_metric_must_be_within_a_tenth():
    assert verdict(STORED.assign(pehe=2.1)).agrees
    assert not verdict(STORED.assign(pehe=2.5)).agrees


def test_the_same_blanks_and_infinities_agree_unless_the_file_was_edited():
    declined = STORED.assign(estimate=np.nan, ci_low=-np.inf, ci_high=np.inf)
    assert verdict(declined, declined).agrees
    assert not verdict(declined, declined, is_edited=True).agrees


def test_an_entry_that_fails_here_is_not_verified_and_says_why():
    found = verdict(STORED * np.nan, error="torch is not installed")
    assert (found.agrees, found.reason) == (False, "It fails here: torch is not installed")
