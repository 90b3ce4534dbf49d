"""The figures that a method gives of its own fit."""

from dataclasses import replace

import numpy as np
import pytest

import netbench
from builders import run, tiny_suite
from netbench.execution.store import Store


class Counts(netbench.Learner):
    name = "counts"
    epochs: int = 7

    def fit(self, fold, rng):
        figures = {"epochs": np.int64(self.epochs), "has_first": 0 in fold.test, "auc": -1, "beta": -2}
        return replace(netbench.linear_heads(fold), diagnostics=figures)


def of_fit(finished):
    return finished.diagnostics.query("estimator == ''").iloc[0]


def test_a_run_keeps_the_mean_over_folds_and_a_name_that_is_taken_steps_aside(tmp_path):
    figures = of_fit(run(tiny_suite(replicates=1, methods=["counts"]), tmp_path, plugins=[Counts]))
    assert figures[["epochs", "has_first", "method.auc", "method.beta"]].tolist() == [7, 1 / 3, -1, -2]
    assert figures["auc"] > 0


def test_they_come_from_the_cache_even_once_the_fit_is_evicted(tmp_path):
    suite = tiny_suite(replicates=1, methods=["counts"])
    run(suite, tmp_path, plugins=[Counts])
    store = Store()
    (fit,) = [path for path in store.folder.rglob("*.nbt") if "q0" in store.require(path.stem).arrays]
    fit.unlink()
    assert of_fit(run(suite, tmp_path, plugins=[Counts]))["epochs"] == 7
    assert not fit.exists()


@pytest.mark.parametrize(
    "keys",
    [{"methods": [{"counts": {"epochs": [7, 9], "tune": True}}]}, {"estimators": [{"aiptw": {"target": "peer"}}]}],
    ids=["tuned", "peer"],
)
def test_fits_that_are_made_of_others_keep_them(tmp_path, keys):
    suite = tiny_suite(replicates=1, methods=["counts"]) | keys
    assert of_fit(run(suite, tmp_path, plugins=[Counts]))["epochs"] == 7


def test_a_study_keeps_them_over_its_splits(study):
    options = {"treatment": "t", "outcome": "y", "plugins": [Counts], "progress": False, "folds": 2, "splits": 2}
    figures = netbench.estimate(*study, method="counts", **options).to_dict()["diagnostics"]["counts"]
    assert (figures["epochs"], figures["has_first"]) == (7, 0.5)


def test_a_figure_that_is_no_number_is_refused_by_its_name(tmp_path):
    class Curves(netbench.Learner):
        name = "curves"

        def fit(self, fold, rng):
            return replace(netbench.linear_heads(fold), diagnostics={"losses": [3.0, 2.0]})

    finished = run(tiny_suite(replicates=1, methods=["curves"]), tmp_path, plugins=[Curves])
    assert 'list as the figure "losses"' in finished.failed["error"].item()


def test_the_methods_that_stop_early_say_how_long_they_trained(tmp_path):
    pytest.importorskip("torch")
    methods = [{"gnn": {"steps": 3, "backend": "torch"}}, {"tarnet": {"epochs": 4, "width": 4}}]
    finished = run(tiny_suite(replicates=1, folds=2, methods=methods), tmp_path)
    figures = finished.diagnostics.query("estimator == ''").set_index("method")
    assert figures.loc["gnn", "best_step"] < figures.loc["gnn", "steps"] == 3
    assert figures.loc["tarnet", "best_epoch"] < figures.loc["tarnet", "epochs"] == 4
