from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import netbench
from builders import block_model, case_of, codes, draw, labelled, run, tiny_suite
from netbench_diagnostics import DeclaredClusters, UndeclaredClusters
from netbench_simulators import Villages
from netbench_simulators.confounded import Confounded


def rng(seed=0):
    return np.random.default_rng(seed)


def trial(seed=0, count=40, homophily=0.95, **options):
    network = block_model(30 * count, blocks=count, homophily=homophily, degree=8)
    simulation = Villages(village="block", **options).simulate(network, rng(seed))
    return replace(labelled(network, simulation), clusters=simulation.clusters)


def undeclared(data, **options):
    return UndeclaredClusters(**options).examine(case_of(data))


@pytest.mark.parametrize(("count", "homophily"), [(40, 0.95), (12, 0.8), (4, 0.95)])
def test_a_treatment_that_went_to_whole_villages_withholds_the_intervals(count, homophily):
    found = [undeclared(trial(seed, count, homophily, declared=False)) for seed in range(10)]
    assert all(finding.level == "withhold" and "--cluster" in finding.text for (finding,) in found)


def test_declaring_the_villages_or_the_units_independence_answers_it():
    data = trial()
    assert undeclared(data) == undeclared(replace(data, clusters=data.units)) == []
    households = np.argsort(np.argsort(data.clusters, kind="stable")) // 3
    assert "larger than the clusters" in undeclared(replace(data, clusters=households))[0].text


@pytest.mark.parametrize(
    ("propensity", "found"), [(0.85, []), (0.93, ["shared-treatment"]), (0.96, ["shared-treatment"])]
)
def test_no_strength_of_confounding_that_leaves_overlap_is_taken_for_clusters(propensity, found):
    network = block_model(3000, blocks=2, homophily=1, degree=40)
    chances = np.where(network.attributes["block"].cat.codes, propensity, 1 - propensity)
    for seed in range(5):
        data = replace(labelled(network, draw(network)), t=1.0 * (rng(seed).random(3000) < chances))
        assert (codes(undeclared(data), "warning"), codes(undeclared(data), "withhold")) == (found, [])
    assert codes(undeclared(data, max_exceptions=0.2, min_auc=0.8), "withhold") == ["undeclared-clusters"]


def test_a_rare_treatment_is_not_taken_for_clusters():
    network = block_model(6000, blocks=20, homophily=1, degree=40)
    chances = np.where(network.attributes["block"].cat.codes == 0, 0.5, 0.001)
    data = replace(labelled(network, draw(network)), t=1.0 * (rng().random(6000) < chances))
    assert codes(undeclared(data), "withhold") == []


class Stronger(Confounded):
    name = "stronger"

    def simulate(self, network, rng, *fitted):
        side = network.attributes["block"].cat.codes.to_numpy().astype(float)
        t = 1.0 * (rng.random(len(side)) < 0.07 + 0.86 * side)
        y = t + 3 * side + rng.normal(size=len(side))
        return netbench.Simulation(np.arange(len(side)), t, y, 3 * side, 3 * side + 1, side[:, None])


def test_the_oracle_keeps_its_interval_under_propensities_of_7_and_93_percent(tmp_path):
    network = {"synthetic": {"nodes": 3000, "blocks": 2, "homophily": 1, "degree": 40, "confounders": ["block"]}}
    suite = tiny_suite(datasets=[network], simulators=["stronger"], methods=["oracle"])
    oracle = run(suite, tmp_path, plugins=[Stronger]).estimates.query("method == 'oracle'")
    assert (abs(oracle["estimate"] - 1) < 3 * oracle["std_error"]).all()


@pytest.mark.parametrize(("on_t", "on_y"), [(1, 1), (0, 1), (1, 0)])
def test_clusters_that_differ_in_both_treatment_and_outcome_give_a_warning(on_t, on_y):
    network, clusters, random = block_model(2000), np.arange(2000) // 20, rng()
    z = random.normal(size=100)[clusters]
    t = 1.0 * (random.random(2000) < expit(on_t * z))
    data = replace(labelled(network, draw(network)), t=t, y=t + on_y * z + random.normal(size=2000), clusters=clusters)
    assert ("confounded-clusters" in codes(DeclaredClusters().examine(case_of(data)))) == bool(on_t and on_y)
    measured = replace(data, covariates=z[:, None])
    assert "confounded-clusters" not in codes(DeclaredClusters().examine(case_of(measured)))


def test_few_clusters_and_confounding_that_whole_cluster_folds_cannot_learn_are_warned_of():
    network = block_model(2400, blocks=24, homophily=1)
    schools = network.attributes["block"].cat.codes.to_numpy().astype(int) // 6
    case = case_of(replace(labelled(network, draw(network)), clusters=schools))
    few, unlearnt = DeclaredClusters().examine(case)
    assert (few.code, "--covariates" in unlearnt.text) == ("few-clusters", True)
    assert DeclaredClusters(min_clusters=3).examine(replace(case, whole_cluster_folds=False)) == []
