"""`common_seeds` gives every method the same seeds, and leaves the draws alone."""

import numpy as np
import pytest

import netbench
from builders import run, tiny_suite
from netbench.planning.benchmark import plan_suite
from netbench.planning.suite import read_suite


class Noisy(netbench.Embedder):
    """Uses its generator at both steps, and builds on another method."""

    name = "noisy"
    unused: int = 0
    scale: float = 1.0

    def uses(self):
        return [netbench.Request("noise", {"unused": self.unused})]

    def embed(self, graph, rng, noise):
        return noise + self.scale * rng.normal(size=noise.shape)

    def fit(self, fold, rng):
        heads = super().fit(fold, rng)
        return netbench.Nuisances(heads.q0 + rng.normal(), heads.q1 + rng.normal(), heads.g)


class Noise(netbench.Embedder):
    name = "noise"
    unused: int = 0

    def embed(self, graph, rng):
        return rng.normal(size=(graph.n_nodes, 2))


class Renamed(Noisy):
    name = "renamed"


PLUGINS = [Noisy, Noise, Renamed]


def estimates(folder, **keys):
    """Return a column of estimates for each method, all from one cache."""
    rows = run(tiny_suite(**keys), folder, plugins=PLUGINS).estimates.query("method != 'none'")
    assert (rows["status"] == "ok").all()
    return rows.pivot(index=["replicate", "estimator"], columns="method", values="estimate")


def test_an_option_or_a_subclass_that_does_nothing_changes_nothing(tmp_path):
    keys = {
        "methods": ["noisy", {"noisy": {"unused": 1, "label": "other"}}, "renamed"],
        "estimators": ["ols", "aiptw", {"aiptw": {"target": "peer", "label": "peer"}}],
        "embedding_seeds": 2,
    }
    apart = estimates(tmp_path, **keys)
    common = estimates(tmp_path, common_seeds=True, **keys)
    assert (apart["noisy"] != apart["other"]).all()
    assert common["noisy"].equals(common["other"])
    assert common["noisy"].equals(common["renamed"])
    assert (apart["noisy"] != common["noisy"]).all()
    assert estimates(tmp_path, **keys).equals(apart)


def test_tuned_arms_share_their_seeds(tmp_path):
    methods = [{"noisy": {"unused": [0, 1], "scale": [1, 2], "tune": "scale"}}]
    common = estimates(tmp_path, methods=methods, replicates=1, common_seeds=True)
    assert np.array_equal(common.iloc[:, 0], common.iloc[:, 1])


def planned(**keys):
    return plan_suite(read_suite(tiny_suite(methods=["noisy"], **keys), PLUGINS)).rows


def test_replicates_embedding_seeds_and_the_suites_seed_still_give_other_seeds():
    rows = planned(common_seeds=True, embedding_seeds=2) + planned(common_seeds=True, embedding_seeds=2, seed=1)
    fits = [row.fit for row in rows if row.fit]
    assert len({fit.seed for fit in fits}) == 4
    assert len({fit.inputs["features"].seed for fit in fits}) == 4


@pytest.mark.parametrize("simulator", [{"confounded": {}}, {"exogeneity": {"base": "noisy"}}])
def test_the_draws_and_their_folds_stay_even_where_a_simulator_builds_on_a_method(simulator):
    keys = {"simulators": [simulator], "datasets": [{"synthetic": {"nodes": 300, "confounders": ["block"]}}]}
    apart = [row.task.inputs["labels"].key for row in planned(**keys)]
    common = [row.task.inputs["labels"].key for row in planned(common_seeds=True, **keys)]
    assert apart == common
