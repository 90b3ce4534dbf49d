"""What it costs to enter the arena from a cold cache, with an embedder that costs nothing, and how that one scores."""

import argparse

from measuring import THREADS, heading, measure, row, scratch

import netbench

RANDOM_VECTORS = """
import netbench


class RandomVectors(netbench.Embedder):
    name = "random-vectors"

    def embed(self, graph, rng):
        return rng.normal(size=(graph.n_nodes, 32))


@netbench.hookimpl
def netbench_methods():
    return [RandomVectors]
"""

LEADERBOARD_SECONDS = 3
TARGET_SECONDS = {"arena-lite": 60, "arena": 300}


def main() -> None:
    """Print each command's time and memory, beside its target."""
    argparse.ArgumentParser(description=__doc__).parse_args()
    heading("Command", "Seconds", "Target", "GB, in all processes", "Relative RMSE")
    with scratch():
        cost = measure("leaderboard")
    row("leaderboard", cost.seconds, LEADERBOARD_SECONDS, cost.in_all, "")

    for suite, target in TARGET_SECONDS.items():
        with scratch() as folder:
            plugin = folder / "random_vectors.py"
            plugin.write_text(RANDOM_VECTORS)
            flags = ["--method", "random-vectors", "--plugins", plugin, "--out", folder / "out", "--jobs", THREADS]
            cost = measure("run", suite, *flags)
            table = netbench.leaderboard(folder / "out").table.set_index("entry")
        row(f"run {suite}", cost.seconds, target, cost.in_all, table.loc["random-vectors + aiptw", "relative_rmse"])


if __name__ == "__main__":
    main()
