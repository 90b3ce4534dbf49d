"""Peer effects by `netbench.estimate` and by graphdml, on the same draws.

Both are given the graph and three covariates, may use two cores, and cross-fit once over five folds, as graphdml does
by default. It also runs with 16 spectral vectors among its covariates, so that it can see a hidden confounder too.
The peer effect is always 1.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import graphdml
import numpy as np
import pandas as pd
from measuring import THREADS, heading, row
from scipy.special import expit

import netbench
from netbench_datasets.lastfm import LastFMAsia
from netbench_datasets.synthetic import Synthetic
from netbench_methods.spectral import Spectral
from netbench_simulators.spillover import Spillover

Draw = tuple[np.ndarray, np.ndarray]
Design = Callable[[netbench.Network, np.random.Generator], Draw]
Answer = tuple[float, float, float]
COVARIATES = ["a", "b", "c"]


def linear(network: netbench.Network, rng: np.random.Generator) -> Draw:
    return _simulated(network, rng, beta=0, measured=1)


def kinked(network: netbench.Network, rng: np.random.Generator) -> Draw:
    """The largest of the neighbours' values confounds, as in graphdml's non-linear benchmark, but more strongly."""
    assert network.covariates is not None
    own, graph = network.covariates[:, 0], network.graph
    z = own + (graph.adjacency.astype(bool) * (own - own.min())).max(axis=1).toarray()
    z = (z - z.mean()) / z.std()
    t = 1.0 * (rng.random(len(z)) < expit(z))
    share = netbench.Exposure.of(graph, np.arange(len(t)), t).share
    return t, t + share + 4 * expit(2 * z) + rng.normal(size=len(t))


def hidden(network: netbench.Network, rng: np.random.Generator) -> Draw:
    return _simulated(network, rng, beta=10, measured=0)


def _simulated(network: netbench.Network, rng: np.random.Generator, beta: float, measured: float) -> Draw:
    simulator = Spillover(confounder=network.confounders[0], spillover=1, beta=beta, measured=measured)
    draw = simulator.simulate(network, rng)
    assert len(draw.units) == network.graph.n_nodes, "graphdml needs every node's treatment and outcome"
    return draw.t, draw.y


def by_netbench(graph: netbench.Graph, x: np.ndarray, t: np.ndarray, y: np.ndarray, defaults: bool = False) -> Answer:
    nodes = pd.DataFrame(x, columns=COVARIATES).assign(id=range(len(t)), t=t, y=y)
    given: dict[str, Any] = {"treatment": "t", "outcome": "y", "covariates": COVARIATES, "estimand": "peer"}
    given |= {} if defaults else {"folds": 5, "splits": 1}
    found = netbench.estimate(graph.adjacency, nodes, **given, jobs=THREADS, progress=False).estimates[1]
    return found.estimate, found.ci_low, found.ci_high


def by_graphdml(graph: netbench.Graph, x: np.ndarray, t: np.ndarray, y: np.ndarray) -> Answer:
    with warnings.catch_warnings(action="ignore"):
        fit = graphdml.GraphDML(exposure="mean", random_state=0).fit(
            graphdml.GraphData(x, t, y, graph.adjacency.copy())
        )
    return fit.ape_, *fit.conf_int().iloc[1]


def with_vectors(graph: netbench.Graph, x: np.ndarray, t: np.ndarray, y: np.ndarray) -> Answer:
    return by_graphdml(graph, np.hstack([x, Spectral(dimensions=16).embed(graph, np.random.default_rng(0))]), t, y)


def trial(network: netbench.Network, design: Design, tools: list[Callable[..., Answer]], draws: int) -> np.ndarray:
    """The error, whether the interval covers, and the seconds: (tools, 3, draws)."""
    found = np.empty((len(tools), 3, draws))
    for draw in range(draws):
        rng = np.random.default_rng(draw)
        x = rng.normal(size=(network.graph.n_nodes, len(COVARIATES)))
        t, y = design(replace(network, covariates=x), rng)
        for place, tool in enumerate(tools):
            start = time.perf_counter()
            estimate, low, high = tool(network.graph, x, t, y)
            found[place, :, draw] = estimate - 1, low <= 1 <= high, time.perf_counter() - start
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20)
    draws, rng = parser.parse_args().draws, np.random.default_rng(0)
    networks = {"Block model": Synthetic(nodes=3000, degree=8).load(rng), "LastFM": LastFMAsia().load(rng)}
    heading("Network", "Confounding", "netbench: RMSE (covers)", "graphdml", "graphdml with vectors")
    for (name, network), design in product(networks.items(), (linear, kinked, hidden)):
        found = trial(network, design, [by_netbench, by_graphdml, *[with_vectors] * (design is hidden)], draws)
        row(name, design.__name__, *(f"{np.mean(error**2) ** 0.5:.3f} ({held.mean():.0%})" for error, held, _ in found))
    heading("Median seconds", "netbench", "netbench at its defaults", "graphdml")
    for name, network in (networks | {"Block model of 50,000": Synthetic(nodes=50_000).load(rng)}).items():
        found = trial(network, linear, [by_netbench, partial(by_netbench, defaults=True), by_graphdml], 3)
        row(name, *np.median(found[:, 2], axis=1))


if __name__ == "__main__":
    main()
