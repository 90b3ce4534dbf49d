"""How often the calibration check says that units' effects differ: where they do not, and where they do."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd
from measuring import row, scratch

import netbench

PEOPLE = {"synthetic": {"nodes": 1500, "covariates": 3, "confounders": ["block"]}}
VILLAGES = {"synthetic": {"nodes": 1500, "blocks": 50, "homophily": 0.98, "degree": 8, "covariates": 1}}
LASTFM: dict[str, Any] = {"lastfm-asia": {}}
CASES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "Constant, no confounding": (PEOPLE, {"confounded": {"beta": 0}}),
    "Constant, β = 1": (PEOPLE, {"confounded": {"beta": 1}}),
    "Constant, β = 10": (PEOPLE, {"confounded": {"beta": 10}}),
    "Constant, β = 10, LastFM": (LASTFM, {"confounded": {"beta": 10}}),
    "Constant, measured confounder, survey weights": (PEOPLE, {"measured": {"survey": 0.7}}),
    "Constant, 50 villages": (VILLAGES, {"villages": {"village": "block", "count": 50}}),
    "Varies with the covariates": (PEOPLE, {"measured": {"heterogeneity": 0.5}}),
    "Varies with the hidden confounder, β = 1": (PEOPLE, {"confounded": {"beta": 1, "heterogeneity": 4}}),
    "Varies with the hidden confounder, β = 10": (PEOPLE, {"confounded": {"beta": 10, "heterogeneity": 4}}),
}


def claims(suite: dict[str, Any], folder: Path) -> pd.Series:
    """Return, for each method, the share of draws in which the check calls the differences real."""
    run = netbench.run(suite | {"name": "calibration", "folds": 5}, folder, progress=False, report=False)
    fits = run.diagnostics[run.diagnostics["estimator"] == ""]
    is_real = fits["calibration_verdict"] == "real"
    return is_real.groupby(fits["method"], sort=False).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--methods", nargs="+", default=["propagation"])
    given = parser.parse_args()
    row("The effect", *given.methods)
    row("---", *["--:"] * len(given.methods))
    with scratch() as folder:
        for name, (dataset, simulator) in CASES.items():
            suite = {"replicates": given.replicates, "datasets": [dataset], "simulators": [simulator]}
            row(name, *claims(suite | {"methods": given.methods}, folder / "run").map("{:.1%}".format))
