"""How often intervals cover, how wide they are and how often they exclude 0, where a small arm has few events."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import row, scratch

import netbench

UNITS = 600
CASES: dict[str, dict[str, Any]] = {
    "5% in both arms": {},
    "5%, and 30% if treated": {"treated_rate": 0.3},
    "30%, and 5% if treated": {"control_rate": 0.3},
}


class FewEvents(netbench.Simulator):
    """Treats a few units at random. The outcome is 1 for an event, and otherwise 0."""

    name = "few-events"
    treated: int = 30
    control_rate: float = 0.05
    treated_rate: float = 0.05

    def simulate(self, network: netbench.Network, rng: np.random.Generator, *fitted: Any) -> netbench.Simulation:
        n = network.graph.n_nodes
        t = rng.permutation(n) < self.treated
        mu0 = np.full(n, self.control_rate)
        mu1 = np.full(n, self.treated_rate)
        y = 1.0 * (rng.random(n) < np.where(t, mu1, mu0))
        return netbench.Simulation(np.arange(n), 1.0 * t, y, mu0, mu1, confounders=np.zeros((n, 1)))


def estimates(options: dict[str, Any], draws: int, folder: Path) -> pd.DataFrame:
    """Return the estimates of the default method, with each estimator that gives an interval from its predictions."""
    suite = {
        "name": "few-events",
        "replicates": draws,
        "datasets": [{"synthetic": {"nodes": UNITS}}],
        "simulators": [{"few-events": options}],
        "methods": ["propagation"],
        "estimators": ["unadjusted", "aiptw", "iptw", "tmle"],
    }
    return netbench.run(suite, folder, plugins=[FewEvents], jobs=1, progress=False, report=False).estimates


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=400)
    given = parser.parse_args()
    row("Event rate", "Estimator", "Covers", "Mean width", "Excludes 0")
    row("---", "---", "--:", "--:", "--:")
    with scratch() as folder:
        for name, options in CASES.items():
            for estimator, draws in estimates(options, given.draws, folder / "run").groupby("estimator", sort=False):
                # A draw with no interval counts as a miss.
                covers = draws["truth"].between(draws["ci_low"], draws["ci_high"]).mean()
                width = (draws["ci_high"] - draws["ci_low"]).mean()
                excludes_zero = ((draws["ci_low"] > 0) | (draws["ci_high"] < 0)).mean()
                row(name, estimator, f"{covers:.1%}", f"{width:.2f}", f"{excludes_zero:.1%}")
