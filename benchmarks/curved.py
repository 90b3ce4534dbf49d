"""The default estimate in a large study whose covariates confound far from linearly, with few trees and with many."""

import argparse
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from measuring import heading, row, scratch
from scipy.special import expit

import netbench
from netbench_datasets.synthetic import Synthetic

OPTIONS = {"the defaults": {}, "400 trees of 48 leaves": {"trees": 400, "leaves": 48}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=600_000)
    parser.add_argument("--draws", type=int, default=2)
    given = parser.parse_args()
    links = Synthetic(nodes=given.nodes, degree=6).load(np.random.default_rng(0)).graph.adjacency
    settings: dict[str, Any] = {"covariates": "a,b,c,d", "estimator": "aiptw", "folds": 3, "progress": False, "jobs": 1}
    heading("Draw", "Options", "Unadjusted error", "Error", "Standard error", "Warns")
    with scratch():
        for draw, (name, options) in product(range(1, given.draws + 1), OPTIONS.items()):
            rng = np.random.default_rng(draw)
            a, b, c, d = rng.normal(size=(4, given.nodes))
            z = (a * b + np.sin(2 * c) + np.abs(d) - 0.8) / 1.4
            t = (rng.random(len(z)) < expit(z.clip(-2, 2))).astype(int)
            y = t + 2 * z + rng.normal(size=len(z))
            people = pd.DataFrame({"id": range(len(z)), "t": t, "y": y, "a": a, "b": b, "c": c, "d": d})
            analysis = netbench.estimate(links, people, treatment="t", outcome="y", options=options, **settings)
            plain, found = analysis.estimates
            row(draw, name, plain.estimate - 1, found.estimate - 1, found.std_error, bool(found.warnings))


if __name__ == "__main__":
    main()
