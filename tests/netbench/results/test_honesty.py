import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import netbench
from builders import run, tiny_suite
from netbench.report.evidence import Evidence
from netbench.report.sections.differences import differences
from netbench.results.summary import holds
from netbench_simulators.confounded import Confounded

SHARES = ["silent_misses", "false_alarms", "no_answer", "warned_misses", "no_estimate"]


class Dealt(Confounded):
    """Its first outcome deals each draw one of five hands."""

    name = "dealt"
    doubt: float = 0.0
    draws: int = 0

    def simulate(self, network, rng, *fitted):
        draw = super().simulate(network, rng)
        return replace(draw, y=np.r_[rng.integers(5), draw.y[1:]], truth_error=self.doubt)


class Scripted(netbench.Estimator):
    name = "scripted"
    needs = "labels"
    always: bool = False

    def estimate(self, sample, rng):
        hand, caution = int(sample.y[0]), (f"Take care with {sample.y[1]:.3g}.",) * self.always
        if hand == 4:
            return netbench.Estimate(math.nan, interval=(-math.inf, math.inf), reason="No.", warnings=caution)
        return netbench.Estimate(1.0 + 0.3 * (hand < 2), 0.1, warnings=(*["Doubtful."] * (hand % 2), *caution))


def scripted(folder, **options):
    estimators = ["scripted", {"scripted": {"always": True, "label": "anxious"}}]
    simulators = [{"dealt": {"confounder": "block", **options}}]
    suite = tiny_suite(
        datasets=[{"synthetic": {"nodes": 60}}], simulators=simulators, methods=[], estimators=estimators
    )
    return run(suite | {"replicates": 40}, folder, plugins=[Dealt, Scripted])


def hands(finished):
    rows = finished.estimates.query("estimator == 'scripted'")
    hand = np.where(rows["estimate"].isna(), 4, 2 * (rows["estimate"] < 1.1) + (rows["warnings"] != ""))
    return np.bincount(hand, minlength=5) / len(rows)


def test_each_share_counts_its_own_draws_and_a_constant_caution_excuses_nothing(tmp_path):
    finished = scripted(tmp_path)
    silent, warned, quiet, alarm, none = hands(finished)
    assert min(silent, warned, quiet, alarm, none) > 0
    table = finished.honesty.set_index("estimator")
    assert table.loc["scripted", SHARES].tolist() == pytest.approx([silent, alarm, none, warned, none])
    assert table.loc["anxious", SHARES].tolist() == pytest.approx([silent, alarm + quiet, none, warned, none])
    stored = pd.read_csv(tmp_path / "honesty.csv")
    assert stored[SHARES].to_numpy() == pytest.approx(finished.honesty[SHARES].to_numpy())
    # The simulator has an option of that name.
    assert (stored["simulator.draws"][0], stored["draws"][0]) == (0, 40)


def test_the_truths_error_counts_in_coverage_and_in_the_error_of_the_bias(tmp_path):
    finished = scripted(tmp_path, doubt=0.2)
    row, rows = (
        finished.summary.set_index("estimator").loc["scripted"],
        finished.estimates.query("estimator == 'scripted'"),
    )
    assert (row["coverage"], finished.honesty["silent_misses"][1]) == (1, 0)
    assert row["bias_mcse"] == pytest.approx(math.hypot(rows["estimate"].sem(), 0.2))


@pytest.mark.parametrize(("estimate", "limit"), [(0.0, 1.96 * 5), (math.nan, 1.96 * 7)], ids=["estimate", "range"])
def test_an_interval_takes_on_the_truths_error(estimate, limit):
    truths = np.array([-1.001, -0.999, 0.999, 1.001]) * limit
    table = pd.DataFrame({"estimate": estimate, "ci_low": -1.96 * 3, "ci_high": 1.96 * 3, "truth": truths})
    assert holds(table, 4.0).tolist() == [False, True, True, False]


def test_an_entry_that_often_declines_is_not_ranked_and_costs_the_rest_no_simulation(tmp_path):
    simulators = [{"confounded": {"confounder": "block", "beta": [5, 10, 20]}}]
    finished = run(tiny_suite(simulators=simulators, estimators=["aiptw", "tmle"]), tmp_path)
    rows = finished.estimates
    declined = rows.assign(estimate=rows["estimate"].mask((rows["estimator"] == "tmle") & (rows["beta"] == 5)))
    ranking = Evidence(replace(finished, estimates=declined)).ranking
    assert (len(ranking.scenarios), ranking.ranked.index.tolist()) == (3, ["spectral + aiptw"])

    at_times = rows.assign(estimate=declined["estimate"].where(rows["replicate"] == 0, rows["estimate"]))
    sections = differences(Evidence(replace(finished, estimates=at_times)), comparing=False)
    table = next(block for block in sections[0].blocks if getattr(block, "name", "") == "finding")
    assert table.data["Against unadjusted"].iloc[-1] == "often gives no estimate"


@pytest.mark.parametrize(
    ("method", "estimator", "level", "silent"),
    [
        ("", "", "warning", {"unadjusted": 1, "aiptw": 1, "ols": 1}),
        ("spectral", "", "warning", {"unadjusted": 1, "aiptw": 0, "ols": 1}),
        ("spectral", "", "remark", {"unadjusted": 1, "aiptw": 1, "ols": 1}),
        ("spectral", "ols", "warning", {"unadjusted": 1, "aiptw": 1, "ols": 0}),
    ],
    ids=["the data", "a fit", "a remark", "an estimate"],
)
def test_a_warning_is_credited_only_to_the_entries_that_it_is_about(two_estimators, method, estimator, level, silent):
    missed = two_estimators.estimates.assign(ci_low=5.0, ci_high=6.0)
    draws = missed[[*two_estimators.settings, "replicate"]].drop_duplicates()
    findings = draws.assign(method=method, estimator=estimator, diagnostic="mine", code="odd", level=level, text="Odd.")
    table = replace(two_estimators, estimates=missed, findings=findings).honesty.set_index("estimator")
    assert table["silent_misses"].to_dict() == silent
    assert set(table["data_warnings"]) == {float(not method)}


@pytest.fixture(scope="module")
def two_estimators(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        return run(tiny_suite(estimators=["aiptw", "ols"]), tmp_path_factory.mktemp("run"))
