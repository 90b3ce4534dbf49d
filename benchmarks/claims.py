"""The evidence for docs/paper.md on joint training: both kinds of head, at each label weight and with it tuned.

    python benchmarks/claims.py [--device cuda] [NETWORK ...]

It writes a run to results/claims-NETWORK, and its table to results/claims/NETWORK.csv.
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

import netbench

RESULTS = Path(__file__).parents[1] / "results"
LABEL_WEIGHTS = [0.005, 0.05, 0.5, 5]
POKEC = {"edges": "${NETBENCH_DATA}/pokec-subset/links.tsv.gz", "nodes": "${NETBENCH_DATA}/pokec-subset/users.csv"}

NETWORKS: dict[str, dict[str, Any]] = {
    "lastfm": {"datasets": ["lastfm-asia"], "confounders": ["country"], "replicates": 3},
    "pokec": {"datasets": [{"files": POKEC}], "confounders": ["district", "age"], "replicates": 1},
    # This graph shows nearly all of the confounder, so an estimate that only goes further must overshoot.
    "blocks": {
        "datasets": [{"synthetic": {"nodes": 4000, "homophily": 0.9, "degree": 20}}],
        "confounders": ["block"],
        "replicates": 2,
    },
}


def methods(device: str) -> list[dict[str, Any]]:
    """Return the variants of `relational-erm`, each labelled with its heads and its training."""
    trainings: dict[str, dict[str, Any]] = {
        "random vectors": {"joint": False, "pretrain": False},
        "two-stage": {"joint": False},
        **{str(weight): {"label_weight": weight} for weight in LABEL_WEIGHTS},
        "tuned": {"label_weight": LABEL_WEIGHTS, "tune": "label_weight"},
    }
    entries = []
    for heads, head_options in {"linear": {}, "neural": {"heads": "neural", "device": device}}.items():
        for training, options in trainings.items():
            entries.append({"relational-erm": {"label": f"{heads}: {training}", **head_options, **options}})
    return entries


def table_of(run: netbench.Run) -> pd.DataFrame:
    """Return each variant's mean estimates, the error of its outcome model, and the weight that tuning chose most."""
    keys = ["confounder", "method"]
    table = run.estimates.pivot_table(index=keys, columns="estimator", values="estimate", sort=False)
    table["aiptw_mcse"] = run.estimates.query("estimator == 'aiptw'").groupby(keys)["estimate"].sem()
    table["outcome_rmse"] = run.scores.groupby(keys)["score"].mean()
    chosen = run.choices.query("chosen").groupby(keys)["candidate"]
    table["chosen"] = chosen.agg(lambda candidates: str(candidates.value_counts().to_dict()))
    return table.reset_index()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("networks", nargs="*", metavar="NETWORK", help=f"Any of {', '.join(NETWORKS)}. Default: all.")
    parser.add_argument("--device", default="cpu", help="The torch device of the neural heads.")
    arguments = parser.parse_args()

    (RESULTS / "claims").mkdir(parents=True, exist_ok=True)
    for name in arguments.networks or NETWORKS:
        network = NETWORKS[name]
        suite = {
            "name": f"claims-{name}",
            "replicates": network["replicates"],
            "folds": 5,
            "default_diagnostics": False,
            "datasets": network["datasets"],
            "simulators": [{"confounded": {"confounder": network["confounders"], "beta": 10}}],
            "methods": methods(arguments.device),
            "estimators": ["unadjusted", {"q": {"trim": True}}, {"aiptw": {"trim": True}}],
            "metrics": ["outcome-rmse"],
        }
        table = table_of(netbench.run(suite, RESULTS / suite["name"], report=False))
        table.to_csv(RESULTS / "claims" / f"{name}.csv", index=False, float_format="%.3f")
        print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    main()
