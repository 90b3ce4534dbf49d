import pytest

import netbench
from builders import tiny_suite
from netbench.planning import benchmark, limits, suite
from netbench.planning.benchmark import plan_suite
from netbench.planning.suite import read_suite


class Swept(netbench.Metric):
    name = "swept"
    needs = "estimate"
    cut: int = 0

    def score(self, case):
        return 0.0


class Watched(netbench.Diagnostic):
    name = "watched"
    cut: int = 0

    def examine(self, case):
        return []


def upto(count):
    return list(range(1, count + 1))


def spectral(count, **keys):
    return {"spectral": {"dimensions": upto(count), **keys}}


def not_reached(*arguments, **keywords):
    raise AssertionError("the suite should have been refused before this")


TOO_LARGE = {
    "10,000,000 fits of a method": {"replicates": 1000, "methods": [spectral(10_000, tune=True)]},
    "600,000 fits of a method": {"replicates": 100, "methods": [spectral(1000, tune="dimensions")] * 6},
    "100,000,000 comparisons": {"replicates": 1, "methods": [spectral(10_000, tune=["dimensions"])]},
    "10,000,000 fits of a single fold": {"replicates": 10_000, "folds": 1000},
    "50,000,000 scores": {"replicates": 5000, "metrics": [{"swept": {"cut": upto(10_000)}}]},
    "10,000,000 examinations": {"replicates": 1000, "diagnostics": [{"watched": {"cut": upto(10_000)}}]},
    "2,000,000 estimates": {
        "datasets": [{"synthetic": {"nodes": upto(1000)}}],
        "simulators": [{"confounded": {"beta": upto(1000)}}],
    },
}


@pytest.mark.parametrize("count", TOO_LARGE)
def test_too_much_work_is_refused_before_any_grid_is_expanded(count, monkeypatch):
    monkeypatch.setattr(suite, "expand", not_reached)
    with pytest.raises(netbench.InputError, match=f"at least {count}.* past the limit"):
        read_suite(tiny_suite(**TOO_LARGE[count]), [Swept, Watched])


def test_what_only_options_and_defaults_show_is_refused_before_pairs_are_made_or_data_loaded(monkeypatch):
    monkeypatch.setattr(benchmark, "pair_up", not_reached)
    large = read_suite(tiny_suite(replicates=10_000, methods=[spectral(50)], estimators=["ols"]))
    with pytest.raises(netbench.InputError, match="510,000 estimates"):
        plan_suite(large)


@pytest.mark.parametrize("limit", ["MAX_ESTIMATES", "MAX_SCORES"])
def test_the_arithmetic_matches_the_plan(limit, monkeypatch):
    keys = {
        "datasets": [{"synthetic": {"nodes": 100, "confounders": ["block"]}}],
        "methods": [spectral(2), spectral(3, tune=True), "oracle"],
        "estimators": ["aiptw", "q", "ols", "bounds"],
        "metrics": ["pehe", {"swept": {"cut": [1, 2]}}],
    }
    plan = plan_suite(read_suite(tiny_suite(**keys), [Swept]))
    count = len(plan.rows if limit == "MAX_ESTIMATES" else plan.scores)
    monkeypatch.setattr(limits, limit, count)
    plan_suite(read_suite(tiny_suite(**keys), [Swept]))
    monkeypatch.setattr(limits, limit, count - 1)
    with pytest.raises(netbench.InputError, match=f"at least {count} "):
        plan_suite(read_suite(tiny_suite(**keys), [Swept]))
