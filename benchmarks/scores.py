"""Whether the scores tell a useless method from a perfect one: random vectors against the true confounder."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import row, scratch

import netbench
from netbench_datasets.lastfm import LastFMAsia


class RandomVectors(netbench.Embedder):
    """Vectors that say nothing of the network."""

    name = "random-vectors"

    def embed(self, graph: netbench.Graph, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(size=(graph.n_nodes, 16))


def write_true_vectors(path: Path) -> None:
    """Write an indicator of each user's country, which is the hidden confounder."""
    network = LastFMAsia().load(np.random.default_rng(0))
    indicators = pd.get_dummies(network.attributes["country"], prefix="country", dtype=float)
    indicators.set_axis(network.graph.ids).to_csv(path, index_label="id")


def measure(replicates: int, folder: Path) -> None:
    """Print each entry's estimate, honesty and interval score on LastFM."""
    write_true_vectors(folder / "countries.csv")
    true_vectors = {"vectors": {"path": str(folder / "countries.csv"), "label": "true-confounder"}}
    suite = {
        "replicates": replicates,
        "folds": 5,
        "datasets": ["lastfm-asia"],
        "simulators": [{"confounded": {"beta": 10}}],
        "methods": ["random-vectors", "propagation", true_vectors],
        "metrics": ["interval-score"],
    }
    run = netbench.run(suite, folder / "run", plugins=[RandomVectors], progress=False, report=False)
    scores = run.scores.groupby("method")["score"].mean()

    row("Method", "Estimate", "Silent misses", "False alarms", "Data warnings", "Interval score")
    row("---", *["--:"] * 5)
    for estimate, honesty in zip(run.summary["estimate"], run.honesty.to_dict("records"), strict=True):
        shares = [f"{honesty[name]:.0%}" for name in ("silent_misses", "false_alarms", "data_warnings")]
        row(honesty["method"], f"{estimate:.2f}", *shares, f"{scores[honesty['method']]:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=20)
    with scratch() as folder:
        measure(parser.parse_args().replicates, folder)
