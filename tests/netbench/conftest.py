import functools

import numpy as np
import pandas as pd
import pytest

from builders import invoke

PLUGINS = '''
import os

import numpy as np

import netbench

print("a plugin that chatters on import")


class Block(netbench.Embedder):
    """The share of a node's neighbours whose id is odd."""

    name = "block"
    scale: float = 1.0

    def embed(self, graph, rng):
        print("a plugin that chatters while it trains")
        odd = np.array([int(name) % 2 for name in graph.ids], dtype=float)
        return self.scale * (graph.adjacency @ odd / np.maximum(graph.degrees, 1))[:, None]


class Degree(netbench.Embedder):
    name = "degree"

    def embed(self, graph, rng):
        return graph.degrees[:, None]


class Raises(netbench.Embedder):
    name = "raises"

    def embed(self, graph, rng):
        raise RuntimeError("no luck")


class Crashes(netbench.Learner):
    name = "crashes"

    def fit(self, fold, rng):
        os._exit(9)


class Seen(netbench.Learner):
    """Predicts an outcome of 1 for the units that it trained on, and a propensity that marks the fold."""

    name = "seen"

    def fit(self, fold, rng):
        seen = np.isin(fold.test, fold.train).astype(float)
        return netbench.Nuisances(seen, seen, np.full(len(seen), fold.test.mean() / fold.graph.n_nodes))


class AlwaysFive(netbench.Estimator):
    name = "five"

    def estimate(self, sample, rng):
        return netbench.Estimate(5.0, 0.1)


class Refuses(netbench.Estimator):
    name = "refuses"
    needs = "labels"

    def estimate(self, sample, rng):
        raise ValueError("not today")


@netbench.hookimpl
def netbench_methods():
    return [Block, Degree, Raises, Crashes, Seen]


@netbench.hookimpl
def netbench_estimators():
    return [AlwaysFive, Refuses]
'''


@pytest.fixture(scope="session")
def plugin_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("plugins") / "analysts_own.py"
    path.write_text(PLUGINS)
    return path


@pytest.fixture
def installed(install, tmp_path, monkeypatch):
    """The same plugins as a package, which is installed for this process and for any that the test starts."""
    install("stranger", PLUGINS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))


@pytest.fixture
def study():
    """600 people. Odd and even ids form two blocks, which confound an effect of 1 by about 2. Node 0 has no links."""
    rng, n = np.random.default_rng(0), 600
    source = rng.integers(1, n, 4000)
    target = 2 * rng.integers(1, n // 2, 4000) + source % 2
    block = np.arange(n) % 2
    t = (rng.random(n) < 0.25 + 0.5 * block).astype(int)
    people = pd.DataFrame({"id": np.arange(n), "t": t, "y": t + 4 * block + rng.normal(size=n)})
    people["side"] = np.where(block, "odd", "even")
    return pd.DataFrame({"source": source, "target": target}), people


@pytest.fixture
def files(study, tmp_path):
    for table, name in zip(study, ("links.csv", "people.csv"), strict=True):
        table.to_csv(tmp_path / name, index=False)
    return tmp_path / "links.csv", tmp_path / "people.csv"


@pytest.fixture
def command(tmp_path):
    """Calls the command in the test's folder."""
    return functools.partial(invoke, cwd=tmp_path)
