"""The time and memory that `netbench read` takes on large files, which this writes first."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import heading, measure, row, scratch

NODES = 5000


def edge_list(path: Path, rng: np.random.Generator) -> None:
    pd.DataFrame(rng.integers(10**6, size=(10**7, 2)), columns=["source", "target"]).to_csv(path, index=False)


def matrix(density: float) -> Callable[[Path, np.random.Generator], None]:
    def write(path: Path, rng: np.random.Generator) -> None:
        ids = np.arange(1, NODES + 1)
        pd.DataFrame((rng.random((NODES, NODES)) < density).astype(np.int8), ids, ids).to_csv(path)

    return write


def long_numbers(path: Path, rng: np.random.Generator) -> None:
    np.savetxt(path, rng.random((NODES, NODES)) < 0.004, delimiter=",")


def pairs(path: Path, rng: np.random.Generator) -> None:
    ego, alter = np.nonzero(~np.eye(2000, dtype=bool))
    pd.DataFrame({"ego": ego, "alter": alter, "advice": (rng.random(len(ego)) < 0.01) * 1}).to_csv(path, index=False)


FILES = {
    "An edge list of ten million rows": edge_list,
    "A 5,000 × 5,000 matrix, 0.4% tied": matrix(0.004),
    "The same from `numpy.savetxt`, 625 MB": long_numbers,
    "A 5,000 × 5,000 matrix, half tied": matrix(0.5),
    "Every pair of 2,000 people": pairs,
}

if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    heading("CSV file", "Time, s", "Memory, GB")
    for name, write in FILES.items():
        with scratch() as folder:
            write(folder / "links.csv", np.random.default_rng(0))
            cost = measure("read", "--edges", folder / "links.csv")
        row(name, cost.seconds, cost.gigabytes)
