"""`netbench estimate` from CSV files, on a block model with skewed degrees and the size of all of Pokec."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import THREADS, compile_kernels, heading, measure, row, scratch
from scipy.special import expit, logit

from netbench_datasets.synthetic import Synthetic

DEGREE = 27.5
COVARIATES = ["a", "b", "c", "d", "e"]


def write_files(folder: Path, nodes: int) -> None:
    """The block is the hidden confounder, and the effect is 1. Links come in a random order."""
    rng = np.random.default_rng(0)
    network = Synthetic(nodes=nodes, degree=DEGREE).load(rng)
    links = np.column_stack(network.graph.edges()) + 1
    pd.DataFrame(rng.permutation(links), columns=["source", "target"]).to_csv(folder / "links.csv", index=False)
    g = np.array([0.15, 0.5, 0.85])[network.attributes["block"].cat.codes]
    t = (rng.random(nodes) < g).astype(int)
    people = {"id": np.arange(nodes) + 1, "t": t, "y": t + 10 * (g - 0.5) + rng.normal(size=nodes)}
    pd.DataFrame(people).to_csv(folder / "nodes.csv", index=False)

    # In a second table five covariates confound as well, linearly, by a product and by a curve.
    covariates = rng.normal(size=(len(COVARIATES), nodes))
    a, b, c, d, e = covariates
    measured = (a + b * c + np.sin(2 * d) + np.abs(e) - 0.8) / 2
    t = (rng.random(nodes) < expit(logit(g) + measured / 2)).astype(int)
    people |= {"t": t, "y": t + 10 * (g - 0.5) + 2 * measured + rng.normal(size=nodes)}
    people |= dict(zip(COVARIATES, covariates, strict=True))
    pd.DataFrame(people).to_csv(folder / "nodes-with-covariates.csv", index=False)


def pandas_seconds(path: Path) -> float:
    start = time.perf_counter()
    pd.read_csv(path)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["default"], help="such as default relational-erm")
    parser.add_argument("--nodes", type=int, default=1_600_000)
    parser.add_argument("--covariates", action="store_true", help="also run each method with five covariates")
    options = parser.parse_args()
    compile_kernels()
    with scratch() as folder:
        # Like netbench, pandas gets a new process each time.
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as apart:
            apart.submit(write_files, folder, options.nodes).result()
            reading = float(np.median(list(apart.map(pandas_seconds, [folder / "links.csv"] * 3))))
        flags = ["--edges", folder / "links.csv", "--treatment", "t", "--outcome", "y", "--jobs", THREADS]
        tables: dict[int, list[object]] = {0: ["--nodes", folder / "nodes.csv"]}
        if options.covariates:
            table = folder / "nodes-with-covariates.csv"
            tables[len(COVARIATES)] = ["--nodes", table, "--covariates", ",".join(COVARIATES)]

        heading("Method", "Covariates", "Time, s", f"Times pandas' {reading:.2f} s", "All processes, GB")
        for method in options.methods:
            method_flags = [] if method == "default" else ["--method", method]
            for n_covariates, table_flags in tables.items():
                with scratch():
                    cost = measure("estimate", *flags, *table_flags, *method_flags)
                row(method, n_covariates, round(cost.seconds), cost.seconds / reading, cost.in_all)


if __name__ == "__main__":
    main()
