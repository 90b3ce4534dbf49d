"""A plugin of each kind, as written against release 1. Never edit these to make a test pass."""

import numpy as np
import pandas as pd

import netbench


class Ring(netbench.Dataset):
    """Each node is linked to the next three, and the ring has two halves."""

    name = "ring"
    nodes: int = 240

    def load(self, rng):
        source = np.repeat(np.arange(self.nodes), 3)
        graph = netbench.Graph.from_edges(source, (source + np.tile([1, 2, 3], self.nodes)) % self.nodes, self.nodes)
        table = pd.DataFrame({"half": np.arange(self.nodes) * 2 // self.nodes})
        return netbench.Network(graph, table, ("half",), rng.normal(size=(self.nodes, 1)), None, ("A ring.",), ())


class Halves(netbench.Simulator):
    """Its options have names that later releases may want for columns of their own."""

    name = "halves"
    metric: str = "mine"
    score: float = 3.0
    cluster: int = 7

    def simulate(self, network, rng, *fitted):
        units = np.flatnonzero(network.eligible)
        z = (units >= network.graph.n_nodes // 2).astype(float)
        t = (rng.random(len(units)) < 0.3 + 0.4 * z).astype(float)
        mu0 = self.score * z
        y = mu0 + 2 * t + rng.normal(size=len(units))
        return netbench.Simulation(units, t, y, mu0, mu0 + 2, z[:, None], {"halves": 2}, ("Two halves.",))


class Position(netbench.Embedder):
    name = "position"

    def embed(self, graph, rng):
        return (np.arange(graph.n_nodes) >= graph.n_nodes // 2)[:, None] + 0.1 * rng.normal(size=(graph.n_nodes, 1))


class OnPosition(netbench.Learner):
    name = "on-position"

    def uses(self):
        return [netbench.Request("position", {})]

    def fit(self, fold, rng):
        plain = netbench.Heads.fit(fold).predict(fold, fold.test)
        return netbench.Nuisances(plain.q0, plain.q1, np.clip(plain.g + 0.01 * rng.random(), 0.1, 0.9))


class Invented(netbench.Estimator):
    name = "invented"
    assumes = "little"

    def estimate(self, sample, rng):
        effect = np.mean(sample.q1 - sample.q0) + 0.01 * rng.random()
        return netbench.Estimate(effect, 0.2, None, 0.1, "my own estimand", sample.g, None, {"x": 1.0}, ("Careful.",))


class Counts(netbench.ReportSection):
    name = "counts"
    title = "Counts"

    def render(self, run):
        table = run.summary.groupby(run.settings, dropna=False).size().reset_index(drop=True).to_frame("rows")
        return [f"{run.name} has {len(run.estimates)} estimates.", table]


@netbench.hookimpl
def netbench_datasets():
    return [Ring]


@netbench.hookimpl
def netbench_simulators():
    return [Halves]


@netbench.hookimpl
def netbench_methods():
    return [Position, OnPosition]


@netbench.hookimpl
def netbench_estimators():
    return [Invented]


@netbench.hookimpl
def netbench_report_sections():
    return [Counts]
