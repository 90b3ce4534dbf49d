"""Any numeric axis is a curve, and a column."""

import pandas as pd
import pytest

import netbench
from builders import run, tiny_suite
from netbench.report.pictures import drawable

DIMENSIONS = [1, 2, 4, 8, 16]
BLOCKS = {"nodes": 500, "homophily": 0.8}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    methods = [{"spectral": {"dimensions": DIMENSIONS}}, "oracle"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        suite = tiny_suite(datasets=[{"synthetic": BLOCKS}], methods=methods, replicates=3)
        return run(suite, tmp_path_factory.mktemp("sweep"))


def test_a_sweep_of_a_methods_option_is_one_curve_on_the_first_screen(sweep, read):
    report = read(sweep)
    assert len(report.leads) == 1
    (chart,) = [block for block in report.contents.sections[0].blocks if isinstance(block, netbench.Chart)]
    assert [chart.name] == [name for name in report.charts if name.startswith("curve")] == ["curve-dimensions"]
    line = chart.points[chart.points["label"] == "spectral + aiptw"].sort_values("x")
    assert line["x"].tolist() == DIMENSIONS
    shares = sweep.summary.dropna(subset="dimensions")["bias_removed"]
    assert line["y"].tolist() == pytest.approx((100 * shares).tolist())


@pytest.mark.parametrize("name", ["estimates.csv", "summary.csv"])
def test_the_axis_is_a_column_of_numbers(sweep, name):
    table = pd.read_csv(sweep.folder / name).drop_duplicates("method")
    assert table["dimensions"].fillna(0).tolist() == [0, *DIMENSIONS, 0]


def test_a_method_has_one_colour_in_every_figure(sweep, real_report, read):
    for report in (read(sweep), real_report):
        points = pd.concat(drawable(chart, report.contents.colours)[0] for chart in report.charts.values())
        method = points["entry"].str.extract("^(spectral|oracle)", expand=False)
        colours = points.groupby(method.to_numpy())["colour"].unique()
        assert colours.map(len).tolist() == [1, 1]
        assert colours["spectral"] != colours["oracle"]


def test_axes_of_simulators_datasets_and_estimators_are_curves_too(tmp_path, read):
    finished = run(
        tiny_suite(
            datasets=[{"synthetic": BLOCKS | {"homophily": [0.5, 0.8]}}],
            simulators=[{"confounded": {"confounder": "block", "beta": [5, 10, 20]}}],
            estimators=[{"aiptw": {"clip": [0.01, 0.1]}}],
        ),
        tmp_path,
    )
    curves = {name: chart for name, chart in read(finished).charts.items() if name.startswith("curve")}
    assert {name: sorted(set(chart.points["x"])) for name, chart in curves.items()} == {
        "curve-beta": [5, 10, 20],
        "curve-homophily": [0.5, 0.8],
        "curve-clip": [0.01, 0.1],
    }
    assert finished.axes == ["homophily", "clip"]


def test_an_axis_that_two_kinds_share_gets_a_column_for_each(tmp_path):
    methods, estimators = [{"propagation": {"hops": [1, 2]}}], [{"aiptw": {"variance": "network", "hops": [1, 2]}}]
    summary = run(tiny_suite(methods=methods, estimators=estimators, replicates=1), tmp_path).summary
    assert summary[["method.hops", "estimator.hops"]].dropna().to_numpy().tolist() == [[1, 1], [1, 2], [2, 1], [2, 2]]
