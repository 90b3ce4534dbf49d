import numpy as np
import pandas as pd
import pytest

import netbench
from builders import run, tiny_suite


@pytest.fixture
def people():
    rng, n = np.random.default_rng(0), 200
    t, before = rng.random(n) < np.linspace(0.2, 0.8, n), np.linspace(0, 4, n)
    after = before + rng.normal(2, 1, n)
    table = {"id": range(n), "got": np.where(t, "yes", "no"), "y": np.where(t, after, before) + rng.normal(0, 0.1, n)}
    return pd.DataFrame(table | {"before": before, "after": after})


@pytest.fixture
def given(tmp_path):
    def finish(people, covariates=(), **options):
        people.to_csv(tmp_path / "people.csv", index=False)
        (tmp_path / "links.csv").write_text("source,target\n" + "".join(f"{n},{n + 1}\n" for n in range(199)))
        files = {"edges": str(tmp_path / "links.csv"), "nodes": str(tmp_path / "people.csv")}
        columns = {"treatment": "got", "outcome": "y", "mu0": "before", "mu1": "after"} | options
        datasets = [{"files": files | {"covariates": list(covariates)}}]
        suite = tiny_suite(datasets=datasets, simulators=[{"given": columns}], replicates=3, metrics=["pehe"])
        return run(suite, tmp_path / "run")

    return finish


def notes(finished):
    return " ".join(finished.info["simulations"][0]["notes"])


def test_the_truth_is_the_datas_own_and_replicates_have_no_monte_carlo_error(people, given):
    finished = given(people)
    assert finished.summary["truth"].tolist() == pytest.approx([(people["after"] - people["before"]).mean()] * 2)
    assert finished.summary["estimate"][0] == pytest.approx(people.groupby("got")["y"].mean().diff()["yes"])
    assert finished.summary.filter(like="mcse").isna().all(axis=None)
    assert finished.scores["score"].nunique() == 3
    assert "Warning" not in notes(finished)


def test_a_row_with_a_gap_is_no_unit(people, given):
    finished = given(people.assign(after=people["after"].where(people["id"] >= 10)))
    assert set(finished.estimates["n_units"]) == {190}
    assert "left out 10 nodes" in notes(finished)


def test_swapped_outcomes_and_a_covariate_that_is_the_truth_are_doubted(people, given):
    assert "the right way round" in notes(given(people, mu0="after", mu1="before"))
    assert 'holds the very values of "after"' in notes(given(people, covariates=["after"]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mu1": "aftr"}, 'Did you mean "after"'),
        ({"treatment": "before"}, 'for the node "1", and must be 0 or 1'),
        ({"propensity": "after"}, "must be a probability"),
        ({"covariates": ["y"]}, "Take it out of the dataset's covariates"),
    ],
)
def test_a_column_that_cannot_serve_is_refused_before_training(people, given, tmp_path, arguments, message):
    with pytest.raises(netbench.InputError, match=message):
        given(people, **arguments)
    assert not (tmp_path / "run").exists()


def test_declared_clusters_and_weights_reach_the_estimate_and_its_truth(people, given):
    people = people.assign(home=[f"h{n // 25}" for n in range(200)], w=1 + people["before"])
    (row,) = given(people, cluster="home", survey_weight="w").estimates.head(1).itertuples()
    assert row.truth == pytest.approx(np.average(people["after"] - people["before"], weights=people["w"]))
    assert (row.ci_high - row.estimate) / row.std_error == pytest.approx(2.3646, abs=1e-4)
