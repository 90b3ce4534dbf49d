"""Every score, on a useless method and on a perfect one."""

import numpy as np
import pandas as pd
import pytest

import netbench
from builders import run, tiny_suite
from netbench.discovery.registry import Registry

METRICS = [Registry.discover().find(name, netbench.Metric) for name in Registry.discover().names(netbench.Metric)]


class RandomVectors(netbench.Embedder):
    name = "random"

    def embed(self, graph, rng):
        return rng.normal(size=(graph.n_nodes, 4))


class Blocks(netbench.Dataset):
    """Three blocks, which a node's position gives away."""

    name = "blocks"

    def load(self, rng):
        block = np.arange(3000) % 3
        source = rng.integers(3000, size=15_000)
        target = np.where(rng.random(15_000) < 0.7, 3 * rng.integers(1000, size=15_000) + block[source], source[::-1])
        graph = netbench.Graph.from_edges(source, target, 3000)
        return netbench.Network(graph, pd.DataFrame({"block": pd.Categorical(block)}), ("block",))


class TrueConfounder(netbench.Embedder):
    """As good as the oracle, though netbench is not told so."""

    name = "true-confounder"

    def embed(self, graph, rng):
        return np.eye(3)[np.arange(graph.n_nodes) % 3]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    suite = tiny_suite(
        replicates=10,
        datasets=["blocks"],
        # The effect has both signs, so that the choice of whom to treat can be wrong.
        simulators=[{"confounded": {"beta": 10, "heterogeneity": 6}}],
        methods=["random", "true-confounder", "oracle"],
        metrics=[metric.name for metric in METRICS],
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NETBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        return run(suite, tmp_path_factory.mktemp("run"), plugins=[RandomVectors, Blocks, TrueConfounder])


@pytest.mark.parametrize("metric", METRICS, ids=lambda metric: metric.name)
def test_every_metric_puts_the_oracle_far_ahead_of_random_vectors(finished, metric):
    means = finished.scores[finished.scores["metric"] == metric.name].groupby("method")["score"].mean()
    assert metric.better == "lower"
    assert max(means["oracle"], means["true-confounder"]) < means["random"] / 3


def test_every_figure_of_the_summary_tells_them_apart(finished):
    summary = finished.summary.set_index("method")
    useless, oracle = summary.loc["random"], summary.loc["oracle"]
    assert max(abs(oracle["bias"]), oracle["rmse"]) < 0.2 < 3 < min(useless["bias"], useless["rmse"])
    assert max(useless["coverage"], useless["bias_removed"]) < 0.02 < 0.75 < min(oracle[["coverage", "bias_removed"]])


def test_random_vectors_are_no_more_honest_than_no_adjustment_and_a_perfect_method_is_not_warned_of(finished):
    honesty = finished.honesty.set_index("method")
    assert honesty.loc[["none", "random"], "silent_misses"].tolist() == [1, 1]
    assert (honesty.loc[["true-confounder", "oracle"], "silent_misses"] <= 0.2).all()
    assert honesty["false_alarms"].tolist() == [0] * 4
    # The network shows the confounder to all of them alike.
    assert honesty["data_warnings"].tolist() == [1] * 4
