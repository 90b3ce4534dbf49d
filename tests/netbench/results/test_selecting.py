import numpy as np
import pandas as pd
import pytest

import netbench
from builders import run, tiny_suite
from netbench import InputError

TUNED = "tuned[dimensions=tuned]"


class Fragile(netbench.Metric):
    """Fails where the estimate is above the truth."""

    name = "fragile"
    needs = "estimate"

    def score(self, trial):
        if trial.estimate.estimate > trial.truth:
            raise ValueError(f"too high: {trial.estimate.estimate}")
        return trial.estimate.estimate


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    suite = tiny_suite(
        datasets=[{"synthetic": {"nodes": 600, "homophily": 0.8}}],
        simulators=[{"confounded": {"confounder": "block", "beta": [1, 10]}}],
        methods=[
            {"spectral": {"dimensions": [2, 4]}},
            {"spectral": {"label": "tuned", "dimensions": [2, 4], "tune": ["dimensions"]}},
            "oracle",
        ],
        estimators=["q", "aiptw"],
        metrics=["fragile", "pehe"],
        keep_predictions=True,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        return run(suite, tmp_path_factory.mktemp("whole"), plugins=[Fragile])


def assert_same(table, expected):
    assert len(expected)
    pd.testing.assert_frame_equal(table.reset_index(drop=True), expected.reset_index(drop=True))


def test_every_table_of_a_selection_is_the_runs_own_with_fewer_rows(whole):
    part = whole.select(method="tuned", beta=10)
    for name in ("estimates", "summary", "honesty", "scores", "failed_scores", "diagnostics", "choices"):
        assert_same(getattr(part, name), getattr(whole, name).query("method == @TUNED and beta == 10"))
    assert_same(part.findings, whole.findings.query("method in [@TUNED, ''] and beta == 10"))
    assert_same(part.data_diagnostics, whole.data_diagnostics.query("beta == 10"))
    assert_same(part.predictions(), whole.predictions(method=TUNED, beta=10))
    assert_same(part.predictions(replicate=1), whole.predictions(method=TUNED, beta=10, replicate=1))
    assert part.summary["bias_removed"].notna().all()
    assert part.overview["entry"].tolist() == [f"{TUNED} + q", f"{TUNED} + aiptw"]
    assert list(part.info["methods"]) == [TUNED]


def test_the_baseline_is_set_aside_for_the_selected_draws_alone(whole):
    part = whole.select(entry=["oracle + q", "tuned + aiptw"]).select(replicate=np.int64(1), beta=[10])
    assert part.estimates["method"].tolist() == [TUNED, "oracle"]
    assert part.with_baseline.overview["entry"].tolist() == ["unadjusted", f"{TUNED} + aiptw", "oracle + q"]
    assert set(part.with_baseline.estimates["replicate"]) == {1}
    assert whole.select(beta=10).with_baseline.estimates.equals(whole.select(beta=10).estimates)


def test_an_axis_and_a_blank_can_be_selected(whole):
    assert set(whole.select(dimensions=4).estimates["method"]) == {"spectral[dimensions=4]"}
    assert set(whole.select(dimensions=None).estimates["method"]) == {"none", TUNED, "oracle"}


def test_a_method_that_was_only_scored_can_be_selected(tmp_path):
    suite = tiny_suite(methods=[{"spectral": {"dimensions": 4}}, "oracle"], estimators=[], metrics=["pehe"])
    part = run(suite, tmp_path).select(method="oracle")
    assert part.scores["method"].tolist() == ["oracle", "oracle"]
    assert part.summary.empty


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"methd": "oracle"}, 'no column "methd". Did you mean "method"'),
        ({"method": ["oracle", "orcale"]}, "no method 'orcale'. Did you mean \"oracle\""),
        ({"beta": 5}, "no beta 5. .*1.0, 10.0"),
        ({"beta": []}, "no value"),
        ({"method": "oracle", "estimator": "unadjusted"}, "No row .* together"),
    ],
)
def test_a_bad_selection_says_what_there_is(whole, columns, message):
    with pytest.raises(InputError, match=message):
        whole.select(**columns)
