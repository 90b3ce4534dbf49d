"""Reports take what they know of an estimand from its table, and a run needs no truth to be summarised."""

import numpy as np
import pandas as pd
import pytest

import netbench
from netbench.core.columns import LEADING, TRAILING
from netbench_sections import netbench_report_sections

ON_ONE_ARM = [name for name, estimand in netbench.ESTIMANDS.items() if estimand.arm is not None]


@pytest.mark.parametrize("name", ON_ONE_ARM)
def test_an_effect_on_one_arm_is_named_and_compared_by_its_name(made, read, name):
    cells = {("a", "aiptw"): {"estimand": name}, ("b", "aiptw"): {"estimand": name, "truth": 1.01}}
    report = read(made({"a": [1.0, 1.1, 0.9], "b": [2.0, 2.1, 1.9]}, cells=cells))
    assert f"; estimand {name})" in report.leads[0]
    assert [row[:2] for row in report.rows("ranking")[:2]] == [["1", "a + aiptw"], ["2", "b + aiptw"]]
    assert f"The truth is that of the estimand {name}." in report.tables["table1-net"].notes


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("status", ["ok", "failed"])
@pytest.mark.parametrize("truth", [np.nan, None])
def test_a_run_with_no_truth_has_a_summary_and_an_overview(tmp_path, truth, status):
    shared = {"dataset": "study", "simulator": "observed", "replicate": 0, "truth": truth, "status": status}
    if status == "ok":
        shared |= {"estimate": 2.0, "std_error": 0.5, "ci_low": 1.0, "ci_high": 3.0, "estimand": "ate", "draw": "d"}
    rows = [shared | {"method": "none", "estimator": "unadjusted"}, shared | {"method": "mine", "estimator": "aiptw"}]
    info = {
        "name": "study",
        "datasets": {"study": {}},
        "simulators": {},
        "methods": {"mine": {"plugin": "mine"}},
        "estimators": {name: {"plugin": name, "ranked": True} for name in ("unadjusted", "aiptw")},
    }
    study = netbench.Run(tmp_path, info, pd.DataFrame(rows, columns=[*LEADING, *TRAILING]), pd.DataFrame())

    assert study.summary[["bias", "rmse", "coverage", "bias_removed"]].isna().all(axis=None)
    assert study.summary["replicates"].tolist() == [int(status == "ok")] * 2
    assert study.overview["entry"].tolist() == ["unadjusted", "mine + aiptw"]
    assert study.overview["simulation"].tolist() == ["observed", "observed"]
    assert study.overview[["main", "headline"]].all(axis=None)
    assert not study.overview["comparable"].any()


@pytest.mark.parametrize("name", ["estimates", "coverage", "paper", "individual", "peer"])
def test_a_section_that_needs_a_truth_appears_only_in_suites(name):
    sections = {section.name: section for section in netbench_report_sections()}
    assert sections[name].appears_in == {"suite"}
